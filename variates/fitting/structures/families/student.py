"""Student's t distribution, for fitting."""

import math
from typing import Any, ClassVar

import numpy as np
import scipy

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role, excess_kurtosis
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats

_QUARTILE_RANGE = 1.5  # about that of t with 4 degrees of freedom


class StudentFamily(Family):
    """For values of either sign with heavy tails: (X - centre) / scale is Student's t."""

    roles: ClassVar = {"df": Role.SHAPE, "centre": Role.LOCATION, "scale": Role.SIZE}
    least = -math.inf
    on_real_line = True
    competes = Competes.SIGNED

    def build(self, df: float, centre: float, scale: float) -> Distribution:
        return distributions.from_scipy("t", df=df).scale(scale).shift(centre)

    def log_density(self, x: Floats, df: Any, centre: Any, scale: Any) -> Floats:
        constant = scipy.special.betaln(0.5, df / 2) + np.log(np.sqrt(df) * scale)
        return -(df + 1) / 2 * np.log1p(((x - centre) / scale) ** 2 / df) - constant

    def tail(self, x: Floats, df: Any, centre: Any, scale: Any) -> TailProbability:
        z, df = np.broadcast_arrays((x - centre) / scale, df)
        return TailProbability(z > 0, scipy.special.stdtr(df, -np.abs(z)))

    def is_worth_trying(self, summary: SampleSummary, span: float) -> bool:
        """Every member has heavier tails than a normal variable."""
        return excess_kurtosis(summary) > 0

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        """A heavy tail with the sample's quartiles, since moments may not exist."""
        return {
            "df": 4.0,
            "centre": summary.quantile(0.5),
            "scale": summary.width / _QUARTILE_RANGE,
        }
