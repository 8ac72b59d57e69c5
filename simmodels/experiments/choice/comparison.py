"""Scenarios side by side, on common random numbers, with intervals for their differences."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

import variates as v
from simmodels.experiments.choice.comparison_results import Comparison, Difference
from simmodels.experiments.choice.runs import ScenarioRuns
from simmodels.experiments.estimates import Estimate, check_confidence, estimate_mean, squared_ratio
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.given_models import scenario_models
from simmodels.experiments.rare_outcomes.limits import Reach, SingleRuns, allowing_for_rare_outcomes
from simmodels.experiments.replication import Goal
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Model, as_streams
from simmodels.experiments.techniques import Technique
from variates.support import checks
from variates.support.arrays import Floats

_MOST_RUNS = 1_000_000  # of all the scenarios, so that a precision out of reach ends in a warning

# The simulation that finds the level of simultaneous intervals must take only a moment.
_TRIALS = 5000
_TRIAL_SIZE = 20  # replications; the level hardly changes with more
_MOST_CALIBRATED = 100  # differences
_LEAST_TRIALS_BEYOND = 40  # the critical value; with fewer, it is too noisy to use


def compare(
    scenarios: Mapping[str, Model | object],
    replications: int | None = None,
    *,
    seed: int | v.Streams | None = None,
    common: bool = True,
    measures: Iterable[str] | str | None = None,
    precision: float | None = None,
    half_width: float | None = None,
    technique: Technique | str | None = None,
    confidence: float = 0.95,
    workers: Workers = 1,
    **queue_options: Any,
) -> Comparison:
    """Estimate how each scenario differs from the first.

    Parameters
    ----------
    scenarios : dict of str to callable, Queue or Network
        Two or more models, queues or networks, by name. The first is the baseline.
    replications : int, optional
        How many of each scenario: by default 100, or 30 sets of points, or 10 if any is a queue.
        With a `precision` or a `half_width`, it is the most that may be made.
    seed : int or Streams, optional
        The source of the random numbers. By default a fresh seed is drawn, and kept in the result.
    common : bool, default True
        Whether every scenario sees the same streams, which usually sharpens the differences.
    measures : str or iterable of str, optional
        What to compare. By default, every measure that all the scenarios return.
    precision : float, optional
        Go on until each difference's half-width is at most this share of the larger of its two
        means, such as 0.01. A difference of 0 can reach that too. For queues it applies to the mean
        wait alone, unless `measures` are given.
    half_width : float, optional
        Go on until those half-widths are at most this. With a `precision` too, either is enough.
    technique : str or technique, optional
        How to reduce the variance within each scenario, as in `replicate`.
    confidence : float, default 0.95
        The chance that all the intervals hold at once.
    workers : int or distributed.Client, default 1
        A number of processes, -1 for one on each core, or a Dask client. The results do not depend
        on it.
    **queue_options
        The options of `Queue.model`, such as `customers` and `engine`, for each queue. All the
        queues take the longest of their warm-ups.

    Returns
    -------
    Comparison
        The differences, and each scenario's own results.

    Raises
    ------
    InputError
        If there are fewer than two scenarios, they share no measure, or an option does not apply.
    ReplicationError
        If a run fails. It holds the finished replications, and the streams that replay the failure.
    Interrupted
        On Ctrl-C. It holds the finished replications.

    Warns
    -----
    VariatesWarning
        If a model draws from outside its streams or opens a name again within a run, the
        precision is not reached, or the controls go unused.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> def desks(servers):
    ...     return sm.Queue(arrival=v.Exponential(mean=2), service=1, servers=servers)
    >>> result = sm.compare({"one": desks(1), "two": desks(2)}, customers=1000, seed=1)
    >>> result["two", "mean_wait"].high < 0
    True
    """
    confidence = check_confidence(confidence)
    models = scenario_models(scenarios, queue_options, "compare")
    runs = ScenarioRuns(
        models.by_name,
        technique,
        as_streams(seed),
        common=common,
        confidence=confidence,
        workers=workers,
    )
    stages = _ComparisonStages(runs, measures)
    watched = models.default_measure if measures is None else None
    goal = _DifferenceGoal(
        precision=precision, half_width=half_width, measure=watched, stages=stages
    )
    usual = models.usual_replications or runs.technique.default_replications
    most = max(_MOST_RUNS // (runs.technique.runs * len(scenarios)), usual)
    count = checks.integer("replications", usual if replications is None else replications, least=2)
    is_fixed = precision is None and half_width is None
    with runs.running(count * len(scenarios) if is_fixed else None):
        goal.pursue(stages, replications, usual=usual, most=most, review=stages.review)
    return stages.latest


def comparison_of(runs: ScenarioRuns, measures: list[str] | None) -> Comparison:
    """That of the scenarios' latest results, in these measures or else in all that they share."""
    results = runs.results
    baseline = results[runs.names[0]]
    shared = _shared_measures(results, measures)
    return Comparison(
        baseline=runs.names[0],
        scenarios=results,
        differences=_paired_differences(results, shared, baseline.confidence),
        count=baseline.count,
        seed=baseline.seed,
        confidence=baseline.confidence,
        common=runs.common,
    )


