"""Johnson's unbounded distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role, excess_kurtosis
from variates.fitting.structures.families.normal import NormalFamily
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class JohnsonSUFamily(Family):
    """asinh((X - location) / scale) is normal, with standard deviation 1 / delta.

    The median stands in for gamma, since it stays put as the other parameters move.
    """

    build = distributions.JohnsonSU
    roles: ClassVar = {
        "median": Role.LOCATION,
        "delta": Role.SHAPE,
        "location": Role.LOCATION,
        "scale": Role.SIZE,
    }
    least = -math.inf
    on_real_line = True
    competes = Competes.SIGNED
    is_uncommon = True

    def log_density(self, x: Floats, median: Any, delta: Any, location: Any, scale: Any) -> Floats:
        centre = np.arcsinh((median - location) / scale)
        logs = NormalFamily().log_density(np.arcsinh((x - location) / scale), centre, 1 / delta)
        return logs - np.log(np.hypot(x - location, scale))

    def tail(
        self, x: Floats, median: Any, delta: Any, location: Any, scale: Any
    ) -> TailProbability:
        centre = np.arcsinh((median - location) / scale)
        return NormalFamily().tail(np.arcsinh((x - location) / scale), centre, 1 / delta)

    def is_worth_trying(self, summary: SampleSummary, span: float) -> bool:
        """Every member has heavier tails than a normal variable."""
        return excess_kurtosis(summary) > 0

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """A symmetric member, whose scale is the interquartile range."""
        median = summary.quantile(0.5)
        angles = np.arcsinh((summary.points - median) / summary.width)
        normal = SampleSummary(angles, summary.shares, summary.grain / summary.span)
        return {
            "median": median,
            "delta": 1 / normal.sd,
            "location": median,
            "scale": summary.width,
        }
