"""Rows of a joint input: Z = L ε for Cholesky's factor L, and then X_i = F_i⁻¹(Φ(Z_i)).

Each input has its own stream of normals ε. As L is triangular, an input depends on its own stream
and on those of the earlier inputs that it is tied to, and on nothing that comes after it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from variates.distributions import Normal
from variates.errors import InputError
from variates.processes import Joint
from variates.processes.correlation_matrices import cholesky
from variates.sampling.paths.path_generator import read, substream
from variates.sampling.streams import Randomness, as_stream
from variates.support import checks
from variates.support.arrays import Floats

# A buffer starts small, so that short runs waste little, and grows so that long ones refill seldom.
_FIRST_BUFFER = 16
_LARGEST_BUFFER = 1024
_BLOCK = 2**13  # rows made at a time, which keeps their normals in the cache


class JointGenerator:
    """One sequence of rows, however it is cut up. Get one from `Joint.generator`."""

    def __init__(self, process: Joint, rng: Randomness = None) -> None:
        self.process = process
        self.stream = as_stream(rng)
        marginals = process.marginals
        self._factor = cholesky(process.base_correlation)
        normal = Normal(mean=0, sd=1)
        self._normals = [normal.generator(substream(self.stream, name)) for name in marginals]
        self._inverses = {name: d.generator(0) for name, d in marginals.items()}  # only for `ppf`
        self._buffer: tuple[int, list[tuple[Any, ...]]] = (0, [])  # a position, and rows from there
        self._position = 0

    @property
    def position(self) -> int:
        """How many rows have been taken."""
        return self._position

    def draw(self) -> dict[str, Any]:
        """The next row, as a Python number for each name. Calling the generator does the same."""
        position = self._position
        start, rows = self._buffer
        if not start <= position < start + len(rows):
            size = min(max(position, _FIRST_BUFFER), _LARGEST_BUFFER)
            columns = [column.tolist() for column in self._columns(position, size).values()]
            start, rows = self._buffer = position, list(zip(*columns, strict=True))
        self._move_to(position + 1)
        return dict(zip(self._inverses, rows[position - start], strict=True))

    __call__ = draw

    def sample(self, n: int) -> dict[str, np.ndarray]:
        """The next n rows, as an array for each name."""
        n = checks.integer("n", n, least=0)
        columns = self._columns(self._position, n)
        self._move_to(self._position + n)
        return columns

    def reset(self) -> None:
        """Go back to the first row."""
        self._move_to(0)

    def ppf(self, uniforms: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
        """The rows that given uniforms lead to, from a flat array for each name.

        This is the map that the generator applies to its streams. It does not move the position.
        """
        if missing := [name for name in self._inverses if name not in uniforms]:
            raise InputError(f"there are no uniforms for {missing[0]!r}")
        levels = [np.ravel(uniforms[name]) for name in self._inverses]
        if len({u.size for u in levels}) > 1:
            raise InputError("each name needs the same number of uniforms")
        is_tied = [row[:i].any() for i, row in enumerate(self._factor)]  # to an earlier input
        is_needed = [column[is_tied].any() for column in self._factor.T]
        normals = [
            generator.ppf(u) if needed else None
            for generator, u, needed in zip(self._normals, levels, is_needed, strict=True)
        ]
        # For an input that is tied to no earlier one, Φ would only undo Φ⁻¹.
        return {
            name: inverse.ppf(_copula_level(self._factor[i], normals) if is_tied[i] else levels[i])
            for i, (name, inverse) in enumerate(self._inverses.items())
        }

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.draw, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.process.generator, (self.stream,), {"position": self._position}

    def __setstate__(self, state: dict[str, int]) -> None:
        self._move_to(state["position"])

    def __repr__(self) -> str:
        return f"<generator of a Joint on {self.stream!r}, at {self._position}>"

    def _move_to(self, position: int) -> None:
        """The normals keep step, since point sets and controls cover as many as were taken."""
        self._position = position
        for normals in self._normals:
            normals._move_to(position)

    def _columns(self, start: int, count: int) -> dict[str, np.ndarray]:
        columns = {
            name: np.empty(count, np.int64 if inverse.distribution.is_integer else np.float64)
            for name, inverse in self._inverses.items()
        }
        for done in range(0, count, _BLOCK):
            size = min(_BLOCK, count - done)
            normals = [read(generator, start + done, size) for generator in self._normals]
            for (name, inverse), weights in zip(self._inverses.items(), self._factor, strict=True):
                columns[name][done : done + size] = inverse.ppf(_copula_level(weights, normals))
        return columns


def _copula_level(weights: Floats, normals: Sequence[Any]) -> Floats:
    """Φ(Z_i), term by term, since a matrix product rounds differently for each size of block."""
    terms = (weight * normal for weight, normal in zip(weights, normals, strict=True) if weight)
    return scipy.special.ndtr(sum(terms))
