"""The Erlang family: gamma distributions of whole shape."""

from variates.distributions.base import Distribution
from variates.distributions.gamma import Gamma
from variates.support import checks


class Erlang(Gamma):
    """The sum of k independent exponential phases of one rate.

    The density is rate^k x^(k - 1) exp(-rate x) / (k - 1)!, for x >= 0.

    Parameters
    ----------
    k : int
        The number of phases, 1 or more.
    mean : float, optional
        The mean of the sum, k / rate.
    rate : float, optional
        The rate of each phase. Give this or `mean`.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> v.Erlang(k=4, mean=2).scv()
    0.25
    """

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
