"""Queues and networks as users hold them: solved, simulated and validated."""

from simmodels.queues import hooks  # noqa: F401 (registers systems with the experiments)
from simmodels.queues.model import NetworkModel, QueueModel, SamplePath
from simmodels.queues.network import Network
from simmodels.queues.queue import Queue
from simmodels.queues.replay import Replay
from simmodels.queues.results import ByInterval, NetworkSimulation, Simulation
from simmodels.queues.staffing.results import StaffedInterval, Staffing
from simmodels.queues.staffing.staff import staff
from simmodels.queues.validation import Check, Validation

__all__ = [
    "ByInterval",
    "Check",
    "Network",
    "NetworkModel",
    "NetworkSimulation",
    "Queue",
    "QueueModel",
    "Replay",
    "SamplePath",
    "Simulation",
    "StaffedInterval",
    "Staffing",
    "Validation",
    "staff",
]
