"""The sample's own cdf: a step function, Kaplan and Meier's curve, or Turnbull's estimate."""

import math

import numpy as np

from variates.data.observations import Observations
from variates.support.arrays import Floats

_MOST_ROWS = 2000
_MOST_STEPS = 5000


def empirical_cdf(data: Observations) -> tuple[Floats, Floats, Floats]:
    """Points at which the data determine the cdf, its value just below each, and at each."""
    if np.isposinf(data.highs).all() and data.values.size:
        at = 1 - product_limit(data.values, data.counts, data.lows, data.interval_counts)
        return data.values, np.append(0.0, at[:-1]), at
    return _self_consistent(data.grouped(_MOST_ROWS))


def product_limit(times: Floats, events: Floats, exits: Floats, exit_counts: Floats) -> Floats:
    """The survival function at sorted `times`. Whoever exits at a time was still at risk then."""
    later_events = np.cumsum(events[::-1])[::-1]
    if not exits.size:
        return np.append(later_events[1:], 0) / later_events[0]
    later_exits = np.append(np.cumsum(exit_counts[::-1])[::-1], 0)
    return np.cumprod(1 - events / (later_events + later_exits[np.searchsorted(exits, times)]))


def in_view(data: Observations, points: Floats, cdf: Floats) -> Floats:
    """The chance of escaping right-censoring, for a value up to each point and beyond the last."""
    exits = np.isposinf(data.highs)
    survival = np.append(1, 1 - cdf)
    after = np.searchsorted(points, data.lows[exits], side="right")
    lost = data.interval_counts[exits] / data.size / np.maximum(survival[after], 1e-12)
    return np.maximum(1 - np.cumsum(np.bincount(after, lost, survival.size)), 0)


def _self_consistent(data: Observations) -> tuple[Floats, Floats, Floats]:
    """Share each row's count among its pieces, in proportion to their mass, until nothing moves."""
    ends = data.ends()
    # Piece 2i is the stretch below ends[i], piece 2i + 1 is that point, and the last is the rest.
    at_value = 2 * np.searchsorted(ends, data.values) + 1
    first = np.append(at_value, 2 * np.searchsorted(ends, data.lows, side="right"))
    stop = np.append(at_value + 1, 2 * np.searchsorted(ends, data.highs) + 2)
    pieces = 2 * ends.size + 1
    stop = np.minimum(stop, pieces)
    shares = np.append(data.counts, data.interval_counts) / data.size
    mass = np.ones(pieces)
    mass[1::2] = np.isin(ends, data.values)
    mass /= mass.sum()
    for _ in range(_MOST_STEPS):
        below = np.append(0, np.cumsum(mass))
        claim = shares / (below[stop] - below[first])
        change = np.bincount(first, claim, pieces + 1) - np.bincount(stop, claim, pieces + 1)
        mass, before = mass * np.cumsum(change)[:-1], mass
        if np.abs(mass - before).sum() < 1e-6 / math.sqrt(data.size):
            break
    below = np.clip(np.cumsum(mass), 0, 1)
    # A censoring time may fall inside an interval, and how the mass divides there is arbitrary.
    known = np.isin(
        ends, np.concatenate([data.values, data.highs, data.lows[data.highs < math.inf]])
    )
    known |= not known.any()  # a resample can be wholly censored
    return ends[known], below[:-1:2][known], below[1::2][known]
