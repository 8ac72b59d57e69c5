"""The variance and the percentiles of times, from all the runs' customers together.

Both rest on a few long spells of congestion. Runs that meet too few of them give a low value and a
small spread at once, so a symmetric interval lies below the truth far too often. Each upper arm is
therefore stretched by (exp(a) - 1) / a, where a is the normal quantile of the level times the
relative standard error times a constant. The stretch fades as the runs grow.

A percentile's arms are Woodruff's: the interval of the share who wait no longer than it, here on
the scale of log odds, mapped through the pooled quantiles.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from simmodels.experiments.estimates import (
    Estimate,
    SkewedEstimate,
    student_point,
)
from simmodels.experiments.ratio_estimates import estimate_by_jackknife
from variates.support.arrays import Floats

# Set on seven queues with known answers, to bring the misses from below down to about 5%.
_VARIANCE_STRETCH = 4.5
_PERCENTILE_STRETCH = 1.5


def estimate_percentile(
    times: Any,
    share: float,
    confidence: float,
    controls: Iterable[Floats] = (),
    *,
    is_random: bool = True,
) -> Estimate:
    """The quantile of pooled `times`, such as `BinnedTimes`. It keeps to their `step`, if any."""
    within, customers = times.within(share), times.customers
    with np.errstate(invalid="ignore"):
        left_out = (within.sum() - within) / (customers.sum() - customers)
    shorter = estimate_by_jackknife(share, left_out, confidence, controls)
    if not shorter.degrees_of_freedom:
        return replace(shorter, value=_on_grid(times.quantile(share), times.step))
    if not is_random:  # as with recorded arrivals and sizes
        return replace(shorter, value=_on_grid(times.quantile(share), times.step), standard_error=0)
    # If the controls say that the runs had too many short waits, the percentile is higher.
    odds = scipy.special.logit(share) - (shorter.value - share) / (share * (1 - share))
    # Runs that all lie on one side have no spread, yet are no surer than independent customers.
    error = shorter.standard_error or math.sqrt(share * (1 - share) / customers.sum())
    arms = _WoodruffArms(
        quantile=times.quantile,
        log_odds=odds,
        error=error / (share * (1 - share)),
        degrees_of_freedom=shorter.degrees_of_freedom,
        customers=float(customers.sum()),
        step=times.step,
    )
    return SkewedEstimate(
        value=arms.wait_at(0),
        standard_error=(arms.wait_at(arms.error) - arms.wait_at(-arms.error)) / 2,
        degrees_of_freedom=shorter.degrees_of_freedom,
        confidence=confidence,
        step=times.step,
        limits=arms.limits,
    )


@dataclass(frozen=True, kw_only=True)
class _WoodruffArms:
    quantile: Callable[[float], float]
    log_odds: float
    error: float  # the standard error of the log odds
    degrees_of_freedom: float
    customers: float
    step: float

    def wait_at(self, offset: float) -> float:
        """The pooled quantile at log odds that are so much higher."""
        return _on_grid(self.quantile(scipy.special.expit(self.log_odds + offset)), self.step)

    def limits(self, confidence: float) -> tuple[float, float]:
        reach = student_point(self.degrees_of_freedom, confidence) * self.error
        low = self.wait_at(-reach)
        if scipy.special.expit(-self.log_odds - reach) * self.customers < 1:
            return low, math.inf  # beyond the longest wait that was seen
        value = self.wait_at(0)
        arm = self.wait_at(reach) - value
        if arm:
            arm *= _stretch(_PERCENTILE_STRETCH * self.error, confidence)
        return low, _on_grid(value + arm, self.step)


def skewed_variance(estimate: Estimate, *, shortfall: float = 1.0) -> Estimate:
    """A variance's interval with a lower arm on the log scale, and a stretched upper one.

    If the truth is known to be up to `shortfall` times the value, the interval reaches that far.
    """
    if not (estimate.value > 0 and estimate.degrees_of_freedom):
        return estimate
    return SkewedEstimate(**vars(estimate), limits=partial(_variance_limits, estimate, shortfall))


def _variance_limits(plain: Estimate, shortfall: float, confidence: float) -> tuple[float, float]:
    error = plain.standard_error / plain.value
    reach = student_point(plain.degrees_of_freedom, confidence) * error
    upper = 1 + reach * _stretch(_VARIANCE_STRETCH * error, confidence)
    return plain.value * math.exp(-reach), plain.value * max(upper, shortfall)


def _stretch(skew: float, confidence: float) -> float:
    return float(scipy.special.exprel(-scipy.special.ndtri((1 - confidence) / 2) * skew))


def _on_grid(wait: float, step: float) -> float:
    return round(wait / step) * step if step and math.isfinite(wait) else wait
