"""Distributions of a number of customers, as the chances of 0, 1, 2, ..."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.numerics.tabulation import NEGLIGIBLE
from variates.support.arrays import Floats, Integers

MOST_COUNTS = 200_000  # a list that has no end of its own stops here
# A Poisson count lies within 12 standard deviations and 40 of its mean, but for 1e-30.
_POISSON_SDS = 12
_POISSON_MARGIN = 40
_MEANS_AT_ONCE = 64


def listed(count: v.Distribution) -> Floats:
    """The chances, until the rest is negligible."""
    return count.pmf(np.arange(min(count.isf(NEGLIGIBLE) + 1, MOST_COUNTS)))


def trimmed(chances: Floats) -> Floats:
    """Without those at the end that are negligible together."""
    return chances[: np.count_nonzero(np.cumsum(chances[::-1]) > NEGLIGIBLE)]


def thinned(chances: Floats, share: float) -> Floats:
    """Those of the number who are left, if each stays with this chance."""
    if share == 1:
        return chances
    left = chances[-1:]
    for chance in chances[-2::-1]:  # Horner's rule, in the generating function
        left = np.convolve(left, [1 - share, share])
        left[0] += chance
    return trimmed(left)


def arrivals_during(time: v.Distribution, rate: float) -> Floats:
    """Those of the number of Poisson arrivals in an independent time."""
    longest = min(rate * time.isf(NEGLIGIBLE), MOST_COUNTS)
    size = min(math.ceil(longest + poisson_reach(longest)), MOST_COUNTS)
    values, masses = Tail(time).quadrature(poisson_cuts(size) / rate)
    order = np.argsort(values)[: np.count_nonzero(rate * values < size + poisson_reach(size))]
    chances = np.zeros(size)
    for rows, counts, poisson in poisson_blocks(rate * values[order], size):
        chances[counts] += masses[order[rows]] @ poisson
    return trimmed(np.maximum(chances, 0))


def poisson_cuts(most: float) -> Floats:
    """Means a standard deviation apart, between which each count up to `most` is easy to follow."""
    return np.arange(0, math.sqrt(most) + _POISSON_SDS, 0.5) ** 2


def poisson_blocks(means: Floats, size: int) -> Iterator[tuple[slice, Integers, Floats]]:
    """A few of the rising `means`, their likely counts below `size`, and the matrix of chances."""
    for first in range(0, means.size, _MEANS_AT_ONCE):
        rows = slice(first, first + _MEANS_AT_ONCE)
        least, most = means[rows][[0, -1]]
        low, high = max(least - poisson_reach(least), 0), min(most + poisson_reach(most), size)
        counts = np.arange(int(low), int(high))
        yield rows, counts, poisson_chance(counts, means[rows, None])


def poisson_chance(count: np.ndarray | int, mean: Floats) -> Floats:
    """For arrays of both."""
    return np.exp(scipy.special.xlogy(count, mean) - mean - scipy.special.gammaln(count + 1))


def poisson_reach(mean: float) -> float:
    """How far a Poisson count can lie from its mean."""
    return _POISSON_SDS * math.sqrt(mean) + _POISSON_MARGIN
