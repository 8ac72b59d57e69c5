"""Johnson's bounded distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.family import Family, Role, ends_around, positive_width
from variates.fitting.structures.families.normal import NormalFamily
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class JohnsonSBFamily(Family):
    """log((X - low) / (high - X)) is normal, with standard deviation 1 / delta.

    The median stands in for gamma, since it stays put as the ends move.
    """

    build = distributions.JohnsonSB
    roles: ClassVar = {
        "median": Role.LOCATION,
        "delta": Role.SHAPE,
        "low": Role.LOWER_END,
        "high": Role.UPPER_END,
    }
    least = -math.inf

    def log_density(self, x: Floats, median: Any, delta: Any, low: Any, high: Any) -> Floats:
        centre = _centre(median, low, high)
        logs = NormalFamily().log_density(_log_odds(x, low, high), centre, 1 / delta)
        logs = logs + np.log(high - low) - np.log(x - low) - np.log(high - x)
        return np.where(((x <= low) | (x >= high)) & np.isfinite(centre), -math.inf, logs)

    def tail(self, x: Floats, median: Any, delta: Any, low: Any, high: Any) -> TailProbability:
        return NormalFamily().tail(_log_odds(x, low, high), _centre(median, low, high), 1 / delta)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """The maximum-likelihood estimates for exact values, given ends just beyond them."""
        ends = ends_around(summary)
        width = ends["high"] - ends["low"]
        log_odds = _log_odds(summary.points, ends["low"], ends["high"])
        normal = SampleSummary(log_odds, summary.shares, summary.grain / width)
        median = ends["low"] + width * scipy.special.expit(normal.mean)
        return {"median": median, "delta": 1 / normal.sd, **ends}


def _log_odds(x: Floats, low: Any, high: Any) -> Floats:
    """Infinite at the ends and beyond."""
    return np.log(np.maximum(x - low, 0)) - np.log(np.maximum(high - x, 0))


def _centre(median: Any, low: Any, high: Any) -> Floats:
    """The mean of the log odds, or NaN where the median is not between the ends."""
    return np.log(positive_width(low, median) / positive_width(median, high))
