"""The compiled loops. Each table has two: one reads a stream, and one takes given uniforms.

The unit interval is cut into equal cells, and a uniform's leading bits name its cell. Most cells
hold the answer, a value or a cubic; the others hold a mark that sends the loop to a search among
the pieces. Nothing here uses fast-math, so both loops give the same bits.
"""

import math

import numpy as np

from variates.sampling import pcg
from variates.support.arrays import Floats
from variates.support.jit import kernel

CELL_BITS = 12
CELLS = 1 << CELL_BITS

# Rounding cannot reorder a polynomial's values at points this far apart.
_GRID = 2.0**38


@kernel()
def uniforms(key: np.ndarray, start: int, out: Floats) -> None:
    state, increment = pcg.seek(key, start)
    mirror = key[4]
    for i in range(out.size):
        bits, state = pcg.step(state, increment)
        out[i] = pcg.to_uniform(bits ^ mirror)


@kernel(inline="always")
def _find(u: float, levels: Floats, guide: np.ndarray) -> int:
    """The first piece whose level reaches u, searched between the guide's entries for its cell."""
    cell = int(u * (guide.size - 1))
    first, last = guide[cell], guide[cell + 1]
    while first < last:
        middle = (first + last) >> 1
        if levels[middle] >= u:
            last = middle
        else:
            first = middle + 1
    return first


@kernel()
def draw_values(
    key: np.ndarray,
    start: int,
    out: np.ndarray,
    levels: Floats,
    guide: np.ndarray,
    values: np.ndarray,
) -> None:
    state, increment = pcg.seek(key, start)
    mirror, shift = key[4], np.uint64(64 - round(math.log2(guide.size - 1)))
    for i in range(out.size):
        bits, state = pcg.step(state, increment)
        bits ^= mirror
        cell = bits >> shift
        index = guide[cell]
        if index != guide[cell + np.uint64(1)]:
            index = _find(pcg.to_uniform(bits), levels, guide)
        out[i] = values[np.uint32(index)]


@kernel()
def map_values(
    u: Floats, out: np.ndarray, levels: Floats, guide: np.ndarray, values: np.ndarray
) -> None:
    for i in range(u.size):
        out[i] = values[_find(u[i], levels, guide)]


@kernel(inline="always")
def _quintic(u: float, levels: Floats, guide: np.ndarray, pieces: Floats) -> float:
    k = _find(u, levels, guide)
    side, origin, stretch, left, right = (
        pieces[k, 0], pieces[k, 1], pieces[k, 2], pieces[k, 3], pieces[k, 4],
    )  # fmt: skip
    t = np.floor(min(max((u - side - origin) * stretch, 0.0), 1.0) * _GRID) / _GRID
    rise = 0.0
    for column in range(9, 4, -1):
        rise = (rise + pieces[k, column]) * t
    return min(left + rise, right)


@kernel(inline="always")
def _cubic(cubics: Floats, cell: np.uint64, t: float) -> float:
    return cubics[cell, 0] + t * (cubics[cell, 1] + t * (cubics[cell, 2] + t * cubics[cell, 3]))


@kernel()
def draw_polynomials(
    key: np.ndarray,
    start: int,
    out: Floats,
    levels: Floats,
    guide: np.ndarray,
    pieces: Floats,
    cubics: Floats,
) -> None:
    state, increment = pcg.seek(key, start)
    mirror, cubics = key[4], cubics.reshape(CELLS, 4)
    for i in range(out.size):
        bits, state = pcg.step(state, increment)
        bits ^= mirror
        within = (bits << np.uint64(CELL_BITS)) >> np.uint64(CELL_BITS + 11) | np.uint64(1)
        t = float(np.int64(within)) * 2.0 ** (CELL_BITS - 53)
        x = _cubic(cubics, bits >> np.uint64(64 - CELL_BITS), t)
        if math.isnan(x):
            x = _quintic(pcg.to_uniform(bits), levels, guide, pieces)
        out[i] = x


@kernel()
def map_polynomials(
    u: Floats, out: Floats, levels: Floats, guide: np.ndarray, pieces: Floats, cubics: Floats
) -> None:
    for i in range(u.size):
        cell = np.uint64(u[i] * CELLS)
        x = _cubic(cubics, cell, u[i] * CELLS - cell)
        out[i] = _quintic(u[i], levels, guide, pieces) if math.isnan(x) else x
