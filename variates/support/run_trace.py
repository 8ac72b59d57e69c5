"""The state of a model, and how far it had read each stream, from moment to moment of one run.

Martingale controls weigh each draw by the state before it. While they are wanted there is a
`current_trace`, to which the parts of a model report. A part looks for it once, when it is made,
so that other runs pay nothing.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextvars import ContextVar
from operator import attrgetter, call
from types import SimpleNamespace
from typing import Any, NamedTuple

from variates.support.arrays import Floats, Integers

MOST_READERS = 32  # of streams; each is asked for its position at every moment
MOST_LEVELS = 64
_MOST_MOMENTS = 2**18  # later draws all get the weights of the last

current_trace: ContextVar[RunTrace | None] = ContextVar("current_trace", default=None)
_position = attrgetter("position")


class Controls(NamedTuple):
    """Sums of one run, with a row for each batch. The total of each column has a mean of 0.

    Columns of a lower rank are expected to explain more. A queue that is cut into several batches
    gives the record of their `totals` too.
    """

    values: Floats
    ranks: Integers
    totals: Any = None


class Moment(NamedTuple):
    """The levels just after a change, and the position of each reader that there was then."""

    time: Any
    levels: tuple[float, ...]
    positions: tuple[int, ...]


class RunTrace:
    """`streams` keep a record of their generators. Only the `wanted` levels are read.

    Without any, it `is_trial`: the run then shows what there is to want.

    Attributes
    ----------
    readers : list
        Generators, and whatever else reads a `stream` in order and has a `position`.
    paths : dict
        For a stream that a path reads ahead, what has the position that the model has reached.
    cuts : dict of str to set of float
        In a trial, the uniforms with which the draws of a stream were seen to be compared.
    systems : list of (model, Controls)
        The runs of queues and networks, which weigh their own draws.
    """

    def __init__(self, streams: Any, wanted: Collection[int] | None) -> None:
        self._streams = streams
        self.is_trial = wanted is None
        self._wanted = range(MOST_LEVELS) if wanted is None else wanted
        self.start_again()

    def start_again(self) -> None:
        """Forget all that was reported so far."""
        self.readers: list[Any] = []
        self.paths: dict[Any, Any] = {}
        self.systems: list[tuple[Any, Controls]] = []
        self.cuts: dict[str, set[float]] = defaultdict(set)
        self.moments: list[Moment] = []
        self._counters: list[Any] = []
        self._levels: list[Callable[[], float]] = []
        self._offered = 0
        self._generators = len(self._streams.generators)

    def add_reader(self, reader: Any) -> None:
        """Follow one that the streams do not record."""
        self.readers.append(reader)
        if len(self.readers) <= MOST_READERS:
            self._counters.append(self.paths.get(reader.stream, reader))

    def counted(self, stream: Any, values: Iterator[float]) -> Iterator[float]:
        """The same values, each of which takes one uniform. So does a look that finds no more."""
        count = self.paths[stream] = SimpleNamespace(position=1)
        for value in values:
            yield value
            count.position += 1

    def add_levels(self, *levels: Callable[[], float]) -> bool:
        """Offer parts of the state, such as the length of a line, and tell if any is wanted."""
        numbered = enumerate(levels, self._offered)
        wanted = [level for number, level in numbered if number in self._wanted]
        self._offered += len(levels)
        self._levels += wanted
        return bool(wanted)

    def following(self, change: Callable[[Any], None], watch: Any) -> Callable[[Any], None]:
        """A function that makes the change, and then notes the moment, at the watch's `now`."""

        def noted(event: Any) -> None:
            change(event)
            if len(self.moments) < _MOST_MOMENTS:
                has_room = len(self.readers) < MOST_READERS
                positions = self.positions() if has_room else self._read()
                moment = watch.now, tuple(map(call, self._levels)), positions
                self.moments.append(tuple.__new__(Moment, moment))  # sooner than its constructor

        return noted

    def positions(self) -> tuple[int, ...]:
        """Those of the first `readers`, which now include all the generators that there are."""
        for generator in self._streams.generators[self._generators :]:
            self._generators += 1
            self.add_reader(generator)
        return self._read()

    def _read(self) -> tuple[int, ...]:
        return tuple(map(_position, self._counters))
