"""The inverse Gaussian distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.distributions import inverse_gaussian
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class InverseGaussianFamily(Family):
    """f(x) = √(shape / (2π x³)) exp(-shape (x - mean)² / (2 mean² x))."""

    build = distributions.InverseGaussian
    roles: ClassVar = {"mean": Role.SIZE, "shape": Role.SIZE}
    least = math.ulp(0)  # the least positive number, since 0 has no reciprocal

    def log_density(self, x: Floats, mean: Any, shape: Any) -> Floats:
        return inverse_gaussian.log_density(x, mean, shape)

    def tail(self, x: Floats, mean: Any, shape: Any) -> TailProbability:
        is_endless = x == math.inf
        below, above = inverse_gaussian.tails(np.where(is_endless | (x < 0), 0.0, x), mean, shape)
        return TailProbability(is_endless | (above < below), np.minimum(below, above))

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """The maximum-likelihood estimates for exact values, unless those all coincide."""
        positive = summary.positive
        ratios = positive.points / positive.mean
        scv = float((ratios - 1) ** 2 / ratios @ positive.shares)
        scv = scv or (summary.sd / positive.mean) ** 2
        return {"mean": positive.mean, "shape": positive.mean / scv}
