"""The nonparametric estimate of the cdf from a sample that is truncated on the left.

It is the product limit S(t) = Π (1 - dᵢ / nᵢ), in which nᵢ counts only those who have entered
(Lynden-Bell 1971; with right-censoring, Tsai, Jewell and Wang 1987). Where an event is known only
to lie in an interval, the dᵢ are expected numbers, found by EM.
"""

import math

import numpy as np

from variates.data import entry_times, risk_sets
from variates.data.observations import Observations
from variates.support.arrays import Floats

# As for Turnbull's estimate, a long sample is grouped first and the steps of EM are capped.
_MOST_ROWS = 2000
_MOST_STEPS = 2000
_SETTLED = 1e-4  # a step that moves this share of one observation, in all, is the last
_GREATEST_HAZARD = 1 - 1e-9  # leaves some probability to share out among those who enter later
_TINY = 1e-300  # in place of a divisor of 0


def estimate(
    data: Observations, start: float = -math.inf, end: float = math.inf
) -> tuple[Floats, Floats, Floats]:
    """Points in (start, end], and the cdf given X > start just below each and at each."""
    if np.isposinf(data.highs).all():
        points = data.values
        between = np.zeros_like(points)
        hazards = np.minimum(data.counts / np.maximum(risk_sets.at_risk(data, points), _TINY), 1)
    else:
        data = data.grouped(_MOST_ROWS)
        bounded = np.isfinite(data.highs)
        points = np.unique(np.concatenate([data.values, data.lows[bounded], data.highs[bounded]]))
        points = points[np.isfinite(points)]
        between, hazards = _expected_hazards(data, points).reshape(-1, 2).T
    inside = (points > start) & (points <= end)
    if not inside.any():  # a resample can be wholly censored
        return np.array([min(end, data.ends()[-1])]), np.zeros(1), np.zeros(1)
    steps = np.column_stack([between[inside], hazards[inside]]).ravel()
    below, at = (1 - np.cumprod(1 - steps)).reshape(-1, 2).T
    return points[inside], below, at


def _expected_hazards(data: Observations, points: Floats) -> Floats:
    """The hazard of each piece: piece 2i is the stretch below points[i], and 2i + 1 that point.

    Each event is shared among the pieces that may hold it, in proportion to their mass. A piece's
    hazard is then its events over its risk set, and this is repeated until nothing moves.
    """
    pieces = 2 * points.size
    bounded = np.isfinite(data.highs)
    # Event i lies in the pieces first[i]:stop[i].
    at_value = 2 * np.searchsorted(points, data.values) + 1
    first = np.append(at_value, 2 * np.searchsorted(points, data.lows[bounded], side="right"))
    stop = np.append(at_value + 1, 2 * np.searchsorted(points, data.highs[bounded]) + 2)
    counts = np.append(data.counts, data.interval_counts[bounded])

    uncensored = _weight_before(data.entries, data.entry_counts, points)
    uncensored -= _weight_before(data.lows[~bounded], data.interval_counts[~bounded], points)

    hazards = np.full(pieces, 1 / pieces)
    hazards[1::2] *= np.isin(points, data.values)  # a point has mass only if it was seen exactly
    events = np.zeros(pieces)
    for _ in range(_MOST_STEPS):
        survival = np.append(1, np.cumprod(1 - np.minimum(hazards, _GREATEST_HAZARD)))
        ratios = counts / np.maximum(survival[first] - survival[stop], _TINY)
        # Each ratio joins a running sum at its event's first piece, and leaves after the last.
        change = np.bincount(first, ratios, pieces + 1) - np.bincount(stop, ratios, pieces + 1)
        before = events
        events = np.maximum(-np.diff(survival) * np.cumsum(change)[:-1], 0)
        present = uncensored - (np.cumsum(events) - events)
        is_watched = present > entry_times.NOISE * data.size
        hazards = np.where(is_watched, np.minimum(events / np.maximum(present, _TINY), 1), 0)
        if np.abs(events - before).sum() < _SETTLED:
            break
    return hazards


def _weight_before(times: Floats, counts: Floats, points: Floats) -> Floats:
    """For each piece, the count of the times that precede it.

    A time within a stretch counts for the share of the stretch that follows it, as in a life table.
    """
    before_point = entry_times.weight_below(times, counts, points, inclusive=False)
    stretch = np.searchsorted(points, times, side="right")
    within = (stretch > 0) & (stretch < points.size)
    stretch = stretch[within]
    elapsed = (times[within] - points[stretch - 1]) / (points[stretch] - points[stretch - 1])
    before_stretch = before_point - np.bincount(stretch, counts[within] * elapsed, points.size)
    return np.column_stack([before_stretch, before_point]).ravel()
