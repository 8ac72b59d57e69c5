"""The statistics of a stretch of customers, kept in a fixed amount of memory.

Percentiles come from a histogram whose bin is named by the leading bits of the wait. That takes no
logarithm, needs no range to be guessed, and makes each bin at most 0.2% wide.
"""

import math
from collections.abc import Sequence

import numpy as np

import variates as v
from simmodels.simulation.engines import wait_step
from simmodels.systems.station import Station
from variates.support.arrays import Floats

BUSY_PERIOD_ORDERS = (1, 2, 3)

_BITS = 9  # 512 bins for each doubling
_SHIFT = 52 - _BITS
_DOUBLINGS = 32  # to either side of the mean service time


def percentile_name(percent: float) -> str:
    return f"wait_p{percent:.12g}"


def percentile_resolution(queue: Station, wait: float) -> float:
    """The most that the bins can add to the error of a percentile near `wait`."""
    return wait * 2.0**-_BITS + queue.service.mean() * 2.0 ** (1 - _DOUBLINGS)


def busy_period_name(order: int) -> str:
    return f"busy_period_moment_{order}"


class Tally:
    def __init__(self, queue: Station, percentiles: Sequence[float], busy_periods: bool) -> None:
        self.customers = 0
        self._queue, self._percentiles, self._busy_periods = queue, percentiles, busy_periods
        self._sums = np.zeros(5)
        self._counts = np.zeros(2 * _DOUBLINGS << _BITS if percentiles else 1, np.int64)
        mean_bin = int(np.float64(queue.service.mean()).view(np.int64)) >> _SHIFT
        self._first_bin = mean_bin - (_DOUBLINGS << _BITS)
        self._open_period, self._period_sums = math.nan, np.zeros(1 + max(BUSY_PERIOD_ORDERS))

    def add(self, gaps: Floats, services: Floats, waits: Floats) -> None:
        from simmodels.simulation import queue_kernels

        self.customers += waits.size
        self._sums += queue_kernels.add_up(
            gaps, services, waits, self._counts, _SHIFT, self._first_bin
        )
        if self._busy_periods:
            self._open_period = queue_kernels.add_busy_periods(
                services, waits, self._open_period, self._period_sums
            )

    def measures(self) -> dict[str, float]:
        elapsed, work, waited, squares, delays = self._sums.tolist()
        if elapsed == 0:
            raise v.InputError("all the customers arrived at one instant; simulate more of them")
        mean_wait = waited / self.customers
        # The area under the number of customers in a place is the sum of the times spent there.
        return {
            "delay_probability": delays / self.customers,
            "mean_wait": mean_wait,
            "wait_variance": max(squares / self.customers - mean_wait**2, 0.0),
            "mean_sojourn": (waited + work) / self.customers,
            "mean_queue_length": waited / elapsed,
            "mean_in_system": (waited + work) / elapsed,
            "utilisation": work / elapsed / self._queue.servers,
            **(self._wait_percentiles() if self._percentiles else {}),
            **(self._busy_period_moments() if self._busy_periods else {}),
        }

    def _wait_percentiles(self) -> dict[str, float]:
        ranks = np.array(self._percentiles) * self.customers / 100
        reached = np.cumsum(self._counts)
        bins = np.searchsorted(reached, ranks)
        left, right = ((np.array([bins, bins + 1]) + self._first_bin) << _SHIFT).view(np.float64)
        waits = right - (right - left) * (reached[bins] - ranks) / self._counts[bins]
        waits[bins == 0] = 0.0
        if step := wait_step(self._queue):
            waits = np.rint(waits / step) * step
        return dict(zip(map(percentile_name, self._percentiles), waits.tolist(), strict=True))

    def _busy_period_moments(self) -> dict[str, float]:
        sums = self._period_sums.tolist()
        if not sums[0]:
            raise v.InputError("no busy period both began and ended; simulate more customers")
        return {busy_period_name(order): sums[order] / sums[0] for order in BUSY_PERIOD_ORDERS}
