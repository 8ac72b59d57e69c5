"""The normal distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class NormalFamily(Family):
    """f(x) = exp(-z² / 2) / (sd √(2π)), where z = (x - mean) / sd."""

    build = distributions.Normal
    roles: ClassVar = {"mean": Role.LOCATION, "sd": Role.SIZE}
    least = -math.inf
    on_real_line = True
    competes = (
        Competes.NON_NEGATIVE
        | Competes.SIGNED
        | Competes.NON_NEGATIVE_MIXTURE
        | Competes.SIGNED_MIXTURE
    )

    def log_density(self, x: Floats, mean: Any, sd: Any) -> Floats:
        return -(((x - mean) / sd) ** 2) / 2 - np.log(sd * math.sqrt(math.tau))

    def tail(self, x: Floats, mean: Any, sd: Any) -> TailProbability:
        z = (x - mean) / sd
        return TailProbability(z > 0, scipy.special.ndtr(-np.abs(z)))

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        return {"mean": summary.mean, "sd": summary.sd}
