"""The lognormal family."""

import math

import numpy as np

from variates.distributions.base import Distribution
from variates.distributions.normal import Normal
from variates.distributions.numerics import special
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats

_NARROW = 1e-3  # a sigma above this share of mu loses at most three digits to the rounding of mu
_LARGEST_LOG = 700  # of a median that is a float with all its digits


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
        # Far from 1, log(x) has fewer digits than x. A narrow peak needs them all.
        is_narrow = self._sigma < _NARROW * abs(self._mu) and abs(self._mu) < _LARGEST_LOG
        self._unit = math.exp(self._mu) if is_narrow else 1.0
        self._log = Normal(mean=0 if is_narrow else self._mu, sd=self._sigma)
        super().__init__(mu=self._mu, sigma=self._sigma)

    def _logpdf(self, x: Floats) -> Floats:
        return np.where(x > 0, self._log._logpdf(self._log_ratio(x)) - np.log(x), -math.inf)

    def _cdf(self, x: Floats) -> Floats:
        return self._log._cdf(self._log_ratio(x))

    def _sf(self, x: Floats) -> Floats:
        return self._log._sf(self._log_ratio(x))

    def _logcdf(self, x: Floats) -> Floats:
        return self._log._logcdf(self._log_ratio(x))

    def _logsf(self, x: Floats) -> Floats:
        return self._log._logsf(self._log_ratio(x))

    def _ppf(self, u: Floats) -> Floats:
        return self._unit * np.exp(self._log._ppf(u))

    def _isf(self, q: Floats) -> Floats:
        return self._unit * np.exp(self._log._isf(q))

    def _log_ratio(self, x: Floats) -> Floats:
        return np.log(x) if self._unit == 1 else special.log_ratio(x, self._unit)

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
