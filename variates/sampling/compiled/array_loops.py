"""The loops of `inversion_kernels` in NumPy, for jobs too small to repay loading Numba.

Each does the same arithmetic in the same order as its kernel, so both give the same bits. They
work in place where they can, since fresh memory costs more than the arithmetic.
"""

import math
import sys
from types import ModuleType

import numpy as np

from variates.sampling.compiled.polynomial_pieces import (
    CELLS,
    DEGREE,
    GREATEST,
    GRID,
    LEAST,
    ORIGIN,
    SIDE,
    STRETCH,
)
from variates.support.arrays import Floats

# A process makes its first values here. These many take some hundredths of a second, whereas Numba
# takes half a second to load, and after an install as long again to compile.
_ALLOWANCE = 2**23
_LEAST_CHARGE = 2**12  # a call itself takes as long as this many values
_LARGEST_CALL = 2**20  # the loops here make several arrays of that size

_spent = 0
_kernels: ModuleType | None = None


def loops_for(count: int) -> ModuleType:
    """The module whose loops should make `count` values: this one at first, then the kernels."""
    global _spent, _kernels
    if _kernels is None:
        _spent += max(count, _LEAST_CHARGE)
        if _spent <= _ALLOWANCE and count <= _LARGEST_CALL:
            return sys.modules[__name__]
        from variates.sampling.compiled import inversion_kernels

        _kernels = inversion_kernels
    return _kernels


def uniforms(key: np.ndarray, start: int, out: Floats) -> None:
    """Write the stream's uniforms from position `start` on."""
    state_high, state_low, increment_high, increment_low, mirror = key.tolist()
    source = np.random.PCG64DXSM(0)
    words = {"state": state_high << 64 | state_low, "inc": increment_high << 64 | increment_low | 1}
    source.state = {**source.state, "state": words}  # type: ignore[typeddict-item]
    source.advance(int(start))
    bits = source.random_raw(out.size)
    bits ^= np.uint64(mirror)
    bits >>= 11
    bits |= 1
    np.multiply(bits.view(np.int64), 2.0**-53, out=out)


def map_values(
    u: Floats, out: np.ndarray, levels: Floats, guide: np.ndarray, values: np.ndarray
) -> None:
    """Write a discrete distribution's variates for given uniforms."""
    out[:] = values[np.searchsorted(levels, u)]


def draw_values(key: np.ndarray, start: int, out: np.ndarray, *tables: np.ndarray) -> None:
    """Write a discrete distribution's variates from a stream."""
    u = np.empty(out.size)
    uniforms(key, start, u)
    map_values(u, out, *tables)


@np.errstate(all="ignore")
def map_polynomials(
    u: Floats, out: Floats, levels: Floats, guide: np.ndarray, pieces: Floats, cubics: Floats
) -> None:
    """Write each uniform's variate: by its cell's cubic, or if that is NaN by its quintic piece."""
    t = u * CELLS
    cells = t.astype(np.intp)
    t -= cells
    x = cubics[:, 3].take(cells)
    for power in (2, 1, 0):
        x *= t
        x += cubics[:, power].take(cells)
    marked = np.flatnonzero(np.isnan(x))
    x[marked] = _quintics(u[marked], levels, pieces)
    out[:] = x


def draw_polynomials(key: np.ndarray, start: int, out: Floats, *tables: np.ndarray) -> None:
    """Write a polynomial table's variates from a stream."""
    uniforms(key, start, out)
    map_polynomials(out, out, *tables)


def _quintics(u: Floats, levels: Floats, pieces: Floats) -> Floats:
    columns = pieces.T.take(np.searchsorted(levels, u), axis=1)
    t = (u - columns[SIDE] - columns[ORIGIN]) * columns[STRETCH]
    t = np.floor(np.clip(t, 0.0, 1.0) * GRID) / GRID
    rise = np.zeros_like(t)
    for column in range(GREATEST + DEGREE, GREATEST, -1):
        rise += columns[column]
        rise *= t
    return np.minimum(columns[LEAST] + rise, columns[GREATEST])


def quintic_at(u: float, levels: Floats, pieces: Floats) -> float:
    """`_quintics` for one uniform, without the cost of arrays."""
    row = pieces[levels.searchsorted(u)].tolist()
    t = (u - row[SIDE] - row[ORIGIN]) * row[STRETCH]
    t = math.floor(min(max(t, 0.0), 1.0) * GRID) / GRID
    rise = 0.0
    for column in range(GREATEST + DEGREE, GREATEST, -1):
        rise = (rise + row[column]) * t
    return min(row[LEAST] + rise, row[GREATEST])
