"""The Pareto distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability, hazard_tail
from variates.support.arrays import Floats


class ParetoFamily(Family):
    """P(X > x) = (scale / x)^shape, from x = scale on."""

    build = distributions.Pareto
    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.LOWER_END}
    competes = Competes.POSITIVE

    def log_density(self, x: Floats, shape: Any, scale: Any) -> Floats:
        return np.where(x >= scale, np.log(shape / x) - shape * np.log(x / scale), -math.inf)

    def tail(self, x: Floats, shape: Any, scale: Any) -> TailProbability:
        return hazard_tail(shape * np.log(np.maximum(x / scale, 1)))

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """The maximum-likelihood estimates for exact values."""
        logs = summary.logs
        return {"shape": 1 / max(logs.mean - logs.low, logs.grain), "scale": summary.positive.low}
