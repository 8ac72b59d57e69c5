"""The lognormal family."""

import math

import numpy as np

from variates.distributions.base import Distribution
from variates.distributions.normal import Normal
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats


class Lognormal(Distribution):
    """The distribution of exp(Y), for a normal Y.

    P(X <= x) = Φ((log x - mu) / sigma), for x > 0. Give one of the two pairs of parameters.

    Parameters
    ----------
    mean, sd : float, optional
        The mean and standard deviation of X itself, both positive.
    mu, sigma : float, optional
        The mean and the positive standard deviation of log X.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.Lognormal(mean=10, sd=4).std(), 6)
    4.0
    """

    def __init__(
        self,
        *,
        mean: float | None = None,
        sd: float | None = None,
        mu: float | None = None,
        sigma: float | None = None,
    ) -> None:
        given = [value is not None for value in (mean, sd, mu, sigma)]
        if given == [True, True, False, False]:
            mean = checks.positive("mean", mean)
            variation = checks.positive("sd", sd) / mean
            log_variance = math.log1p(variation * variation)
            mu = math.log(mean) - log_variance / 2
            sigma = math.sqrt(log_variance)
        elif given != [False, False, True, True]:
            raise InputError("give either mean= and sd=, or mu= and sigma= (of the logarithm)")
        self._mu = checks.real("mu", mu)
        self._sigma = checks.positive("sigma", sigma)
        self._log = Normal(mean=self._mu, sd=self._sigma)
        super().__init__(mu=self._mu, sigma=self._sigma)

    def _logpdf(self, x: Floats) -> Floats:
        logs = np.log(x)
        return np.where(x > 0, self._log._logpdf(logs) - logs, -math.inf)

    def _cdf(self, x: Floats) -> Floats:
        return self._log._cdf(np.log(x))

    def _sf(self, x: Floats) -> Floats:
        return self._log._sf(np.log(x))

    def _logcdf(self, x: Floats) -> Floats:
        return self._log._logcdf(np.log(x))

    def _logsf(self, x: Floats) -> Floats:
        return self._log._logsf(np.log(x))

    def _ppf(self, u: Floats) -> Floats:
        return np.exp(self._log._ppf(u))

    def _isf(self, q: Floats) -> Floats:
        return np.exp(self._log._isf(q))

    def var(self) -> float:
        return self.moment(2) * -math.expm1(-(self._sigma**2))

    def _skewness(self) -> float:
        scv = math.expm1(self._sigma**2)
        return (scv + 3) * math.sqrt(scv)

    def _moment(self, k: int) -> float:
        return math.exp(k * self._mu + (k * self._sigma) ** 2 / 2)

    def _decay_rates(self) -> tuple[float, float]:
        return math.inf, 0.0

    def _scaled(self, factor: float) -> Distribution:
        return Lognormal(mu=self._mu + math.log(factor), sigma=self._sigma)
