"""Replications of one model under one technique, and the checks on what its runs give."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.automatic import Auto
from simmodels.experiments.estimates import check_confidence
from simmodels.experiments.execution.audit import (
    AuditedModel,
    Evidence,
    outside_warning,
    reopened_warning,
)
from simmodels.experiments.execution.batches import Outcome
from simmodels.experiments.execution.workers import Workers, check_workers
from simmodels.experiments.hooks import Pooling, model_hooks
from simmodels.experiments.loop import Collector, Stopped, collect
from simmodels.experiments.rare_outcomes.drawn_inputs import NOTED_RUNS, DrawnInput
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.result_assembly import assemble
from simmodels.experiments.result_checks import MeasureLengths, gap_warning, has_nan
from simmodels.experiments.runs import Measures, Model, RunError, check_model, run
from simmodels.experiments.techniques import Technique
from variates.support.arrays import Floats
from variates.support.notices import warn
from variates.support.stream_watch import current_watch

MOST_EMPTY = 30  # if the first so many replications return nothing, the model lacks its `return`
_AUDITED_SINGLY = 3  # of the first replications, since the audit compares states around a batch
_COLUMNS = ("index", "seconds", "cpu_seconds", "measures", "controls", "runs")
_NO_CONTROLS: Measures = {}  # shared, since a dict for each run would busy the garbage collector


@dataclass(frozen=True)
class ReplicationJob:
    """Replication i applies the technique to the model, on `streams.replication(i)`.

    A result has the fields of the `Observation`, the processor's seconds, and the `Evidence` of any
    audit that ends with it. The processor's clock is slow to read. Unless the job `counts_cpu`, the
    elapsed time stands for it.
    """

    model: Model
    technique: Technique
    streams: v.Streams
    counts_cpu: bool

    def run(self, indices: range, cpu_clock: Callable[[], float]) -> Iterator[Outcome]:
        counts_cpu = self.counts_cpu
        observe = self.technique.observe
        is_plain = type(self.technique) is Technique
        singles = [range(i, i + 1) for i in range(_AUDITED_SINGLY) if i in indices]
        for batch in filter(None, [*singles, indices[len(singles) :]]):
            audit = AuditedModel(self.model, self.technique)
            model, last = audit.run, batch[-1]
            for index in batch:
                audit.notes_next_run = index < NOTED_RUNS
                cpu_start = cpu_clock() if counts_cpu else 0.0
                start = time.perf_counter()
                streams = self.streams.replication(index)
                try:
                    if is_plain:  # short runs would feel the making of an `Observation`
                        measures, controls, runs = run(model, streams), _NO_CONTROLS, None
                    else:
                        measures, controls, runs = observe(model, streams)
                except RunError as failure:
                    yield index, failure, time.perf_counter() - start
                    return
                seconds = time.perf_counter() - start
                cpu_seconds = cpu_clock() - cpu_start if counts_cpu else seconds
                evidence = audit.finish(len(batch)) if index == last else None
                yield index, (measures, controls, runs, cpu_seconds, evidence), seconds


class Experiment(Collector):
    """The replications of a `ReplicationJob` that are finished, to which `run_to` adds.

    If the runs are `Recorded`, `pool` makes the result of the replications and their records.
    """

    def __init__(
        self,
        model: Model,
        technique: Technique,
        streams: v.Streams,
        *,
        confidence: float,
        workers: Workers,
        subject: str = "the model",
        counts_cpu: bool = False,
        pool: Pooling | None = None,
    ) -> None:
        hooks = model_hooks(check_model(model))
        model = hooks.replicated(model)
        self._pool = pool or hooks.pool
        self._technique = technique
        self._is_automatic = isinstance(technique, Auto)
        self._streams = streams
        self._confidence = check_confidence(confidence)
        self._workers = check_workers(workers)
        # The rows of `_COLUMNS`, end to end. A tuple for each would keep the garbage collector
        # busy, and with a list for each column, Ctrl-C could leave half a row.
        self._cells: list[Any] = []
        self._empty = 0  # of the first replications, those that gave nothing
        self._subject = subject  # what warnings call the model
        self._evidence = Evidence()
        self._lengths = MeasureLengths()
        self._warned_of_reopening = False
        self._warned_of_gaps = False
        self.draws_outside_streams = False
        if outer := current_watch.get():
            outer.note_experiment(streams.seed)
        with self.guarded():
            self._technique = technique.fitted_to(model, streams)
        self.job = ReplicationJob(model, self._technique, streams, counts_cpu)

    @property
    def count(self) -> int:
        """How many replications are finished."""
        return len(self._cells) // len(_COLUMNS)

    @property
    def is_random(self) -> bool:
        """Whether the model was seen to draw any random number."""
        return self._evidence.used_streams or self.draws_outside_streams

    @property
    def draws(self) -> Mapping[DrawnInput, int]:
        """How often each input was drawn, in the first runs of the first replications."""
        return self._evidence.draws

    @property
    def cpu_seconds(self) -> Floats:
        """The processor time of each replication, if the experiment `counts_cpu`."""
        return np.array(self._column("cpu_seconds"))

    @property
    def measures(self) -> list[Measures]:
        """What each replication gave, before any pooling."""
        return self._column("measures")

    def run_to(self, count: int) -> Replications:
        """Add replications until there are `count`."""
        with self.guarded():
            indices = range(self.count, count)
            collect("Replications", self.job, indices, self.keep, self._workers, gaps=True)
            result = self.result()
            doubts = self.review(result)
        for doubt in doubts:
            warn(doubt, v.ModelWarning)
        return result

    def review(self, result: Replications) -> list[str]:
        """The warnings that a stage's result calls for. Each comes once, however many stages."""
        if 1 < result.count < MOST_EMPTY:
            self._require_measures(result.count)
        doubts = []
        varies = any(map(_varies, result.observations.values()))
        sources = self._evidence.outside_sources(results_vary=varies)
        if sources and not self.draws_outside_streams:
            self.draws_outside_streams = True
            doubts.append(outside_warning(self._subject, sources))
        if self._evidence.reopened and not self._warned_of_reopening:
            self._warned_of_reopening = True
            doubts.append(reopened_warning(self._subject, self._evidence.reopened))
        may_warn = result.missing_runs and not (self._warned_of_gaps or self._pool)
        if may_warn and (gap := self._doubtful_gap(result)):
            self._warned_of_gaps = True
            doubts.append(gap_warning(self._subject, *gap))
        return doubts

    def keep(self, index: int, result: Any, seconds: float) -> None:
        """Take in one replication, or raise a `RunError` if it does not fit the others."""
        measures, controls, runs, cpu_seconds, evidence = result
        if clash := self._lengths.clash(measures):
            raise RunError(self._streams.replication(index), clash, index=index)
        self._cells += index, seconds, cpu_seconds, measures, controls, runs
        if evidence:
            self._evidence.add(evidence)
        if index < MOST_EMPTY and not measures:
            self._empty += 1
            self._require_measures(MOST_EMPTY)

    def _require_measures(self, count: int) -> None:
        """Fail if the first `count` replications all gave nothing."""
        if self._empty == count:
            summary = (
                f"the model returned nothing here, nor in the next {count - 1}; it must return a "
                "number or a dict, such as {'name': None} for a measure that is mostly missing"
            )
            raise RunError(self._streams.replication(0), summary)

    def _doubtful_gap(self, result: Replications) -> tuple[str, int] | None:
        """The first measure and replication with a gap that None does not mark as meant."""
        arrays = {e: name for name, elements in result.array_measures.items() for e in elements}
        names = dict.fromkeys(arrays.get(name, name) for name in result.missing_runs)
        finished = zip(*map(self._column, ("index", "measures", "runs")), strict=True)
        for (index, measures, runs), name in itertools.product(finished, names):
            values = (runs or {}).get(name, [measures.get(name, math.nan)])
            if has_nan(values, len(result.array_measures.get(name, ()))):
                return name, index
        return None

    def _what_is_kept(self) -> str:
        return f"{self.count:,} replications are kept in .finished"

    def _what_failed(self, failure: RunError) -> str:
        address = repr(failure.streams)
        replay = "error.streams" if "..." in address else f"variates.{address}"
        return (
            f"replication {failure.index} failed: {failure.summary}\nReplay it with "
            f"model({replay}). The finished replications ({self.count:,}) are in error.finished."
        )

    def _complete(self, stop: Stopped, failure: RunError | None) -> None:
        stop.finished = self.result()

    def _column(self, name: str) -> list[Any]:
        return self._cells[_COLUMNS.index(name) :: len(_COLUMNS)]

    def result(self) -> Replications:
        """The result of the replications that are finished."""
        column = self._column
        runs = assemble(
            column("measures"),
            column("controls"),
            column("runs"),
            indices=np.array(column("index"), dtype=np.int64),
            seed=self._streams.seed,
            technique=self._technique.name,
            confidence=self._confidence,
            durations=np.array(column("seconds")),
            runs_in_each=self._technique.runs,
            is_automatic=self._is_automatic,
        )
        if self._pool is None or not runs.count:
            return runs
        return self._pool(runs, [measures.records for measures in column("measures")])


def _varies(values: Floats) -> bool:
    present = values[~np.isnan(values)]
    return bool(present.size and present.min() < present.max())
