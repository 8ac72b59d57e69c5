"""The Laplace family."""

import math

import numpy as np

from variates.distributions.location_scale import LocationScale
from variates.support.arrays import Floats


class Laplace(LocationScale):
    """The double exponential distribution: a sharp peak, with an exponential tail on each side.

    The density is `exp(-|x - location| / scale) / (2 scale)`.

    Parameters
    ----------
    location : float
        The centre.
    scale : float
        The mean distance from the centre, which is positive.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.Laplace(location=10, scale=2).var()
    8.0
    """

    def _logpdf(self, x: Floats) -> Floats:
        return -np.abs(self._standardised(x)) - math.log(2 * self._scale)

    def _cdf(self, x: Floats) -> Floats:
        return _standard_cdf(self._standardised(x))

    def _sf(self, x: Floats) -> Floats:
        return _standard_cdf(-self._standardised(x))

    def _log_far_tail(self, x: Floats, end: float) -> Floats:
        return -np.abs(self._standardised(x)) - math.log(2)

    def _ppf(self, u: Floats) -> Floats:
        return self._location + self._scale * _standard_ppf(u)

    def _isf(self, q: Floats) -> Floats:
        return self._location - self._scale * _standard_ppf(q)

    def _breakpoints(self) -> Floats:
        return np.array([-math.inf, self._location, math.inf])

    def _standard_cumulant(self, n: int) -> float:
        return 0.0 if n % 2 else 2 * math.gamma(n)

    def _lst(self, s: np.ndarray) -> np.ndarray:
        t = s * self._scale
        return np.exp(-s * self._location) / ((1 - t) * (1 + t))

    def _decay_rates(self) -> tuple[float, float]:
        return 1 / self._scale, 1 / self._scale


def _standard_cdf(z: Floats) -> Floats:
    tail = np.exp(-np.abs(z)) / 2
    return np.where(z < 0, tail, 1 - tail)


def _standard_ppf(u: Floats) -> Floats:
    return np.where(u < 0.5, np.log(2 * u), -np.log(2 * (1 - u)))
