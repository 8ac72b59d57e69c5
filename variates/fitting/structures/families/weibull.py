"""The Weibull distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability, hazard_tail
from variates.support.arrays import Floats


class WeibullFamily(Family):
    """P(X > x) = exp(-(x / scale)^shape)."""

    build = distributions.Weibull
    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.SIZE}
    competes = (
        Competes.NON_NEGATIVE
        | Competes.SHIFTED
        | Competes.CAPPED
        | Competes.NON_NEGATIVE_SUBSTITUTE
        | Competes.ABRUPT_MIXTURE
    )

    def log_density(self, x: Floats, shape: Any, scale: Any) -> Floats:
        y = x / scale
        return np.log(shape / scale) + scipy.special.xlogy(shape - 1, y) - y**shape

    def tail(self, x: Floats, shape: Any, scale: Any) -> TailProbability:
        return hazard_tail((np.maximum(x, 0) / scale) ** shape)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """By the moments of log X, which has a Gumbel distribution (Menon, 1963)."""
        shape = math.pi / math.sqrt(6) / summary.logs.sd
        return {"shape": shape, "scale": np.exp(summary.logs.mean + np.euler_gamma / shape)}
