"""The Poisson distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.distributions.numerics import special
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import LEAST_COUNT_MEAN, CountFamily, Role
from variates.fitting.structures.families.tail_probabilities import (
    TailProbability,
    gamma_tail,
    within_support,
)
from variates.support.arrays import Floats


class PoissonFamily(CountFamily):
    """P(X = x) = mean^x exp(-mean) / x!."""

    build = distributions.Poisson
    roles: ClassVar = {"mean": Role.SIZE}
    competes = (
        Competes.COUNTS
        | Competes.ZERO_TRUNCATED
        | Competes.COUNT_MIXTURE
        | Competes.TRUNCATED_RATINGS
    )

    def log_density(self, x: Floats, mean: Any) -> Floats:
        return special.log_poisson(x, mean)

    def tail(self, x: Floats, mean: Any) -> TailProbability:
        """P(X <= x) is the upper tail, at the mean, of a gamma variable of shape x + 1."""
        shape = np.where(np.isfinite(x), np.maximum(x + 1, 1), 1)
        gamma = gamma_tail(shape, mean)
        return within_support(TailProbability(~gamma.is_upper, gamma.probability), x, math.inf)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        return {"mean": max(summary.mean, LEAST_COUNT_MEAN)}

    def origin_by_moments(self, summary: SampleSummary) -> float:
        """The shift that leaves a mean equal to the variance."""
        return summary.mean - summary.sd**2
