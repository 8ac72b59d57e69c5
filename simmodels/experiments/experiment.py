"""Collecting replications, so that those already finished survive a failure or Ctrl-C."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from contextlib import closing
from types import MappingProxyType
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.estimates import check_confidence
from simmodels.experiments.execution.audit import Evidence, outside_warning, reopened_warning
from simmodels.experiments.execution.batches import Job, Outcome
from simmodels.experiments.execution.workers import Workers, as_finished, check_workers, stoppage
from simmodels.experiments.hooks import Pooling, model_hooks
from simmodels.experiments.outcome_table import OutcomeTable
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.result_assembly import assemble
from simmodels.experiments.result_checks import MeasureLengths, gap_warning, has_nan
from simmodels.experiments.runs import Model, RunError, check_model
from simmodels.experiments.techniques import Technique
from variates.support.arrays import Floats
from variates.support.notices import progress, warn
from variates.support.stream_watch import current_watch

MOST_EMPTY = 30  # if the first so many replications return nothing, the model lacks its `return`


class Stopped(BaseException):
    """An experiment ended early. In a comparison, `scenarios` has those that were complete."""

    finished: Replications
    scenarios: Mapping[str, Replications] = MappingProxyType({})


class ReplicationError(v.VariatesError, Stopped):
    """A replication failed. ``model(error.streams)`` replays it.

    Attributes
    ----------
    index : int
        The replication's index.
    streams : Streams
        The streams of the run that failed.
    finished : Replications
        The replications that were complete.
    scenarios : dict of str to Replications
        In a comparison, the scenarios that were complete.
    inputs : dict
        In `uncertainty`, the inputs of the run that failed, which the model takes by name.
    """

    index: int
    streams: v.Streams
    inputs: Mapping[str, Any] = MappingProxyType({})


class Interrupted(KeyboardInterrupt, Stopped):
    """Ctrl-C stopped an experiment.

    Attributes
    ----------
    finished : Replications
        The replications that were complete.
    scenarios : dict of str to Replications
        In a comparison, the scenarios that were complete.
    """


class Experiment:
    """Replication i applies the technique to the model, on `streams.replication(i)`.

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
        self._streams = streams
        self._confidence = check_confidence(confidence)
        self._workers = check_workers(workers)
        self._finished = OutcomeTable()
        self._empty = 0  # of the first replications, those that gave nothing
        self._subject = subject  # what warnings call the model
        self.evidence = Evidence()
        self._lengths = MeasureLengths()
        self._warned_of_reopening = False
        self._warned_of_gaps = False
        self.draws_outside_streams = False
        if outer := current_watch.get():
            outer.note_experiment(streams.seed)
        try:
            self._technique = technique.fitted_to(model, streams)
        except RunError as failure:
            raise self.error(0, failure) from failure.__cause__
        self.job = Job(model, self._technique, streams, counts_cpu=counts_cpu)

    @property
    def cpu_seconds(self) -> Floats:
        """The processor time of each replication, if the experiment `counts_cpu`."""
        return np.array(self._finished.column("cpu_seconds"))

    def run_to(self, count: int) -> Replications:
        """Add replications until there are `count`."""
        indices = range(len(self._finished), count)
        try:
            with (
                progress("Replications", len(indices)) as advance,
                closing(as_finished(self.job, indices, self._workers, self.evidence)) as outcomes,
            ):
                for outcome in outcomes:
                    self.keep(outcome)
                    advance()
        except KeyboardInterrupt:
            stop = Interrupted(f"{len(self._finished):,} replications are kept in .finished")
            stop.finished = self.result()
            raise stop from None
        except ReplicationError:
            raise
        except RunError as failure:
            raise self.error(indices.start, failure) from failure.__cause__
        except Exception as cause:  # a worker died, or the cluster is out of reach
            index = min(set(indices).difference(self._finished.column("index")), default=count - 1)
            summary = stoppage(cause)
            raise self.error(index, RunError(self._streams.replication(index), summary)) from cause
        result = self.result()
        for doubt in self.review(result):
            warn(doubt, v.ModelWarning)
        return result

    def review(self, result: Replications) -> list[str]:
        """The warnings that a stage's result calls for. Each comes once, however many stages."""
        if 1 < result.count < MOST_EMPTY:
            self._require_measures(result.count)
        doubts = []
        varies = any(map(_varies, result.observations.values()))
        sources = self.evidence.outside_sources(results_vary=varies)
        if sources and not self.draws_outside_streams:
            self.draws_outside_streams = True
            doubts.append(outside_warning(self._subject, sources))
        if self.evidence.reopened and not self._warned_of_reopening:
            self._warned_of_reopening = True
            doubts.append(reopened_warning(self._subject, self.evidence.reopened))
        may_warn = result.missing_runs and not (self._warned_of_gaps or self._pool)
        if may_warn and (gap := self._doubtful_gap(result)):
            self._warned_of_gaps = True
            doubts.append(gap_warning(self._subject, *gap))
        return doubts

    def keep(self, outcome: Outcome) -> None:
        """Take in one replication, or raise the `ReplicationError` of its failure."""
        index, result, _, _ = outcome
        if isinstance(result, RunError):
            raise self.error(index, result) from result.__cause__
        if clash := self._lengths.clash(result.measures):
            raise self.error(index, RunError(self._streams.replication(index), clash))
        self._finished.add(outcome)
        if index < MOST_EMPTY and not result.measures:
            self._empty += 1
            self._require_measures(MOST_EMPTY)

    def _require_measures(self, count: int) -> None:
        """Fail if the first `count` replications all gave nothing."""
        if self._empty == count:
            summary = (
                f"the model returned nothing here, nor in the next {count - 1}; it must return a "
                "number or a dict, such as {'name': None} for a measure that is mostly missing"
            )
            raise self.error(0, RunError(self._streams.replication(0), summary))

    def _doubtful_gap(self, result: Replications) -> tuple[str, int] | None:
        """The first measure and replication with a gap that None does not mark as meant."""
        arrays = {e: name for name, elements in result.array_measures.items() for e in elements}
        names = dict.fromkeys(arrays.get(name, name) for name in result.missing_runs)
        finished = zip(*map(self._finished.column, ("index", "measures", "runs")), strict=True)
        for (index, measures, runs), name in itertools.product(finished, names):
            if has_nan((runs or {}).get(name, [measures.get(name, math.nan)])):
                return name, index
        return None

    def error(self, index: int, failure: RunError) -> ReplicationError:
        """The error to raise for a failure in this replication."""
        address = repr(failure.streams)
        replay = "error.streams" if "..." in address else f"variates.{address}"
        error = ReplicationError(
            f"replication {index} failed: {failure.summary}\nReplay it with model({replay}). "
            f"The finished replications ({len(self._finished):,}) are in error.finished."
        )
        error.index = index
        error.streams = failure.streams
        error.finished = self.result()
        if failure.trace and failure.__cause__ is None:
            error.add_note(f"\nIn the worker:\n{failure.trace}")
        return error

    def result(self) -> Replications:
        """The result of the replications that are finished."""
        column = self._finished.column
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
        )
        if self._pool is None or not runs.count:
            return runs
        return self._pool(runs, [measures.records for measures in column("measures")])


def _varies(values: Floats) -> bool:
    present = values[~np.isnan(values)]
    return bool(present.size and present.min() < present.max())
