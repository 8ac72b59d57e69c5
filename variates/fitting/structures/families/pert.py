"""The PERT distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.distributions.pert import USUAL_SHAPE
from variates.fitting.structures.families.beta import BetaFamily
from variates.fitting.structures.families.family import Family, Role, ends_around
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class PertFamily(Family):
    """A beta distribution on [low, high] with a + b = 6, which the mode then fixes."""

    build = distributions.Pert
    roles: ClassVar = {"low": Role.LOWER_END, "mode": Role.LOCATION, "high": Role.UPPER_END}
    least = -math.inf

    def log_density(self, x: Floats, low: Any, mode: Any, high: Any) -> Floats:
        return BetaFamily().log_density(x, *_shapes(low, mode, high), low, high)

    def tail(self, x: Floats, low: Any, mode: Any, high: Any) -> TailProbability:
        return BetaFamily().tail(x, *_shapes(low, mode, high), low, high)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """From mean = (low + 4 mode + high) / 6, with the mode kept within the sample."""
        ends = ends_around(summary)
        mode = ((USUAL_SHAPE + 2) * summary.mean - ends["low"] - ends["high"]) / USUAL_SHAPE
        return {"mode": np.clip(mode, summary.low, summary.high), **ends}


def _shapes(low: Any, mode: Any, high: Any) -> tuple[Floats, Floats]:
    """The beta's a and b, or NaN where the mode is not between the ends."""
    share = np.where((low <= mode) & (mode <= high), (mode - low) / (high - low), np.nan)
    return 1 + USUAL_SHAPE * share, 1 + USUAL_SHAPE * (1 - share)
