"""Martingale controls for each interval of a plan.

A system's own controls are sums over a whole run, which say little of one hour. Here the recursion
gives the state that each customer finds. That weighs its service, its patience and the gap to the
next customer, which have played no part yet. So the weighed deviations have a mean of 0 in any
stretch of time, and each interval can have a regression of its own.
"""

from __future__ import annotations

import numpy as np
import scipy

import variates as v
from simmodels.queues.staffing import kernels
from simmodels.queues.staffing.demand import Demand
from simmodels.simulation.martingales.design import SHORT_PATIENCE, capped_mean
from simmodels.simulation.network.clock import Clock
from simmodels.systems.schedule import Schedule
from variates.sampling.paths.poisson_paths import busy_scores
from variates.support.arrays import Floats, Integers
from variates.support.run_trace import Controls

# A time is capped at so many means. That keeps each variance finite, and several caps make a curve.
_GAP_CAPS = 100, 1
_SERVICE_CAPS = 100, 4, 1
_MEMORY = 2  # lags; the draws of so long before a slot still bear on it
_BUSY_RANKS = np.array([0, 0, 1, 1, 2])  # of the cosines of the busyness


class SlotControls:
    """Adds up the controls of the runs of one plan, in the slots between some `edges` in time.

    Without edges the runs are of so many customers, and their slots are batches of those.
    """

    def __init__(
        self, demand: Demand, shifts: Schedule, edges: Floats | None, clock: Clock
    ) -> None:
        self._arrival, self._gap, self._shifts = demand.arrival, demand.drawn_gap, shifts
        self._caps = _caps_of(demand)
        self._mean_service = demand.service_time.mean() * clock.rate
        self._is_timed = edges is not None
        if edges is not None:
            earlier = np.maximum(edges - _MEMORY * demand.lag, 0)
            self._times = np.union1d(0, [earlier, edges])
            self._ticks = clock.ticks(self._times)
            self._edges, self._earlier = self._times.searchsorted([edges, earlier])
            self._servers = shifts.servers_at(self._times).astype(np.int64)

    def of_run(
        self, customers: kernels.Customers, waits: Integers, firsts: Integers, streams: v.Streams
    ) -> Controls:
        """A row for each slot. The warm-up and the slots begin with the customers `firsts`."""
        stream = streams.shared()["arrival"]
        if not self._is_timed:
            servers = np.full(firsts.size, self._shifts.servers[0])
            reached = self._weighed(customers, waits, firsts, servers, stream)
            return Controls(np.diff(reached[1:], axis=0), kernels.RANKS)
        marks = customers.arrivals.searchsorted(self._ticks)
        reached = self._weighed(customers, waits, marks, self._servers, stream)
        ranks = kernels.RANKS
        if isinstance(self._arrival, v.PoissonProcess):
            more = _of_poisson(self._arrival, stream, self._times, marks)
            reached, ranks = np.hstack([reached, more.values]), np.append(ranks, more.ranks)
        # The end of one slot bears on the next, and less on its own customers.
        main = reached[:, ranks == 0]
        ends = main[self._edges] - main[self._earlier]
        values = np.hstack([np.diff(reached[self._edges], axis=0), ends[:-1], ends[1:]])
        return Controls(values, np.append(ranks, np.ones(2 * ends.shape[1], np.int64)))

    def _weighed(
        self,
        customers: kernels.Customers,
        waits: Integers,
        marks: Integers,
        servers: Integers,
        stream: v.Stream,
    ) -> Floats:
        """The sums over the customers before each of the marks."""
        gaps = np.zeros(waits.size + 1)
        if self._gap:
            self._gap.generator(stream).sample(gaps.size, out=gaps)
        bits, buckets = kernels.buckets_for(customers.arrivals)
        line = kernels.Line(marks, servers, self._mean_service, bits, np.zeros(buckets, np.int32))
        sums = np.zeros((marks.size, kernels.RANKS.size))
        kernels.weigh_draws(customers, gaps[1:], waits, self._caps, line, sums)
        return sums


def _caps_of(demand: Demand) -> Floats:
    """As the kernel takes them. A time that is not drawn independently has the cap 0."""
    gap, patience = demand.drawn_gap, demand.patience
    service = demand.service if isinstance(demand.service, v.Distribution) else None
    caps = [(gap, means * gap.mean() if gap else 0) for means in _GAP_CAPS]
    caps += [(service, means * demand.service_time.mean()) for means in _SERVICE_CAPS]
    caps += [(patience, float(patience.ppf(SHORT_PATIENCE)) if patience else 0)]
    return np.array(
        [
            (cap, capped_mean(time, cap)) if time and _varies_below(time, cap) else (0.0, 0.0)
            for time, cap in caps
        ]
    )


def _varies_below(time: v.Distribution, cap: float) -> bool:
    low, high = time.support()
    return low < min(cap, high)


def _of_poisson(
    process: v.PoissonProcess, stream: v.Stream, times: Floats, counts: Integers
) -> Controls:
    """Up to each time: the count less its mean, and cosines of how busy each moment was."""
    columns = [counts - process.expected(times)]
    if "busyness" in process.parameters:
        edges, scores = busy_scores(process, stream, times[-1])
        angles = np.pi * scipy.special.ndtr(scores)
        for order in range(1, _BUSY_RANKS.size + 1):
            reached = np.append(0, np.cos(order * angles).cumsum())
            columns.append(np.interp(times, edges, reached))
    return Controls(np.column_stack(columns), np.append(0, _BUSY_RANKS)[: len(columns)])
