"""Two Erlang branches that match three moments (Johnson 1993, section 4.2).

A match exists exactly when one of the two orders is at least n*. Everything here has mean 1;
c² is the scv, and m₂ and m₃ are the raw moments.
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
_TOLERANCE = 1e-10  # the relative error in a moment above which a match is refused
_OCTAVES = 120  # a root is bracketed among powers of 2 this far to each side of 1
_LEAST_MEAN = 1e-16  # 1 + offset resolves no less, and a mean must be positive
_TINY = 1e-300  # as an absolute tolerance, leaves Brent's method its relative one alone


def minimal_order(*, scv: float, skewness: float | None = None) -> int:
    """Johnson's n*: the least order of Erlang branches whose mixture can have these moments.

    With a mean of 1 and raw moments m₂ and m₃, it is the least integer above both 1 / scv and
    (2 m₂² - m₃) / (m₃ - m₂²) (Johnson and Taaffe 1989). The moments of an Erlang distribution
    need only its own order.

    Parameters
    ----------
    scv : float
        The squared coefficient of variation, c².
    skewness : float, optional
        Without it, only two moments count, and the order is 1 / scv rounded up.

    Returns
    -------
    int
        The order that at least one branch must have.

    Raises
    ------
    InputError
        If `scv` is not positive, or the skewness is at most c - 1/c, which no mixture reaches.

    Examples
    --------
    >>> import variates as v
    >>> v.minimal_order(scv=0.3)
    4
    >>> v.minimal_order(scv=1 / 3, skewness=0)  # the moments of a uniform from 0
    8
    """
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
    """Two branches of the given `orders`, or else both of order n*, or a limit of such mixtures."""
    if scv == 0:
        if skewness or orders is not None:
            raise InputError("a variance of 0 means a constant, which has no skewness or orders")
        return Deterministic(mean)
    if orders is not None:
        pair = checks.vector("orders", orders)
        if pair.size != 2:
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
        scv_error = abs(variance / scv - 1)
        skewness_error = abs(third / variance**1.5 - skewness) / max(abs(skewness), 1)
    if not (scv_error <= _TOLERANCE and skewness_error <= _TOLERANCE):
        raise ConvergenceError(
            f"an scv of {scv:g} with a skewness of {skewness:g} is too extreme to match in "
            "floating point; match two moments instead"
        )
    return branches


def _is_erlang(scv: float, skewness: float) -> bool:
    """A single Erlang distribution lies just outside the strict inequalities that define n*."""
    order_error = abs(round(1 / scv) * scv - 1)
    skewness_error = abs(skewness / (2 * math.sqrt(scv)) - 1)
    return max(order_error, skewness_error) < ROUNDING


def _is_least_skewed(scv: float, skewness: float) -> bool:
    """Whether the skewness is on its lower bound. Below it, there is no distribution at all."""
    least = (scv - 1) / math.sqrt(scv)
    slack = ROUNDING * (1 + scv) / math.sqrt(scv)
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
    """Johnson and Taaffe's (1989) closed form for two branches of one order, n.

    The mixture is an Erlang variable of mean 1 times a two-valued one, which therefore has the
    moments m₂ n / (n + 1) and m₃ n² / ((n + 1) (n + 2)). Its values are the branches' means.
    """
    second, third = _raw_moments(scv, skewness)
    second *= Fraction(order, order + 1)
    third *= Fraction(order * order, (order + 1) * (order + 2))
    variance = second - 1
    # The two values lie `below` and `above` 1. The product of these is the variance, and their
    # difference is the third central moment over the variance.
    half_difference = float((third - 3 * second + 2) / variance) / 2
    larger = abs(half_difference) + math.hypot(half_difference, math.sqrt(variance))
    smaller = variance / larger
    above = larger if half_difference > 0 else smaller
    below = smaller if half_difference > 0 else larger
    # Near 0, 1 - below would cancel, so the lower value comes from the product of the two.
    low = 1 - below if below < 0.5 else (third - second * second) / variance / (1 + above)
    return Branches.of([order] * 2, [low, 1 + above], np.array([above, below]) / (above + below))


def _different_orders(scv: float, skewness: float, free: int, high: int) -> Branches:
    """Given one branch's mean, two moments fix the rest; Brent's method finds it from the third.

    The branch of order `free` has the mean 1 + offset, and `high` is at least n*. If the second
    branch has the odds t, the mean puts it at 1 - offset / t, and the variance gives
    room · t² - 2 linear · t - constant = 0.
    """
    orders = np.array([free, high], dtype=float)
    surplus = 0.0 if abs(free * scv - 1) < ROUNDING else 1 / free - scv
    room = scv - 1 / high

    def solve(offset: Any) -> tuple[np.ndarray, np.ndarray]:
        """The means less 1, and the weights, from the positive root in its stable form."""
        linear = (surplus + offset * ((2 + offset) / free + offset - 2 / high)) / 2
        constant = (1 + 1 / high) * offset * offset
        larger = np.abs(linear) + np.sqrt(linear * linear + room * constant)
        odds = np.where(linear > 0, larger / room, constant / larger)
        offsets = np.stack([offset, -offset / odds], axis=-1)
        return offsets, np.stack([1 / (1 + odds), odds / (1 + odds)], axis=-1)

    def excess(offset: Any) -> Any:
        return _central_moments(orders, *solve(offset))[1] - skewness * scv**1.5

    negative = -(2.0 ** -np.arange(_OCTAVES))
    positive = 2.0 ** np.arange(-_OCTAVES, _OCTAVES)
    trials = np.concatenate([negative, positive])
    past = np.argmax(excess(trials) >= 0)
    offset = trials[past]
    if past and excess(trials[past - 1]) < 0 < excess(offset):
        offset = scipy.optimize.brentq(excess, trials[past - 1], offset, xtol=_TINY, disp=False)
    offsets, weights = solve(offset)
    return Branches(orders, np.maximum(1 + offsets, _LEAST_MEAN), weights)


def _central_moments(
    orders: np.ndarray, offsets: np.ndarray, weights: np.ndarray
) -> tuple[Any, Any]:
    """The second and third about 1, for branches (on the last axis) with means 1 + offsets."""
    variances = (1 + offsets) ** 2 / orders
    thirds = variances * (2 * (1 + offsets) / orders + 3 * offsets) + offsets**3
    return (weights * (variances + offsets**2)).sum(axis=-1), (weights * thirds).sum(axis=-1)
