"""Choosing a model with no help: what kind of values these are, and which candidate wins."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from variates.data import rounding
from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import Deterministic, Mixture
from variates.errors import ConvergenceError
from variates.fitting.result import Fit
from variates.fitting.selection import continuous_candidates, discrete_candidates
from variates.fitting.selection.penalties import DECISIVE, NEGLIGIBLE
from variates.support import notices

# Whole numbers are judged by the steps between their 5% and 95% points.
_WIDE = 100  # over more, they may well be rounded measurements
_VERY_WIDE = 10_000  # over more, they most likely are
# Other numbers may be discrete if they are few, and each recurs often.
_FEW_VALUES = 12
_LEAST_MEAN_COUNT = 5
_TOO_FEW_FOR_DENSITY = 3  # values, whose frequencies any two parameters would match
_MANY_POINTS = 10  # more than a mixture of families has components for
_LEAST_PRINTED = 0.05  # a smaller difference would print as 0.0


@dataclass(frozen=True)
class _Interpretation:
    """How the values are taken, and the surcharge on each kind of model: infinite bars it."""

    data: Observations
    verdict: str
    discrete: float = math.inf
    continuous: float = math.inf


def choose(data: Observations, most: int | None) -> Fit:
    """The candidate of at most `most` components with the best score, and the rest as rivals."""
    if data.rows == data.values.size == 1:
        return _constant(data)
    reading = _interpret(data)
    fits = []
    with notices.progress("Fitting", None) as advance:
        for fit in _candidates(reading, most):
            if math.isfinite(fit.score):
                fits.append(fit)
            advance()
    if not fits:
        raise ConvergenceError("no candidate describes these data; give model=, or use Empirical")
    by_name: dict[str, Fit] = {}
    for fit in sorted(fits, key=lambda fit: fit.score):
        by_name.setdefault(fit.name, fit)
    ranked = list(by_name.values())
    reason = f"{reading.verdict} {_explain(ranked)}"
    return replace(ranked[0], rivals=tuple(ranked[1:]), reason=reason)


def _interpret(data: Observations) -> _Interpretation:
    """Counts, measurements or either: as the user said, or else as the values suggest."""
    if data.discrete:
        return _Interpretation(data, "The values are discrete.", discrete=0)
    if data.discrete is False or not data.values.size:
        return _Interpretation(data, "The values are measurements.", continuous=0)
    rounded = data.rounded()
    counted = data.replace(discrete=True)
    all_exact = not data.lows.size
    step = rounded.resolution
    if step and rounding.is_whole(data.ends()):
        summary = SampleSummary(*data.points())
        steps = (summary.quantile(0.95) - summary.quantile(0.05)) / step
        if steps <= _WIDE and (step == 1 or all_exact):
            verdict = "The values are whole, and were taken as counts."
            return _Interpretation(counted, verdict, discrete=0)
        verdict = "The values are whole but may be rounded, so counts and measurements competed."
        if all_exact and steps <= _VERY_WIDE and step == 1:
            return _Interpretation(rounded, verdict, discrete=0, continuous=DECISIVE)
        if all_exact:
            return _Interpretation(rounded, verdict, discrete=DECISIVE, continuous=0)
    if all_exact and data.rows <= min(_FEW_VALUES, data.size / _LEAST_MEAN_COUNT):
        if data.rows <= _TOO_FEW_FOR_DENSITY or not step:
            verdict = "A few values recur, and were taken as discrete."
            return _Interpretation(counted, verdict, discrete=0)
        verdict = "A few values recur, so discrete and continuous models competed."
        return _Interpretation(rounded, verdict, discrete=DECISIVE, continuous=0)
    return _Interpretation(rounded, "The values are measurements.", continuous=0)


def _candidates(reading: _Interpretation, most: int | None) -> Iterator[Fit]:
    """The quick kinds come first, so that their best score can cut the slower searches short."""
    data = reading.data
    best_score = math.inf
    if reading.discrete < math.inf:
        for fit in discrete_candidates.irregular_candidates(data, most):
            best_score = min(best_score, fit.score + reading.discrete)
            yield replace(fit, surcharge=fit.surcharge + reading.discrete)
            if _point_count(fit) > _MANY_POINTS:
                most = 1  # growing mixtures would take long, and be in vain
    if reading.continuous < math.inf:
        for fit in continuous_candidates.candidates(data, most, best_score):
            fit = replace(fit, surcharge=fit.surcharge + reading.continuous)
            best_score = min(best_score, fit.score)
            yield fit
    if reading.discrete == 0:
        yield from discrete_candidates.candidates(data, most, best_score)


def _point_count(fit: Fit) -> int:
    parts = fit.distribution.components if isinstance(fit.distribution, Mixture) else ()
    return sum(isinstance(part, Deterministic) for part in parts)


def _constant(data: Observations) -> Fit:
    return Fit(
        distribution=Deterministic(data.values[0]),
        name="point",
        parameter_count=1,
        data=data.replace(discrete=True),
        reason="Every value is the same, so the model is exact.",
    )


def _explain(ranked: list[Fit]) -> str:
    """Why the first beat the second, in a sentence or two."""
    if len(ranked) == 1:
        return "Only this model applies."
    best, second, *_ = ranked
    margin = second.score - best.score
    doubt = " The data can hardly tell these two apart." if margin < NEGLIGIBLE else ""
    return (
        f"Of {len(ranked)} candidates, {best.name} has the best penalised likelihood, "
        f"{margin:,.1f} ahead of {second.name}: {_advantage(best, second)}.{doubt}"
    )


def _advantage(best: Fit, second: Fit) -> str:
    """The likelihood or the simplicity, whichever did more for the winner."""
    gain = best.log_likelihood - second.log_likelihood
    extra = best.parameter_count - second.parameter_count
    noun = "parameter" if abs(extra) == 1 else "parameters"
    # A score counts the log-likelihood twice, so a quarter of the margin is half the lead.
    explains_lead = gain >= (second.score - best.score) / 4
    if gain > 0 and (extra >= 0 or explains_lead):
        higher = f"its log-likelihood is {gain:,.1f} higher"
        return f"{higher}, which pays for {extra} more {noun}" if extra > 0 else higher
    simpler = f"it has {-extra} fewer {noun}" if extra < 0 else "it assumes less"
    if gain <= -_LEAST_PRINTED:
        return f"{simpler} and gives up only {-gain:,.1f} in log-likelihood"
    return f"{simpler} and fits as well"
