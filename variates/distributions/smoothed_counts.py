"""A density that rounds to a given distribution on the integers, for tables of very many values."""

import numpy as np

from variates.distributions.base import Distribution, Hook
from variates.support.arrays import Floats

_NEIGHBOURS = np.arange(-2.0, 2)[:, None]  # the cdf at these gives the masses at k - 1, k and k + 1


class SmoothedCounts(Distribution):
    """Its cdf meets the base's at each k + 1/2, and is a monotone cubic between, as in PCHIP.

    It serves only to be tabulated, and so has no density.
    """

    def __init__(self, base: Distribution) -> None:
        self._base = base
        super().__init__(base=base)

    def support(self) -> tuple[float, float]:
        low, high = self._base.support()
        return low - 0.5, high + 0.5

    def _cdf(self, x: Floats) -> Floats:
        return _interpolate(self._base.cdf, x)

    def _sf(self, x: Floats) -> Floats:
        return _interpolate(self._base.sf, x)

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        return self._base.isf(p) if upper else self._base.ppf(p)

    def _rough_quantiles(self, p: Floats, upper: bool) -> None:
        return None


def _interpolate(tail: Hook, x: Floats) -> Floats:
    k = np.rint(x)
    t = x - k + 0.5
    levels = tail(k + _NEIGHBOURS)
    before, step, after = np.diff(levels, axis=0)
    # A harmonic mean is at most twice the lesser step, which keeps the cubic monotone.
    first, last = (
        np.where(other * np.sign(step) > 0, 2 / (1 / other + 1 / step), 0)
        for other in (before, after)
    )
    bend = (1 - t) * (first - step) - t * (last - step)
    return levels[1] + t * (step + (1 - t) * bend)
