"""Conditioning on an interval.

Probabilities are ratios of logarithms taken from the nearer tail, so an interval may lie where
its own probability underflows. A mixture is cut part by part, and reweighted.
"""

import math
from functools import cached_property

import numpy as np

from variates.distributions.base import Distribution
from variates.distributions.integer import IntegerDistribution
from variates.distributions.mixture import Mixture
from variates.distributions.numerics import quadrature, special
from variates.distributions.value import literal
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats

_CANCELLATION = 1e-3  # two log tails this close lose three digits in their difference
_GENTLE_CHANGE = 0.01  # a log density that varies less than this needs only one panel
_NEAR_UNDERFLOW = 1e-250  # a share of a mass below this may be too small for the base's `ppf`
_NEWTON_STEPS = 5


def truncate(distribution: Distribution, low: float | None, high: float | None) -> Distribution:
    """Cut each part to [low, high], and weight it by the probability that it keeps."""
    low = -math.inf if low is None else checks.real("low", low, infinite=True)
    high = math.inf if high is None else checks.real("high", high, infinite=True)
    least, greatest = distribution.support()
    if low <= least and high >= greatest:
        return distribution
    log_weights, parts = [], []
    for weight, part in distribution._parts():
        least, greatest = part.support()
        first = max(low, least)
        last = min(high, greatest)
        if first > last:
            continue
        excluded = math.nextafter(first, -math.inf) if part._is_atomic else first
        log_mass = log_between(part, excluded, last)[0]
        if log_mass > -math.inf:
            log_weights.append(math.log(weight) + log_mass)
            parts.append(part if (first, last) == (least, greatest) else part._cut(first, last))
    if not parts:
        least, greatest = distribution.support()
        raise InputError(
            f"no probability lies between low={low:g} and high={high:g}; "
            f"the values run from {least:g} to {greatest:g}"
        )
    weights = np.exp(np.array(log_weights) - max(log_weights))
    return Mixture(parts, weights / weights.sum()) if len(parts) > 1 else parts[0]


def log_between(distribution: Distribution, a: Floats | float, b: Floats | float) -> Floats:
    """The logarithm of P(a < X <= b), for a <= b."""
    a, b = np.atleast_1d(a, b)
    with np.errstate(all="ignore"):
        below_b = distribution.logcdf(b)
        above_a = distribution.logsf(a)
        from_below = below_b < above_a
        tail = np.where(from_below, below_b, above_a)
        excess = np.where(from_below, distribution.logcdf(a), distribution.logsf(b)) - tail
        logs = np.where(tail > -math.inf, tail + special.log1mexp(np.minimum(excess, 0)), tail)
        # Over a short stretch the two tails cancel, and the density serves better.
        if distribution.is_continuous and (short := excess > -_CANCELLATION).any():
            a, b = (np.broadcast_to(end, short.shape)[short, None] for end in (a, b))
            densities = distribution.logpdf(a + (b - a) * quadrature.NODES)
            gentle = np.ptp(densities, axis=1) < _GENTLE_CHANGE
            mean = np.logaddexp.reduce(densities + np.log(quadrature.WEIGHTS), axis=1)
            logs[short] = np.where(gentle, mean + np.log(b - a)[:, 0], logs[short])
    return logs


class Truncated(Distribution):
    """A density given low <= X <= high, for bounds within its support."""

    def __init__(self, base: Distribution, low: float, high: float) -> None:
        self._base = base
        self._low = float(low)
        self._high = float(high)
        self._excluded = self._low - 1 if self._is_atomic else self._low
        self._log_total = float(log_between(base, self._excluded, self._high)[0])
        super().__init__(base=base, low=self._low, high=self._high)

    def _calls(self) -> list[tuple[str, dict[str, float]]]:
        """The method calls that make this from its base."""
        ends = zip(("low", "high"), self.support(), self._base.support(), strict=True)
        return [("truncate", {name: end for name, end, natural in ends if end != natural})]

    def __repr__(self) -> str:
        [(_, ends)] = self._calls()
        bounds = (f"{name}={literal(end)}" for name, end in ends.items())
        return f"{self._base!r}.truncate({', '.join(bounds)})"

    def support(self) -> tuple[float, float]:
        return self._low, self._high

    def _logpdf(self, x: Floats) -> Floats:
        return self._base._logpdf(x) - self._log_total

    def _cdf(self, x: Floats) -> Floats:
        return np.exp(self._logcdf(x))

    def _sf(self, x: Floats) -> Floats:
        return np.exp(self._logsf(x))

    def _logcdf(self, x: Floats) -> Floats:
        return np.minimum(log_between(self._base, self._excluded, x) - self._log_total, 0)

    def _logsf(self, x: Floats) -> Floats:
        return np.minimum(log_between(self._base, x, self._high) - self._log_total, 0)

    def _guess_quantile(self, p: Floats, upper: bool) -> Floats | None:
        mass = math.exp(self._log_total)
        below, above = (1 - p, p) if upper else (p, 1 - p)
        if mass < _NEAR_UNDERFLOW:
            if self._is_atomic:
                return np.full_like(p, self._low)
            if self._high == math.inf:
                return self._far_guess(above)
            return super()._guess_quantile(p, upper)
        u = self._base.cdf(self._excluded) + below * mass
        q = self._base.sf(self._high) + above * mass
        x = np.empty_like(p)
        x[u < q] = self._base.ppf(u[u < q])
        x[u >= q] = self._base.isf(q[u >= q])
        return x

    def _far_guess(self, above: Floats) -> Floats:
        """Newton's method on the base's `logsf`, which in a light tail is nearly straight."""
        target = self._log_total + np.log(above)
        x = np.full_like(above, self._low)
        for _ in range(_NEWTON_STEPS):
            logs = self._base.logsf(x)
            x = x + (logs - target) * np.exp(logs - self._base.logpdf(x))
        return x

    def mean(self) -> float:
        return self._mean

    def var(self) -> float:
        return self._variance

    @cached_property
    def _mean(self) -> float:
        return self.moment(1)

    @cached_property
    def _variance(self) -> float:
        return self._central_moment(2)

    def _decay_rates(self) -> tuple[float, float]:
        lower, upper = self._base._decay_rates()
        return (
            lower if self._low == -math.inf else math.inf,
            upper if self._high == math.inf else math.inf,
        )

    def _breakpoints(self) -> Floats:
        return np.clip(self._base._breakpoints(), self._low, self._high)

    def _cut(self, low: float, high: float) -> Distribution:
        return self._base._cut(low, high)


class TruncatedInteger(Truncated, IntegerDistribution):
    """A family on the integers given low <= X <= high, for whole bounds."""

    def _log_mass(self, k: Floats) -> Floats:
        return self._base._logpmf(k) - self._log_total

    def _cdf(self, x: Floats) -> Floats:
        # From the smaller tail, so that the cdf rises all the way to 1.
        below = super()._cdf(x)
        return np.where(below < 0.5, below, -np.expm1(self._logsf(x)))
