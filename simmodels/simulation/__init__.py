"""SimPy models, and the compiled engines that follow the same sample paths."""

from simmodels.simulation.monitors import Monitor
from simmodels.simulation.scheduled_resource import ScheduledResource

__all__ = ["Monitor", "ScheduledResource"]
