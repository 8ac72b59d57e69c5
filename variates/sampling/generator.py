"""Generators: a distribution, a stream, and a position in it.

    service = Exponential(mean=2).generator(streams["service"])
    yield env.timeout(service.draw())

Variate number i is a monotone function of the stream's uniform number i, and of nothing else.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from types import MethodType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions import Distribution
from variates.errors import InputError
from variates.sampling.draw_buffer import NO_SUPPLY, DrawBuffer
from variates.sampling.streams import Randomness, Stream, as_stream
from variates.support import checks
from variates.support.arrays import shaped_like
from variates.support.stream_watch import tick
from variates.support.threads import share_out

if TYPE_CHECKING:
    from variates.sampling.compiled.inversion_tables import Inverse

Shape = int | tuple[int, ...]

_SHARE = 2**17  # the values that a thread takes on at a time


@cache
def _tables() -> Any:
    """The module is loaded on first use, and an import statement would slow every short run."""
    from variates.sampling.compiled import inversion_tables

    return inversion_tables


class _Variates(DrawBuffer):
    """The variates of one stream, and a position among them."""

    __slots__ = ("_inverse", "_made_at", "_stream")

    def __init__(self, inverse: Inverse, stream: Stream) -> None:
        self._supply = NO_SUPPLY
        self._target = 0
        self._inverse = inverse
        self._stream = stream
        self._made_at = tick()

    @property
    def distribution(self) -> Distribution:
        """That of the variates."""
        return self._inverse.distribution

    def fill(self, start: int, out: np.ndarray) -> None:
        """Write the variates from `start` on."""
        stream = self._stream
        if start < len(stream._leading):
            leading = stream._leading[start : start + out.size]
            self._inverse.map(leading, out[: leading.size])
            if leading.size == out.size:
                return
            start += leading.size
            out = out[leading.size :]
        self._inverse.draw(stream, start, out)

    def take(self, count: int) -> np.ndarray:
        """The next variates."""
        start = self.position
        block = self._block(start, count)
        self.move_to(start + count)
        return block

    def report(self, position: int) -> None:
        """Tell the run that is under way that these variates are read from here."""
        if self._inverse.varies:  # a constant is the same on any stream
            self._stream._report(self, position, self._made_at)

    def _first(self) -> Any:
        inverse, stream = self._inverse, self._stream
        if inverse.varies:
            stream._report(self, 0, self._made_at)
        return inverse.at(stream._first_uniform())

    def _block(self, start: int, count: int) -> np.ndarray:
        self.report(start)
        block = np.empty(count, self._inverse.dtype)
        self.fill(start, block)
        return block


class Generator:
    """One sequence of variates, however it is cut up. Get one from `Distribution.generator`.

    `draw()`, or calling the generator, gives the next variate as a Python number. Iterating gives
    them without end. A pickle or a copy keeps the position. After an interrupt, such as Ctrl-C,
    the sequence goes on from `position`.

    Parameters
    ----------
    distribution : Distribution
        What to draw from.
    rng : Stream, int or numpy.random.Generator, optional
        A stream, a seed, or a NumPy generator to take a seed from. By default, a fresh seed.

    Raises
    ------
    InputError
        If `rng` is none of those, or the variates could overflow.

    Examples
    --------
    >>> import variates as v
    >>> die = v.DiscreteUniform(low=1, high=6).generator(1)
    >>> first = [die.draw(), die.draw()]
    >>> die.reset()
    >>> die.sample(2).tolist() == first
    True
    """

    # Both hold `next` bound to the buffer's iterator, so that a draw runs no Python code.
    __slots__ = ("__call__", "__dict__", "__weakref__", "_buffer", "draw")
    draw: Callable[[], Any]
    __call__: Callable[[], Any]

    def __init__(self, distribution: Distribution, rng: Randomness = None) -> None:
        stream = rng if type(rng) is Stream else as_stream(rng)
        self._buffer = _Variates(_tables().inverse_of(distribution), stream)
        self.draw = self.__call__ = MethodType(next, self._buffer.values())
        if (log := stream._family._address.log) is not None:
            log.append(self)

    @property
    def _inverse(self) -> Inverse:
        return self._buffer._inverse

    @property
    def distribution(self) -> Distribution:
        """The distribution of the variates."""
        return self._inverse.distribution

    @property
    def stream(self) -> Stream:
        """The stream whose uniforms are inverted."""
        return self._buffer._stream

    @property
    def position(self) -> int:
        """How many variates have been taken."""
        return self._buffer.position

    def sample(
        self,
        n: Shape | None = None,
        *,
        size: Shape | None = None,
        out: np.ndarray | None = None,
        threads: int = 1,
    ) -> Any:
        """The next n variates: those that n calls of `draw` would give.

        Parameters
        ----------
        n : int or tuple of int, optional
            How many, or the shape of the result.
        size : int or tuple of int, optional
            Another name for `n`, as in NumPy and sim-tools.
        out : ndarray, optional
            A writable, contiguous array of that shape to fill: float64, or the variates' own type.
        threads : int, default 1
            The most threads that share a large sample. The values do not depend on it.

        Returns
        -------
        ndarray, float or int
            The variates, in `out` if it is given. With no `n`, `size` or `out`, one number.

        Raises
        ------
        InputError
            If both `n` and `size` are given, or `out` does not fit.

        Examples
        --------
        >>> import variates as v
        >>> demand = v.Poisson(mean=4).generator(v.Streams(seed=1)["demand"])
        >>> demand.sample((2, 3)).tolist()
        [[4, 6, 4], [1, 3, 7]]
        >>> demand.position
        6
        """
        if n is None and size is None and out is None:
            return self.draw()
        if type(n) is int and n >= 0 and size is None and out is None and threads == 1:
            return self._buffer.take(n)  # the usual call, and short runs would feel the checks
        out = self._output(n if checks.one_of(n=n, size=size) == "n" else size, out)
        threads = min(checks.integer("threads", threads, least=1), out.size // _SHARE)
        start = self.position
        if threads > 1:
            self._fill_together(start, out.ravel(), threads)
        else:
            self._buffer.fill(start, out.ravel())
        self._move_to(start + out.size)
        return out

    def reset(self) -> None:
        """Go back to the first variate."""
        self._buffer.move_to(0)

    def ppf(self, u: ArrayLike) -> Any:
        """The map that this generator applies to each uniform. It does not move the position.

        Parameters
        ----------
        u : array_like
            Probabilities.

        Returns
        -------
        float, int or ndarray
            The variate for each. Unlike the distribution's `ppf`, it is finite at 0 and 1 too.

        Raises
        ------
        InputError
            If a probability is outside [0, 1].
        """
        levels = checks.probabilities(u)
        return shaped_like(levels, self._inverse.ppf(levels.ravel()))

    def __iter__(self) -> Iterator[Any]:
        return self._buffer.values()

    def __reduce__(self) -> tuple[Any, ...]:
        return Generator, (self.distribution, self.stream), {"position": self.position}

    def __setstate__(self, state: dict[str, int]) -> None:
        self._buffer.move_to(state["position"])

    def __repr__(self) -> str:
        return f"<generator of {self.distribution!r} on {self.stream!r}, at {self.position}>"

    def _output(self, n: Shape | None, out: np.ndarray | None) -> np.ndarray:
        lengths = n if isinstance(n, tuple) else (n,)
        shape = tuple(checks.integer("n", length, least=0) for length in lengths)
        dtype = np.dtype(self._inverse.dtype)
        if out is None:
            return np.empty(shape, dtype)
        if not (
            isinstance(out, np.ndarray)
            and out.shape == shape
            and out.dtype in (dtype, np.float64)
            and out.flags.carray
        ):
            raise InputError(f"out must be a writable, contiguous {dtype} array of shape {shape}")
        return out

    def _fill_together(self, start: int, out: np.ndarray, threads: int) -> None:
        # Larger shares keep threads out of each other's fresh memory pages.
        share = max(_SHARE, min(out.size // (4 * threads), 8 * _SHARE))

        def fill_share(offset: int) -> None:
            self._buffer.fill(start + offset, out[offset : offset + share])

        share_out(fill_share, range(0, out.size, share), threads)

    def _move_to(self, position: int) -> None:
        """Seek, for a caller that reads the stream itself or is about to draw."""
        self._buffer.report(self._buffer.position)
        self._buffer.move_to(position)
