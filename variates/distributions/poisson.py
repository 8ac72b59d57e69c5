"""The Poisson family."""

import math

import numpy as np

from variates.distributions.integer import LARGEST, IntegerDistribution
from variates.distributions.numerics import special
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats


class Poisson(IntegerDistribution):
    """The number of events in a period, when they come independently at a constant rate.

    P(X = k) = mean^k exp(-mean) / k!, for k = 0, 1, ...

    Parameters
    ----------
    mean : float
        The mean, 0 or more, which is the variance too.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.Poisson(mean=2).pmf(0), 4)
    0.1353
    """

    def __init__(self, *, mean: float) -> None:
        self._mean = checks.non_negative("mean", mean)
        if self._mean > LARGEST / 2:
            raise InputError("mean is too large to count in floats; use a Normal")
        super().__init__(mean=self._mean)

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf if self._mean else 0.0

    def _log_mass(self, k: Floats) -> Floats:
        return special.log_poisson(k, self._mean)

    def _cdf(self, x: Floats) -> Floats:
        return special.incomplete_gamma(x + 1, self._mean, upper=True)

    def _sf(self, x: Floats) -> Floats:
        return special.incomplete_gamma(x + 1, self._mean, upper=False)

    def mean(self) -> float:
        return self._mean

    def var(self) -> float:
        return self._mean

    def _skewness(self) -> float:
        return 1 / self.std()

    def _moment(self, k: int) -> float:
        return special.moment_of_count(np.full(k, self._mean))

    def _lst(self, s: np.ndarray) -> np.ndarray:
        return np.exp(self._mean * np.expm1(-s))
