"""Queues and networks as users hold them: solved, simulated and validated."""

from simmodels.queues import queue_hooks  # noqa: F401 (registers queues with the experiments)
from simmodels.queues.general.network_model import NetworkModel
from simmodels.queues.general.network_results import ByInterval, NetworkSimulation
from simmodels.queues.network import Network
from simmodels.queues.queue import Queue
from simmodels.queues.queue_model import QueueModel, SamplePath
from simmodels.queues.queue_simulation import Simulation
from simmodels.queues.replay import Replay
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
