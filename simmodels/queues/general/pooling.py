"""Estimates as ratios of the totals of all runs, with intervals by the jackknife.

The mean of each day's share would give a quiet day the weight of a busy one. For a measure f of the
summed totals T, leaving out run i gives f(T - T_i), and the pseudo-values -(n - 1) f(T - T_i) vary
as n independent observations of f would (Tukey, 1958). They are centred here on f(T) itself.

A percentile is that of all the runs' customers together. Its interval is Woodruff's (1952): the
interval of the share who wait no longer than it, here on the scale of log odds, mapped through the
pooled quantiles.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy

from simmodels.experiments.estimates import Estimate, controlled, estimate_mean
from simmodels.simulation.networks.groups import COLUMNS, Groups
from simmodels.simulation.networks.run_record import Waits
from variates.support.arrays import Floats


class Pool:
    """The tables of totals of independent runs, by run, interval, group and column.

    For percentiles, it also needs the `waits` by run and group.
    """

    def __init__(
        self,
        groups: Groups,
        tables: Floats,
        controls: Iterable[Floats],
        confidence: float,
        waits: Sequence[Sequence[Waits]] = (),
    ) -> None:
        self._waits = waits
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
        group, measure = self.groups.names[name]
        if measure.percent is not None:
            return self._quantile(group, interval, measure.percent / 100)
        return self._jackknife(self.values[name][interval], self._left_out[name][:, interval])

    def _jackknife(self, value: float, left_out: Floats) -> Estimate:
        if np.isnan(left_out).any():
            return self._unbounded(value)
        deviations = left_out - left_out[0]  # so that equal values have no spread at all
        pseudo_values = value - (left_out.size - 1) * (deviations - deviations.mean())
        return estimate_mean(controlled(pseudo_values, self._controls), self._confidence)

    def _quantile(self, group: int, interval: int, share: float) -> Estimate:
        parts = [run[group] for run in self._waits]
        pooled = Waits.pooled(parts)
        runs = np.repeat(np.arange(len(parts)), [part.counts.size for part in parts])
        if self.tables.shape[1] > 1:
            runs = runs[pooled.intervals == interval]
            pooled = pooled.only(pooled.intervals == interval)
        value = pooled.quantile(share)
        # By bin, since a wait that many customers share has a slightly different mean in each run.
        is_within = pooled.bins <= pooled.bins[pooled.values <= value].max(initial=0)
        within = np.bincount(runs, pooled.counts * is_within, len(parts))
        customers = np.bincount(runs, pooled.counts, len(parts))
        with np.errstate(invalid="ignore"):
            shorter = self._jackknife(
                share, (within.sum() - within) / (customers.sum() - customers)
            )
        margin = shorter.half_width
        reach = margin / (share * (1 - share))
        least, most = scipy.special.expit(scipy.special.logit(share) + np.array([-reach, reach]))
        if (1 - most) * customers.sum() < 1:  # beyond the longest wait that was seen
            return self._unbounded(value)
        low, high = pooled.quantile(least), pooled.quantile(most)
        slope = max(value - low, high - value) / margin if margin else 0.0
        return replace(shorter, value=value, standard_error=slope * shorter.standard_error)

    def _unbounded(self, value: float) -> Estimate:
        return Estimate(
            value=float(value),
            standard_error=math.inf,
            degrees_of_freedom=0,
            confidence=self._confidence,
        )

    def column(self, name: str) -> Floats:
        """One of the totals of all journeys, in each run."""
        return self.tables[:, :, 0, COLUMNS.index(name)].sum(axis=1)

    def whole_runs(self) -> Pool:
        """The same runs, each as a single interval."""
        tables = self.tables.sum(axis=1, keepdims=True)
        return Pool(self.groups, tables, self._controls, self._confidence, self._waits)
