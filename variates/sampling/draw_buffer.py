"""Values that are made a block at a time and handed out singly, with no Python code for each.

A signal's handler can raise an exception wherever Python code runs, and a Python generator that has
raised is finished for good. So the iterator here is made of built-in ones, which pass an exception
on and carry on afterwards, and each change of state takes effect in a single step.
"""

from __future__ import annotations

import itertools
import operator
from array import array
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np

# A block starts small and grows, so short runs waste little and long ones refill seldom.
_FIRST_BLOCK = 64
_LARGEST_BLOCK = 4096
_GROWTH = 4


class _Supply(NamedTuple):
    """A block, held backwards since only an array's reversed iterator tells how much is left."""

    backwards: array[Any]
    unread: Iterator[Any]
    end: int  # the position after its last value


_NO_SUPPLY = _Supply(array("d"), iter(()), 0)


class DrawBuffer:
    """A position in the sequence of which `make(start, count)` gives any stretch."""

    def __init__(self, make: Callable[[int, int], np.ndarray]) -> None:
        self._make = make
        self._supply = _NO_SUPPLY
        self._target = 0  # the position while the supply's array is empty
        # The iterator reads the supply, then `refill`, which yields nothing, and so on.
        supplies = map(operator.attrgetter("_supply.unread"), itertools.repeat(self))
        refill = itertools.starmap(self._refill, itertools.repeat(()))
        turns = itertools.chain.from_iterable(zip(supplies, itertools.repeat(refill)))
        self.values: Iterator[Any] = itertools.chain.from_iterable(turns)

    @property
    def position(self) -> int:
        """The place in the sequence of the next value."""
        backwards, unread, end = self._supply
        return end - operator.length_hint(unread) if backwards else self._target

    def move_to(self, position: int) -> None:
        """Go on from this place in the sequence."""
        self._target = position
        del self._supply.backwards[:]

    def _refill(self) -> NoReturn:
        supply = self._supply
        if not operator.length_hint(supply.unread):
            start = self.position
            size = min(max(_GROWTH * len(supply.backwards), _FIRST_BLOCK), _LARGEST_BLOCK)
            values = self._make(start, size)
            # Without the copy, `tobytes` would go item by item.
            backwards = array(values.dtype.char, values[::-1].copy().tobytes())
            refilled = _Supply(backwards, reversed(backwards), start + size)
            if self._supply is supply:  # or else another thread has refilled it meanwhile
                self._supply = refilled
        raise StopIteration
