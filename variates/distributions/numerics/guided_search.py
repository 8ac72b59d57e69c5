"""Many exact quantiles of a discrete distribution that has too many values to list.

The levels are cut into equal cells, as in Chen and Asau's (1974) guide table. If both edges of a
cell have the same quantile, so has every level in it. Elsewhere a line between the two starts the
search, which then needs about two values of the cdf.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from variates.distributions.numerics import quantile_search
from variates.support.arrays import Floats

if TYPE_CHECKING:
    from variates.distributions.base import Distribution

FEW_VALUES = 2**20  # a generator lists up to this many, and needs no search
FEW_LEVELS = 128  # up to this many do not repay the making of a guide
_CELLS = 2**15  # a power of two, so that a level's cell is exact; the guide fits a CPU's cache
_COARSE_CELLS = 2**7  # their quantiles start the search for those of the fine cells


class Guide(NamedTuple):
    """The quantile at each edge of a cell, and each cell's only quantile or else NaN."""

    edges: Floats
    answers: Floats


def guide(distribution: Distribution) -> Guide:
    """Search for the quantiles at the edges of the cells."""
    coarse = distribution.ppf(np.arange(1, _COARSE_CELLS) / _COARSE_CELLS)
    levels = np.arange(1, _CELLS) / _CELLS
    guess = np.interp(levels * _COARSE_CELLS, np.arange(1, _COARSE_CELLS), coarse)
    inner = quantile_search.search(distribution, levels, upper=False, guess=guess)
    low, high = distribution.support()
    edges = np.concatenate([[low], inner, [high]])
    return Guide(edges, np.where(edges[:-1] == edges[1:], edges[1:], math.nan))


def search(distribution: Distribution, guide: Guide, u: Floats) -> Floats:
    """`ppf(u)`, for levels strictly between 0 and 1."""
    cells = (u * _CELLS).astype(np.intp)
    x = guide.answers[cells]
    if (unsettled := np.flatnonzero(np.isnan(x))).size:
        u = u[unsettled]
        cells = cells[unsettled]
        left = guide.edges[cells]
        guess = np.rint(left + (u * _CELLS - cells) * (guide.edges[cells + 1] - left))
        if (endless := ~np.isfinite(guess)).any():
            guess[endless] = quantile_search.search(distribution, u[endless], upper=False)
        x[unsettled] = quantile_search.search(distribution, u, upper=False, guess=guess)
    return x
