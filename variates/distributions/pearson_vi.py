"""Pearson's type VI family, also called beta prime."""

import math

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.distributions.numerics import special
from variates.support import checks
from variates.support.arrays import Floats


class PearsonVI(Distribution):
    """The beta prime distribution: that of scale * Y / (1 - Y), for a beta variable Y.

    The density is y^(a - 1) (1 + y)^(-a - b) / (B(a, b) scale), with y = x / scale >= 0.

    Parameters
    ----------
    a : float
        The positive shape near 0. Below 1 the density has a pole there, and above 1 a hump.
    b : float
        The positive tail index. Moments of this order and above are infinite.
    scale : float
        Positive, in the unit of x. The mean is scale * a / (b - 1).

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.PearsonVI(a=2, b=5, scale=6).mean()
    3.0
    """

    def __init__(self, *, a: float, b: float, scale: float) -> None:
        self._a = checks.positive("a", a)
        self._b = checks.positive("b", b)
        self._scale = checks.positive("scale", scale)
        super().__init__(a=self._a, b=self._b, scale=self._scale)

    def _logpdf(self, x: Floats) -> Floats:
        log_odds = special.log_ratio(x, self._scale)
        rise = special.log_power(self._a - 1, scipy.special.log_expit(log_odds))
        fall = (self._b + 1) * scipy.special.log_expit(-log_odds)
        return rise + fall - scipy.special.betaln(self._a, self._b) - math.log(self._scale)

    def _cdf(self, x: Floats) -> Floats:
        return special.beta_cdf(self._a, self._b, x, self._scale)

    def _sf(self, x: Floats) -> Floats:
        return special.beta_cdf(self._b, self._a, self._scale, x)

    def var(self) -> float:
        if self._b <= 2:
            return math.inf
        return self.moment(2) * (self._a + self._b - 1) / (self._a + 1) / (self._b - 1)

    def _skewness(self) -> float:
        a, b = self._a, self._b
        if b <= 3:
            return math.inf
        return 2 * (2 * a + b - 1) / (b - 3) * math.sqrt((b - 2) / a / (a + b - 1))

    def _moment(self, k: int) -> float:
        if k >= self._b:
            return math.inf
        j = np.arange(k)
        return float(np.prod(self._scale * (self._a + j) / (self._b - 1 - j)))

    def _decay_rates(self) -> tuple[float, float]:
        return math.inf, 0.0

    def _scaled(self, factor: float) -> Distribution:
        return PearsonVI(a=self._a, b=self._b, scale=self._scale * factor)
