"""The Coxian family: phases in a line, with a chance of stopping after each."""

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions.base import Distribution
from variates.distributions.phase_type import PhaseType, check_phase_count
from variates.errors import InputError
from variates.support import checks


class Coxian(PhaseType):
    """Exponential phases in a line, with a chance of stopping after each.

    It is the `PhaseType` that starts in phase 0, with T[i][i] = -rates[i] and T[i][i + 1] =
    rates[i] continuation[i].

    Parameters
    ----------
    rates : array_like
        The positive rate at which each phase ends.
    continuation : array_like
        For each phase but the last, the probability that the next one follows.

    Raises
    ------
    InputError
        If the parameters are not as described above.

    Examples
    --------
    >>> import variates as v
    >>> round(v.Coxian(rates=[1, 2], continuation=[0.5]).mean(), 6)
    1.25
    """

    _positional = 0

    def __init__(self, *, rates: ArrayLike, continuation: ArrayLike) -> None:
        rates = checks.vector("rates", rates)
        checks.positive("a rate", rates.min())
        check_phase_count(rates.size)
        onward = checks.probabilities(continuation).copy()
        if onward.shape != (rates.size - 1,):
            raise InputError(
                f"continuation must list a probability for each phase but the last: "
                f"{rates.size - 1}, not {onward.size}"
            )
        onward.flags.writeable = False
        super().__init__(np.eye(rates.size)[0], np.diag(rates[:-1] * onward, k=1) - np.diag(rates))
        self._parameters = {"rates": rates, "continuation": onward}

    def _scaled(self, factor: float) -> Distribution:
        return Coxian(**self._parameters | {"rates": self._parameters["rates"] / factor})
