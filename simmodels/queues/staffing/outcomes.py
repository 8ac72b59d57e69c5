"""The totals of the replications of a plan, and the estimates that they give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simmodels.experiments.estimates import Estimate, squared_ratio
from simmodels.experiments.ratio_estimates import estimate_ratio
from simmodels.queues.estimates import RunTotals
from simmodels.queues.model import NetworkModel
from simmodels.queues.staffing.targets import Target, TargetStatus
from simmodels.queues.tail_estimates import estimate_percentile
from simmodels.simulation.groups import totals_of
from simmodels.simulation.record import BIN_BITS, COLUMNS, BinnedTimes, binned
from simmodels.systems.measures import measure_named
from variates.support.arrays import Floats

TOTALS = *COLUMNS, "left_in_time"  # the last counts the sojourns that are within their limit
_LEFT_IN_TIME = len(COLUMNS)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The `sums` by replication, interval and column; and any `sojourns`, as bins with counts.

    Under martingale controls, the `luck` has been taken off the sums.
    """

    model: NetworkModel
    confidence: float
    sums: Floats
    sojourns: Sequence[Sequence[tuple[Floats, Floats]]] = ()
    luck: Floats | None = None

    @classmethod
    def together(cls, parts: Sequence[Outcomes]) -> Outcomes:
        """The replications of all the parts."""
        sums = np.concatenate([part.sums for part in parts])
        sojourns = [own for part in parts for own in part.sojourns]
        return cls(parts[0].model, parts[0].confidence, sums, sojourns)

    def without(self, luck: Floats) -> Outcomes:
        """The same, corrected."""
        return replace(self, sums=self.sums - luck, luck=luck)

    def overall(self) -> Outcomes:
        """The same runs, each as a single interval."""
        joined = (np.concatenate(own, axis=1) for own in self.sojourns)
        bins = [[binned(values, counts, BIN_BITS)] for values, counts in joined]
        sums = self.sums.sum(axis=1, keepdims=True)
        luck = None if self.luck is None else self.luck.sum(axis=1, keepdims=True)
        return Outcomes(self.model, self.confidence, sums, bins, luck)

    def column(self, name: str) -> Floats:
        """One of the totals, by replication and interval."""
        return self.sums[:, :, COLUMNS.index(name)]

    def estimates(self, measures: Sequence[str], interval: int = 0) -> dict[str, Estimate]:
        """Each is NaN if nobody came."""
        return {name: self._estimate(name, interval) for name in measures}

    def judged(self, target: Target, interval: int = 0) -> tuple[Target, Estimate]:
        """A target and the estimate that decides it. For a percentile, that is a share."""
        if target.share is None:
            return target, self._totals.estimate(target.measure, interval)
        in_time, customers = self.sums[:, interval, _LEFT_IN_TIME], self.column("customers")
        estimate = estimate_ratio(in_time, customers[:, interval], self.confidence)
        return target.as_service_level(target.limit), estimate

    def status(self, targets: Sequence[Target], interval: int = 0, widening: float = 1) -> int:
        """The worst, with confidence intervals that are so many times as wide."""
        judged = (self.judged(target, interval) for target in targets)
        statuses = (target.status(estimate, widening) for target, estimate in judged)
        return max(statuses, default=TargetStatus.MET)

    def margins(self, targets: Sequence[Target], widening: float) -> Floats:
        """By target and interval, how much better than the limit the worse end is. NaN if empty."""

        def margin(target: Target, interval: int) -> float:
            target, estimate = self.judged(target, interval)
            width = estimate.half_width if estimate.degrees_of_freedom else 0
            return target.slack(estimate.value) - widening * width

        return np.array([[margin(t, i) for i in range(self.sums.shape[1])] for t in targets])

    def variance_ratio(self, target: Target) -> float:
        """Plain sampling's variance over that of these outcomes, in the median interval."""
        if self.luck is None:
            return 1.0
        plain = replace(self, sums=self.sums + self.luck, luck=None)
        ratios = []
        for interval in range(self.sums.shape[1]):
            before, after = (each.judged(target, interval)[1] for each in (plain, self))
            if 0 < before.standard_error < math.inf:
                ratios.append(squared_ratio(before.standard_error, after.standard_error))
        return float(np.median(ratios or 1.0))

    def losses(self, target: Target) -> Floats:
        """How much of what a target allows over all arrivals is used up by each interval."""
        if target.share is not None:
            good, base = self.sums[:, :, _LEFT_IN_TIME], self.column("customers")
            return (base - good).sum(axis=0) / base.sum() / (1 - target.share)
        measure = measure_named(target.measure)
        assert measure.numerator and measure.denominator
        totals = totals_of(self.sums[:, :, :_LEFT_IN_TIME].sum(axis=0))
        amounts, base = measure.numerator(totals), measure.denominator(totals)
        return (base - amounts if target.is_floor else amounts) / base.sum() / target.allowance

    @cached_property
    def _totals(self) -> RunTotals:
        return RunTotals(self.model, self.sums[:, :, None, :_LEFT_IN_TIME], self.confidence)

    def _estimate(self, name: str, interval: int) -> Estimate:
        if (percent := measure_named(name).percent) is None:
            return self._totals.possible(name, self._totals.estimate(name, interval), interval)
        bins = [own[interval] for own in self.sojourns]
        ends = np.cumsum([0, *(counts.size for _, counts in bins)])
        values, counts = np.concatenate(bins, axis=1)
        times = BinnedTimes(values, counts, ends)
        is_random = self._totals._is_random
        return estimate_percentile(times, percent / 100, self.confidence, is_random=is_random)
