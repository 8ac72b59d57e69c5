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


class Distances(NamedTuple):
    pdf: float | None  # None if the target has atoms
    cdf: float
    greatest: float


def landmarks(target: Distribution, count: int, *, tail: float) -> Floats:
    """About `count` points that resolve the body, the gaps, and both tails down to `tail`."""
    tails = np.geomspace(tail, 0.05, count // 8)
    body = target.ppf((np.arange(count // 2) + 0.5) / (count // 2))
    quantiles = np.concatenate([target.ppf(tails), body, target.isf(tails)])
    even = np.linspace(body[0], body[-1], count // 4)
    corners = np.concatenate(
        [decomposition.breakpoints(part) for _, part in decomposition.parts(target)]
    )
    corners = corners[np.isfinite(corners)]
    points = np.concatenate([quantiles, even, corners[:: 1 + 4 * corners.size // count]])
    return np.unique(points[np.isfinite(points)])


class Yardstick:
    """Measures any number of mixtures against one target."""

    def __init__(self, target: Distribution) -> None:
        self._target = target
        atoms, _ = target.atoms()
        points = landmarks(target, 4096, tail=1e-13)
        self._x = np.unique(np.concatenate([[0], points, atoms, np.nextafter(atoms, -math.inf)]))
        self._sf = target.sf(self._x)

    def __call__(self, branches: Branches) -> Distances:
        # A branch may lie where the target has no points, so each brings its own.
        spreads = np.linspace(-9, 6, 800) / np.sqrt(branches.orders[:, None])
        own = (branches.means[:, None] * np.exp(spreads)).ravel()
        x, first = np.unique(np.append(self._x, own), return_index=True)
        difference = np.append(self._sf, self._target.sf(own))[first]
        for order, mean, weight in zip(*branches, strict=True):
            difference -= weight * scipy.special.gammaincc(order, np.maximum(x, 0) * (order / mean))
        # Beyond the last point one tail is the heavier, and the means tell by how much.
        beyond = (
            self._target.mean() - branches.means @ branches.weights - np.trapezoid(difference, x)
        )
        variation = float(np.abs(np.diff(difference, prepend=0, append=0)).sum())
        return Distances(
            pdf=variation if self._target.is_continuous else None,
            cdf=float(np.trapezoid(np.abs(difference), x) + abs(beyond)),
            greatest=float(np.abs(difference).max()),
        )
