"""Pearson's type VI distribution, for fitting."""

from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role, excess_kurtosis
from variates.fitting.structures.families.inverse_gamma import shape_of_log_variance
from variates.fitting.structures.families.tail_probabilities import TailProbability, beta_tail
from variates.support.arrays import Floats


class PearsonVIFamily(Family):
    """X / (X + scale) is a beta variable, and X / scale a ratio of two gamma variables."""

    build = distributions.PearsonVI
    roles: ClassVar = {"a": Role.SHAPE, "b": Role.SHAPE, "scale": Role.SIZE}
    competes = Competes.NON_NEGATIVE
    is_uncommon = True

    def log_density(self, x: Floats, a: Any, b: Any, scale: Any) -> Floats:
        y = x / scale
        powers = scipy.special.xlogy(a - 1, y) - (a + b) * np.log1p(y)
        return powers - scipy.special.betaln(a, b) - np.log(scale)

    def tail(self, x: Floats, a: Any, b: Any, scale: Any) -> TailProbability:
        y = np.where(x > 0, x, 0.0) / scale
        return beta_tail(a, b, 1 / (1 + 1 / y), 1 / (1 + y))

    def is_worth_trying(self, summary: SampleSummary, span: float) -> bool:
        """Every member's logarithm has heavier tails than a normal variable."""
        return excess_kurtosis(summary.logs) > 0

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """Equal shapes, so that each gamma variable gives half the variance of log X."""
        shape = shape_of_log_variance(summary.logs.sd**2 / 2)
        return {"a": shape, "b": shape, "scale": np.exp(summary.logs.mean)}
