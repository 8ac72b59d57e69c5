"""The compiled loop of a Markov renewal process.

Indices are unsigned, which spares Numba's test for a negative one at every look-up.
"""

import numpy as np

from variates.sampling.compiled import pcg
from variates.sampling.compiled.inversion_kernels import evaluate_piece
from variates.support.arrays import Floats
from variates.support.jit import kernel

Source = tuple[np.ndarray, Floats]  # a stream's key, and any given uniforms that replace its next
Tables = tuple[Floats, np.ndarray, np.ndarray]  # levels, guide and entries

# A straight piece's row holds its least value, the level of that, its slope and its greatest value.
_LINE_COLUMNS = 4
_LEAST, _LEVEL, _SLOPE, _GREATEST = range(_LINE_COLUMNS)
_ONE = np.uint64(1)


@kernel(inline="always")
def _look_up(u: float, state: np.uint64, levels: Floats, guide: np.ndarray) -> np.uint64:
    """The state's first entry whose level reaches u, searched from the guide's for its cell."""
    entry = np.uint64(guide[state, np.uint32(np.int32(u * guide.shape[1]))])
    while levels[entry] < u:
        entry += _ONE
    return entry


@kernel()
def walk(
    out: Floats,
    start: int,
    last: int,
    for_states: Source,
    for_gaps: Source,
    successors: Tables,
    gaps: Tables,
) -> int:
    """Fill `out` with the gaps from position `start` on, after state `last`. Returns the new last.

    Each step must wait for the one before, so the uniforms are made in the same loop, where they
    cost little. The pieces are evaluated afterwards, where no mispredicted search holds them up.
    """
    state_key, state_leading = for_states
    gap_key, gap_leading = for_gaps
    state_levels, state_guide, next_states = successors
    gap_levels, gap_guide, pieces = gaps
    state_pcg, state_increment = pcg.seek(state_key, start)
    gap_pcg, gap_increment = pcg.seek(gap_key, start)
    places = np.empty(out.size, np.uint32)
    state = np.uint64(last)
    for i in range(out.size):
        bits, state_pcg = pcg.step(state_pcg, state_increment)
        u = state_leading[i] if i < state_leading.size else pcg.to_uniform(bits ^ state_key[4])
        state = np.uint64(next_states[_look_up(u, state, state_levels, state_guide)])

        bits, gap_pcg = pcg.step(gap_pcg, gap_increment)
        u = gap_leading[i] if i < gap_leading.size else pcg.to_uniform(bits ^ gap_key[4])
        out[i] = u
        places[i] = _look_up(u, state, gap_levels, gap_guide)
    if pieces.shape[1] == _LINE_COLUMNS:
        for i in range(out.size):
            k = places[i]
            rise = (out[i] - pieces[k, _LEVEL]) * pieces[k, _SLOPE]
            out[i] = min(pieces[k, _LEAST] + rise, pieces[k, _GREATEST])
    else:
        for i in range(out.size):
            out[i] = evaluate_piece(out[i], pieces, places[i])
    return int(state)
