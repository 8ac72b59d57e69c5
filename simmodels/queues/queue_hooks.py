"""What the experiments need to know of queues. Importing this module registers it with them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import variates as v
from simmodels.experiments.hooks import ModelHooks, SystemHooks, model_hooks, system_hooks
from simmodels.experiments.runs import Model
from simmodels.experiments.techniques import Companion
from simmodels.queues.companions import companion_of, companion_queue
from simmodels.queues.queue_model import QueueModel
from simmodels.queues.queue_simulation import REPLICATIONS, warn_of_limits
from simmodels.systems.measures import DEFAULT_MEASURE
from simmodels.systems.station import Station


@dataclass(frozen=True)
class _StationHooks:
    queue: Station

    usual_replications = REPLICATIONS

    def build(self, options: Mapping[str, Any]) -> QueueModel:
        return QueueModel(self.queue, **options)

    def align(self, model: QueueModel, peers: Sequence[Model]) -> QueueModel:
        """With the longest of the warm-ups, all the queues measure the same customers."""
        warn_of_limits(model)
        if isinstance(self.queue.arrival, v.Trace):  # it has no customers to spare
            return model
        warm_up = max(peer.warm_up for peer in peers if isinstance(peer, QueueModel))
        return replace(model, warm_up=warm_up)


@dataclass(frozen=True)
class _QueueModelHooks:
    model: QueueModel

    default_measure = DEFAULT_MEASURE

    def has_companion(self) -> bool:
        return companion_queue(self.model.queue) is not None

    def companion(self) -> Companion:
        return companion_of(self.model)


@system_hooks.register
def _of_station(queue: Station) -> SystemHooks:
    return _StationHooks(queue)


@model_hooks.register
def _of_queue_model(model: QueueModel) -> ModelHooks:
    return _QueueModelHooks(model)
