"""The histogram with the best penalised likelihood, for measurements too rough for any family."""

import math

import numpy as np
import scipy

from variates.distributions import Distribution, Histogram
from variates.fitting import penalties
from variates.fitting.observations import Observations
from variates.fitting.result import Fit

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
    below = np.append(0, np.cumsum(data.counts))[np.searchsorted(values, edges, side="right")]
    below[0] = 0
    cost = 1.5 * math.log(data.size)  # of a weight and an end, in log-likelihood
    best, previous = np.zeros(edges.size), np.zeros(edges.size, dtype=int)
    for end in range(1, edges.size):
        counts, widths = below[end] - below[:end], edges[end] - edges[:end]
        options = best[:end] + scipy.special.xlogy(counts, counts / widths) - cost
        previous[end], best[end] = np.argmax(options), options.max()
    chosen = [edges.size - 1]
    while chosen[0]:
        chosen.insert(0, previous[chosen[0]])
    return Histogram(edges[chosen], np.diff(below[chosen]))
