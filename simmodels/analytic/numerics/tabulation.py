"""From many values of a survival function to a compact distribution: bins, then a tail."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

import variates as v
from variates.support.arrays import Floats

NEGLIGIBLE = 1e-10  # of the whole; beyond it, the tail is extrapolated
_TOLERANCE = 1e-5
_STEEPEST_POWER = 30


def tabulate(x: Floats, sf: Floats) -> v.Distribution:
    """The continuous distribution whose survival function is proportional to `sf` at each x."""
    # Both a small share of the whole and a small probability are mostly rounding.
    floor = min(max(NEGLIGIBLE, 1e-12 / sf[0]), 1e-3)
    # Extrapolation overshoots beside a step; pooling mends that without shifting the mean.
    later = scipy.optimize.isotonic_regression(sf[1:] / sf[0], increasing=False).x
    sf = np.append(1, np.minimum(later, 1))
    count = np.count_nonzero(sf > floor)
    if count < 2 or sf[count - 1] > 30 * floor:  # the distribution ends before it thins out
        x, sf = x[: count + 1], np.append(sf[: min(count, x.size - 1)], 0)
        return _bins(x, sf, _TOLERANCE * sf + floor / 1000)
    x, sf = x[:count], sf[:count]
    allowed = _TOLERANCE * sf + floor / 1000
    log_tail, tail_from = _tail(x, sf)
    misfit = np.abs(np.exp(np.minimum(log_tail, 1)) - sf) > allowed
    if not misfit.any():
        return tail_from(x[0])
    end = min(np.flatnonzero(misfit)[-1] + 1, count - 1)
    body = _bins(x[: end + 1], sf[: end + 1], allowed[: end + 1])
    return v.Mixture([body, tail_from(x[end])], [1 - sf[end], sf[end]])


def _tail(x: Floats, sf: Floats) -> tuple[Floats, Callable[[float], v.Distribution]]:
    """The power or exponential law of the last decades: its log sf, and its part beyond a point."""
    levels = -np.log(sf[-1]) * np.array([0.5, 0.7, 0.9])
    near, middle, far = np.interp(levels, -np.log(sf), x)
    drop = levels[2] - levels[1]
    if abs(np.log(middle / near) - np.log(far / middle)) < 0.02 * np.log(far / middle):
        shape = drop / np.log(far / middle)
        if shape < _STEEPEST_POWER:
            logs = shape * np.log(far / np.maximum(x, x[1] * 1e-9)) - levels[2]
            return logs, lambda start: v.Pareto(shape=shape, scale=start)
    mean = (far - middle) / drop
    return (far - x) / mean - levels[2], v.Exponential(mean=mean).shift


def _bins(x: Floats, sf: Floats, allowed: Floats) -> v.Distribution:
    """Few bins, such that the straight lines of their sf stay within `allowed` of the given one."""
    kept = np.array([0, x.size - 1])
    while True:
        misfit = np.abs(np.interp(x, x[kept], sf[kept]) - sf) > allowed
        rough = np.logical_or.reduceat(misfit, kept[:-1])
        if not rough.any():
            return v.Histogram(x[kept], -np.diff(sf[kept]))
        kept = np.union1d(kept, (kept[:-1] + kept[1:])[rough] // 2)
