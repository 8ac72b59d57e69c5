"""What one run of a model reads: streams report it here, and an experiment judges it.

    watch = StreamWatch()
    watch.run(model, streams)
    watch.reopened()

A reader reports when it fetches a block, so a single draw costs nothing more.
"""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeAlias

# Orders the making of generators and the starts of runs, in all threads.
tick = itertools.count().__next__

# A thread that a model starts has no current watch, and finds its own among the open ones.
current_watch: ContextVar[StreamWatch | None] = ContextVar("current_watch", default=None)
open_watches: set[StreamWatch] = set()

# A stream's key and name, whether it is direct, who read it, and which uniforms: a range, or else
# from a start up to the `position` of the last item. A stream under a further `replication` of the
# run's streams is not direct. A plain tuple, since short runs would feel a named one.
Reading: TypeAlias = tuple[bytes, str, bool, object, int, Any]


class StreamWatch:
    """The record of a thread's runs: the flags tell of any so far, and the rest of the latest."""

    streams: Any
    start: int

    def __init__(self) -> None:
        self.thread = threading.get_ident()
        self.used_streams = False
        self.used_older_generator = False
        self.other_families: set[tuple[int, tuple[int, ...]]] = set()  # seed and replications
        self.fresh_seeds: set[int] = set()
        self.readings: dict[int, Reading] = {}  # by the identity of the extent
        self.shared_readings: dict[int, Reading] = {}  # which may overlap others on purpose

    def run(self, model: Callable[[Any], Any], streams: Any) -> Any:
        """What the model returns for the streams, which report here meanwhile."""
        self.streams = streams
        self.start = tick()
        self.readings = {}
        if self.shared_readings or self.other_families or self.fresh_seeds:
            self.shared_readings, self.other_families, self.fresh_seeds = {}, set(), set()
        token = current_watch.set(self)
        try:
            open_watches.add(self)
            return model(streams)
        finally:
            open_watches.discard(self)
            current_watch.reset(token)

    def note_experiment(self, seed: int) -> None:
        """Record an experiment within the run, whose own runs are watched apart."""
        if seed == self.streams.seed:
            self.used_streams = True
        elif seed in self.fresh_seeds:
            self.other_families.add((seed, ()))

    def draws(self) -> Iterator[tuple[str, Any, bool, int]]:
        """Each reading's name, its distribution or None, whether it is direct, and its length."""
        for _, name, is_direct, _, start, extent in (self.readings | self.shared_readings).values():
            length = len(extent) if isinstance(extent, range) else extent.position - start
            yield name, getattr(extent, "distribution", None), is_direct, length

    def reopened(self) -> list[str]:
        """The names of the streams of which two readers took the same uniform."""
        if len({reading[0] for reading in list(self.readings.values())}) == len(self.readings):
            return []
        spans: dict[tuple[bytes, str], list[tuple[range, object]]] = {}
        for key, name, _, reader, start, extent in list(self.readings.values()):
            if span := extent if isinstance(extent, range) else range(start, extent.position):
                spans.setdefault((key, name), []).append((span, reader))
        return [name for (_, name), each in spans.items() if len(each) > 1 and _overlap(each)]


def _overlap(spans: list[tuple[range, object]]) -> bool:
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
