"""One cubic for each cell of uniforms, fitted to the quintic pieces, which needs no search."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from variates.sampling.compiled.polynomial_pieces import CELLS, least_slope
from variates.sampling.streams import LEAST_UNIFORM
from variates.support.arrays import Floats

_NODES = np.array([0.25, 0.75, 1])  # with 0, the Chebyshev points of a cubic in a cell
_TESTS = np.array([0.1, 0.5, 0.9])  # near the peaks of the error between them
_U_ERROR = 3e-11  # with the quintics' own error, this stays within 1e-10
_SHORTFALL = 1e-14  # so that rounding cannot lift a cell's end above the next one's start
_LEAST_SLOPE = 0.8  # of a cubic, beside its mean slope, so that it rises despite rounding
_CROWDED_CELLS = 16  # floats lie so close near 0 that rounding could reorder their values

_POWERS = np.arange(1, 4)
_THROUGH_NODES = (1 - _SHORTFALL) * np.linalg.inv(_NODES[:, None] ** _POWERS)
_AT_TESTS = _TESTS[:, None] ** _POWERS


@np.errstate(all="ignore")
def fit_cubics(quintics: Callable[[Floats, Floats], None], corners: Floats) -> Floats:
    """The four coefficients for each cell, or NaN where the quintics must serve.

    `quintics(u, out)` writes their values, and `corners` are levels at which they are not smooth.
    """
    x = np.empty(_points().size)
    quintics(_points(), x)
    heights = x[1:].reshape(-1, CELLS)
    starts = np.append(x[0], heights[_NODES.size - 1, :-1])  # each where the cell before ends
    heights -= starts
    at_nodes = heights[: _NODES.size]
    width = at_nodes[-1]
    rise = _THROUGH_NODES @ at_nodes
    error = np.abs(_AT_TESTS @ rise - heights[_NODES.size :]).max(axis=0)
    good = error <= _U_ERROR * CELLS * width + np.spacing(np.abs(starts))
    good &= least_slope(rise) > _LEAST_SLOPE * width
    good[np.minimum(corners * CELLS, CELLS - 1).astype(int)] = False
    good[:_CROWDED_CELLS] = False
    cubics = np.column_stack([starts, *rise])
    cubics[~good & (width != 0)] = math.nan
    return cubics


@cache
def _points() -> Floats:
    """The first cell's start, and then every cell's first node, and so on to the last test."""
    within = (np.arange(CELLS) + np.append(_NODES, _TESTS)[:, None]) / CELLS
    return np.append(LEAST_UNIFORM, np.minimum(within, 1 - LEAST_UNIFORM))
