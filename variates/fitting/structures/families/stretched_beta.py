"""The four-parameter beta distribution, for fitting."""

import math
from typing import Any, ClassVar

from variates import distributions
from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution
from variates.fitting.structures.families.beta import BetaFamily
from variates.fitting.structures.families.candidacy import Competes
from variates.fitting.structures.families.family import Family, Role, ends_around
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class StretchedBetaFamily(Family):
    """A beta distribution whose two ends are fitted too."""

    name = "stretched Beta"
    roles: ClassVar = BetaFamily.roles | {"low": Role.LOWER_END, "high": Role.UPPER_END}
    least = -math.inf
    competes = Competes.NON_NEGATIVE | Competes.SIGNED

    def build(self, a: float, b: float, low: float, high: float) -> Distribution:
        return distributions.Beta(a=a, b=b).scale(high - low).shift(low)

    def log_density(self, x: Floats, a: Any, b: Any, low: Any, high: Any) -> Floats:
        return BetaFamily().log_density(x, a, b, low, high)

    def tail(self, x: Floats, a: Any, b: Any, low: Any, high: Any) -> TailProbability:
        return BetaFamily().tail(x, a, b, low, high)

    def guess(self, summary: SampleSummary) -> dict[str, float]:
        ends = ends_around(summary)
        on_unit_interval = summary.standardised(ends["low"], ends["high"] - ends["low"])
        return BetaFamily().guess(on_unit_interval) | ends
