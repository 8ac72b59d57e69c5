"""The log-logistic distribution, for fitting."""

from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.distributions.numerics import special
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role, excess_kurtosis
from variates.fitting.structures.families.logistic import LogisticFamily
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class LogLogisticFamily(Family):
    """Its logarithm is logistic, with location log(scale) and scale 1 / shape."""

    build = distributions.LogLogistic
    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.SIZE}
    competes = Competes.NON_NEGATIVE
    is_uncommon = True

    def log_density(self, x: Floats, shape: Any, scale: Any) -> Floats:
        logs = np.log(x / scale)
        log_survival = scipy.special.log_expit(-shape * logs)
        return np.log(shape / scale) + special.log_power(shape - 1, logs) + 2 * log_survival

    def tail(self, x: Floats, shape: Any, scale: Any) -> TailProbability:
        return LogisticFamily().tail(np.log(np.maximum(x, 0) / scale), 0, 1 / shape)

    def is_worth_trying(self, summary: SampleSummary, span: float) -> bool:
        """Every member's logarithm has heavier tails than a normal variable."""
        return excess_kurtosis(summary.logs) > 0

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """By the moments of log X."""
        of_logs = LogisticFamily().guess(summary.logs)
        return {"shape": 1 / of_logs["scale"], "scale": np.exp(of_logs["location"])}
