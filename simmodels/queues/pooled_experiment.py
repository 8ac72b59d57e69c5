"""Replicating a system so that each run leaves a record too, from which the runs are pooled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import variates as v
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.experiment import Experiment, Stopped
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Model
from simmodels.experiments.techniques import Observation, Technique

# Returns the measures of a run and its record. The record's class joins several by `pooled`.
RecordingModel: TypeAlias = Callable[[v.Streams], tuple[Any, Any]]


@dataclass(frozen=True)
class _Recording(Technique):
    """Any technique, on a recording model. The records of a pair or a set become one."""

    technique: Technique

    def fitted_to(self, model: RecordingModel, streams: v.Streams) -> Technique:
        return _Recording(self.technique.fitted_to(_keeping(model, []), streams))

    def observe(self, model: RecordingModel, streams: v.Streams) -> Observation:
        records: list[Any] = []
        observation = self.technique.observe(_keeping(model, records), streams)
        return observation._replace(record=type(records[0]).pooled(records))


def _keeping(model: RecordingModel, records: list[Any]) -> Model:
    """The model as a technique can run it. Its records go to the list."""

    def run(streams: v.Streams) -> Any:
        measures, record = model(streams)
        records.append(record)
        return measures

    return run


class PooledExperiment(Experiment):
    """Gives `pool(replications, records)` at each stage, and on a failure too."""

    def __init__(
        self,
        model: RecordingModel,
        technique: Technique,
        streams: v.Streams,
        *,
        pool: Callable[[Replications, Sequence[Any]], Replications],
        confidence: float,
        workers: Workers,
    ) -> None:
        self._pool = pool
        self._technique_name = technique.name
        recording = _Recording(technique)
        super().__init__(model, recording, streams, confidence=confidence, workers=workers)

    def run_to(self, count: int) -> Replications:
        try:
            return self._pooled(super().run_to(count))
        except Stopped as stop:
            if stop.finished.count:
                stop.finished = self._pooled(stop.finished)
            raise

    def _pooled(self, runs: Replications) -> Replications:
        return self._pool(replace(runs, technique=self._technique_name), self.records)
