"""How much data and how many replications a given precision would take.

With c times the data, the resamples lie 1 / √c as far out, so the interval's ends move to today's
percentiles at the normal score z / √c. Unlike a rule of 1 / √c for the width, that holds for a
skewed interval too, and for one with an infinite end.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simmodels.experiments.input_uncertainty.error_budget import ErrorBudget
from simmodels.experiments.input_uncertainty.resamples import Resamplable

# Of the variance that is allowed, when data are short too: runs cost less than measurements.
_SIMULATION_SHARE = 0.1
_LEAST_SCORE = 1.0  # percentiles nearer the median are too noisy, and the width is linear there
_SCORES = 64  # at which the width is tabulated
_DIGITS = 2  # of an amount; it is an estimate itself


@dataclass(frozen=True, kw_only=True, repr=False)
class Needs:
    """What a given precision would take, as `Uncertainty.needs` returns it.

    Attributes
    ----------
    measure : str
        The measure that is to be so precise.
    half_width : float
        Half the length of the interval that is aimed at.
    data : dict of str to int
        For each fit, about how much data in all, in its `data_unit`. It is the present amount
        if that will do.
    replications : int
        About how many replications in all.
    advice : str
        The same in words, as it prints.
    """

    measure: str
    half_width: float
    data: dict[str, int]
    replications: int
    advice: str

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON."""
        return dict(vars(self))

    def __repr__(self) -> str:
        return self.advice


def needs_of(
    measure: str,
    half_width: float,
    budget: ErrorBudget,
    fits: Mapping[str, Resamplable],
    replications: int,
) -> Needs:
    """Data are asked for only if no number of replications would do."""
    score = budget.score(budget.simulated.confidence)
    noise = budget.simulated.half_width
    from_data = _half_width(budget, score)
    for_data = math.sqrt(half_width**2 - min(noise**2, _SIMULATION_SHARE * half_width**2))
    growth = dict.fromkeys(fits, 1.0)
    if from_data > for_data:
        growth = _growth(budget.variances, (score / _score_for(budget, score, for_data)) ** 2)
        from_data = for_data
    for_noise = math.sqrt(half_width**2 - from_data**2)
    more_runs = (noise / for_noise) ** 2 if noise else 1.0

    data = {source: _grown(fit.data_size, growth[source]) for source, fit in fits.items()}
    wanted = _grown(replications, more_runs)
    steps = [
        f"about {data[source]:,} {fit.data_unit} for {source} in place of {fit.data_size:,.0f}"
        for source, fit in fits.items()
        if data[source] > round(fit.data_size)
    ]
    if wanted > replications:
        steps.append(f"about {wanted:,} replications in place of {replications:,}")
    advice = ", and ".join(steps) or "no more data and no more replications"
    return Needs(
        measure=measure, half_width=half_width, data=data, replications=wanted, advice=advice
    )


def _half_width(budget: ErrorBudget, score: float) -> float:
    """That of the data's part alone, between the percentiles at ± `score`."""
    high = budget.effect_at(score)
    return math.inf if high == math.inf else (high - budget.effect_at(-score)) / 2


def _score_for(budget: ErrorBudget, present: float, half_width: float) -> float:
    """The score at which the data's part has this half-width."""
    scores = np.linspace(0, present, _SCORES + 1)[1:]
    widths = np.array([_half_width(budget, score) for score in scores])
    # A positive measure's width is far from linear once it exceeds the estimate itself.
    value = budget.simulated.value
    is_tame = widths < (value if budget.least == 0 and value else math.inf)
    if not is_tame.any():  # half of the resamples are as if unstable, so only a vast sample tells
        return float(scores[0])
    kept = np.isfinite(widths) & (scores >= min(_LEAST_SCORE, scores[is_tame][-1]))
    return float(np.interp(half_width, [0, *widths[kept]], [0, *scores[kept]]))


def _growth(variances: Mapping[str, float], overall: float) -> dict[str, float]:
    """For each fit's data, the factor that cuts their total variance by `overall`.

    The greatest variances are brought down to one level, and those below it are left alone.
    """
    allowed = sum(variances.values()) / overall
    if not allowed:
        return dict.fromkeys(variances, overall)
    ordered = sorted(variances.values())
    level = max((allowed - sum(ordered[:i])) / (len(ordered) - i) for i in range(len(ordered)))
    return {source: variance / level for source, variance in variances.items()}


def _grown(present: float, factor: float) -> int:
    """The amount times the factor, rounded up, unless that would not be more."""
    if factor <= 1 or math.isclose(factor, 1):
        return round(present)
    amount = present * factor
    step = 10 ** max(math.floor(math.log10(amount)) + 1 - _DIGITS, 0)
    return int(math.ceil(amount / step) * step)
