"""Strelen's model of irregular counts: single points over a chain of discrete trapezoids.

Take the counts as independent Poisson variables, which has the same maximum likelihood. Then a
point explains its own value exactly, each trapezoid is fitted on its own, and dynamic programming
finds the break points that are best for the chosen points. Points and break points are chosen in
turn until they agree. The weights and slopes then give way a little, to keep the sample's mean.
"""

import math
from functools import partial

import numpy as np
import scipy

from variates.data.observations import Observations
from variates.distributions import Deterministic, DiscreteTrapezoid, Distribution, Mixture
from variates.fitting.result import Fit
from variates.fitting.selection import penalties
from variates.fitting.selection.trapezoid_segmentation import (
    NEIGHBOURS,
    Trapezoids,
    best_segmentations,
)
from variates.support.arrays import Booleans, Floats

_MOST_TRAPEZOIDS = 64  # each costs a pass of the dynamic programme
_MOST_ROUNDS = 6  # points and break points mostly agree sooner, but may cycle
_LEAST_POINT_COUNT = 3  # in a sparse sample, pairs arise by chance
_MOST_TILT = 0.999  # of the way to where a mass would be infinite
_TILT_TOLERANCE = 1e-15  # a few units in the last place
_MEAN_TOLERANCE = 1e-9  # of the range: more than the search for the tilt leaves
_LEAST_EXPECTED = 1e-12  # keeps the gain finite at a value that no trapezoid covers


def fit_irregular(data: Observations, most: int) -> Fit:
    """For exact whole numbers, with at most `most` components."""
    x = data.values - data.values[0]
    counts = data.counts
    position_cost = penalties.for_position(x[-1] + 1, data)
    # In units of log-likelihood: a point has a place and a weight, and a trapezoid a slope too.
    point_cost = math.log(data.size) + position_cost / 2
    trapezoid_cost = point_cost + math.log(data.size) / 2

    # The first points are the values that stand out from a running median of the count per integer.
    gains = _point_gains(counts, _running_median(counts / np.gradient(x)))
    worthwhile = int(np.count_nonzero(gains > point_cost))
    is_point = _largest(gains, min(worthwhile, most - 1, x.size - 1))
    fits: list[Fit] = []
    tried = set()
    while len(fits) < _MOST_ROUNDS and is_point.tobytes() not in tried:
        tried.add(is_point.tobytes())
        worth, segmentations = best_segmentations(x, counts, is_point, min(most, _MOST_TRAPEZOIDS))
        worth -= trapezoid_cost * np.arange(1, worth.size + 1)
        # Too few trapezoids cannot lean far enough to keep the mean. Then the next best serve.
        best_first = np.argsort(-worth[: most - is_point.sum()], kind="stable")
        for choice in [*best_first, best_first[0]]:
            trapezoids = segmentations[choice]
            fit = _assemble(data, trapezoids, is_point, position_cost, most)
            if _keeps_mean(fit, data):
                break
        fits.append(fit)
        # A value beside a break point needs no point if the other side would explain it.
        nearby = [_point_gains(counts, trapezoids.heights(x + step)) for step in (-1, 0, 1)]
        gains = np.min(nearby, axis=0)
        is_point = _largest(gains, _best_point_count(gains - point_cost, worth, most))
    return min(fits, key=lambda fit: (not _keeps_mean(fit, data), fit.score))


def _keeps_mean(fit: Fit, data: Observations) -> bool:
    error = fit.distribution.mean() - np.average(data.values, weights=data.counts)
    return bool(abs(error) <= _MEAN_TOLERANCE * np.ptp(data.values))


def _point_gains(counts: Floats, expected: Floats) -> Floats:
    """The log-likelihood that a point would add at each value: n log(n / m) - n + m."""
    gains = scipy.special.kl_div(counts, np.maximum(expected, _LEAST_EXPECTED))
    return np.where((counts > expected) & (counts >= _LEAST_POINT_COUNT), gains, 0)


