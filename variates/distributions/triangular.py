"""The triangular family."""

import math

import numpy as np

from variates.distributions.base import Distribution
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats


class Triangular(Distribution):
    """A density that rises in a line from `low` to `mode`, and falls in a line to `high`.

    Its peak is 2 / (high - low), and its mean (low + mode + high) / 3.

    Parameters
    ----------
    low : float
        The least value.
    mode : float
        The likeliest value, which may be at either end.
    high : float
        The greatest value, above `low`.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.Triangular(low=1, mode=2, high=9).mean(), 6)
    4.0
    """

    def __init__(self, *, low: float, mode: float, high: float) -> None:
        self._low, self._high = checks.interval(low, high)
        self._mode = checks.real("mode", mode)
        if not self._low <= self._mode <= self._high:
            raise InputError(f"mode must lie between low and high, not at {self._mode:g}")
        self._rise = self._mode - self._low
        self._fall = self._high - self._mode
        self._width = self._high - self._low
        super().__init__(low=self._low, mode=self._mode, high=self._high)

    def support(self) -> tuple[float, float]:
        return self._low, self._high

    def _logpdf(self, x: Floats) -> Floats:
        height = np.fmin((x - self._low) / self._rise, (self._high - x) / self._fall)
        return np.log(2 * height / self._width)

    def _cdf(self, x: Floats) -> Floats:
        return self._area(x - self._low, x - self._mode, self._rise, self._fall)

    def _sf(self, x: Floats) -> Floats:
        return self._area(self._high - x, self._mode - x, self._fall, self._rise)

    def _area(self, from_end: Floats, past_mode: Floats, near: float, far: float) -> Floats:
        """The probability between one end and a point, given the widths of both slopes."""
        beyond = near + past_mode * (2 - past_mode / far)
        before = np.where(from_end > 0, from_end * (from_end / near), 0)
        return np.where(past_mode > 0, beyond, before) / self._width

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        below, above = (1 - p, p) if upper else (p, 1 - p)
        rising = self._low + np.sqrt(below * self._width * self._rise)
        falling = self._high - np.sqrt(above * self._width * self._fall)
        return np.where(below * self._width < self._rise, rising, falling)

    def _breakpoints(self) -> Floats:
        return np.array([self._low, self._mode, self._high])

    def var(self) -> float:
        return (self._width - self._rise / self._width * self._fall) / 18 * self._width

    def _skewness(self) -> float:
        rise, fall = self._rise / self.std(), self._fall / self.std()
        return (fall - rise) * (2 * rise + fall) * (rise + 2 * fall) / 270

    def _moment(self, k: int) -> float:
        # The mean of all the products of k factors taken from low, mode and high.
        powers = np.arange(k + 1)
        pairs = np.convolve(self._low**powers, self._mode**powers)[: k + 1]
        return np.sum(pairs * self._high ** powers[::-1]) / math.comb(k + 2, 2)
