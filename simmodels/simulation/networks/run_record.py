"""What is kept of a run, in a form in which runs can be pooled."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from variates.support.arrays import Booleans, Floats, Integers

_RANK_ROUNDING = 1e-12  # so that 95% of 20 customers is 19


@dataclass(frozen=True, eq=False)
class Waits:
    """Of each bin that is not empty: the mean wait, the count, the interval, and its number."""

    values: Floats
    counts: Floats
    intervals: Integers
    bins: Integers

    @classmethod
    def pooled(cls, parts: Sequence[Waits], weight: float = 1.0) -> Waits:
        """The waits of all the parts, each counting `weight` times."""
        return cls(
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.counts for part in parts]) * weight,
            np.concatenate([part.intervals for part in parts]),
            np.concatenate([part.bins for part in parts]),
        )

    def only(self, kept: Booleans) -> Waits:
        """The waits in the bins that are marked."""
        return Waits(self.values[kept], self.counts[kept], self.intervals[kept], self.bins[kept])

    def quantile(self, share: float) -> float:
        """The least wait that this share of the customers do not exceed, or NaN if none came."""
        if not self.values.size:
            return math.nan
        values, reached = self._cumulative
        return float(values[np.searchsorted(reached, share * reached[-1] * (1 - _RANK_ROUNDING))])

    @cached_property
    def _cumulative(self) -> tuple[Floats, Floats]:
        order = np.argsort(self.values)
        return self.values[order], np.cumsum(self.counts[order])


@dataclass(frozen=True, eq=False)
class RunRecord:
    """The totals by interval, group and column, and for percentiles each group's waits."""

    table: Floats
    waits: Sequence[Waits]

    @classmethod
    def pooled(cls, records: Sequence[RunRecord]) -> RunRecord:
        """The mean record of the runs of an antithetic pair or a set of points."""
        by_group = zip(*(record.waits for record in records), strict=True)
        waits = [Waits.pooled(parts, 1 / len(records)) for parts in by_group]
        return cls(np.mean([record.table for record in records], axis=0), waits)
