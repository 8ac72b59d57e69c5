"""Queues as users hold them: solved, simulated, validated, and searched for rare events."""

from simmodels.queues import plain_only, queue_hooks  # noqa: F401 (they register themselves)
from simmodels.queues.queue import Queue
from simmodels.queues.queue_model import QueueModel, SamplePath
from simmodels.queues.queue_simulation import Simulation
from simmodels.queues.replay import Replay
from simmodels.queues.validation import Check, Validation

__all__ = ["Check", "Queue", "QueueModel", "Replay", "SamplePath", "Simulation", "Validation"]
