"""The inverse Gaussian family, also called Wald's."""

import math
from typing import Any

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.distributions.numerics import quadrature
from variates.support import checks
from variates.support.arrays import Floats

_NARROW_GAP = 0.01  # two values of erfcx this close lose two digits in their difference


class InverseGaussian(Distribution):
    """The time that a Brownian motion with drift takes to reach a level.

    The density is √(shape / (2π x³)) exp(-shape (x - mean)² / (2 mean² x)), for x > 0.

    Parameters
    ----------
    mean : float
        Positive.
    shape : float
        The usual λ: positive, and in the unit of x. The scv is mean / shape.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.InverseGaussian(mean=2, shape=8).scv()
    0.25
    """

    def __init__(self, *, mean: float, shape: float) -> None:
        self._mean = checks.positive("mean", mean)
        self._shape = checks.positive("shape", shape)
        self._scv = self._mean / self._shape
        super().__init__(mean=self._mean, shape=self._shape)

    def _logpdf(self, x: Floats) -> Floats:
        return log_density(x, self._mean, self._shape)

    def _cdf(self, x: Floats) -> Floats:
        return tails(x, self._mean, self._shape)[0]

    def _sf(self, x: Floats) -> Floats:
        return tails(x, self._mean, self._shape)[1]

    def var(self) -> float:
        return self._scv * self._mean * self._mean

    def _skewness(self) -> float:
        return 3 * math.sqrt(self._scv)

    def _moment(self, k: int) -> float:
        # E[X^(j + 1)] = (2j - 1) scv mean E[X^j] + mean² E[X^(j - 1)]
        moments = [np.float64(1), np.float64(self._mean)]
        for j in range(1, k):
            terms = (2 * j - 1) * self._scv * moments[j] + self._mean * moments[j - 1]
            moments.append(self._mean * terms)
        return moments[k]

    def _lst(self, s: np.ndarray) -> np.ndarray:
        # exp((1 - root) / scv), in a form that does not cancel at small s.
        root = np.sqrt(1 + s / self._decay_rates()[1])
        return np.exp(-2 * s * self._mean / (1 + root))

    def _lst_converges(self, real_part: Floats) -> np.ndarray:
        return real_part >= -self._decay_rates()[1]  # at the rate itself too, thanks to x^(-3/2)

    def _decay_rates(self) -> tuple[float, float]:
        return math.inf, 1 / (2 * self._scv * self._mean)

    def _scaled(self, factor: float) -> Distribution:
        return InverseGaussian(mean=self._mean * factor, shape=self._shape * factor)


def log_density(x: Floats, mean: Any, shape: Any) -> Floats:
    """The log of the density at x >= 0, for parameters that may be arrays."""
    excess = (x - mean) / mean
    logs = (np.log(shape / math.tau) - 3 * np.log(x) - shape / x * excess * excess) / 2
    return np.where(x > 0, logs, -math.inf)


def tails(x: Floats, mean: Any, shape: Any) -> tuple[Floats, Floats]:
    """The cdf and the survival function at finite x >= 0, for parameters that may be arrays.

    With a, b = √(shape / 2x) (x / mean ∓ 1), Shuster's (1968) formula gives them as
    exp(-a²) (erfcx(-a) + erfcx(b)) / 2 and exp(-a²) (erfcx(a) - erfcx(b)) / 2.
    """
    root = np.sqrt(shape / 2) / np.sqrt(np.abs(x))
    a, gap = np.broadcast_arrays(root * ((x - mean) / mean), 2 * root)
    at_b = scipy.special.erfcx(root * (x / mean + 1))
    height = np.exp(-a * a) / 2
    below = scipy.special.erfc(-a) / 2 + height * at_b
    difference = scipy.special.erfcx(a) - at_b
    if (narrow := gap < _NARROW_GAP * np.maximum(a, 1)).any():  # integrate the slope instead
        t = a[narrow, None] + gap[narrow, None] * quadrature.NODES
        slopes = 2 / math.sqrt(math.pi) - 2 * t * scipy.special.erfcx(t)
        difference[narrow] = np.maximum(slopes @ quadrature.WEIGHTS * gap[narrow], 0)
    above = np.where(height > 0, height * difference, 0)
    is_low = below < 0.5
    return np.where(is_low, below, 1 - above), np.where(is_low, 1 - below, above)
