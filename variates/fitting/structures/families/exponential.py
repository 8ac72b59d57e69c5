"""The exponential distribution, for fitting."""

from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability, hazard_tail
from variates.support.arrays import Floats


class ExponentialFamily(Family):
    """f(x) = exp(-x / mean) / mean."""

    build = distributions.Exponential
    roles: ClassVar = {"mean": Role.SIZE}
    competes = (
        Competes.NON_NEGATIVE
        | Competes.SHIFTED
        | Competes.CAPPED
        | Competes.NON_NEGATIVE_SUBSTITUTE
        | Competes.SHIFTED_SUBSTITUTE
        | Competes.ABRUPT_SUBSTITUTE
    )

    def log_density(self, x: Floats, mean: Any) -> Floats:
        return -x / mean - np.log(mean)

    def tail(self, x: Floats, mean: Any) -> TailProbability:
        return hazard_tail(np.maximum(x, 0) / mean)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        return {"mean": summary.positive.mean}
