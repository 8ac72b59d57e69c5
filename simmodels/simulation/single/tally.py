"""The totals of a stretch of a G/G/c queue's customers, kept in a fixed amount of memory."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import variates as v
from simmodels.errors import InstantError
from simmodels.simulation.length import Run
from simmodels.simulation.record import Record
from simmodels.simulation.single import kernels
from simmodels.simulation.single.histogram import BINS, SHIFT, EvenHistogram, first_bin_for
from simmodels.systems.measures import BUSY_PERIOD_ORDERS, TIMES, Totals
from variates.support.arrays import Floats

_JUST_OVER = 1 + 1e-12  # three steps of 0.1 are within 0.3, though they round to more
_SUMS = 6  # as many as `kernels.add_up` returns


class Tally:
    """Takes customers in blocks. Their waits are multiples of the `step`, unless that is 0."""

    def __init__(self, run: Run, step: float) -> None:
        self.customers = 0
        self._run = run
        self._step = step
        self._served_in_time = 0
        self._sums = np.zeros(_SUMS)
        self._counts = np.zeros((len(TIMES), BINS if run.percentiles else 0), np.int64)
        self._first_bin = first_bin_for(run.layout.longest_service)
        self._open_period = math.nan
        self._period_sums = np.zeros(1 + max(BUSY_PERIOD_ORDERS))

    def add(self, gaps: Floats, services: Floats, waits: Floats) -> None:
        """Take the next customers, in order of arrival."""
        self.customers += waits.size
        self._sums += kernels.add_up(gaps, services, waits, self._counts, SHIFT, self._first_bin)
        if (within := self._run.within) is not None:
            self._served_in_time += int(np.count_nonzero(waits <= within * _JUST_OVER))
        if self._run.busy_periods:
            self._open_period = kernels.add_busy_periods(
                services, waits, self._open_period, self._period_sums
            )

    def record(self) -> Record:
        """That of the customers so far."""
        elapsed, work, waited, squares, delays, cubes = self._sums.tolist()
        if elapsed == 0:
            raise InstantError("all the customers arrived at one instant; simulate more of them")
        if self._run.busy_periods and not self._period_sums[0]:
            raise v.InputError("no busy period both began and ended; simulate more customers")
        totals = totals_of_line(self.customers, work, waited, squares, delays, self._served_in_time)
        totals.update(zip(Totals._field_defaults, self._period_sums, strict=True), cubed_work=cubes)
        times = None
        percentiles = np.empty((len(TIMES), 0))
        if self._run.percentiles:
            times = EvenHistogram.of(self._counts, self._first_bin, self._step)
            percentiles = times.percentiles(np.array(self._run.percentiles) / 100)
        table = np.array([[[list(totals.values())]]])
        return Record(table, np.array([0.0, elapsed]), percentiles[:, None], times)


def totals_of_line(
    customers: Any, work: Any, waited: Any, squares: Any, delays: Any, served_in_time: Any
) -> dict[str, Any]:
    """The columns of a record. The area under a number is the sum of the customers' times there."""
    counts = "arrivals", "departures", "outcomes", "customers", "visits", "stays"
    totals = dict.fromkeys(Totals._fields[2:], 0 * work) | dict.fromkeys(counts, customers)
    totals.update(served_in_time=served_in_time, delays=delays, waited=waited)
    totals.update(squared_waits=squares, time_present=waited + work)
    totals.update(queue_area=waited, busy_area=work, server_area=work)
    return totals
