"""The lognormal distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.normal import NormalFamily
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class LognormalFamily(Family):
    """Its logarithm is normal, with mean mu and standard deviation sigma."""

    build = distributions.Lognormal
    roles: ClassVar = {"mu": Role.LOG_LOCATION, "sigma": Role.SHAPE}
    least = math.ulp(0)  # the least positive number, since 0 has no logarithm
    competes = (
        Competes.NON_NEGATIVE
        | Competes.SHIFTED
        | Competes.CAPPED
        | Competes.NON_NEGATIVE_MIXTURE
        | Competes.ABRUPT_SUBSTITUTE
    )

    def log_density(self, x: Floats, mu: Any, sigma: Any) -> Floats:
        logs = np.log(x)
        return NormalFamily().log_density(logs, mu, sigma) - logs

    def tail(self, x: Floats, mu: Any, sigma: Any) -> TailProbability:
        return NormalFamily().tail(np.log(np.maximum(x, 0)), mu, sigma)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        return {"mu": summary.logs.mean, "sigma": summary.logs.sd}
