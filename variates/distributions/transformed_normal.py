"""What the families share whose values are a rising function of a standard normal variable."""

import math
from abc import abstractmethod

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.support.arrays import Floats


class TransformedNormal(Distribution):
    """P(X <= x) = Φ(z), where z is the normal score of x. Every moment must be finite."""

    @abstractmethod
    def _score(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _log_score_slope(self, x: Floats) -> Floats:
        """The logarithm of dz / dx."""

    @abstractmethod
    def _value(self, z: Floats) -> Floats:
        """The inverse of `_score`."""

    def _logpdf(self, x: Floats) -> Floats:
        z = self._score(x)
        logs = self._log_score_slope(x) - z * z / 2 - math.log(math.tau) / 2
        return np.where(np.isinf(z), -math.inf, logs)

    def _cdf(self, x: Floats) -> Floats:
        return scipy.special.ndtr(self._score(x))

    def _sf(self, x: Floats) -> Floats:
        return scipy.special.ndtr(-self._score(x))

    def _logcdf(self, x: Floats) -> Floats:
        return scipy.special.log_ndtr(self._score(x))

    def _logsf(self, x: Floats) -> Floats:
        return scipy.special.log_ndtr(-self._score(x))

    def _ppf(self, u: Floats) -> Floats:
        return self._value(scipy.special.ndtri(u))

    def _isf(self, q: Floats) -> Floats:
        return self._value(-scipy.special.ndtri(q))

    def _moment(self, k: int) -> float:
        if not math.isfinite(moment := super()._moment(k)):
            raise OverflowError
        return moment
