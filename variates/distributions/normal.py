"""The normal family."""

import math

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.support import checks
from variates.support.arrays import Floats


class Normal(Distribution):
    """The bell curve. It can draw negative values; `truncate(low=0)` makes it a duration.

    The density is exp(-z² / 2) / (sd √(2π)), with z = (x - mean) / sd.

    Parameters
    ----------
    mean : float
        The centre.
    sd : float
        The standard deviation, which is positive.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.Normal(mean=10, sd=2).ppf(0.975), 2)
    13.92
    """

    def __init__(self, *, mean: float, sd: float) -> None:
        self._mean = checks.real("mean", mean)
        self._sd = checks.positive("sd", sd)
        super().__init__(mean=self._mean, sd=self._sd)

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _logpdf(self, x: Floats) -> Floats:
        return -(((x - self._mean) / self._sd) ** 2) / 2 - math.log(self._sd * math.sqrt(math.tau))

    def _cdf(self, x: Floats) -> Floats:
        return scipy.special.ndtr((x - self._mean) / self._sd)

    def _sf(self, x: Floats) -> Floats:
        return scipy.special.ndtr((self._mean - x) / self._sd)

    def _logcdf(self, x: Floats) -> Floats:
        return scipy.special.log_ndtr((x - self._mean) / self._sd)

    def _logsf(self, x: Floats) -> Floats:
        return scipy.special.log_ndtr((self._mean - x) / self._sd)

    def _ppf(self, u: Floats) -> Floats:
        return self._mean + self._sd * scipy.special.ndtri(u)

    def _isf(self, q: Floats) -> Floats:
        return self._mean - self._sd * scipy.special.ndtri(q)

    def var(self) -> float:
        return self._sd * self._sd

    def _skewness(self) -> float:
        return 0.0

    def _moment(self, k: int) -> float:
        # By Stein's identity, E[X^(j + 1)] = mean E[X^j] + j var E[X^(j - 1)].
        before = np.float64(1)
        moment = np.float64(self._mean)
        for j in range(1, k):
            before, moment = moment, self._mean * moment + j * self.var() * before
        return moment

    def _lst(self, s: np.ndarray) -> np.ndarray:
        return np.exp((s * self._sd) ** 2 / 2 - s * self._mean)
