"""The continuous uniform family."""

import math

import numpy as np

from variates.distributions.base import Distribution
from variates.support import checks
from variates.support.arrays import Floats


class Uniform(Distribution):
    """The constant density 1 / (high - low) on an interval.

    Parameters
    ----------
    low, high : float
        The finite ends, with `low` below `high`.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.Uniform(low=2, high=6).ppf(0.25)
    3.0
    """

    def __init__(self, *, low: float, high: float) -> None:
        self._low, self._high = checks.interval(low, high)
        self._width = self._high - self._low
        super().__init__(low=self._low, high=self._high)

    def support(self) -> tuple[float, float]:
        return self._low, self._high

    def _logpdf(self, x: Floats) -> Floats:
        return np.full_like(x, -math.log(self._width))

    def _cdf(self, x: Floats) -> Floats:
        return (x - self._low) / self._width

    def _sf(self, x: Floats) -> Floats:
        return (self._high - x) / self._width

    def _ppf(self, u: Floats) -> Floats:
        return self._low + u * self._width

    def _isf(self, q: Floats) -> Floats:
        return self._high - q * self._width

    def var(self) -> float:
        return self._width * self._width / 12

    def _skewness(self) -> float:
        return 0.0

    def _moment(self, k: int) -> float:
        powers = np.arange(k + 1)
        return float(np.mean(self._low**powers * self._high ** powers[::-1]))

    def _lst(self, s: np.ndarray) -> np.ndarray:
        exponent = s * self._width
        return np.exp(-s * self._low) * -np.expm1(-exponent) / exponent
