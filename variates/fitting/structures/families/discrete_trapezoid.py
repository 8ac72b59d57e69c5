"""Strelen's discrete trapezoid, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.family import CountFamily, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability, lower_tail
from variates.support.arrays import Floats


class DiscreteTrapezoidFamily(CountFamily):
    """Probabilities on a line over `length` integers from `start`, the first 2a / length."""

    build = distributions.DiscreteTrapezoid
    roles: ClassVar = {"start": Role.LOWER_END, "length": Role.SIZE, "a": Role.PROBABILITY}
    whole = ("start", "length")
    least = -math.inf

    def log_density(self, x: Floats, start: Any, length: Any, a: Any) -> Floats:
        height = a + (1 - 2 * a) * (x - start) / _steps(length, a)
        return np.log(np.where((x < start) | (x >= start + length), 0, 2 * height / length))

    def tail(self, x: Floats, start: Any, length: Any, a: Any) -> TailProbability:
        count = np.clip(x - start + 1, 0, length)
        return lower_tail(count * (2 * a + (1 - 2 * a) * (count - 1) / _steps(length, a)) / length)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        return {"start": summary.low, "length": summary.high - summary.low + 1, "a": 0.5}


def _steps(length: Any, a: Any) -> Floats:
    """From the first value to the last. A single value must have a = 1/2, and else gets NaN."""
    return np.where(length > 1, length - 1, np.where(a == 0.5, 1, np.nan))
