"""The beta family."""

import math
import warnings

import numpy as np
import scipy

from variates.distributions.base import Distribution
from variates.distributions.numerics import special
from variates.support import checks
from variates.support.arrays import Floats

_LEAST_GUESSED_LEVEL = 1e-30  # further out, the search starts from this level's quantile


class Beta(Distribution):
    """The beta distribution on [0, 1]; scale and shift it for another range.

    The density is x^(a - 1) (1 - x)^(b - 1) / B(a, b).

    Parameters
    ----------
    a, b : float
        The shapes, both positive. The mean is a / (a + b).

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.Beta(a=1, b=3).scale(8).shift(2).mean()
    4.0
    """

    def __init__(self, *, a: float, b: float) -> None:
        self._a = checks.positive("a", a)
        self._b = checks.positive("b", b)
        super().__init__(a=self._a, b=self._b)

    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _logpdf(self, x: Floats) -> Floats:
        powers = scipy.special.xlogy(self._a - 1, x) + scipy.special.xlog1py(self._b - 1, -x)
        return powers - scipy.special.betaln(self._a, self._b)

    def _cdf(self, x: Floats) -> Floats:
        return scipy.special.betainc(self._a, self._b, x)

    def _sf(self, x: Floats) -> Floats:
        return special.beta_cdf(self._b, self._a, 1 - x, x)

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        inverse = scipy.special.betainccinv if upper else scipy.special.betaincinv
        with warnings.catch_warnings(action="ignore"):  # it can fail, and the search then mends it
            return inverse(self._a, self._b, np.maximum(p, _LEAST_GUESSED_LEVEL))

    def var(self) -> float:
        total = self._a + self._b
        return self._a / total * self._b / total / (total + 1)

    def _skewness(self) -> float:
        a, b = self._a, self._b
        return 2 * (b - a) / (a + b + 2) * math.sqrt((a + b + 1) / a / b)

    def _moment(self, k: int) -> float:
        return math.prod((self._a + j) / (self._a + self._b + j) for j in range(k))