class _ComparisonStages:
    """Takes all the scenarios further together, and keeps their `latest` comparison."""

    latest: Comparison

    def __init__(self, runs: ScenarioRuns, measures: Iterable[str] | str | None) -> None:
        self._runs = runs
        if isinstance(measures, str):
            measures = [measures]
        self._chosen = None if measures is None else list(measures)

    def run_to(self, count: int) -> Replications:
        """The baseline's result, once every scenario has so many replications."""
        self._runs.run_to(count)
        return self._compared()

    def review(self, _: Replications) -> Replications:
        """The same, with intervals that allow for rare outcomes."""
        self._runs.allow_for_rare_outcomes()
        return self._compared()

    def _compared(self) -> Replications:
        self.latest = comparison_of(self._runs, self._chosen)
        return self.latest.scenarios[self.latest.baseline]


@dataclass(frozen=True, kw_only=True)
class _DifferenceGoal(Goal):
    """A goal for the differences of `measure` if it is compared, and otherwise for all."""

    stages: _ComparisonStages

    def _excess(self, result: Replications) -> float:
        differences = self.stages.latest.differences
        watched = [d for d in differences if d.measure == self.measure] or differences
        excesses = []
        for difference in watched:
            other = self.stages.latest.scenarios[difference.scenario]
            size = max(abs(each[difference.measure].value) for each in (result, other))
            allowed = max(self.half_width or 0.0, (self.precision or 0.0) * size)
            # One that is always 0 or missing has no precision, and must not hold up the others.
            if allowed > 0 and not math.isnan(difference.estimate.value):
                excesses.append(difference.estimate.half_width / allowed)
        return max(excesses, default=math.inf)


def _shared_measures(results: dict[str, Replications], chosen: list[str] | None) -> list[str]:
    first = next(iter(results.values()))
    shared = [name for name in first if all(name in r.observations for r in results.values())]
    if chosen is not None:
        elements = [each for name in chosen for each in first.array_measures.get(name, [name])]
        shared = [checks.choice("a measure", name, shared) for name in dict.fromkeys(elements)]
    if not shared:
        raise v.InputError(
            "there is no measure to compare; the scenarios must return the same names"
        )
    return shared


def _paired_differences(
    results: dict[str, Replications], measures: list[str], confidence: float
) -> tuple[Difference, ...]:
    """Each later scenario less the first. Pseudo-values allow for ratios, gaps and controls."""
    first, *others = results
    baseline = {measure: results[first].pseudo_values(measure) for measure in measures}
    rows = {
        (scenario, measure): results[scenario].pseudo_values(measure) - baseline[measure]
        for scenario in others
        for measure in measures
    }
    each = _level_of_each(np.array(list(rows.values())), confidence)
    differences = []
    for (scenario, measure), row in rows.items():
        ours, base = (results[name]._student_estimate(measure) for name in (scenario, first))
        freedom = min(ours.degrees_of_freedom, base.degrees_of_freedom)  # gaps take some away
        estimate = replace(estimate_mean(row, each), degrees_of_freedom=freedom)
        apart = math.hypot(ours.standard_error, base.standard_error)
        ratio = squared_ratio(apart, estimate.standard_error)
        if results[scenario]._probes and math.isfinite(estimate.half_width):
            unseen = (results[name]._unseen(measure) for name in (scenario, first))
            estimate = _with_rare_outcomes(estimate, row, *unseen)
        differences.append(
            Difference(scenario=scenario, measure=measure, estimate=estimate, variance_ratio=ratio)
        )
    return tuple(differences)


def _with_rare_outcomes(student: Estimate, row: Floats, ours: Reach, base: Reach) -> Estimate:
    """What no run drew may strike in either scenario alone. A difference has no bounds."""
    runs = SingleRuns(
        kept=row[:, np.newaxis],
        count=row.size,
        missing=0,
        weight=1.0,
        are_controlled=False,
        lowest=-math.inf,
        highest=math.inf,
        unseen=ours.joined(Reach(base.above, base.below)),
    )
    return allowing_for_rare_outcomes(student, row, runs)


def _level_of_each(rows: Floats, confidence: float) -> float:
    """The level at which the intervals of all the rows' means hold together with `confidence`.

    Bonferroni's level is far too cautious for measures that move together. So this simulates the
    largest t statistic of normal samples that have the rows' correlations (the max-t method).
    """
    rows = rows[np.ptp(rows, axis=1) > 0]
    cautious = 1 - (1 - confidence) / max(len(rows), 1)
    if not 1 < len(rows) <= _MOST_CALIBRATED or _TRIALS * (1 - confidence) < _LEAST_TRIALS_BEYOND:
        return cautious
    values, vectors = np.linalg.eigh(np.corrcoef(rows / np.ptp(rows, axis=1, keepdims=True)))
    size = min(rows.shape[1], _TRIAL_SIZE)
    normals = np.random.default_rng(0).standard_normal((size, _TRIALS, len(rows)))
    samples = normals @ (vectors * np.sqrt(np.maximum(values, 0))).T
    t = np.abs(samples.mean(axis=0)) / samples.std(axis=0, ddof=1) * math.sqrt(size)
    level = 2 * scipy.special.stdtr(size - 1, np.quantile(t.max(axis=1), confidence)) - 1
    return float(np.clip(level, confidence, cautious))
