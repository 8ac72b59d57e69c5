"""The Coxian family: phases in a line, with a chance of stopping after each."""

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions.base import Distribution
from variates.distributions.phase_type import PhaseType, check_phase_count
from variates.errors import InputError
from variates.support import checks


class Coxian(PhaseType):
    """Phase i ends at `rates[i]`, and the next one follows with probability `continuation[i]`."""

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
