"""The distribution of the wait at one level of priority in M/G/1, by numerical inversion.

A customer must wait for the work U that is ahead of it, and for all more urgent work that comes
meanwhile. Let r(θ) = λ ∫ exp(-θx) P(S > x) dx, summed over the more urgent classes (h), the
customer's own level (k) or the less urgent ones (l). With the load ρ,

    E exp(-θU) = (1 - ρ + r_l) / (1 - r_h - r_k),   and   E exp(-φW) = E exp(-θU)

for φ = θ (1 - r_h) (Kesten and Runnenburg 1957). Integrating over θ in place of φ spares the search
for the busy period's transform:

    P(W > t) = 1 / (2πi) ∫ exp(φt) (1 - E exp(-θU)) φ' / φ dθ.

The trapezoidal rule makes that a Fourier series (Abate and Whitt 1992), which a smooth filter sums.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.numerics.tabulation import tabulate
from variates.support.arrays import Floats

_DAMPING = 24  # the rule's error is exp(-24), and rounding grows by exp(24 / 2)
_TERMS = 512  # of the series, or more if the more urgent load is near 1:
_TERMS_A_SLACK = 128  # the terms then turn slowly, and this many over 1 - that load are needed
_MOST_TERMS = 2**15
_FILTER = 36, 8  # exp(-36 x^8) falls smoothly from 1 to rounding
_CELLS_A_TERM = 4  # within half a cell, exp(-θx) then turns by π/4 at most,
_TAYLOR_TERMS = 16  # which so many terms of its series follow to rounding
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)

_FIRST_TIME = 1e-3  # of the shortest mean service; the sf is all but straight up to there
_POINTS_A_DOUBLING = 48
_MOST_DOUBLINGS = 60
_LEAST_TAIL = 1e-7  # the table ends here, a thousand times above the inversion's error
_REFINEMENT = 16  # a spline adds points, so that straight lines can join them

Streams = Sequence[tuple[float, Tail]]  # the arrival rate and the service of some classes


@dataclass(frozen=True, eq=False)
class PriorityWait:
    """The wait of the classes `own`. Called with a time t, it gives P(W <= t)."""

    higher: Streams
    own: Streams
    lower: Streams

    def __call__(self, time: float) -> float:
        if time == 0:
            return 1 - self._load
        return 1 - float(self._survival(np.array([time]))[0])

    @property
    def _load(self) -> float:
        return _load_of([*self.higher, *self.own, *self.lower])

    def delay(self) -> v.Distribution:
        """The wait of those who wait at all, as a table."""
        streams = [*self.higher, *self.own, *self.lower]
        end = _FIRST_TIME * min(tail.distribution.mean() for _, tail in streams)
        octave = 2 ** (np.arange(1, _POINTS_A_DOUBLING + 1) / _POINTS_A_DOUBLING - 1)
        times = [np.zeros(1)]
        chances = [np.array([self._load])]
        for doubling in range(_MOST_DOUBLINGS):
            times.append(end * 2**doubling * octave)
            chances.append(self._survival(times[-1]))
            if chances[-1][-1] < _LEAST_TAIL * self._load:
                break
        x = np.concatenate(times)
        sf = np.minimum.accumulate(np.concatenate(chances)) / self._load
        x, sf = x[sf > _LEAST_TAIL], sf[sf > _LEAST_TAIL]
        finer = np.interp(np.arange(0, x.size - 1, 1 / _REFINEMENT), np.arange(x.size), x)
        spline = scipy.interpolate.PchipInterpolator(x, np.log(sf))
        return tabulate(finer, np.exp(spline(finer)))

    def _survival(self, times: Floats) -> Floats:
        """P(W > t), for rising times of which the last is at most twice the first."""
        period = 2 * times[-1]
        wanted = _TERMS_A_SLACK / (1 - _load_of(self.higher))
        terms = int(np.clip(2 ** math.ceil(math.log2(wanted)), _TERMS, _MOST_TERMS))
        theta = (_DAMPING + 2j * np.pi * np.arange(terms)) / period
        (higher, slope), (own, _), (lower, _) = (
            _transforms(streams, theta, period) for streams in (self.higher, self.own, self.lower)
        )
        phi = theta * (1 - higher)
        beyond = (self._load - higher - own - lower) / (1 - higher - own)
        strength, order = _FILTER
        weights = np.exp(-strength * (np.arange(terms) / terms) ** order)
        weights[0] /= 2
        series = weights * beyond * (1 - higher - theta * slope) / phi
        return 2 / period * (np.exp(times[:, None] * phi) @ series).real


def _load_of(streams: Streams) -> float:
    return sum(rate * tail.distribution.mean() for rate, tail in streams)


def _transforms(streams: Streams, theta: np.ndarray, period: float) -> np.ndarray:
    """r(θ) and its derivative. Service beyond the period changes no wait up to half of it.

    Gauss's nodes are moved to the middles of even cells by Taylor's series, so that FFTs sum them.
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
