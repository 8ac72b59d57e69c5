"""Independent replications of any model: a fixed number, or until a precision is reached."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

import variates as v
from simmodels.experiments.automatic import Auto
from simmodels.experiments.estimates import SPARE_REPLICATIONS
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.experiment import Experiment
from simmodels.experiments.gains import why_uncorrected
from simmodels.experiments.given_models import GivenModels
from simmodels.experiments.hooks import model_hooks
from simmodels.experiments.martingales.technique import Martingale
from simmodels.experiments.point_sets import LatinHypercube, Sobol
from simmodels.experiments.quantile_estimates import check_share
from simmodels.experiments.rare_outcomes.reviews import ModelReview, warn_if_constant
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Model, as_streams
from simmodels.experiments.techniques import Antithetic, Companion, InputControls, Technique
from variates.support import checks
from variates.support.notices import warn

_TECHNIQUES = {
    kind.name: kind
    for kind in (Technique, Auto, Martingale, Antithetic, InputControls, LatinHypercube, Sobol)
}
_MOST_RUNS = 1_000_000  # so that a precision that cannot be reached ends in a warning
# A stage aims at the goal, but is not tiny, nor huge on the word of a noisy first variance.
_LEAST_GROWTH = 1.1
_MOST_GROWTH = 4
_LEAST_TO_STOP = 30  # with fewer, an interval that is narrow by luck too often ends the run


def replicate(
    model: Model | object,
    replications: int | None = None,
    *,
    seed: int | v.Streams | None = None,
    precision: float | None = None,
    half_width: float | None = None,
    measure: str | None = None,
    quantile: float | None = None,
    technique: Technique | str | None = None,
    confidence: float = 0.95,
    workers: Workers = 1,
    **queue_options: Any,
) -> Replications:
    """Estimate the means of what a model returns, from independent replications.

    If the model draws an input with values too rare for so many runs, a few further runs are made
    on those values, so that the intervals can allow for them.

    Parameters
    ----------
    model : callable, Queue or Network
        A function of `Streams` that returns a measure, or a dict of them by name. A measure is a
        number, an array of a fixed length, a `Ratio` of totals, or None where a run has none.
    replications : int, optional
        How many to make: by default 100, or 30 sets of points, or 10 of a queue or a network. With
        a `precision` or a `half_width`, it is the most that may be made.
    seed : int or Streams, optional
        The source of the random numbers. By default a fresh seed is drawn, and kept in the result.
    precision : float, optional
        Go on until the half-width is at most this share of the estimate, such as 0.01.
    half_width : float, optional
        Go on until the half-width is at most this. With a `precision` too, either is enough.
    measure : str, optional
        The measure that must be so precise, or the array whose elements must. By default all, or
        the mean wait of a queue or a network.
    quantile : float, optional
        A share such as 0.95, if it is that quantile that must be so precise, and not the mean.
    technique : str or technique, optional
        How to reduce the variance: "auto", "martingale", "antithetic", "controls",
        "latin-hypercube", "sobol" or "companion", or an object such as ``Sobol(points=256)``.
    confidence : float, default 0.95
        The level of the intervals.
    workers : int or distributed.Client, default 1
        A number of processes, -1 for one on each core, or a Dask client. The results do not depend
        on it.
    **queue_options
        For a queue or a network, the options of its `model`, such as `customers` and `engine`.

    Returns
    -------
    Replications
        An estimate of each measure's mean, and the runs behind it, which give quantiles too.

    Raises
    ------
    InputError
        If an argument is out of range.
    ReplicationError
        If a run fails. It holds the finished replications, and the streams that replay the failure.
    Interrupted
        On Ctrl-C. It holds the finished replications.

    Warns
    -----
    VariatesWarning
        If the model draws from outside its streams or opens a name again within a run, a
        measure is NaN or absent in some runs, the precision is not reached, all runs give the same
        result, rare values of an input cannot be allowed for, or the controls go unused.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> def longest_life(streams):
    ...     return v.Exponential(mean=2).sample(3, streams["life"]).max()
    >>> result = sm.replicate(longest_life, precision=0.02, seed=1)
    >>> print(result.estimate)
    3.592 ± 0.070
    >>> 8.15 in result.quantile(0.95), 0.02 in result.probability(above=10)
    (True, True)
    """
    given = GivenModels({"model": model}, queue_options, "replicate")
    model = given.by_name["model"]
    if measure is None and given.usual_replications:
        measure = given.default_measure
    chosen = as_technique(technique, model)
    goal = Goal(precision=precision, half_width=half_width, measure=measure, quantile=quantile)
    experiment = Experiment(model, chosen, as_streams(seed), confidence=confidence, workers=workers)
    chosen = experiment.job.technique
    usual = given.usual_replications or chosen.default_replications
    most = max(_MOST_RUNS // chosen.runs, usual)
    review = ModelReview(experiment, workers)
    result = goal.pursue(experiment, replications, usual=usual, most=most, review=review)
    warn_if_constant(result, f"{result.count:,} replications", "the model ignores its streams")
    return result


def as_technique(technique: Technique | str | None, model: Model) -> Technique:
    """The technique itself, or the one of that name with its usual settings."""
    if isinstance(technique, Technique):
        return technique
    name = "plain" if technique is None else technique
    checks.choice("technique", name, [*_TECHNIQUES, Companion.name])
    if name == Companion.name:
        return model_hooks(model).companion()
    return _TECHNIQUES[name]()


class Staged(Protocol):
    """An experiment that can be taken further."""

    def run_to(self, count: int) -> Replications:
        """The result of at least so many replications, counting those made already."""


@dataclass(frozen=True, kw_only=True)
class Goal:
    """When to stop. With both a precision and a half-width, either one is enough."""

    precision: float | None = None
    half_width: float | None = None
    measure: str | None = None
    quantile: float | None = None

    def __post_init__(self) -> None:
        if self.precision is not None and checks.positive("precision", self.precision) >= 1:
            raise v.InputError(f"precision is a share, such as 0.01 for 1%, not {self.precision}")
        if self.half_width is not None:
            checks.positive("half_width", self.half_width)
        if self.quantile is not None:
            check_share("quantile", self.quantile)
            if self.precision is None and self.half_width is None:
                raise v.InputError(
                    "quantile= says what precision= or half_width= applies to, so give one of "
                    "them; for the estimate alone, call quantile() on the result"
                )

    def pursue(
        self,
        experiment: Staged,
        replications: int | None,
        *,
        usual: int,
        most: int,
        review: Callable[[Replications], Replications] = lambda result: result,
    ) -> Replications:
        """Run in stages whose sizes follow from the results alone, and not from the workers.

        A result that would be the last goes to `review`, which may widen its intervals.
        """
        if replications is not None:
            most = checks.integer("replications", replications, least=2)
        if self.precision is None and self.half_width is None:
            count = usual if replications is None else most
            return check_controls(review(experiment.run_to(count)))
        count = max(usual, _LEAST_TO_STOP)
        while True:
            result = experiment.run_to(min(count, most))
            excess = self._excess(result)
            if not excess > 1 or result.count >= most:
                result = review(result)
                excess = self._excess(result)
                if not excess > 1 or result.count >= most:
                    break
            count = next_count(result.count, excess)
        if excess > 1:
            warn(
                f"the precision was not reached in {most:,} replications; allow more, reduce the "
                "variance with a technique, or give half_width= for a mean that may be 0",
                v.PrecisionWarning,
            )
        return check_controls(result)

    def _excess(self, result: Replications) -> float:
        """How many times too wide the widest interval is."""
        if self.measure is not None and self.measure not in result.array_measures:
            names = [checks.choice("a measure", self.measure, result.observations)]
        else:
            names = list(result) if self.measure is None else result.array_measures[self.measure]
            # One that is always 0 or missing has no precision, and must not hold up the others.
            seen = [name for name in names if np.nan_to_num(result.observations[name]).any()]
            # Nor must one that is always 1, whose interval allows for a 0 that may be impossible.
            names = (
                [name for name in seen if (result.observations[name] != 1).any()] or seen or names
            )
        return max(self._excess_of(result, name) for name in names)

    def _excess_of(self, result: Replications, name: str) -> float:
        if self.quantile is None or np.isnan(result.observations[name]).all():
            estimate = result[name]
        else:  # a measure may have the method's name
            estimate = Replications.quantile(result, self.quantile, name)
        width = estimate.half_width
        if self.quantile is None and result._probes and math.isfinite(width):
            # Rare outcomes make one arm far the longer, and the truth may lie at its end.
            width = max(estimate.value - estimate.low, estimate.high - estimate.value)
        allowed = max(self.half_width or 0.0, (self.precision or 0.0) * abs(estimate.value))
        return width / allowed if 0 < allowed < math.inf else math.inf


def next_count(count: int, excess: float) -> int:
    """That of the next stage, if an interval is so many times too wide. It falls as the root."""
    return math.ceil(count * max(min(excess, math.sqrt(_MOST_GROWTH)) ** 2, _LEAST_GROWTH))


def check_controls(result: Replications) -> Replications:
    """The result, after a warning if its technique's controls could not be used."""
    if reason := why_uncorrected(result):
        warn(
            f"the martingale controls went unused, since {reason}; these are plain estimates",
            v.PrecisionWarning,
        )
    if result.technique == InputControls.name and not result.controls:
        warn(
            "there are no controls: the model drew nothing of finite variance from its streams",
            v.ModelWarning,
        )
    if result.controls and result.count < (needed := len(result.controls) + SPARE_REPLICATIONS):
        warn(
            f"the controls went unused, since they need at least {needed} replications",
            v.PrecisionWarning,
        )
    return result
