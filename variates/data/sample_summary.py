"""Rough measures of weighted points, from which first guesses and search ranges are made."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from variates.support.arrays import Floats

_SMALL_GAP = 0.01  # a quantile of the gaps, since the very least may be a freak


class SampleSummary:
    """The location and spread of weighted points.

    `grain` is the least width worth reporting: it stands in where the points all coincide. By
    default it is a small gap between neighbours.
    """

    def __init__(self, points: Floats, weights: Floats, grain: float | None = None) -> None:
        order = np.argsort(points)
        order = order[weights[order] > 0]
        self.points = points[order]
        self.shares = weights[order] / weights.sum()
        self.low = float(self.points[0])
        self.high = float(self.points[-1])
        if grain is None:
            gaps = np.diff(np.unique(self.points))
            grain = float(np.quantile(gaps, _SMALL_GAP)) if gaps.size else (abs(self.low) or 1.0)
        self.grain = grain
        self.span = max(self.high - self.low, grain)

    @cached_property
    def mean(self) -> float:
        return float(self.points @ self.shares)

    @cached_property
    def sd(self) -> float:
        """The standard deviation, but at least about that of rounding to the grain."""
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
        """Of the logarithms of the points, once they are positive."""
        positive = self.positive
        return SampleSummary(np.log(positive.points), positive.shares, self.grain / positive.high)

    def quantile(self, level: float) -> float:
        """The first point at which the cumulative share reaches `level`."""
        return float(self.points[np.searchsorted(np.cumsum(self.shares)[:-1], level)])

    def reweighted(self, factors: Floats) -> SampleSummary:
        """With each point's share multiplied by its factor."""
        return SampleSummary(self.points, self.shares * factors, self.grain)

    def standardised(self, shift: float, factor: float) -> SampleSummary:
        """Of (x - shift) / factor."""
        if (shift, factor) == (0, 1):
            return self
        return SampleSummary((self.points - shift) / factor, self.shares, self.grain / factor)
