"""The parametric bootstrap: p-values for a model that was fitted to the sample that tests it.

Tables of the usual tests would flatter such a model. Instead, samples are drawn from it, rounded,
binned or censored as the real one was, and fitted afresh (Stute, González Manteiga and Presedo
Quindimil 1993).
"""

import math
from collections.abc import Callable

import numpy as np

from variates.data.empirical_cdfs import kaplan_meier
from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.errors import InputError
from variates.fitting.diagnostics import goodness_of_fit
from variates.sampling.streams import Stream, Streams
from variates.support import checks, notices
from variates.support.arrays import Floats

_STATISTICS = {
    "ks": goodness_of_fit.kolmogorov_smirnov,
    "anderson_darling": goodness_of_fit.anderson_darling,
    "chi_square": goodness_of_fit.chi_square,
}
_LARGEST_SAMPLE = 10**7  # each resample is drawn value by value, even for a frequency table
_TIE = 1e-9  # statistics of discrete data often tie, and rounding must not break the tie


def p_values(
    data: Observations,
    distribution: Distribution,
    refit: Callable[[Observations], Distribution],
    resamples: int,
    seed: int,
) -> dict[str, float]:
    """For each statistic, (1 + the resamples that fit at least as badly) / (1 + resamples)."""
    resamples = checks.integer("resamples", resamples, least=1)
    if data.size > _LARGEST_SAMPLE:
        raise InputError(f"the bootstrap takes samples of at most {_LARGEST_SAMPLE:,} values")
    if data.is_truncated:
        raise InputError("the bootstrap cannot repeat the truncation of this sample")
    observed = np.array([measure(data, distribution) for measure in _STATISTICS.values()])
    as_bad = np.ones(observed.size)  # the sample itself counts as one
    with notices.progress("Resampling", resamples) as advance:
        for index in range(resamples):
            streams = Streams(seed).replication(index)
            draws = distribution.sample(round(data.size), streams["values"]).astype(float)
            sample = _recorded_like(data, draws, streams["censoring"])
            model = refit(sample)
            statistics = np.array([measure(sample, model) for measure in _STATISTICS.values()])
            as_bad += statistics >= observed * (1 - _TIE)
            advance()
    return dict(zip(_STATISTICS, (as_bad / (resamples + 1)).tolist(), strict=True))


def _recorded_like(data: Observations, draws: Floats, stream: Stream) -> Observations:
    """The draws, rounded and then censored or binned as `data` were."""
    if data.resolution:
        origin = data.values[0]
        draws = origin + data.resolution * np.rint((draws - origin) / data.resolution)
    if not data.lows.size:
        lows = highs = draws
    elif np.isposinf(data.highs).all():
        limits = _censoring_times(data, stream.uniforms(draws.size))
        lows = np.minimum(draws, limits)
        highs = np.where(draws > limits, math.inf, draws)
    else:
        lows, highs = _bins(data, draws)
    sample = Observations.intervals(low=lows, high=highs)
    return sample.replace(discrete=data.discrete, resolution=data.resolution)


def _censoring_times(data: Observations, uniforms: Floats) -> Floats:
    """Draws from the reverse Kaplan-Meier estimate, in which censoring is the event."""
    before = np.nextafter(data.values, -math.inf)  # in a tie, the value came first
    survival = kaplan_meier(data.lows, data.interval_counts, before, data.counts)
    return np.append(data.lows, math.inf)[np.searchsorted(-survival, -uniforms)]


def _bins(data: Observations, draws: Floats) -> tuple[Floats, Floats]:
    """The ends of the data's bin that holds each draw. A draw in none of them stays exact."""
    edges = np.unique(np.concatenate([[-math.inf], data.lows, data.highs, [math.inf]]))
    is_bin = np.isin(edges[:-1], data.lows)
    overlap = (data.lows[1:] < data.highs[:-1]).any()
    if overlap or is_bin[np.searchsorted(edges, data.values) - 1].any():
        raise InputError(
            "p-values need censoring that can be repeated on new samples: "
            "on the right, at fixed limits, or into bins that do not overlap"
        )
    cell = np.searchsorted(edges, draws) - 1
    hidden = is_bin[cell] | (data.values.size == 0)
    return np.where(hidden, edges[cell], draws), np.where(hidden, edges[cell + 1], draws)
