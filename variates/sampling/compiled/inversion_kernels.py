"""The compiled loops. Each table has two: one reads a stream, and one takes given uniforms.

The unit interval is cut into equal cells, and a uniform's leading bits name its cell. Most cells
hold the answer, a value or a cubic; the others, where a step or a sharp bend falls, send the loop
to a search. Nothing here uses fast-math, so both loops give the same bits.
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
from variates.support.arrays import Floats
from variates.support.jit import inner_kernel, kernel

_BLOCK = 1024


@kernel(_nrt=False)
def uniforms(key: np.ndarray, start: int, out: Floats) -> None:
    """Write the stream's uniforms from position `start` on."""
    state, increment = pcg.seek(key, start)
    mirror = key[4]
    for i in range(out.size):
        bits, state = pcg.step(state, increment)
        out[i] = pcg.to_uniform(bits ^ mirror)


@inner_kernel
def find(u: float, levels: Floats, guide: np.ndarray) -> int:
    """The first piece whose level reaches u, searched between the guide's entries for its cell."""
    cell = np.int64(u * (guide.size - 1))
    first, last = guide[cell], guide[cell + 1]
    while first < last:
        middle = (first + last) >> 1
        if levels[middle] >= u:
            last = middle
        else:
            first = middle + 1
    return first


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
        index = guide[cell]
        if index != guide[cell + np.uint64(1)]:
            index = find(pcg.to_uniform(bits), levels, guide)
        out[i] = values[np.uint32(index)]


@kernel(_nrt=False)
def map_values(
    u: Floats, out: np.ndarray, levels: Floats, guide: np.ndarray, values: np.ndarray
) -> None:
    """Write a discrete distribution's variates for given uniforms."""
    for i in range(u.size):
        out[i] = values[find(u[i], levels, guide)]


@inner_kernel
def evaluate_piece(u: float, pieces: Floats, k: int) -> float:
    """The quintic of piece k at a uniform, by Horner's rule."""
    t = (u - pieces[k, SIDE] - pieces[k, ORIGIN]) * pieces[k, STRETCH]
    t = np.floor(min(max(t, 0.0), 1.0) * GRID) / GRID
    rise = 0.0
    for column in range(GREATEST + DEGREE, GREATEST, -1):
        rise = (rise + pieces[k, column]) * t
    return min(pieces[k, LEAST] + rise, pieces[k, GREATEST])


@kernel(_nrt=False)
def map_polynomials(
    u: Floats, out: Floats, levels: Floats, guide: np.ndarray, pieces: Floats, cubics: Floats
) -> None:
    """Write each uniform's variate: by its cell's cubic, or if that is NaN by its quintic piece."""
    for i in range(u.size):
        cell = np.int64(u[i] * CELLS)
        t = u[i] * CELLS - cell
        x = cubics[cell, 0] + t * (cubics[cell, 1] + t * (cubics[cell, 2] + t * cubics[cell, 3]))
        if math.isnan(x):
            x = evaluate_piece(u[i], pieces, find(u[i], levels, guide))
        out[i] = x


def draw_polynomials(key: np.ndarray, start: int, out: Floats, *tables: np.ndarray) -> None:
    """Write a polynomial table's variates from a stream."""
    words = np.empty((4, _BLOCK), np.int64)
    _draw_in_blocks(key, start, out, *tables, words, np.empty(_BLOCK))  # type: ignore[call-arg]


@kernel(_nrt=False)
def _draw_in_blocks(
    key: np.ndarray,
    start: int,
    out: Floats,
    levels: Floats,
    guide: np.ndarray,
    pieces: Floats,
    cubics: Floats,
    words: np.ndarray,
    spare: Floats,
) -> None:
    """The next block's bits are made while this block's cubics run, to fill both kinds of unit."""
    state, increment = pcg.seek(key, start)
    mirror = key[4]
    bits = words[0]
    ahead = words[1]
    marked = words[2]
    places = words[3]
    for i in range(out.size if out.size < _BLOCK else _BLOCK):
        word, state = pcg.step(state, increment)
        bits[i] = np.int64(word ^ mirror)
    for offset in range(0, out.size, _BLOCK):
        block, groups, count = out[offset : offset + _BLOCK], 0, 0
        whole = block.size - block.size % simd.LANES
        for i in range(0, whole, simd.LANES):
            for lane in range(simd.LANES):
                word, state = pcg.step(state, increment)
                ahead[np.uint64(i + lane)] = np.int64(word ^ mirror)
            marked[np.uint64(groups)] = i  # kept only if the count moves on: no branch
            groups += simd.four_cubics(bits, cubics, block, i)
        for group in range(groups):
            for i in range(marked[group], marked[group] + simd.LANES):
                places[np.uint64(count)] = i
                count += math.isnan(block[i])
        for i in range(whole, block.size):
            places[count] = i
            count += 1
        for j in range(count):
            spare[j] = pcg.to_uniform(np.uint64(bits[places[j]]))
        map_polynomials(spare[:count], spare, levels, guide, pieces, cubics)
        for j in range(count):
            block[places[j]] = spare[j]
        bits, ahead = ahead, bits
