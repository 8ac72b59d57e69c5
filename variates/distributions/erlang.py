"""The Erlang family: gamma distributions of whole shape."""

from variates.distributions.base import Distribution
from variates.distributions.gamma import Gamma
from variates.support import checks


class Erlang(Gamma):
    """The sum of k exponential phases. Give the `mean` of the sum, or the `rate` of a phase."""

    def __init__(self, *, k: int, mean: float | None = None, rate: float | None = None) -> None:
        self._k = checks.integer("k", k, least=1)
        if checks.one_of(mean=mean, rate=rate) == "rate":
            mean = self._k / checks.positive("rate", rate)
        self._mean = checks.positive("mean", mean)
        super().__init__(shape=self._k, scale=self._mean / self._k)
        self._parameters = {"k": self._k, "mean": self._mean}

    def mean(self) -> float:
        return self._mean

    def _scaled(self, factor: float) -> Distribution:
        return Erlang(k=self._k, mean=self._mean * factor)
