"""One measure's error from the data and from the simulation, and the interval that allows for both.

The data's part of each arm is a percentile of the resamples. The simulation's part is its usual
half-width. They are independent, so each arm is the root of the sum of their squares (the method
of variance estimates recovery, MOVER).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from simmodels.experiments.estimates import Estimate, SkewedEstimate, squared_ratio, student_point
from simmodels.experiments.input_uncertainty.resamples import SIMULATION
from variates.support.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class ErrorBudget:
    """The sources of one estimate's error."""

    simulated: Estimate  # at the fitted inputs
    effects: Floats  # of the resamples on it, in order
    variances: dict[str, float]  # that each fit causes
    noise: float  # the variance that its few runs left in a resample's mean
    missing: float  # the share of the resamples that gave no value
    sizes: dict[str, float]  # of each fit's data
    least: float  # 0 if the measure was never negative, and otherwise -inf
    most: float  # 1 if it was always a share, and otherwise inf

    @property
    def variance(self) -> float:
        """That of the estimate, from all its sources."""
        return sum(self.variances.values()) + self.simulated.standard_error**2

    @property
    def noise_ratio(self) -> float:
        """The noise over the variance."""
        return squared_ratio(math.sqrt(self.noise), math.sqrt(self.variance)) if self.noise else 0.0

    def estimate(self) -> SkewedEstimate:
        """The estimate at the fitted inputs, with the interval for both kinds of error."""
        return SkewedEstimate(
            value=self.simulated.value,
            standard_error=math.sqrt(self.variance),
            degrees_of_freedom=self._degrees_of_freedom(),
            confidence=self.simulated.confidence,
            limits=self.limits,
        )

    def shares(self) -> dict[str, float]:
        """Of the variance, for each fit and for the simulation. All are 0 if nothing varies."""
        parts = self.variances | {SIMULATION: self.simulated.standard_error**2}
        total = self.variance
        return {source: part / total if total else 0.0 for source, part in parts.items()}

    def limits(self, confidence: float) -> tuple[float, float]:
        """The ends of the interval."""
        if self.effects.size < 2 or math.isnan(self.simulated.value):
            return self.least, math.inf
        simulated = self.simulated.at(confidence)
        value = simulated.value
        score = self.score(confidence)
        below = math.hypot(min(self.effect_at(-score), 0), value - simulated.low)
        above = math.hypot(max(self.effect_at(score), 0), simulated.high - value)
        return max(value - below, self.least), min(value + above, self.most)

    def score(self, confidence: float) -> float:
        """The normal score of the percentiles to take.

        A bootstrap of n units is too narrow by √(n / (n - 1)), and knows nothing of Student's t.
        The expanded percentile interval makes up for both (Hesterberg 2015).
        """
        freedom = self._degrees_of_freedom()
        if freedom == math.inf:
            return float(scipy.special.ndtri((1 + confidence) / 2))
        return student_point(freedom, confidence) * math.sqrt(1 + 1 / freedom)

    def effect_at(self, score: float) -> float:
        """The effects' percentile at a normal score. Beyond the last, it grows in proportion."""
        count = self.effects.size
        scores = scipy.special.ndtri(np.arange(1, count + 1) / (count + 1))
        if abs(score) >= scores[-1]:
            last = self.effects[-1 if score > 0 else 0]
            return float(last * abs(score) / scores[-1])
        upper = int(np.searchsorted(scores, score))
        pair = self.effects[upper - 1 : upper + 1]
        if np.isinf(pair).any():
            return float(pair[np.isinf(pair)][0])
        return float(np.interp(score, scores, self.effects))

    def _degrees_of_freedom(self) -> float:
        """Those of the data's variance, by Welch and Satterthwaite's formula."""
        total = sum(self.variances.values())
        if not total > 0:
            return math.inf
        inverse = sum(
            (variance / total) ** 2 / max(self.sizes[source] - 1, 1)
            for source, variance in self.variances.items()
        )
        return 1 / inverse
