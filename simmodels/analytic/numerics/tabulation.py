"""From many values of a survival function to a compact distribution: bins, then a tail."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

import variates as v
from variates.support.arrays import Floats

NEGLIGIBLE = 1e-10  # of the whole; beyond it, the tail is extrapolated
_LEAST_PROBABILITY = 1e-12  # a smaller one is mostly the rounding of a transform
_HIGHEST_FLOOR = 1e-3  # however rare the wait, three decades of it are tabulated
_TOLERANCE = 1e-5  # relative, of the sf: a tenth of the error at which a solution warns
_SLACK_AT_FLOOR = 1e-3  # the absolute tolerance, as a share of the floor
_CLIFF = 30  # a fall to the floor by this factor, in one step, is the end of the support
_TAIL_DEPTHS = np.array([0.5, 0.7, 0.9])  # of the last -log sf: past the body, short of rounding
_POWER_LAW_TOLERANCE = 0.02  # an exponential tail misses by a third at these depths
_STEEPEST_POWER = 30  # a steeper one is a light tail that starts far from 0


def tabulate(x: Floats, sf: Floats) -> v.Distribution:
    """The continuous distribution whose survival function is proportional to `sf` at each x."""
    floor = min(max(NEGLIGIBLE, _LEAST_PROBABILITY / sf[0]), _HIGHEST_FLOOR)
    sf = _falling_from_one(sf)
    count = int(np.count_nonzero(sf > floor))
    if count < 2 or sf[count - 1] > _CLIFF * floor:
        last = min(count, x.size - 1)
        return _histogram(x[: last + 1], np.append(sf[:last], 0), floor)

    x = x[:count]
    sf = sf[:count]
    log_tail, tail_from = _fit_tail(x, sf)
    fitted = np.exp(np.minimum(log_tail, 1))  # capped, since far back the law may overflow
    misfit = np.abs(fitted - sf) > _allowed_error(sf, floor)
    if not misfit.any():
        return tail_from(x[0])
    end = min(np.flatnonzero(misfit)[-1] + 1, count - 1)
    body = _histogram(x[: end + 1], sf[: end + 1], floor)
    return v.Mixture([body, tail_from(x[end])], [1 - sf[end], sf[end]])


def with_atoms(
    smooth: v.Distribution, weight: float, values: Floats, masses: Floats
) -> v.Distribution:
    """A distribution with this weight, mixed with these masses."""
    if not masses.any():
        return smooth
    return v.Mixture([smooth, v.Discrete(values, masses)], [weight, masses.sum()])


def _falling_from_one(sf: Floats) -> Floats:
    """Extrapolation overshoots beside a step; isotonic regression mends that and keeps the mean."""
    later = scipy.optimize.isotonic_regression(sf[1:] / sf[0], increasing=False).x
    return np.append(1, np.minimum(later, 1))


def _allowed_error(sf: Floats, floor: float) -> Floats:
    return _TOLERANCE * sf + _SLACK_AT_FLOOR * floor


def _fit_tail(x: Floats, sf: Floats) -> tuple[Floats, Callable[[float], v.Distribution]]:
    """The power or exponential law of the last decades: its log sf, and its part beyond a point.

    Between evenly spaced values of log sf, x grows by equal factors under a power law.
    """
    depths = -np.log(sf[-1]) * _TAIL_DEPTHS
    near, middle, far = np.interp(depths, -np.log(sf), x)
    drop = depths[2] - depths[1]
    growth = np.log(far / middle)
    if abs(np.log(middle / near) - growth) < _POWER_LAW_TOLERANCE * growth:
        shape = drop / growth
        if shape < _STEEPEST_POWER:
            positive_x = np.maximum(x, x[1] * 1e-9)  # x[0] is 0
            log_sf = shape * np.log(far / positive_x) - depths[2]
            return log_sf, lambda start: v.Pareto(shape=shape, scale=start)
    mean = (far - middle) / drop
    return (far - x) / mean - depths[2], v.Exponential(mean=mean).shift


def _histogram(x: Floats, sf: Floats, floor: float) -> v.Distribution:
    """Few bins: each is halved until the straight line of its sf stays close to the given one."""
    allowed = _allowed_error(sf, floor)
    edges = np.array([0, x.size - 1])
    while True:
        misfit = np.abs(np.interp(x, x[edges], sf[edges]) - sf) > allowed
        rough = np.logical_or.reduceat(misfit, edges[:-1])
        if not rough.any():
            return v.Histogram(x[edges], -np.diff(sf[edges]))
        middles = (edges[:-1] + edges[1:]) // 2
        edges = np.union1d(edges, middles[rough])
