"""The histogram with the best penalised likelihood, for measurements too rough for any family.

The method is Bayesian blocks (Scargle, Norris, Jackson and Chiang, 2013). A bin of width w that
holds n values has the fitness n log(n / w), less a fixed cost, and dynamic programming finds the
edges with the greatest total.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import Deterministic, Distribution, Histogram, Mixture
from variates.fitting.result import Fit
from variates.fitting.selection import penalties
from variates.support.arrays import Floats

_POSSIBLE_EDGES = 2048  # the work grows as the square
_WIDE_GAP = 10  # mean spacings, which an even density leaves empty once in 22,000 times
_BIN_COST = 1.5  # times log n, in log-likelihood: a half for a bin's weight, and one for its end
_MEAN_TOLERANCE = 0.25  # standard errors, which adds little to the mean's own uncertainty
_LEAST_BLAME = 0.05  # of that tolerance; a bin that errs by less is not worth splitting


def fit_histogram(data: Observations, points: Sequence[float] = ()) -> Fit:
    """For a complete sample, with a point mass at each of the `points` that it can spare."""
    points = points[: max(data.rows - 2, 0)]
    model = _beside_points(data, points)
    histogram = model.components[-1] if isinstance(model, Mixture) else model
    bins = histogram.parameters["weights"].size
    masses = {0: "", 1: "point + "}.get(len(points), f"{len(points)} points + ")
    return Fit(
        distribution=model,
        name=f"{masses}{bins}-bin histogram",
        parameter_count=2 * bins + len(points),
        data=data,
        surcharge=(bins + 1 + 2 * len(points)) * math.log(data.size) + penalties.DECISIVE,
        refit=partial(_beside_points, points=points),
    )


def _beside_points(data: Observations, points: Sequence[float]) -> Distribution:
    is_point = np.isin(data.values, points)
    if not is_point.any() or np.count_nonzero(~is_point) < 2:
        return _best_histogram(data)
    rest = data.replace(values=data.values[~is_point], counts=data.counts[~is_point])
    masses = [Deterministic(value) for value in data.values[is_point]]
    return Mixture([*masses, _best_histogram(rest)], [*data.counts[is_point], rest.size])


def _best_histogram(data: Observations) -> Distribution:
    edges = _possible_edges(data)
    rows_below = np.append(0, np.searchsorted(data.values, edges[1:], side="right"))
    counts_below = np.append(0, np.cumsum(data.counts))[rows_below]
    sums_below = np.append(0, np.cumsum(data.counts * data.values))[rows_below]
    chosen = _optimal_partition(edges, counts_below, _BIN_COST * math.log(data.size))
    sd = SampleSummary(data.values, data.counts).sd
    chosen = _keeping_the_mean(chosen, edges, counts_below, sums_below, sd)
    # A Histogram gives a value on an edge to the bin above, and we counted it in the one below.
    bounds = np.append(edges[0], np.nextafter(edges[chosen[1:]], math.inf))
    return Histogram(bounds, np.diff(counts_below[chosen]))


def _possible_edges(data: Observations) -> Floats:
    blurred = data.blurred()
    edges = blurred.cell_edges(_POSSIBLE_EDGES)[1:-1]
    # A bin is open on the left, so an exact value that follows a gap needs an edge just below it.
    spacing = (edges[-1] - edges[0]) / data.size
    after_gap = blurred.values[np.diff(blurred.values, prepend=-math.inf) > _WIDE_GAP * spacing]
    edges = np.union1d(edges, np.intersect1d(edges, after_gap) - spacing)
    return np.unique(np.maximum(edges, 0)) if data.values[0] >= 0 else edges


def _optimal_partition(edges: Floats, counts_below: Floats, cost: float) -> list[int]:
    """The indices of the best edges. The best bins up to an edge extend those up to an earlier."""
    best = np.zeros(edges.size)
    previous = np.zeros(edges.size, dtype=int)
    for end in range(1, edges.size):
        counts = counts_below[end] - counts_below[:end]
        widths = edges[end] - edges[:end]
        totals = best[:end] + scipy.special.xlogy(counts, counts / widths) - cost
        previous[end] = np.argmax(totals)
        best[end] = totals.max()
    chosen = [edges.size - 1]
    while chosen[0] > 0:
        chosen.insert(0, previous[chosen[0]])
    return chosen


def _keeping_the_mean(
    chosen: list[int], edges: Floats, counts_below: Floats, sums_below: Floats, sd: float
) -> list[int]:
    """Split the wide bins of a tail until the mean, which sets a queue's load, is the sample's."""
    allowed = _MEAN_TOLERANCE * sd * math.sqrt(counts_below[-1])  # as an error in the sum
    while True:
        middles = edges[chosen[:-1]] / 2 + edges[chosen[1:]] / 2
        errors = np.diff(counts_below[chosen]) * middles - np.diff(sums_below[chosen])
        can_split = np.diff(chosen) > 1
        blame = np.where(can_split, errors * np.sign(errors.sum()), 0)
        worst = int(np.argmax(blame))
        if abs(errors.sum()) <= allowed or blame[worst] < _LEAST_BLAME * allowed:
            return chosen
        chosen.insert(worst + 1, (chosen[worst] + chosen[worst + 1]) // 2)
