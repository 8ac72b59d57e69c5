"""The nonparametric maximum-likelihood estimate of a sample's cdf.

It is a step function for exact values, the Kaplan-Meier curve under right-censoring, and
Turnbull's estimate for any other intervals. Under truncation it is Lynden-Bell's.
"""

import math

import numpy as np

from variates.data import lynden_bell, risk_sets
from variates.data.observations import Observations
from variates.support.arrays import Floats

# Turnbull's iteration converges slowly, and each step reads every row. So a long sample is grouped
# first, into cells far finer than a chart shows, and the steps are capped.
_MOST_ROWS = 2000
_MOST_STEPS = 5000
_SETTLED = 1e-6  # a step that moves this share of the sampling error, 1 / √n, is the last
_LEAST_SURVIVAL = 1e-12  # keeps a division finite where the curve has reached 0


def empirical_cdf(data: Observations) -> tuple[Floats, Floats, Floats]:
    """Points at which the data determine the cdf, its value just below each, and at each.

    For a truncated sample it covers `risk_sets.reliable_span`, given survival to its start.
    """
    if data.is_truncated:
        return lynden_bell.estimate(data, *risk_sets.reliable_span(data))
    if np.isposinf(data.highs).all() and data.values.size:
        at = 1 - kaplan_meier(data.values, data.counts, data.lows, data.interval_counts)
        return data.values, np.append(0.0, at[:-1]), at
    return _turnbull(data.grouped(_MOST_ROWS))


def kaplan_meier(times: Floats, events: Floats, exits: Floats, exit_counts: Floats) -> Floats:
    """The product-limit estimate of the survival function at sorted `times`.

    S(t) = Π (1 - dᵢ / nᵢ) over the times up to t, with dᵢ events among the nᵢ at risk (Kaplan and
    Meier 1958). Whoever exits, censored, at a time was still at risk then.
    """
    later_events = np.cumsum(events[::-1])[::-1]
    if not exits.size:  # the product telescopes
        return np.append(later_events[1:], 0) / later_events[0]
    later_exits = np.append(np.cumsum(exit_counts[::-1])[::-1], 0)
    at_risk = later_events + later_exits[np.searchsorted(exits, times)]
    return np.cumprod(1 - events / at_risk)


def in_view(data: Observations, points: Floats, cdf: Floats) -> Floats:
    """The chance of escaping right-censoring, for a value up to each point and beyond the last.

    This is the survival function of the censoring time C. A share S(t) P(C = t) of the sample is
    censored at t, so dividing that share by S(t) gives P(C = t). Under truncation, entries
    add to the chance as censoring takes from it, and being relative to those seen, it may pass 1.
    """
    survival = np.append(1, 1 - cdf)

    def so_far(times: Floats, counts: Floats) -> Floats:
        after = np.searchsorted(points, times, side="right")
        shares = counts / data.size / np.maximum(survival[after], _LEAST_SURVIVAL)
        return np.cumsum(np.bincount(after, shares, survival.size))

    exits = np.isposinf(data.highs)
    present: Floats | float = 1.0
    if data.is_truncated:
        start, end = risk_sets.reliable_span(data)
        exits &= (data.lows > start) & (data.lows <= end)
        later = (data.entries > start) & (data.entries < end)
        present = risk_sets.at_risk(data, np.array([start]), after=True) / data.size
        present = present + so_far(data.entries[later], data.entry_counts[later])
    return np.maximum(present - so_far(data.lows[exits], data.interval_counts[exits]), 0)


def _turnbull(data: Observations) -> tuple[Floats, Floats, Floats]:
    """Turnbull's (1976) estimate, in the form that `empirical_cdf` returns.

    The ends of the rows cut the line into pieces. Piece 2i is the stretch below ends[i], piece
    2i + 1 is that point, and the last is the rest.
    """
    ends = data.ends()
    cumulative = np.clip(np.cumsum(_self_consistent_masses(data, ends)), 0, 1)
    below = cumulative[:-1:2]
    at = cumulative[1::2]
    # A censoring time may fall inside an interval, and how the mass divides there is arbitrary.
    determined = np.concatenate([data.values, data.highs, data.lows[data.highs < math.inf]])
    known = np.isin(ends, determined)
    if not known.any():  # a resample can be wholly censored
        return ends, below, at
    return ends[known], below[known], at[known]


def _self_consistent_masses(data: Observations, ends: Floats) -> Floats:
    """The mass of each piece, by EM.

    Each row shares its count among its pieces in proportion to their mass, until nothing moves:
    pⱼ becomes pⱼ Σ wᵢ / Pᵢ over the rows i that hold piece j, with share wᵢ and present mass Pᵢ.
    """
    pieces = 2 * ends.size + 1
    # Row i holds the pieces first[i]:stop[i].
    at_value = 2 * np.searchsorted(ends, data.values) + 1
    first = np.append(at_value, 2 * np.searchsorted(ends, data.lows, side="right"))
    stop = np.append(at_value + 1, 2 * np.searchsorted(ends, data.highs) + 2)
    stop = np.minimum(stop, pieces)
    shares = np.append(data.counts, data.interval_counts) / data.size

    mass = np.ones(pieces)
    mass[1::2] = np.isin(ends, data.values)  # a point has mass only if it was seen exactly
    mass /= mass.sum()
    for _ in range(_MOST_STEPS):
        below = np.append(0, np.cumsum(mass))
        ratios = shares / (below[stop] - below[first])
        # Each ratio joins a running sum at its row's first piece, and leaves after the last.
        change = np.bincount(first, ratios, pieces + 1) - np.bincount(stop, ratios, pieces + 1)
        before = mass
        mass = mass * np.cumsum(change)[:-1]
        if np.abs(mass - before).sum() < _SETTLED / math.sqrt(data.size):
            break
    return mass
