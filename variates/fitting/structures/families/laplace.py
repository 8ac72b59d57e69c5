"""The Laplace distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class LaplaceFamily(Family):
    """f(x) = exp(-|x - location| / scale) / (2 scale)."""

    build = distributions.Laplace
    roles: ClassVar = {"location": Role.LOCATION, "scale": Role.SIZE}
    least = -math.inf
    on_real_line = True

    def log_density(self, x: Floats, location: Any, scale: Any) -> Floats:
        return -np.abs(x - location) / scale - np.log(2 * scale)

    def tail(self, x: Floats, location: Any, scale: Any) -> TailProbability:
        z = (x - location) / scale
        return TailProbability(z > 0, np.exp(-np.abs(z)) / 2)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """The maximum-likelihood estimates for exact values."""
        median = summary.quantile(0.5)
        distance = float(np.abs(summary.points - median) @ summary.shares)
        return {"location": median, "scale": distance or summary.sd}
