"""Running a model on resampled inputs, with the random numbers of its replications."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import variates as v
from simmodels.experiments.execution.batches import PlainJob
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.experiment import Experiment
from simmodels.experiments.hooks import Pooling
from simmodels.experiments.input_uncertainty.resamples import Case, Inputs
from simmodels.experiments.loop import Collector, collect
from simmodels.experiments.ratio_estimates import ratio_pseudo_values
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.result_assembly import assemble
from simmodels.experiments.result_checks import MeasureLengths
from simmodels.experiments.runs import Measures, RunError, run
from variates.support.arrays import Floats, Integers


class _CaseRun(NamedTuple):
    case: int
    replication: int  # whose streams it reads


def _observe(
    model: Callable[..., Any], inputs: Sequence[Inputs], streams: v.Streams, planned: _CaseRun
) -> Measures:
    """The replications were audited, so these runs are not."""
    at_inputs = partial(model, **inputs[planned.case])
    return run(at_inputs, streams.replication(planned.replication))


class CaseRuns(Collector):
    """Run k of case i reads the streams of replication i + k, counting round.

    So each run has a twin at the fitted inputs, and no few streams colour all the cases.
    """

    def __init__(
        self,
        model: Callable[..., Any],
        cases: Sequence[Case],
        fitted: Experiment,
        workers: Workers,
        pool: Pooling | None,
    ) -> None:
        self._model = model
        self._cases = cases
        self._streams = fitted.job.streams
        self._fitted = fitted.result()
        self._fitted_runs = fitted.measures
        self._pool = pool
        self._workers = workers
        self._finished: dict[_CaseRun, Measures] = {}
        self._due: list[_CaseRun] = []  # in the latest stage
        self._lengths = MeasureLengths()
        self.count = 0  # for each case

    def run_to(self, count: int) -> None:
        """Add runs until each stable case has `count`."""
        self.count = count
        self._due = [planned for planned in self._plan() if planned not in self._finished]
        work = partial(_observe, self._model, [case.inputs for case in self._cases], self._streams)
        job = PlainJob(work, self._due, self._streams)
        with self.guarded():
            collect("Resampled inputs", job, range(len(self._due)), self._keep, self._workers)

    def paired(self, measures: Sequence[str]) -> Iterator[tuple[str, Floats, Floats]]:
        """Each measure, its runs with a row for each case, and their twins at the fitted inputs.

        An unstable case has its limit throughout its row, and no twins. What is missing is NaN.
        """
        plan = self._plan()
        finished = [self._finished[planned] for planned in plan]
        is_stable = np.array([case.limits is None for case in self._cases])
        places = np.arange(len(plan)).reshape(-1, self.count)
        replications = np.array([planned.replication for planned in plan], dtype=np.int64)
        of_cases = self._by_case(finished, places)
        of_twins = self._by_case(self._fitted_runs, replications[places])
        for name in measures:
            runs = np.full((is_stable.size, self.count), np.nan)
            twins = runs.copy()
            runs[is_stable] = of_cases(name)
            twins[is_stable] = of_twins(name)
            for row in np.flatnonzero(~is_stable).tolist():
                runs[row] = self._cases[row].limit(name)
            yield name, runs, twins

    def _by_case(self, runs: Sequence[Any], places: Integers) -> Callable[[str], Floats]:
        """Gives a measure's values at these places, with a row for each case."""
        if self._pool is None:
            return partial(_values_at, places, self._table(runs))
        cases = [[runs[place] for place in row] for row in places]
        pooled = [self._pool(self._table(case), [run.records for run in case]) for case in cases]
        return partial(_pooled_values, places, pooled)

    def _table(self, runs: Sequence[Measures]) -> Replications:
        return assemble(
            runs,
            [],
            [],
            indices=np.arange(len(runs)),
            seed=self._fitted.seed,
            technique=self._fitted.technique,
            confidence=self._fitted.confidence,
            durations=np.zeros(len(runs)),
        )

    def _plan(self) -> list[_CaseRun]:
        return [
            _CaseRun(row, (row + k) % self._fitted.count)
            for row, case in enumerate(self._cases)
            if case.limits is None
            for k in range(self.count)
        ]

    def _keep(self, index: int, measures: Measures, seconds: float) -> None:
        if clash := self._lengths.clash(measures):
            raise RunError(self._streams, clash, index=index)
        self._finished[self._due[index]] = measures

    def _what_is_kept(self) -> str:
        return "the replications at the fitted inputs are kept in .finished"

    def _what_failed(self, failure: RunError) -> str:
        return (
            f"a run on resampled inputs failed: {failure.summary}\nReplay it with "
            "model(error.streams, **error.inputs). If such inputs overload the system, say so with "
            "unstable=. The replications at the fitted inputs are in error.finished."
        )

    def _complete(self, stop: Any, failure: RunError | None) -> None:
        stop.finished = self._fitted
        if failure:
            case, stop.index = self._due[failure.index]
            stop.streams = self._streams.replication(stop.index)
            stop.inputs = self._cases[case].inputs


def _pooled_values(places: Integers, cases: Sequence[Replications], measure: str) -> Floats:
    """Pseudo-values whose mean in each row is that case's estimate."""
    values = np.full(places.shape, np.nan)
    for row, case in enumerate(cases):
        if measure in case.observations:
            values[row] = case.pseudo_values(measure)
    return values


def _values_at(places: Integers, table: Replications, measure: str) -> Floats:
    """The values at these places. For a ratio, pseudo-values whose mean is a row's ratio."""
    if measure not in table.observations:
        return np.full(places.shape, np.nan)
    if measure not in table._totals:
        return table.observations[measure][places]
    numerators, denominators = table._totals[measure]
    rows = [ratio_pseudo_values(numerators[row], denominators[row]) for row in places]
    return np.reshape(rows, places.shape)
