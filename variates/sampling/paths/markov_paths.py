"""Paths of a Markov renewal process: one uniform picks the state, and another its gap.

The tables of all the states lie end to end, and each state has its own row of a guide into them,
so that one compiled loop serves any number of states.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from variates.distributions import Uniform
from variates.processes import MarkovRenewalProcess
from variates.sampling.paths.path_generator import read, substream
from variates.sampling.streams import LEAST_UNIFORM, Stream
from variates.support.arrays import Floats

# Few enough for the guides of some hundred states to stay in the cache.
_GUIDE_CELLS = 256
_UNIFORM = Uniform(low=0, high=1)


class _StateTables(NamedTuple):
    """For each state, a step function of the uniform: the `levels` at which `entries` end."""

    levels: Floats
    guide: np.ndarray
    entries: np.ndarray


class MarkovRenewalPath:
    """Its state is the number of arrivals so far, and the chain's state at the last of them."""

    def __init__(self, process: MarkovRenewalProcess, stream: Stream) -> None:
        self._successors, self._gaps = _tables(process)
        self._before_the_start = len(process.gaps)
        self._for_gaps = _UNIFORM.generator(stream)
        self._for_states = _UNIFORM.generator(substream(stream, "state"))

    def advance(self, state: tuple[int, int] | None, size: int) -> tuple[Floats, tuple[int, int]]:
        from variates.sampling.compiled import path_kernels

        position, last = state or (0, self._before_the_start)
        states = np.empty(size, np.int32)
        path_kernels.walk(read(self._for_states, position, size), last, states, *self._successors)
        gaps = read(self._for_gaps, position, size)
        path_kernels.map_by_state(gaps, states, *self._gaps)
        return gaps, (position + size, int(states[-1]))


@lru_cache(maxsize=16)
def _tables(process: MarkovRenewalProcess) -> tuple[_StateTables, _StateTables]:
    """The successors and the gaps. One more state comes before the start, and leads to any."""
    from variates.sampling.compiled import polynomial_pieces

    rows = [*process.transitions, process.stationary]
    successors = [(np.cumsum(row[row > 0]), np.flatnonzero(row).astype(np.int32)) for row in rows]
    gaps = []
    for gap in process.gaps:
        pieces = polynomial_pieces.approximate(gap, gap.ppf(LEAST_UNIFORM), gap.isf(LEAST_UNIFORM))
        gaps.append((pieces.levels, pieces.rows))
    return _end_to_end(successors), _end_to_end(gaps)


def _end_to_end(tables: list[tuple[Floats, np.ndarray]]) -> _StateTables:
    cells = np.arange(_GUIDE_CELLS + 1) / _GUIDE_CELLS
    guide = np.empty((len(tables), cells.size), np.int32)
    offset = 0
    for state, (levels, _) in enumerate(tables):
        guide[state] = offset + np.searchsorted(levels[:-1], cells)  # the last takes any rounding
        offset += levels.size
    levels, entries = (np.concatenate(column) for column in zip(*tables, strict=True))
    return _StateTables(levels, guide, entries)
