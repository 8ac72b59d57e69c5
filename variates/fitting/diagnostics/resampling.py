"""Samples that might have been seen in place of the real one, and the fits to them.

`recorded_like` draws from a model, and truncates, rounds, censors or bins the draws as the real
sample was: the parametric bootstrap. `resampled_rows` draws from the sample's own rows, which needs
no knowledge of how they were recorded. `resample` uses whichever applies, and the spread of the
`refitted_models` is the uncertainty that a finite sample leaves in a fit.
"""

import math
from collections.abc import Callable

import numpy as np

from variates.data import risk_sets
from variates.data.empirical_cdfs import kaplan_meier
from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.sampling.streams import Stream, Streams
from variates.support.arrays import Floats
from variates.support.attempts import successful

_MOST_DRAWS = 100_000  # beyond this, drawing a count for each row is much the quicker
_GREATEST_HAZARD = 1 - 1e-15  # keeps a cumulative hazard finite where all at risk are censored


def refitted_models(
    data: Observations,
    distribution: Distribution,
    refit: Callable[[Observations], Distribution],
    count: int,
    streams: Streams,
) -> list[Distribution]:
    """The fits to `count` resamples, less any that cannot be fitted.

    Resample i depends on `streams.replication(i)` alone.
    """
    return successful(lambda i: refit(resample(data, distribution, streams.replication(i))), count)


def resample(data: Observations, distribution: Distribution, streams: Streams) -> Observations:
    """One sample: from the model if the way of recording can be repeated, or else the rows."""
    if draws_from_model(data):
        return recorded_like(data, distribution, streams)
    return resampled_rows(data, streams["rows"])


def draws_from_model(data: Observations) -> bool:
    """Whether `resample` draws from the model, or else from the sample's rows."""
    return data.size <= _MOST_DRAWS and is_repeatable(data)


def is_repeatable(data: Observations) -> bool:
    """Whether any censoring is on the right, at fixed limits, or into bins that do not overlap."""
    if np.isposinf(data.highs).all():
        return True
    edges = _bin_edges(data)
    is_bin = np.isin(edges[:-1], data.lows)
    overlap = (data.lows[1:] < data.highs[:-1]).any()
    return not (overlap or is_bin[np.searchsorted(edges, data.values) - 1].any())


def recorded_like(data: Observations, distribution: Distribution, streams: Streams) -> Observations:
    """As many draws as `data` has values, recorded as those were. It must be `is_repeatable`."""
    count = round(data.size)
    entries = None
    if data.is_truncated:
        entries = _spread_entries(data, count)
        thresholds = risk_sets.true_entries(data, distribution, entries)
        tails = streams["values"].uniforms(count) * distribution.sf(thresholds)
        draws = np.maximum(distribution.isf(tails), np.nextafter(thresholds, math.inf))
    else:
        draws = distribution.sample(count, streams["values"]).astype(float)
    unrounded = draws
    if data.resolution:
        origin = data.values[0]
        draws = origin + data.resolution * np.rint((draws - origin) / data.resolution)
    if not data.lows.size:
        lows = highs = draws
    elif np.isposinf(data.highs).all():
        uniforms = streams["censoring"].uniforms(count)
        if entries is None:
            limits = _censoring_times(data, uniforms)
            is_censored = draws > limits
        else:  # a watch may last only a few steps, so half a step of rounding would tell
            limits = _censoring_times_after(entries, data, uniforms)
            is_censored = unrounded > limits
        lows = np.where(is_censored, limits, draws)
        highs = np.where(is_censored, math.inf, draws)
    else:
        lows, highs = _bins(data, draws)
    if entries is not None:  # rounding error must not take a value back to before its entry
        highs = np.maximum(highs, entries)
        lows = np.maximum(lows, entries)
    return _read_like(data, Observations.intervals(low=lows, high=highs, entry=entries))


def resampled_rows(data: Observations, stream: Stream) -> Observations:
    """As many rows as `data` has values, drawn from its own with replacement (Efron 1981)."""
    if data.cases is None:
        lows = np.append(data.values, data.lows)
        highs = np.append(data.values, data.highs)
        counts = np.append(data.counts, data.interval_counts)
        entries = None
    else:
        lows, highs, entries, counts = data.cases
    drawn = numpy_generator(stream).multinomial(round(data.size), counts / counts.sum())
    sample = Observations.intervals(low=lows, high=highs, weights=drawn, entry=entries)
    return _read_like(data, sample)


def numpy_generator(stream: Stream) -> np.random.Generator:
    """One that the stream seeds, for draws that need not be monotone in a uniform."""
    return np.random.default_rng(stream.uniforms(2).view(np.uint64))


def _read_like(data: Observations, sample: Observations) -> Observations:
    return sample.replace(discrete=data.discrete, resolution=data.resolution)


def _spread_entries(data: Observations, count: int) -> Floats:
    """The sample's own entries, one for each draw: evenly spaced quantiles, if it is weighted."""
    levels = (np.arange(count) + 0.5) / count * data.size
    return data.entries[np.searchsorted(np.cumsum(data.entry_counts)[:-1], levels)]


def _censoring_times(data: Observations, uniforms: Floats) -> Floats:
    """Draws from the reverse Kaplan-Meier estimate, in which censoring is the event."""
    before = np.nextafter(data.values, -math.inf)  # in a tie, the value came first
    survival = kaplan_meier(data.lows, data.interval_counts, before, data.counts)
    return np.append(data.lows, math.inf)[np.searchsorted(-survival, -uniforms)]


def _censoring_times_after(entries: Floats, data: Observations, uniforms: Floats) -> Floats:
    """The same on the risk sets of a truncated sample, and given that each exceeds its entry.

    Each is the first time at which the cumulative hazard since the entry passes -log(uniform).
    """
    tied = np.zeros_like(data.lows)
    tied[np.isin(data.lows, data.values)] = data.counts[np.isin(data.values, data.lows)]
    exposed = np.maximum(risk_sets.at_risk(data, data.lows) - tied, data.interval_counts)
    cumulative = np.cumsum(-np.log1p(-np.minimum(data.interval_counts / exposed, _GREATEST_HAZARD)))
    at_entry = np.append(0, cumulative)[np.searchsorted(data.lows, entries, side="right")]
    first = np.searchsorted(cumulative, at_entry - np.log(uniforms), side="right")
    return np.append(data.lows, math.inf)[first]


def _bin_edges(data: Observations) -> Floats:
    return np.unique(np.concatenate([[-math.inf], data.lows, data.highs, [math.inf]]))


def _bins(data: Observations, draws: Floats) -> tuple[Floats, Floats]:
    """The ends of the data's bin that holds each draw. A draw in none of them stays exact."""
    edges = _bin_edges(data)
    cell = np.searchsorted(edges, draws) - 1
    hidden = np.isin(edges[:-1], data.lows)[cell] | (data.values.size == 0)
    return np.where(hidden, edges[cell], draws), np.where(hidden, edges[cell + 1], draws)
