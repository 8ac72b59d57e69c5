"""The generator of a process, which hands out the blocks of a path one value or many at a time.

A path is a pure function from a state to a block of values and the next state. The generator moves
on by replacing one tuple, so an interrupt leaves it either before a block or after it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from variates.errors import InputError
from variates.processes import ArrivalProcess, PoissonProcess, RenewalProcess, Series
from variates.sampling.generator import Generator
from variates.sampling.streams import Stream
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.run_trace import current_trace

# Blocks start small, so that short runs waste little, and stop growing while they fit the cache.
_FIRST_BLOCK = 64
_LARGEST_BLOCK = 2**14


class Path(Protocol):
    """How the values of one kind of process follow from its streams."""

    def advance(self, state: Any, size: int) -> tuple[Floats, Any]:
        """About `size` values, and the state after them. The first state is `None`."""


class ReplayedPath:
    """Given values, and then infinity. Its state is the number of values given out."""

    def __init__(self, values: Floats) -> None:
        self._values = values

    def advance(self, state: int | None, size: int) -> tuple[Floats, int]:
        start = state or 0
        if start >= self._values.size:
            return np.full(size, math.inf), start
        return self._values[start : start + size], start + size


def read(generator: Generator, start: int, count: int) -> np.ndarray:
    """A generator's variates from position `start` on, wherever it stood before."""
    generator._move_to(start)
    return generator.sample(count)


def substream(stream: Stream, purpose: str) -> Stream:
    """A stream of the same family for a second source of randomness in one process."""
    return stream._family[f"{stream.name}/{purpose}"]


class _Block(NamedTuple):
    values: Floats
    start: int  # the position of its first value
    end: int
    state: Any  # of the path, after the block


_BEFORE_THE_START = _Block(np.empty(0), 0, 0, None)


class PathGenerator:
    """One path of a process, however it is cut up. Get one from the process's `generator`.

    Attributes
    ----------
    process : ArrivalProcess
        What the path is drawn from.
    stream : Stream
        What drives it.

    Examples
    --------
    >>> import variates as v
    >>> gaps = v.Trace(times=[2, 3, 7]).generator()
    >>> gaps.draw(), gaps.sample(3).tolist(), gaps.position
    (2.0, [1.0, 4.0, inf], 4)
    """

    def __init__(self, process: ArrivalProcess | Series, stream: Stream, _path: Path) -> None:
        self.process = process
        self.stream = stream
        self._path = _path
        self._block = _BEFORE_THE_START
        self._position = 0
        if (trace := current_trace.get()) and isinstance(process, RenewalProcess | PoissonProcess):
            trace.paths.setdefault(stream, self)  # no gap takes more than one of its uniforms

    @property
    def position(self) -> int:
        """How many values have been taken."""
        return self._position

    def draw(self) -> float:
        """The next value, as a Python number. Calling the generator does the same."""
        position, block = self._position, self._block
        if not block.start <= position < block.end:
            block = self._block_at(position)
        value = block.values.item(position - block.start)
        self._position = position + 1
        return value

    __call__ = draw

    def sample(self, n: int, *, out: Floats | None = None) -> Floats:
        """The next values, as an array.

        Parameters
        ----------
        n : int
            How many.
        out : ndarray, optional
            An array of n floats to write them to.

        Returns
        -------
        ndarray
            The values, in `out` if it was given.
        """
        n = checks.integer("n", n, least=0)
        if out is None:
            out = np.empty(n)
        elif not (isinstance(out, np.ndarray) and out.shape == (n,) and out.dtype == np.float64):
            raise InputError(f"out must be a float64 array of shape {(n,)}")
        done = 0
        while done < n:
            block = self._block_at(self._position + done, n - done)
            values = block.values[self._position + done - block.start :][: n - done]
            out[done : done + values.size] = values
            done += values.size
        self._position += n
        return out

    def reset(self) -> None:
        """Go back to the first value."""
        self._position = 0

    def __iter__(self) -> Iterator[float]:
        return itertools.starmap(self.draw, itertools.repeat(()))  # no exception ends this

    def __reduce__(self) -> tuple[Any, ...]:
        return self.process.generator, (self.stream,), {"_position": self._position}

    def __repr__(self) -> str:
        kind = type(self.process).__name__
        return f"<generator of a {kind} on {self.stream!r}, at {self._position}>"

    def _block_at(self, position: int, wanted: int = 1) -> _Block:
        """The block that holds a position. An earlier one is reached by starting again."""
        block = self._block if position >= self._block.start else _BEFORE_THE_START
        if self.stream._family._address.log is not None:
            wanted = 1  # input controls count whole blocks, so a seed's results need their sizes
        while position >= block.end:
            size = min(max(3 * block.end, _FIRST_BLOCK, wanted), _LARGEST_BLOCK)
            values, state = self._path.advance(block.state, size)
            block = self._block = _Block(values, block.end, block.end + values.size, state)
        return block


class SizeGenerator(PathGenerator):
    """The sizes of the arrivals on one path."""

    process: ArrivalProcess

    def __reduce__(self) -> tuple[Any, ...]:
        return self.process.size_generator, (self.stream,), {"_position": self._position}
