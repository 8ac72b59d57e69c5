"""Values that are made a block at a time and handed out singly, with no Python code for each.

A signal's handler can raise an exception wherever Python code runs, and a Python generator that has
raised is finished for good. So the iterator here is made of built-in ones, which pass an exception
on and carry on afterwards, and each change of state takes effect in a single step.

A buffer does not hold its iterator, so both go at once when a run ends, with no work for the
garbage collector.
"""

from __future__ import annotations

import operator
from array import array
from collections.abc import Iterator
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

# One value comes alone. Then blocks start small and grow, so that short runs waste little
# and long ones refill seldom.
_FIRST_BLOCK = 64
_LARGEST_BLOCK = 2**16
_GROWTH = 4


class _Supply(NamedTuple):
    """A block of values, and the iterator that hands them out."""

    values: array[Any]
    unread: Iterator[Any]
    start: int  # the position of its first value

    def count_read(self) -> int:
        """An array's iterator tells its place only to `pickle`, and has none once it has ended."""
        state: Any = self.unread.__reduce__()[2:]
        return state[0] if state else len(self.values)


NO_SUPPLY = _Supply(array("d"), iter(()), 0)
_GET_UNREAD = operator.attrgetter("_supply.unread")
_flatten = chain.from_iterable


class DrawBuffer:
    """A position in a sequence, of which a subclass's `_block` gives any stretch."""

    __slots__ = ("_supply", "_target")
    _supply: _Supply  # which a subclass starts at `NO_SUPPLY`
    _target: int  # the position while the supply's array is empty, and at first 0

    def values(self) -> Iterator[Any]:
        """An endless iterator, which moves the position.

        It does what this generator would::

            while True:
                unread = self._supply.unread
                yield from refill
                yield from unread
        """
        forever = repeat(self)
        refill = map(DrawBuffer._refill, forever)  # unlike a generator, it goes on after a stop
        unread = map(_GET_UNREAD, forever)
        in_turn = _flatten(zip(repeat(refill), unread))
        return _flatten(in_turn)

    @property
    def position(self) -> int:
        """The place in the sequence of the next value."""
        supply = self._supply
        return supply.start + supply.count_read() if supply.values else self._target

    def move_to(self, position: int) -> None:
        """Go on from this place in the sequence."""
        self._target = position
        del self._supply.values[:]

    def _block(self, start: int, count: int) -> np.ndarray:
        """The values from `start`, which is the position."""
        raise NotImplementedError

    def _first(self) -> Any:
        """The value at position 0, as a Python number."""
        return self._block(0, 1).item()

    def _refill(self) -> Any:
        """Give the very first value. After that, see that the supply has some, and stop."""
        supply = self._supply
        if supply is NO_SUPPLY and not self._target:
            first = self._first()
            if self._supply is supply and not self._target:  # or else another thread has taken it
                self._target = 1
                return first
            raise StopIteration
        if supply.count_read() >= len(supply.values):
            start = self.position
            size = min(max(_GROWTH * len(supply.values), _FIRST_BLOCK), _LARGEST_BLOCK)
            block = self._block(start, size)
            values = array(block.dtype.char)
            values.frombytes(block.data.cast("B"))
            refilled = _Supply(values, iter(values), start)
            if self._supply is supply:  # or else another thread has refilled it meanwhile
                self._supply = refilled
        raise StopIteration
