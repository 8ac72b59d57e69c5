"""Johnson's unbounded family."""

import math

import numpy as np

from variates.distributions.base import Distribution
from variates.distributions.numerics import special
from variates.distributions.transformed_normal import TransformedNormal
from variates.support import checks
from variates.support.arrays import Floats


class JohnsonSU(TransformedNormal):
    """A skewed bell curve on the whole line, with tails like a lognormal's (Johnson, 1949).

    P(X <= x) = Φ(gamma + delta asinh((x - location) / scale)).

    Parameters
    ----------
    gamma : float, optional
        The skew: to the left if positive, and to the right if negative.
    median : float, optional
        Give this or `gamma`.
    delta : float
        Positive. Less gives heavier tails.
    location : float
        Johnson's ξ, which is the centre if `gamma` is 0.
    scale : float
        Johnson's λ: positive, and in the unit of x.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.JohnsonSU(gamma=-1, delta=2, location=0, scale=10).mean(), 4)
    5.9048
    """

    def __init__(
        self,
        *,
        gamma: float | None = None,
        median: float | None = None,
        delta: float,
        location: float,
        scale: float,
    ) -> None:
        self._delta = checks.positive("delta", delta)
        self._location = checks.real("location", location)
        self._scale = checks.positive("scale", scale)
        if checks.one_of(gamma=gamma, median=median) == "median":
            distance = self._location - checks.real("median", median)
            gamma = self._delta * math.asinh(distance / self._scale)
        self._gamma = checks.real("gamma", gamma)
        super().__init__(
            gamma=self._gamma, delta=self._delta, location=self._location, scale=self._scale
        )

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def _score(self, x: Floats) -> Floats:
        return self._gamma + self._delta * np.arcsinh((x - self._location) / self._scale)

    def _log_score_slope(self, x: Floats) -> Floats:
        return math.log(self._delta) - np.log(np.hypot(x - self._location, self._scale))

    def _value(self, z: Floats) -> Floats:
        return self._location + self._scale * np.sinh((z - self._gamma) / self._delta)

    def var(self) -> float:
        self.moment(2)  # raises if it is too large for a float
        return float(self._sinh_moment(2)) * self._scale * self._scale

    def _skewness(self) -> float:
        return float(self._sinh_moment(3) / self._sinh_moment(2) ** 1.5)

    def _moment(self, k: int) -> float:
        if k > 3:
            return super()._moment(k)
        higher = [self._sinh_moment(j) * np.float64(self._scale) ** j for j in range(2, k + 1)]
        mean = self._location + self._scale * self._sinh_moment(1)
        return special.shifted_moment([1, 0, *higher], mean)

    def _sinh_moment(self, k: int) -> np.float64:
        """Of (X - location) / scale: the mean, or the second or third moment about it."""
        m = -self._gamma / self._delta
        excess = np.expm1(self._delta**-2)
        w = 1 + excess
        if k == 1:
            return np.sqrt(w) * np.sinh(m)
        if k == 2:
            return excess * (w * np.cosh(2 * m) + 1) / 2
        return np.sqrt(w) * excess**2 * (w * (w + 2) * np.sinh(3 * m) + 3 * np.sinh(m)) / 4

    def _decay_rates(self) -> tuple[float, float]:
        return 0.0, 0.0

    def _scaled(self, factor: float) -> Distribution:
        return JohnsonSU(
            gamma=self._gamma,
            delta=self._delta,
            location=self._location * factor,
            scale=self._scale * factor,
        )
