"""Plans put to the test: each is simulated on the same random numbers, and measured by interval.

A replication is a steady run, or some periods after a warm-up, or some days that each start empty.
A customer counts in the interval of its arrival, however long it then waits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import variates as v
from simmodels.errors import UnstableError
from simmodels.experiments.estimates import Estimate, estimate_mean
from simmodels.queues.model import NetworkModel
from simmodels.queues.queue import Queue
from simmodels.queues.staffing.luck import Luck
from simmodels.queues.staffing.outcomes import Outcomes
from simmodels.queues.staffing.request import Request
from simmodels.queues.staffing.runs import Runner
from simmodels.queues.staffing.targets import TargetStatus
from simmodels.queues.staffing.timetable import Horizon, Timetable
from simmodels.simulation.length import MOST_INTERVALS
from simmodels.simulation.settling import RELAXATIONS, start_up_bias, walk_relaxation
from variates.support.arrays import Integers

_FEWEST_PERIODS = 4  # in a replication; where days differ, many customers in one day say little
_MOST_DAYS = 25  # that start empty, in a replication; each has a fixed cost
_PERIODS_PER_WARM_UP = 10
_LAGS_IN_WARM_UP = 20  # after which the servers have long forgotten that they began idle
_MOST_BIAS = 0.1  # by a generous bound, of the mean wait; beyond it the warm-up is made longer
_LONGEST_WARM_UP = 10  # times the run
_CLOSING_RUNS = 20  # those left at closing need few digits
_MOST_KEPT = 30_000_000  # arrival times, of 8 bytes each, that are kept from plan to plan


@dataclass(frozen=True, kw_only=True, eq=False)
class Trials:
    """So many `replications` of the request's length, on one family of `streams`.

    Trials that are `final` give results, and so keep their sojourns. The others try many plans,
    and so keep their arrivals.
    """

    timetable: Timetable
    request: Request
    replications: int
    streams: v.Streams
    final: bool
    on_trial: Callable[[], None] | None = None
    _outcomes: dict[bytes, Outcomes | None] = field(default_factory=dict, init=False)
    _arrivals: dict[Any, dict[int, Integers]] = field(default_factory=dict, init=False)

    @property
    def count(self) -> int:
        """How many plans have been tried."""
        return len(self._outcomes)

    @property
    def periods(self) -> int:
        """How many periods, or days that start empty, a replication measures."""
        timetable = self.timetable
        share = self.request.customers / timetable.arrivals[timetable.interval_of].sum()
        wanted = math.ceil(share)
        if timetable.demand.forecast:  # in pairs, of which a very long forecast has one
            return 2 * min(max(math.ceil(wanted / 2), 1 + (share > 1 / 2)), _MOST_DAYS // 2)
        if timetable.demand.is_certain:
            return 1
        if timetable.horizon is Horizon.ONCE:
            return min(max(wanted, _FEWEST_PERIODS), _MOST_DAYS)
        room = MOST_INTERVALS // timetable.interval_of.size if timetable.has_shifts else wanted
        return max(min(wanted, room), _FEWEST_PERIODS)

    def judge(self, plan: Integers, widening: float = 1) -> Integers:
        """The worst status against the targets in each interval. An unstable plan misses them.

        The confidence intervals are made so many times as wide.
        """
        is_open = self.timetable.is_open
        statuses = np.where(is_open, TargetStatus.MISSED, TargetStatus.MET)
        if outcomes := self.tried(plan):
            for interval in np.flatnonzero(is_open).tolist():
                statuses[interval] = outcomes.status(self.request.targets, interval, widening)
        return statuses

    def judge_overall(self, plan: Integers, widening: float = 1) -> int:
        """The same for the targets over all arrivals."""
        if outcomes := self.tried(plan):
            return outcomes.overall().status(self.request.overall, widening=widening)
        return TargetStatus.MISSED

    def tried(self, plan: Integers) -> Outcomes | None:
        """The outcomes of a plan, or None if it is unstable. No plan is run twice."""
        key = plan.tobytes()
        if key not in self._outcomes:
            try:
                self._outcomes[key] = self.run(plan)
            except UnstableError:
                self._outcomes[key] = None
        return self._outcomes[key]

    def run(self, plan: Integers) -> Outcomes:
        """The totals of each replication in each interval."""
        luck = Luck(self.timetable.interval_of) if self.request.has_controls else None
        runner = self.runner(self.model(plan), has_controls=luck is not None)
        runs = self.periods if self.timetable.horizon is Horizon.ONCE else 1
        if runner.length not in self._arrivals:
            self._arrivals.clear()
        kept = self._arrivals.setdefault(runner.length, {})
        room = 0 if self.final else _MOST_KEPT - sum(times.size for times in kept.values())
        replications = []
        for first in range(0, self.replications * runs, runs):
            tallies = []
            for index in range(first, first + runs):
                streams = self._streams_of(index)
                if (arrivals := kept.get(index)) is None:
                    arrivals = runner.arrivals(streams)
                    if (room := room - arrivals.size) >= 0:
                        kept[index] = arrivals.copy()
                tallies.append(runner.tally(arrivals, streams))
            replications.append(runner.outcomes(tallies, self.timetable.interval_of))
            if luck:
                luck.add(tallies)
        if self.on_trial:
            self.on_trial()
        outcomes = Outcomes.together(replications)
        return outcomes.without(luck.table()) if luck else outcomes

    def model(self, plan: Integers) -> NetworkModel:
        """One run of a plan."""
        timetable = self.timetable
        demand = timetable.demand
        if timetable.horizon is Horizon.STEADY:
            return self.model_of(demand.queue(int(plan[0])), customers=self.request.customers)
        queue = demand.queue(timetable.schedule(plan))
        span = timetable.span
        if timetable.horizon is Horizon.ONCE:
            return self.model_of(queue, until=span, every=timetable.length)
        warm_up = math.ceil(
            max(self.periods / _PERIODS_PER_WARM_UP, _LAGS_IN_WARM_UP * demand.lag / span)
        )
        warm_up = max(warm_up, self._periods_to_settle(queue, warm_up))
        every = timetable.length if timetable.has_shifts else None
        until = (warm_up + self.periods) * span
        return self.model_of(queue, warm_up=warm_up * span, until=until, every=every)

    def model_of(self, queue: Queue, **length: Any) -> NetworkModel:
        """A run of any queue, with the request's measures."""
        within = self.request.within
        return NetworkModel(queue, within=within, engine="fast", percentiles=(), **length)

    def runner(self, model: NetworkModel, *, has_controls: bool = False) -> Runner:
        """What makes the runs of a model."""
        limit = self.request.longest_sojourn
        keeps_sojourns = self.final and limit is not None
        demand = self.timetable.demand if has_controls else None
        return Runner(model, self.request.confidence, limit, keeps_sojourns, demand)

    def replay(self, plan: Integers, trace: v.Trace) -> Outcomes:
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
        runners = []
        for part in np.split(np.arange(times.size), np.flatnonzero(np.diff(times // longest)) + 1):
            within_part = times[part] % longest
            sizes = None if trace.sizes is None else trace.sizes[part]
            demand = timetable.demand.replaying(v.Trace(times=within_part, sizes=sizes))
            until = span * (within_part[-1] // span + 1)
            queue = demand.queue(timetable.schedule(plan))
            runners.append(self.runner(self.model_of(queue, until=until, every=every)))
        return self._replayed(runners)

    def left_at_closing(self, plan: Integers) -> Estimate | None:
        """How many in a period are still waiting when the last server goes. None if none goes."""
        timetable = self.timetable
        on_duty = plan[timetable.interval_of] > 0
        is_closing = ~on_duty & np.roll(on_duty, 1)
        if not is_closing.any():
            return None
        runner = self.runner(self.model(plan))
        assert runner.model.until is not None
        periods = round(runner.model.until / timetable.span)
        closings = timetable.length * np.flatnonzero(np.tile(is_closing, periods))
        is_short = periods == 1 and not timetable.demand.forecast
        runs = map(
            self.streams.replication, range(self.replications if is_short else _CLOSING_RUNS)
        )
        counts = [runner.still_waiting(closings, streams) / periods for streams in runs]
        return estimate_mean(np.array(counts), self.request.confidence)

    def _streams_of(self, run: int) -> v.Streams:
        """A forecast's runs differ most by their level, which antithetic pairs even out."""
        if self.timetable.demand.forecast and run % 2:
            return self.streams.replication(run - 1).antithetic()
        return self.streams.replication(run)

    def _periods_to_settle(self, queue: Queue, warm_up: int) -> int:
        """The warm-up that a load near 1 needs, or 0. One that needs too long is unstable."""
        arrivals = queue.arrival_rate * self.timetable.span
        if queue.patience is not None or queue.capacity is not None or queue.load >= 1:
            return 0
        scv = self.timetable.demand.service_time.scv()
        needed = walk_relaxation(queue.load, 1, scv) * RELAXATIONS / arrivals
        if needed == math.inf or start_up_bias(needed, self.periods, warm_up) < _MOST_BIAS:
            return 0
        if needed > _LONGEST_WARM_UP * self.periods:
            raise UnstableError(f"at a load of {queue.load:.6g} no run shows the steady state")
        return math.ceil(needed)

    def _replayed(self, runners: Sequence[Runner]) -> Outcomes:
        """A replication is a run of each."""
        arrivals = [runner.arrivals(self.streams) for runner in runners]
        replications = []
        for first in range(0, self.replications * len(runners), len(runners)):
            tallies = [
                runner.tally(arrivals[place], self.streams.replication(first + place))
                for place, runner in enumerate(runners)
            ]
            replications.append(runners[0].outcomes(tallies, self.timetable.interval_of))
        return Outcomes.together(replications)
