"""The wait when the increments U = service - arrival lie on a lattice.

The wait is the all-time maximum of the random walk with steps U. Its transform is the part of
1 / (1 - E[z^U]) that has no pole inside the unit circle (the Wiener-Hopf factor). A logarithm
turns the factors into a sum, which the FFT splits by the sign of the power of z (Grübel 1991,
G/G/1 via FFT).

The two real roots, z = 1 and z = exp(decay), are divided out first. They close in on each other
as the load nears 1, and what is left does not notice, so the cost does not grow with the load.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

import variates as v
from simmodels.analytic.numerics.decay import find_decay_rate
from simmodels.analytic.numerics.lattice import Lattice, beyond
from variates.support.arrays import Floats, Integers

LONGEST_TRANSFORM = 2**23  # 64 MB for each array
NOISE = 1e-15  # the absolute rounding error of a probability
_SPENT = 40  # exp(-40) is less than the rounding of 1
_LEAST_RISE = NOISE**2  # a rarer rise cannot show, even in a result as small as NOISE
_ALIASING_GOAL = 1e-12  # a thousand roundings, which a long transform can still reach
_PADDING = 64  # points added to a transform, so that a very short series has room to die away


@dataclass(frozen=True)
class WienerHopfFactor:
    """The wait in steps. Its transform is (1 - q) exp(Σ c_k (z^k - 1)) / (1 - q z)."""

    decay: float  # q = exp(-decay)
    tilted: Floats  # c_k exp(decay k / 2), for k = 0, 1, ...
    ties: float  # Σ P(S_n = 0) / n, over the walk's positions S_n
    error: float

    def cumulant(self, order: int) -> float:
        """The mean (order 1) or the variance (2); for order 0, minus the log of P(W = 0)."""
        q = math.exp(-self.decay)
        p = -math.expm1(-self.decay)
        k = np.arange(self.tilted.size, dtype=float)
        of_geometric = q / p**order if order else -math.log(p)
        of_series = float(k**order * np.exp(-self.decay / 2 * k) @ self.tilted)
        return max(of_geometric + of_series, 0.0)

    def masses(self) -> Floats:
        """P(W = k) for k = 0, 1, ..., as far as the tail is not yet geometric."""
        count = min(self.tilted.size, math.ceil(_SPENT / self.decay) + 1)
        tilt = np.exp(self.decay / 2 * np.arange(count))
        # Once fully tilted, the division by 1 - q z is a running sum.
        sums = np.cumsum(exp_series(self.tilted)[:count] * tilt)
        return math.exp(-self.cumulant(0)) * np.maximum(sums, 0) / tilt**2

    def sf(self, points: Integers) -> Floats:
        """P(W > k) at each of the points, however far out."""
        masses = self.masses()
        table = beyond(masses) + masses[-1] / math.expm1(self.decay)
        nearest = np.minimum(points, table.size - 1)
        return table[nearest] * np.exp(-self.decay * (points - nearest))

    def ladder_tail(self) -> Floats:
        """The chance that the walk ever passes 0, and first does so by more than k = 0, 1, ...

        The ladder height's transform is 1 - (1 - q z) exp(-Σ c_k z^k).
        """
        k = np.arange(self.tilted.size)
        series = exp_series(-self.tilted) * np.exp(-self.decay / 2 * k)
        return beyond(math.exp(-self.decay) * np.append(0, series[:-1]) - series)


def factorise(increment: Lattice) -> WienerHopfFactor:
    """The factor that is the transform of the wait, for a walk that drifts down."""
    below, above = _tails(increment)
    if not above.size:  # a coarse grid can miss a tiny chance of rising
        return WienerHopfFactor(_SPENT, np.zeros(1), -math.log(below[0]), 0.0)
    decay = _decay_of_tails(below, above)
    below = below[: math.ceil(4 * _SPENT / decay)]  # the tilt leaves nothing of longer falls
    logarithm, aliasing = _log_series(*_divide_out_roots(below, above, decay))
    positive_powers = logarithm[1 : logarithm.size // 2]
    rounding = NOISE * below.sum() / (below.sum() - above.sum())
    return WienerHopfFactor(
        decay=decay,
        tilted=np.append(0, -positive_powers),
        ties=-logarithm[0],
        error=float(aliasing + rounding),
    )


def lattice_decay_rate(increment: Lattice) -> float:
    """The positive root of E[exp(rate U)] = 1, with U in steps; `inf` if U never rises."""
    below, above = _tails(increment)
    return _decay_of_tails(below, above) if above.size else math.inf


def exp_series(coefficients: Floats) -> Floats:
    """The exponential of a power series whose terms die away, to the same length."""
    size = 2 * scipy.fft.next_fast_len(coefficients.size + _PADDING // 2, real=True)
    return scipy.fft.irfft(np.exp(scipy.fft.rfft(coefficients, size)), size)[: coefficients.size]


def _tails(increment: Lattice) -> tuple[Floats, Floats]:
    """P(U < -k) for k = 0, 1, ... and P(U >= k) for k = 1, 2, ...

    These are the coefficients of (1 - E[z^U]) / (z - 1), signs aside: the root at 1 is gone.
    """
    masses = np.pad(increment.masses, (0, max(1 - increment.points[-1], 0)))
    zero = -increment.first
    below = np.cumsum(masses[:zero])[::-1]
    above = beyond(masses)[zero:]
    kept = np.flatnonzero(above > _LEAST_RISE).max(initial=-1) + 1
    return np.maximum(below, 0), np.maximum(above[:kept], 0)


def _decay_of_tails(below: Floats, above: Floats) -> float:
    """The decay rate, as the root of Σ above_k exp(rate k) = Σ below_k exp(-rate k).

    Every term is positive, so the root stays accurate as the load nears 1.
    """
    down = np.arange(below.size)
    up = np.arange(1, above.size + 1)

    def log_ratio(rate: float) -> float:
        rising = math.log(above @ np.exp(rate * (up - up[-1]))) + rate * up[-1]
        return rising - math.log(below @ np.exp(-rate * down))

    if log_ratio(0) >= 0:
        raise v.ConvergenceError("the load cannot be told from 1 on a grid; use method='kingman'")
    # One step of Newton's method from 0, which is close in heavy traffic.
    guess = -log_ratio(0) / (above @ up / above.sum() + below @ down / below.sum())
    # At this rate, the last term alone outweighs the other side.
    highest = (math.log(below.sum() / above[-1]) + 1) / above.size
    return find_decay_rate(log_ratio, guess=guess, lowest=0, highest=highest)


def _divide_out_roots(below: Floats, above: Floats, decay: float) -> tuple[Floats, Floats]:
    """What is left of 1 - E[z^U]: its coefficients up to that of z⁰, and those from z¹ on.

    They are positive sums. They are tilted to the circle midway between the roots, where the
    logarithm is best behaved.
    """
    down = np.exp(-decay / 2 * np.arange(below.size))
    up = np.exp(decay / 2 * np.arange(1, above.size + 1))
    left = np.cumsum((below * down**2)[::-1]) / down[::-1]
    right = beyond(above * up**2) / up
    return left, right


def _log_series(left: Floats, right: Floats) -> tuple[Floats, float]:
    """The logarithm of a two-sided series, with negative powers at the end, and its aliasing."""
    size = scipy.fft.next_fast_len(2 * (left.size + right.size) + _PADDING, real=True)
    while True:
        gap = np.zeros(size - left.size - right.size)
        series = np.concatenate([left[-1:], right, gap, left[:-1]])
        transform = scipy.fft.rfft(series)
        modulus = np.abs(transform)
        logarithm = scipy.fft.irfft(np.log(modulus) + 1j * np.angle(transform), size)
        # What is left half way round measures how much the two sides have wrapped into each other.
        aliasing = float(np.linalg.norm(logarithm[3 * size // 8 : 5 * size // 8]))
        noise = NOISE * np.linalg.norm(series) / modulus.min()
        if aliasing < _ALIASING_GOAL + noise or 2 * size > LONGEST_TRANSFORM:
            return logarithm, aliasing
        size *= 2
