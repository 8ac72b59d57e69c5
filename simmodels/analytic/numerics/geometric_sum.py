"""The wait as the sum of the record heights (the ladder) of a random walk, for any tail.

With T(x) the chance of a next record that is more than x higher, P(W > x) solves a renewal
equation. On a grid that is a division of power series. The solution up to x needs T only up to
x, so each stretch of the axis gets a grid of its own size, and a heavy tail costs a few more.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from simmodels.analytic.numerics.lattice import cell_means
from simmodels.analytic.numerics.tabulation import NEGLIGIBLE
from variates.support.arrays import Floats

_CELLS = 8192
_PADDING = 8
_DAMPING = 1e-17 ** (np.arange(_CELLS) / (_PADDING * _CELLS))  # against the FFT's wrapping round
_GROWTH = 4
_MOST_STRETCHES = 60


def survival(
    ladder: Callable[[Floats], Floats], knots: Floats, *, idle: float, start: float
) -> tuple[Floats, Floats]:
    """Points x from `start` on and P(W > x), until it is negligible.

    `ladder` is T, which is smooth between `knots`, and `idle` is P(W = 0) = 1 - T(0).
    """
    xs, tails = [], []
    for stretch in range(_MOST_STRETCHES):
        low = start * _GROWTH**stretch
        step = _GROWTH * low / (_CELLS - 1)
        middles, repeated = _several_records(ladder, knots, idle, step)
        x = np.union1d(middles, np.append(knots, low))
        x = x[(x >= low) & (x < _GROWTH * low)]
        # The term for a single record carries the kinks, and is known at every x.
        xs.append(x)
        tails.append(idle * ladder(x) + np.interp(x, middles, repeated))
        if tails[-1][-1] < NEGLIGIBLE * (1 - idle):
            break
    return np.concatenate(xs), np.concatenate(tails)


def _several_records(
    ladder: Callable[[Floats], Floats], knots: Floats, idle: float, step: float
) -> tuple[Floats, Floats]:
    """At the middle of each cell, P(W > x) less the term for a single record."""
    edges = np.arange(_CELLS + 1, dtype=float) * step
    knots = np.union1d(knots, step * 0.5 ** np.arange(60))  # T may live in a corner of one cell
    means = cell_means(ladder, edges, knots)
    # Correcting for the slope in each cell keeps the second moment as well as the mean.
    slopes = cell_means(lambda x: ladder(x) * (x / step % 1 - 0.5), edges, knots)
    cells = means - np.diff(slopes, prepend=0.0)
    size = _PADDING * _CELLS
    transform = scipy.fft.rfft(cells * _DAMPING, size)
    z = _DAMPING[1] * np.exp(-2j * np.pi * np.arange(transform.size) / size)
    repeated = transform / (idle + (1 - z) * transform) - idle * transform
    return edges[:-1] + step / 2, scipy.fft.irfft(repeated, size)[:_CELLS] / _DAMPING
