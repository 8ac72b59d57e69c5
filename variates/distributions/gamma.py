"""The gamma family."""

import math

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.distributions.numerics import special
from variates.support import checks
from variates.support.arrays import Floats


class Gamma(Distribution):
    """The gamma distribution, with mean shape * scale and scv 1 / shape.

    The density is x^(shape - 1) exp(-x / scale) / (Γ(shape) scale^shape), for x >= 0.

    Parameters
    ----------
    shape : float
        Positive. Below 1 the density has a pole at 0, and above 1 a hump.
    scale : float
        Positive, in the unit of x.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.Gamma(shape=2.5, scale=2).mean()
    5.0
    """

    def __init__(self, *, shape: float, scale: float) -> None:
        self._shape = checks.positive("shape", shape)
        self._scale = checks.positive("scale", scale)
        super().__init__(shape=self._shape, scale=self._scale)

    def _logpdf(self, x: Floats) -> Floats:
        return special.log_poisson(self._shape - 1, x / self._scale) - math.log(self._scale)

    def _cdf(self, x: Floats) -> Floats:
        return special.incomplete_gamma_at_ratio(self._shape, x, self._scale, upper=False)

    def _sf(self, x: Floats) -> Floats:
        return special.incomplete_gamma_at_ratio(self._shape, x, self._scale, upper=True)

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        inverse = scipy.special.gammainccinv if upper else scipy.special.gammaincinv
        return self._scale * inverse(self._shape, p)

    def mean(self) -> float:
        return self._shape * self._scale

    def var(self) -> float:
        return self._shape * self._scale * self._scale

    def _skewness(self) -> float:
        return 2 / math.sqrt(self._shape)

    def _moment(self, k: int) -> float:
        return float(np.prod((self._shape + np.arange(k)) * self._scale))

    def _lst(self, s: np.ndarray) -> np.ndarray:
        return np.exp(-self._shape * scipy.special.log1p(s * self._scale))

    def _decay_rates(self) -> tuple[float, float]:
        return math.inf, 1 / self._scale

    def _scaled(self, factor: float) -> Distribution:
        return Gamma(shape=self._shape, scale=self._scale * factor)
