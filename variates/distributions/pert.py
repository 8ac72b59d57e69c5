"""The PERT family: beta distributions stated by a three-point estimate."""

import math

import scipy

from variates.distributions.base import Distribution
from variates.distributions.beta import Beta
from variates.distributions.numerics import special
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats

USUAL_SHAPE = 4.0  # gives the mean (low + 4 mode + high) / 6 of Malcolm and others (1959)


class Pert(Distribution):
    """A smooth distribution from a least, a likeliest and a greatest value.

    It is a beta distribution on [low, high], with mean (low + shape * mode + high) / (shape + 2).

    Parameters
    ----------
    low : float
        The least value.
    mode : float
        The likeliest value, which may be at either end.
    high : float
        The greatest value, above `low`.
    shape : float, default 4
        The weight of the mode, often called lambda. More gives a sharper peak, and 0 none.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.Pert(low=1, mode=2, high=9).mean(), 6)
    3.0
    """

    def __init__(self, *, low: float, mode: float, high: float, shape: float = USUAL_SHAPE) -> None:
        self._low, self._high = checks.interval(low, high)
        self._mode = checks.real("mode", mode)
        if not self._low <= self._mode <= self._high:
            raise InputError(f"mode must lie between low and high, not at {self._mode:g}")
        self._shape = checks.non_negative("shape", shape)
        self._width = self._high - self._low
        self._a = 1 + self._shape * ((self._mode - self._low) / self._width)
        self._b = 1 + self._shape * ((self._high - self._mode) / self._width)
        self._beta = Beta(a=self._a, b=self._b)
        super().__init__(low=self._low, mode=self._mode, high=self._high)
        if self._shape != USUAL_SHAPE:
            self._parameters["shape"] = self._shape

    def support(self) -> tuple[float, float]:
        return self._low, self._high

    def _logpdf(self, x: Floats) -> Floats:
        rise = scipy.special.xlogy(self._a - 1, (x - self._low) / self._width)
        fall = scipy.special.xlogy(self._b - 1, (self._high - x) / self._width)
        return rise + fall - scipy.special.betaln(self._a, self._b) - math.log(self._width)

    def _cdf(self, x: Floats) -> Floats:
        return special.beta_cdf(self._a, self._b, x - self._low, self._high - x)

    def _sf(self, x: Floats) -> Floats:
        return special.beta_cdf(self._b, self._a, self._high - x, x - self._low)

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        return self._low + self._width * self._beta._guess_quantile(p, upper)

    def mean(self) -> float:
        return self._low + self._width * self._beta.mean()

    def var(self) -> float:
        return self._beta.var() * self._width * self._width

    def _skewness(self) -> float:
        return self._beta.skewness()

    def _moment(self, k: int) -> float:
        return self._beta.scale(self._width).shift(self._low).moment(k)

    def _scaled(self, factor: float) -> Distribution:
        low, mode, high = (x * factor for x in (self._low, self._mode, self._high))
        return Pert(low=low, mode=mode, high=high, shape=self._shape)
