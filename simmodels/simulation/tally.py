"""The statistics of a stretch of customers, kept in a fixed amount of memory."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import variates as v
from simmodels.simulation.engines import wait_step
from simmodels.simulation.wait_histogram import BINS, SHIFT, WaitHistogram, first_bin_of
from simmodels.systems.measures import BUSY_PERIOD_ORDERS, WITHIN, Totals, measures_of_run
from simmodels.systems.station import Station
from variates.support.arrays import Floats

_JUST_OVER = 1 + 1e-12  # three steps of 0.1 are within 0.3, though they round to more
_SUMS = 6  # as many as `queue_kernels.add_up` returns


class InstantError(v.InputError):
    """No time passed in a run, so it has no averages over time."""


@dataclass(frozen=True, eq=False)
class TallyRecord:
    """What is kept of a run, so that the variance and percentiles of several can be pooled."""

    customers: int
    waited: float
    squared_waits: float
    cubed_services: float
    waits: WaitHistogram

    @classmethod
    def pooled(cls, records: Sequence[TallyRecord]) -> TallyRecord:
        """One record for several runs, such as an antithetic pair."""
        return cls(
            customers=sum(record.customers for record in records),
            waited=sum(record.waited for record in records),
            squared_waits=sum(record.squared_waits for record in records),
            cubed_services=sum(record.cubed_services for record in records),
            waits=WaitHistogram.pooled([record.waits for record in records]),
        )


class Tally:
    """Takes customers in blocks, and gives the measures of all that it has taken."""

    def __init__(
        self,
        queue: Station,
        percentiles: tuple[float, ...],
        busy_periods: bool,
        within: float | None = None,
    ) -> None:
        self.customers = 0
        self._queue = queue
        self._percentiles = percentiles
        self._busy_periods = busy_periods
        self._within = within
        self._served_in_time = 0
        self._sums = np.zeros(_SUMS)
        self._counts = np.zeros(BINS if percentiles else 1, np.int64)
        self._first_bin = first_bin_of(queue)
        self._open_period = math.nan
        self._period_sums = np.zeros(1 + max(BUSY_PERIOD_ORDERS))

    def add(self, gaps: Floats, services: Floats, waits: Floats) -> None:
        """Take the next customers, in order of arrival."""
        from simmodels.simulation import queue_kernels

        self.customers += waits.size
        self._sums += queue_kernels.add_up(
            gaps, services, waits, waits.view(np.int64), self._counts, SHIFT, self._first_bin
        )
        if self._within is not None:
            self._served_in_time += int(np.count_nonzero(waits <= self._within * _JUST_OVER))
        if self._busy_periods:
            self._open_period = queue_kernels.add_busy_periods(
                services, waits, self._open_period, self._period_sums
            )

    def measures(self) -> dict[str, float]:
        """The value of each measure in the table, by name."""
        elapsed, work, waited, squares, delays, _ = self._sums.tolist()
        if elapsed == 0:
            raise InstantError("all the customers arrived at one instant; simulate more of them")
        if self._busy_periods and not self._period_sums[0]:
            raise v.InputError("no busy period both began and ended; simulate more customers")
        totals = Totals(
            customers=self.customers,
            elapsed=elapsed,
            server_time=self._queue.servers * elapsed,
            work=work,
            waited=waited,
            squared_waits=squares,
            delays=delays,
            queue_area=waited,  # the area under the number in a place is the sum of the times there
            busy_area=work,
            served_in_time=self._served_in_time,
            wait_percentiles=self._wait_percentiles() if self._percentiles else {},
            busy_period_sums=self._period_sums.tolist(),
        )
        traits = frozenset() if self._within is None else frozenset([WITHIN])
        measures = measures_of_run(self._percentiles, self._busy_periods, traits)
        return {measure.name: float(measure.from_totals(totals)) for measure in measures}

    def record(self) -> TallyRecord:
        """What pooling needs of the customers so far."""
        _, _, waited, squares, _, cubes = self._sums.tolist()
        return TallyRecord(self.customers, waited, squares, cubes, self._histogram())

    def _histogram(self) -> WaitHistogram:
        return WaitHistogram.of_counts(self._first_bin, self._counts)

    def _wait_percentiles(self) -> dict[float, float]:
        waits = self._histogram().quantiles(np.array(self._percentiles) / 100)
        if step := wait_step(self._queue):
            waits = np.rint(waits / step) * step
        return dict(zip(self._percentiles, waits.tolist(), strict=True))
