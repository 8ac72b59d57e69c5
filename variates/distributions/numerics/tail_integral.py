"""The integral of a density from any point out to one end, worked out once for all points.

The way to the end is mapped to t >= 0, so that a power of the distance becomes an exponential in
t. On panels that halve until it fits, a Chebyshev series follows the integrand, and is integrated
term by term, as in Clenshaw-Curtis quadrature. The panels are summed from the far end, so a small
tail keeps its digits.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from variates.distributions.numerics import quadrature
from variates.errors import ConvergenceError
from variates.support.arrays import Floats

_DEGREE = 24
_NODES = -np.cos(np.linspace(0, math.pi, _DEGREE + 1))  # with the ends, so that no jump can hide
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TO_INTEGRAL = -chebyshev.chebint(_TO_SERIES, lbnd=1)  # from a point to the panel's far edge

_EDGES = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512.0])
_LONGEST_DISTANCE = 1e300  # from the start; its inverse is the shortest from an end at 0
_FLOATS_FROM_END = 64  # nearer than this to any other end, rounding hides the density's shape
_TOLERANCE = 1e-12  # of a panel; looser than rounding, since a density may be an integral itself
_STEEPEST_FALL = 1e-4  # within a panel, so that its error is small beside the tail beyond it
_LEAST_TAIL = 1e-20  # a smaller one is integrated by itself, when it is asked for
_NEGLIGIBLE = 1e-30  # beside that least tail
_NARROWEST_PANEL = 1e-14  # about the spacing of the floats in t
_MOST_PANELS = 2000  # a density that needs more is taken to be noise


class TailIntegral:
    """The probability between x and `end`, for each x from `start` on.

    `unit` is about the distance from `start` over which the density changes.
    """

    @np.errstate(all="ignore")
    def __init__(self, logpdf: quadrature.Function, start: float, end: float, unit: float) -> None:
        self.start = start
        self._logpdf = logpdf
        self._end = end
        self._unit = math.copysign(unit, end - start)
        self._factor = 1.0

        if math.isinf(end):
            last = math.log(_LONGEST_DISTANCE / max(unit, 1))
        else:
            nearest = max(_FLOATS_FROM_END * math.ulp(end), 1 / _LONGEST_DISTANCE)
            last = max(math.log(abs(end - start) / nearest), _NARROWEST_PANEL)
        edges = np.append(_EDGES[last > _EDGES], last)
        is_spent = ~(self._integrand(edges[1:])[0] > _NEGLIGIBLE)
        if is_spent.any():
            edges = edges[: is_spent.argmax() + 2]
        self._edges, self._series = self._fit_panels(edges)
        self.remainder = 0.0  # what lies beyond the panels
        if not is_spent.any():
            self.remainder = self._far(self._point(edges[-1:]))[0]
        masses = np.asarray(chebyshev.chebval(-1, self._series))
        self._beyond = np.append(np.cumsum(masses[::-1])[::-1], 0) + self.remainder

    @property
    def mass(self) -> float:
        """The probability between `start` and `end`."""
        return self._factor * self._beyond[0]

    def scale(self, factor: float) -> None:
        """Multiply the density."""
        self._factor *= factor

    def add_at_end(self, mass: float) -> None:
        """Add to the probability that lies too near the end to be integrated."""
        self._beyond += mass

    @np.errstate(all="ignore")
    def __call__(self, x: Floats) -> Floats:
        if math.isinf(self._end):
            t = np.log1p((x - self.start) / self._unit)
        else:
            t = np.log((self._end - self.start) / (self._end - x))
        p = self._within(np.clip(t, 0, self._edges[-1]))
        if (is_far := (t > self._edges[-1]) | (p < _LEAST_TAIL)).any():
            p[is_far] = self._far(x[is_far])
        return self._factor * p

    @np.errstate(all="ignore")
    def rough_inverse(self, p: Floats) -> Floats:
        """About the x with these tails, by lines through the logarithms at the nodes."""
        t = _nodes_between(self._edges[:-1], self._edges[1:]).T.ravel()
        tails = np.maximum.accumulate(np.maximum(self._within(t[::-1]), _NEGLIGIBLE))
        return self._point(np.interp(np.log(p), np.log(self._factor * tails), t[::-1]))

    def _point(self, t: Floats) -> Floats:
        if math.isinf(self._end):
            return self.start + self._unit * np.expm1(t)
        return self._end - (self._end - self.start) * np.exp(-t)

    def _integrand(self, t: Floats) -> tuple[Floats, Floats]:
        """The density in t, and the probability of a single float there."""
        x = self._point(t)
        logs = self._logpdf(x.ravel()).reshape(x.shape)
        stretch = self._unit * np.exp(t) if math.isinf(self._end) else self._end - x
        in_t = np.exp(logs + np.log(np.abs(stretch)))
        in_t[~np.isfinite(in_t)] = 0  # a formula that has overflowed far out
        return in_t, in_t * np.abs(np.spacing(x) / stretch)

    def _fit_panels(self, edges: Floats) -> tuple[Floats, Floats]:
        """The final edges, and for each panel a column with the series of its integral."""
        left = edges[:-1]
        right = edges[1:]
        starts, series = [], []
        budget = _MOST_PANELS
        while left.size:
            if (budget := budget - left.size) < 0:
                raise ConvergenceError("the density is too noisy to integrate")
            values, rounding = self._integrand(_nodes_between(left, right))
            values *= (right - left) / 2
            error = np.abs(_TO_SERIES[-2:] @ values).sum(axis=0)
            peak = values.max(axis=0)
            good = error <= _TOLERANCE + rounding.max(axis=0)
            good &= values[-1] >= _STEEPEST_FALL * peak
            good |= (peak < _NEGLIGIBLE) | (right - left < _NARROWEST_PANEL * right)
            starts.append(left[good])
            series.append(_TO_INTEGRAL @ values[:, good])
            middle = (left + right)[~good] / 2
            left = np.append(left[~good], middle)
            right = np.append(middle, right[~good])
        left = np.concatenate(starts)
        order = np.argsort(left)
        return np.append(left[order], edges[-1]), np.hstack(series)[:, order]

    def _within(self, t: Floats) -> Floats:
        panel = np.searchsorted(self._edges[1:-1], t, side="right")
        left = self._edges[panel]
        place = 2 * (t - left) / (self._edges[panel + 1] - left) - 1
        # Clenshaw's recurrence, a row at a time to bound the memory.
        twice = 2 * place
        later = latest = np.zeros_like(t)
        for row in self._series[:0:-1]:
            later, latest = row[panel] + twice * later - latest, later
        return self._beyond[panel + 1] + (self._series[0, panel] + place * later - latest)

    def _far(self, x: Floats) -> Floats:
        p = np.zeros_like(x)
        if (inside := x != self._end).any():
            p[inside] = np.exp(quadrature.log_tail(self._logpdf, x[inside], self._end))
        return p


def _nodes_between(left: Floats, right: Floats) -> Floats:
    return left + (right - left) * (_NODES[:, None] + 1) / 2
