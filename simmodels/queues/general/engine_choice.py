"""Which engines run a system. The G/G/c queue has its own, and all else is the general model."""

from __future__ import annotations

from typing import Any

import variates as v
from simmodels.queues import queue_simulation
from simmodels.queues.general.network_model import NetworkModel
from simmodels.queues.general.network_simulation import simulate_system
from simmodels.queues.queue_model import QueueModel
from simmodels.systems.layout import System
from simmodels.systems.station import Station

_GENERAL_OPTIONS = "until", "every", "log"


def model_of(system: System, **options: Any) -> QueueModel | NetworkModel:
    """The model with the options of `Queue.model`."""
    if isinstance(system, Station) and suits_plain_engines(system, options):
        return QueueModel(system, **plain_options(options))
    return NetworkModel(system, **_general(options))


def simulation_of(system: System, **options: Any) -> queue_simulation.Simulation:
    """The simulation with the options of `Queue.simulate`."""
    if isinstance(system, Station) and suits_plain_engines(system, options):
        return queue_simulation.simulate(system, **plain_options(options))
    return simulate_system(system, **_general(options))


def suits_plain_engines(queue: Station, options: dict[str, Any]) -> bool:
    """Whether the engines of the G/G/c queue can make this run."""
    return queue.is_plain and all(options.get(name) is None for name in _GENERAL_OPTIONS)


def plain_options(options: dict[str, Any]) -> dict[str, Any]:
    """The options that those engines know."""
    return {name: value for name, value in options.items() if name not in _GENERAL_OPTIONS}


def _general(options: dict[str, Any]) -> dict[str, Any]:
    if options.get("busy_periods"):
        raise v.InputError(
            "busy periods are measured only for a G/G/1 queue that runs for a number of customers"
        )
    return {name: value for name, value in options.items() if name != "busy_periods"}
