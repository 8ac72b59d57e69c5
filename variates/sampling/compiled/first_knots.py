"""Where a table's pieces should first be cut, so that most of them pass their test at once.

In a tail of probability p, a quintic that spans a factor exp(d) in p errs in u by about c p d^6,
with a c that varies little between families. That gives levels which suit nearly any of them, and
rough quantiles at those levels are the knots. Poor ones cost time, but no accuracy.
"""

import math

import numpy as np

from variates.distributions import Distribution, decomposition
from variates.sampling.compiled.polynomial_pieces import DEGREE, TAIL_ERROR, U_ERROR
from variates.sampling.streams import LEAST_UNIFORM
from variates.support.arrays import Floats

_REACH = 3.3  # c^(-1/6), for tails from the normal's to about the Cauchy's
_STRAIGHT_TAIL = 1 / 32  # where the density ends abruptly, one piece serves for this much


def _spaced_levels() -> Floats:
    """From below the least uniform, with room for the roughness of a quantile, up to a half."""
    levels = [0.5]
    while levels[-1] > LEAST_UNIFORM / 2:
        allowed = min(U_ERROR / levels[-1], TAIL_ERROR)
        levels.append(levels[-1] * math.exp(-_REACH * allowed ** (1 / (DEGREE + 1))))
    return np.array(levels[::-1])


_LEVELS = _spaced_levels()


def first_knots(distribution: Distribution) -> Floats | None:
    """Knots in order, beyond whose ends no uniform leads; `None` if no quantiles come cheaply."""
    if not decomposition.is_smooth(distribution):
        return None
    low, high = distribution.support()
    lower = _half(distribution, low, upper=False)
    upper = _half(distribution, high, upper=True)
    if lower is None or upper is None:
        return None
    knots = np.concatenate([lower, upper[:-1]])  # both halves end at the median
    return np.unique(np.clip(knots[~np.isnan(knots)], lower[0], upper[0]))


def _half(distribution: Distribution, end: float, upper: bool) -> Floats | None:
    """The knots from one end to the median."""
    # Only at 0 do floats lie close enough to follow such an end any further.
    is_abrupt = 0 < abs(end) < math.inf and 0 < distribution.pdf(end) < math.inf
    levels = _LEVELS[_LEVELS > _STRAIGHT_TAIL] if is_abrupt else _LEVELS
    knots = decomposition.rough_quantiles(distribution, levels, upper=upper)
    if knots is None:
        return None
    if is_abrupt:
        return np.append(end, knots)
    tail = distribution.sf if upper else distribution.cdf
    if not (math.isfinite(knots[0]) and tail(knots[0]) <= LEAST_UNIFORM):
        knots[0] = distribution.isf(LEAST_UNIFORM) if upper else distribution.ppf(LEAST_UNIFORM)
    return knots
