"""The replications that many scenarios are due, numbered as the tasks of one job."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from simmodels.experiments.choice.stored_jobs import StoredJobs
from simmodels.experiments.execution.audit import Evidence
from simmodels.experiments.execution.batches import Outcome
from simmodels.experiments.runs import RunError
from variates.support.arrays import Integers

_RUN_SINGLY = 3  # of a scenario's first replications, since the audit learns by comparing batches


class TaskResult(NamedTuple):
    """One replication of one scenario. The last of a batch brings the batch's evidence."""

    scenario: int
    outcome: Outcome
    evidence: Evidence | None


class StageJob:
    """Takes each scenario from its `done` replications to its `wanted` ones, one after another."""

    def __init__(self, jobs: StoredJobs, done: Integers, wanted: Integers) -> None:
        self._jobs = jobs
        self._wanted = wanted
        self._ends = np.cumsum(wanted - done)  # of each scenario's tasks
        self.tasks = range(self._ends[-1])
        self.streams = jobs[0].streams

    def locate(self, task: int) -> tuple[int, range]:
        """The task's scenario, and that scenario's replications from this task on."""
        scenario = int(self._ends.searchsorted(task, side="right"))
        stop = int(self._wanted[scenario])
        return scenario, range(stop - (int(self._ends[scenario]) - task), stop)

    def run(
        self, batch: range, evidence: Evidence, cpu_clock: Callable[[], float] = time.process_time
    ) -> Iterator[Outcome]:
        """An outcome that holds a `TaskResult` for each task, up to the first failure.

        The job's `evidence` stays empty: one scenario's fault must not be outvoted by the others.
        """
        task = batch.start
        while task < batch.stop:
            scenario, left = self.locate(task)
            piece = left[: 1 if left.start < _RUN_SINGLY else batch.stop - task]
            own = Evidence()
            outcomes = self._jobs[scenario].run(piece, own, cpu_clock)
            for outcome in outcomes:
                is_last = outcome.replication == piece[-1]
                if is_last:
                    next(outcomes, None)  # the audit ends here
                result = TaskResult(scenario, outcome, own if is_last else None)
                yield Outcome(task, result, outcome.seconds, outcome.cpu_seconds)
                if isinstance(outcome.result, RunError):
                    return
                task += 1
