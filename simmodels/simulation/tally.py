"""The statistics of a stretch of customers, kept in a fixed amount of memory.

Percentiles come from a histogram whose bin is named by the leading bits of the wait. That takes no
logarithm, needs no range to be guessed, and makes each bin at most 0.2% wide.
"""

import math

import numpy as np

import variates as v
from simmodels.simulation.engines import wait_step
from simmodels.systems.measures import BUSY_PERIOD_ORDERS, WITHIN, Totals, measures_of_run
from simmodels.systems.station import Station
from variates.support.arrays import Floats

_MANTISSA_BITS = 52
_BITS = 9  # 512 bins for each doubling
_SHIFT = _MANTISSA_BITS - _BITS
_DOUBLINGS = 32  # to either side of the mean service time
_BINS_A_SIDE = _DOUBLINGS * 2**_BITS
_JUST_OVER = 1 + 1e-12  # three steps of 0.1 are within 0.3, though they round to more
_SUMS = 5  # as many as `queue_kernels.add_up` returns


class InstantError(v.InputError):
    """No time passed in a run, so it has no averages over time."""


def percentile_resolution(queue: Station, wait: float) -> float:
    """The most that the bins can add to the error of a percentile near `wait`."""
    return wait * 2.0**-_BITS + queue.service.mean() * 2.0 ** (1 - _DOUBLINGS)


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
        self._counts = np.zeros(2 * _BINS_A_SIDE if percentiles else 1, np.int64)
        mean_bin = int(np.float64(queue.service.mean()).view(np.int64)) >> _SHIFT
        self._first_bin = mean_bin - _BINS_A_SIDE
        self._open_period = math.nan
        self._period_sums = np.zeros(1 + max(BUSY_PERIOD_ORDERS))

    def add(self, gaps: Floats, services: Floats, waits: Floats) -> None:
        """Take the next customers, in order of arrival."""
        from simmodels.simulation import queue_kernels

        self.customers += waits.size
        self._sums += queue_kernels.add_up(
            gaps, services, waits, self._counts, _SHIFT, self._first_bin
        )
        if self._within is not None:
            self._served_in_time += int(np.count_nonzero(waits <= self._within * _JUST_OVER))
        if self._busy_periods:
            self._open_period = queue_kernels.add_busy_periods(
                services, waits, self._open_period, self._period_sums
            )

    def measures(self) -> dict[str, float]:
        """The value of each measure in the table, by name."""
        elapsed, work, waited, squares, delays = self._sums.tolist()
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

    def _wait_percentiles(self) -> dict[float, float]:
        """Interpolated within the bins, whose numbers turn back into the bits of their edges."""
        ranks = np.array(self._percentiles) * self.customers / 100
        reached = np.cumsum(self._counts)
        bins = np.searchsorted(reached, ranks)
        left, right = ((np.array([bins, bins + 1]) + self._first_bin) << _SHIFT).view(np.float64)
        waits = right - (right - left) * (reached[bins] - ranks) / self._counts[bins]
        waits[bins == 0] = 0.0
        if step := wait_step(self._queue):
            waits = np.rint(waits / step) * step
        return dict(zip(self._percentiles, waits.tolist(), strict=True))
