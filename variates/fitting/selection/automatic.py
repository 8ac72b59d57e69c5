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
from variates.fitting.selection.penalties import DECISIVE
from variates.support import notices

_WIDE = 100  # steps, over which whole numbers may well be rounded measurements
_VERY_WIDE = 10_000
_FEW_VALUES = 12
_MANY_POINTS = 10  # more than a mixture of families has components to spare for


@dataclass(frozen=True)
class _Reading:
    """How the values are taken, and what each kind of model pays for going against that."""

    data: Observations
    verdict: str
    discrete: float = math.inf
    continuous: float = math.inf


def choose(data: Observations, most: int | None) -> Fit:
    if data.rows == data.values.size == 1:
        return _constant(data)
    reading, fits = _read(data), []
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
    return replace(ranked[0], rivals=tuple(ranked[1:]), reason=f"{reading.verdict} {_why(ranked)}")


def _read(data: Observations) -> _Reading:
    if data.discrete:
        return _Reading(data, "The values are discrete.", discrete=0)
    if data.discrete is False or not data.values.size:
        return _Reading(data, "The values are measurements.", continuous=0)
    rounded, counted = data.rounded(), data.replace(discrete=True)
    if rounding.is_whole(data.ends()) and (step := rounded.resolution):
        spread = SampleSummary(*data.points())
        steps = (spread.quantile(0.95) - spread.quantile(0.05)) / step
        if steps <= _WIDE and (step == 1 or not data.lows.size):
            return _Reading(counted, "The values are whole, and were taken as counts.", discrete=0)
        verdict = "The values are whole but may be rounded, so counts and measurements competed."
        if not data.lows.size and steps <= _VERY_WIDE and step == 1:
            return _Reading(rounded, verdict, discrete=0, continuous=DECISIVE)
        if not data.lows.size:
            return _Reading(rounded, verdict, discrete=DECISIVE, continuous=0)
    if not data.lows.size and data.rows <= min(_FEW_VALUES, data.size / 5):
        if data.rows <= 3 or not rounded.resolution:
            return _Reading(counted, "A few values recur, and were taken as discrete.", discrete=0)
        verdict = "A few values recur, so discrete and continuous models competed."
        return _Reading(rounded, verdict, discrete=DECISIVE, continuous=0)
    return _Reading(rounded, "The values are measurements.", continuous=0)


def _candidates(reading: _Reading, most: int | None) -> Iterator[Fit]:
    data, best = reading.data, math.inf
    if reading.discrete < math.inf:
        for fit in discrete_candidates.irregular_candidates(data, most):
            best = min(best, fit.score + reading.discrete)
            yield replace(fit, surcharge=fit.surcharge + reading.discrete)
            if _points(fit) > _MANY_POINTS:
                most = 1  # growing mixtures would take long, and be in vain
    if reading.continuous < math.inf:
        for fit in continuous_candidates.candidates(data, most, best):
            fit = replace(fit, surcharge=fit.surcharge + reading.continuous)
            best = min(best, fit.score)
            yield fit
    if reading.discrete == 0:
        yield from discrete_candidates.candidates(data, most, best)


def _points(fit: Fit) -> int:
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


def _why(ranked: list[Fit]) -> str:
    if len(ranked) == 1:
        return "Only this model applies."
    best, second = ranked[:2]
    margin, gain = second.score - best.score, best.log_likelihood - second.log_likelihood
    extra = best.parameter_count - second.parameter_count
    parameters = (
        f"{abs(extra)} {'more' if extra > 0 else 'fewer'} parameter{'s' * (abs(extra) != 1)}"
    )
    if gain > 0 and (extra >= 0 or gain >= margin / 4):
        ground = f"its log-likelihood is {gain:,.1f} higher"
        ground += f", which pays for {parameters}" if extra > 0 else ""
    else:
        ground = f"it has {parameters}" if extra < 0 else "it assumes less"
        loss = f"gives up only {-gain:,.1f} in log-likelihood"
        ground += f" and {loss if gain <= -0.05 else 'fits as well'}"
    doubt = " The data can hardly tell these two apart." if margin < 2 else ""
    return (
        f"Of {len(ranked)} candidates, {best.name} has the best penalised likelihood, "
        f"{margin:,.1f} ahead of {second.name}: {ground}.{doubt}"
    )
