"""The distributions that scripts draw from, as quantile functions of numbers or arrays.

A script may change its parameters at every draw, so these are formulas and not tables. They also
keep the degenerate cases that `random` and NumPy allow, such as a standard deviation of 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

import variates as v

MOST_INTEGERS = 2**40  # a uniform has 52 bits, so more values would not be equally likely
_WIDEST_COUNT = 1e8  # the variance of a count whose values are listed
_FLAT = v.Uniform(low=0, high=1)
_SKEWED = v.Exponential(mean=1)


@dataclass(frozen=True)
class Family:
    """`quantile(u, *parameters)` and `mean(*parameters)`.

    The control variate of its draws is the same quantile of `control`, which has a like shape.
    """

    quantile: Callable[..., Any]
    mean: Callable[..., Any]
    control: v.Distribution = field(default=_FLAT, compare=False)

    def __call__(self, *parameters: Any) -> Law:
        """The member with these parameters, which become all floats or all arrays."""
        try:
            return Law(self, tuple(map(float, parameters)))
        except TypeError:
            return Law(self, tuple(np.asarray(each, float) for each in parameters))


class Law(NamedTuple):
    """A family with its parameters."""

    family: Family
    parameters: tuple[Any, ...]

    def quantile(self, u: Any) -> Any:
        """The draw that each uniform gives."""
        return self.family.quantile(u, *self.parameters)

    def mean(self) -> Any:
        """The exact mean of a draw."""
        return self.family.mean(*self.parameters)


uniform = Family(lambda u, low, high: low + (high - low) * u, lambda low, high: (low + high) / 2)
exponential = Family(lambda u, mean: -mean * np.log1p(-u), lambda mean: mean, _SKEWED)
normal = Family(
    lambda u, mean, sd: mean + sd * scipy.special.ndtri(u),
    lambda mean, sd: mean,
    v.Normal(mean=0, sd=1),
)
lognormal = Family(
    lambda u, mu, sigma: np.exp(mu + sigma * scipy.special.ndtri(u)),
    lambda mu, sigma: np.exp(mu + sigma**2 / 2),
    _SKEWED,
)
gamma = Family(
    lambda u, shape, scale: scale * scipy.special.gammaincinv(shape + 1e-300, u),  # it may be 0
    lambda shape, scale: shape * scale,
    _SKEWED,
)
beta = Family(lambda u, a, b: scipy.special.betaincinv(a, b, u), lambda a, b: a / (a + b))
weibull = Family(  # its power is 1 / shape
    lambda u, power, scale: scale * (-np.log1p(-u)) ** power,
    lambda power, scale: scale * scipy.special.gamma(1 + power),
    _SKEWED,
)
pareto = Family(
    lambda u, shape, least: np.expm1(-np.log1p(-u) / shape) + least,
    lambda shape, least: least + np.divide(1, np.maximum(shape - 1, 0)),
    _SKEWED,
)
geometric = Family(
    lambda u, p: np.maximum(np.ceil(np.log1p(-u) / scipy.special.log1p(-p)), 1),
    lambda p: 1 / p,
    _SKEWED,
)
STANDARD = uniform(0, 1)

_integers = Family(lambda u, low, count: low + u * count // 1, lambda low, n: low + (n - 1) / 2)


def integers(low: Any, end: Any) -> Law | None:
    """From `low` up to but without `end`."""
    ends = _integers(low, end).parameters
    if isinstance(ends[0], float):
        low, end = map(int, ends)
        largest = max(abs(low), abs(end))
    else:
        low, end = map(np.trunc, ends)
        largest = max(abs(low).max(), abs(end).max())
    return _integers(low, end - low) if largest <= MOST_INTEGERS else None


def _triangular(u: Any, low: Any, width: Any, peak: Any) -> Any:
    """The mode is at the share `peak` of the width. Python lets it lie outside."""
    rising = low + width * abs(u * peak) ** 0.5
    falling = low + width - width * abs((1 - u) * (1 - peak)) ** 0.5
    return (u <= peak) * rising + (u > peak) * falling


def _triangular_mean(low: Any, width: Any, peak: Any) -> Any:
    left = np.clip(peak, 0, 1)
    areas = abs(peak * left**3) ** 0.5 - abs((1 - peak) * (1 - left) ** 3) ** 0.5
    return low + width * (1 - left + 2 / 3 * areas)


_triangle = Family(_triangular, _triangular_mean)


def triangular(low: Any, mode: Any, high: Any) -> Law:
    """With these corners."""
    low, mode, high = _triangle(low, mode, high).parameters
    width = high - low
    return _triangle(low, width, (mode - low) / (width + (width == 0)))


def _counts(name: str, cdf: Callable[..., Any], moments: Callable[..., Any]) -> Family:
    """A family that searches its listed cdf. `moments` gives its mean, variance and maximum."""

    @lru_cache(maxsize=256)
    def listed(*parameters: float) -> tuple[int, Any]:
        mean, variance, most = moments(*parameters)
        reach = 9 * math.sqrt(variance) + 40
        first = max(int(mean - reach), 0)
        return first, cdf(np.arange(first, int(min(mean + reach, most))), *parameters)

    def quantile(u: Any, *parameters: Any) -> Any:
        if not isinstance(parameters[0], float) or moments(*parameters)[1] > _WIDEST_COUNT:
            return getattr(scipy.stats, name).ppf(u, *parameters)
        first, levels = listed(*parameters)
        return first + levels.searchsorted(u)

    return Family(quantile, lambda *parameters: moments(*parameters)[0])


poisson = _counts("poisson", lambda k, m: scipy.special.pdtr(k, m), lambda m: (m, m, math.inf))
binomial = _counts(
    "binom",
    lambda k, n, p: scipy.special.betaincc(k + 1, n - k, p),
    lambda n, p: (n * p, n * p * (1 - p), n),
)


def of_scipy(distribution: Any, *parameters: Any) -> Law | None:
    """One of SciPy's, or its name, with shapes, location and scale. None if they are degenerate."""
    if isinstance(distribution, str):
        distribution = getattr(scipy.stats, distribution)
    law = Family(distribution.ppf, distribution.mean)(*parameters)
    return None if np.isnan(distribution.support(*law.parameters)).any() else law
