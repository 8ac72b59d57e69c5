"""The negative binomial family."""

import math

import numpy as np
import scipy

from variates.distributions.integer import IntegerDistribution
from variates.distributions.numerics import special
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats

# The furthest variate is of the order of (n + _TAIL_ALLOWANCE) q / p, and must fit in 64 bits.
_TAIL_ALLOWANCE = 100
_LARGEST_VARIATE = 2**62


class NegativeBinomial(IntegerDistribution):
    """The number of failures before success number n.

    P(X = k) = Γ(n + k) / (Γ(n) k!) p^n (1 - p)^k, for k = 0, 1, ...

    Parameters
    ----------
    n : float
        The number of successes: positive, and not necessarily whole.
    p : float, optional
        The probability of a success, above 0.
    mean : float, optional
        n (1 - p) / p, which keeps its digits as p nears 1. Give this or `p`.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.NegativeBinomial(n=3, mean=3).var()
    6.0
    """

    def __init__(self, *, n: float, p: float | None = None, mean: float | None = None) -> None:
        self._n = checks.positive("n", n)
        if checks.one_of(p=p, mean=mean) == "p":
            self._p = checks.probability("p", checks.positive("p", p))
            self._q = 1 - self._p
            super().__init__(n=self._n, p=self._p)
        else:
            mean = checks.non_negative("mean", mean)
            self._p = self._n / (self._n + mean)
            self._q = mean / (self._n + mean)
            super().__init__(n=self._n, mean=mean)
        if self._q * (self._n + _TAIL_ALLOWANCE) > self._p * _LARGEST_VARIATE:
            raise InputError("the values would be too large to count in integers; use a Gamma")
        self._odds = self._q / self._p

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf if self._q else 0.0

    def _log_mass(self, k: Floats) -> Floats:
        return special.log_binomial(self._n, k, self._p, self._q) - np.log1p(k / self._n)

    def _cdf(self, x: Floats) -> Floats:
        return special.incomplete_beta(self._n, x + 1, self._p, self._q, upper=False)

    def _sf(self, x: Floats) -> Floats:
        return special.incomplete_beta(self._n, x + 1, self._p, self._q, upper=True)

    def mean(self) -> float:
        return self._n * self._odds

    def var(self) -> float:
        return self.mean() / self._p

    def _skewness(self) -> float:
        return (1 + self._q) / math.sqrt(self._n * self._q)

    def _moment(self, k: int) -> float:
        return special.moment_of_count((self._n + np.arange(k)) * self._odds)

    def _lst(self, s: np.ndarray) -> np.ndarray:
        return np.exp(-self._n * scipy.special.log1p(-self._odds * np.expm1(-s)))

    def _decay_rates(self) -> tuple[float, float]:
        return math.inf, math.log1p(self._p / self._q) if self._q else math.inf
