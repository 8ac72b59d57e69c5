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
from simmodels.experiments.execution.batches import Outcome, timed_outcomes
from simmodels.experiments.execution.workers import Workers, as_finished, stoppage
from simmodels.experiments.experiment import Interrupted, ReplicationError
from simmodels.experiments.input_uncertainty.resamples import Case, Inputs
from simmodels.experiments.ratio_estimates import ratio_pseudo_values
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.result_assembly import tabulate
from simmodels.experiments.result_checks import MeasureLengths
from simmodels.experiments.runs import RunError, run
from simmodels.experiments.techniques import Observation
from variates.support.arrays import Floats, Integers
from variates.support.notices import progress


class _CaseRun(NamedTuple):
    case: int
    replication: int  # whose streams it reads


@dataclass(frozen=True)
class _CaseJob:
    """Its index counts through `plan`. The replications were audited, so these runs are not."""

    model: Callable[..., Any]
    streams: v.Streams
    inputs: Sequence[Inputs]
    plan: Sequence[_CaseRun]

    def run(
        self, batch: range, evidence: Evidence, cpu_clock: Callable[[], float] = time.process_time
    ) -> Iterator[Outcome]:
        return timed_outcomes(self._observe, batch, cpu_clock)

    def _observe(self, index: int) -> Observation:
        case, replication = self.plan[index]
        model = partial(self.model, **self.inputs[case])
        return Observation(run(model, self.streams.replication(replication)), {})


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
        self._finished: dict[_CaseRun, Observation] = {}
        self._lengths = MeasureLengths()
        self.count = 0  # for each case

    def run_to(self, count: int) -> None:
        """Add runs until each stable case has `count`."""
        self.count = count
        plan = [planned for planned in self._plan() if planned not in self._finished]
        job = _CaseJob(self._model, self._streams, [case.inputs for case in self._cases], plan)
        indices = range(len(plan))
        try:
            with (
                progress("Resampled inputs", len(plan)) as advance,
                closing(as_finished(job, indices, self._workers, Evidence())) as outcomes,
            ):
                for index, result, *_ in outcomes:
                    self._keep(plan[index], result)
                    advance()
        except KeyboardInterrupt:
            stop = Interrupted("the replications at the fitted inputs are kept in .finished")
            stop.finished = self._fitted
            raise stop from None
        except ReplicationError:
            raise
        except Exception as cause:  # the inputs cannot be sent, or a worker died
            first = next((each for each in plan if each not in self._finished), plan[-1])
            summary = cause.summary if isinstance(cause, RunError) else stoppage(cause)
            raise self._error(first, RunError(self._streams, summary)) from cause

    def paired(self, measures: Sequence[str]) -> Iterator[tuple[str, Floats, Floats]]:
        """Each measure, its runs with a row for each case, and their twins at the fitted inputs.

        An unstable case has its limit throughout its row, and no twins. What is missing is NaN.
        """
        plan = self._plan()
        table = tabulate(
            [self._finished[planned] for planned in plan],
            indices=np.arange(len(plan)),
            seed=self._fitted.seed,
            technique=self._fitted.technique,
            confidence=self._fitted.confidence,
            durations=np.zeros(len(plan)),
        )
        is_stable = np.array([case.limits is None for case in self._cases])
        places = np.arange(len(plan)).reshape(-1, self.count)
        replications = np.array([planned.replication for planned in plan], dtype=np.int64)
        for name in measures:
            runs = np.full((is_stable.size, self.count), np.nan)
            twins = runs.copy()
            if name in table.observations:
                runs[is_stable] = _by_case(table, name, places)
            twins[is_stable] = _by_case(self._fitted, name, replications[places])
            for row in np.flatnonzero(~is_stable).tolist():
                runs[row] = self._cases[row].limit(name)
            yield name, runs, twins

    def _plan(self) -> list[_CaseRun]:
        return [
            _CaseRun(row, (row + k) % self._fitted.count)
            for row, case in enumerate(self._cases)
            if case.limits is None
            for k in range(self.count)
        ]

    def _keep(self, planned: _CaseRun, result: Observation | RunError) -> None:
        if isinstance(result, RunError):
            raise self._error(planned, result) from result.__cause__
        if clash := self._lengths.clash(result.measures):
            raise self._error(planned, RunError(self._streams, clash))
        self._finished[planned] = result

    def _error(self, planned: _CaseRun, failure: RunError) -> ReplicationError:
        error = ReplicationError(
            f"a run on resampled inputs failed: {failure.summary}\nReplay it with "
            "model(error.streams, **error.inputs). If such inputs overload the system, say so with "
            "unstable=. The replications at the fitted inputs are in error.finished."
        )
        error.index = planned.replication
        error.streams = self._streams.replication(planned.replication)
        error.finished = self._fitted
        error.inputs = self._cases[planned.case].inputs
        if failure.trace and failure.__cause__ is None:
            error.add_note(f"\nIn the worker:\n{failure.trace}")
        return error


def _by_case(table: Replications, measure: str, places: Integers) -> Floats:
    """The values at these places. For a ratio, pseudo-values whose mean is a row's ratio."""
    if measure not in table._totals:
        return table.observations[measure][places]
    numerators, denominators = table._totals[measure]
    rows = [ratio_pseudo_values(numerators[row], denominators[row]) for row in places]
    return np.reshape(rows, places.shape)
