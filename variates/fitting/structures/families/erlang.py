"""The Erlang distribution, for fitting."""

from typing import Any, ClassVar

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.gamma import GammaFamily
from variates.fitting.structures.families.tail_probabilities import TailProbability, gamma_tail
from variates.support.arrays import Floats


class ErlangFamily(Family):
    """A gamma distribution of whole shape k. It leaves the automatic choice to the gamma."""

    build = distributions.Erlang
    roles: ClassVar = {"k": Role.SHAPE, "mean": Role.SIZE}
    whole = ("k",)

    def log_density(self, x: Floats, k: Any, mean: Any) -> Floats:
        return GammaFamily().log_density(x, k, mean / k)

    def tail(self, x: Floats, k: Any, mean: Any) -> TailProbability:
        return gamma_tail(k, x * k / mean)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        return {"k": GammaFamily().guess(summary)["shape"], "mean": summary.positive.mean}
