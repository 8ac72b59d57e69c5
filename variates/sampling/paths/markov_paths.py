"""Paths of a Markov renewal process: one uniform picks the state, and another its gap.

The tables of all the states lie end to end, and each state has its own row of a guide into them
(Chen and Asau 1974), so that one compiled loop serves any number of states.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from variates.distributions import Discrete, Distribution, Histogram, Uniform, decomposition
from variates.processes import MarkovRenewalProcess
from variates.sampling.generator import Generator
from variates.sampling.paths.path_generator import substream
from variates.sampling.streams import LEAST_UNIFORM, Stream
from variates.support.arrays import Floats

# Measured: with more cells, the guide's cache misses cost more than the searches that they save.
_CELLS_PER_ENTRY = 4
_FEWEST_CELLS = 256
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
        from variates.sampling.compiled import markov_kernels

        position, last = state or (0, self._before_the_start)
        gaps = np.empty(size)
        last = markov_kernels.walk(
            gaps,
            position,
            last,
            _source(self._for_states, position, size),
            _source(self._for_gaps, position, size),
            self._successors,
            self._gaps,
        )
        return gaps, (position + size, last)


def _source(generator: Generator, start: int, count: int) -> tuple[np.ndarray, Floats]:
    """What the kernel needs to read a stream itself. The generator shows a recording how far."""
    generator._move_to(start + count)
    return generator.stream._key, generator.stream._leading[start:]


@lru_cache(maxsize=16)
def _tables(process: MarkovRenewalProcess) -> tuple[_StateTables, _StateTables]:
    """The successors and the gaps. One more state comes before the start, and leads to any."""
    rows = [*process.transitions, process.stationary]
    successors = [(np.cumsum(row[row > 0]), np.flatnonzero(row).astype(np.uint32)) for row in rows]
    pieces = _lines if all(map(_is_piecewise_uniform, process.gaps)) else _quintics
    return _end_to_end(successors), _end_to_end([pieces(gap) for gap in process.gaps])


def _is_piecewise_uniform(gap: Distribution) -> bool:
    return all(isinstance(part, Histogram | Discrete) for _, part in decomposition.parts(gap))


def _quintics(gap: Distribution) -> tuple[Floats, Floats]:
    from variates.sampling.compiled import polynomial_pieces

    pieces = polynomial_pieces.approximate(gap, gap.ppf(LEAST_UNIFORM), gap.isf(LEAST_UNIFORM))
    return pieces.levels, pieces.rows


def _lines(gap: Distribution) -> tuple[Floats, Floats]:
    """The exact quantile function, in a far smaller table. An atom is a line one float wide."""
    atoms, _ = gap.atoms()
    edges = [decomposition.breakpoints(part) for _, part in decomposition.parts(gap)]
    corners = np.unique(np.concatenate([np.nextafter(atoms, -math.inf), atoms, *edges]))
    levels = np.maximum.accumulate(gap.cdf(corners))
    left = np.flatnonzero(np.diff(levels) > 0)
    right = left + 1
    least = np.nextafter(corners[left], math.inf)
    slopes = (corners[right] - least) / np.maximum(levels[right] - levels[left], LEAST_UNIFORM)
    return levels[right], np.column_stack([least, levels[left], slopes, corners[right]])


def _end_to_end(tables: list[tuple[Floats, np.ndarray]]) -> _StateTables:
    levels, entries = (np.concatenate(column) for column in zip(*tables, strict=True))
    wanted = max(_CELLS_PER_ENTRY * levels.size / len(tables), _FEWEST_CELLS)
    cells = 2 ** round(math.log2(wanted))  # so that a uniform's cell is found without rounding
    guide = np.empty((len(tables), cells), np.uint32)
    start = 0
    for state, (own_levels, _) in enumerate(tables):
        end = start + own_levels.size
        levels[end - 1] = 1.0  # whatever the rounding, a search ends within its own state
        guide[state] = start + np.searchsorted(own_levels[:-1], np.arange(cells) / cells)
        start = end
    return _StateTables(levels, guide, np.ascontiguousarray(entries))
