"""A SimPy resource whose capacity follows a schedule.

    nurses = sm.ScheduledResource(env, sm.Schedule(servers=[4, 9], starts=[0, 8], period=24))

The capacity is read off the clock, so a change of shift needs an event only while somebody waits
for it. That is why `env.run()` ends when the model's own work does.
"""

from __future__ import annotations

import heapq
import math
import reprlib
from bisect import bisect_right, insort
from operator import attrgetter

import simpy
from simpy.events import URGENT
from simpy.resources.resource import PriorityRequest

import variates as v
from simmodels.systems.schedule import Schedule


class _PriorityLine(list[PriorityRequest]):
    """A queue in order of priority. SimPy's own sorts all of it anew for each request."""

    def append(self, request: PriorityRequest) -> None:
        insort(self, request, key=attrgetter("key"))


class ScheduledResource(simpy.PriorityResource):
    """A `simpy.Resource` with as many servers as a schedule has on duty.

    A service starts only while fewer servers are busy than are on duty. So nobody is interrupted
    when a shift ends, and `count` exceeds `capacity` until enough services have ended. A change of
    shift comes before all else that happens at its instant.

    Parameters
    ----------
    env : simpy.Environment
        The environment, whose clock the schedule follows.
    schedule : Schedule
        The servers on duty. In a shift with none, requests wait for a later shift.

    Raises
    ------
    InputError
        If `schedule` is not a `Schedule`, or the clock is below 0.

    Examples
    --------
    >>> import simpy
    >>> import simmodels as sm
    >>> env = simpy.Environment()
    >>> desk = sm.ScheduledResource(env, sm.Schedule(servers=[0, 2], starts=[0, 9], period=24))
    >>> def customer():
    ...     with desk.request() as turn:
    ...         yield turn
    ...         print("served from", env.now)
    ...         yield env.timeout(1)
    >>> for _ in range(3):
    ...     _ = env.process(customer())
    >>> env.run()
    served from 9.0
    served from 9.0
    served from 10.0
    """

    PutQueue = _PriorityLine  # type: ignore[assignment]

    def __init__(self, env: simpy.Environment, schedule: Schedule) -> None:
        if not isinstance(schedule, Schedule):
            raise v.InputError(
                f"schedule must be a Schedule, not {reprlib.repr(schedule)}; "
                "for a fixed number of servers, use simpy.Resource"
            )
        if env.now < 0:
            raise v.InputError(f"a schedule begins at time 0, but the clock is at {env.now:g}")
        self._schedule = schedule
        self._most_servers = max(schedule.servers)
        self._servers, self._shift_end = shift_at(schedule, env.now)
        self._change: _ShiftChange | None = None
        super().__init__(env, self._most_servers)

    @property
    def schedule(self) -> Schedule:
        """The schedule that it follows."""
        return self._schedule

    @property
    def capacity(self) -> int:
        """The number of servers on duty at this moment."""
        self._follow_clock()
        return self._servers

    def request(self, priority: int = 0, preempt: bool = True) -> PriorityRequest:
        """Ask for a server.

        Parameters
        ----------
        priority : int, default 0
            A lower number is served first, and equal ones in order of request.
        preempt : bool, default True
            As for `simpy.PriorityResource`, where it interrupts nobody. Of two requests with the
            same priority and time, one with True goes first.

        Returns
        -------
        simpy.resources.resource.PriorityRequest
            An event to yield, best within a `with` statement.
        """
        return _ShiftRequest(self, priority, preempt)

    # SimPy documents the next two methods as the way to define a resource.
    def _do_put(self, event: PriorityRequest) -> bool:  # type: ignore[override]
        """True tells SimPy to try the next in line too, as a new shift may have room for many."""
        super()._do_put(event)
        return event.triggered

    def _trigger_put(self, get_event: simpy.Event | None) -> None:
        super()._trigger_put(get_event)
        self._plan_change()

    def _follow_clock(self) -> None:
        if self._env.now >= self._shift_end:
            self._servers, self._shift_end = shift_at(self._schedule, self._env.now)

    def _plan_change(self) -> None:
        """Keep an event for the end of this shift while a later shift could serve someone."""
        if self.put_queue and len(self.users) < self._most_servers:
            self._follow_clock()
            if self._change is None and self._shift_end < math.inf:
                self._change = _ShiftChange(self._env, self._shift_end)
                self._change.callbacks.append(self._change_shift)
        elif self._change is not None and self._change.may_prolong_run():
            self._change.withdraw()
            self._change = None

    def _change_shift(self, change: simpy.Event) -> None:
        self._change = None
        self._trigger_put(change)


class _ShiftRequest(PriorityRequest):
    """A request that tells its resource when it gives up, which SimPy's do not."""

    resource: ScheduledResource

    def cancel(self) -> None:
        if not self.triggered:
            super().cancel()
            self.resource._plan_change()


class _ShiftChange(simpy.Event):
    """A timeout that goes before the ordinary events of its instant, and can be taken back.

    SimPy's documented interface offers neither. This sets `_ok` and `_value` as its `Timeout` does,
    and relies on `env._queue` being a heap of (time, priority, number, event).
    """

    def __init__(self, env: simpy.Environment, time: float) -> None:
        super().__init__(env)
        self._ok = True
        self._value = None
        # SimPy adds the delay to its clock, and 1.4 + (7.3 - 1.4) exceeds 7.3. An event that comes
        # a hair too soon is harmless: it plans another, whose delay is exact.
        delay = time - env.now
        while env.now + delay > time:
            delay = math.nextafter(delay, 0)
        self._due = env.now + delay
        env.schedule(self, URGENT, delay)

    def may_prolong_run(self) -> bool:
        """False if one look finds a later event of the model, which spares a long heap a search."""
        time, _, _, event = self.env._queue[-1]
        return time < self._due or isinstance(event, _ShiftChange)

    def withdraw(self) -> None:
        """Left in place, it could carry the clock of `env.run()` past the model's last event."""
        heap = self.env._queue
        heap[:] = [entry for entry in heap if entry[-1] is not self]
        heapq.heapify(heap)


def shift_at(schedule: Schedule, time: float) -> tuple[int, float]:
    """The servers on duty at this time, and when their shift ends, which is always later."""
    origin = 0.0
    last_end = math.inf
    if schedule.period:
        periods = whole_steps(time, schedule.period)
        origin = periods * schedule.period
        last_end = (periods + 1) * schedule.period
    following = bisect_right(schedule.starts, time, key=lambda start: origin + start)
    servers = schedule.servers[following - 1]
    if following == len(schedule.starts):
        return servers, last_end
    return servers, min(origin + schedule.starts[following], last_end)


def whole_steps(time: float, step: float) -> int:
    """The n with n * step <= time < (n + 1) * step, as floats work those products out."""
    steps = int(time // step)
    return steps + 1 if (steps + 1) * step <= time else steps
