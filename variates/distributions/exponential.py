"""The exponential family: Erlang distributions of one phase."""

import math

import numpy as np

from variates.distributions.base import Distribution
from variates.distributions.erlang import Erlang
from variates.support import checks
from variates.support.arrays import Floats


class Exponential(Erlang):
    """The time to an event that comes at a constant rate.

    P(X > x) = exp(-x / mean), for x >= 0.

    Parameters
    ----------
    mean : float, optional
        The mean, which is positive.
    rate : float, optional
        1 / mean. Give this or `mean`.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.Exponential(rate=0.5).sf(2), 4)
    0.3679
    """

    _k = 1
    _shape = 1.0

    def __init__(self, *, mean: float | None = None, rate: float | None = None) -> None:
        # Not by way of the bases' constructors, which would cost more than a short run does.
        if mean is None or rate is not None:
            checks.one_of(mean=mean, rate=rate)
            mean = 1 / checks.positive("rate", rate)
        self._mean = self._scale = checks.positive("mean", mean)
        self._parameters = {"mean": self._mean}

    def _logpdf(self, x: Floats) -> Floats:
        return -x / self._mean - math.log(self._mean)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-x / self._mean)

    def _sf(self, x: Floats) -> Floats:
        return np.exp(-x / self._mean)

    def _logsf(self, x: Floats) -> Floats:
        return -x / self._mean

    def _ppf(self, u: Floats) -> Floats:
        return -self._mean * np.log1p(-u)

    def _isf(self, q: Floats) -> Floats:
        return -self._mean * np.log(q)

    def _scaled(self, factor: float) -> Distribution:
        return Exponential(mean=self._mean * factor)
