"""Which technique pays for a model: each gets the same number of runs, and is timed."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

import variates as v
from simmodels.experiments.automatic import Auto
from simmodels.experiments.branches import TRIAL_BRANCH
from simmodels.experiments.estimates import ROUNDING, Estimate, check_confidence, squared_ratio
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.experiment import MOST_EMPTY, Experiment
from simmodels.experiments.given_models import GivenModels
from simmodels.experiments.hooks import model_hooks
from simmodels.experiments.martingales.technique import Martingale
from simmodels.experiments.point_sets import PointSet
from simmodels.experiments.replication import as_technique
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Model, as_streams
from simmodels.experiments.techniques import Companion, Observation, Technique
from simmodels.experiments.vectorised.sobol_indices import power_of_two_within
from simmodels.model_result import InputWarnings, ModelResult
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.notices import progress
from variates.support.plain_values import plain

COMMON = "common random numbers"
_USUAL = ("antithetic", "controls", "latin-hypercube", "sobol")
_LEAST_REPLICATIONS = 8  # of each technique; fewer say next to nothing of its variance
_LEAST_RUNS = 4 * _LEAST_REPLICATIONS
_POINT_SETS = 32  # into which the runs are split, to show the variance between sets
# A verdict must stand at this level, or at the study's, in all the rows at once.
_VERDICT_CONFIDENCE = 0.99
_STALL = 20  # a replication that takes this many times the median was held up


@dataclass(frozen=True, kw_only=True)
class StudyRow:
    """What one technique achieved in a study.

    Attributes
    ----------
    technique : str
        The technique's name.
    estimate : Estimate
        Its estimate of the measure.
    runs : int
        How many runs of the model it took.
    seconds : float
        The processor time that they took.
    variance_ratio : float
        Plain sampling's variance over this technique's, at an equal number of runs.
    low, high : float
        The ends of an interval for `variance_ratio`.
    gain : float
        The same ratio at equal processor time.
    """

    technique: str
    estimate: Estimate
    runs: int
    seconds: float
    variance_ratio: float
    low: float
    high: float
    gain: float
    _is_clear: bool = field(default=True, repr=False)

    @property
    def verdict(self) -> str:
        """One of "baseline", "helps", "not worth its time", "no clear effect" and "hurts".

        It takes more than an interval that misses 1, which one of several often does by chance.
        """
        if self.technique == Technique.name:
            return "baseline"
        if not self._is_clear or self.low <= 1 <= self.high:
            return "no clear effect"
        if self.high < 1:
            return "hurts"
        return "helps" if self.gain > 1 else "not worth its time"

    def to_dict(self) -> dict[str, Any]:
        """The fields and the verdict, ready for JSON, with None for an infinite number."""
        names = "variance_ratio", "low", "high", "gain"
        ratios = {name: plain(getattr(self, name)) for name in names}
        given = {name: x for name, x in vars(self).items() if name != "_is_clear"}
        return given | ratios | {"estimate": self.estimate.to_dict(), "verdict": self.verdict}


@dataclass(frozen=True, kw_only=True, repr=False)
class Study(ModelResult):
    """Techniques side by side, as `study` returns them. ``study[name]`` is one's row.

    Attributes
    ----------
    measure : str
        The measure that was estimated.
    runs : int
        How many runs of the model each technique was allowed.
    seed : int
        The seed that repeats the study, apart from its timings.
    confidence : float
        The level of the intervals.
    rows : tuple of StudyRow
        One for each technique, with plain sampling first.
    """

    measure: str
    runs: int
    seed: int
    confidence: float
    rows: tuple[StudyRow, ...]
    _input_warnings: InputWarnings = ()

    def records(self) -> list[dict[str, Any]]:
        """A row for each technique, as `pandas.DataFrame` takes them."""
        return [
            {
                "technique": row.technique,
                "value": row.estimate.value,
                "low": row.estimate.low,
                "high": row.estimate.high,
                "runs": row.runs,
                "seconds": row.seconds,
                "variance_ratio": row.variance_ratio,
                "variance_ratio.low": row.low,
                "variance_ratio.high": row.high,
                "gain": row.gain,
                "verdict": row.verdict,
            }
            for row in self.rows
        ]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON, with None for an infinite number."""
        given = {name: getattr(self, name) for name in ("measure", "runs", "seed", "confidence")}
        return given | {"rows": [row.to_dict() for row in self.rows]}

    def __getitem__(self, technique: str) -> StudyRow:
        names = [row.technique for row in self.rows]
        return self.rows[names.index(checks.choice("a technique", technique, names))]


