"""Collecting replications, so that those already finished survive a failure or Ctrl-C."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from types import MappingProxyType

import numpy as np

import variates as v
from simmodels.experiments.estimates import check_confidence
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Measures, Model, RunError, check_model
from simmodels.experiments.techniques import Observation, Technique, require_same_measures
from simmodels.experiments.workers import Workers, as_finished, check_workers
from variates.support.arrays import Floats
from variates.support.notices import progress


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
    ) -> None:
        self._model = check_model(model)
        self._technique = technique
        self._streams = streams
        self._confidence = check_confidence(confidence)
        self._workers = check_workers(workers)
        self._finished: dict[int, Observation] = {}
        self._durations: dict[int, float] = {}
        try:
            self._technique = technique.fitted_to(model, streams)
        except RunError as failure:
            raise self._error(0, failure) from failure.__cause__

    def run_to(self, count: int) -> Replications:
        """Add replications until there are `count`."""
        indices = range(len(self._finished), count)
        task = partial(_observe, self._model, self._technique, self._streams)
        try:
            with (
                progress("Replications", len(indices)) as advance,
                closing(as_finished(task, indices, self._workers)) as outcomes,
            ):
                for index, outcome, seconds in outcomes:
                    self._keep(index, outcome, seconds)
                    advance()
        except KeyboardInterrupt:
            stop = Interrupted(f"{len(self._finished):,} replications are kept in .finished")
            stop.finished = self._result()
            raise stop from None
        except ReplicationError:
            raise
        except Exception as cause:  # a worker died, or the model could not be sent to it
            index = min(set(indices) - self._finished.keys(), default=count - 1)
            summary = (
                f"the workers stopped here or soon after, with {type(cause).__name__}: {cause}"
            )
            raise self._error(index, RunError(self._streams.replication(index), summary)) from cause
        return self._result()

    def _keep(self, index: int, outcome: Observation | RunError, seconds: float) -> None:
        try:
            if isinstance(outcome, RunError):
                raise outcome
            first = next(iter(self._finished.values()), outcome)
            require_same_measures(
                first.measures, outcome.measures, self._streams.replication(index)
            )
        except RunError as failure:
            raise self._error(index, failure) from failure.__cause__
        self._durations[index] = seconds  # first, so that Ctrl-C leaves no outcome without one
        self._finished[index] = outcome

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
        return Replications(
            observations=columns([self._finished[index].measures for index in indices]),
            controls=columns([self._finished[index].controls for index in indices]),
            indices=np.array(indices, dtype=np.int64),
            seed=self._streams.seed,
            technique=self._technique.name,
            confidence=self._confidence,
            durations=np.array([self._durations[index] for index in indices]),
        )


def columns(rows: Sequence[Measures]) -> dict[str, Floats]:
    """A row lacks a control if it never used that stream, and then the control is 0."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, 0.0) for row in rows]) for name in names}


def _observe(
    model: Model, technique: Technique, streams: v.Streams, index: int
) -> tuple[int, Observation | RunError, float]:
    start = time.perf_counter()
    try:
        outcome: Observation | RunError = technique.observe(model, streams.replication(index))
    except RunError as failure:
        outcome = failure
    return index, outcome, time.perf_counter() - start
