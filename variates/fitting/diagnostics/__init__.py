"""How well a model describes a sample: distances, p-values and warnings."""
