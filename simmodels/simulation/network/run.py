"""Runs of any system, on either engine.

When the last measured customer has arrived, a run goes on until all of them have left, unless the
unfinished are dropped. Shifts go on too, and so do the arrivals unless the system has an `until`,
since those who come later may take a server first.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

import variates as v
from simmodels.simulation.length import Run
from simmodels.simulation.network import stalls
from simmodels.simulation.network.arrivals import Arrivals, DrawCount, sources_of
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.simulation.network.draws import Draws
from simmodels.simulation.network.spells import DONE, NEEDS_ARRIVALS, PAUSED, Engine
from simmodels.simulation.network.tally import Tally
from simmodels.simulation.record import Record
from simmodels.systems.arrival_kinds import rate_of
from simmodels.systems.layout import Layout
from variates.support.arrays import Integers

LARGEST_BLOCK = 2**13  # of arrivals
MOST_SLOTS = 2**21  # only a system that is stuck holds more customers
MOST_IDLE_PAUSES = 2**9  # some millions of events after the end, in which nobody is seen out
_FIRST_CHECK = 16  # pauses; a shorter run is checked only if it cannot finish
_SPARE_SDS = 3  # the first block of a day allows for so much chance in its arrivals
_OVERTIME = 1.5  # and for those who come until its last customer has left
_SPARE_ARRIVALS = 16


class Progress(NamedTuple):
    """The spells that have just ended, and the engine as it stands."""

    spells: np.ndarray
    engine: Engine
    measured: int  # how many customers came before the end, or NEVER until that is known


class NetworkRunner:
    """Makes one run after another. Threads may share it, since each takes parts of its own."""

    def __init__(self, run: Run, clock: Clock, engine: Callable[[Layout, Clock, Draws], Engine]):
        layout = self.layout = run.layout
        self._run = run
        self.clock = clock
        self._draws = Draws(layout, clock)
        self._new_engine = engine
        self._idle: list[tuple[Engine, Tally | None]] = []
        self._sources = sources_of(layout)
        self._initial = layout.initial
        self._closes = int(clock.ticks(layout.until or math.inf))
        self._flushes = layout.has("batch") and not layout.traffic.is_closed.any()
        self._has_levels = bool(layout.pools) or layout.has("breakdowns")
        self._can_stall = stalls.can_stall(layout)
        self._edges = None if run.edges is None else clock.ticks(run.edges)
        if run.edges is None:
            expected = run.warm_up + run.customers
        else:
            span = 0.0, min(run.edges[-1], layout.until or math.inf)
            expected = sum(rate_of(arrival, span) for arrival in layout.arrivals) * span[1]
            expected += _SPARE_SDS * math.sqrt(expected)
            expected *= 1 if layout.until else _OVERTIME
        self._block = min(math.ceil(expected) + _SPARE_ARRIVALS, LARGEST_BLOCK)

    def records(self, streams: v.Streams, batches: int = 1, watcher: Any = None) -> list[Record]:
        """The record of each batch of one run. A run until a time is a single one."""
        counts, ends = self._marks(batches)
        engine, tally = self._idle.pop() if self._idle else (self._engine(), None)
        if tally is None or tally.ends.size != ends.size:
            tally = Tally(self._run, self.clock, ends, counts)
        tally.ends[:] = ends
        is_recording = False
        with suppress(v.InputError):
            is_recording = not watcher and streams.generators is not None
        own = streams.recording() if is_recording else streams
        for spells, *_ in self._follow(engine, own, counts, tally.ends, watcher):
            tally.add(spells, engine.slots)
        if is_recording:
            outside = [count - self._initial for count in counts]
            count = DrawCount(self.layout, self.clock, streams.shared())
            count.follow(outside, int(tally.ends[-1]), engine.now)
        records = tally.records()
        self._idle.append((engine, tally))  # not after a failure, which leaves them half filled
        return records

    def follow(self, streams: v.Streams) -> tuple[Iterator[Progress], Integers]:
        """The course of one run, and the times at which its stretches end, once they are known."""
        counts, ends = self._marks(1)
        return self._follow(self._engine(), streams, counts, ends), ends

    def _engine(self) -> Engine:
        return self._new_engine(self.layout, self.clock, self._draws)

    def _marks(self, batches: int) -> tuple[list[int], Integers]:
        """The counts of customers, if any, and the times at which the stretches end."""
        if self._edges is not None:
            return [], self._edges
        first = self._initial + int(self._run.warm_up)
        counts = [first + self._run.customers * i // batches for i in range(batches + 1)]
        return counts, np.array([NEVER * (count > self._initial) for count in counts], np.int64)

    def _follow(
        self,
        engine: Engine,
        streams: v.Streams,
        counts: list[int],
        ends: Integers,
        watcher: Any = None,
    ) -> Iterator[Progress]:
        drops = self._run.drops_unfinished
        blocks = self._blocks(Arrivals(self._sources, self.clock, streams), counts, ends)
        engine.reset(streams)
        status = NEEDS_ARRIVALS
        pauses = idle_pauses = awaited = 0
        while status != DONE:
            if status == NEEDS_ARRIVALS:
                block, closes, measured = next(blocks)
                end = int(ends[-1])
                engine.admit(block, closes)
                if watcher:
                    watcher.admit(block)
            status = engine.advance(end, 0 if drops else measured)
            yield Progress(spells := engine.spells(), engine, measured)
            if watcher:
                watcher.add(spells, engine)
            if status == PAUSED:
                pauses += 1
                is_idle = engine.now > end and engine.awaited == awaited
                idle_pauses = idle_pauses + 1 if is_idle else 0
                awaited = engine.awaited
                if idle_pauses > MOST_IDLE_PAUSES or engine.slots > MOST_SLOTS:
                    self._give_up(engine)
                # Ever less often, since a stall lasts.
                if pauses >= _FIRST_CHECK and pauses.bit_count() == 1:
                    self._check(engine)
        if engine.awaited:
            self._give_up(engine)
        if drops:
            self._check(engine)
        if drops or self._has_levels:
            yield Progress(engine.open_spells(max(end, engine.now)), engine, measured)
        if watcher:
            watcher.add(engine.open_spells(max(end, engine.now)), engine, are_open=True)

    def _blocks(self, arrivals: Arrivals, counts: list[int], ends: Integers) -> Iterator[Any]:
        """Each block, when the arrivals end if it is the last, and how many are measured."""
        measured = counts[-1] if counts else NEVER
        given = latest = 0
        size = self._block
        if self._initial:
            yield arrivals.initial(), None, measured
            given = self._initial
        while True:
            block = arrivals.take(size, self._closes)
            times = block.times
            is_last = times.size < size
            for stretch, count in enumerate(counts):
                if given < count <= given + times.size:
                    ends[stretch] = times[count - given - 1]
            if measured == NEVER and (is_last or times[-1] >= ends[-1]):
                measured = given + int(times.searchsorted(ends[-1]))
            given += times.size
            if is_last and given < measured:
                raise v.InputError(
                    f"the arrivals end after {given - self._initial:,} customers, but the run "
                    f"needs {measured - self._initial:,}; ask for fewer, or run until= a time"
                )
            latest = int(times[-1]) if times.size else latest
            closes = self._closes if self._closes < NEVER else latest
            flushes = self._flushes and not (self._run.drops_unfinished and closes >= ends[-1])
            yield block, (closes if flushes else NEVER) if is_last else None, measured
            size = min(2 * size, LARGEST_BLOCK)

    def _check(self, engine: Engine) -> None:
        if self._can_stall:
            stalls.require_no_stall(self.layout, self.clock, engine.stays(), engine.now)

    def _give_up(self, engine: Engine) -> None:
        self._check(engine)
        raise stalls.pile_up(self.layout, engine.stays())