@progress("Studying")
def study(
    model: Model | object,
    techniques: Iterable[Technique | str] | None = None,
    *,
    runs: int = 2048,
    measure: str | None = None,
    against: Model | object | None = None,
    seed: int | v.Streams | None = None,
    confidence: float = 0.95,
    workers: Workers = 1,
    **queue_options: Any,
) -> Study:
    """Measure how much each variance-reduction technique helps on a model.

    Parameters
    ----------
    model : callable, Queue or Network
        What `replicate` takes.
    techniques : iterable of str or techniques, optional
        Those to set against plain sampling, as `replicate` takes them. By default, all that apply.
    runs : int, default 2048
        How many runs of the model each technique may take; at least 32.
    measure : str, optional
        What to estimate. It may be left out if the model has one measure, or is a queue's, for
        which it is the mean wait. An element of an array has a name like "q[3]".
    against : callable, Queue or Network, optional
        A second model. It adds a row for the difference between the two, in which common random
        numbers are set against independent streams.
    seed : int or Streams, optional
        The source of the random numbers. By default a fresh seed is drawn, and kept in the result.
    confidence : float, default 0.95
        The level of the intervals.
    workers : int or distributed.Client, default 1
        A number of processes, -1 for one on each core, or a Dask client. The results do not depend
        on it.
    **queue_options
        For a queue or a network, the options of its `model`, such as `customers` and `engine`.

    Returns
    -------
    Study
        A row for each technique.

    Raises
    ------
    InputError
        If the runs are too few for a technique, or the model has no such measure.
    ReplicationError
        If a run fails. It holds the finished replications, and the streams that replay the failure.
    Interrupted
        On Ctrl-C. It holds the finished replications.

    Warns
    -----
    VariatesWarning
        If a model draws from outside its streams, or opens a name again within a run.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> def longest_life(streams):
    ...     return v.Exponential(mean=2).sample(3, streams["life"]).max()
    >>> result = sm.study(longest_life, ["latin-hypercube"], runs=1024, seed=1)
    >>> result["latin-hypercube"].variance_ratio > 1
    True
    """
    runs = checks.integer("runs", runs, least=_LEAST_RUNS)
    confidence = check_confidence(confidence)
    given = {"model": model} if against is None else {"model": model, "against": against}
    model, *others = GivenModels(given, queue_options, "study").by_name.values()
    chosen = _techniques(model, techniques, runs)
    streams = as_streams(seed)
    families = map(streams.replication, itertools.count())
    trial = partial(_trial, confidence=confidence, workers=workers)

    name = _measure(model, measure, next(families))
    baseline = trial(model, Technique(), runs, next(families))
    # On streams of its own, so that the other rows are the same with it and without.
    apart = streams.replication(TRIAL_BRANCH)
    if techniques is None and _has_state(model, apart, confidence):
        chosen.append(Martingale())
    row = partial(_row, measure=name, verdicts=max(len(chosen) + len(others), 1))
    rows = [replace(row(baseline, baseline), low=1.0, high=1.0)]
    for each in chosen:
        family = apart if isinstance(each, Martingale | Auto) else next(families)
        rows.append(replace(row(trial(model, each, runs, family), baseline), technique=each.name))
    for other in others:
        _measure(other, name, next(families))
        common, separate = (
            trial(model, Technique(), runs // 2, family).less(
                trial(other, technique, runs // 2, family), name
            )
            for technique, family in zip([Technique(), _Apart()], families, strict=False)
        )
        rows.append(replace(row(common, separate), technique=COMMON, runs=2 * common.runs))
    doubts = [doubt for each in (model, *others) for doubt in model_hooks(each).input_warnings]
    return Study(
        measure=name,
        runs=runs,
        seed=streams.seed,
        confidence=confidence,
        rows=tuple(rows),
        _input_warnings=tuple(doubts),
    )


class _Apart(Technique):
    """Plain replication, on streams that share nothing with those of `Technique`."""

    def observe(self, model: Model, streams: v.Streams) -> Observation:
        return super().observe(model, streams.replication(0))


class _Trial(NamedTuple):
    result: Replications
    runs: int
    cpu_seconds: Floats

    @property
    def seconds(self) -> float:
        """Without the stalls in which a worker loads its kernels and builds its tables."""
        durations = self.cpu_seconds
        if not np.median(durations):  # Windows counts it in ticks of 16 ms, too long for these runs
            durations = self.result.durations
        return float(np.minimum(durations, _STALL * np.median(durations)).sum())

    def less(self, other: _Trial, measure: str) -> _Trial:
        """The trial of the difference between two models, replication by replication."""
        ours, theirs = self.result, other.result
        result = Replications(
            observations={measure: ours.pseudo_values(measure) - theirs.pseudo_values(measure)},
            controls={},
            indices=ours.indices,
            seed=ours.seed,
            technique=ours.technique,
            confidence=ours.confidence,
            durations=ours.durations + theirs.durations,
        )
        return _Trial(result, self.runs, self.cpu_seconds + other.cpu_seconds)

    def variance_freedom(self, measure: str) -> float:
        """The degrees of freedom of the variance, which are fewer if the tails are long.

        Satterthwaite's 2 / ν = Var(s²) / σ⁴, which is 2 / (n - 1) + excess kurtosis / n.
        """
        values = self.result.pseudo_values(measure)
        count = values.size
        if (spread := np.ptp(values)) <= ROUNDING * np.abs(values).max():
            return count - 1
        excess = max(scipy.stats.kurtosis((values - values.mean()) / spread, bias=False), 0)
        return float(2 / (2 / (count - 1) + excess / count))


def _trial(
    model: Model, technique: Technique, runs: int, streams: v.Streams, **settings: Any
) -> _Trial:
    experiment = Experiment(model, technique, streams, counts_cpu=True, **settings)
    each = experiment.job.technique.runs
    return _Trial(experiment.run_to(runs // each), runs // each * each, experiment.cpu_seconds)


def _has_state(model: Model, streams: v.Streams, confidence: float) -> bool:
    """Whether it is a system or has monitors. Otherwise martingales add little to "controls"."""
    trial = Experiment(model, Martingale(), streams, confidence=confidence, workers=1).job.technique
    return isinstance(trial, Martingale) and trial.has_state


def _techniques(
    model: Model, given: Iterable[Technique | str] | None, runs: int
) -> list[Technique]:
    if given is None:
        given = (*_USUAL, Companion.name) if model_hooks(model).has_companion() else _USUAL
    chosen = []
    for item in [given] if isinstance(given, str | Technique) else given:
        technique = as_technique(item, model)
        if isinstance(item, str) and isinstance(technique, PointSet):
            technique = replace(technique, points=power_of_two_within(runs // _POINT_SETS))
        if runs < (needed := _LEAST_REPLICATIONS * technique.runs):
            raise v.InputError(f"{technique!r} needs runs={needed} or more to show its variance")
        if technique.name != Technique.name:
            chosen.append(technique)
    return chosen


def _measure(model: Model, measure: str | None, streams: v.Streams) -> str:
    """The measure's name, checked by one run before the many, or by a few if that lacks it."""
    experiment = Experiment(model, Technique(), streams, confidence=0.95, workers=1)
    names = list(experiment.run_to(1))
    if not names or (measure is not None and measure not in names):
        names = list(experiment.run_to(MOST_EMPTY))
    if measure is None:
        measure = names[0] if len(names) == 1 else model_hooks(model).default_measure
    return checks.choice("measure", measure, names)


def _row(trial: _Trial, baseline: _Trial, measure: str, verdicts: int) -> StudyRow:
    """`verdicts` counts those of the whole study, which share its chance of a false one."""
    start = time.process_time()
    estimate = trial.result[measure]
    is_fitted = trial.result.technique == Martingale.name  # other estimates take no time
    seconds = trial.seconds + is_fitted * (time.process_time() - start)
    if not estimate.degrees_of_freedom:
        raise v.InputError(f"too few of the runs gave {measure!r} to show its variance; allow more")
    errors = squared_ratio(baseline.result[measure].standard_error, estimate.standard_error)
    ratio = errors * baseline.runs / trial.runs
    # A ratio of two sample variances follows the F distribution.
    tail = (1 - estimate.confidence) / 2
    freedoms = baseline.variance_freedom(measure), trial.variance_freedom(measure)
    low, high = (ratio / scipy.special.fdtri(*freedoms, [1 - tail, tail])).tolist()
    tail = (1 - max(estimate.confidence, _VERDICT_CONFIDENCE)) / 2 / verdicts
    least, most = scipy.special.fdtri(*freedoms, [tail, 1 - tail])
    return StudyRow(
        technique=trial.result.technique,
        estimate=estimate,
        runs=trial.runs,
        seconds=seconds,
        variance_ratio=ratio,
        low=low,
        high=high,
        gain=errors * baseline.seconds / seconds,
        _is_clear=not least <= ratio <= most,
    )
