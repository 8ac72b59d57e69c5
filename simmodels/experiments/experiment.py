"""Collecting replications, so that those already finished survive a failure or Ctrl-C."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from types import MappingProxyType

import numpy as np

import variates as v
from simmodels.experiments.estimates import check_confidence
from simmodels.experiments.execution.audit import Evidence, outside_warning, reopened_warning
from simmodels.experiments.execution.batches import Job, Outcome
from simmodels.experiments.execution.workers import Workers, as_finished, check_workers
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Measures, Model, RunError, check_model
from simmodels.experiments.techniques import Observation, Technique, require_same_measures
from variates.support.arrays import Floats
from variates.support.notices import progress, warn
from variates.support.stream_watch import current_watch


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
        self._warned_of_reopening = False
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
        result = self._result()
        self._warn_of_misuse(result)
        return result

    def _keep(self, outcome: Outcome) -> None:
        index, result, *_ = outcome
        try:
            if isinstance(result, RunError):
                raise result
            first = next(iter(self._finished.values()), result)
            if first.measures.keys() != result.measures.keys():
                streams = self._streams.replication(index)
                require_same_measures(first.measures, result.measures, streams)
        except RunError as failure:
            raise self._error(index, failure) from failure.__cause__
        self._outcomes[index] = outcome  # first, so that Ctrl-C leaves no result without its times
        self._finished[index] = result

    def _warn_of_misuse(self, result: Replications) -> None:
        """Each warning is given once, however many stages the experiment has."""
        varies = any(values.min() < values.max() for values in result.observations.values())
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
        return Replications(
            observations=columns([self._finished[index].measures for index in indices]),
            controls=columns([self._finished[index].controls for index in indices]),
            indices=np.array(indices, dtype=np.int64),
            seed=self._streams.seed,
            technique=self._technique.name,
            confidence=self._confidence,
            durations=np.array([self._outcomes[index].seconds for index in indices]),
        )


def columns(rows: Sequence[Measures]) -> dict[str, Floats]:
    """A row lacks a control if it never used that stream, and then the control is 0."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, 0.0) for row in rows]) for name in names}
