"""One run of the general model, from an empty start, in blocks of customers.

When the last measured customer has arrived, the run goes on until all of them have left. Arrivals
and shifts go on too, since those who come later may take a server first. Counting only those who
had left by the end, or closing the doors, would favour short waits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

import variates as v
from simmodels.simulation.networks import stalls, tally_kernels
from simmodels.simulation.networks.clock import NEVER, Clock
from simmodels.simulation.networks.itineraries import Itineraries
from simmodels.simulation.networks.network_engines import NETWORK_ENGINES
from simmodels.simulation.networks.visits import VisitWindow
from simmodels.systems.layout import SystemLayout

# Takes the visits of finished customers, and the number of the first. It must copy what it keeps.
VisitSink: TypeAlias = Callable[[np.ndarray, int], None]

BLOCK_OF_VISITS = 2**18  # enough to hide the cost of the calls, and of loading the tables
MOST_VISITS = 2**21  # in the window, at 64 bytes each; only a system that is stuck needs more
_SPARE_ARRIVALS = 1.25  # a block allows for this many times the arrivals that are expected
_LEAST_BLOCK = 64
_FIRST_OVERTIME = 4  # mean service times, after which most runs have seen their customers out


class NetworkRun:
    """Follows the sample path, and hands each customer to the sink once all before it have left."""

    def __init__(
        self, layout: SystemLayout, clock: Clock, engine: str, streams: v.Streams, sink: VisitSink
    ) -> None:
        self._layout = layout
        self._clock = clock
        self._engine = NETWORK_ENGINES[engine](layout, clock)
        self._itineraries = Itineraries(layout, clock, streams)
        self._sink = sink
        self._window = VisitWindow()
        self._block = math.ceil(BLOCK_OF_VISITS / self._itineraries.mean_visits)
        self._rate = layout.arrival_rate / clock.rate
        self._dropped = 0
        self._finished = 0
        self.now = 0

    def admit_customers(self, total: int) -> None:
        """Go on until so many customers have arrived since the start."""
        while (lacking := total - self._itineraries.customers) > 0:
            size = min(lacking, self._block_size())
            coming = self._window.size
            if self._itineraries.add_to(self._window, size, NEVER) < size:
                raise v.InputError(
                    f"the arrivals end after {self._itineraries.customers:,} customers, but the "
                    f"run needs {total:,}; ask for fewer, or run until= a time"
                )
            self._advance(coming, self._itineraries.latest)

    def admit_until(self, end: int, *, is_done: Callable[[], bool] = lambda: False) -> None:
        """Go on until all have arrived who come before the time `end`."""
        expected = self._rate * (end - self.now) * _SPARE_ARRIVALS
        wanted = math.ceil(expected) + _LEAST_BLOCK
        while not is_done():
            size = min(wanted, self._block_size())
            coming = self._window.size
            if self._itineraries.add_to(self._window, size, end) < size:
                self._advance(coming, end)
                return
            self._advance(coming, self._itineraries.latest)
            wanted = 2 * size

    def see_out(self) -> int:
        """Go on until all who have arrived so far have left, and return their number."""
        measured = self._itineraries.customers
        overtime = max(int(self._clock.ticks(_FIRST_OVERTIME * self._layout.longest_service)), 1)
        while self._finished < measured:
            if self.now + overtime >= NEVER:
                raise stalls.pile_up(self._layout, self._window.visits)
            self.admit_until(self.now + overtime, is_done=lambda: self._finished >= measured)
            overtime *= 2
        return measured

    def _block_size(self) -> int:
        """Each block moves the window, so a large window takes large blocks."""
        return self._block * (1 + self._window.size // (2 * BLOCK_OF_VISITS))

    def _advance(self, coming: int, stop: int) -> None:
        window = self._window
        self._engine.advance(window.visits, self._dropped, coming, stop)
        self.now = stop
        self._dropped, customers = tally_kernels.count_finished(window.visits)
        self._sink(window.visits[: self._dropped], self._finished)
        self._finished += customers
        window.drop(self._dropped)
        stalls.require_no_stall(self._layout, self._clock, window.visits, stop)
        if window.size > MOST_VISITS:
            raise stalls.pile_up(self._layout, window.visits)
