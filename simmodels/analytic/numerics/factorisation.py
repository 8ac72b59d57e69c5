"""The wait when the increments U = service - arrival lie on a lattice.

The wait is the all-time maximum of the random walk with steps U. Its transform is the part of
1 / (1 - E[z^U]) that has no pole inside the unit circle (the Wiener-Hopf factor). A logarithm
turns the factors into a sum, which the FFT splits by the sign of the power of z.

The two real roots, z = 1 and z = exp(decay), are divided out first. They close in on each other
as the load nears 1, and what is left does not notice, so the cost does not grow with the load.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from simmodels.analytic.numerics.lattice import Lattice, beyond
from variates.support.arrays import Floats, Integers

LONGEST_TRANSFORM = 2**23
NOISE = 1e-15  # the absolute rounding error of a probability
_SPENT = 40  # exp(-40) is nothing


@dataclass(frozen=True)
class Factor:
    """The wait in steps. Its transform is (1 - q) exp(Σ c_k (z^k - 1)) / (1 - q z)."""

    decay: float  # q = exp(-decay)
    tilted: Floats  # c_k exp(decay k / 2), for k = 0, 1, ...
    ties: float  # Σ P(S_n = 0) / n, over the walk's positions S_n
    error: float

    def cumulant(self, order: int) -> float:
        """The mean (order 1) or the variance (2); for order 0, minus the log of P(W = 0)."""
        q, p = math.exp(-self.decay), -math.expm1(-self.decay)
        k = np.arange(self.tilted.size, dtype=float)
        geometric = q / p**order if order else -math.log(p)
        return max(geometric + float(k**order * np.exp(-self.decay / 2 * k) @ self.tilted), 0.0)

    def masses(self) -> Floats:
        """P(W = k) for k = 0, 1, ..., as far as the tail is not yet geometric."""
        tilt = np.exp(self.decay / 2 * np.arange(self._reach))
        sums = np.cumsum(exp_series(self.tilted)[: self._reach] * tilt)
        return math.exp(-self.cumulant(0)) * np.maximum(sums, 0) / tilt**2

    def sf(self, points: Integers) -> Floats:
        masses = self.masses()
        table = beyond(masses) + masses[-1] / math.expm1(self.decay)
        nearest = np.minimum(points, table.size - 1)
        return table[nearest] * np.exp(-self.decay * (points - nearest))

    def ladder_tail(self) -> Floats:
        """The chance that the walk ever passes 0, and first does so by more than k = 0, 1, ..."""
        k = np.arange(self.tilted.size)
        series = exp_series(-self.tilted) * np.exp(-self.decay / 2 * k)
        return beyond(math.exp(-self.decay) * np.append(0, series[:-1]) - series)

    @property
    def _reach(self) -> int:
        return min(self.tilted.size, math.ceil(_SPENT / self.decay) + 1)


def factorise(increment: Lattice) -> Factor:
    below, above = _tails(increment)
    if not above.size:  # a coarse grid can miss a tiny chance of rising
        return Factor(_SPENT, np.zeros(1), -math.log(below[0]), 0.0)
    decay = _decay(below, above)
    # The quotient's coefficients are positive sums. They are tilted to the circle midway between
    # the roots, where the logarithm is best behaved.
    below = below[: math.ceil(4 * _SPENT / decay)]
    down = np.exp(-decay / 2 * np.arange(below.size))
    up = np.exp(decay / 2 * np.arange(1, above.size + 1))
    left = np.cumsum((below * down**2)[::-1]) / down[::-1]
    right = beyond(above * up**2) / up
    size = scipy.fft.next_fast_len(2 * (left.size + right.size) + 64, real=True)
    while True:
        quotient = np.concatenate(
            [left[-1:], right, np.zeros(size - left.size - right.size), left[:-1]]
        )
        transform = scipy.fft.rfft(quotient)
        modulus = np.abs(transform)
        logarithm = scipy.fft.irfft(np.log(modulus) + 1j * np.angle(transform), size)
        # What is left half way round measures how much the two sides have wrapped into each other.
        overlap = float(np.linalg.norm(logarithm[3 * size // 8 : 5 * size // 8]))
        noise = NOISE * np.linalg.norm(quotient) / modulus.min()
        if overlap < 1e-12 + noise or 2 * size > LONGEST_TRANSFORM:
            break
        size *= 2
    tilted = np.append(0, -logarithm[1 : size // 2])
    rounding = NOISE * below.sum() / (below.sum() - above.sum())
    return Factor(decay, tilted, -logarithm[0], float(overlap + rounding))


def decay_rate(increment: Lattice) -> float:
    """The positive root of E[exp(rate U)] = 1, with U in steps."""
    below, above = _tails(increment)
    return _decay(below, above) if above.size else math.inf


def exp_series(coefficients: Floats) -> Floats:
    """The exponential of a power series whose terms die away, to the same length."""
    size = 2 * scipy.fft.next_fast_len(coefficients.size + 32, real=True)
    return scipy.fft.irfft(np.exp(scipy.fft.rfft(coefficients, size)), size)[: coefficients.size]


def _tails(increment: Lattice) -> tuple[Floats, Floats]:
    """P(U < -k) for k = 0, 1, ... and P(U >= k) for k = 1, 2, ..."""
    masses = np.pad(increment.masses, (0, max(1 - increment.points[-1], 0)))
    zero = -increment.first
    below, above = np.cumsum(masses[:zero])[::-1], beyond(masses)[zero:]
    above = above[: np.flatnonzero(np.append(1, above) > 1e-30)[-1]]
    return np.maximum(below, 0), np.maximum(above, 0)


def _decay(below: Floats, above: Floats) -> float:
    down, up = np.arange(below.size), np.arange(1, above.size + 1)

    def imbalance(rate: float) -> float:
        rising = math.log(above @ np.exp(rate * (up - up[-1]))) + rate * up[-1]
        return rising - math.log(below @ np.exp(-rate * down))

    # At this rate, the last term alone outweighs the other side.
    highest = (math.log(below.sum() / above[-1]) + 1) / above.size
    return scipy.optimize.brentq(imbalance, 0, highest, xtol=1e-300, rtol=1e-15, disp=False)
