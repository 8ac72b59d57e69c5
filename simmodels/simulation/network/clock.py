"""Time as a whole number of ticks, so that sums are exact and ties are ties.

In floating point 0.1 + 0.2 exceeds 0.3, and a customer who arrives just as a server comes free
could be turned away.

>>> ticks = Clock.for_length(100).ticks
>>> print(ticks(0.1) + ticks(0.2) == ticks(0.3), 3 * ticks(1 / 3) == ticks(1))
True True
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import variates as v
from simmodels.simulation.length import Run
from simmodels.systems.arrival_kinds import is_endless, open_span, rate_of
from simmodels.systems.schedule import Schedule

NEVER = 2**61  # where the clock ends; the sum of two such times still fits in 64 bits

# A run lasts for 6e13 to 6e14 ticks. A float's rounding is then well under a tick at any time in
# it, and the clock could go on for thousands of times as long.
_DIGITS = 13
_DIVISORS = 63  # with the powers of ten, it makes thirds, sevenths and 1/3600 whole as well
_OVERTIME = 1000  # times its length, for which a run can surely go on
_FEWEST_TICKS = 1000  # in a mean time, so that rounding to ticks changes no result visibly


@dataclass(frozen=True)
class Clock:
    """So many ticks in a unit of time."""

    rate: float

    @classmethod
    def for_length(cls, length: float) -> Clock:
        """The clock for a run of about this length."""
        return cls(_DIVISORS * 10.0 ** math.floor(_DIGITS - math.log10(length)))

    @classmethod
    def for_run(cls, run: Run) -> Clock:
        """The finest that can see the run's customers out, or `InputError` if it is too coarse."""
        layout = run.layout
        overtime = max(_longest_times(run)) / _OVERTIME
        clock = cls.for_length(max(run.length, layout.longest_service, overtime))
        if layout.shortest_time * clock.rate < _FEWEST_TICKS:
            raise v.InputError(
                f"a time of {layout.shortest_time:.3g} is too short to be told from 0 on this "
                "run's clock; shorten the run, count a trace's times from its start, or bring the "
                "longest and the shortest times closer together"
            )
        return clock

    def ticks(self, time: ArrayLike) -> Any:
        """Times, which may be infinite, to the nearest tick."""
        return np.rint(np.minimum(np.multiply(time, self.rate), NEVER)).astype(np.int64)

    def shifts(self, servers: float | Schedule) -> list[tuple[int, int]]:
        """The servers and the length of each shift. After the last, they begin again."""
        if not isinstance(servers, Schedule):
            return [(int(min(servers, NEVER)), NEVER)]
        schedule = servers
        lengths = np.diff(self.ticks([*schedule.starts, schedule.period or 0])).tolist()
        if not schedule.period:
            lengths[-1] = NEVER
        return list(zip(schedule.servers, lengths, strict=True))


def _longest_times(run: Run) -> Iterator[float]:
    """Whatever can make a run last far longer than its arrivals suggest."""
    layout = run.layout
    for schedule in layout.schedules:
        if not all(schedule.servers):
            yield schedule.period or schedule.starts[-1]
    yield from (node.breakdowns.repair.mean() for node in layout.nodes.values() if node.breakdowns)
    backlog = float(layout.initial)
    for arrival in layout.arrivals:
        start, end = open_span(arrival)
        if (end := min(end, layout.until or math.inf)) < math.inf:
            backlog += rate_of(arrival, (start, end)) * (end - start)
    yield backlog * layout.longest_service
    if run.edges is None and (rate := sum(map(rate_of, filter(is_endless, layout.arrivals)))):
        yield (run.warm_up + run.customers) / rate
