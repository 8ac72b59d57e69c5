"""The link function that stretches a support over the whole line.

It is the logit between two bounds, the log of the distance from a single bound, and the identity
with none. It is measured from a centre, so that a distant bound costs no digits.
"""

import math

import numpy as np

from variates.distributions.numerics import special
from variates.support.arrays import Floats


class Link:
    """A rising map from (low, high), where either may be infinite, that takes `centre` to 0."""

    def __init__(self, low: float, centre: float, high: float) -> None:
        self._centre = centre
        self._low = low
        self._high = high
        # Each finite bound, with the sign of the direction from it into the support.
        self._bounds = [(end, sign) for end, sign in ((low, 1), (high, -1)) if math.isfinite(end)]

    def __call__(self, x: Floats) -> Floats:
        if not self._bounds:
            return x - self._centre
        y = np.zeros_like(x)
        for end, sign in self._bounds:
            change = (x - self._centre) / (self._centre - end)
            plain = special.log_ratio(np.abs(x - end), abs(self._centre - end))
            y += sign * np.where(np.abs(change) < 0.5, np.log1p(change), plain)
        return y

    def log_slope(self, x: Floats) -> Floats:
        """The logarithm of the derivative."""
        if not self._bounds:
            return np.zeros_like(x)
        return np.logaddexp.reduce([-np.log(np.abs(x - end)) for end, _ in self._bounds])

    def inverse(self, y: Floats) -> Floats:
        """The x that leads to y, measured from the centre or from a bound, whichever is nearer."""
        if not self._bounds:
            return self._centre + y
        end = np.where(y < 0, self._low, self._high)
        ahead = np.abs(end - self._centre)
        behind = np.where(y < 0, self._high - self._centre, self._centre - self._low)
        odds = np.exp(-np.abs(y))
        unit = 1 / (1 / ahead + odds / behind)
        gone = -np.expm1(-np.abs(y)) * unit
        left = odds * (1 + ahead / behind) * unit
        return np.where(left < gone, end - np.sign(y) * left, self._centre + np.sign(y) * gone)
