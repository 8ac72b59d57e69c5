"""The Bernoulli distribution, for fitting."""

from typing import Any, ClassVar

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.binomial import BinomialFamily
from variates.fitting.structures.families.family import LEAST_COUNT_MEAN, CountFamily, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class BernoulliFamily(CountFamily):
    """A binomial distribution of one trial."""

    build = distributions.Bernoulli
    roles: ClassVar = {"p": Role.PROBABILITY}

    def log_density(self, x: Floats, p: Any) -> Floats:
        return BinomialFamily().log_density(x, 1, p)

    def tail(self, x: Floats, p: Any) -> TailProbability:
        return BinomialFamily().tail(x, 1, p)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """The share of ones, kept clear of 0 and 1, where some value would be impossible."""
        return {"p": min(max(summary.mean, LEAST_COUNT_MEAN), 1 - LEAST_COUNT_MEAN)}
