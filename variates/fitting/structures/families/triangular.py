"""The triangular distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role, ends_around, positive_width
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class TriangularFamily(Family):
    """The density rises on a line from low to mode, and falls on another to high."""

    build = distributions.Triangular
    roles: ClassVar = {"low": Role.LOWER_END, "mode": Role.LOCATION, "high": Role.UPPER_END}
    least = -math.inf
    competes = Competes.NON_NEGATIVE | Competes.SIGNED

    def log_density(self, x: Floats, low: Any, mode: Any, high: Any) -> Floats:
        height = np.minimum(
            (x - low) / positive_width(low, mode), (high - x) / positive_width(mode, high)
        )
        return np.log(2 * np.maximum(height, 0) / (high - low))

    def tail(self, x: Floats, low: Any, mode: Any, high: Any) -> TailProbability:
        rise = positive_width(low, mode)
        fall = positive_width(mode, high)
        upper = (x > mode) & np.isfinite(rise + fall)
        base = np.maximum(np.where(upper, high - x, x - low), 0)
        area = base / np.where(upper, fall, rise) * base / (rise + fall)
        return TailProbability(upper, area)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """From mean = (low + mode + high) / 3, with the mode kept clear of the ends."""
        mode = 3 * summary.mean - summary.low - summary.high
        mode = np.clip(mode, summary.quantile(0.05), summary.quantile(0.95))
        return {"mode": mode, **ends_around(summary)}
