"""The log-logistic family."""

import math

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.distributions.numerics import special
from variates.support import checks
from variates.support.arrays import Floats

_NARROW_SHAPE = 20  # above this, central moments cancel when they are taken from the raw ones


class LogLogistic(Distribution):
    """A distribution like the lognormal, but with a power tail. Its logarithm is logistic.

    P(X > x) = 1 / (1 + (x / scale)^shape), for x >= 0.

    Parameters
    ----------
    shape : float
        The positive tail index. Moments of this order and above are infinite.
    scale : float
        The median, which is positive.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> repair = v.LogLogistic(shape=2, scale=3)
    >>> round(repair.sf(9), 6), repair.var()
    (0.1, inf)
    """

    def __init__(self, *, shape: float, scale: float) -> None:
        self._shape = checks.positive("shape", shape)
        self._scale = checks.positive("scale", scale)
        super().__init__(shape=self._shape, scale=self._scale)

    def _log_odds(self, x: Floats) -> Floats:
        return self._shape * special.log_ratio(x, self._scale)

    def _logpdf(self, x: Floats) -> Floats:
        power = special.log_power(self._shape - 1, special.log_ratio(x, self._scale))
        return math.log(self._shape) - math.log(self._scale) + power + 2 * self._logsf(x)

    def _cdf(self, x: Floats) -> Floats:
        return scipy.special.expit(self._log_odds(x))

    def _sf(self, x: Floats) -> Floats:
        return scipy.special.expit(-self._log_odds(x))

    def _logcdf(self, x: Floats) -> Floats:
        return scipy.special.log_expit(self._log_odds(x))

    def _logsf(self, x: Floats) -> Floats:
        return scipy.special.log_expit(-self._log_odds(x))

    def _ppf(self, u: Floats) -> Floats:
        return self._scale * np.exp(scipy.special.logit(u) / self._shape)

    def _isf(self, q: Floats) -> Floats:
        return self._scale * np.exp(-scipy.special.logit(q) / self._shape)

    def var(self) -> float:
        if self._shape > _NARROW_SHAPE:
            return super().var()
        return self.moment(2) - self.mean() ** 2 if self._shape > 2 else math.inf

    def _skewness(self) -> float:
        if self._shape > _NARROW_SHAPE:
            return super()._skewness()
        first, second, third = map(self._standard_moment, (1, 2, 3))
        return (third - 3 * first * second + 2 * first**3) / (second - first**2) ** 1.5

    def _moment(self, k: int) -> float:
        return self._scale**k * self._standard_moment(k) if k < self._shape else math.inf

    def _standard_moment(self, k: int) -> float:
        """At scale 1: t / sin(t), with t = πk / shape."""
        if k >= self._shape:
            return math.inf
        sine = math.sin(math.pi * min(k, self._shape - k) / self._shape)  # accurate near π too
        return math.pi * k / self._shape / sine

    def _decay_rates(self) -> tuple[float, float]:
        return math.inf, 0.0

    def _scaled(self, factor: float) -> Distribution:
        return LogLogistic(shape=self._shape, scale=self._scale * factor)
