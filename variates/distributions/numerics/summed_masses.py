"""A cdf on the integers from the masses alone: the first are summed, and the rest integrated."""

import math
from functools import partial

import numpy as np

from variates.distributions.numerics import quadrature
from variates.distributions.numerics.quadrature import Function
from variates.distributions.numerics.tail_integral import TailIntegral
from variates.errors import ConvergenceError
from variates.support.arrays import Floats, Integers

_TERMS = 2**10, 2**13, 2**17  # tried in turn, until the masses are smooth enough to integrate
_TOLERANCE = 1e-13  # the terms and the integral then add up to 1 within this


class SummedMasses:
    """Both tails at whole numbers. `log_mass` is a formula that holds between them too."""

    @np.errstate(all="ignore")
    def __init__(self, pmf: Function, log_mass: Function, low: float, high: float) -> None:
        self._log_mass = log_mass
        self._low = low
        if high < math.inf:
            masses = pmf(np.arange(low, high + 1))
            rest = 0.0
        else:
            for count in _TERMS:
                k = np.arange(low, low + count)
                masses = pmf(k)
                self._integral = _integral_from(log_mass, k[-1] + 0.5, unit=count)
                rest = self._integrated(k[-1:])[0]
                if abs(masses.sum() + rest - 1) < _TOLERANCE:
                    break
        # Each from its own end, so that small terms count.
        self._below = np.cumsum(masses)
        self._above = np.cumsum(np.append(masses[1:], rest)[::-1])[::-1]

    @staticmethod
    def can_sum(low: float, high: float) -> bool:
        """The support has a first value, and is short or endless."""
        return math.isfinite(low) and (high == math.inf or high - low < _TERMS[-1])

    def cdf(self, k: Floats) -> Floats:
        """P(X <= k), from the smaller tail."""
        below = self._below[self._places(k)]
        return np.where(below < min(0.5, self._below[-1]), below, 1 - self.sf(k))

    def sf(self, k: Floats) -> Floats:
        """P(X > k)."""
        p = self._above[self._places(k)]
        if (far := k - self._low >= self._above.size).any():
            p[far] = self._integrated(k[far])
        return p

    def rough_quantiles(self, p: Floats, upper: bool) -> Floats:
        """`isf(p)` (if `upper`) or `ppf(p)`, as far as the summed terms go."""
        places = np.searchsorted(-self._above, -p) if upper else np.searchsorted(self._below, p)
        return self._low + places.astype(float)

    def _places(self, k: Floats) -> Integers:
        return np.minimum(k - self._low, self._above.size - 1).astype(np.int64)

    def _integrated(self, k: Floats) -> Floats:
        """By Euler and Maclaurin, the sum of f beyond k is its integral from k + 1/2, + f' / 24."""
        slope = np.nan_to_num(np.exp(self._log_mass(k + 1)) - np.exp(self._log_mass(k)))
        return self._integral(k + 0.5) + slope / 24


def _integral_from(log_mass: Function, start: float, unit: float) -> Function:
    try:
        return TailIntegral(log_mass, start, math.inf, unit)
    except ConvergenceError:
        logs = partial(quadrature.log_tail, log_mass, end=math.inf)
        return lambda x: np.exp(logs(x))
