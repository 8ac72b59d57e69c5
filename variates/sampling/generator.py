"""Generators: a distribution, a stream, and a position in it.

    service = Exponential(mean=2).generator(streams["service"])
    yield env.timeout(service.draw())

Variate number i is a monotone function of the stream's uniform number i, and of nothing else.
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions import Distribution
from variates.errors import InputError
from variates.sampling.streams import Randomness, Stream, as_stream
from variates.support import checks
from variates.support.arrays import shaped_like

# A buffer starts small and grows, so short runs waste little and long ones refill seldom.
_FIRST_BUFFER, _LARGEST_BUFFER = 64, 4096
_LEAST_PER_THREAD = 2**17


class Generator:
    """One sequence of variates, however it is cut up. Get one from `Distribution.generator`.

    `draw()`, or calling the generator, gives the next variate as a Python number.
    """

    # Both hold an iterator's `__next__`, so that a draw runs no Python code.
    __slots__ = ("__call__", "__dict__", "__weakref__", "draw")
    draw: Callable[[], Any]
    __call__: Callable[[], Any]

    def __init__(self, distribution: Distribution, rng: Randomness = None) -> None:
        from variates.sampling.inverses import inverse_of

        self._inverse = inverse_of(distribution)
        self._stream = as_stream(rng)
        self._buffer: Iterator[Any] = iter([])
        self._move_to(0)
        self._connect()
        self._stream._note(self)

    @property
    def distribution(self) -> Distribution:
        return self._inverse.distribution

    @property
    def stream(self) -> Stream:
        return self._stream

    @property
    def position(self) -> int:
        """How many variates have been taken."""
        return self._buffered_to - operator.length_hint(self._buffer)

    def sample(self, n: int, *, out: np.ndarray | None = None, threads: int = 1) -> np.ndarray:
        """The next n variates, in `out` if it is given. They are the same for any `threads`."""
        n, threads = checks.integer("n", n, least=0), checks.integer("threads", threads, least=1)
        out, start = self._output(n, out), self.position
        if (threads := min(threads, n // _LEAST_PER_THREAD)) > 1:
            from concurrent.futures import ThreadPoolExecutor

            cuts = [n * i // threads for i in range(threads)]
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(self._fill, [start + cut for cut in cuts], np.split(out, cuts[1:])))
        else:
            self._fill(start, out)
        self._move_to(start + n)
        return out

    def reset(self) -> None:
        """Go back to the first variate."""
        self._move_to(0)

    def ppf(self, u: ArrayLike) -> Any:
        """The map that this generator applies to each uniform. It is finite at 0 and 1 too."""
        levels = checks.probabilities(u)
        return shaped_like(levels, self._inverse.ppf(levels.ravel()))

    def __iter__(self) -> Iterator[Any]:
        return iter(self.draw, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return Generator, (self.distribution, self._stream), {"position": self.position}

    def __setstate__(self, state: dict[str, int]) -> None:
        self._move_to(state["position"])

    def __repr__(self) -> str:
        return f"<generator of {self.distribution!r} on {self._stream!r}, at {self.position}>"

    def _output(self, n: int, out: np.ndarray | None) -> np.ndarray:
        dtype = np.dtype(self._inverse.dtype)
        if out is None:
            return np.empty(n, dtype)
        if not (
            isinstance(out, np.ndarray)
            and out.shape == (n,)
            and out.dtype in (dtype, np.float64)
            and out.flags.carray
        ):
            raise InputError(f"out must be a writable, contiguous array of {n} {dtype} values")
        return out

    def _fill(self, start: int, out: np.ndarray) -> None:
        if start < self._stream._leading.size:
            leading = self._stream._leading[start : start + out.size]
            self._inverse.map(leading, out[: leading.size])
            start, out = start + leading.size, out[leading.size :]
        self._inverse.draw(self._stream, start, out)

    def _move_to(self, position: int) -> None:
        self._buffer.__setstate__(_LARGEST_BUFFER)  # type: ignore[attr-defined]  # empties it
        self._buffered_to, self._next_size = position, _FIRST_BUFFER

    def _connect(self) -> None:
        self.draw = self.__call__ = itertools.chain.from_iterable(self._buffers()).__next__

    def _buffers(self) -> Iterator[Iterator[Any]]:
        try:
            while True:
                size = self._next_size
                self._fill(self._buffered_to, block := np.empty(size, self._inverse.dtype))
                self._buffer, self._buffered_to = iter(block.tolist()), self._buffered_to + size
                self._next_size = min(4 * size, _LARGEST_BUFFER)
                yield self._buffer
        except (Exception, KeyboardInterrupt):  # an iterator that has raised is finished
            self._connect()
            raise
