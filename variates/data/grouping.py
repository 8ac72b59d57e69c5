"""Cells that shorten a long sample, and hardly change its likelihood.

A cell is (edges[i], edges[i + 1]]. The edges are values of the sample itself, between -inf and inf.
"""

import math

import numpy as np
import scipy

from variates.support.arrays import Floats, Integers

# Of the cells asked for, one in so many is spent on each purpose. The rest allow for heavy values.
_BODY = 2
_TAILS = 4
_GAPS = 32


def cell_edges(ends: Floats, points: Floats, counts: Floats, size: float, cells: int) -> Floats:
    """Edges for about `cells` cells, chosen among the sorted `ends` of a sample's rows.

    `points` and `counts` say where the sample's weight lies, and `size` is its total.
    """
    last = ends.size - 1
    place = np.minimum(np.searchsorted(ends, points), last)
    cdf = np.cumsum(np.bincount(place, counts, ends.size)) / size
    # Levels that are even in log-odds crowd into the tails, out to the most extreme value.
    log_odds = math.log(max(size, ends.size))
    tails = scipy.special.expit(np.linspace(-log_odds, log_odds, cells // _TAILS))
    body = np.linspace(0, 1, cells // _BODY)
    quantiles = np.searchsorted(cdf, np.concatenate([body, tails]))
    gaps = _widest_gaps(ends, cells)
    # A value that outweighs a cell of the body gets a cell to itself, as the extremes do.
    heavy = np.flatnonzero(np.diff(cdf, prepend=0) > _BODY / cells)
    extremes = np.array([0, last - 1, last])
    chosen = np.concatenate([quantiles, gaps, gaps + 1, heavy - 1, heavy, extremes])
    inner = ends[np.unique(np.clip(chosen, 0, last))]
    return np.concatenate([[-math.inf], inner, [math.inf]])


def group_values(values: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """The two ends of each value's cell. A value that is alone in its cell stays exact."""
    cell = np.searchsorted(edges, values)
    alone = np.bincount(cell)[cell] == 1
    return np.where(alone, values, edges[cell - 1]), np.where(alone, values, edges[cell])


def group_intervals(lows: Floats, highs: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Each end moved to the nearest edge. An interval that would vanish becomes its cell."""
    finite = edges[1:-1]
    middles = np.concatenate([[-math.inf], finite[:-1] / 2 + finite[1:] / 2, [math.inf]])
    first = np.searchsorted(middles, lows)
    last = np.searchsorted(middles, highs, side="right")
    cell = np.searchsorted(edges, highs)
    vanishes = first == last
    return edges[np.where(vanishes, cell - 1, first)], edges[np.where(vanishes, cell, last)]


def _widest_gaps(ends: Floats, cells: int) -> Integers:
    """The index before each gap that is widest beside the span of the values around it."""
    gaps = np.diff(ends)
    index = np.arange(gaps.size)
    near = max(ends.size // cells, 2)
    spans = ends[np.minimum(index + 1 + near, gaps.size)] - ends[np.maximum(index - near, 0)]
    count = max(cells // _GAPS, 1)
    return np.argsort(gaps / spans)[-count:]
