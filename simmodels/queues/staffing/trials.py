"""Plans put to the test: each is simulated on the same random numbers, and measured by interval.

A replication is a steady run, or some periods after a warm-up, or some days that each start empty.
A customer counts in the interval of its arrival, however long it then waits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import variates as v
from simmodels.errors import UnstableError
from simmodels.experiments.estimates import Estimate, estimate_mean
from simmodels.queues.estimates import RunTotals
from simmodels.queues.model import NetworkModel
from simmodels.queues.queue import Queue
from simmodels.queues.staffing.targets import Target, TargetStatus
from simmodels.queues.staffing.timetable import Horizon, Timetable
from simmodels.simulation.length import MOST_INTERVALS
from simmodels.simulation.record import COLUMNS
from simmodels.simulation.settling import RELAXATIONS, start_up_bias, walk_relaxation
from variates.support.arrays import Floats, Integers

_FEWEST_PERIODS = 4  # in a replication; where days differ, many customers in one day say little
_MOST_DAYS = 25  # that start empty, in a replication; each costs about as much as 5,000 customers
_PERIODS_PER_WARM_UP = 10
_LAGS_IN_WARM_UP = 20  # after which the servers have long forgotten that they began idle
_MOST_BIAS = 0.1  # by a generous bound, of the mean wait; beyond it the warm-up is made longer
_LONGEST_WARM_UP = 10  # times the run
_LOGGED_RUNS = 20  # a log of every customer is slow, and those left at closing need few digits


@dataclass(frozen=True, kw_only=True, eq=False)
class Trials:
    """So many `replications` of about so many `customers`, on one family of `streams`."""

    timetable: Timetable
    targets: Sequence[Target]
    within: float | None
    customers: int
    replications: int
    confidence: float
    streams: v.Streams
    on_trial: Callable[[], None]
    _statuses: dict[bytes, Integers] = field(default_factory=dict, init=False)

    @property
    def count(self) -> int:
        """How many plans have been judged."""
        return len(self._statuses)

    @property
    def periods(self) -> int:
        """How many periods, or days that start empty, a replication measures."""
        timetable = self.timetable
        wanted = math.ceil(self.customers / timetable.arrivals[timetable.interval_of].sum())
        if timetable.horizon is Horizon.ONCE:
            return min(max(wanted, _FEWEST_PERIODS), _MOST_DAYS)
        room = MOST_INTERVALS // timetable.interval_of.size if timetable.has_shifts else wanted
        return max(min(wanted, room), _FEWEST_PERIODS)

    def judge(self, plan: Integers) -> Integers:
        """The worst status against the targets in each interval. An unstable plan misses them."""
        key = plan.tobytes()
        if key not in self._statuses:
            try:
                self.run(plan)
            except UnstableError:
                is_open = self.timetable.is_open
                self._statuses[key] = np.where(is_open, TargetStatus.MISSED, TargetStatus.MET)
        return self._statuses[key]

    def run(self, plan: Integers) -> RunTotals:
        """The totals of each replication in each interval."""
        repeats = self.periods if self.timetable.horizon is Horizon.ONCE else 1
        totals = self._pooled([self.model(plan)] * repeats)
        self._statuses[plan.tobytes()] = self.statuses(totals)
        self.on_trial()
        return totals

    def statuses(self, totals: RunTotals, widening: float = 1) -> Integers:
        """The worst in each interval, with confidence intervals that are so many times as wide."""
        statuses = np.full(self.timetable.size, TargetStatus.MET)
        for interval in np.flatnonzero(self.timetable.is_open).tolist():
            statuses[interval] = max(
                target.status(totals.estimate(target.measure, interval), widening)
                for target in self.targets
            )
        return statuses

    def arrivals_in(self, totals: RunTotals) -> Floats:
        """How many came in each interval, over all the runs."""
        return totals.tables[:, :, 0, COLUMNS.index("outcomes")].sum(axis=0)

    def model(self, plan: Integers) -> NetworkModel:
        """One run of a plan."""
        timetable = self.timetable
        demand = timetable.demand
        if timetable.horizon is Horizon.STEADY:
            return self._model(demand.queue(int(plan[0])), customers=self.customers)
        queue = demand.queue(timetable.schedule(plan))
        span = timetable.span
        if timetable.horizon is Horizon.ONCE:
            return self._model(queue, until=span, every=timetable.length)
        warm_up = math.ceil(
            max(self.periods / _PERIODS_PER_WARM_UP, _LAGS_IN_WARM_UP * demand.lag / span)
        )
        warm_up = max(warm_up, self._periods_to_settle(queue, warm_up))
        every = timetable.length if timetable.has_shifts else None
        until = (warm_up + self.periods) * span
        return self._model(queue, warm_up=warm_up * span, until=until, every=every)

    def _periods_to_settle(self, queue: Queue, warm_up: int) -> int:
        """The warm-up that a load near 1 needs, or 0. One that needs too long is unstable."""
        arrivals = queue.arrival_rate * self.timetable.span
        if queue.patience is not None or queue.capacity is not None or queue.load >= 1:
            return 0
        needed = walk_relaxation(queue.load, 1, queue.service.scv()) * RELAXATIONS / arrivals
        if needed == math.inf or start_up_bias(needed, self.periods, warm_up) < _MOST_BIAS:
            return 0
        if needed > _LONGEST_WARM_UP * self.periods:
            raise UnstableError(f"at a load of {queue.load:.6g} no run shows the steady state")
        return math.ceil(needed)

    def replay(self, plan: Integers, trace: v.Trace) -> RunTotals:
        """The totals when the recorded arrivals take the place of the model's, from an empty start.

        A record with more slots than a run may have is cut after whole periods.
        """
        timetable = self.timetable
        times = np.cumsum(trace.gaps)
        if timetable.horizon is Horizon.PERIODIC and timetable.has_shifts:
            every = timetable.length
            span = timetable.span
            longest = span * (MOST_INTERVALS // timetable.interval_of.size - 1)
        else:
            every = None
            span = times[-1]
            longest = math.inf
        models = []
        for part in np.split(times, np.flatnonzero(np.diff(times // longest)) + 1):
            within_part = part % longest
            demand = replace(timetable.demand, arrival=v.Trace(times=within_part))
            until = span * (within_part[-1] // span + 1)
            queue = demand.queue(timetable.schedule(plan))
            models.append(self._model(queue, until=until, every=every))
        return self._pooled(models)

    def left_at_closing(self, plan: Integers) -> Estimate | None:
        """How many in a period are still waiting when the last server goes. None if none goes."""
        timetable = self.timetable
        on_duty = plan[timetable.interval_of] > 0
        is_closing = ~on_duty & np.roll(on_duty, 1)
        if not is_closing.any():
            return None
        model = self.model(plan)
        assert model.until is not None
        periods = round(model.until / timetable.span)
        closings = timetable.length * np.flatnonzero(np.tile(is_closing, periods))
        counts = []
        for index in range(self.replications if periods == 1 else _LOGGED_RUNS):
            log = model.event_log(self.streams.replication(index))
            before = np.searchsorted(closings, log["arrived"], side="right")
            after = np.searchsorted(closings, log["arrived"] + log["wait"])
            counts.append(np.count_nonzero(after > before) / periods)
        return estimate_mean(np.array(counts), self.confidence)

    def _model(self, queue: Any, **length: Any) -> NetworkModel:
        return NetworkModel(queue, within=self.within, engine="fast", percentiles=(), **length)

    def _pooled(self, models: Sequence[NetworkModel]) -> RunTotals:
        """A replication is a run of each model."""
        tables = []
        for index in range(self.replications):
            first = index * len(models)
            runs = [
                model._groups.tables(model._records(self.streams.replication(first + position)))[0]
                for position, model in enumerate(models)
            ]
            tables.append(self._by_interval(np.concatenate(runs)))
        return RunTotals(models[0], np.array(tables), self.confidence)

    def _by_interval(self, totals: Floats) -> Floats:
        """The totals of whole periods of slots, added up by their intervals."""
        interval_of = self.timetable.interval_of
        by_slot = totals.reshape(-1, interval_of.size, *totals.shape[1:]).sum(axis=0)
        table = np.zeros((self.timetable.size, *totals.shape[1:]))
        np.add.at(table, interval_of, by_slot)
        return table
