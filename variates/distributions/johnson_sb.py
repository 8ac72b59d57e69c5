"""Johnson's bounded family."""

import math

import numpy as np

from variates.distributions.base import Distribution
from variates.distributions.numerics import special
from variates.distributions.transformed_normal import TransformedNormal
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats


class JohnsonSB(TransformedNormal):
    """A flexible distribution between two bounds (Johnson, 1949).

    P(X <= x) = Φ(gamma + delta log((x - low) / (high - x))).

    Parameters
    ----------
    gamma : float, optional
        The skew: to the right if positive, and to the left if negative.
    median : float, optional
        Between the bounds. Give this or `gamma`.
    delta : float
        Positive. More gives a sharper peak; below 1 / √2 there may be two peaks.
    low, high : float
        The bounds, in rising order: Johnson's ξ and ξ + λ.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.JohnsonSB(gamma=1, delta=2, low=0, high=10).ppf(0.5), 4)
    3.7754
    """

    def __init__(
        self,
        *,
        gamma: float | None = None,
        median: float | None = None,
        delta: float,
        low: float,
        high: float,
    ) -> None:
        self._delta = checks.positive("delta", delta)
        self._low, self._high = checks.interval(low, high)
        if checks.one_of(gamma=gamma, median=median) == "median":
            median = checks.real("median", median)
            if not self._low < median < self._high:
                raise InputError(f"median must lie between low and high, not at {median:g}")
            gamma = self._delta * math.log((self._high - median) / (median - self._low))
        self._gamma = checks.real("gamma", gamma)
        super().__init__(gamma=self._gamma, delta=self._delta, low=self._low, high=self._high)

    def support(self) -> tuple[float, float]:
        return self._low, self._high

    def _score(self, x: Floats) -> Floats:
        return self._gamma + self._delta * special.log_ratio(x - self._low, self._high - x)

    def _log_score_slope(self, x: Floats) -> Floats:
        constant = math.log(self._delta * (self._high - self._low))
        return constant - np.log(x - self._low) - np.log(self._high - x)

    def _value(self, z: Floats) -> Floats:
        return special.point_between(self._low, self._high, (z - self._gamma) / self._delta)

    def _scaled(self, factor: float) -> Distribution:
        return JohnsonSB(
            gamma=self._gamma, delta=self._delta, low=self._low * factor, high=self._high * factor
        )
