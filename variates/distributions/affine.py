"""Shifting and scaling. Tables and mixtures pass the change on; other families are wrapped."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from variates.distributions.base import Distribution
from variates.distributions.mixture import Mixture
from variates.distributions.numerics import special
from variates.distributions.value import literal
from variates.support import checks
from variates.support.arrays import Floats

_CANCELLATION = 1e-3  # a sum this small beside its terms has lost three digits


def transform(distribution: Distribution, factor: float, offset: float) -> Distribution:
    """The distribution of factor * X + offset, taken part by part if X has several."""
    weights, parts = zip(*distribution._parts(), strict=True)
    if parts != (distribution,):
        return Mixture(parts, weights)._transformed(factor, offset)
    return distribution if (factor, offset) == (1, 0) else Affine(distribution, factor, offset)


class Affine(Distribution):
    """factor * base + offset, where the base is a density or a family on the integers."""

    def __init__(self, base: Distribution, factor: float, offset: float) -> None:
        self._base = base
        self._factor = checks.positive("factor", factor)
        self._offset = checks.real("offset", offset)
        self._is_atomic = base._is_atomic
        super().__init__(base=base, factor=self._factor, offset=self._offset)

    def _calls(self) -> list[tuple[str, dict[str, float]]]:
        """The method calls that make this from its base."""
        calls = []
        if self._factor != 1:
            calls.append(("scale", {"factor": self._factor}))
        if self._offset:
            calls.append(("shift", {"offset": self._offset}))
        return calls

    def __repr__(self) -> str:
        calls = (f".{method}({literal(*given.values())})" for method, given in self._calls())
        return repr(self._base) + "".join(calls)

    def _image(self, y: Any) -> Any:
        return self._factor * y + self._offset

    def _preimage(self, x: Floats) -> Floats:
        y = (x - self._offset) / self._factor
        if self._is_atomic:  # 3 * 0.1 must lead back to 3, whatever the division gives
            nearest = np.rint(y)
            image = self._image(nearest)
            # Any other x goes halfway to the next integer on its side, where there is no atom.
            return nearest + (x > image) / 2 - (x < image) / 2
        return np.clip(y, *self._base.support())

    @property
    def is_integer(self) -> bool:
        return self._is_atomic and self._factor.is_integer() and self._offset.is_integer()

    def support(self) -> tuple[float, float]:
        low, high = self._base.support()
        return self._image(low), self._image(high)

    def _logpdf(self, x: Floats) -> Floats:
        if self._is_atomic:
            return super()._logpdf(x)
        return self._base.logpdf(self._preimage(x)) - math.log(self._factor)

    def _pmf(self, x: Floats) -> Floats:
        return self._base.pmf(self._preimage(x))

    def _logpmf(self, x: Floats) -> Floats:
        return self._base.logpmf(self._preimage(x))

    def _cdf(self, x: Floats) -> Floats:
        return self._base.cdf(self._preimage(x))

    def _sf(self, x: Floats) -> Floats:
        return self._base.sf(self._preimage(x))

    def _logcdf(self, x: Floats) -> Floats:
        return self._base.logcdf(self._preimage(x))

    def _logsf(self, x: Floats) -> Floats:
        return self._base.logsf(self._preimage(x))

    def _ppf(self, u: Floats) -> Floats:
        return self._image(self._base.ppf(u))

    def _isf(self, q: Floats) -> Floats:
        return self._image(self._base.isf(q))

    def _rough_quantiles(self, p: Floats, upper: bool) -> Floats | None:
        y = self._base._rough_quantiles(p, upper)
        return None if y is None else self._image(y)

    def mean(self) -> float:
        return self._image(self._base.mean())

    def var(self) -> float:
        return self._base.var() * self._factor * self._factor

    def _skewness(self) -> float:
        return self._base.skewness()

    def _moment(self, k: int) -> float:
        if not math.isfinite(highest := self._base.moment(k)):
            return highest
        unscaled = [*map(self._base.moment, range(k)), highest]
        moments = [moment * np.float64(self._factor) ** j for j, moment in enumerate(unscaled)]
        moment = special.shifted_moment(moments, self._offset)
        size_of_terms = special.shifted_moment(np.abs(moments), abs(self._offset))
        cancels = abs(moment) < _CANCELLATION * size_of_terms
        return super()._moment(k) if cancels and k > 1 else moment

    def _lst(self, s: np.ndarray) -> np.ndarray:
        shift = np.exp(-s * self._offset)
        unshifted = self._base.lst(s * self._factor)
        transform = shift * unshifted
        # One factor can overflow as the other underflows.
        if (lost := np.isinf(shift) | np.isinf(unshifted)).any():
            transform[lost] = super()._lst(s[lost])
        return transform

    def _decay_rates(self) -> tuple[float, float]:
        lower, upper = self._base._decay_rates()
        return lower / self._factor, upper / self._factor

    def _expect(self, function: Callable[[Floats], Any]) -> Any:
        return self._base._expect(lambda y: function(self._image(y)))

    def _atoms(self) -> tuple[Floats, Floats]:
        values, masses = self._base._atoms()
        return self._image(values), masses

    def _reachable_values(self) -> Floats:
        return self._image(self._base._reachable_values())

    def _unlisted_atoms(self) -> float:
        return self._base._unlisted_atoms()

    def _breakpoints(self) -> Floats:
        return self._image(self._base._breakpoints())

    def _transformed(self, factor: float, offset: float) -> Distribution:
        scaled = self._base.scale(self._factor * factor)  # some families absorb the factor
        offset = self._offset * factor + offset
        if isinstance(scaled, Affine):
            return Affine(self._base, scaled._factor, offset)
        return scaled.shift(offset)

    def _reflected(self) -> Distribution:
        return self._base.reflect().scale(self._factor).shift(-self._offset)

    def _cut(self, low: float, high: float) -> Distribution:
        if not self._is_atomic:
            return super()._cut(low, high)
        first, last = self._preimage(np.array([low, high]))
        return self._base.truncate(low=first, high=last).scale(self._factor).shift(self._offset)
