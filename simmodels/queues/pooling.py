"""Estimates as ratios of the totals of all runs, with intervals by the jackknife.

The mean of each day's share would give a quiet day the weight of a busy one. For a measure f of the
summed totals T, leaving out run i gives f(T - T_i), and the pseudo-values -(n - 1) f(T - T_i) vary
as n independent observations of f would (Tukey, 1958). They are centred here on f(T) itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from simmodels.experiments.estimates import Estimate, controlled, estimate_mean
from simmodels.simulation.networks.groups import COLUMNS, Groups
from variates.support.arrays import Floats


class Pool:
    """The tables of totals of independent runs, by run, interval, group and column."""

    def __init__(
        self, groups: Groups, tables: Floats, controls: Iterable[Floats], confidence: float
    ) -> None:
        self.groups = groups
        self.tables = tables
        self._controls = list(controls)
        self._confidence = confidence

    @cached_property
    def values(self) -> dict[str, Floats]:
        """Each measure in each interval, over all the runs."""
        return self.groups.evaluate(self.tables.sum(axis=0))

    @cached_property
    def _left_out(self) -> dict[str, Floats]:
        return self.groups.evaluate(self.tables.sum(axis=0) - self.tables)

    def estimate(self, name: str, interval: int = 0) -> Estimate:
        """Its width is infinite if the measure rests on one run, and its value NaN if on none."""
        value = float(self.values[name][interval])
        left_out = self._left_out[name][:, interval]
        if np.isnan(left_out).any():
            return Estimate(
                value=value,
                standard_error=math.inf,
                degrees_of_freedom=0,
                confidence=self._confidence,
            )
        deviations = left_out - left_out[0]  # so that equal values have no spread at all
        pseudo_values = value - (left_out.size - 1) * (deviations - deviations.mean())
        return estimate_mean(controlled(pseudo_values, self._controls), self._confidence)

    def column(self, name: str) -> Floats:
        """One of the totals of all journeys, in each run."""
        return self.tables[:, :, 0, COLUMNS.index(name)].sum(axis=1)

    def whole_runs(self) -> Pool:
        """The same runs, each as a single interval."""
        tables = self.tables.sum(axis=1, keepdims=True)
        return Pool(self.groups, tables, self._controls, self._confidence)
