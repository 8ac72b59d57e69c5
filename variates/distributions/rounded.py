"""X rounded to a whole number. Tables and mixtures pass the change on; others are wrapped.

P(round(X) <= k) = P(X <= k + 1/2), so each tail is as accurate as that of X.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from variates.distributions.base import Distribution
from variates.distributions.integer import LARGEST, IntegerDistribution, values_between
from variates.distributions.mixture import Mixture
from variates.distributions.truncated import log_between
from variates.support.arrays import Floats

# An expectation is a sum over the values this near the median or an end, and an integral over the
# rest. That leaves out a share of about 1 / (12 * _REACH²) = 3e-10 of a variance, at most.
_REACH = 2**14
_NO_HALVES = LARGEST / 2  # from here on, every float is a whole number
_LEAST_TAIL = 1e-300  # so small, since exp(-sx) can magnify a tail by nearly as much as it thins


def rounded(distribution: Distribution) -> Distribution:
    """The distribution of round(X), taken part by part if X has several."""
    weights, parts = zip(*distribution._parts(), strict=True)
    if parts != (distribution,):
        return Mixture(parts, weights).round()
    return Rounded(distribution)


class Rounded(IntegerDistribution):
    """The base to the nearest whole number. It is a density, or a scaled or shifted count."""

    def __init__(self, base: Distribution) -> None:
        self._base = base
        super().__init__(base=base)

    def _calls(self) -> list[tuple[str, dict[str, float]]]:
        """The method calls that make this from its base."""
        return [("round", {})]

    def __repr__(self) -> str:
        return f"{self._base!r}.round()"

    def support(self) -> tuple[float, float]:
        return self._support

    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = self._base.support()
        first, last = np.rint([low, high])
        if not self._base._is_atomic:  # a density's end at k + 1/2 gives nothing to the far side
            first += low == first + 0.5 != first
            last -= high == last - 0.5 != last
        return float(first) + 0.0, float(last) + 0.0

    def _top(self, k: Any) -> Any:
        """The greatest x that rounds to k. An atom halfway goes to the even neighbour."""
        if self._base._is_atomic:
            return np.where(k % 2 == 1, np.nextafter(k + 0.5, -math.inf), k + 0.5)
        return k + 0.5

    def _log_mass(self, k: Floats) -> Floats:
        logs = log_between(self._base, self._top(k - 1), self._top(k))
        if not self._base._is_atomic and (huge := np.abs(k) >= _NO_HALVES).any():
            logs[huge] = self._base.logpdf(k[huge])
        return logs

    def _cdf(self, x: Floats) -> Floats:
        return self._base.cdf(self._top(x))

    def _sf(self, x: Floats) -> Floats:
        return self._base.sf(self._top(x))

    def _logcdf(self, x: Floats) -> Floats:
        return self._base.logcdf(self._top(x))

    def _logsf(self, x: Floats) -> Floats:
        return self._base.logsf(self._top(x))

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats:
        return np.rint(self._base.isf(p) if upper else self._base.ppf(p))

    def mean(self) -> float:
        return self._mean

    def var(self) -> float:
        return self._variance

    @cached_property
    def _mean(self) -> float:
        return self.moment(1)

    @cached_property
    def _variance(self) -> float:
        return self._central_moment(2) if math.isfinite(self._base.var()) else math.inf

    def _skewness(self) -> float:
        unrounded = self._base.skewness()
        return super()._skewness() if math.isfinite(unrounded) else unrounded

    def _moment(self, k: int) -> float:
        unrounded = self._base.moment(k)
        return super()._moment(k) if math.isfinite(unrounded) else unrounded

    def _decay_rates(self) -> tuple[float, float]:
        return self._base._decay_rates()

    def _atoms(self) -> tuple[Floats, Floats]:
        # Steps of the nearer tail: for a million values, ten times as quick as the pmf.
        values = values_between(*self._range)
        tops = self._top(np.append(values[0] - 1, values))
        middle = int(self.ppf(0.5) - values[0])
        rises = np.diff(self._base.cdf(tops[: middle + 1]))
        falls = -np.diff(self._base.sf(tops[middle:]))
        return values, np.maximum(np.concatenate([rises, falls]), 0)

    def _cut(self, low: float, high: float) -> Distribution:
        bottom = self._top(np.ceil(low) - 1)
        if self._base._is_atomic:
            bottom = np.nextafter(bottom, math.inf)
        return self._base.truncate(low=bottom, high=self._top(np.floor(high))).round()

    def _expect(self, function: Callable[[Floats], Any]) -> Any:
        values, masses = self._summed
        total = np.asarray(function(values)) @ masses
        for mass, stretch in self._integrated:
            # With the total so far inside, the quadrature's tolerance is relative to the whole.
            def with_stretch(x: Floats, so_far: Any = total, mass: float = mass) -> np.ndarray:
                return np.asarray(so_far)[..., None] + mass * self._interpolate(function, x)

            total = stretch._expect(with_stretch)
        return total

    @cached_property
    def _summed(self) -> tuple[Floats, Floats]:
        """The values that an expectation sums, and their probabilities."""
        centres = np.array([*self.support(), self.ppf(0.5)])
        near = centres[np.abs(centres) < _NO_HALVES - _REACH, None] + np.arange(-_REACH, _REACH + 1)
        values = np.unique(np.clip(near, self.ppf(_LEAST_TAIL), self.isf(_LEAST_TAIL)))
        return values, self.pmf(values)

    @cached_property
    def _integrated(self) -> list[tuple[float, Distribution]]:
        """For each stretch that the sum leaves out, its probability and the base within it."""
        values, _ = self._summed
        bottoms = np.append(-math.inf, self._top(values))
        tops = np.append(self._top(values - 1), math.inf)
        is_gap = bottoms < tops
        stretches = []
        for bottom, top in zip(bottoms[is_gap], tops[is_gap], strict=True):
            mass = math.exp(log_between(self._base, bottom, top)[0])
            if mass > _LEAST_TAIL:
                above_bottom = math.nextafter(bottom, math.inf) if bottom > -math.inf else None
                stretches.append((mass, self._base.truncate(low=above_bottom, high=top)))
        return stretches

    def _interpolate(self, function: Callable[[Floats], Any], x: Floats) -> np.ndarray:
        """The parabola through the function at the three nearest values, which has no steps."""
        low, high = self.support()
        k = np.clip(np.rint(x), low + 1, high - 1)
        before, here, after = (np.asarray(function(k + step)) * 1.0 for step in (-1, 0, 1))
        slope = (after - before) / 2
        bend = (after - here) - (here - before)
        change = (x - k) * (slope + (x - k) * bend / 2)
        return here + np.where(np.isfinite(change), change, 0)
