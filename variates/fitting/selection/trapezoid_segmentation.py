"""The best piecewise linear intensity for Poisson counts, by dynamic programming.

This is Bellman's segmentation (1961): the best k trapezoids up to a cell are the best k - 1 up to
some earlier cell, and one more. A cell is a run of integers that no break point may divide.
"""

import math
from dataclasses import dataclass

import numpy as np

from variates.fitting.selection.line_fits import best_lines
from variates.support.arrays import Booleans, Floats, Integers

NEIGHBOURS = 5  # on each side, from which a local density is judged: few, but past a run of spikes
_MOST_CELLS = 300  # the work grows as the cube
_HOLE = 5.0  # a gap is a hole if this many values from each side would have been expected in it


@dataclass(frozen=True)
class Trapezoids:
    """Side by side, each with its first and last value and its expected count at both."""

    starts: Floats
    ends: Floats
    lefts: Floats
    rights: Floats

    def heights(self, x: Floats) -> Floats:
        """The expected count at each x."""
        at = np.maximum(np.searchsorted(self.starts, x, side="right") - 1, 0)
        along = (x - self.starts[at]) / np.maximum(self.ends[at] - self.starts[at], 1)
        line = self.lefts[at] + (self.rights[at] - self.lefts[at]) * along
        return np.where((x >= self.starts[at]) & (x <= self.ends[at]), line, 0.0)


def best_segmentations(
    x: Floats, counts: Floats, is_point: Booleans, most: int
) -> tuple[Floats, list[Trapezoids]]:
    """The log-likelihoods of the best 1, 2, ... trapezoids under the points, and those."""
    points = x[is_point]
    starts, ends, first_nodes, nodes, node_counts = _cells(x[~is_point], counts[~is_point], points)
    points_below = np.searchsorted(points, np.column_stack([starts, ends + 1]))
    sums_below = np.append(0, np.cumsum(points))[points_below]
    line_likelihoods, lefts, rights = best_lines(
        starts, ends, first_nodes, nodes, node_counts, points_below.astype(float), sums_below
    )

    # best[j] is the log-likelihood of the first j cells, with the trapezoids allowed so far.
    best = np.append(0, np.full(starts.size, -math.inf))
    last_starts = []
    log_likelihoods = []
    segmentations = []
    for _ in range(min(most, starts.size)):
        options = best[:-1, None] + line_likelihoods
        last_starts.append(options.argmax(axis=0))
        best = np.append(-math.inf, options.max(axis=0))
        i, j = _trace_back(last_starts)
        log_likelihoods.append(best[-1])
        segmentations.append(Trapezoids(starts[i], ends[j], lefts[i, j], rights[i, j]))
    return np.array(log_likelihoods), segmentations


def _trace_back(last_starts: list[Integers]) -> tuple[Integers, Integers]:
    """Each trapezoid's first and last cell.

    `last_starts[k][j]` is the cell where the last of the best k + 1 trapezoids up to cell j starts.
    """
    breaks = [last_starts[0].size]
    for last_start in reversed(last_starts):
        breaks.insert(0, int(last_start[breaks[0] - 1]))
    return np.array(breaks[:-1]), np.array(breaks[1:]) - 1


def _cells(
    x: Floats, counts: Floats, points: Floats
) -> tuple[Floats, Floats, Integers, Floats, Floats]:
    """Each cell's first and last integer and its first node, and the nodes with their counts.

    One or two nodes stand for a cell's values: those of Gaussian quadrature, which have the same
    three moments. At its mean alone, a cell would let a line fall to 0 under half of its values.
    """
    starts, ends = _neighbourhoods(x, counts, points)
    first = _possible_breaks(counts, starts, ends)
    last = np.append(first[1:], x.size) - 1
    totals = np.add.reduceat(counts, first)
    means = np.add.reduceat(counts * x, first) / totals
    deviations = x - np.repeat(means, last - first + 1)
    is_spread = last > first
    variances = np.where(is_spread, np.add.reduceat(counts * deviations**2, first) / totals, 1)
    middles = np.add.reduceat(counts * deviations**3, first) / totals / variances / 2
    radii = np.sqrt(variances + middles**2)
    nodes = (means + middles)[:, None] + radii[:, None] * [-1, 1]
    nodes = np.clip(nodes, x[first, None], x[last, None])
    lower_shares = np.where(is_spread, (1 + middles / radii) / 2, 1)
    node_counts = totals[:, None] * np.column_stack([lower_shares, 1 - lower_shares])
    is_used = node_counts > 0
    first_nodes = np.append(0, np.cumsum(is_used.sum(axis=1)))
    return starts[first], ends[last], first_nodes, nodes[is_used], node_counts[is_used]


def _neighbourhoods(x: Floats, counts: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The first and last integer that go with each value: two share a gap, unless it is a hole."""
    index = np.arange(x.size - 1)
    below = np.append(0, np.cumsum(counts))
    first = np.maximum(index - NEIGHBOURS, 0)
    last = np.minimum(index + NEIGHBOURS + 1, x.size - 1)
    # The mean distance between observations, just to the left and just to the right of each gap.
    left = (x[index] - x[first] + 1) / (below[index + 1] - below[first])
    right = (x[last] - x[index + 1] + 1) / (below[last + 1] - below[index + 1])
    gaps = np.diff(x) - 1
    is_hole = gaps - np.diff(np.searchsorted(points, x)) > _HOLE * (left + right)
    # Too few values on one side say nothing of its density, so that side claims the gap.
    is_hole &= np.minimum(below[1:-1], below[-1] - below[1:-1]) > NEIGHBOURS
    left_part = np.rint(gaps * left / (left + right))
    starts = np.append(x[0], x[1:] - np.where(is_hole, 0, gaps - left_part))
    ends = np.append(x[:-1] + np.where(is_hole, 0, left_part), x[-1])
    return starts, ends


def _possible_breaks(counts: Floats, starts: Floats, ends: Floats) -> Integers:
    """Where a trapezoid may begin: anywhere or, if values are many, at jumps and even steps."""
    if counts.size <= _MOST_CELLS:
        return np.arange(counts.size)
    missing = (starts[1:] - ends[:-1] - 1) * (counts[1:] + counts[:-1]) / 2
    # The square root gives Poisson counts of any size about the same variance.
    jumps = np.abs(np.diff(np.sqrt(counts))) + np.sqrt(missing)
    at_jumps = np.argsort(-jumps)[: _MOST_CELLS // 3] + 1
    even = np.linspace(0, counts.size, _MOST_CELLS - at_jumps.size, endpoint=False).astype(int)
    return np.union1d(even, at_jumps)
