"""The families of densities, as a search sees them."""

import math
from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution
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


class Exponential(Family):
    build = distributions.Exponential
    roles: ClassVar = {"mean": Role.SIZE}

    def log_density(self, x: Floats, mean: Any) -> Floats:
        return -x / mean - np.log(mean)

    def tail(self, x: Floats, mean: Any) -> Tail:
        return hazard_tail(np.maximum(x, 0) / mean)

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        return {"mean": spread.positive.mean}


class Gamma(Family):
    build = distributions.Gamma
    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.SIZE}

    def log_density(self, x: Floats, shape: Any, scale: Any) -> Floats:
        return special.log_poisson(shape - 1, x / scale) - np.log(scale)

    def tail(self, x: Floats, shape: Any, scale: Any) -> Tail:
        return gamma_tail(shape, x / scale)

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        shape = (spread.positive.mean / spread.sd) ** 2
        return {"shape": shape, "scale": spread.positive.mean / shape}


class Erlang(Family):
    build = distributions.Erlang
    roles: ClassVar = {"k": Role.SHAPE, "mean": Role.SIZE}
    whole = ("k",)

    def log_density(self, x: Floats, k: Any, mean: Any) -> Floats:
        return Gamma().log_density(x, k, mean / k)

    def tail(self, x: Floats, k: Any, mean: Any) -> Tail:
        return gamma_tail(k, x * k / mean)

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        return {"k": Gamma().guess(spread)["shape"], "mean": spread.positive.mean}


class Weibull(Family):
    build = distributions.Weibull
    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.SIZE}

    def log_density(self, x: Floats, shape: Any, scale: Any) -> Floats:
        y = x / scale
        return np.log(shape / scale) + scipy.special.xlogy(shape - 1, y) - y**shape

    def tail(self, x: Floats, shape: Any, scale: Any) -> Tail:
        return hazard_tail((np.maximum(x, 0) / scale) ** shape)

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        shape = math.pi / math.sqrt(6) / spread.logs.sd
        return {"shape": shape, "scale": np.exp(spread.logs.mean + np.euler_gamma / shape)}


class Normal(Family):
    build = distributions.Normal
    roles: ClassVar = {"mean": Role.LOCATION, "sd": Role.SIZE}
    least = -math.inf

    def log_density(self, x: Floats, mean: Any, sd: Any) -> Floats:
        return -(((x - mean) / sd) ** 2) / 2 - np.log(sd * math.sqrt(math.tau))

    def tail(self, x: Floats, mean: Any, sd: Any) -> Tail:
        z = (x - mean) / sd
        return z > 0, scipy.special.ndtr(-np.abs(z))

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        return {"mean": spread.mean, "sd": spread.sd}


class Lognormal(Family):
    build = distributions.Lognormal
    roles: ClassVar = {"mu": Role.LOG_LOCATION, "sigma": Role.SHAPE}
    least = math.ulp(0)

    def log_density(self, x: Floats, mu: Any, sigma: Any) -> Floats:
        logs = np.log(x)
        return Normal().log_density(logs, mu, sigma) - logs

    def tail(self, x: Floats, mu: Any, sigma: Any) -> Tail:
        return Normal().tail(np.log(np.maximum(x, 0)), mu, sigma)

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        return {"mu": spread.logs.mean, "sigma": spread.logs.sd}


class Pareto(Family):
    build = distributions.Pareto
    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.LOWER_END}

    def log_density(self, x: Floats, shape: Any, scale: Any) -> Floats:
        return np.where(x >= scale, np.log(shape / x) - shape * np.log(x / scale), -math.inf)

    def tail(self, x: Floats, shape: Any, scale: Any) -> Tail:
        return hazard_tail(shape * np.log(np.maximum(x / scale, 1)))

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        logs = spread.logs
        return {"shape": 1 / max(logs.mean - logs.low, logs.grain), "scale": spread.positive.low}


class Lomax(Family):
    """A Pareto distribution moved to start at 0."""

    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.SIZE}

    def build(self, shape: float, scale: float) -> Distribution:
        return distributions.Pareto(shape=shape, scale=scale).shift(-scale)

    def log_density(self, x: Floats, shape: Any, scale: Any) -> Floats:
        return np.log(shape / scale) - (shape + 1) * np.log1p(x / scale)

    def tail(self, x: Floats, shape: Any, scale: Any) -> Tail:
        return hazard_tail(shape * np.log1p(np.maximum(x, 0) / scale))

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        return {"shape": 2.0, "scale": 2.4 * spread.positive.quantile(0.5)}


