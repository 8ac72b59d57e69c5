"""The distribution of a measure over more runs than fit in memory, as counts at fixed edges.

The edges are order statistics of the first runs, spaced evenly in asin √p. On that scale a share's
standard error is the same everywhere, so each bin is the same small part of an interval. The counts
at the edges are exact, atoms included, and so are both tails, whose runs are held one by one. Only
the place of a run within its bin is lost, and linear interpolation stands in for it.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simmodels.experiments.quantile_estimates import HitCount, RunSample
from variates.support.arrays import Floats, Integers

# A bin holds a share π √(p (1 - p)) / edges: for 1e8 runs, a 16th of the length of a 95% interval.
_MOST_EDGES = 2**17
_LEAST_RUNS_PER_EDGE = 2  # where there are many measures, each keeps few runs, and has few edges
_EDGES_PER_TAIL_RUN = 8  # the tails reach in to where the first runs are dense enough for edges


class RunCounts(NamedTuple):
    """How many runs lie below each edge and how many up to it, and the most extreme, in order."""

    size: int
    below: Integers
    up_to: Integers
    lowest: Floats
    highest: Floats


@dataclass(frozen=True, eq=False)
class RunBins:
    """The edges at which a measure's runs are counted, and how many runs each tail holds."""

    edges: Floats
    tail: int

    @classmethod
    def suiting(cls, first_runs: Floats) -> RunBins:
        """Bins for runs like these."""
        count = min(_MOST_EDGES, first_runs.size // _LEAST_RUNS_PER_EDGE)
        ordered = _in_order(first_runs)
        levels = np.sin(np.linspace(0, math.pi / 2, count if ordered.size else 0)) ** 2
        edges = ordered[np.rint(levels * (ordered.size - 1)).astype(np.int64)]
        return cls(np.unique(edges), math.ceil(count / _EDGES_PER_TAIL_RUN))

    def count(self, runs: Floats) -> RunCounts:
        """The counts of these runs, without those that are NaN."""
        ordered = _in_order(runs)
        return RunCounts(
            ordered.size,
            np.searchsorted(ordered, self.edges, "left"),
            np.searchsorted(ordered, self.edges, "right"),
            ordered[: self.tail].copy(),
            ordered[-self.tail :].copy(),
        )

    def add(self, first: RunCounts, second: RunCounts) -> RunCounts:
        """The counts of two lots of runs together."""
        return RunCounts(
            first.size + second.size,
            first.below + second.below,
            first.up_to + second.up_to,
            np.sort(np.append(first.lowest, second.lowest))[: self.tail],
            np.sort(np.append(first.highest, second.highest))[-self.tail :],
        )


class CountedOrder:
    """All the runs in rising order, as a sequence that is read off their counts.

    It is linear between knots, at each of which the ranks are exact.
    """

    def __init__(self, bins: RunBins, counts: RunCounts) -> None:
        size, below, up_to, lowest, highest = counts
        # An edge is a run, and stands at the first and the last rank of the runs that equal it.
        ranks = [below, up_to - 1, np.arange(lowest.size), np.arange(size - highest.size, size)]
        self._ranks, at = np.unique(np.concatenate(ranks), return_index=True)
        self._values = np.concatenate([bins.edges, bins.edges, lowest, highest])[at]
        self._size = size

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, rank: int) -> float:
        knot = np.searchsorted(self._ranks, rank, "right") - 1
        low = float(self._values[knot])
        if self._ranks[knot] == rank:
            return low
        high = float(self._values[knot + 1])
        if not math.isfinite(high - low):  # a ratio over 0 is infinite
            return low if math.isfinite(low) else high
        first, last = self._ranks[knot : knot + 2]
        return low + (high - low) * float((rank - first) / (last - first))

    def unplaced(self, x: float) -> int:
        """How many runs could lie on either side of x, for all that the counts say."""
        knot = np.searchsorted(self._values, x)
        if knot in (0, self._values.size) or self._values[knot] == x:
            return 0
        return int(self._ranks[knot] - self._ranks[knot - 1] - 1)


class CountedSample(RunSample):
    """Shares of all the runs. The `first` runs show how those of a pair or set go together."""

    def __init__(self, first: Floats, order: CountedOrder, replications: int) -> None:
        are_independent = first.shape[1] == 1
        self._first = None if are_independent or np.isnan(first).all() else RunSample(first)
        self._order = order
        self.ordered = order  # type: ignore[assignment]
        self.size = len(order)
        self.replications = min(replications, self.size)

    def up_to(self, x: float) -> HitCount:
        excess = self._first.up_to(x).excess if self._first else 0.0
        return self._count(bisect_right(self._order, x), excess, self._order.unplaced(x))

    def between(self, above: float, below: float) -> HitCount:
        start = bisect_right(self._order, above) if above > -math.inf else 0
        stop = bisect_left(self._order, below) if below < math.inf else self.size
        excess = self._first.between(above, below).excess if self._first else 0.0
        unplaced = self._order.unplaced(above) + self._order.unplaced(below)
        return self._count(stop - start, excess, unplaced)

    def _count(self, hits: int, excess: float, unplaced: int) -> HitCount:
        """The most by which `hits` could be wrong counts as two standard errors more."""
        share = hits / self.size
        if unplaced:
            excess += (unplaced / 2) ** 2 / (self.size * share * (1 - share) or 1)
        return HitCount(share, self.size, self.replications, excess, left=1.0)


def _in_order(runs: Floats) -> Floats:
    ordered = np.sort(runs)  # NaN sorts last
    return ordered[: np.searchsorted(ordered, math.nan)]
