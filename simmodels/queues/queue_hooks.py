"""What the experiments need to know of queues and networks. Importing this registers it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import variates as v
from simmodels.experiments.hooks import ModelHooks, SystemHooks, model_hooks, system_hooks
from simmodels.experiments.runs import Model
from simmodels.experiments.techniques import Companion
from simmodels.queues.companions import companion_of, companion_queue
from simmodels.queues.general.engine_choice import model_of
from simmodels.queues.general.network_model import NetworkModel
from simmodels.queues.general.network_simulation import warn_of_length
from simmodels.queues.queue_model import QueueModel
from simmodels.queues.queue_simulation import REPLICATIONS, warn_of_limits
from simmodels.systems.given_inputs import is_endless
from simmodels.systems.layout import System, layout_of
from simmodels.systems.measures import DEFAULT_MEASURE
from simmodels.systems.station import Station
from simmodels.systems.station_network import StationNetwork


@dataclass(frozen=True)
class _ServiceSystemHooks:
    system: System

    usual_replications = REPLICATIONS

    def build(self, options: Mapping[str, Any]) -> QueueModel | NetworkModel:
        if options.get("every") is not None:
            raise v.InputError("every= is for simulate(); compare() and select() take whole runs")
        return model_of(self.system, **options)

    def align(self, model: QueueModel | NetworkModel, peers: Sequence[Model]) -> Model:
        """With the longest of the warm-ups, all the systems measure the same customers."""
        if isinstance(model, QueueModel):
            warn_of_limits(model)
        else:
            warn_of_length(model)
        if not any(map(is_endless, layout_of(self.system).arrivals)):  # none to spare
            return model
        warm_up: Any = max(p.warm_up for p in peers if isinstance(p, QueueModel | NetworkModel))
        return replace(model, warm_up=warm_up)


@dataclass(frozen=True)
class _QueueModelHooks:
    model: QueueModel

    default_measure = DEFAULT_MEASURE
    pool = None

    def replicated(self, model: Model) -> Model:
        return model

    def has_companion(self) -> bool:
        return companion_queue(self.model.queue) is not None

    def companion(self) -> Companion:
        return companion_of(self.model)


class _NetworkModelHooks:
    default_measure = DEFAULT_MEASURE
    pool = None

    def replicated(self, model: Any) -> Model:
        return model._ratios

    def has_companion(self) -> bool:
        return False

    def companion(self) -> Companion:
        raise v.InputError(
            "a companion is chosen only for a G/G/c queue that runs for a number of customers; "
            "use technique='antithetic' or 'controls', or give your own as Companion(model, means)"
        )


@system_hooks.register
def _of_system(system: Station | StationNetwork) -> SystemHooks:
    return _ServiceSystemHooks(system)


@model_hooks.register
def _of_queue_model(model: QueueModel) -> ModelHooks:
    return _QueueModelHooks(model)


@model_hooks.register
def _of_network_model(model: NetworkModel) -> ModelHooks:
    return _NetworkModelHooks()
