"""The distribution of a time X from its transform, by numerical inversion.

    P(X > t) = 1 / (2πi) ∫ exp(φt) (1 - E exp(-φX)) / φ dφ,

along a path that rises through the right half-plane. If φ is a function of points on a straight
line, the trapezoidal rule makes that a Fourier series (Abate and Whitt 1992), which a smooth filter
sums. The series cannot follow a jump, so the atoms are taken out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.numerics.tabulation import tabulate, with_atoms
from variates.support.arrays import Floats

_DAMPING = 24  # the rule's error is exp(-24), and rounding grows by exp(24 / 2)
_TERMS = 512  # of the series, or more if the path's slack is small:
_TERMS_A_SLACK = 128  # the terms then turn slowly, and this many over the slack are needed
_MOST_TERMS = 2**15
_FILTER = 36, 8  # exp(-36 x^8) falls smoothly from 1 to rounding
_CELLS_A_TERM = 4  # within half a cell, exp(-θx) then turns by π/4 at most,
_TAYLOR_TERMS = 16  # which so many terms of its series follow to rounding
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
# Where half the terms give an sf that differs by more, there are more terms and points.
_ROUGHNESS = 3e-4
_FINENESSES = 1, 4
_SAME_TIME = 1e-9  # relative: an atom that is so little later is meant to be at the time asked for

_FIRST_TIME = 1e-3  # of the shortest mean service; the sf is all but straight up to there
_POINTS_A_DOUBLING = 48
_MOST_DOUBLINGS = 60
_LEAST_TAIL = 1e-7  # the table ends here, a thousand times above the inversion's error
_REFINEMENT = 16  # a spline adds points, so that straight lines can join them

Streams = Sequence[tuple[float, Tail]]  # Poisson streams of work: the rate and the size of each


class Path(NamedTuple):
    """The path and the transform at points of a line."""

    phi: np.ndarray
    slope: np.ndarray | float  # the derivative of φ along the line
    beyond: np.ndarray  # 1 - E exp(-φX)
    stretch: np.ndarray  # for a wait: interruptions of s units of work have exp(-stretch s)


@dataclass(frozen=True, eq=False, kw_only=True)
class InvertedTime:
    """A time that is positive with the chance `positive`, and has `masses` at positive `values`.

    `path` takes the points of the line and the series' period. `unit` is the shortest of the mean
    times that it is made of. The `slack` is about the least slope of the path.
    """

    path: Callable[[np.ndarray, float], Path]
    positive: float
    unit: float
    slack: float = 1.0
    values: Floats = field(default_factory=partial(np.empty, 0))
    masses: Floats = field(default_factory=partial(np.empty, 0))

    def cdf(self, time: float) -> float:
        """P(X <= t), without the error of a table."""
        if time == 0:
            return 1 - self.positive
        later = self.masses[self.values > time * (1 + _SAME_TIME)].sum()
        return float(1 - later - self._smooth_sf(time, points=1)[1][-1])

    def given_positive(self) -> v.Distribution:
        """The time if it is not 0, as a table."""
        floor = _LEAST_TAIL * self.positive
        parts = [(np.zeros(1), np.array([self.positive - self.masses.sum()]))]
        while parts[-1][1][-1] > floor and len(parts) <= _MOST_DOUBLINGS:
            end = _FIRST_TIME * self.unit * 2 ** (len(parts) - 1)
            parts.append(self._smooth_sf(end, _POINTS_A_DOUBLING))
        x, sf = map(np.concatenate, zip(*parts, strict=True))
        sf = np.minimum.accumulate(sf)
        x, sf = x[sf > floor], sf[sf > floor]
        if x.size < 2:
            return v.Discrete(self.values, self.masses)
        finer = np.interp(np.arange(0, x.size - 1, 1 / _REFINEMENT), np.arange(x.size), x)
        spline = scipy.interpolate.PchipInterpolator(x, np.log(sf / sf[0]))
        return with_atoms(tabulate(finer, np.exp(spline(finer))), sf[0], self.values, self.masses)

    def _smooth_sf(self, end: float, points: int) -> tuple[Floats, Floats]:
        """At least so many times from half the `end` up to it, and P(X > t) less the atoms."""
        period = 2 * end
        usual = max(2 ** math.ceil(math.log2(_TERMS_A_SLACK / self.slack)), _TERMS)
        strength, order = _FILTER
        for fineness in _FINENESSES:
            terms = min(usual * fineness, _MOST_TERMS)
            times = end * 2 ** np.linspace(-1, 0, points * fineness + 1)[1:]
            line = (_DAMPING + 2j * np.pi * np.arange(terms)) / period
            phi, slope, beyond, _ = self.path(line, period)
            series = np.exp(times[:, None] * phi) * (beyond * slope / phi)
            if self.values.size:  # on the line itself, since the path may swing far to the left
                is_near = self.values < period
                near = np.exp(-line[:, None] * self.values[is_near]) @ self.masses[is_near]
                series -= np.exp(times[:, None] * line) * ((self.masses.sum() - near) / line)
            weights = np.exp(-strength * (np.outer(np.arange(terms), [1, 2]) / terms) ** order)
            weights[0] /= 2
            sf, rougher = 2 / period * (series.real @ weights).T
            if np.abs(sf - rougher).max() < _ROUGHNESS:
                break
        return times, sf


def transforms(streams: Streams, theta: np.ndarray, period: float) -> np.ndarray:
    """r(θ) = Σ λ ∫ exp(-θx) P(S > x) dx and its derivative, at the points of the line.

    Work beyond the period changes no time up to half of it. Gauss's nodes are moved to the middles
    of even cells by Taylor's series, so that FFTs sum them.
    """
    result = np.zeros((2, theta.size), dtype=complex)
    cells = _CELLS_A_TERM * theta.size
    width = period / cells
    for rate, tail in streams:
        cuts = np.union1d(np.linspace(0, period, 2 * theta.size + 1), tail.knots)
        cuts = cuts[cuts <= min(period, tail.knots[-1])]
        half_widths = np.diff(cuts)[:, None] / 2
        x = (cuts[:-1, None] + half_widths * (_GAUSS_NODES + 1)).ravel()
        cell = np.minimum(x // width, cells - 1).astype(int)
        offset = x / width - cell - 0.5
        masses = (half_widths * _GAUSS_WEIGHTS).ravel() * tail.sf(x)
        masses *= rate * np.exp(-theta[0].real * width * cell)
        factor = np.exp(-theta * width / 2)
        for power in range(1, _TAYLOR_TERMS + 1):
            sums = [np.bincount(cell, values, cells) for values in (masses, -x * masses)]
            result += factor * np.fft.rfft(sums)[:, : theta.size]
            masses *= offset
            factor *= -theta * width / power
    return result
