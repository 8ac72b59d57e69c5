"""Batches of replications: running one, here or in a worker, and choosing their sizes."""

from __future__ import annotations

import pickle
import threading
import time
import traceback
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

import variates as v
from simmodels.experiments.execution import worker_warnings
from simmodels.experiments.execution.audit import AuditedModel, Evidence
from simmodels.experiments.runs import Model, RunError
from simmodels.experiments.techniques import Observation, Technique
from variates.support import pickling

# A batch this long repays its sending, and is little to lose or to wait for.
_BATCH_SECONDS = 0.2
_SHORTEST_SECONDS = 0.02  # cutting the last batches finer would cost more than it saves
_FINISHED_PER_SIZE = 4  # batches grow with the experience that their timing rests on
_BATCHES_AT_THE_END = 2  # for each worker, so that they all finish together

_latest = threading.local()  # a worker's job, which keeps its tables from one batch to the next


class Outcome(NamedTuple):
    """How one replication ended, and the time that it took."""

    replication: int
    result: Any  # a `RunError`, or else what the job gives, such as an `Observation`
    seconds: float
    cpu_seconds: float


class BatchJob(Protocol):
    """Work that is numbered, and can be done in batches anywhere."""

    @property
    def streams(self) -> v.Streams:
        """The family in which item i runs on `replication(i)`."""

    def run(
        self, batch: range, evidence: Evidence, cpu_clock: Callable[[], float] = ...
    ) -> Iterator[Outcome]:
        """The outcomes of a batch, up to its first failure."""


@dataclass(frozen=True)
class Job:
    """Replication i applies the technique to the model, on `streams.replication(i)`.

    The processor's clock is slow to read. Unless it `counts_cpu`, the elapsed time stands for it.
    """

    model: Model
    technique: Technique
    streams: v.Streams
    counts_cpu: bool = field(default=False, kw_only=True)

    def run(
        self, batch: range, evidence: Evidence, cpu_clock: Callable[[], float] = time.process_time
    ) -> Iterator[Outcome]:
        """The outcomes of a batch, up to its first failure."""
        audit = AuditedModel(self.model, evidence, self.technique)
        model = audit.run
        counts_cpu = self.counts_cpu
        observe = self.technique.observe
        streams_of = self.streams.replication
        for index in batch:
            cpu_start = cpu_clock() if counts_cpu else 0.0
            start = time.perf_counter()
            result: Observation | RunError
            try:
                result = observe(model, streams_of(index))
            except RunError as failure:
                result = failure
            seconds = time.perf_counter() - start
            cpu_seconds = cpu_clock() - cpu_start if counts_cpu else seconds
            # Short runs would feel the named tuple's own constructor.
            yield tuple.__new__(Outcome, (index, result, seconds, cpu_seconds))
            if isinstance(result, RunError):
                return
        audit.finish()


def timed_outcomes(
    attempt: Callable[[int], Any], batch: range, cpu_clock: Callable[[], float]
) -> Iterator[Outcome]:
    """The outcomes of work that needs no audit, up to the first that raises a `RunError`."""
    for index in batch:
        start = time.perf_counter()
        cpu_start = cpu_clock()
        try:
            result = attempt(index)
        except RunError as failure:
            result = failure
        yield Outcome(index, result, time.perf_counter() - start, cpu_clock() - cpu_start)
        if isinstance(result, RunError):
            return


class BatchReport(NamedTuple):
    """What a worker sends back."""

    outcomes: list[Outcome]
    evidence: Evidence
    warnings: list[worker_warnings.RecordedWarning]


class PackedJob:
    """A job as bytes, with the caller's settings for warnings. Calling it runs a batch.

    The call itself unpacks the job, so that a failure to do so is reported like any other.
    """

    def __init__(self, job: BatchJob) -> None:
        self._name = uuid.uuid4()
        self._pickled = pickling.dumps(job)
        self._streams = job.streams
        self._filters = worker_warnings.CallersFilters()
        # A callback for floating-point errors stays behind, so those errors warn.
        self._float_errors: dict[str, Any] = {
            kind: "warn" if action in ("call", "log") else action
            for kind, action in np.geterr().items()
        }

    def __call__(self, batch: range) -> BatchReport:
        evidence = Evidence()
        try:
            job = self._unpacked()
        except Exception as error:
            summary = (
                f"a worker could not load the model ({type(error).__name__}: {error}); "
                "install there what the model imports, or use workers=1"
            )
            streams = self._streams.replication(batch.start)
            failure = RunError(streams, summary, traceback.format_exc())
            return BatchReport([Outcome(batch.start, failure, 0.0, 0.0)], evidence, [])
        # Dask's threads share their process with other work.
        has_process = threading.current_thread() is threading.main_thread()
        cpu_clock = time.process_time if has_process else time.thread_time
        with self._filters.applied() as shown, np.errstate(**self._float_errors):
            outcomes = list(job.run(batch, evidence, cpu_clock))
        return BatchReport(outcomes, evidence, shown)

    def _unpacked(self) -> BatchJob:
        if getattr(_latest, "name", None) != self._name:
            _latest.job = pickle.loads(self._pickled)
            _latest.name = self._name
        return _latest.job


class BatchPlan:
    """Cuts a range of indices into batches, whose sizes follow the timings that it is told."""

    def __init__(self, indices: range) -> None:
        self.remaining = indices
        self._finished = 0
        self._rate = 0.0  # replications a second, in the latest batch

    def take(self, workers: int) -> range:
        """The next batch, which is empty if none is left."""
        share = len(self.remaining) // (_BATCHES_AT_THE_END * workers)
        wanted = min(max(share, self._rate * _SHORTEST_SECONDS), self._rate * _BATCH_SECONDS)
        size = max(min(int(wanted), self._finished // _FINISHED_PER_SIZE), 1)
        batch = self.remaining[:size]
        self.remaining = self.remaining[size:]
        return batch

    def note(self, report: BatchReport) -> None:
        """Learn from a batch that has finished."""
        self._finished += len(report.outcomes)
        if seconds := sum(outcome.seconds for outcome in report.outcomes):
            self._rate = len(report.outcomes) / seconds
