"""The uniform distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role, ends_around, positive_width
from variates.fitting.structures.families.tail_probabilities import TailProbability, lower_tail
from variates.support.arrays import Floats


class UniformFamily(Family):
    """f(x) = 1 / (high - low), between its ends."""

    build = distributions.Uniform
    roles: ClassVar = {"low": Role.LOWER_END, "high": Role.UPPER_END}
    least = -math.inf
    competes = (
        Competes.NON_NEGATIVE
        | Competes.SIGNED
        | Competes.NON_NEGATIVE_SUBSTITUTE
        | Competes.SIGNED_SUBSTITUTE
    )

    def log_density(self, x: Floats, low: Any, high: Any) -> Floats:
        return np.log(((low <= x) & (x <= high)) / positive_width(low, high))

    def tail(self, x: Floats, low: Any, high: Any) -> TailProbability:
        return lower_tail(np.clip((x - low) / positive_width(low, high), 0, 1))

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        return ends_around(summary)
