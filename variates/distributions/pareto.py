"""The Pareto family."""

import math

import numpy as np

from variates.distributions.base import Distribution
from variates.support import checks
from variates.support.arrays import Floats


class Pareto(Distribution):
    """A power tail: P(X > x) = (scale / x)^shape, for x >= scale.

    Parameters
    ----------
    shape : float
        The positive tail index. Moments of this order and above are infinite.
    scale : float
        The least value, which is positive.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> size = v.Pareto(shape=2, scale=3)
    >>> size.mean(), size.var()
    (6.0, inf)
    """

    def __init__(self, *, shape: float, scale: float) -> None:
        self._shape = checks.positive("shape", shape)
        self._scale = checks.positive("scale", scale)
        super().__init__(shape=self._shape, scale=self._scale)

    def support(self) -> tuple[float, float]:
        return self._scale, math.inf

    def _logpdf(self, x: Floats) -> Floats:
        return math.log(self._shape) - np.log(x) + self._logsf(x)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(self._logsf(x))

    def _sf(self, x: Floats) -> Floats:
        return np.exp(self._logsf(x))

    def _logsf(self, x: Floats) -> Floats:
        return -self._shape * np.log1p((x - self._scale) / self._scale)

    def _ppf(self, u: Floats) -> Floats:
        return self._scale * np.exp(-np.log1p(-u) / self._shape)

    def _isf(self, q: Floats) -> Floats:
        return self._scale * q ** (-1 / self._shape)

    def var(self) -> float:
        return self.moment(2) / (self._shape - 1) ** 2 if self._shape > 2 else math.inf

    def _skewness(self) -> float:
        shape = self._shape
        return 2 * (1 + shape) / (shape - 3) * math.sqrt(1 - 2 / shape) if shape > 3 else math.inf

    def _moment(self, k: int) -> float:
        return self._shape * self._scale**k / (self._shape - k) if k < self._shape else math.inf

    def _decay_rates(self) -> tuple[float, float]:
        return math.inf, 0.0

    def _scaled(self, factor: float) -> Distribution:
        return Pareto(shape=self._shape, scale=self._scale * factor)
