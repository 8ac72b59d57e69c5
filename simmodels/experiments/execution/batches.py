"""Jobs of numbered tasks, and the batches into which they are cut for workers."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import variates as v
from simmodels.experiments.execution.caller_settings import RecordedWarning
from simmodels.experiments.runs import RunError

# A batch this long repays its sending, and is little to lose or to wait for.
_BATCH_SECONDS = 0.2
_SHORTEST_SECONDS = 0.02  # cutting the last batches finer would cost more than it saves
_FINISHED_PER_SIZE = 4  # batches grow with the experience that their timing rests on
_BATCHES_AT_THE_END = 2  # for each worker, so that they all finish together

Batch: TypeAlias = tuple[tuple[int, range], ...]  # the number of each job, and indices of it

# A task's index, its result or a `RunError`, and its seconds. Short runs would feel a named tuple.
Outcome: TypeAlias = tuple[int, Any, float]


class WorkersError(Exception):
    """The workers cannot go on, though no run has failed."""


class Job(Protocol):
    """Work that is numbered, and can be done anywhere."""

    @property
    def streams(self) -> v.Streams:
        """The family in which task i runs on `replication(i)`."""

    def run(self, indices: range, cpu_clock: Callable[[], float]) -> Iterator[Outcome]:
        """The outcomes of these tasks, each made when it is asked for."""


@dataclass(frozen=True)
class PlainJob:
    """Task i is `work(items[i])`, which needs no audit, and fails by raising a `RunError`."""

    work: Callable[[Any], Any]
    items: Sequence[Any]
    streams: v.Streams

    def run(self, indices: range, cpu_clock: Callable[[], float]) -> Iterator[Outcome]:
        for index in indices:
            start = time.perf_counter()
            try:
                result = self.work(self.items[index])
            except RunError as failure:
                result = failure
            yield index, result, time.perf_counter() - start


@dataclass
class BatchReport:
    """What a worker sends back: each job's outcomes, up to the batch's first failure."""

    batch: Batch
    outcomes: dict[int, list[Outcome]]
    warnings: list[RecordedWarning]
    count: int = 0
    seconds: float = 0.0
    has_failed: bool = False

    def fill(self, jobs: Sequence[Job], cpu_clock: Callable[[], float]) -> None:
        """Run the batch."""
        for job, indices in self.batch:
            outcomes = self.outcomes[job] = []
            for index, result, seconds in jobs[job].run(indices, cpu_clock):
                outcomes.append((index, result, seconds))
                self.count += 1
                self.seconds += seconds
                if isinstance(result, RunError):
                    self.has_failed = True
                    return


class BatchPlan:
    """Cuts the indices that jobs are due into batches, whose sizes follow the timings so far.

    `awaited` has the batches that were taken, in order, until the caller removes them.
    """

    def __init__(self, due: Sequence[range]) -> None:
        self._uncut = deque((job, indices) for job, indices in enumerate(due) if indices)
        self.remaining = sum(map(len, due))
        self.awaited: deque[Batch] = deque()
        self._finished = 0
        self._rate = 0.0  # tasks a second, in the latest batch

    def take(self, workers: int) -> Batch:
        """The next batch, while tasks are `remaining`."""
        share = self.remaining // (_BATCHES_AT_THE_END * workers)
        wanted = min(max(share, self._rate * _SHORTEST_SECONDS), self._rate * _BATCH_SECONDS)
        size = max(min(int(wanted), self._finished // _FINISHED_PER_SIZE, self.remaining), 1)
        self.remaining -= size
        pieces = []
        while size > 0:
            job, indices = self._uncut.popleft()
            pieces.append((job, indices[:size]))
            if indices[size:]:
                self._uncut.appendleft((job, indices[size:]))
            size -= len(indices)
        self.awaited.append(tuple(pieces))
        return self.awaited[-1]

    def note(self, report: BatchReport) -> None:
        """Learn from a batch that has finished. After a failure, nothing more is due."""
        self._finished += report.count
        if report.seconds:
            self._rate = report.count / report.seconds
        if report.has_failed:
            self.remaining = 0

    def first_missing(self) -> tuple[int, int]:
        """The job and the index of the first task that is still to be kept."""
        job, indices = (self.awaited[0] if self.awaited else self._uncut)[0]
        return job, indices.start
