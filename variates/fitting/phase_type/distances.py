"""Johnson's distances between a target and an Erlang mixture, over the whole line.

All three come from D = F - G. Δ(pdf) is the total variation of D, so poles and jumps of a density
need no care; Δ(cdf) is the area under |D|; and δ is its greatest height.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from variates.distributions import Distribution, decomposition
from variates.fitting.phase_type.branches import Branches
from variates.support.arrays import Floats

# Far finer than the search's own grids, since these distances are the ones that are reported.
_TARGET_POINTS = 4096
_TARGET_TAIL = 1e-13
_TAIL_START = 0.05  # below this probability, quantiles are spaced geometrically
# A branch's own points, as log(x / mean) in units of its cv. The lower tail is the longer in logs.
_BRANCH_POINTS = np.linspace(-9, 6, 800)


class Distances(NamedTuple):
    """Δ(pdf), Δ(cdf) and δ."""

    pdf: float | None  # None if the target has atoms
    cdf: float
    greatest: float


def quantile_grid(target: Distribution, count: int, *, tail: float) -> Floats:
    """About `count` points that resolve the body, the gaps, and both tails down to `tail`.

    Half are even in probability, an eighth lie in each tail, and a quarter are even in x, for the
    gaps. Up to a quarter more mark where the density has a corner or a jump.
    """
    tails = np.geomspace(tail, _TAIL_START, count // 8)
    body = target.ppf((np.arange(count // 2) + 0.5) / (count // 2))
    quantiles = np.concatenate([target.ppf(tails), body, target.isf(tails)])
    even = np.linspace(body[0], body[-1], count // 4)
    corners = np.concatenate(
        [decomposition.breakpoints(part) for _, part in decomposition.parts(target)]
    )
    corners = corners[np.isfinite(corners)]
    stride = 1 + 4 * corners.size // count
    points = np.concatenate([quantiles, even, corners[::stride]])
    return np.unique(points[np.isfinite(points)])


class TargetDistances:
    """Measures any number of mixtures against one target, which it tabulates once."""

    def __init__(self, target: Distribution) -> None:
        self._target = target
        atoms, _ = target.atoms()
        points = quantile_grid(target, _TARGET_POINTS, tail=_TARGET_TAIL)
        self._x = np.unique(np.concatenate([[0], points, atoms, np.nextafter(atoms, -math.inf)]))
        self._sf = target.sf(self._x)

    def __call__(self, branches: Branches) -> Distances:
        # A branch may lie where the target has no points, so each brings its own.
        spreads = _BRANCH_POINTS / np.sqrt(branches.orders[:, None])
        own = (branches.means[:, None] * np.exp(spreads)).ravel()
        x, first = np.unique(np.append(self._x, own), return_index=True)
        difference = np.append(self._sf, self._target.sf(own))[first]
        for order, mean, weight in zip(*branches, strict=True):
            difference -= weight * scipy.special.gammaincc(order, np.maximum(x, 0) * (order / mean))
        # Beyond the last point one tail is the heavier, and the means tell by how much.
        mean_difference = self._target.mean() - branches.means @ branches.weights
        beyond = mean_difference - np.trapezoid(difference, x)
        variation = float(np.abs(np.diff(difference, prepend=0, append=0)).sum())
        return Distances(
            pdf=variation if self._target.is_continuous else None,
            cdf=float(np.trapezoid(np.abs(difference), x) + abs(beyond)),
            greatest=float(np.abs(difference).max()),
        )
