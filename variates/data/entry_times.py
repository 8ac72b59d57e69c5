"""Left truncation: a value is in the sample only because it outlasted its entry.

The likelihood divides each row's probability by P(X > entry), and a risk set counts those who have
entered and not yet left. Neither asks which entry belongs to which row, so the entries are a table
of their own: the distinct times, in order, and the weight of each.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from variates.data import grouping
from variates.errors import InputError
from variates.support.arrays import Booleans, Floats, numbers

NOISE = 1e-10  # of the total weight: what adding and subtracting fractional weights can leave
_ON_GRID = 1e-6  # of a step: an entry this little below a point of the grid is meant to be on it
_CELLS_PER_KNOT = 4  # log P(X > entry) is smooth, and needs fewer points than the values do


def checked_entries(entry: ArrayLike, recorded: Floats) -> Floats:
    """One entry for each of the `recorded` numbers, from as many or from one for them all."""
    entries = numbers("entry", entry)
    if entries.shape not in ((), recorded.shape):
        raise InputError(f"entry must be one number, or one for each of the {recorded.size} values")
    entries = np.broadcast_to(entries, recorded.shape)
    missing = np.flatnonzero(np.isnan(entries))
    if missing.size:
        raise InputError(
            f"entry {missing[0]} is missing; give -inf for a value that would be seen in any case"
        )
    early = np.flatnonzero(recorded < entries)
    if early.size:
        raise InputError(
            f"item {early[0]} is {recorded[early[0]]:g}, which is before its entry at "
            f"{entries[early[0]]:g}; measure both from the same origin, or leave the row out"
        )
    return entries


def tabulated(entries: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """The distinct entries that have any weight, and the weight of each."""
    distinct, index = np.unique(entries[counts > 0], return_inverse=True)
    return distinct, np.bincount(index, counts[counts > 0]).astype(float)


def weight_below(times: Floats, counts: Floats, limits: Floats, *, inclusive: bool) -> Floats:
    """The total count of the `times` that lie below each limit, or at it too if `inclusive`."""
    order = np.argsort(times, kind="stable")
    places = np.searchsorted(times[order], limits, side="right" if inclusive else "left")
    return np.append(0, np.cumsum(counts[order]))[places]


def before_rounding(entries: Floats, origin: float, step: float) -> Floats:
    """What a true value must exceed if it is to exceed its entry once rounded to any grid."""
    if not step:
        return entries
    last_excluded = np.floor((entries - origin) / step + _ON_GRID)
    return origin + (last_excluded + 0.5) * step


def grouped_entries(
    entries: Floats, counts: Floats, edges: Floats, lows: Floats, highs: Floats
) -> tuple[Floats, Floats]:
    """Fewer entries, for a sample that was cut at `edges` into the intervals (lows, highs].

    Each entry is shared between the knots on either side of it, in proportion to its nearness
    (linear binning), so the sum of log P(X > entry) is exact where that function is straight.
    """
    finite = np.isfinite(entries)
    times = entries[finite]
    weights = counts[finite]
    own = grouping.cell_edges(
        times, times, weights, weights.sum(), max(edges.size // _CELLS_PER_KNOT, 2)
    )[1:-1]
    knots = np.unique(np.concatenate([edges[1:-1], own[~_inside(own, lows, highs)], own[[0, -1]]]))
    place = np.interp(times, knots, np.arange(knots.size))
    left = np.floor(place).astype(int)
    right = np.ceil(place).astype(int)
    to_right = weights * (place - left)
    shared = np.bincount(left, weights - to_right, knots.size)
    shared += np.bincount(right, to_right, knots.size)
    return tabulated(np.append(-math.inf, knots), np.append(counts[~finite].sum(), shared))


def in_time_for(
    entries: Floats, counts: Floats, starts: Floats, start_counts: Floats
) -> tuple[Floats, Floats]:
    """The entries, moved back as little as it takes for every row to have entered by its start.

    Rounding or grouping can carry an entry past the start of its own row. A risk set could then be
    negative, and the likelihood would have no maximum.
    """
    times = np.union1d(entries, starts)
    entered = weight_below(entries, counts, times, inclusive=True)
    started = weight_below(starts, start_counts, times, inclusive=True)
    joining = np.diff(np.maximum(entered, started), prepend=0)
    kept = joining > NOISE * counts.sum()
    return times[kept], joining[kept]


def _inside(times: Floats, lows: Floats, highs: Floats) -> Booleans:
    """Which times lie strictly within one of the bounded intervals."""
    bounded = np.isfinite(highs)
    begun = np.searchsorted(np.sort(lows[bounded]), times)
    return begun > np.searchsorted(np.sort(highs[bounded]), times, side="right")
