"""The mirror image of any family, for fitting."""

import math
from typing import Any

import numpy as np

from variates.distributions import Distribution
from variates.fitting.structures.families.family import Family
from variates.fitting.structures.families.tail_probabilities import TailProbability
from variates.support.arrays import Floats


class ReflectedFamily(Family):
    """X = -Y. The parameters are those of Y, and so `guess` takes a sample of Y."""

    least = -math.inf

    def __init__(self, base: Family) -> None:
        self._base = base
        self.guess = base.guess
        self.is_uncommon = base.is_uncommon
        self.is_discrete = base.is_discrete
        self.on_integers = base.on_integers
        vars(self).update(roles=base.roles, whole=base.whole)  # elsewhere they belong to the class

    @property
    def name(self) -> str:
        return f"reflected {self._base.name}"

    def build(self, **parameters: float) -> Distribution:
        return self._base.build(**parameters).reflect()

    def log_density(self, x: Floats, **parameters: Any) -> Floats:
        return np.where(-x < self._base.least, -math.inf, self._base.log_density(-x, **parameters))

    def tail(self, x: Floats, **parameters: Any) -> TailProbability:
        """P(X <= x) = P(Y > y), where y is just below -x if Y may have an atom there."""
        y = -x
        if self.is_discrete:
            y = y - 1 if self.on_integers else np.nextafter(y, -math.inf)
        is_upper, probability = self._base.tail(y, **parameters)
        return TailProbability(~is_upper, probability)
