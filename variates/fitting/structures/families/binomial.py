"""The binomial distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.distributions.numerics import special
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import LEAST_COUNT_MEAN, CountFamily, Role
from variates.fitting.structures.families.tail_probabilities import (
    TailProbability,
    beta_tail,
    within_support,
)
from variates.support.arrays import Floats

# These keep the guess inside the family when the sample's moments are not a binomial's.
_LEAST_P = 0.1
_GREATEST_P = 0.999
_SLOW_SPAN = 100  # over a wider range of counts, the search for n takes long


class BinomialFamily(CountFamily):
    """The successes in n trials, each of probability p."""

    build = distributions.Binomial
    roles: ClassVar = {"n": Role.UPPER_END, "p": Role.PROBABILITY}
    whole = ("n",)
    competes = (
        Competes.COUNTS | Competes.COUNT_SUBSTITUTE | Competes.RATINGS | Competes.RATING_MIXTURE
    )

    def log_density(self, x: Floats, n: Any, p: Any) -> Floats:
        return np.where(x > n, -math.inf, special.log_binomial(x, np.maximum(n - x, 0), p, 1 - p))

    def tail(self, x: Floats, n: Any, p: Any) -> TailProbability:
        """P(X <= k) = I_(1 - p)(n - k, k + 1), the regularised incomplete beta function."""
        k = np.clip(x, 0, n - 1)
        return within_support(beta_tail(n - k, k + 1, 1 - p, p), x, n)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """By the method of moments: variance / mean = 1 - p."""
        mean = max(summary.mean, LEAST_COUNT_MEAN)
        n = max(mean / max(1 - summary.sd**2 / mean, _LEAST_P), summary.high, 1)
        return {"n": n, "p": min(mean / n, _GREATEST_P)}

    def is_worth_trying(self, summary: SampleSummary, span: float) -> bool:
        """No binomial has a variance above its mean, and a wide sample is slow to show it."""
        return span <= _SLOW_SPAN or summary.sd**2 <= summary.mean

    def origin_by_moments(self, summary: SampleSummary) -> float:
        """The shift that leaves p = 1/2, and so no skew."""
        return summary.mean - 2 * summary.sd**2

    def on_rating_scale(self, low: float, high: float) -> dict[str, float]:
        return {"n": high - low}
