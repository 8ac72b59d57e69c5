"""Replicating the general model so that whole records of runs come back, and not only numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.experiment import Experiment, Stopped
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Model
from simmodels.experiments.techniques import Observation, Technique
from simmodels.queues.general.network_model import NetworkModel
from simmodels.queues.general.network_results import NetworkSimulation
from simmodels.queues.general.pooling import Pool
from simmodels.simulation.networks.run_record import RunRecord

_RECORD = "record"  # the name of an observation's only entry


@dataclass(frozen=True)
class _Recording(Technique):
    """Any technique, on a model that returns a `RunRecord`. Its runs' records are averaged."""

    technique: Technique

    def fitted_to(self, model: Model, streams: v.Streams) -> Technique:
        return _Recording(self.technique.fitted_to(_keeping(model, []), streams))

    def observe(self, model: Model, streams: v.Streams) -> Observation:
        records: list[RunRecord] = []
        controls = self.technique.observe(_keeping(model, records), streams).controls
        measures: dict[str, Any] = {_RECORD: RunRecord.mean(records)}
        return Observation(measures, controls)


def _keeping(model: Model, records: list[RunRecord]) -> Model:
    """The model as a technique can run it. Its records go to the list, and it returns a number."""

    def run(streams: v.Streams) -> float:
        records.append(model(streams))
        return 0.0

    return run


class PooledExperiment(Experiment):
    """Gives a `NetworkSimulation` at each stage, and on a failure too."""

    def __init__(
        self,
        model: NetworkModel,
        technique: Technique,
        streams: v.Streams,
        confidence: float,
        workers: Workers,
    ) -> None:
        self._network_model = model
        self._technique_name = technique.name
        recording = _Recording(technique)
        super().__init__(model._record, recording, streams, confidence=confidence, workers=workers)

    def run_to(self, count: int) -> NetworkSimulation:
        try:
            return self._pooled(super().run_to(count))
        except Stopped as stop:
            if stop.finished.count:
                stop.finished = self._pooled(stop.finished)
            raise

    def _pooled(self, runs: Replications) -> NetworkSimulation:
        records = runs.observations[_RECORD].tolist()
        runs = replace(runs, technique=self._technique_name)
        return pooled_result(self._network_model, runs, records)


def pooled_result(
    model: NetworkModel, runs: Replications, records: Sequence[RunRecord]
) -> NetworkSimulation:
    """The result of replications, or batches, that left these records."""
    tables = np.array([record.table for record in records])
    waits = [record.waits for record in records]
    runs = replace(runs, observations=model._groups.of_each_run(records))
    return NetworkSimulation(
        **{field.name: getattr(runs, field.name) for field in fields(runs)},
        queue=model.system,
        customers=model.customers,
        until=model.until,
        warm_up=model.warm_up,
        every=model.every,
        within=model.within,
        engine=model.engine,
        percentiles=model.percentiles,
        _edges=None if model.every is None else model._length.edges,
        _pool=Pool(model._groups, tables, runs.controls.values(), runs.confidence, waits),
    )
