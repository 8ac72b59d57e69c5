"""Collecting replications, so that those already finished survive a failure or Ctrl-C."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from contextlib import closing
from types import MappingProxyType

import numpy as np

import variates as v
from simmodels.experiments.estimates import check_confidence
from simmodels.experiments.execution.audit import Evidence, outside_warning, reopened_warning
from simmodels.experiments.execution.batches import Job, Outcome
from simmodels.experiments.execution.workers import Workers, as_finished, check_workers
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.result_assembly import columns, tabulate
from simmodels.experiments.result_checks import MeasureLengths, doubtful_gap
from simmodels.experiments.runs import Model, RunError, check_model
from simmodels.experiments.techniques import GroupObservation, Observation, Technique
from variates.support.arrays import Floats
from variates.support.notices import progress, warn
from variates.support.stream_watch import current_watch

__all__ = ["Experiment", "Interrupted", "ReplicationError", "Stopped", "columns"]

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
    """

    index: int
    streams: v.Streams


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
    """Replication i applies the technique to the model, on `streams.replication(i)`."""

    def __init__(
        self,
        model: Model,
        technique: Technique,
        streams: v.Streams,
        *,
        confidence: float,
        workers: Workers,
        subject: str = "the model",
    ) -> None:
        self._model = check_model(model)
        self._technique = technique
        self._streams = streams
        self._confidence = check_confidence(confidence)
        self._workers = check_workers(workers)
        self._finished: dict[int, Observation] = {}
        self._outcomes: dict[int, Outcome] = {}
        self._subject = subject  # what warnings call the model
        self._evidence = Evidence()
        self._lengths = MeasureLengths()
        self._warned_of_reopening = False
        self._warned_of_gaps = False
        self.draws_outside_streams = False
        if outer := current_watch.get():
            outer.note_experiment(streams.seed)
        try:
            self._technique = technique.fitted_to(model, streams)
        except RunError as failure:
            raise self._error(0, failure) from failure.__cause__

    @property
    def cpu_seconds(self) -> Floats:
        """The processor time of each replication."""
        return np.array([self._outcomes[index].cpu_seconds for index in sorted(self._finished)])

    def run_to(self, count: int) -> Replications:
        """Add replications until there are `count`."""
        indices = range(len(self._finished), count)
        job = Job(self._model, self._technique, self._streams)
        try:
            with (
                progress("Replications", len(indices)) as advance,
                closing(as_finished(job, indices, self._workers, self._evidence)) as outcomes,
            ):
                for outcome in outcomes:
                    self._keep(outcome)
                    advance()
        except KeyboardInterrupt:
            stop = Interrupted(f"{len(self._finished):,} replications are kept in .finished")
            stop.finished = self._result()
            raise stop from None
        except ReplicationError:
            raise
        except RunError as failure:
            raise self._error(indices.start, failure) from failure.__cause__
        except Exception as cause:  # a worker died, or the cluster is out of reach
            index = min(set(indices) - self._finished.keys(), default=count - 1)
            summary = (
                f"the workers stopped here or soon after, with {type(cause).__name__}: {cause}"
            )
            raise self._error(index, RunError(self._streams.replication(index), summary)) from cause
        if 1 < count < MOST_EMPTY:
            self._require_measures(count)
        result = self._result()
        self._warn_of_misuse(result)
        if not self._warned_of_gaps and result.missing_runs:
            self._warn_of_gaps()
        return result

    def _keep(self, outcome: Outcome) -> None:
        index = outcome.replication
        result = outcome.result
        if isinstance(result, RunError):
            raise self._error(index, result) from result.__cause__
        if clash := self._lengths.clash(result.measures):
            raise self._error(index, RunError(self._streams.replication(index), clash))
        self._outcomes[index] = outcome  # first, so that Ctrl-C leaves no result without its times
        self._finished[index] = result
        if index < MOST_EMPTY and not result.measures:
            self._require_measures(MOST_EMPTY)

    def _require_measures(self, count: int) -> None:
        """Fail if the first `count` replications are all in, and none has a measure."""
        first = [self._finished.get(index) for index in range(count)]
        if all(observation is not None and not observation.measures for observation in first):
            summary = (
                f"the model returned nothing here, nor in the next {count - 1}; it must return a "
                "number or a dict, such as {'name': None} for a measure that is mostly missing"
            )
            raise self._error(0, RunError(self._streams.replication(0), summary))

    def _warn_of_gaps(self) -> None:
        """None says that a measure is missing on purpose. NaN or an absent name may not."""
        finished = sorted(self._finished.items())
        names = dict.fromkeys(name for _, observation in finished for name in observation.measures)
        for (index, observation), name in itertools.product(finished, names):
            values = [observation.measures.get(name, math.nan)]
            if isinstance(observation, GroupObservation):
                values = observation.runs.get(name, values)
            if doubtful_gap(values):
                self._warned_of_gaps = True
                warn(
                    f"{self._subject} left out {name!r} or gave NaN for it, first in replication "
                    f"{index}. Such runs count as missing, so the estimate is of the others only. "
                    f"If that is meant, return {{{name!r}: None}}, or None for an element"
                )
                return

    def _warn_of_misuse(self, result: Replications) -> None:
        """Each warning is given once, however many stages the experiment has."""
        varies = any(map(_varies, result.observations.values()))
        sources = self._evidence.outside_sources(results_vary=varies)
        if sources and not self.draws_outside_streams:
            self.draws_outside_streams = True
            warn(outside_warning(self._subject, sources))
        if self._evidence.reopened and not self._warned_of_reopening:
            self._warned_of_reopening = True
            warn(reopened_warning(self._subject, self._evidence.reopened))

    def _error(self, index: int, failure: RunError) -> ReplicationError:
        address = repr(failure.streams)
        replay = "error.streams" if "..." in address else f"variates.{address}"
        error = ReplicationError(
            f"replication {index} failed: {failure.summary}\nReplay it with model({replay}). "
            f"The finished replications ({len(self._finished):,}) are in error.finished."
        )
        error.index = index
        error.streams = failure.streams
        error.finished = self._result()
        if failure.trace and failure.__cause__ is None:
            error.add_note(f"\nIn the worker:\n{failure.trace}")
        return error

    def _result(self) -> Replications:
        indices = sorted(self._finished)
        return tabulate(
            [self._finished[index] for index in indices],
            indices=np.array(indices, dtype=np.int64),
            seed=self._streams.seed,
            technique=self._technique.name,
            confidence=self._confidence,
            durations=np.array([self._outcomes[index].seconds for index in indices]),
            runs_in_each=self._technique.runs,
        )


def _varies(values: Floats) -> bool:
    present = values[~np.isnan(values)] if values.dtype == float else values
    return bool(present.size and present.min() < present.max())
