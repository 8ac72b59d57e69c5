"""What the experiments need to know of queues and networks. Importing this registers it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import variates as v
from simmodels.experiments.hooks import ModelHooks, Pooling, SystemHooks, model_hooks, system_hooks
from simmodels.experiments.runs import Model
from simmodels.experiments.techniques import Companion
from simmodels.model_result import InputWarnings, warnings_of
from simmodels.queues import doubts, estimates
from simmodels.queues.companions import companion_of, companion_queue
from simmodels.queues.model import QueueModel, RecordedRuns, SystemModel, model_of
from simmodels.queues.simulate import REPLICATIONS
from simmodels.systems.layout import System, given_inputs_of
from simmodels.systems.measures import DEFAULT_MEASURE


@dataclass(frozen=True)
class _SystemHooks:
    system: System

    usual_replications = REPLICATIONS

    def build(self, options: Mapping[str, Any]) -> SystemModel:
        if options.get("every") is not None:
            raise v.InputError("every= is for simulate(); other experiments take whole runs")
        return model_of(self.system, **options)

    def align(self, model: SystemModel, peers: Sequence[Model]) -> Model:
        """With the longest of the warm-ups, all the systems measure the same customers."""
        doubts.warn_before(model)
        if not model._run.seeks_steady_state:  # it has none to spare
            return model
        alike = [p for p in peers if isinstance(p, SystemModel) and p.until is None]
        return replace(model, warm_up=max(peer.warm_up for peer in alike))


@dataclass(frozen=True)
class _ModelHooks:
    model: SystemModel

    @property
    def default_measure(self) -> str:
        """The mean wait, or in a closed network that at the first node with a line."""
        names = self.model._groups.names
        waits = [name for name in names if name.endswith(DEFAULT_MEASURE)]
        busy = (name for name in waits if name.replace(DEFAULT_MEASURE, "utilisation") in names)
        return DEFAULT_MEASURE if DEFAULT_MEASURE in names else next(busy, waits[0])

    @property
    def pool(self) -> Pooling:
        return partial(estimates.pool, self.model)

    @property
    def input_warnings(self) -> InputWarnings:
        return warnings_of(given_inputs_of(self.model.queue))

    def replicated(self, model: Any) -> Model:
        return RecordedRuns(model)

    def has_companion(self) -> bool:
        return isinstance(self.model, QueueModel) and companion_queue(self.model.queue) is not None

    def companion(self) -> Companion:
        return companion_of(self.model)


@system_hooks.register
def _of_system(system: System) -> SystemHooks:
    return _SystemHooks(system)


@model_hooks.register
def _of_model(model: SystemModel) -> ModelHooks:
    return _ModelHooks(model)