def _best_point_count(point_worth: Floats, trapezoid_worth: Floats, most: int) -> int:
    """Share `most` components between points and trapezoids, for the greatest total worth.

    Worth is log-likelihood less cost: of a point at each value, and of 1, 2, ... trapezoids.
    """
    best_first = np.sort(point_worth)[::-1]
    # One value and one component at least are left to the trapezoids.
    of_points = np.cumsum(np.append(0, best_first[:-1]))[:most]
    trapezoids_allowed = np.minimum(most - np.arange(of_points.size), trapezoid_worth.size)
    of_trapezoids = np.maximum.accumulate(trapezoid_worth)[trapezoids_allowed - 1]
    return int(np.argmax(of_points + of_trapezoids))


def _largest(gains: Floats, count: int) -> Booleans:
    chosen = np.zeros(gains.size, dtype=bool)
    chosen[np.argsort(-gains)[:count]] = True
    return chosen


def _running_median(heights: Floats) -> Floats:
    padded = np.pad(heights, NEIGHBOURS, mode="symmetric")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * NEIGHBOURS + 1), axis=1)


def _assemble(
    data: Observations, trapezoids: Trapezoids, is_point: Booleans, position_cost: float, most: int
) -> Fit:
    """The mixture, in which a point has what its value's count exceeds the trapezoid by."""
    origin = data.values[0]
    places = data.values[is_point]
    excess = data.counts[is_point] - trapezoids.heights(places - origin)
    places = places[excess > 0]
    points = places.size

    # A trapezoid is a falling and a rising ramp, whose means are a third of the way from each end.
    lengths = trapezoids.ends - trapezoids.starts + 1
    thirds = np.maximum(lengths - 2, 0) / 3
    means = np.concatenate([places - origin, trapezoids.starts + thirds, trapezoids.ends - thirds])
    ramps = np.concatenate([trapezoids.lefts * lengths, trapezoids.rights * lengths]) / 2
    sample_mean = (data.values - origin) @ data.counts / data.size
    masses = _with_mean(np.append(excess[excess > 0], ramps), means - sample_mean)
    at_points, falling, rising = np.split(masses, [points, points + lengths.size])

    parts: list[Distribution] = [Deterministic(place) for place in places]
    shapes = zip(origin + trapezoids.starts, lengths, falling / (falling + rising), strict=True)
    parts += [DiscreteTrapezoid(start=start, length=length, a=a) for start, length, a in shapes]
    weights = [*at_points, *(falling + rising)]

    holes = int(np.sum(trapezoids.starts[1:] > trapezoids.ends[:-1] + 1))
    positions = points + lengths.size + holes + 1
    slopes = int(np.sum(lengths > 1))
    parameters = positions + slopes + len(weights) - 1
    name = _counted(lengths.size, "trapezoid")
    if points:
        name = f"{_counted(points, 'point')} + {name}"
    mixture = Mixture(parts, np.divide(weights, sum(weights))) if len(parts) > 1 else parts[0]
    return Fit(
        distribution=mixture,
        name=name,
        parameter_count=parameters,
        data=data,
        surcharge=positions * position_cost + penalties.small_sample_correction(parameters, data),
        refit=partial(_refit, most=most),
    )


def _with_mean(masses: Floats, deviations: Floats) -> Floats:
    """The likeliest masses whose mean deviation is 0, or the same masses if there are none.

    They are m / (1 + λd), as in empirical likelihood (Owen, 1988), for the λ that balances them.
    """
    if not deviations.min() < 0 < deviations.max():
        return masses
    deviations = deviations / np.abs(deviations).max()

    def balance(multiplier: float) -> float:
        return masses @ (deviations / (1 + multiplier * deviations))

    low = -_MOST_TILT / deviations.max()
    high = -_MOST_TILT / deviations.min()
    if balance(low) * balance(high) > 0:
        return masses
    # By bisection, since importing SciPy's root finders takes longer than a small fit.
    while high - low > _TILT_TOLERANCE * max(1, abs(low)):
        middle = (low + high) / 2
        if balance(middle) > 0:
            low = middle
        else:
            high = middle
    return masses / (1 + low * deviations)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def _refit(data: Observations, most: int) -> Distribution:
    if data.rows == 1:
        return Deterministic(data.values[0])
    return fit_irregular(data, most).distribution
