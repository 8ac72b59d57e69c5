"""The logistic distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class LogisticFamily(Family):
    """P(X <= x) = 1 / (1 + exp(-z)), where z = (x - location) / scale."""

    build = distributions.Logistic
    roles: ClassVar = {"location": Role.LOCATION, "scale": Role.SIZE}
    least = -math.inf
    on_real_line = True

    def log_density(self, x: Floats, location: Any, scale: Any) -> Floats:
        distance = np.abs(x - location) / scale
        return -distance - 2 * np.log1p(np.exp(-distance)) - np.log(scale)

    def tail(self, x: Floats, location: Any, scale: Any) -> TailProbability:
        z = (x - location) / scale
        return TailProbability(z > 0, scipy.special.expit(-np.abs(z)))

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """By the method of moments."""
        return {"location": summary.mean, "scale": summary.sd * math.sqrt(3) / math.pi}
