"""The Lomax distribution, for fitting."""

from typing import Any, ClassVar

import numpy as np

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role
from variates.fitting.structures.families.tail_probabilities import TailProbability, hazard_tail
from variates.support.arrays import Floats

_SCALE_PER_MEDIAN = 2.4  # about 1 / (√2 - 1), its value at shape 2


class LomaxFamily(Family):
    """A Pareto distribution moved to start at 0: P(X > x) = (1 + x / scale)^-shape."""

    roles: ClassVar = {"shape": Role.SHAPE, "scale": Role.SIZE}
    competes = Competes.NON_NEGATIVE | Competes.SHIFTED | Competes.ABRUPT_SUBSTITUTE

    def build(self, shape: float, scale: float) -> Distribution:
        return distributions.Pareto(shape=shape, scale=scale).shift(-scale)

    def log_density(self, x: Floats, shape: Any, scale: Any) -> Floats:
        return np.log(shape / scale) - (shape + 1) * np.log1p(x / scale)

    def tail(self, x: Floats, shape: Any, scale: Any) -> TailProbability:
        return hazard_tail(shape * np.log1p(np.maximum(x, 0) / scale))

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """A heavy tail with the sample's median, since moments may not exist."""
        return {"shape": 2.0, "scale": _SCALE_PER_MEDIAN * summary.positive.quantile(0.5)}
