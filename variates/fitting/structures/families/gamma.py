"""The gamma distribution, for fitting."""

from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.distributions.numerics import special
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability, gamma_tail
from variates.support.arrays import Floats

_LARGE_SHAPE = 1e4  # up to here the plain formula errs by 1e-11 or so, and is several times quicker


class GammaFamily(Family):
    """f(x) = y^(shape - 1) exp(-y) / (Γ(shape) scale), where y = x / scale."""

    build = distributions.Gamma
    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.SIZE}
    competes = (
        Competes.NON_NEGATIVE
        | Competes.SHIFTED
        | Competes.CAPPED
        | Competes.NON_NEGATIVE_MIXTURE
        | Competes.SHIFTED_SUBSTITUTE
        | Competes.ABRUPT_SUBSTITUTE
    )

    def log_density(self, x: Floats, shape: Any, scale: Any) -> Floats:
        y = x / scale
        if np.max(shape) > _LARGE_SHAPE:
            return special.log_poisson(shape - 1, y) - np.log(scale)
        constant = scipy.special.gammaln(shape) + np.log(scale)
        return special.log_power(shape - 1, np.log(y)) - y - constant

    def tail(self, x: Floats, shape: Any, scale: Any) -> TailProbability:
        return gamma_tail(shape, x / scale)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """By the method of moments."""
        shape = (summary.positive.mean / summary.sd) ** 2
        return {"shape": shape, "scale": summary.positive.mean / shape}
