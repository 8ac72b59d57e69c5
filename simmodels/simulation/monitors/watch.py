"""Following a SimPy resource without adding an event to its simulation.

SimPy calls a resource's `_trigger_put` when a request has joined the queue, and at the instant of
each release. Requests are granted, and users pre-empted, only within that call. So the watch wraps
that method, on the one resource, and compares `put_queue` and `users` before and after. A request
that gives up tells its resource nothing, so its `cancel` is wrapped for as long as it waits.

SimPy documents all of these, `_trigger_put` for authors of resources. The exception is `_env`: a
resource has no public way to its environment.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import simpy

from simmodels.simulation.monitors.scheduled_resource import (
    ScheduledResource,
    shift_at,
    whole_steps,
)
from simmodels.simulation.monitors.sums import Delays, Mark, QueueHistory, ResourceSums
from variates.support.arrays import Floats
from variates.support.run_trace import current_trace


def clock(env: simpy.Environment) -> float:
    """The time as a plain number. A model's delays may be decimals, or arrays of one element."""
    now: Any = env.now
    if type(now) is float or type(now) is int:
        return now
    return now.item() if type(now) is np.ndarray else float(now)


class ResourceWatch:
    """Gathers sums from `start` on, for intervals of length `every`, which repeat after `cycle`."""

    def __init__(
        self,
        resource: simpy.Resource,
        *,
        warm_up: float,
        every: float | None,
        cycle: int | None,
        within: float,
    ) -> None:
        self._env = resource._env
        self.start = self.now + warm_up
        self.unseen_changes = 0  # made behind SimPy's back, and noticed only afterwards
        self._resource = resource
        self._schedule = resource.schedule if isinstance(resource, ScheduledResource) else None
        self._every = every
        self._cycle = cycle
        self._within = within

        self._intervals: dict[int, ResourceSums] = defaultdict(ResourceSums)
        self._delays = Delays()
        self._history = QueueHistory(self.start)
        self._requests = 0
        self._queue_area = 0.0
        self._use_area = 0.0
        self._last_empty = self.start

        # The state, which has held since `_time`. Each waiting request has its time and the number
        # of its interval, or None if it came before the start.
        self._time = self.now
        self._waiting: dict[Any, tuple[float, int | None]] = {}
        self._in_use = len(resource.users)
        self._capacity = resource.capacity
        self._begin_stretch()
        for request in resource.put_queue:
            self._waiting[request] = (self._time, None)
            self._wrap_cancel(request)
        self._trigger_put = resource._trigger_put
        stand_in: Callable[[Any], None]
        stand_in = self._on_plain_trigger if type(resource) is simpy.Resource else self._on_trigger
        trace = current_trace.get()
        lines = partial(len, resource.put_queue), partial(len, resource.users)
        if trace and trace.add_levels(*lines):
            stand_in = trace.following(stand_in, self)
        resource._trigger_put = stand_in  # type: ignore[method-assign, assignment]

    @property
    def now(self) -> float:
        """The time on the simulation's clock."""
        return clock(self._env)

    def intervals(self) -> dict[int, ResourceSums]:
        """The sums up to now by interval, in which those still waiting have their wait so far."""
        self._catch_up()
        intervals = {number: replace(sums) for number, sums in sorted(self._intervals.items())}
        for asked, number in self._waiting.values():
            if number is not None:
                intervals[number].still_waiting += 1
                if asked < self._time:
                    intervals[number].add_delay(self._time - asked)
        return intervals

    def waits(self) -> tuple[Floats, Floats]:
        """Waits in rising order from 0, to a bin's width, and how many requests had each."""
        self._catch_up()
        means, counts = self._delays.bins()
        so_far = [self._time - at for at, number in self._waiting.values() if number is not None]
        undelayed = self._requests - counts.sum() - len(so_far)
        waits = np.concatenate([[0.0], means, so_far])
        counts = np.concatenate([[undelayed], counts, np.ones(len(so_far))])
        order = np.argsort(waits, kind="stable")
        return waits[order], counts[order]

    def history(self) -> list[Mark]:
        """Marks from the start to now."""
        self._catch_up()
        return [*self._history.marks, self._mark()]

    def is_growing(self) -> bool:
        """Whether the queue is plainly still growing."""
        self._catch_up()
        return self._history.is_growing(self._mark(), self._last_empty)

    def _on_plain_trigger(self, release: Any) -> None:
        """The usual case in fewer steps: a newcomer is last in line, and the first is served."""
        resource = self._resource
        queue = resource.put_queue
        waiting = self._waiting
        length = len(queue)
        now = self._env.now
        if type(now) is not float:
            now = clock(self._env)
        if (
            length - len(waiting) != (release is None)
            or now >= self._stretch_end
            or resource.capacity != self._capacity
        ):
            self._on_trigger(release)
            return
        if now > self._time:
            self._hold_until(now)
        first = queue[0] if length else None
        self._trigger_put(release)
        if release is None:
            if queue:
                newcomer = queue[-1]
                waiting[newcomer] = (now, self._interval)
                self._wrap_cancel(newcomer)
            else:
                self._sums.served_in_time += 1
            self._count_request()
        if len(queue) < length and first in waiting:
            self._end_wait(first, is_served=True)
        self._in_use = len(resource.users)

    def _on_trigger(self, release: Any) -> None:
        """Stands in for `_trigger_put`, whose argument is None after a new request."""
        resource = self._resource
        waiting = self._waiting
        has_time_passed = self._advance()
        newcomer = self._find_newcomer() if release is None else None
        if len(waiting) != len(resource.put_queue):
            self.unseen_changes += self._match_queue()
        if resource.capacity != self._capacity:
            # Whoever changes a capacity may call `_trigger_put(None)`, and is then seen in time.
            self.unseen_changes += has_time_passed and (newcomer or release) is not None
            self._capacity = resource.capacity
        expected_users = len(resource.users)

        self._trigger_put(release)

        if len(waiting) != len(resource.put_queue):
            for request in reversed(resource.users):
                if request not in waiting:
                    break
                self._end_wait(request, is_served=True)
                expected_users += 1
            if len(waiting) != len(resource.put_queue):  # a subclass has rules of its own
                expected_users += sum(request in waiting for request in resource.users)
                self._match_queue()
        self._in_use = len(resource.users)
        if expected_users > self._in_use:
            self._sums.preemptions += expected_users - self._in_use
        if newcomer in waiting:
            self._wrap_cancel(newcomer)

    def _wrap_cancel(self, request: Any) -> None:
        request.cancel = partial(self._on_cancel, request, request.cancel)

    def _on_cancel(self, request: Any, cancel: Callable[[], None]) -> None:
        cancel()
        if request in self._waiting and not request.triggered:
            self._advance()
            self._end_wait(request, is_served=False)

    def _find_newcomer(self) -> Any:
        for request in reversed(self._resource.put_queue):
            if request not in self._waiting:
                self._begin_wait(request)
                return request
        return None

    def _match_queue(self) -> int:
        """Find by a full search who has left the queue or joined it, and return how many."""
        queue = dict.fromkeys(self._resource.put_queue)
        users = set(self._resource.users)
        left = [request for request in self._waiting if request not in queue]
        joined = [request for request in queue if request not in self._waiting]
        for request in left:
            self._end_wait(request, is_served=request in users)
        for request in joined:
            self._begin_wait(request)
            self._wrap_cancel(request)
        return len(left) + len(joined)

    def _begin_wait(self, request: Any) -> None:
        self._waiting[request] = (self._time, self._interval)
        self._count_request()

    def _count_request(self) -> None:
        if self._interval is not None:
            self._sums.requests += 1
            self._requests += 1
            if self._requests % self._history.spacing == 0:
                self._history.add(self._mark())

    def _end_wait(self, request: Any, is_served: bool) -> None:
        asked, number = self._waiting.pop(request)
        if type(request.cancel) is partial:
            del request.cancel
        if number is None:
            return
        sums = self._intervals[number]
        wait = self._time - asked
        if wait > 0:
            sums.add_delay(wait)
            self._delays.add(wait)
        if not is_served:
            sums.abandoned += 1
        elif wait <= self._within:
            sums.served_in_time += 1

    def _mark(self) -> Mark:
        waiting = len(self._waiting)
        return Mark(self._time, self._requests, waiting, self._queue_area, self._use_area)

    def _catch_up(self) -> None:
        """Bring the sums up to now, and notice what was changed since the last call."""
        self._advance()
        if len(self._waiting) != len(self._resource.put_queue):
            self.unseen_changes += self._match_queue()
        if self._resource.capacity != self._capacity:
            self.unseen_changes += 1
            self._capacity = self._resource.capacity

    def _advance(self) -> bool:
        """Add the time since the last change to the sums, and say whether there was any."""
        now = self.now
        if now == self._time or now == math.inf:  # an endless timeout can take the clock there
            return False
        while now >= self._stretch_end:
            self._hold_until(self._stretch_end)
            self._begin_stretch()
        if now > self._time:
            self._hold_until(now)
        return True

    def _hold_until(self, time: float) -> None:
        """Add the present state to the sums. Comparisons are much faster than calls of `max`."""
        span = time - self._time
        self._time = time
        sums = self._sums
        in_use = self._in_use
        sums.elapsed += span
        sums.use_area += span * in_use
        sums.server_time += span * self._capacity
        if in_use > sums.max_in_use:
            sums.max_in_use = in_use
        if self._interval is not None:
            self._use_area += span * in_use
        queue_length = len(self._waiting)
        if queue_length == 0:
            self._last_empty = time
        elif self._interval is not None:
            sums.queue_area += span * queue_length
            self._queue_area += span * queue_length
            if queue_length > sums.max_queue_length:
                sums.max_queue_length = queue_length

    def _begin_stretch(self) -> None:
        """A stretch lasts until the warm-up, an interval or a shift ends."""
        self._interval: int | None = 0
        self._stretch_end = math.inf
        if self._time < self.start:
            self._interval = None
            self._stretch_end = self.start
        elif self._every:
            number = whole_steps(self._time, self._every)
            self._interval = number % self._cycle if self._cycle else number
            self._stretch_end = (number + 1) * self._every
        # The sums of the warm-up go to an object that nobody reads.
        self._sums = ResourceSums() if self._interval is None else self._intervals[self._interval]
        if self._schedule:
            self._capacity, shift_end = shift_at(self._schedule, self._time)
            self._stretch_end = min(self._stretch_end, shift_end)
