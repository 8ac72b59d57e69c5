"""The discrete families, as a search sees them. Those on the integers are given whole x only."""

import math
from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.distributions.numerics import special
from variates.fitting.structures.families.family import (
    Family,
    Role,
    Tail,
    beta_tail,
    gamma_tail,
    hazard_tail,
    lower_tail,
)
from variates.support.arrays import Floats


class _OnIntegers(Family):
    is_discrete = on_integers = True


class Poisson(_OnIntegers):
    build = distributions.Poisson
    roles: ClassVar = {"mean": Role.SIZE}

    def log_density(self, x: Floats, mean: Any) -> Floats:
        return special.log_poisson(x, mean)

    def tail(self, x: Floats, mean: Any) -> Tail:
        lower, tail = gamma_tail(np.where(np.isfinite(x), np.maximum(x + 1, 1), 1), mean)
        return _within(x, math.inf, ~lower, tail)

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        return {"mean": max(spread.mean, 0.01)}


class Geometric(_OnIntegers):
    build = distributions.Geometric
    roles: ClassVar = {"mean": Role.SIZE}

    def log_density(self, x: Floats, mean: Any) -> Floats:
        return -x * np.log1p(1 / mean) - np.log1p(mean)

    def tail(self, x: Floats, mean: Any) -> Tail:
        return hazard_tail(np.maximum(x + 1, 0) * np.log1p(1 / mean))

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        return Poisson().guess(spread)


class NegativeBinomial(_OnIntegers):
    build = distributions.NegativeBinomial
    roles: ClassVar = {"n": Role.SHAPE, "mean": Role.SIZE}

    def log_density(self, x: Floats, n: Any, mean: Any) -> Floats:
        powers = n * np.log1p(mean / n) + x * np.log1p(n / mean)
        return -powers - scipy.special.betaln(n, x + 1) - np.log(n + x)

    def tail(self, x: Floats, n: Any, mean: Any) -> Tail:
        trials = np.where(np.isfinite(x), np.maximum(x + 1, 1), 1)
        return _within(x, math.inf, *beta_tail(n, trials, n / (n + mean), mean / (n + mean)))

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        mean = max(spread.mean, 0.01)
        return {"n": mean / max(spread.sd**2 / mean - 1, 0.1), "mean": mean}


class Binomial(_OnIntegers):
    build = distributions.Binomial
    roles: ClassVar = {"n": Role.UPPER_END, "p": Role.PROBABILITY}
    whole = ("n",)

    def log_density(self, x: Floats, n: Any, p: Any) -> Floats:
        return np.where(x > n, -math.inf, special.log_binomial(x, np.maximum(n - x, 0), p, 1 - p))

    def tail(self, x: Floats, n: Any, p: Any) -> Tail:
        k = np.clip(x, 0, n - 1)
        return _within(x, n, *beta_tail(n - k, k + 1, 1 - p, p))

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        mean = max(spread.mean, 0.01)
        n = max(mean / max(1 - spread.sd**2 / mean, 0.1), spread.high, 1)
        return {"n": n, "p": min(mean / n, 0.999)}


class DiscreteTrapezoid(_OnIntegers):
    build = distributions.DiscreteTrapezoid
    roles: ClassVar = {"start": Role.LOWER_END, "length": Role.SIZE, "a": Role.PROBABILITY}
    whole = ("start", "length")
    least = -math.inf

    def log_density(self, x: Floats, start: Any, length: Any, a: Any) -> Floats:
        height = a + (1 - 2 * a) * (x - start) / _gaps(length, a)
        return np.log(np.where((x < start) | (x >= start + length), 0, 2 * height / length))

    def tail(self, x: Floats, start: Any, length: Any, a: Any) -> Tail:
        count = np.clip(x - start + 1, 0, length)
        return lower_tail(count * (2 * a + (1 - 2 * a) * (count - 1) / _gaps(length, a)) / length)

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        return {"start": spread.low, "length": spread.high - spread.low + 1, "a": 0.5}


class DiscreteUniform(_OnIntegers):
    build = distributions.DiscreteUniform
    roles: ClassVar = {"low": Role.LOWER_END, "high": Role.UPPER_END}
    whole = ("low", "high")
    least = -math.inf

    def log_density(self, x: Floats, low: Any, high: Any) -> Floats:
        return np.log((low <= x) & (x <= high)) - np.log(high - low + 1)

    def tail(self, x: Floats, low: Any, high: Any) -> Tail:
        length = np.where(high >= low, high - low + 1, np.nan)
        return lower_tail(np.clip((x - low + 1) / length, 0, 1))

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        return {"low": spread.low, "high": spread.high}


class Deterministic(Family):
    build = distributions.Deterministic
    roles: ClassVar = {"value": Role.LOCATION}
    name = "point"
    is_discrete = True
    least = -math.inf

    def log_density(self, x: Floats, value: Any) -> Floats:
        return np.where(x == value, 0.0, -math.inf)

    def tail(self, x: Floats, value: Any) -> Tail:
        return lower_tail(np.where(x >= value, 1.0, 0.0))

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        return {"value": spread.points[np.argmax(spread.shares)]}


def _within(x: Floats, greatest: Any, upper: Any, tail: Floats) -> Tail:
    """Make the tails exact outside the support, which runs from 0 to `greatest`."""
    return (upper & (x >= 0)) | (x >= greatest), np.where((x < 0) | (x >= greatest), 0, tail)


def _gaps(length: Any, a: Any) -> Floats:
    return np.where(length > 1, length - 1, np.where(a == 0.5, 1, np.nan))
