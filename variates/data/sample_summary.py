"""Rough measures of weighted points, from which first guesses and search ranges are made."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from variates.support.arrays import Floats


class SampleSummary:
    """`grain` is the least width worth reporting: it stands in where the points all coincide."""

    def __init__(self, points: Floats, weights: Floats, grain: float | None = None) -> None:
        order = np.argsort(points)
        order = order[weights[order] > 0]
        self.points, self.shares = points[order], weights[order] / weights.sum()
        self.low, self.high = float(self.points[0]), float(self.points[-1])
        if grain is None:
            gaps = np.diff(np.unique(self.points))
            grain = float(np.quantile(gaps, 0.01)) if gaps.size else abs(self.low) or 1.0
        self.grain = grain
        self.span = max(self.high - self.low, grain)

    @cached_property
    def mean(self) -> float:
        return float(self.points @ self.shares)

    @cached_property
    def sd(self) -> float:
        deviations = (self.points - self.mean) / self.span  # so that the squares cannot overflow
        return max(self.span * math.sqrt(deviations**2 @ self.shares), self.grain / 4)

    @cached_property
    def width(self) -> float:
        """The interquartile range, or the standard deviation if that range is empty."""
        return self.quantile(0.75) - self.quantile(0.25) or self.sd

    @cached_property
    def positive(self) -> SampleSummary:
        """With every point at or below 0 moved just above it."""
        above = self.points[self.points > 0]
        least = above[0] / 2 if above.size else self.grain
        return SampleSummary(np.maximum(self.points, least), self.shares, self.grain)

    @cached_property
    def logs(self) -> SampleSummary:
        positive = self.positive
        return SampleSummary(np.log(positive.points), positive.shares, self.grain / positive.high)

    def quantile(self, level: float) -> float:
        return float(self.points[np.searchsorted(np.cumsum(self.shares)[:-1], level)])

    def reweighted(self, factors: Floats) -> SampleSummary:
        return SampleSummary(self.points, self.shares * factors, self.grain)

    def standardised(self, shift: float, factor: float) -> SampleSummary:
        if (shift, factor) == (0, 1):
            return self
        return SampleSummary((self.points - shift) / factor, self.shares, self.grain / factor)