class Student(Family):
    """Student's t, for values of either sign with heavy tails."""

    roles: ClassVar = {"df": Role.SHAPE, "centre": Role.LOCATION, "scale": Role.SIZE}
    least = -math.inf

    def build(self, df: float, centre: float, scale: float) -> Distribution:
        return distributions.from_scipy("t", df=df).scale(scale).shift(centre)

    def log_density(self, x: Floats, df: Any, centre: Any, scale: Any) -> Floats:
        constant = scipy.special.betaln(0.5, df / 2) + np.log(np.sqrt(df) * scale)
        return -(df + 1) / 2 * np.log1p(((x - centre) / scale) ** 2 / df) - constant

    def tail(self, x: Floats, df: Any, centre: Any, scale: Any) -> Tail:
        z = (x - centre) / scale + 0 * df
        return z > 0, scipy.special.stdtr(df, -np.abs(z))

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        return {"df": 4.0, "centre": spread.quantile(0.5), "scale": spread.width / 1.5}


class Uniform(Family):
    build = distributions.Uniform
    roles: ClassVar = {"low": Role.LOWER_END, "high": Role.UPPER_END}
    least = -math.inf

    def log_density(self, x: Floats, low: Any, high: Any) -> Floats:
        return np.log(((low <= x) & (x <= high)) / _width(low, high))

    def tail(self, x: Floats, low: Any, high: Any) -> Tail:
        return lower_tail(np.clip((x - low) / _width(low, high), 0, 1))

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        return _ends(spread)


class Triangular(Family):
    build = distributions.Triangular
    roles: ClassVar = {"low": Role.LOWER_END, "mode": Role.LOCATION, "high": Role.UPPER_END}
    least = -math.inf

    def log_density(self, x: Floats, low: Any, mode: Any, high: Any) -> Floats:
        height = np.minimum((x - low) / _width(low, mode), (high - x) / _width(mode, high))
        return np.log(2 * np.maximum(height, 0) / (high - low))

    def tail(self, x: Floats, low: Any, mode: Any, high: Any) -> Tail:
        rise, fall = _width(low, mode), _width(mode, high)
        upper = x > mode + 0 * (rise + fall)
        base = np.maximum(np.where(upper, high - x, x - low), 0)
        return upper, base / np.where(upper, fall, rise) * base / (rise + fall)

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        mode = 3 * spread.mean - spread.low - spread.high
        mode = np.clip(mode, spread.quantile(0.05), spread.quantile(0.95))
        return {"mode": mode, **_ends(spread)}


class Beta(Family):
    """On [0, 1]; `StretchedBeta` frees the ends."""

    roles: ClassVar = {"a": Role.SHAPE, "b": Role.SHAPE}
    least = -math.inf

    def build(self, a: float, b: float, low: float = 0, high: float = 1) -> Distribution:
        return distributions.Beta(a=a, b=b).scale(high - low).shift(low)

    def log_density(self, x: Floats, a: Any, b: Any, low: Any = 0, high: Any = 1) -> Floats:
        width = _width(low, high)
        powers = scipy.special.xlogy(a - 1, (x - low) / width)
        powers = powers + scipy.special.xlogy(b - 1, (high - x) / width)
        logs = powers - scipy.special.betaln(a, b) - np.log(width)
        return np.where((x < low) | (x > high), -math.inf, logs)

    def tail(self, x: Floats, a: Any, b: Any, low: Any = 0, high: Any = 1) -> Tail:
        width = _width(low, high)
        return beta_tail(a, b, (x - low) / width, (high - x) / width)

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        mean = min(max(spread.mean, 1e-9), 1 - 1e-9)
        total = max(mean * (1 - mean) / spread.sd / spread.sd - 1, 0.1)
        return {"a": mean * total, "b": (1 - mean) * total}


class StretchedBeta(Beta):
    name = "stretched Beta"
    roles: ClassVar = Beta.roles | Uniform.roles

    def guess(self, spread: SampleSummary) -> dict[str, float]:
        ends = _ends(spread)
        return super().guess(spread.standardised(ends["low"], ends["high"] - ends["low"])) | ends


def _width(low: Any, high: Any) -> Floats:
    """NaN where the ends are in the wrong order, which rules the member out."""
    return np.where(high > low, high - low, np.nan)


def _ends(spread: SampleSummary) -> dict[str, float]:
    margin = spread.span / max(spread.points.size, 2)
    return {"low": spread.low - margin, "high": spread.high + margin}
