"""The one loop that collects runs, here or from workers, for every kind of experiment.

Outcomes are kept in the order in which one process would make them. So workers add up the same
sums, and stop at the same failure. What is finished survives a failure or Ctrl-C.
"""

from __future__ import annotations

import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from types import MappingProxyType
from typing import Any, TypeAlias

import variates as v
from simmodels.experiments.execution.batches import (
    Batch,
    BatchPlan,
    BatchReport,
    Job,
    Outcome,
    PlainJob,
    WorkersError,
)
from simmodels.experiments.execution.workers import Dispatcher, Workers
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import RunError
from variates.support.notices import progress

# Takes in the `Outcome` of a success, or rejects it with a `RunError`.
Keep: TypeAlias = Callable[[int, Any, float], None]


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


class Collector(ABC):
    """A kind of experiment. It says what it has finished, and how to word a stop."""

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Turns Ctrl-C into `Interrupted`, and a `RunError` into a `ReplicationError`."""
        try:
            yield
        except KeyboardInterrupt:
            interrupted = Interrupted(self._what_is_kept())
            self._complete(interrupted, None)
            raise interrupted from None
        except RunError as failure:
            error = ReplicationError(self._what_failed(failure))
            error.index, error.streams = failure.index, failure.streams
            if failure.trace and failure.__cause__ is None:
                error.add_note(f"\nIn the worker:\n{failure.trace}")
            self._complete(error, failure)
            raise error from failure.__cause__

    @abstractmethod
    def _what_is_kept(self) -> str:
        """The message after Ctrl-C."""

    @abstractmethod
    def _what_failed(self, failure: RunError) -> str:
        """The message after a failure."""

    @abstractmethod
    def _complete(self, stop: Any, failure: RunError | None) -> None:
        """Give the stop what is `finished`, and whatever else this kind of experiment adds."""


class Loop:
    """Runs jobs in one stage or many, and hands each job's outcomes to its own one of `keeps`.

    With `gaps`, Ctrl-C or the death of a worker also keeps the outcomes that were ahead of their
    turn. Workers get the jobs once, and hold them until `close`.
    """

    def __init__(
        self, jobs: Sequence[Job], keeps: Sequence[Keep], workers: Workers, *, gaps: bool = False
    ) -> None:
        self._jobs = jobs
        self._keeps = keeps
        self._gaps = gaps
        self._dispatcher = Dispatcher(jobs, workers)

    def close(self) -> None:
        """Remove what was stored for the workers."""
        self._dispatcher.close()

    def run(self, due: Sequence[range], advance: Callable[[], None]) -> None:
        """Run these indices of each job. The first failure is raised, as a `RunError`."""
        if self._dispatcher.has_workers:
            self._run_on_workers(BatchPlan(due), advance)
            return
        for job, indices in enumerate(due):
            self._keep(job, self._jobs[job].run(indices, time.process_time), advance)

    def _run_on_workers(self, plan: BatchPlan, advance: Callable[[], None]) -> None:
        early: dict[Batch, BatchReport] = {}
        try:
            with closing(self._dispatcher.reports(plan)) as reports:
                for report in reports:
                    plan.note(report)
                    early[report.batch] = report
                    for _ in range(report.count):
                        advance()
                    while plan.awaited and plan.awaited[0] in early:
                        self._keep_report(early.pop(plan.awaited.popleft()))
        except (KeyboardInterrupt, WorkersError) as stop:
            for batch in plan.awaited:
                if self._gaps and batch in early:
                    with suppress(RunError):
                        self._keep_report(early[batch])
            if isinstance(stop, KeyboardInterrupt):
                raise
            job, index = plan.first_missing()
            streams = self._jobs[job].streams.replication(index)
            raise RunError(streams, str(stop), index=index, job=job) from stop.__cause__ or stop

    def _keep_report(self, report: BatchReport) -> None:
        for warning in report.warnings:
            warning.repeat()
        for job, outcomes in report.outcomes.items():
            self._keep(job, outcomes, lambda: None)

    def _keep(self, job: int, outcomes: Iterable[Outcome], advance: Callable[[], None]) -> None:
        keep = self._keeps[job]
        try:
            for index, result, seconds in outcomes:
                if type(result) is RunError:  # short runs would feel `isinstance`
                    result.index = index
                    raise result
                keep(index, result, seconds)
                advance()
        except RunError as failure:
            failure.job = job
            raise


def collect(
    title: str, job: Job, indices: range, keep: Keep, workers: Workers, *, gaps: bool = False
) -> None:
    """One stage of one job, whose progress is shown under the title."""
    with (
        progress(title, len(indices)) as advance,
        closing(Loop([job], [keep], workers, gaps=gaps)) as loop,
    ):
        loop.run([indices], advance)


def collect_blocks(
    title: str,
    work: Callable[[range], Any],
    blocks: Sequence[range],
    streams: v.Streams,
    keep: Keep,
    workers: Workers,
) -> None:
    """`collect` for work that takes a whole block of replications, and may raise anything."""
    job = PlainJob(partial(_attempt, work, streams), blocks, streams)
    collect(title, job, range(len(blocks)), keep, workers)


def results_of_blocks(
    title: str,
    work: Callable[[range], Any],
    blocks: Sequence[range],
    streams: v.Streams,
    workers: Workers,
) -> list[Any]:
    """What `collect_blocks` would keep, in order."""
    results: list[Any] = []

    def keep(index: int, result: Any, seconds: float) -> None:
        results.append(result)

    collect_blocks(title, work, blocks, streams, keep, workers)
    return results


def _attempt(work: Callable[[range], Any], streams: v.Streams, block: range) -> Any:
    try:
        return work(block)
    except Exception as error:
        kind = "" if isinstance(error, v.InputError) else f"{type(error).__name__}: "
        raise RunError(streams, f"{kind}{error}", traceback.format_exc()) from error
