"""The Gumbel family."""

import math

import numpy as np
import scipy

from variates.distributions.location_scale import LocationScale
from variates.support.arrays import Floats


class Gumbel(LocationScale):
    """The limit of the largest of many values. `reflect()` gives that of the smallest.

    P(X <= x) = exp(-exp(-z)), with z = (x - location) / scale.

    Parameters
    ----------
    location : float
        The mode. The mean is about 0.5772 scales above it.
    scale : float
        Positive. The standard deviation is scale * π / √6.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.Gumbel(location=10, scale=2).mean(), 4)
    11.1544
    """

    def _logpdf(self, x: Floats) -> Floats:
        z = self._standardised(x)
        return np.where(np.isinf(z), -math.inf, -z - np.exp(-z) - math.log(self._scale))

    def _cdf(self, x: Floats) -> Floats:
        return np.exp(self._logcdf(x))

    def _sf(self, x: Floats) -> Floats:
        return -np.expm1(self._logcdf(x))

    def _logcdf(self, x: Floats) -> Floats:
        return -np.exp(-self._standardised(x))

    def _log_far_tail(self, x: Floats, end: float) -> Floats:
        return -self._standardised(x)  # only the upper tail asks, and it is exp(-z) there

    def _ppf(self, u: Floats) -> Floats:
        return self._location - self._scale * np.log(-np.log(u))

    def _isf(self, q: Floats) -> Floats:
        return self._location - self._scale * np.log(-np.log1p(-q))

    def _standard_cumulant(self, n: int) -> float:
        return np.euler_gamma if n == 1 else math.gamma(n) * float(scipy.special.zeta(n))

    def _lst(self, s: np.ndarray) -> np.ndarray:
        return np.exp(scipy.special.loggamma(1 + s * self._scale) - s * self._location)

    def _decay_rates(self) -> tuple[float, float]:
        return math.inf, 1 / self._scale
