"""The binomial family."""

import numpy as np
import scipy

from variates.distributions.integer import LARGEST, IntegerDistribution
from variates.distributions.numerics import special
from variates.support import checks
from variates.support.arrays import Floats


class Binomial(IntegerDistribution):
    """The number of successes in independent trials.

    P(X = k) = C(n, k) p^k (1 - p)^(n - k), for k = 0, ..., n.

    Parameters
    ----------
    n : int
        The number of trials, 0 or more.
    p : float
        The probability that a trial succeeds.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.Binomial(n=4, p=0.5).pmf(2), 6)
    0.375
    """

    def __init__(self, *, n: int, p: float) -> None:
        self._n = checks.integer("n", n, least=0, most=LARGEST)
        self._p = checks.probability("p", p)
        self._q = 1 - self._p
        super().__init__(n=self._n, p=self._p)

    def support(self) -> tuple[float, float]:
        low = self._n if self._p == 1 else 0
        high = 0 if self._p == 0 else self._n
        return float(low), float(high)

    def _log_mass(self, k: Floats) -> Floats:
        return special.log_binomial(k, self._n - k, self._p, self._q)

    def _cdf(self, x: Floats) -> Floats:
        return special.incomplete_beta(x + 1, self._n - x, self._p, self._q, upper=True)

    def _sf(self, x: Floats) -> Floats:
        return special.incomplete_beta(x + 1, self._n - x, self._p, self._q, upper=False)

    def mean(self) -> float:
        return self._n * self._p

    def var(self) -> float:
        return self._n * self._p * self._q

    def _skewness(self) -> float:
        return (self._q - self._p) / self.std()

    def _moment(self, k: int) -> float:
        return special.moment_of_count((self._n - np.arange(k)) * self._p)

    def _lst(self, s: np.ndarray) -> np.ndarray:
        # (q + p z)^n, through log1p where the base is near 1.
        z = np.exp(-s)
        change = self._p * np.expm1(-s)
        near_one = np.exp(self._n * scipy.special.log1p(change))
        return np.where(np.abs(change) < 0.5, near_one, (self._q + self._p * z) ** self._n)
