"""A ratio of the totals of independent replications, with its interval by the jackknife.

For the ratio R = N / D of the summed numerators and denominators, leaving out replication i takes
(nᵢ - R dᵢ) / (D - dᵢ) from it. That times n - 1 varies as an independent observation of R would
(Tukey, 1958). These pseudo-values are centred here on R itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from simmodels.experiments.estimates import Estimate, controlled, estimate_mean
from variates.support.arrays import Floats


def ratio_pseudo_values(numerators: Floats, denominators: Floats) -> Floats:
    """A value for each replication, whose mean is the ratio. NaN if it rests on fewer than two."""
    if np.count_nonzero(denominators) < 2:
        return np.full(numerators.size, math.nan)
    total = denominators.sum()
    ratio = numerators.sum() / total
    falls = (numerators - ratio * denominators) / (total - denominators)
    return ratio + (falls.size - 1) * (falls - falls.mean())


def estimate_ratio(
    numerators: Floats, denominators: Floats, confidence: float, controls: Iterable[Floats] = ()
) -> Estimate:
    """The ratio of the sums. Only replications with a denominator give degrees of freedom."""
    values = controlled(ratio_pseudo_values(numerators, denominators), controls)
    estimate = estimate_mean(values, confidence)
    count = int(np.count_nonzero(denominators))
    if count == 1:
        return replace(estimate, value=float(numerators.sum() / denominators.sum()))
    return replace(estimate, degrees_of_freedom=max(count - 1, 0))
