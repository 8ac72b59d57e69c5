"""What a monitor keeps of a resource's past: sums, a histogram and a thinned history."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from simmodels.simulation.record import binned
from variates.support.arrays import Floats

_BIN_BITS = 9  # each bin is at most 0.2% wide
_MOST_KEPT = 2048
_MOST_MARKS = 256  # enough for a chart
_GROWTH_DEVIATIONS = 2


@dataclass(slots=True)
class ResourceSums:
    """Of the requests made in a stretch of time, and of the resource's state during it."""

    requests: int = 0
    delays: int = 0
    served_in_time: int = 0
    abandoned: int = 0
    still_waiting: int = 0
    preemptions: int = 0
    waited: float = 0.0
    squared_waits: float = 0.0
    max_wait: float = 0.0
    # An area is the integral of a number over time.
    elapsed: float = 0.0
    queue_area: float = 0.0
    use_area: float = 0.0
    server_time: float = 0.0  # on duty, so a service that outlasts its shift adds nothing
    max_queue_length: int = 0
    max_in_use: int = 0

    def add_delay(self, wait: float) -> None:
        """Count a wait above 0."""
        self.delays += 1
        self.waited += wait
        self.squared_waits += wait * wait
        if wait > self.max_wait:
            self.max_wait = wait

    @classmethod
    def merged(cls, parts: Sequence[ResourceSums]) -> ResourceSums:
        """The sums of all these stretches together."""
        whole = cls()
        for field in fields(cls):
            values = [getattr(part, field.name) for part in parts]
            setattr(whole, field.name, max(values) if "max_" in field.name else sum(values))
        return whole

    @classmethod
    def side_by_side(cls, parts: Sequence[ResourceSums]) -> ResourceSums:
        """The sums of several resources over the same stretch."""
        return replace(cls.merged(parts), elapsed=max(part.elapsed for part in parts))

    def wait_measures(self, has_service_level: bool) -> dict[str, float]:
        """Over all requests, served or not. They are NaN if there were none."""
        requests = self.requests or math.nan
        mean = self.waited / requests
        variance = max(self.squared_waits / requests - mean**2, 0.0) if self.requests else math.nan
        measures = {
            "delay_probability": self.delays / requests,
            "abandon_probability": self.abandoned / requests,
            "service_level": self.served_in_time / requests,
            "mean_wait": mean,
            "wait_variance": variance,
            "wait_sd": math.sqrt(variance),
            "max_wait": float(self.max_wait) if self.requests else math.nan,
        }
        if not has_service_level:
            del measures["service_level"]
        return measures

    def time_measures(self) -> dict[str, float]:
        """Averages over time, and the highest levels that lasted for any time."""
        elapsed = self.elapsed or math.nan
        return {
            "mean_queue_length": self.queue_area / elapsed,
            "max_queue_length": self.max_queue_length,
            "mean_in_use": self.use_area / elapsed,
            "max_in_use": self.max_in_use,
            "mean_in_system": (self.queue_area + self.use_area) / elapsed,
            "utilisation": self.use_area / (self.server_time or math.nan),
        }

    def counts(self) -> dict[str, float]:
        """How many requests there were, and what became of them."""
        return {
            "requests": self.requests,
            "abandoned": self.abandoned,
            "still_waiting": self.still_waiting,
            "preemptions": self.preemptions,
        }


class Delays:
    """Waits above 0, one at a time. So many are kept as they come, and then put into bins."""

    def __init__(self) -> None:
        self._latest = array("d")
        self._means = self._counts = np.empty(0)

    def add(self, wait: float) -> None:
        """Count one wait."""
        self._latest.append(wait)
        if len(self._latest) == _MOST_KEPT:
            self._means, self._counts = self.bins()
            del self._latest[:]

    def bins(self) -> tuple[Floats, Floats]:
        """The mean wait and the count of each bin that is not empty."""
        counts = np.append(self._counts, np.ones(len(self._latest)))
        return binned(np.append(self._means, self._latest), counts, _BIN_BITS)


class Mark(NamedTuple):
    """The state at one moment, and the totals up to it."""

    time: float
    requests: int
    queue_length: int
    queue_area: float
    use_area: float


class QueueHistory:
    """Marks at every so many requests. When they grow too many, every second one is dropped."""

    def __init__(self, start: float) -> None:
        self.marks = [Mark(start, 0, 0, 0.0, 0.0)]
        self.spacing = 1

    def add(self, mark: Mark) -> None:
        """Keep a mark whose number of requests is a multiple of `spacing`."""
        self.marks.append(mark)
        if len(self.marks) > _MOST_MARKS:
            del self.marks[1::2]
            self.spacing *= 2

    def is_growing(self, present: Mark, last_empty: float) -> bool:
        """Whether the queue never emptied in the second half of the time, and rose beyond chance.

        With a load of exactly 1, an M/M/c queue changes over m arrivals like a random walk with
        variance 2m. A stable one rises by less.
        """
        halfway = (self.marks[0].time + present.time) / 2
        middle = next((mark for mark in self.marks if mark.time >= halfway), present)
        chance = _GROWTH_DEVIATIONS * math.sqrt(2 * (present.requests - middle.requests))
        return last_empty < halfway and present.queue_length - middle.queue_length > chance
