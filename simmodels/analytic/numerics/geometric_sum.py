"""The wait as a geometric sum of the ladder heights of a random walk, for any tail.

A ladder height is the amount by which the walk beats its last record. With T(x) the chance of a
next one that exceeds x, P(W > x) solves a defective renewal equation (Feller 1971, chapter XII):

    P(W > x) = T(x) - ∫ P(W > x - y) dT(y),  over 0 < y <= x

On a grid that is a division of power series. The solution up to x needs T only up to x, so each
stretch of the axis gets a grid of its own size, and a heavy tail costs a few more.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from simmodels.analytic.numerics.lattice import cell_means
from simmodels.analytic.numerics.tabulation import NEGLIGIBLE
from variates.support.arrays import Floats

_CELLS = 8192  # errors are of order 1 / cells², well within the tolerance of the tabulation
_GROWTH = 4  # each stretch ends this many times as far out as it starts
_MOST_STRETCHES = 60  # 36 decades
# Exponential damping leaves 1e-17 of what wraps round the FFT. Undoing it magnifies rounding,
# but with this much padding only by 130 in the cells that are kept.
_TRANSFORM_SIZE = 8 * _CELLS
_DAMPING = 1e-17 ** (np.arange(_CELLS) / _TRANSFORM_SIZE)
_HALVINGS = 0.5 ** np.arange(60)  # of the first cell, since T may live in a corner of it


def survival(
    ladder: Callable[[Floats], Floats], knots: Floats, *, idle: float, start: float
) -> tuple[Floats, Floats]:
    """Points x from `start` on and P(W > x), until it is negligible.

    `ladder` is T, which is smooth between `knots`, and `idle` is P(W = 0) = 1 - T(0).
    """
    points = []
    tails = []
    for stretch in range(_MOST_STRETCHES):
        low = start * _GROWTH**stretch
        high = _GROWTH * low
        middles, several = _several_heights(ladder, knots, idle, step=high / (_CELLS - 1))
        x = np.union1d(middles, np.append(knots, low))
        x = x[(x >= low) & (x < high)]
        # The term for a single height carries the kinks, and is known at every x.
        sf = idle * ladder(x) + np.interp(x, middles, several)
        points.append(x)
        tails.append(sf)
        if sf[-1] < NEGLIGIBLE * (1 - idle):
            break
    return np.concatenate(points), np.concatenate(tails)


def _several_heights(
    ladder: Callable[[Floats], Floats], knots: Floats, idle: float, step: float
) -> tuple[Floats, Floats]:
    """The middle x of each cell, and the chance that W > x and is a sum of two heights or more.

    If t(z) is the generating function of T, that of P(W > x) is t / (idle + (1 - z) t).
    """
    edges = np.arange(_CELLS + 1, dtype=float) * step
    knots = np.union1d(knots, step * _HALVINGS)
    means = cell_means(ladder, edges, knots)
    # Correcting for the slope in each cell keeps the second moment as well as the mean.
    slopes = cell_means(lambda x: ladder(x) * (x / step % 1 - 0.5), edges, knots)
    cells = means - np.diff(slopes, prepend=0.0)
    t = scipy.fft.rfft(cells * _DAMPING, _TRANSFORM_SIZE)
    z = _DAMPING[1] * np.exp(-2j * np.pi * np.arange(t.size) / _TRANSFORM_SIZE)
    several = t / (idle + (1 - z) * t) - idle * t
    return edges[:-1] + step / 2, scipy.fft.irfft(several, _TRANSFORM_SIZE)[:_CELLS] / _DAMPING
