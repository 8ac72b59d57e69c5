"""The inverse gamma distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.distributions.numerics import special
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role, skewness
from variates.fitting.structures.families.tail_probabilities import TailProbability, gamma_tail
from variates.support.arrays import Floats


class InverseGammaFamily(Family):
    """The ratio scale / X is a gamma variable of scale 1."""

    build = distributions.InverseGamma
    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.SIZE}
    least = math.ulp(0)  # the least positive number, since 0 has no reciprocal
    competes = Competes.NON_NEGATIVE
    is_uncommon = True

    def log_density(self, x: Floats, shape: Any, scale: Any) -> Floats:
        y = scale / x
        logs = special.log_poisson(shape, y) + np.log(shape) - np.log(x)
        return np.where(np.isinf(y), -math.inf, logs)

    def tail(self, x: Floats, shape: Any, scale: Any) -> TailProbability:
        gamma = gamma_tail(shape, scale / np.where(x > 0, x, 0.0))
        return TailProbability(~gamma.is_upper, gamma.probability)

    def is_worth_trying(self, summary: SampleSummary, span: float) -> bool:
        """Every member's logarithm is skewed to the right."""
        return skewness(summary.logs) > 0

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """By the moments of log X, which always exist."""
        shape = shape_of_log_variance(summary.logs.sd**2)
        return {"shape": shape, "scale": np.exp(summary.logs.mean + scipy.special.digamma(shape))}


def shape_of_log_variance(variance: float) -> float:
    """Of the gamma variable whose logarithm has this variance, about 1 / shape + 1 / (2 shape²)."""
    return (1 + math.sqrt(1 + 2 * variance)) / (2 * variance)
