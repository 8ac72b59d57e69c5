"""A point mass, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability, lower_tail
from variates.support.arrays import Floats


class DeterministicFamily(Family):
    """One value has all the probability."""

    build = distributions.Deterministic
    roles: ClassVar = {"value": Role.LOCATION}
    name = "point"
    is_discrete = True
    least = -math.inf

    def log_density(self, x: Floats, value: Any) -> Floats:
        return np.where(x == value, 0.0, -math.inf)

    def tail(self, x: Floats, value: Any) -> TailProbability:
        return lower_tail(np.where(x >= value, 1.0, 0.0))

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """The sample's mode."""
        return {"value": summary.points[np.argmax(summary.shares)]}
