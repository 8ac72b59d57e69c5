"""Two Erlang branches that match three moments (Johnson 1993, section 4.2).

A match exists exactly when one of the two orders is at least n*. Everything here has mean 1.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import scipy

from variates.distributions import Deterministic, Discrete, Distribution
from variates.errors import ConvergenceError, InputError
from variates.fitting.phase_type.branches import Branches
from variates.support import checks

ROUNDING = 1e-13  # moments this close to a boundary, relative to their size, are on it
_TOLERANCE = 1e-10


def minimal_order(*, scv: float, skewness: float | None = None) -> int:
    """Johnson's n*: the least order of Erlang branches whose mixture can have these moments."""
    scv = checks.positive("scv", scv)
    if skewness is not None:
        skewness = checks.real("skewness", skewness)
    if skewness is None or _is_erlang(scv, skewness):
        return max(math.ceil((1 - ROUNDING) / scv), 1)
    if _is_least_skewed(scv, skewness):
        raise InputError(f"a skewness of c - 1/c = {skewness:.12g} needs infinitely many phases")
    second, third = _raw_moments(scv, skewness)
    bound = max(1 / scv, float((2 * second**2 - third) / (third - second**2)))
    return math.floor(bound * (1 + ROUNDING)) + 1


def match_three_moments(
    mean: float, scv: float, skewness: float, orders: Sequence[int] | None
) -> Distribution:
    if scv == 0:
        if skewness or orders is not None:
            raise InputError("a variance of 0 means a constant, which has no skewness or orders")
        return Deterministic(mean)
    if orders is not None:
        if (pair := checks.vector("orders", orders)).size != 2:
            raise InputError(f"three moments fix two branches, so give 2 orders, not {pair.size}")
        first, second = (checks.integer("an order", order, least=1) for order in pair)
        return two_branches(scv, skewness, first, second).simplest(mean)
    if _is_least_skewed(scv, skewness):
        return Discrete([0, mean * (1 + scv)], [scv, 1])  # the only distribution on the bound
    order = minimal_order(scv=scv, skewness=skewness)
    return two_branches(scv, skewness, order, order).simplest(mean)


def two_branches(scv: float, skewness: float, first: int, second: int) -> Branches:
    """Theorem 1. Where there is a choice, the branch of order `first` has the smaller mean."""
    least = minimal_order(scv=scv, skewness=skewness)
    if _is_erlang(scv, skewness) and least in (first, second):
        return Branches.of([least], [1], [1])
    if max(first, second) < least:
        raise InputError(
            f"these three moments need a branch of order {least} or more, but the orders are "
            f"{first} and {second}; raise one, or leave out orders="
        )
    with np.errstate(all="ignore"):
        if first == second:
            branches = _common_order(scv, skewness, first)
        elif second >= least:
            branches = _different_orders(scv, skewness, first, second)
        else:
            branches = _different_orders(scv, skewness, second, first).select(np.array([1, 0]))
        variance, third = _central_moments(branches.orders, branches.means - 1, branches.weights)
        errors = variance / scv - 1, (third / variance**1.5 - skewness) / max(abs(skewness), 1)
    if not np.max(np.abs(errors)) <= _TOLERANCE:
        raise ConvergenceError(
            f"an scv of {scv:g} with a skewness of {skewness:g} is too extreme to match in "
            "floating point; match two moments instead"
        )
    return branches


def _is_erlang(scv: float, skewness: float) -> bool:
    """A single Erlang distribution lies just outside the strict inequalities that define n*."""
    errors = round(1 / scv) * scv - 1, skewness / (2 * math.sqrt(scv)) - 1
    return max(map(abs, errors)) < ROUNDING


def _is_least_skewed(scv: float, skewness: float) -> bool:
    """Whether the skewness is on its lower bound. Below it, there is no distribution at all."""
    least, slack = (scv - 1) / math.sqrt(scv), ROUNDING * (1 + scv) / math.sqrt(scv)
    if skewness < least - slack:
        raise InputError(
            f"with an scv of {scv:.12g}, a variable that is never negative has a skewness of at "
            f"least c - 1/c = {least:.12g}, so {skewness:.12g} is impossible"
        )
    return skewness <= least + slack


def _raw_moments(scv: float, skewness: float) -> tuple[Fraction, Fraction]:
    """The second and the third, as fractions, because their differences cancel."""
    c2 = Fraction(scv)
    return 1 + c2, 1 + 3 * c2 + c2 * Fraction(skewness) * Fraction(math.sqrt(scv))


def _common_order(scv: float, skewness: float, order: int) -> Branches:
    """The mixture is one Erlang variable times a two-valued one, whose moments follow exactly."""
    second, third = _raw_moments(scv, skewness)
    second *= Fraction(order, order + 1)
    third *= Fraction(order * order, (order + 1) * (order + 2))
    variance = second - 1
    # The two values lie `below` and `above` 1, where below * above is the variance.
    lean = float((third - 3 * second + 2) / variance) / 2
    larger = abs(lean) + math.hypot(lean, math.sqrt(variance))
    below, above = (variance / larger, larger) if lean > 0 else (larger, variance / larger)
    low = 1 - below if below < 0.5 else (third - second * second) / variance / (1 + above)
    return Branches.of([order] * 2, [low, 1 + above], np.array([above, below]) / (above + below))


def _different_orders(scv: float, skewness: float, free: int, high: int) -> Branches:
    """Given one branch's mean, two moments fix the rest; slide that mean to match the third."""
    orders = np.array([free, high], dtype=float)
    surplus = 0.0 if abs(free * scv - 1) < ROUNDING else 1 / free - scv
    room = scv - 1 / high

    def solve(offset: Any) -> tuple[np.ndarray, np.ndarray]:
        """The means less 1, and the weights. The odds of the second branch solve a quadratic."""
        linear = (surplus + offset * ((2 + offset) / free + offset - 2 / high)) / 2
        constant = (1 + 1 / high) * offset * offset
        larger = np.abs(linear) + np.sqrt(linear * linear + room * constant)
        odds = np.where(linear > 0, larger / room, constant / larger)
        offsets = np.stack([offset, -offset / odds], axis=-1)
        return offsets, np.stack([1 / (1 + odds), odds / (1 + odds)], axis=-1)

    def excess(offset: Any) -> Any:
        return _central_moments(orders, *solve(offset))[1] - skewness * scv**1.5

    trials = np.concatenate([-(2.0 ** -np.arange(120)), 2.0 ** np.arange(-120, 120)])
    past = np.argmax(excess(trials) >= 0)
    offset = trials[past]
    if past and excess(trials[past - 1]) < 0 < excess(offset):
        offset = scipy.optimize.brentq(excess, trials[past - 1], offset, xtol=1e-300, disp=False)
    offsets, weights = solve(offset)
    return Branches(orders, np.maximum(1 + offsets, 1e-16), weights)


def _central_moments(
    orders: np.ndarray, offsets: np.ndarray, weights: np.ndarray
) -> tuple[Any, Any]:
    """The second and third about 1, for branches (on the last axis) with means 1 + offsets."""
    variances = (1 + offsets) ** 2 / orders
    thirds = variances * (2 * (1 + offsets) / orders + 3 * offsets) + offsets**3
    return (weights * (variances + offsets**2)).sum(axis=-1), (weights * thirds).sum(axis=-1)
