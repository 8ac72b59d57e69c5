"""Who was under observation when, in a truncated sample.

Such a sample says nothing of what happens before its first entry, or while nobody is at risk. So
its own cdf is a conditional one, and is compared with the model's under the same condition.
"""

import math

import numpy as np

from variates.data import entry_times
from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.support.arrays import Floats

LEAST_AT_RISK = 10  # with fewer, each event takes a tenth or more off the product-limit curve
_CLEARANCE = 1e-9  # relative: beyond rounding error, and short of the next atom


def at_risk(data: Observations, times: Floats, *, after: bool = False) -> Floats:
    """The weight that has entered before each time and not left before it; or just `after` it."""
    entered = entry_times.weight_below(data.entries, data.entry_counts, times, inclusive=after)
    present = entered - entry_times.weight_below(*_exits(data), times, inclusive=after)
    return np.where(present > entry_times.NOISE * data.size, present, 0.0)


def watched_spans(data: Observations) -> tuple[Floats, Floats]:
    """The starts and the ends of the spans (start, end] throughout which somebody is at risk."""
    exits, counts = _exits(data)
    times = np.unique(exits)
    entered = entry_times.weight_below(data.entries, data.entry_counts, times, inclusive=True)
    left = entry_times.weight_below(exits, counts, times, inclusive=True)
    is_empty = entered - left <= entry_times.NOISE * data.size
    ends = np.append(times[:-1][is_empty[:-1]], times[-1])
    following = np.searchsorted(data.entries, ends[:-1], side="right")
    return data.entries[np.append(0, np.minimum(following, data.entries.size - 1))], ends


def reliable_span(data: Observations) -> tuple[float, float]:
    """The span (start, end] over which the sample's own cdf is worth comparing with a model.

    It is the watched span that holds the most events, from the entry at which its risk set reaches
    √n, or 10 if that is more, or half of its peak if that is less. An early event among a few at
    risk would shift the whole curve (Klein and Moeschberger, Survival Analysis, section 4.6).
    """
    starts, ends = watched_spans(data)
    exits, counts = _exits(data)
    is_event = np.append(np.ones(data.values.size, dtype=bool), np.isfinite(data.highs))
    events = entry_times.weight_below(exits, counts * is_event, ends, inclusive=True)
    fullest = np.argmax(np.diff(events, prepend=0))
    end = ends[fullest]
    last_event = exits[is_event & (exits <= end)].max(initial=-math.inf)
    entries = data.entries[(data.entries >= starts[fullest]) & (data.entries < last_event)]
    if not entries.size:  # a resample can be wholly censored
        return float(starts[fullest]), float(end)
    present = at_risk(data, entries, after=True)
    enough = min(max(math.sqrt(data.size), LEAST_AT_RISK), present.max() / 2)
    return float(entries[np.argmax(present >= enough)]), float(end)


def true_entries(data: Observations, distribution: Distribution, entries: Floats) -> Floats:
    """What a draw must exceed if it is to exceed an entry once it is rounded as the data were."""
    if distribution.is_discrete or not data.values.size:
        return entries
    return entry_times.before_rounding(entries, data.values[0], data.resolution)


def as_watched(data: Observations, distribution: Distribution) -> Distribution:
    """The model under the condition that the sample's own cdf is under, if there is one."""
    return beyond(distribution, reliable_span(data)[0]) if data.is_truncated else distribution


def beyond(distribution: Distribution, start: float) -> Distribution:
    """The distribution given X > start."""
    if start == -math.inf or distribution.cdf(start) == 0:
        return distribution
    if distribution.pmf(start) > 0:  # truncation would keep this atom
        start += _CLEARANCE * (abs(start) or 1)
    return distribution.truncate(low=start)


def _exits(data: Observations) -> tuple[Floats, Floats]:
    """The last time at which each row may be at risk, and its count."""
    lasts = np.where(np.isposinf(data.highs), data.lows, data.highs)
    return np.append(data.values, lasts), np.append(data.counts, data.interval_counts)
