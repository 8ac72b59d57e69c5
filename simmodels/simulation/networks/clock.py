"""Time as a whole number of ticks, so that sums are exact and ties are ties.

In floating point 0.1 + 0.2 exceeds 0.3, and a customer who arrives just as a server comes free
could be turned away.

>>> ticks = Clock.for_run(100).ticks
>>> print(ticks(0.1) + ticks(0.2) == ticks(0.3), 3 * ticks(1 / 3) == ticks(1))
True True
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simmodels.systems.schedule import Schedule, as_schedule

NEVER = 2**61  # where the clock ends; the sum of two such times still fits in 64 bits

# A run lasts for 6e13 to 6e14 ticks. A float's rounding is then well under a tick at any time in
# it, and the clock could go on for thousands of times as long.
_DIGITS = 13
_DIVISORS = 63  # with the powers of ten, it makes thirds, sevenths and 1/3600 whole as well


@dataclass(frozen=True)
class Clock:
    """So many ticks in a unit of time."""

    rate: float

    @classmethod
    def for_run(cls, length: float) -> Clock:
        """The clock for a run of about this length."""
        return cls(_DIVISORS * 10.0 ** math.floor(_DIGITS - math.log10(length)))

    def ticks(self, time: ArrayLike) -> Any:
        """Times, which may be infinite, to the nearest tick."""
        return np.rint(np.minimum(np.multiply(time, self.rate), NEVER)).astype(np.int64)

    def shifts(self, servers: int | Schedule) -> list[tuple[int, int]]:
        """The servers and the length of each shift. After the last, they begin again."""
        schedule = as_schedule(servers)
        lengths = np.diff(self.ticks([*schedule.starts, schedule.period or 0])).tolist()
        if not schedule.period:
            lengths[-1] = NEVER
        return list(zip(schedule.servers, lengths, strict=True))
