"""The distribution of -X. Tables and mixtures pass the change on; other families are wrapped."""

from collections.abc import Callable
from typing import Any

import numpy as np

from variates.distributions.base import Distribution
from variates.distributions.integer import IntegerDistribution
from variates.distributions.mixture import Mixture
from variates.support.arrays import Floats


def reflect(distribution: Distribution) -> Distribution:
    """The distribution of -X, taken part by part if X has several."""
    weights, parts = zip(*distribution._parts(), strict=True)
    if parts != (distribution,):
        return Mixture(parts, weights).reflect()
    return ReflectedInteger(distribution) if distribution._is_atomic else Reflected(distribution)


def _negative(x: Any) -> Any:
    """Minus x, but never -0.0, which would print with its sign."""
    return 0.0 - x


class Reflected(Distribution):
    """Minus the base, which is a density. Each tail is the base's other tail."""

    def __init__(self, base: Distribution) -> None:
        self._base = base
        super().__init__(base=base)

    def _calls(self) -> list[tuple[str, dict[str, float]]]:
        """The method calls that make this from its base."""
        return [("reflect", {})]

    def __repr__(self) -> str:
        return f"{self._base!r}.reflect()"

    def support(self) -> tuple[float, float]:
        low, high = self._base.support()
        return _negative(high), _negative(low)

    def _mirror(self, x: Floats) -> Floats:
        """The y for which -X <= x means X > y."""
        return _negative(x)

    def _logpdf(self, x: Floats) -> Floats:
        return self._base._logpdf(_negative(x))

    def _cdf(self, x: Floats) -> Floats:
        return self._base.sf(self._mirror(x))

    def _sf(self, x: Floats) -> Floats:
        return self._base.cdf(self._mirror(x))

    def _logcdf(self, x: Floats) -> Floats:
        return self._base.logsf(self._mirror(x))

    def _logsf(self, x: Floats) -> Floats:
        return self._base.logcdf(self._mirror(x))

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats | None:
        # Exact, but for a level on a step, where the least value is at the step's other end.
        return _negative(self._base.ppf(p) if upper else self._base.isf(p))

    def _rough_quantiles(self, p: Floats, upper: bool) -> Floats | None:
        y = self._base._rough_quantiles(p, not upper)
        return None if y is None else _negative(y)

    def mean(self) -> float:
        return _negative(self._base.mean())

    def var(self) -> float:
        return self._base.var()

    def _skewness(self) -> float:
        return _negative(self._base.skewness())

    def _moment(self, k: int) -> float:
        return _negative(self._base.moment(k)) if k % 2 else self._base.moment(k)

    def _lst(self, s: np.ndarray) -> np.ndarray:
        return self._base.lst(-s)

    def _decay_rates(self) -> tuple[float, float]:
        lower, upper = self._base._decay_rates()
        return upper, lower

    def _expect(self, function: Callable[[Floats], Any]) -> Any:
        return self._base._expect(lambda y: function(_negative(y)))

    def _breakpoints(self) -> Floats:
        return _negative(self._base._breakpoints()[::-1])

    def _cut(self, low: float, high: float) -> Distribution:
        return self._base._cut(_negative(high), _negative(low)).reflect()

    def _reflected(self) -> Distribution:
        return self._base


class ReflectedInteger(Reflected, IntegerDistribution):
    """Minus the base, which is a family on the integers."""

    def _mirror(self, x: Floats) -> Floats:
        return -x - 1

    def _log_mass(self, k: Floats) -> Floats:
        return self._base._logpmf(_negative(k))
