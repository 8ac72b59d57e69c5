"""The geometric family: negative binomial distributions that stop at the first success."""

import math

import numpy as np

from variates.distributions.negative_binomial import NegativeBinomial
from variates.support.arrays import Floats


class Geometric(NegativeBinomial):
    """The number of failures before the first success.

    P(X = k) = p (1 - p)^k, for k = 0, 1, ... Use `shift(1)` to count the trials.

    Parameters
    ----------
    p : float, optional
        The probability of a success, above 0.
    mean : float, optional
        (1 - p) / p. Give this or `p`.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.Geometric(p=0.25).mean()
    3.0
    """

    def __init__(self, *, p: float | None = None, mean: float | None = None) -> None:
        super().__init__(n=1, p=p, mean=mean)
        del self._parameters["n"]
        self._rate = self._decay_rates()[1]

    def _log_mass(self, k: Floats) -> Floats:
        return math.log(self._p) - np.where(k > 0, k * self._rate, 0)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(self._logsf(x))

    def _sf(self, x: Floats) -> Floats:
        return np.exp(self._logsf(x))

    def _logsf(self, x: Floats) -> Floats:
        return -(x + 1) * self._rate

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        # Strelen's Theorem 1: invert the smooth curve through the steps.
        return -(np.log(p) if upper else np.log1p(-p)) / self._rate - 1
