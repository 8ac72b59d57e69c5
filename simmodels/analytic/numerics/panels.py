"""Integrals of a log-concave density on [0, ∞), and of its products with other functions.

The range is cut into panels, on each of which a polynomial through Gauss's nodes is the function
to rounding. Its integral then gives the whole, and the part before or after any point.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

import variates as v
from simmodels.analytic.numerics.lattice import beyond
from variates.support.arrays import Floats

_ORDER = 14  # it follows an exponential over `_MOST_FALL` e-folds to 1e-14
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1))
# From the values at the nodes to the Legendre series of their integral up to the right end.
_TO_REMAINDER = -legendre.legint(_TO_LEGENDRE, lbnd=1)
_NODE_FRACTIONS = (_NODES + 1) / 2
_PROBES = np.concatenate([[0], _NODE_FRACTIONS, [1]])  # with the ends, so that no peak can hide

_DEPTH = 50  # e-folds below the peak, 2e-22 of it, beyond which a density is negligible
_MOST_FALL = 2.5  # e-folds within one panel
_TOLERANCE = 1e-11  # of the last two Legendre coefficients of the log density
_PARTS = np.array([0.25, 0.5, 0.75])  # where a rough panel is cut
_DOUBLINGS = 64  # of the first panel's width, in search of the end of the range
_MOST_ROUNDS = 20  # by then a panel is 1e-12 of its first width


class Panels:
    """The intervals between rising `cuts`. A function is an array of its values at `nodes`."""

    def __init__(self, cuts: Floats) -> None:
        self.cuts = cuts
        self._widths = np.diff(cuts)
        self.nodes = self.points(_NODE_FRACTIONS)

    def points(self, fractions: Floats) -> Floats:
        """The points at these fractions of each panel, with a row for each panel."""
        return self.cuts[:-1, None] + self._widths[:, None] * fractions

    def integral(self, values: Floats) -> float:
        """The integral over all the panels."""
        return float(self._areas(values).sum())

    def integral_after(self, values: Floats, fractions: Floats = _NODE_FRACTIONS) -> Floats:
        """The integral from each of `points(fractions)` on. By default, from each node."""
        weights = legendre.legval(2 * fractions - 1, _TO_REMAINDER)
        within = self._widths[:, None] / 2 * (values @ weights)
        return beyond(self._areas(values))[:, None] + within

    def integral_until(self, values: Floats, x: float) -> float:
        """The integral from the first cut to x."""
        if x >= self.cuts[-1]:
            return self.integral(values)
        panel = np.searchsorted(self.cuts, x, side="right") - 1
        half_width = self._widths[panel] / 2
        weights = legendre.legval((x - self.cuts[panel]) / half_width - 1, _TO_REMAINDER)
        return float(self._areas(values)[: panel + 1].sum() - half_width * values[panel] @ weights)

    def _areas(self, values: Floats) -> Floats:
        return self._widths / 2 * (values @ _WEIGHTS)


def cuts_for(
    log_density: Callable[[Floats], Floats], *, scale: float, corners: Floats, rate: float
) -> Floats:
    """Cuts from 0 to where a log-concave density has died away, with all `corners` on the way.

    The density changes little over `scale`. Its logarithm is a difference of terms of about
    `rate` times x, or of its own size, whose rounding no refinement can remove.
    """
    cuts = np.append(0, scale * 2.0 ** np.arange(_DOUBLINGS))
    logs = log_density(cuts)
    peak = logs.max()
    last = np.flatnonzero(logs >= peak - _DEPTH)[-1] + 1
    if last == cuts.size:
        raise v.ConvergenceError(
            "the line grows too long to compute, since customers are so patient at this load; "
            "add servers or a capacity, or truncate the patience"
        )
    found = [np.union1d(cuts[: last + 1], corners[corners < cuts[last]])]
    left = found[0][:-1]
    right = found[0][1:]
    for _ in range(_MOST_ROUNDS):
        logs = log_density(left[:, None] + (right - left)[:, None] * _PROBES)
        peak = max(peak, logs.max())
        misfit = np.abs(logs[:, 1:-1] @ _TO_LEGENDRE[-2:].T).sum(axis=1)
        allowed = _TOLERANCE + _ORDER * np.finfo(float).eps * (rate * right + abs(peak))
        is_rough = (np.ptp(logs, axis=1) > _MOST_FALL) | (misfit > allowed)
        is_rough &= logs.max(axis=1) > peak - _DEPTH
        if not is_rough.any():
            break
        inner = left[is_rough, None] + (right - left)[is_rough, None] * _PARTS
        found.append(inner.ravel())
        left = np.column_stack([left[is_rough], inner]).ravel()
        right = np.column_stack([inner, right[is_rough]]).ravel()
    return np.unique(np.concatenate(found))
