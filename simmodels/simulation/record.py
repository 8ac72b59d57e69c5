"""What an engine gives of a run: totals and times, in a form in which runs can be pooled."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simmodels.systems.layout import Layout
from simmodels.systems.measures import TIMES, Totals
from variates.support.arrays import Floats, Integers

COLUMNS = Totals._fields
# Those that a tally fills. The clock gives the first two, and the last ones are of busy periods.
TALLIED = COLUMNS[2 : COLUMNS.index("busy_periods")]

VALUE, COUNT, TAG = range(3)  # the columns of a histogram
RANK_ROUNDING = 1e-12  # so that 95% of 20 customers is 19
BIN_BITS = 8  # each bin is at most 0.4% wide
BIN_SHIFT = 52 - BIN_BITS  # a time's bin is named by the leading bits of its float


class Record(NamedTuple):
    """One run, or one batch of it. A *row* is a node, a pool, or last the whole journey.

    Attributes
    ----------
    totals : ndarray
        By interval, row, class and column, from the third of `COLUMNS` on.
    edges : ndarray
        The times between which the intervals lie.
    percentiles : ndarray
        The run's own: by row and then each of the `TIMES`, by class or last all, and by percent.
    times : Histogram or EvenHistogram, or None
        The waits and the sojourns, for the percentiles of several runs together.
    """

    totals: Floats
    edges: Floats
    percentiles: Floats
    times: Any


def rows_of(layout: Layout) -> int:
    """How many rows a record has. Where a journey is one visit, they share theirs."""
    return len(layout.nodes) + len(layout.pools) + (not layout.is_one_visit or bool(layout.pools))


class Histogram(NamedTuple):
    """The bins that are not empty, each with the mean of its times, so that a shared time is exact.

    The `entries` have a row for each bin, with its mean in ticks, its count, and a tag for its
    class and interval. Those of each row and each of the `TIMES` are in order, and end at one of
    the `ends`.
    """

    entries: Floats
    ends: Integers
    intervals: int
    rate: float

    @staticmethod
    def pooled(
        runs: Sequence[Sequence[Histogram]], time: str, row: int, flow: int | None, interval: Any
    ) -> BinnedTimes:
        """The times of a row in these replications: of one class and one interval, or all."""
        segment = len(TIMES) * row + TIMES.index(time)
        parts = [h.entries[h.ends[segment] : h.ends[segment + 1]] for own in runs for h in own]
        entries = np.concatenate(parts)
        ends = np.cumsum([0, *map(len, parts)])
        _, _, intervals, rate = runs[0][0]
        if flow is not None or interval is not None:
            flows, own_intervals = np.divmod(entries[:, TAG].astype(np.int64), intervals)
            is_kept = (flow is None) | (flows == flow)
            kept = np.flatnonzero(is_kept & ((interval is None) | (own_intervals == interval)))
            entries, ends = entries[kept], kept.searchsorted(ends)
        return BinnedTimes(entries[:, VALUE], entries[:, COUNT], ends, len(runs[0]), rate)


class BinnedTimes:
    """The means and counts of the bins of runs. Each run's are in order, up to one of the `ends`.

    A replication has `size` runs, and `customers` is their mean count. Times are `rate` times as
    large as in the results.
    """

    step = 0.0  # the times lie on no known grid

    def __init__(
        self, values: Floats, counts: Floats, ends: Integers, size: int = 1, rate: float = 1.0
    ) -> None:
        self._values, self._counts, self._ends = values, counts, ends
        self._size, self._rate = size, rate
        bins = values.view(np.int64) >> BIN_SHIFT
        bins -= bins.min(where=bins > 0, initial=2**62) - 1
        bins.clip(0, out=bins)
        self._reached = np.bincount(bins, counts).cumsum()
        # In order of run and then of bin, so that one search finds a bin in every run.
        self._firsts = np.arange(ends.size - 1) * self._reached.size
        self._keys = bins + self._firsts.repeat(np.diff(ends))
        self._before = np.zeros(counts.size + 1)
        counts.cumsum(out=self._before[1:])
        self.customers = self._up_to(ends[1:])

    def quantile(self, share: float) -> float:
        """The least time that this share of the customers do not exceed, or NaN if none came."""
        if not self._values.size:
            return math.nan
        rank, found = self._locate(share)
        starts, ends = (self._keys.searchsorted(self._firsts + found + k) for k in range(2))
        lengths = ends - starts
        own = (ends - lengths.cumsum()).repeat(lengths) + np.arange(lengths.sum())
        own = own[np.argsort(self._values[own])]
        reached = self._counts[own].cumsum() + (self._reached[found - 1] if found else 0)
        place = min(int(reached.searchsorted(rank)), own.size - 1)
        return float(self._values[own[place]] / self._rate)

    def within(self, share: float) -> Floats:
        """How many of each replication's customers are in that quantile's bin or before it."""
        found = self._locate(share)[1] if self._values.size else 0
        return self._up_to(self._keys.searchsorted(self._firsts + found + 1))

    def _up_to(self, places: Integers) -> Floats:
        counts = self._before[places] - self._before[self._ends[:-1]]
        return counts.reshape(-1, self._size).mean(axis=1)

    def _locate(self, share: float) -> tuple[float, int]:
        rank = max(share * self._reached[-1] * (1 - RANK_ROUNDING), math.ulp(0))
        return rank, int(self._reached.searchsorted(rank))


def binned(values: Floats, counts: Floats, bits: int) -> tuple[Floats, np.ndarray]:
    """Times with their counts, as the means and counts of bins, `2**bits` for each doubling."""
    _, bins = np.unique(values.view(np.int64) >> 52 - bits, return_inverse=True)
    totals = np.bincount(bins, counts)
    return np.bincount(bins, values * counts) / totals, totals
