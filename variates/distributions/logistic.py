"""The logistic family."""

import math

import numpy as np
import scipy

from variates.distributions.location_scale import LocationScale
from variates.support.arrays import Floats


class Logistic(LocationScale):
    """A bell curve with exponential tails, and so more outliers than the normal has.

    P(X <= x) = 1 / (1 + exp(-z)), with z = (x - location) / scale.

    Parameters
    ----------
    location : float
        The centre.
    scale : float
        Positive. The standard deviation is scale * π / √3.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.Logistic(location=10, scale=2).ppf(0.9), 4)
    14.3944
    """

    def _logpdf(self, x: Floats) -> Floats:
        return self._logcdf(x) + self._logsf(x) - math.log(self._scale)

    def _cdf(self, x: Floats) -> Floats:
        return scipy.special.expit(self._standardised(x))

    def _sf(self, x: Floats) -> Floats:
        return scipy.special.expit(-self._standardised(x))

    def _logcdf(self, x: Floats) -> Floats:
        return scipy.special.log_expit(self._standardised(x))

    def _logsf(self, x: Floats) -> Floats:
        return scipy.special.log_expit(-self._standardised(x))

    def _ppf(self, u: Floats) -> Floats:
        return self._location + self._scale * scipy.special.logit(u)

    def _isf(self, q: Floats) -> Floats:
        return self._location - self._scale * scipy.special.logit(q)

    def _standard_cumulant(self, n: int) -> float:
        return 0.0 if n % 2 else 2 * math.gamma(n) * float(scipy.special.zeta(n))

    def _lst(self, s: np.ndarray) -> np.ndarray:
        # E[exp(-tZ)] = Γ(1 + t) Γ(1 - t)
        t = s * self._scale
        logs = scipy.special.loggamma(1 + t) + scipy.special.loggamma(1 - t)
        return np.exp(logs - s * self._location)

    def _decay_rates(self) -> tuple[float, float]:
        return 1 / self._scale, 1 / self._scale
