"""Strelen's discrete trapezoid, and the discrete uniform family that it contains."""

import math
from fractions import Fraction

import numpy as np

from variates.distributions.integer import LARGEST, IntegerDistribution
from variates.distributions.numerics import special
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats


class DiscreteTrapezoid(IntegerDistribution):
    """Consecutive integers whose probabilities lie on a line.

    P(X = start + i) = 2 (a + (1 - 2a) i / (length - 1)) / length, for i = 0, ..., length - 1.

    Parameters
    ----------
    start : int
        The first integer.
    length : int
        How many integers, 1 or more.
    a : float
        From 0 to 1. The line rises for a < 1/2 and falls for a > 1/2. A single value needs 1/2.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.DiscreteTrapezoid(start=1, length=2, a=0.25).pmf([1, 2]).tolist()
    [0.25, 0.75]
    """

    def __init__(self, *, start: int, length: int, a: float) -> None:
        self._start = checks.integer("start", start, least=-LARGEST, most=LARGEST)
        most = LARGEST - max(self._start - 1, 0)
        self._length = checks.integer("length", length, least=1, most=most)
        self._a = checks.probability("a", a)
        if self._length == 1 and self._a != 0.5:
            raise InputError("a single value has no slope: a must be 0.5 when length is 1")
        self._last = self._start + self._length - 1
        self._gaps = max(self._length - 1, 1)
        super().__init__(start=self._start, length=self._length, a=self._a)

    def support(self) -> tuple[float, float]:
        return float(self._start + (self._a == 0)), float(self._last - (self._a == 1))

    def _pmf(self, x: Floats) -> Floats:
        height = self._a * (self._last - x) + (1 - self._a) * (x - self._start)
        mass = 2 * height / self._gaps / self._length if self._length > 1 else 1.0
        return np.where(x == np.floor(x), mass, 0.0)

    def _log_mass(self, k: Floats) -> Floats:
        return np.log(self._pmf(k))

    def _cdf(self, x: Floats) -> Floats:
        return self._tail(x - self._start + 1, self._a)

    def _sf(self, x: Floats) -> Floats:
        return self._tail(self._last - x, 1 - self._a)

    def _tail(self, count: Floats, a: float) -> Floats:
        """The probability of the first `count` values, from the end whose weight is `a`."""

        def first(count: Floats, a: float) -> Floats:
            return count * (2 * a + (1 - 2 * a) * (count - 1) / self._gaps) / self._length

        # Where the line falls to 0 the sum barely grows, and only its complement is monotone.
        mass = first(count, a)
        if a <= 0.5:
            return mass
        return np.where(mass < 0.5, mass, 1 - first(self._length - count, 1 - a))

    def _quadratic(self, upper: bool) -> tuple[float, float]:
        """The first or last n values have probability (slope n + curvature n²) / length."""
        a = 1 - self._a if upper else self._a
        curvature = (1 - 2 * a) / self._gaps
        return 2 * a - curvature, curvature

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        # Strelen's root, in the form that does not cancel as the line levels out.
        slope, curvature = self._quadratic(upper)
        area = p * self._length
        root = np.sqrt(np.maximum(slope * slope + 4 * curvature * area, 0))
        count = 2 * area / (slope + root) if slope > 0 else (root - slope) / (2 * curvature)
        return self._last - np.floor(count) if upper else self._start + np.ceil(count) - 1

    def var(self) -> float:
        _, first, second = self._moments_from_start(2)
        return float(second - first**2)

    def _skewness(self) -> float:
        moments = self._moments_from_start(3)
        return float(special.shifted_moment(moments, -moments[1])) / self.var() ** 1.5

    def _moment(self, k: int) -> float:
        return float(special.shifted_moment(self._moments_from_start(k), self._start))

    def _moments_from_start(self, k: int) -> list[Fraction]:
        """E[(X - start)^j] for j = 0..k, in exact arithmetic."""
        sums: list[int] = []  # of i^j over the offsets i, by Pascal's identity
        for j in range(k + 2):
            lower = sum(math.comb(j + 1, i) * total for i, total in enumerate(sums))
            sums.append((self._length ** (j + 1) - lower) // (j + 1))
        a = Fraction(self._a)
        slope = (1 - 2 * a) / self._gaps
        return [2 * (a * sums[j] + slope * sums[j + 1]) / self._length for j in range(k + 1)]


class DiscreteUniform(DiscreteTrapezoid):
    """Consecutive integers, each with probability 1 / (high - low + 1).

    Parameters
    ----------
    low, high : int
        The least and the greatest value, both included.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.DiscreteUniform(low=1, high=6).mean()
    3.5
    """

    def __init__(self, *, low: int, high: int) -> None:
        low = checks.integer("low", low, least=-LARGEST, most=LARGEST)
        high = checks.integer("high", high, least=low, most=LARGEST + min(low - 1, 0))
        super().__init__(start=low, length=high - low + 1, a=0.5)
        self._parameters = {"low": low, "high": high}
