"""What a model may be: its components, their families, and the ranges of their parameters."""
