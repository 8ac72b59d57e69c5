"""The beta distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role, positive_width
from variates.fitting.structures.families.tail_probabilities import TailProbability, beta_tail
from variates.support.arrays import Floats

# These keep the guess a member of the family when the sample's moments are not those of one.
_MEAN_MARGIN = 1e-9
_LEAST_TOTAL = 0.1


class BetaFamily(Family):
    """f(x) = x^(a - 1) (1 - x)^(b - 1) / B(a, b) on [0, 1], or stretched to [low, high]."""

    build = distributions.Beta
    roles: ClassVar = {"a": Role.SHAPE, "b": Role.SHAPE}
    least = -math.inf
    competes = Competes.UNIT_INTERVAL

    def log_density(self, x: Floats, a: Any, b: Any, low: Any = 0, high: Any = 1) -> Floats:
        width = positive_width(low, high)
        powers = scipy.special.xlogy(a - 1, (x - low) / width)
        powers = powers + scipy.special.xlogy(b - 1, (high - x) / width)
        logs = powers - scipy.special.betaln(a, b) - np.log(width)
        return np.where((x < low) | (x > high), -math.inf, logs)

    def tail(self, x: Floats, a: Any, b: Any, low: Any = 0, high: Any = 1) -> TailProbability:
        width = positive_width(low, high)
        return beta_tail(a, b, (x - low) / width, (high - x) / width)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """By the method of moments: a + b = mean (1 - mean) / variance - 1."""
        mean = min(max(summary.mean, _MEAN_MARGIN), 1 - _MEAN_MARGIN)
        total = max(mean * (1 - mean) / summary.sd / summary.sd - 1, _LEAST_TOTAL)
        return {"a": mean * total, "b": (1 - mean) * total}
