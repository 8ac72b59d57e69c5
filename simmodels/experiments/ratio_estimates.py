"""Any function of the totals of independent replications, with its interval by the jackknife.

Leaving out replication i gives f(T - Tᵢ) for f(T), and -(n - 1) times that varies as an independent
observation of f would (Tukey, 1958). These pseudo-values are centred here on f(T) itself.
Martingale controls take each replication's `luck` off its pseudo-value.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from simmodels.experiments.estimates import Estimate, controlled, estimate_mean
from variates.support.arrays import Floats


def pseudo_values(value: float, left_out: Floats) -> Floats:
    """From f(T) and each f(T - Tᵢ), or those less any constant."""
    deviations = left_out - left_out[0]  # so that equal values have no spread at all
    return value - (left_out.size - 1) * (deviations - deviations.mean())


def estimate_by_jackknife(
    value: float,
    left_out: Floats,
    confidence: float,
    controls: Iterable[Floats] = (),
    luck: Floats | float = 0.0,
) -> Estimate:
    """Its width is infinite if it rests on one replication, without which f has no value."""
    estimate = estimate_mean(
        controlled(pseudo_values(value, left_out) - luck, controls), confidence
    )
    return replace(estimate, value=float(value)) if math.isnan(estimate.value) else estimate


def ratio_pseudo_values(numerators: Floats, denominators: Floats) -> Floats:
    """A value for each replication, whose mean is the ratio. NaN if it rests on fewer than two."""
    if np.count_nonzero(denominators) < 2:
        return np.full(numerators.size, math.nan)
    total = denominators.sum()
    ratio = numerators.sum() / total
    return pseudo_values(ratio, (ratio * denominators - numerators) / (total - denominators))


def estimate_ratio(
    numerators: Floats,
    denominators: Floats,
    confidence: float,
    controls: Iterable[Floats] = (),
    luck: Floats | float = 0.0,
) -> Estimate:
    """The ratio of the sums. Only replications with a denominator give degrees of freedom."""
    values = controlled(ratio_pseudo_values(numerators, denominators) - luck, controls)
    estimate = estimate_mean(values, confidence)
    count = int(np.count_nonzero(denominators))
    if count == 1:
        return replace(estimate, value=float(numerators.sum() / denominators.sum()))
    return replace(estimate, degrees_of_freedom=max(count - 1, 0))
