"""A column's cells as spans of one buffer, so that plain ones convert without becoming strings."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from variates.support.arrays import Floats, Integers

_EXACT_DIGITS = 15  # such a mantissa and its power of ten are exact, so their quotient rounds right
_POWERS_OF_TEN = np.array([10**k for k in range(_EXACT_DIGITS + 1)], dtype=float)
_ZERO = np.uint8(ord("0"))


class Cells(Sequence[str]):
    def __init__(self, buffer: NDArray[np.uint8], starts: Integers, ends: Integers) -> None:
        self._buffer, self._starts, self._ends = buffer, starts, ends

    @classmethod
    def of(cls, strings: list[str]) -> Self:
        text = "".join(strings)
        sizes = map(len, strings if text.isascii() else map(str.encode, strings))
        bounds = np.cumsum([0, *sizes])
        cells = cls(np.frombuffer(text.encode() + b"\n", np.uint8), bounds[:-1], bounds[1:])
        cells._strings = strings
        return cells

    @cached_property
    def _strings(self) -> list[str]:
        sizes = self._ends - self._starts + 1  # with the separator, to become a newline
        ends = np.cumsum(sizes)
        packed = self._buffer[np.arange(ends[-1]) + np.repeat(self._ends + 1 - ends, sizes)]
        packed[ends - 1] = ord("\n")
        return packed.tobytes().decode().split("\n")[:-1]

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[str]:
        return iter(self._strings)

    def __getitem__(self, index: Any) -> Any:
        return self._strings[index]

    def decimals(self, mark: str | None) -> Floats | None:
        """The values, NaN for empty cells, if all are short and as plain as -12.5."""
        negative = (self._buffer[self._starts] == ord("-")) & (self._ends > self._starts + 1)
        sizes = self._ends - self._starts - negative
        if not 0 < (width := sizes.max(initial=0)) <= _EXACT_DIGITS:
            return None
        sizes = sizes.astype(np.uint8)
        mantissas = np.zeros(len(self))
        marks, places = np.zeros((2, len(self)), np.uint8)
        for back in range(width, 0, -1):  # Horner's rule, on all the cells at once
            characters, inside = self._buffer.take(self._ends - back, mode="clip"), sizes >= back
            is_mark = (characters == ord(mark or "\0")) & inside
            digits = (characters - _ZERO) * (inside ^ is_mark)
            if digits.max() > 9:
                return None
            places += marks
            marks += is_mark
            mantissas *= np.uint8(10) - np.uint8(9) * is_mark
            mantissas += digits
        if (marks > (sizes > 1)).any():
            return None
        values = mantissas / _POWERS_OF_TEN.take(places)
        values[sizes == 0] = np.nan
        return np.negative(values, out=values, where=negative)

    def of_one_shape(self) -> NDArray[np.bytes_] | None:
        """The cells as bytes, if those that are not empty differ only in their digits."""
        sizes = self._ends - self._starts
        width, filled = sizes.max(initial=0), sizes > 0
        if width == 0 or (sizes[filled] != width).any():
            return None
        spans = np.lib.stride_tricks.sliding_window_view(self._buffer, width)[self._starts[filled]]
        shapes = spans * (spans - _ZERO > 9)
        if (shapes != shapes[0]).any():
            return None
        cells = np.zeros(len(self), f"S{width}")
        cells[filled] = spans.view(cells.dtype).ravel()
        return cells
