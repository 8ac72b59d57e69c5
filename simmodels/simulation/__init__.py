"""SimPy models, and the compiled engine that follows the same sample path."""

from simmodels.simulation.model import QueueModel, SamplePath

__all__ = ["QueueModel", "SamplePath"]
