"""What the families of the form location + scale * Z share, for a fixed Z on the whole line."""

import math
from abc import abstractmethod

from variates.distributions.base import Distribution
from variates.support import checks
from variates.support.arrays import Floats


class LocationScale(Distribution):
    """A family gives its density, its tails and the cumulants of Z, from which moments follow."""

    def __init__(self, *, location: float, scale: float) -> None:
        self._location = checks.real("location", location)
        self._scale = checks.positive("scale", scale)
        super().__init__(location=self._location, scale=self._scale)

    @abstractmethod
    def _standard_cumulant(self, n: int) -> float: ...

    def _standardised(self, x: Floats) -> Floats:
        return (x - self._location) / self._scale

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def mean(self) -> float:
        return self._location + self._scale * self._standard_cumulant(1)

    def var(self) -> float:
        return self._standard_cumulant(2) * self._scale * self._scale

    def _skewness(self) -> float:
        return self._standard_cumulant(3) / self._standard_cumulant(2) ** 1.5

    def _moment(self, k: int) -> float:
        # m(n) = Σ C(n - 1, j) κ(n - j) m(j), over j < n, for moments m and cumulants κ.
        cumulants = {n: self._standard_cumulant(n) * self._scale**n for n in range(2, k + 1)}
        cumulants[1] = self.mean()
        moments = [1.0]
        for n in range(1, k + 1):
            terms = (math.comb(n - 1, j) * cumulants[n - j] * moments[j] for j in range(n))
            moments.append(sum(terms))
        if not math.isfinite(moments[k]):
            raise OverflowError
        return moments[k]

    def _scaled(self, factor: float) -> Distribution:
        return type(self)(location=self._location * factor, scale=self._scale * factor)
