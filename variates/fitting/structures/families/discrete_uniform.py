"""The discrete uniform distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import CountFamily, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability, lower_tail
from variates.support.arrays import Floats


class DiscreteUniformFamily(CountFamily):
    """Each integer from low to high is equally likely."""

    build = distributions.DiscreteUniform
    roles: ClassVar = {"low": Role.LOWER_END, "high": Role.UPPER_END}
    whole = ("low", "high")
    least = -math.inf
    competes = Competes.INTEGERS | Competes.RATINGS

    def log_density(self, x: Floats, low: Any, high: Any) -> Floats:
        return np.log((low <= x) & (x <= high)) - np.log(high - low + 1)

    def tail(self, x: Floats, low: Any, high: Any) -> TailProbability:
        length = np.where(high >= low, high - low + 1, np.nan)
        return lower_tail(np.clip((x - low + 1) / length, 0, 1))

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        return {"low": summary.low, "high": summary.high}

    def on_rating_scale(self, low: float, high: float) -> dict[str, float]:
        return {"low": low, "high": high}
