"""The Weibull family."""

import math
import sys

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.distributions.numerics import special
from variates.support import checks
from variates.support.arrays import Floats

_NARROW_SHAPE = 100  # beyond this the scv is below 2e-4, and the raw moments cancel


class Weibull(Distribution):
    """A lifetime whose hazard rate is a power of its age.

    P(X > x) = exp(-(x / scale)^shape), for x >= 0.

    Parameters
    ----------
    shape : float
        Positive. The hazard rate falls with age below 1, and rises above 1.
    scale : float
        Positive: the age that a share 1/e outlasts.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.Weibull(shape=2, scale=10).sf(10), 4)
    0.3679
    """

    def __init__(self, *, shape: float, scale: float) -> None:
        self._shape = checks.positive("shape", shape)
        self._scale = checks.positive("scale", scale)
        super().__init__(shape=self._shape, scale=self._scale)

    def _logpdf(self, x: Floats) -> Floats:
        power = scipy.special.xlogy(self._shape - 1, x / self._scale)
        return math.log(self._shape / self._scale) + power + self._logsf(x)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(self._logsf(x))

    def _sf(self, x: Floats) -> Floats:
        return np.exp(self._logsf(x))

    def _logsf(self, x: Floats) -> Floats:
        ratio = x / self._scale
        hazard = ratio**self._shape
        if (tiny := ratio < sys.float_info.min).any():  # the ratio has lost digits
            hazard[tiny] = np.exp(self._shape * special.log_ratio(x[tiny], self._scale))
        return -hazard

    def _ppf(self, u: Floats) -> Floats:
        return self._scale * (-np.log1p(-u)) ** (1 / self._shape)

    def _isf(self, q: Floats) -> Floats:
        return self._scale * (-np.log(q)) ** (1 / self._shape)

    def var(self) -> float:
        if self._shape > _NARROW_SHAPE:
            return super().var()
        return self.moment(2) - self.mean() ** 2

    def _moment(self, k: int) -> float:
        return math.exp(k * math.log(self._scale) + math.lgamma(1 + k / self._shape))

    def _decay_rates(self) -> tuple[float, float]:
        if self._shape == 1:
            return math.inf, 1 / self._scale
        return math.inf, math.inf if self._shape > 1 else 0.0

    def _scaled(self, factor: float) -> Distribution:
        return Weibull(shape=self._shape, scale=self._scale * factor)
