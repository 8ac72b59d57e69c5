"""From theory's plan, through a search by simulation, to a plan that fresh seeds confirm.

The seeds of the search chose the plan, so they flatter it. Only a plan that meets its targets on
seeds that it has never seen is returned. One that fails is repaired, and faces new seeds again.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import variates as v
from simmodels.analytic import Solution
from simmodels.errors import UnstableError
from simmodels.experiments.estimates import Estimate
from simmodels.queues.doubts import warn_before
from simmodels.queues.estimates import RunTotals
from simmodels.queues.replay import trace_of
from simmodels.queues.staffing import erlang_plans
from simmodels.queues.staffing.doubts import customers_to_show, doubts_about
from simmodels.queues.staffing.results import StaffedInterval, Staffing
from simmodels.queues.staffing.search import OutOfReachError, PlanSpace, bisect_each
from simmodels.queues.staffing.targets import MEAN_WAIT, Target, TargetStatus
from simmodels.queues.staffing.timetable import Horizon
from simmodels.queues.staffing.trials import Trials
from simmodels.systems.measures import label_of
from variates.support.arrays import Integers
from variates.support.notices import warn

# Families of streams, at indices that no replication reaches. Confirmations take the later ones.
_SEARCH_FAMILY = 2**62 + 100
_REPLAY_FAMILY = _SEARCH_FAMILY + 1

_CONFIRMING_FACTOR = 4  # times the replications: half the margin, so that most plans pass
_MOST_CONFIRMATIONS = 8
# Among hundreds of intervals, some borderline one would fail every time. So each repair in turn
# also mends those that pass by less than so many more half-widths.
_WIDENING_A_REPAIR = 0.5
# A change of servers is felt for about so many lags and mean waits, and in both neighbours.
_MEMORY = 10
_LEAST_APART = 3
_MOST_REPLAY_FACTOR = 10  # times the replications; each run of a short record has a fixed cost


class _Confirmed(NamedTuple):
    plan: Integers
    trials: Trials
    totals: RunTotals
    confirmations: int


class Planner:
    """Finds a plan with no more than the `most` servers at any time."""

    def __init__(self, trials: Trials, most: int) -> None:
        self._given = trials
        self._timetable = trials.timetable
        self._demand = trials.timetable.demand
        self._targets = trials.targets
        self._most = most
        self._search = self._trials(_SEARCH_FAMILY, trials.replications)
        waits = [t.limit for t in self._targets if t.measure == MEAN_WAIT]
        memory = _MEMORY * (self._demand.lag + sum(waits)) + (trials.within or 0)
        self._space = PlanSpace(
            least=self._timetable.is_open.astype(np.int64),
            most=self._timetable.is_open * most,
            distances=self._timetable.distances,
            apart=max(math.ceil(memory / self._timetable.length) + 1, _LEAST_APART),
        )

    def plan(self) -> Staffing:
        """The confirmed plan, with its figures."""
        guess = erlang_plans.first_guess(self._timetable, self._targets, self._most)
        if exact := self._exact_answer(int(guess[0])):
            found = np.array([exact.queue.servers])
            is_close = np.array([False])
            trials = self._confirming(1)
            confirmed = _Confirmed(found, trials, trials.run(found), 1)
        else:
            self._check_runs()
            found, with_one_fewer = self._searched(guess)
            confirmed = self._confirmed(found)
            is_close = (with_one_fewer == TargetStatus.CLOSE) | (confirmed.plan > found)
            warn_before(confirmed.trials.model(confirmed.plan))
        return self._result(confirmed, exact, is_close, int((confirmed.plan > found).sum()))

    def _trials(self, family: int, replications: int) -> Trials:
        streams = self._given.streams.replication(family)
        return replace(self._given, streams=streams, replications=replications)

    def _confirming(self, attempt: int) -> Trials:
        replications = _CONFIRMING_FACTOR * self._given.replications
        return self._trials(_REPLAY_FAMILY + attempt, replications)

    def _exact_answer(self, guess: int) -> Solution | None:
        if self._timetable.horizon is not Horizon.STEADY:
            return None
        servers = erlang_plans.fewest_by_theory(self._demand, self._targets, guess, self._most)
        if servers is None:
            return None
        solution = erlang_plans.solution_for(self._demand, servers)
        if solution is None:
            raise self._overloaded()
        if missed := erlang_plans.missed_by(solution, self._targets):
            value = f"is {missed[0].value_in(solution):.4g}"
            raise self._unreachable(missed[0], value, solution.block_probability)
        return solution

    def _check_runs(self) -> None:
        """Whether simulation can judge the targets at all."""
        given = self._given
        for target in self._targets:
            needed = customers_to_show(target, given.confidence)
            if needed > given.customers * given.replications:
                raise v.InputError(
                    f"it takes over {needed:,.0f} simulated customers to show that the target "
                    f"({target}) is met; give more customers= or replications=, or relax it"
                )
        is_unbounded = self._demand.patience is None and self._demand.capacity is None
        has_mean_wait = any(target.measure == MEAN_WAIT for target in self._targets)
        if has_mean_wait and is_unbounded and math.isinf(self._demand.service.var()):
            warn(
                "the service time has infinite variance, so the true mean wait may be infinite "
                "whatever the runs show; set a service level, or truncate the service time",
                v.ModelWarning,
            )

    def _searched(self, guess: Integers) -> tuple[Integers, Integers]:
        judge = self._search.judge
        plan = bisect_each(judge, guess, least=self._space.least, most=self._space.most)
        return self._space.trim(judge, self._reinforced(self._search, plan))

    def _confirmed(self, plan: Integers) -> _Confirmed:
        for attempt in range(1, _MOST_CONFIRMATIONS + 1):
            trials = self._confirming(attempt)
            totals = trials.run(plan)
            if (trials.judge(plan) == TargetStatus.MET).all():
                return _Confirmed(plan, trials, totals, attempt)
            is_borderline = (
                trials.statuses(totals, 1 + attempt * _WIDENING_A_REPAIR) != TargetStatus.MET
            )
            plan = self._reinforced(trials, np.minimum(plan + is_borderline, self._space.most))
        raise v.ConvergenceError(
            f"no plan was confirmed: {_MOST_CONFIRMATIONS} sets of fresh seeds each found an "
            "interval that falls short; give more replications=, or use longer intervals"
        )

    def _reinforced(self, trials: Trials, plan: Integers) -> Integers:
        try:
            return self._space.reinforce(trials.judge, plan)
        except OutOfReachError:
            raise self._out_of_reach(trials) from None

    def _out_of_reach(self, trials: Trials) -> v.InputError:
        """The error for the interval that fares worst with the most servers everywhere."""
        try:
            totals = trials.run(self._space.most)
        except UnstableError:
            return self._overloaded()
        misses = [
            (target.slack(estimate.value) / target.allowance, interval, target, estimate)
            for target in self._targets
            for interval in np.flatnonzero(self._timetable.is_open).tolist()
            if target.status(estimate := totals.estimate(target.measure, interval))
        ]
        _, interval, target, estimate = min(misses, key=lambda miss: miss[0])
        where = f" in {self._timetable.name(interval)}" if self._timetable.has_shifts else ""
        value = f"is {estimate}{where}"
        if target.status(estimate) is TargetStatus.CLOSE:
            value += ", which is too close to confirm without more replications="
        return self._unreachable(
            target, value, totals.estimate("block_probability", interval).value
        )

    def _unreachable(self, target: Target, value: str, turned_away: float) -> v.InputError:
        losses = f", and {turned_away:.1%} are turned away" if turned_away else ""
        return v.InputError(
            f"the target ({target}) is unreachable: with {self._limit()}, the "
            f"{label_of(target.measure)} {value}{losses}; raise that limit, or relax the target"
        )

    def _overloaded(self) -> v.InputError:
        load = self._demand.rate * self._demand.service.mean()
        return UnstableError(
            f"the targets are unreachable: with {self._limit()}, the line grows for ever, since "
            f"the work keeps {load:.4g} busy on average; raise that limit"
        )

    def _limit(self) -> str:
        servers = f"{self._most:,} server{'s' if self._most > 1 else ''}"
        if self._most == self._demand.capacity:
            return f"the {servers} that capacity= has room for"
        return f"the {servers} that most= allows"

    def _result(
        self, confirmed: _Confirmed, exact: Solution | None, is_close: np.ndarray, added: int
    ) -> Staffing:
        plan, trials, totals, confirmations = confirmed
        timetable = self._timetable
        of_customers = self._measures()
        # A record need not fill whole periods, so a replay has no utilisation.
        measures = [*of_customers, "utilisation"]
        replay = None
        if trace := trace_of(self._demand.fit):
            replay = self._replaying(trace).replay(plan, trace)
        intervals = [
            StaffedInterval(
                name=timetable.name(interval) if timetable.has_shifts else "all",
                starts=tuple((timetable.length * timetable.slots[interval]).tolist()),
                arrivals=float(timetable.arrivals[interval]),
                servers=int(plan[interval]),
                is_close=bool(is_close[interval]),
                estimates=_estimates(totals, measures, interval),
                replayed=_estimates(replay, of_customers, interval) if replay else None,
            )
            for interval in range(timetable.size)
        ]
        customers = trials.arrivals_in(totals)
        servers = timetable.servers(plan)
        on_duty = timetable.schedule(plan) if timetable.horizon is Horizon.ONCE else servers
        result = Staffing(
            servers=servers,
            queue=self._demand.queue(on_duty, **self._demand.fits),
            targets=tuple(self._targets),
            within=trials.within,
            by_interval=tuple(intervals),
            estimates=_estimates(totals.whole_runs(), measures),
            replayed=_estimates(replay.whole_runs(), of_customers) if replay else None,
            exact=exact,
            left_at_closing=trials.left_at_closing(plan),
            unit=self._demand.unit,
            trials=self._search.count,
            confirmations=confirmations,
            added=added,
            replications=trials.replications,
            customers=round(customers.sum()),
            seed=self._given.streams.seed,
            timetable=timetable,
            spacing=self._space.apart * timetable.length,
        )
        return replace(result, warnings=tuple(doubts_about(result, customers)))

    def _replaying(self, trace: v.Trace) -> Trials:
        """About the work of one trial, but never fewer runs."""
        given = self._given
        factor = np.clip(given.customers // trace.gaps.size, 1, _MOST_REPLAY_FACTOR)
        return self._trials(_REPLAY_FAMILY, int(factor) * given.replications)

    def _measures(self) -> list[str]:
        applies = {
            "service_level": self._given.within is not None,
            "mean_wait": True,
            "abandon_probability": self._demand.patience is not None,
            "block_probability": self._demand.capacity is not None,
        }
        return [name for name in applies if applies[name]]


def _estimates(totals: RunTotals, measures: list[str], interval: int = 0) -> dict[str, Estimate]:
    return {n: totals.possible(n, totals.estimate(n, interval), interval) for n in measures}
