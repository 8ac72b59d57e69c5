"""The histogram with the best penalised likelihood, for measurements too rough for any family."""

import math

import numpy as np
import scipy

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution, Histogram
from variates.fitting.result import Fit
from variates.fitting.selection import penalties
from variates.support.arrays import Floats

_PLACES = 2048  # at which a bin may end


def fit_histogram(data: Observations) -> Fit:
    """For values that are neither censored nor binned."""
    histogram = _best_histogram(data)
    bins = histogram.parameters["weights"].size
    return Fit(
        distribution=histogram,
        name=f"{bins}-bin histogram",
        parameter_count=2 * bins,
        data=data,
        surcharge=(bins + 1) * math.log(data.size) + penalties.DECISIVE,
        refit=_best_histogram,
    )


def _best_histogram(data: Observations) -> Distribution:
    values = data.values
    seen = data.blurred()
    edges = seen.cell_edges(_PLACES)[1:-1]
    # A bin is open on the left, so an exact value that follows a gap needs an edge just below it.
    margin = (edges[-1] - edges[0]) / data.size
    after_gap = seen.values[np.diff(seen.values, prepend=-math.inf) > 10 * margin]
    edges = np.union1d(edges, np.intersect1d(edges, after_gap) - margin)
    if values[0] >= 0:
        edges = np.unique(np.maximum(edges, 0))
    taken = np.append(0, np.searchsorted(values, edges[1:], side="right"))
    below = np.append(0, np.cumsum(data.counts))[taken]
    cost = 1.5 * math.log(data.size)  # of a weight and an end, in log-likelihood
    best, previous = np.zeros(edges.size), np.zeros(edges.size, dtype=int)
    for end in range(1, edges.size):
        counts, widths = below[end] - below[:end], edges[end] - edges[:end]
        options = best[:end] + scipy.special.xlogy(counts, counts / widths) - cost
        previous[end], best[end] = np.argmax(options), options.max()
    chosen = [edges.size - 1]
    while chosen[0]:
        chosen.insert(0, previous[chosen[0]])
    sums = np.append(0, np.cumsum(data.counts * values))[taken]
    chosen = _keeping_the_mean(chosen, edges, below, sums, SampleSummary(values, data.counts).sd)
    # A Histogram gives a value on an edge to the bin above, and we counted it in the one below.
    bounds = np.append(edges[0], np.nextafter(edges[chosen[1:]], math.inf))
    return Histogram(bounds, np.diff(below[chosen]))


def _keeping_the_mean(
    chosen: list[int], edges: Floats, below: Floats, sums: Floats, sd: float
) -> list[int]:
    """Split the wide bins of a tail until the mean, which sets a queue's load, is the sample's."""
    allowed = sd * math.sqrt(below[-1]) / 4  # a quarter of the standard error of the sum
    while True:
        middles = edges[chosen[:-1]] / 2 + edges[chosen[1:]] / 2
        errors = np.diff(below[chosen]) * middles - np.diff(sums[chosen])
        blame = errors * np.sign(errors.sum()) * (np.diff(chosen) > 1)
        worst = int(np.argmax(blame))
        if abs(errors.sum()) <= allowed or blame[worst] < allowed / 20:
            return chosen
        chosen.insert(worst + 1, (chosen[worst] + chosen[worst + 1]) // 2)
