"""Estimates as ratios of the totals of all runs, with intervals by the jackknife.

The mean of each day's share would give a quiet day the weight of a busy one. A percentile is that
of all the runs' customers together.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from simmodels.experiments.estimates import Estimate
from simmodels.queues.tail_estimates import Jackknife, skewed_variance
from simmodels.simulation.networks.groups import COLUMNS, Groups
from simmodels.simulation.networks.run_record import Waits
from simmodels.systems.measures import WAIT_VARIANCE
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
        self._jackknife = Jackknife(list(controls), confidence)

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
        value = self.values[name][interval]
        estimate = self._jackknife.estimate(value, self._left_out[name][:, interval])
        return skewed_variance(estimate) if measure.name == WAIT_VARIANCE else estimate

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
        return self._jackknife.percentile(
            pooled.quantile,
            share,
            within=np.bincount(runs, pooled.counts * is_within, len(parts)),
            customers=np.bincount(runs, pooled.counts, len(parts)),
        )

    def column(self, name: str) -> Floats:
        """One of the totals of all journeys, in each run."""
        return self.tables[:, :, 0, COLUMNS.index(name)].sum(axis=1)

    def whole_runs(self) -> Pool:
        """The same runs, each as a single interval."""
        tables = self.tables.sum(axis=1, keepdims=True)
        jackknife = self._jackknife
        return Pool(self.groups, tables, jackknife.controls, jackknife.confidence, self._waits)
