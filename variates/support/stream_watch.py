"""What one run of a model reads: streams report it here, and an experiment judges it.

    with StreamWatch(streams) as watch:
        model(streams)
    watch.reopened()

A reader reports when it fetches a block, so a single draw costs nothing more.
"""

from __future__ import annotations

import itertools
import threading
from contextvars import ContextVar
from typing import Any, NamedTuple

_MOST_READINGS = 10_000  # in one run, since each keeps its generator in memory

# Orders the making of generators and the starts of runs, in all threads.
tick = itertools.count().__next__

# A thread that a model starts has no current watch, and finds its own among the open ones.
current_watch: ContextVar[StreamWatch | None] = ContextVar("current_watch", default=None)
open_watches: set[StreamWatch] = set()


class Reading(NamedTuple):
    """Who read a stream, and which uniforms: a range, or a generator's from `start` on."""

    name: str
    reader: object
    start: int
    extent: Any

    def span(self) -> range:
        """The positions that were read."""
        is_range = isinstance(self.extent, range)
        return self.extent if is_range else range(self.start, self.extent.position)


class StreamWatch:
    """The record of one run on these streams."""

    def __init__(self, streams: Any) -> None:
        self.streams = streams
        self.start = tick()
        self.thread = threading.get_ident()
        self.used_streams = False
        self.other_families: set[tuple[int, tuple[int, ...]]] = set()  # seed and replications
        self.fresh_seeds: set[int] = set()
        self.used_older_generator = False
        self._readings: dict[bytes, dict[int, Reading]] = {}  # by stream, then by extent
        self._room = _MOST_READINGS

    def __enter__(self) -> StreamWatch:
        self._token = current_watch.set(self)
        open_watches.add(self)
        return self

    def __exit__(self, *_: object) -> None:
        open_watches.discard(self)
        current_watch.reset(self._token)

    def note_reading(self, key: bytes, reading: Reading) -> None:
        """Record a reading of one of the run's own streams, which has this key."""
        if self._room > 0:
            readings = self._readings.setdefault(key, {})
            if readings.setdefault(id(reading.extent), reading) is reading:
                self._room -= 1

    def note_experiment(self, seed: int) -> None:
        """Record an experiment within the run, whose own runs are watched apart."""
        if seed == self.streams.seed:
            self.used_streams = True
        elif seed in self.fresh_seeds:
            self.other_families.add((seed, ()))

    def reopened(self) -> list[str]:
        """The names of the streams of which two readers took the same uniform."""
        shared = (list(each.values()) for each in self._readings.values() if len(each) > 1)
        return [readings[0].name for readings in shared if _overlap(readings)]


def _overlap(readings: list[Reading]) -> bool:
    spans = [(span, reading.reader) for reading in readings if (span := reading.span())]
    spans.sort(key=lambda pair: pair[0].start)
    reach = 0
    furthest = None
    for span, reader in spans:
        if span.start < reach and reader is not furthest:
            return True
        if span.stop > reach:
            reach = span.stop
            furthest = reader
    return False
