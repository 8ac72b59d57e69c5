"""Choosing a model with no help: what kind of values these are, and which candidate wins."""

import math
from collections.abc import Iterator
from dataclasses import replace

from variates.distributions import Deterministic
from variates.errors import ConvergenceError
from variates.fitting import candidates, penalties, rounding
from variates.fitting.observations import Observations
from variates.fitting.result import Fit
from variates.fitting.spread import Spread
from variates.support import notices

_WIDE = 100  # steps, over which whole numbers may well be rounded measurements
_VERY_WIDE = 10_000
_FEW_VALUES = 12


def choose(data: Observations, most: int | None) -> Fit:
    if data.rows == data.values.size == 1:
        return _constant(data)
    data, counts, measurements, kind = _interpret(data)
    fits: dict[str, Fit] = {}
    with notices.progress("Fitting", None) as advance:
        for fit in _candidates(data, counts, measurements, most):
            if math.isfinite(fit.score) and (
                fit.name not in fits or fit.score < fits[fit.name].score
            ):
                fits[fit.name] = fit
            advance()
    if not fits:
        raise ConvergenceError("no family describes these data; rescale them, or use Empirical")
    ranked = sorted(fits.values(), key=lambda fit: fit.score)
    return replace(ranked[0], rivals=tuple(ranked[1:]), reason=f"{kind} {_why(ranked)}")


def _interpret(data: Observations) -> tuple[Observations, float | None, float | None, str]:
    """The data as they will be read, the surcharge for a discrete and for a continuous model, and
    a sentence that says so. A surcharge of None rules that kind out."""
    if data.discrete:
        return data, 0, None, "The values are discrete."
    if data.discrete is False or not data.values.size:
        return data, None, 0, "The values are measurements."
    rounded, spread = data.rounded(), Spread(*data.points())
    step, counted = rounded.resolution, data.replace(discrete=True)
    if rounding.is_whole(data.ends()):
        steps = (spread.quantile(0.95) - spread.quantile(0.05)) / step
        if steps <= _WIDE and not (step > 1 and data.lows.size):
            return counted, 0, None, "The values are whole numbers, and were taken as counts."
        kind = "The values are whole but widely spread, so counts and measurements competed."
        if step > 1 or data.lows.size or steps > _VERY_WIDE:
            return rounded, penalties.DECISIVE, 0, kind
        return rounded, 0, penalties.DECISIVE, kind
    if not data.lows.size and data.rows <= min(_FEW_VALUES, data.size / 5):
        kind = "A few values recur throughout"
        if not step:
            return counted, 0, None, f"{kind}, and were taken as discrete."
        return (
            rounded,
            penalties.DECISIVE,
            0,
            f"{kind}, so discrete and continuous models competed.",
        )
    return rounded, None, 0, "The values are measurements."


def _candidates(
    data: Observations, counts: float | None, measurements: float | None, most: int | None
) -> Iterator[Fit]:
    for surcharge, menu in (
        (counts, candidates.for_counts),
        (measurements, candidates.for_measurements),
    ):
        if surcharge is not None:
            for fit in menu(data, most):
                yield replace(fit, surcharge=fit.surcharge + surcharge)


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
    if gain > 0:
        ground = f"its log-likelihood is {gain:,.1f} higher"
        ground += f", which pays for {parameters}" if extra > 0 else ""
    else:
        ground = f"it has {parameters}" if extra < 0 else "it assumes less"
        ground += f" and gives up only {-gain:,.1f} in log-likelihood"
    doubt = " The data can hardly tell these two apart." if margin < 2 else ""
    return (
        f"Of {len(ranked)} candidates, {best.name} has the best penalised likelihood, "
        f"{margin:,.1f} ahead of {second.name}: {ground}.{doubt}"
    )
