"""The compiled loops. Each table has two: one reads a stream, and one takes given uniforms.

The unit interval is cut into equal cells, and a uniform's leading bits name its cell. Most cells
hold the answer, a value or a cubic; the others, where a step or a sharp bend falls, send the loop
to a search. Nothing here uses fast-math, so both loops give the same bits.
Indices are unsigned, which spares Numba's test for a negative one.
"""

import math

import numpy as np

from variates.sampling.compiled import pcg, simd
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
from variates.support.arrays import Floats, Integers
from variates.support.jit import inner_kernel, kernel

_BLOCK = 1024
_MARKED = 2 * _BLOCK
_PLACES = 3 * _BLOCK


@kernel(_nrt=False)
def uniforms(key: np.ndarray, start: int, out: Floats) -> None:
    """Write the stream's uniforms from position `start` on."""
    state, increment = pcg.seek(key, start)
    mirror = key[4]
    for i in range(out.size):
        bits, state = pcg.step(state, increment)
        out[i] = pcg.to_uniform(bits ^ mirror)


@inner_kernel
def find(u: float, levels: Floats, guide: np.ndarray) -> np.uint32:
    """The first piece whose level reaches u, searched between the guide's entries for its cell."""
    cell = np.int64(u * (guide.size - 1))
    first = guide[np.uint64(cell)]
    last = guide[np.uint64(cell + 1)]
    while first < last:
        middle = (first + last) >> 1
        if levels[np.uint64(middle)] >= u:
            last = middle
        else:
            first = middle + 1
    return np.uint32(first)


@kernel(_nrt=False)
def draw_values(
    key: np.ndarray,
    start: int,
    out: np.ndarray,
    levels: Floats,
    guide: np.ndarray,
    values: np.ndarray,
) -> None:
    """Write a discrete distribution's variates from a stream, by Chen and Asau's guide table."""
    state, increment = pcg.seek(key, start)
    mirror, shift = key[4], np.uint64(64 - np.rint(math.log2(guide.size - 1)))
    for i in range(out.size):
        bits, state = pcg.step(state, increment)
        bits ^= mirror
        cell = bits >> shift
        index = np.uint32(guide[cell])
        if guide[cell] != guide[cell + np.uint64(1)]:
            index = find(pcg.to_uniform(bits), levels, guide)
        out[i] = values[index]


@kernel(_nrt=False)
def map_values(
    u: Floats, out: np.ndarray, levels: Floats, guide: np.ndarray, values: np.ndarray
) -> None:
    """Write a discrete distribution's variates for given uniforms."""
    for i in range(u.size):
        out[i] = values[find(u[i], levels, guide)]


@inner_kernel
def evaluate_piece(u: float, pieces: Floats, k: np.uint32) -> float:
    """The quintic of piece k at a uniform, by Horner's rule."""
    t = (u - pieces[k, SIDE] - pieces[k, ORIGIN]) * pieces[k, STRETCH]
    t = np.floor(min(max(t, 0.0), 1.0) * GRID) / GRID
    rise = 0.0
    for column in range(GREATEST + DEGREE, GREATEST, -1):
        rise = (rise + pieces[k, column]) * t
    return min(pieces[k, LEAST] + rise, pieces[k, GREATEST])


@inner_kernel
def _polynomial(
    u: float, levels: Floats, guide: np.ndarray, pieces: Floats, cubics: Floats
) -> float:
    """A uniform's variate: by its cell's cubic, or if that is NaN by its quintic piece."""
    cell = np.uint32(np.int64(u * CELLS))
    t = u * CELLS - cell
    x = cubics[cell, 0] + t * (cubics[cell, 1] + t * (cubics[cell, 2] + t * cubics[cell, 3]))
    return evaluate_piece(u, pieces, find(u, levels, guide)) if math.isnan(x) else x


@kernel(_nrt=False)
def map_polynomials(
    u: Floats, out: Floats, levels: Floats, guide: np.ndarray, pieces: Floats, cubics: Floats
) -> None:
    """Write a polynomial table's variates for given uniforms."""
    for i in range(u.size):
        out[i] = _polynomial(u[i], levels, guide, pieces, cubics)


def draw_polynomials(key: np.ndarray, start: int, out: Floats, *tables: np.ndarray) -> None:
    """Write a polynomial table's variates from a stream."""
    _draw_in_blocks(key, start, out, tables, np.empty(4 * _BLOCK, np.int64))


@kernel(_nrt=False)
def _draw_in_blocks(
    key: np.ndarray, start: int, out: Floats, tables: tuple[np.ndarray, ...], spare: Integers
) -> None:
    """The next block's bits are made while this block's cubics run, to fill both kinds of unit.

    `spare` holds the bits of two blocks, and from `_MARKED` and `_PLACES` on the groups of four
    and the single places that the cubics have left. Slices of it would double the time to compile.
    """
    levels, guide, pieces, cubics = tables
    state, increment = pcg.seek(key, start)
    mirror = key[4]
    for i in range(out.size if out.size < _BLOCK else _BLOCK):
        word, state = pcg.step(state, increment)
        spare[i] = np.int64(word ^ mirror)
    for offset in range(0, out.size, _BLOCK):
        bits = offset & _BLOCK  # the blocks take turns in the first two parts
        ahead = bits ^ _BLOCK
        size = out.size - offset if out.size - offset < _BLOCK else _BLOCK
        whole = size - size % simd.LANES
        groups = _MARKED
        for i in range(0, whole, simd.LANES):
            for lane in range(simd.LANES):
                word, state = pcg.step(state, increment)
                spare[np.uint64(ahead + i + lane)] = np.int64(word ^ mirror)
            spare[np.uint64(groups)] = i  # kept only if the count moves on: no branch
            groups += simd.four_cubics(spare, bits + i, cubics, out, offset + i)
        count = _PLACES
        for group in range(_MARKED, groups):
            for i in range(spare[group], spare[group] + simd.LANES):
                spare[np.uint64(count)] = i
                count += math.isnan(out[np.uint64(offset + i)])
        for i in range(whole, size):
            spare[count] = i
            count += 1
        for place in range(_PLACES, count):
            i = spare[np.uint64(place)]
            u = pcg.to_uniform(np.uint64(spare[np.uint64(bits + i)]))
            out[np.uint64(offset + i)] = _polynomial(u, levels, guide, pieces, cubics)
