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
    """A sequence of strings, where cell i is the UTF-8 in `buffer[starts[i]:ends[i]]`."""

    def __init__(self, buffer: NDArray[np.uint8], starts: Integers, ends: Integers) -> None:
        self._buffer = buffer
        self._starts = starts
        self._ends = ends

    @classmethod
    def of(cls, strings: list[str]) -> Self:
        """Cells from strings that are already split."""
        text = "".join(strings)
        sizes = map(len, strings if text.isascii() else map(str.encode, strings))
        bounds = np.cumsum([0, *sizes])
        cells = cls(np.frombuffer(text.encode() + b"\n", np.uint8), bounds[:-1], bounds[1:])
        cells._strings = strings
        return cells

    @cached_property
    def _strings(self) -> list[str]:
        """All the cells, packed into lines so that one call decodes and one splits them."""
        sizes = self._ends - self._starts + 1  # with the separator, to become a newline
        ends = np.cumsum(sizes)
        shifts = np.repeat(self._ends + 1 - ends, sizes)  # from each packed byte to its origin
        packed = self._buffer[np.arange(ends[-1]) + shifts]
        packed[ends - 1] = ord("\n")
        return packed.tobytes().decode().split("\n")[:-1]

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[str]:
        return iter(self._strings)

    def __getitem__(self, index: Any) -> Any:
        return self._strings[index]

    def decimals(self, mark: str | None) -> Floats | None:
        """The values, NaN for empty cells, if all are short and as plain as -12.5.

        This is Clinger's fast path (How to Read Floating Point Numbers Accurately, 1990): 12.5 is
        125 / 10. Horner's rule builds every cell's mantissa at once, a character at a time, with
        the cells aligned at their ends. Products with masks stand for branches, which are slower.
        """
        negative = (self._buffer[self._starts] == ord("-")) & (self._ends > self._starts + 1)
        sizes = self._ends - self._starts - negative
        width = sizes.max(initial=0)
        if not 0 < width <= _EXACT_DIGITS:
            return None
        sizes = sizes.astype(np.uint8)
        mantissas = np.zeros(len(self))
        marks = np.zeros(len(self), np.uint8)  # decimal marks so far
        places = np.zeros(len(self), np.uint8)  # digits after the mark
        for from_end in range(width, 0, -1):
            characters = self._buffer.take(self._ends - from_end, mode="clip")
            inside = sizes >= from_end
            is_mark = (characters == ord(mark or "\0")) & inside
            digits = (characters - _ZERO) * (inside ^ is_mark)
            if digits.max() > 9:  # unsigned, so the characters below "0" are large too
                return None
            places += marks
            marks += is_mark
            mantissas *= np.uint8(10) - np.uint8(9) * is_mark  # by 10 at a digit, by 1 at the mark
            mantissas += digits
        marks_allowed = sizes > 1  # one, unless it would be the whole cell
        if (marks > marks_allowed).any():
            return None
        values = mantissas / _POWERS_OF_TEN.take(places)
        values[sizes == 0] = np.nan
        return np.negative(values, out=values, where=negative)

    def of_one_shape(self) -> NDArray[np.bytes_] | None:
        """The cells as bytes, if those that are not empty differ only in their digits."""
        sizes = self._ends - self._starts
        width = sizes.max(initial=0)
        filled = sizes > 0
        if width == 0 or (sizes[filled] != width).any():
            return None
        spans = np.lib.stride_tricks.sliding_window_view(self._buffer, width)[self._starts[filled]]
        shapes = spans * (spans - _ZERO > 9)  # with every digit blanked out
        if (shapes != shapes[0]).any():
            return None
        cells = np.zeros(len(self), f"S{width}")
        cells[filled] = spans.view(cells.dtype).ravel()
        return cells
