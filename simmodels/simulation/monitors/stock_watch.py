"""Following a SimPy `Container` or `Store`, in the way that `watch.py` follows a resource.

A stock has two queues: those who wait to get, and those who wait to put. Its level changes only
within `_trigger_get` and `_trigger_put`, so the watch wraps both.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import simpy

from simmodels.simulation.monitors.sums import Mark, QueueHistory, ResourceSums
from simmodels.simulation.monitors.watch import clock
from variates.support.run_trace import current_trace


class _Line:
    """One of the two queues, with the time at which each request in it was made."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.waiting: dict[Any, float] = {}
        self.sums = ResourceSums()


class StockWatch:
    """Gathers sums from `start` on. In those of the gets, the level stands for the use."""

    unseen_changes = 0

    def __init__(self, stock: Any, *, warm_up: float) -> None:
        self._env = stock._env
        self._time = self.start = clock(self._env) + warm_up
        self._stock = stock
        self._is_store = isinstance(stock, simpy.Store)
        self._gets = _Line("get_queue")
        self._puts = _Line("put_queue")
        self._history = QueueHistory(self.start)
        self._requests = 0
        stock._trigger_get = partial(self._on_trigger, self._gets, stock._trigger_get)
        stock._trigger_put = partial(self._on_trigger, self._puts, stock._trigger_put)
        trace = current_trace.get()
        lines = partial(len, stock.get_queue), partial(len, stock.put_queue)
        if trace and trace.add_levels(*lines, lambda: float(self.level)):
            stock._trigger_get = trace.following(stock._trigger_get, self)
            stock._trigger_put = trace.following(stock._trigger_put, self)

    @property
    def now(self) -> float:
        """The time on the simulation's clock."""
        return clock(self._env)

    @property
    def level(self) -> float:
        """The amount in a container, or the number of items in a store."""
        return len(self._stock.items) if self._is_store else self._stock.level

    def sums(self) -> list[ResourceSums]:
        """Of the gets and of the puts up to now. Those still waiting have their wait so far."""
        self._advance()
        both = []
        for line in self._gets, self._puts:
            sums = replace(line.sums, elapsed=self._time - self.start)
            for asked in line.waiting.values():
                if asked >= self.start:
                    sums.still_waiting += 1
                    sums.add_delay(self._time - asked)
            both.append(sums)
        return both

    def history(self) -> list[Mark]:
        """Marks from the start to now, whose queue is that of gets and puts together."""
        self._advance()
        return [*self._history.marks, self._mark()]

    def _on_trigger(self, line: _Line, trigger: Callable[[Any], None], event: Any) -> None:
        queue = getattr(self._stock, line.name)
        if not queue:
            trigger(event)
            return
        now = self._advance()
        waiting = line.waiting
        newcomer = None
        if event is None:
            for request in reversed(queue):
                if request not in waiting:
                    newcomer = request
                    break
        trigger(event)
        if newcomer is not None:
            if not newcomer.triggered:
                waiting[newcomer] = now
                newcomer.cancel = partial(self._on_cancel, line, newcomer, newcomer.cancel)
            if now >= self.start:
                line.sums.requests += 1
                self._requests += 1
                if self._requests % self._history.spacing == 0:
                    self._history.add(self._mark())
        if len(waiting) > len(queue):
            served = (request for request in waiting if request.triggered)
            left = list(islice(served, len(waiting) - len(queue))) or waiting.keys() - set(queue)
            for request in left:
                self._end_wait(line, request)

    def _on_cancel(self, line: _Line, request: Any, cancel: Callable[[], None]) -> None:
        cancel()
        if request in line.waiting:
            self._advance()
            self._end_wait(line, request)

    def _end_wait(self, line: _Line, request: Any) -> None:
        asked = line.waiting.pop(request)
        del request.cancel
        if asked >= self.start:
            line.sums.add_delay(self._time - asked)
            line.sums.abandoned += not request.triggered

    def _advance(self) -> float:
        """Add the time since the last call to the sums, and return the time.

        The level is read here, before a change, so that `store.items = [...]` counts too.
        """
        now = self._env.now
        if type(now) is not float:
            now = clock(self._env)
        if self._time < now < math.inf:
            span = now - self._time
            self._time = now
            gets, puts = self._gets, self._puts
            gets.sums.use_area += span * self.level
            gets.sums.queue_area += span * len(gets.waiting)
            puts.sums.queue_area += span * len(puts.waiting)
        return now

    def _mark(self) -> Mark:
        gets, puts = self._gets, self._puts
        waiting = len(gets.waiting) + len(puts.waiting)
        area = gets.sums.queue_area + puts.sums.queue_area
        return Mark(self._time, self._requests, waiting, area, gets.sums.use_area)


def stock_measures(watches: Sequence[StockWatch]) -> dict[str, float]:
    """Of stocks side by side. As for a resource, the waits are over all requests, served or not."""
    gets, puts = map(ResourceSums.side_by_side, zip(*(w.sums() for w in watches), strict=True))
    averages = gets.time_measures()
    return {
        "mean_wait": gets.waited / (gets.requests or math.nan),
        "mean_queue_length": averages["mean_queue_length"],
        "mean_level": averages["mean_in_use"],
        "final_level": sum(watch.level for watch in watches),
        "requests": gets.requests,
        "abandoned": gets.abandoned,
        "still_waiting": gets.still_waiting,
        "puts": puts.requests,
        "mean_put_wait": puts.waited / (puts.requests or math.nan),
        "puts_still_waiting": puts.still_waiting,
    }
