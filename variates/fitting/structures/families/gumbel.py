"""The Gumbel distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability, hazard_tail
from variates.support.arrays import Floats


class GumbelFamily(Family):
    """P(X <= x) = exp(-exp(-z)), where z = (x - location) / scale."""

    build = distributions.Gumbel
    roles: ClassVar = {"location": Role.LOCATION, "scale": Role.SIZE}
    least = -math.inf
    on_real_line = True
    competes = Competes.REFLECTED
    is_uncommon = True

    def log_density(self, x: Floats, location: Any, scale: Any) -> Floats:
        z = (x - location) / scale
        return -z - np.exp(-z) - np.log(scale)

    def tail(self, x: Floats, location: Any, scale: Any) -> TailProbability:
        """exp(-z) is exponential, and falls as x rises."""
        exponential = hazard_tail(np.exp((location - x) / scale))
        return TailProbability(~exponential.is_upper, exponential.probability)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """By the method of moments."""
        scale = summary.sd * math.sqrt(6) / math.pi
        return {"location": summary.mean - np.euler_gamma * scale, "scale": scale}
