"""SimPy models, and the compiled engines that follow the same sample paths."""

from simmodels.simulation.monitors.monitor import Monitor
from simmodels.simulation.monitors.scheduled_resource import ScheduledResource

__all__ = ["Monitor", "ScheduledResource"]
