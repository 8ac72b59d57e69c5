"""Running a model on resampled inputs, with the random numbers of its replications."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import variates as v
from simmodels.experiments.execution.audit import Evidence
from simmodels.experiments.execution.batches import Job, Outcome
from simmodels.experiments.execution.workers import Workers, as_finished
from simmodels.experiments.experiment import Interrupted, ReplicationError
from simmodels.experiments.input_uncertainty.resamples import Case, Inputs
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import RunError
from simmodels.experiments.techniques import Observation, Technique
from variates.support.arrays import Floats, Integers
from variates.support.notices import progress


class _Run(NamedTuple):
    case: int
    replication: int  # whose streams it reads


@dataclass(frozen=True)
class _CaseJob(Job):
    """Its index counts through `plan`. The replications were audited, so these runs are not."""

    inputs: Sequence[Inputs]
    plan: Sequence[_Run]

    def run(
        self, batch: range, evidence: Evidence, cpu_clock: Callable[[], float] = time.process_time
    ) -> Iterator[Outcome]:
        for index in batch:
            case, replication = self.plan[index]
            model = partial(self.model, **self.inputs[case])
            start = time.perf_counter()
            cpu_start = cpu_clock()
            result: Observation | RunError
            try:
                result = self.technique.observe(model, self.streams.replication(replication))
            except RunError as failure:
                result = failure
            yield Outcome(index, result, time.perf_counter() - start, cpu_clock() - cpu_start)
            if isinstance(result, RunError):
                return


class CaseRuns:
    """Run k of case i reads the streams of replication i + k, counting round.

    So each run has a twin at the fitted inputs, and no few streams colour all the cases.
    """

    def __init__(
        self,
        model: Callable[..., Any],
        cases: Sequence[Case],
        streams: v.Streams,
        fitted: Replications,
        workers: Workers,
    ) -> None:
        self._model = model
        self._cases = cases
        self._streams = streams
        self._fitted = fitted
        self._workers = workers
        self._finished: dict[_Run, Observation] = {}
        self.count = 0  # for each case

    @property
    def twins(self) -> Integers:
        """The replication that shares each run's streams: a row for each case."""
        return np.add.outer(np.arange(len(self._cases)), np.arange(self.count)) % self._fitted.count

    def run_to(self, count: int) -> None:
        """Add runs until each stable case has `count`."""
        self.count = count
        plan = [run for runs in self._stable_runs().values() for run in runs]
        plan = [run for run in plan if run not in self._finished]
        inputs = [case.inputs for case in self._cases]
        job = _CaseJob(self._model, Technique(), self._streams, inputs, plan)
        indices = range(len(plan))
        try:
            with (
                progress("Resampled inputs", len(plan)) as advance,
                closing(as_finished(job, indices, self._workers, Evidence())) as outcomes,
            ):
                for index, result, *_ in outcomes:
                    if isinstance(result, RunError):
                        raise self._error(plan[index], result) from result.__cause__
                    self._finished[plan[index]] = result
                    advance()
        except KeyboardInterrupt:
            stop = Interrupted("the replications at the fitted inputs are kept in .finished")
            stop.finished = self._fitted
            raise stop from None
        except ReplicationError:
            raise
        except Exception as cause:  # the inputs cannot be sent, or a worker died
            first = next((run for run in plan if run not in self._finished), plan[-1])
            summary = (
                f"the workers stopped here or soon after, with {type(cause).__name__}: {cause}"
            )
            if isinstance(cause, RunError):
                summary = cause.summary
            raise self._error(first, RunError(self._streams, summary)) from cause

    def values(self, measures: Sequence[str]) -> dict[str, Floats]:
        """For each measure, an array like `twins`. An unstable case has its limit throughout."""
        values = {name: np.full((len(self._cases), self.count), np.nan) for name in measures}
        stable = self._stable_runs()
        for row, case in enumerate(self._cases):
            for name in measures:
                if row in stable:
                    found = [self._finished[run].measures.get(name, np.nan) for run in stable[row]]
                    values[name][row] = found
                else:
                    values[name][row] = case.limit(name)
        return values

    def _stable_runs(self) -> dict[int, list[_Run]]:
        return {
            row: [_Run(row, replication) for replication in twins]
            for row, twins in enumerate(self.twins.tolist())
            if self._cases[row].limits is None
        }

    def _error(self, run: _Run, failure: RunError) -> ReplicationError:
        error = ReplicationError(
            f"a run on resampled inputs failed: {failure.summary}\nReplay it with "
            "model(error.streams, **error.inputs). If such inputs overload the system, say so with "
            "unstable=. The replications at the fitted inputs are in error.finished."
        )
        error.index = run.replication
        error.streams = self._streams.replication(run.replication)
        error.finished = self._fitted
        vars(error)["inputs"] = self._cases[run.case].inputs
        if failure.trace and failure.__cause__ is None:
            error.add_note(f"\nIn the worker:\n{failure.trace}")
        return error
