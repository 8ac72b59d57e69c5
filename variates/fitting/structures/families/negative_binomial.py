"""The negative binomial distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import LEAST_COUNT_MEAN, CountFamily, Role
from variates.fitting.structures.families.tail_probabilities import (
    TailProbability,
    beta_tail,
    within_support,
)
from variates.support.arrays import Floats

_LEAST_OVERDISPERSION = 0.1  # keeps the guess of n finite for a sample that shows none
_LARGE_N = 1000  # from here the beta function's rounding error swamps the slope in n


class NegativeBinomialFamily(CountFamily):
    """The failures before the nth success, where a success has probability n / (n + mean)."""

    build = distributions.NegativeBinomial
    roles: ClassVar = {"n": Role.SHAPE, "mean": Role.SIZE}
    competes = (
        Competes.COUNTS
        | Competes.ZERO_TRUNCATED
        | Competes.COUNT_MIXTURE
        | Competes.TRUNCATED_RATINGS
    )

    def log_density(self, x: Floats, n: Any, mean: Any) -> Floats:
        powers = n * np.log1p(mean / n) + x * np.log1p(n / mean)
        logs = -powers - scipy.special.betaln(n, x + 1) - np.log(n + x)
        if np.max(n) < _LARGE_N:
            return logs
        # The log of Γ(n + x) / (Γ(n) n^x), by Stirling's series.
        rising = (n + x - 0.5) * np.log1p(x / n) - x - x / (12 * n * (n + x))
        near_poisson = rising - (n + x) * np.log1p(mean / n) + x * np.log(mean)
        return np.where(n < _LARGE_N, logs, near_poisson - scipy.special.gammaln(x + 1))

    def tail(self, x: Floats, n: Any, mean: Any) -> TailProbability:
        """P(X <= x) = I_p(n, x + 1), the regularised incomplete beta function."""
        failures = np.where(np.isfinite(x), np.maximum(x + 1, 1), 1)
        tail = beta_tail(n, failures, n / (n + mean), mean / (n + mean))
        return within_support(tail, x, math.inf)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """By the method of moments: variance / mean = 1 + mean / n."""
        mean = max(summary.mean, LEAST_COUNT_MEAN)
        return {"n": mean / max(summary.sd**2 / mean - 1, _LEAST_OVERDISPERSION), "mean": mean}
