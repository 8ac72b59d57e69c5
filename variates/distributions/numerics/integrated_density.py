"""A whole cdf from the density alone, as two tails that start from a point near its peak."""

import math

import numpy as np

from variates.distributions.numerics.quadrature import Function
from variates.distributions.numerics.tail_integral import TailIntegral
from variates.errors import ConvergenceError
from variates.support.arrays import Floats

_DISTANCES = 2.0 ** np.arange(-20, 21)  # at which the peak is sought, from 0 or from each end
_ZOOM = 33  # points of a second search, between the neighbours of the best
_LARGEST_DEFECT = 1e-6  # a total further from 1 means that the panels have missed something
_POLE_MASS = 1e-13  # a remainder this large comes from a pole, which floats cannot follow


@np.errstate(all="ignore")
def integrate(logpdf: Function, low: float, high: float) -> tuple[TailIntegral, TailIntegral]:
    """The lower and the upper tail, with masses that add up to 1, or a `ConvergenceError`."""
    centre, unit = _peak(logpdf, low, high)
    lower = TailIntegral(logpdf, centre, low, unit)
    upper = TailIntegral(logpdf, centre, high, unit)
    defect = 1 - lower.mass - upper.mass
    lesser, greater = sorted((lower, upper), key=lambda tail: tail.remainder)
    if lesser.remainder < _POLE_MASS < greater.remainder and abs(defect) < greater.remainder:
        greater.add_at_end(defect)
    elif lesser.remainder < _POLE_MASS and abs(defect) < _LARGEST_DEFECT:
        lower.scale(1 / (1 - defect))
        upper.scale(1 / (1 - defect))
    else:
        raise ConvergenceError(f"the density integrates to {1 - defect:g}")
    return lower, upper


def _peak(logpdf: Function, low: float, high: float) -> tuple[float, float]:
    """A point in the bulk and about the bulk's width. A pole at an end is not taken for it."""
    anchors = [end for end in (low, high) if math.isfinite(end)] or [0.0]

    def room(x: Floats) -> Floats:
        return np.abs(np.subtract.outer(anchors, x)).min(axis=0)

    def best_of(x: Floats) -> int:
        return int(np.nan_to_num(logpdf(x) + np.log(room(x)), nan=-math.inf).argmax())

    x = np.unique(np.add.outer(anchors, [-_DISTANCES, _DISTANCES]))
    x = x[(x > low) & (x < high)]
    if not x.size:
        raise ConvergenceError("the support is too narrow to search")
    best = best_of(x)
    x = np.linspace(x[max(best - 1, 0)], x[min(best + 1, x.size - 1)], _ZOOM)
    centre = x[[best_of(x)]]
    return centre[0], np.fmin(np.exp(-logpdf(centre)), room(centre))[0]
