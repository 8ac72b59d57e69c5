"""The geometric distribution, for fitting."""

from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import LEAST_COUNT_MEAN, CountFamily, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability, hazard_tail
from variates.support.arrays import Floats


class GeometricFamily(CountFamily):
    """P(X = x) = (1 - q) q^x from x = 0 on, where q = mean / (1 + mean)."""

    build = distributions.Geometric
    roles: ClassVar = {"mean": Role.SIZE}
    competes = Competes.COUNTS | Competes.COUNT_SUBSTITUTE | Competes.TRUNCATED_RATINGS

    def log_density(self, x: Floats, mean: Any) -> Floats:
        return -x * np.log1p(1 / mean) - np.log1p(mean)

    def tail(self, x: Floats, mean: Any) -> TailProbability:
        return hazard_tail(np.maximum(x + 1, 0) * np.log1p(1 / mean))

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        return {"mean": max(summary.mean, LEAST_COUNT_MEAN)}
