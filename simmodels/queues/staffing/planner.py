"""From theory's plan, through a search by simulation, to a plan that fresh seeds confirm.

The seeds of the search chose the plan, so they flatter it. Only a plan that meets its targets on
seeds that it has never seen is returned. One that fails is repaired, and faces new seeds again.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import variates as v
from simmodels.analytic import Solution
from simmodels.errors import UnstableError
from simmodels.experiments.branches import BACKTEST_BRANCH
from simmodels.queues.doubts import warn_before
from simmodels.queues.replay import trace_of
from simmodels.queues.staffing import erlang_plans
from simmodels.queues.staffing.allocation import cheapest_plans, next_rung
from simmodels.queues.staffing.demand import Demand
from simmodels.queues.staffing.doubts import customers_to_show, doubts_about
from simmodels.queues.staffing.outcomes import Outcomes
from simmodels.queues.staffing.request import Request
from simmodels.queues.staffing.results import StaffedInterval, Staffing
from simmodels.queues.staffing.search import OutOfReachError, PlanSpace, bisect_each
from simmodels.queues.staffing.targets import MEAN_WAIT, UTILISATION, Target, TargetStatus
from simmodels.queues.staffing.timetable import Horizon, timetable_of
from simmodels.queues.staffing.trials import Trials
from simmodels.systems.measures import label_of
from variates.support.arrays import Floats, Integers
from variates.support.notices import warn

# Indices of streams. Confirmations take the later ones.
_SEARCH_BRANCH = BACKTEST_BRANCH + 1
_REPLAY_BRANCH = _SEARCH_BRANCH + 1

_CONFIRMING_FACTOR = 4  # times the replications: half the margin, so that most plans pass
_MOST_CONFIRMATIONS = 8
# Among hundreds of intervals, some borderline one would fail every time. So each repair in turn
# also mends those that pass by less than so many more half-widths.
_WIDENING_A_REPAIR = 0.5
_WIDENING_AT_ONCE = 1.0  # more, for a repair that is meant to be the last
# A change of servers is felt for about so many lags and mean waits, and in both neighbours.
_MEMORY = 10
_LEAST_APART = 3
_MOST_REPLAY_FACTOR = 10  # times the replications; each run of a short record has a fixed cost
_TOP_OF_LADDER = 0.5  # of what an overall target allows; the best plan has some intervals that good
_LEAST_SAVING = 0.02  # of the same; a long service breaks a limit on the sojourn in any case
_ROUNDING = 1e-9


class _Confirmed(NamedTuple):
    plan: Integers
    trials: Trials
    confirmations: int


class Planner:
    """Finds the plan that meets a request."""

    def __init__(
        self, demand: Demand, request: Request, on_trial: Callable[[], None] | None = None
    ) -> None:
        self._demand = demand
        self._timetable = timetable_of(demand, request.every)
        if self._timetable.size == 1:  # which is all the arrivals
            request = replace(request, targets=request.asked, overall=())
        self._request = request
        self._most = request.most
        self._on_trial = on_trial
        self._search = self._trials(_SEARCH_BRANCH, request.replications, final=False)
        waits = [t.limit for t in request.targets if t.measure == MEAN_WAIT]
        memory = _MEMORY * (demand.lag + sum(waits)) + (request.within or 0)
        self._space = PlanSpace(
            least=self._timetable.is_open.astype(np.int64),
            most=self._timetable.is_open * self._most,
            distances=self._timetable.distances,
            apart=max(math.ceil(memory / self._timetable.length) + 1, _LEAST_APART),
        )
        self._cheapest = np.empty((0, self._timetable.size), np.int64)

    def plan(self, *, replays: bool = True) -> Staffing:
        """The confirmed plan, with its figures."""
        guess = erlang_plans.first_guess(self._timetable, self._request.targets, self._most)
        if exact := self._exact_answer(int(guess[0])):
            found = np.array([exact.queue.servers])
            is_close = np.array([False])
            confirmed = _Confirmed(found, self._confirming(1), 1)
        else:
            self._check_runs()
            found, with_one_fewer = self._searched(guess)
            confirmed = self._confirmed(found)
            is_close = (with_one_fewer == TargetStatus.CLOSE) | (confirmed.plan > found)
            warn_before(confirmed.trials.model(confirmed.plan))
        added = int((confirmed.plan > found).sum())
        return self._result(confirmed, exact, is_close, added, replays)

    def _trials(self, branch: int, replications: int, *, final: bool = True) -> Trials:
        return Trials(
            timetable=self._timetable,
            request=self._request,
            replications=replications,
            streams=self._request.streams.replication(branch),
            final=final,
            on_trial=self._on_trial,
        )

    def _confirming(self, attempt: int) -> Trials:
        replications = _CONFIRMING_FACTOR * self._request.replications
        return self._trials(_REPLAY_BRANCH + attempt, replications)

    def _exact_answer(self, guess: int) -> Solution | None:
        if self._timetable.horizon is not Horizon.STEADY:
            return None
        targets = self._request.targets
        servers = erlang_plans.fewest_by_theory(self._demand, targets, guess, self._most)
        if servers is None:
            return None
        solution = erlang_plans.solution_for(self._demand, servers)
        if solution is None:
            raise self._overloaded()
        if missed := erlang_plans.missed_by(solution, targets):
            value = f"is {missed[0].value_in(solution):.4g}"
            raise self._unreachable(missed[0], value, solution.block_probability)
        return solution

    def _check_runs(self) -> None:
        """Whether simulation can judge the targets at all."""
        given = self._request
        for target in given.asked:
            needed = customers_to_show(target, given.confidence)
            if needed > given.customers * given.replications:
                raise v.InputError(
                    f"it takes over {needed:,.0f} simulated customers to show that the target "
                    f"({target}) is met; give more customers= or replications=, or relax it"
                )
        is_unbounded = self._demand.patience is None and self._demand.capacity is None
        has_mean_wait = any(target.measure == MEAN_WAIT for target in given.asked)
        if has_mean_wait and is_unbounded and math.isinf(self._demand.service_time.var()):
            warn(
                "the service time has infinite variance, so the true mean wait may be infinite "
                "whatever the runs show; set a service level, or truncate the service time",
                v.ModelWarning,
            )

    def _searched(self, guess: Integers) -> tuple[Integers, Integers]:
        """The plan, and the status that one server fewer in each interval led to."""
        judge = self._search.judge
        plan = bisect_each(judge, guess, least=self._space.least, most=self._space.most)
        plan = self._reinforced(self._search, plan)
        if not self._request.overall:
            return self._space.trim(judge, plan)
        self._cheapest = self._ladder_from(plan)
        return self._enough_overall(plan, 1), np.full(plan.size, TargetStatus.MISSED)

    def _ladder_from(self, floor: Integers) -> Integers:
        """The cheapest plans from one that meets the floors to one that is better than needed."""
        ladder, losses = [floor], []
        while True:
            outcomes = self._search.tried(ladder[-1])
            assert outcomes
            losses.append([outcomes.losses(target) for target in self._request.overall])
            is_met = self._search.judge_overall(ladder[-1]) == TargetStatus.MET
            is_full = (ladder[-1] == self._space.most).all()
            used = np.sum(losses, axis=2).max(axis=1)
            is_flat = used.size > 1 and used[-2] - used[-1] < _LEAST_SAVING
            if is_met and (is_full or is_flat or used[-1] <= _TOP_OF_LADDER):
                break
            if is_full:
                raise self._out_of_reach(self._search)
            ladder.append(next_rung(ladder, self._space.most))
        # The targets that are furthest from being met say most about where servers should go.
        weights = np.sum(losses[0], axis=1) ** 2
        costs = np.bincount(self._timetable.interval_of).astype(float)
        return cheapest_plans(np.array(ladder), np.einsum("rti,t->ri", losses, weights), costs)

    def _enough_overall(self, least: Integers, widening: float) -> Integers:
        """The first of the cheapest plans that meets the overall targets in the search."""

        def is_enough(plan: Integers) -> bool:
            return self._search.judge_overall(plan, widening) == TargetStatus.MET

        plans = list(self._cheapest)
        return np.maximum(least, plans[bisect.bisect_left(plans[:-1], True, key=is_enough)])

    def _confirmed(self, plan: Integers) -> _Confirmed:
        for attempt in range(1, _MOST_CONFIRMATIONS + 1):
            trials = self._confirming(attempt)
            is_enough = trials.judge_overall(plan) == TargetStatus.MET
            if is_enough and (trials.judge(plan) == TargetStatus.MET).all():
                return _Confirmed(plan, trials, attempt)
            widening = 1 + attempt * _WIDENING_A_REPAIR
            if self._request.overall and not is_enough:
                plan = self._enough_overall(self._made_up(trials, plan, widening), widening)
            elif self._request.overall or self._demand.forecast:
                plan = self._made_up(trials, plan, widening)
            else:
                is_borderline = trials.judge(plan, widening) != TargetStatus.MET
                plan = self._reinforced(trials, np.minimum(plan + is_borderline, self._space.most))
        raise v.ConvergenceError(
            f"no plan was confirmed: {_MOST_CONFIRMATIONS} sets of fresh seeds each found an "
            "interval that falls short; give more replications=, or use longer intervals"
        )

    def _made_up(self, trials: Trials, plan: Integers, widening: float) -> Integers:
        """The plan with the servers that, in the search, make up for what fresh seeds lacked.

        That takes fewer long runs than to add one at a time. The other plans keep to that way,
        since a seed must give the plan that it always gave.
        """

        def margins(trials: Trials, plan: Integers, widening: float = 0) -> Floats:
            outcomes = trials.tried(plan)
            assert outcomes
            return np.nan_to_num(outcomes.margins(self._request.targets, widening))

        def judge(more: Integers) -> Integers:
            is_met = (margins(self._search, more) >= wanted).all(axis=0)
            return np.where(is_met, TargetStatus.MET, TargetStatus.MISSED)

        fails = trials.judge(plan) != TargetStatus.MET
        if (fails & (plan == self._space.most)).any() or not trials.tried(plan):
            return self._reinforced(trials, plan)
        lacking = np.maximum(-margins(trials, plan, widening + _WIDENING_AT_ONCE), 0)
        wanted = np.where(lacking > 0, margins(self._search, plan) + lacking, -math.inf)
        is_short = lacking.any(axis=0) & fails.any()
        # The search may have too little left to gain, so there is a limit, which grows each time.
        steps = is_short * np.ceil(np.sqrt(plan) * (widening - 1) * widening).astype(np.int64)
        least, most = (np.minimum(plan + more, self._space.most) for more in (is_short, steps))
        return bisect_each(judge, least, least=least, most=most)

    def _reinforced(self, trials: Trials, plan: Integers) -> Integers:
        try:
            return self._space.reinforce(trials.judge, plan)
        except OutOfReachError:
            raise self._out_of_reach(trials) from None

    def _out_of_reach(self, trials: Trials) -> v.InputError:
        """The error for the target that fares worst with the most servers everywhere."""
        if (by_interval := trials.tried(self._space.most)) is None:
            return self._overloaded()
        timetable = self._timetable
        places = [(by_interval.overall(), 0, target, "") for target in self._request.overall]
        for interval in np.flatnonzero(timetable.is_open).tolist():
            where = f" in {timetable.name(interval)}" if timetable.has_shifts else ""
            places += [(by_interval, interval, target, where) for target in self._request.targets]

        def slack(place: tuple[Outcomes, int, Target, str]) -> tuple[bool, float]:
            judged, estimate = place[0].judged(place[2], place[1])
            return not judged.status(estimate), judged.slack(estimate.value) / judged.allowance

        outcomes, interval, target, where = min(places, key=slack)
        judged, estimate = outcomes.judged(target, interval)
        value = f"is {estimate}{where}"
        if judged.status(estimate) is TargetStatus.CLOSE:
            value += ", which is too close to confirm without more replications="
        turned_away = outcomes.estimates(["block_probability"], interval)["block_probability"]
        return self._unreachable(target, value, turned_away.value)

    def _unreachable(self, target: Target, value: str, turned_away: float) -> v.InputError:
        losses = f", and {turned_away:.1%} are turned away" if turned_away else ""
        label = "share who are" if target.share else label_of(target.measure)
        return v.InputError(
            f"the target ({target}) is unreachable: with {self._limit()}, the "
            f"{label} {value}{losses}; raise that limit, or relax the target"
        )

    def _overloaded(self) -> v.InputError:
        load = self._demand.rate * self._demand.service_time.mean()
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
        self,
        confirmed: _Confirmed,
        exact: Solution | None,
        is_close: np.ndarray,
        added: int,
        replays: bool,
    ) -> Staffing:
        plan, trials, confirmations = confirmed
        outcomes = trials.tried(plan)
        assert outcomes
        timetable, request = self._timetable, self._request
        of_customers = measures_of(self._demand, request)
        # A record need not fill whole periods, so a replay has no utilisation.
        measures = [*of_customers, UTILISATION]
        demand = self._demand
        trace = trace_of(demand.fit, demand.fits.get("service"), by_size=demand.service is None)
        replay = needed = None
        if replays and trace:
            replay = self._replaying(trace).replay(plan, trace)
            if trace.sizes is not None and timetable.size == 1:
                needed = self._fewest_for(trace, plan)
        scheduled = np.ceil(plan / (1 - request.shrinkage) - _ROUNDING).astype(np.int64)
        intervals = [
            StaffedInterval(
                name=timetable.name(interval) if timetable.has_shifts else "all",
                starts=tuple((timetable.length * timetable.slots[interval]).tolist()),
                arrivals=float(timetable.arrivals[interval]),
                servers=int(plan[interval]),
                scheduled=int(scheduled[interval]),
                is_close=bool(is_close[interval]),
                estimates=outcomes.estimates(measures, interval),
                replayed=replay.estimates(of_customers, interval) if replay else None,
            )
            for interval in range(timetable.size)
        ]
        customers = outcomes.column("outcomes").sum(axis=0)
        deciding = outcomes.overall() if request.overall else outcomes
        servers = timetable.servers(plan)
        on_duty = timetable.schedule(plan) if timetable.horizon is Horizon.ONCE else servers
        result = Staffing(
            servers=servers,
            scheduled=timetable.servers(scheduled),
            shrinkage=request.shrinkage,
            queue=self._demand.queue(on_duty, **self._demand.fits),
            targets=request.asked,
            floors=tuple(
                t for t in request.targets if request.overall and t.measure != UTILISATION
            ),
            within=request.within,
            by_interval=tuple(intervals),
            estimates=outcomes.overall().estimates(measures),
            replayed=replay.overall().estimates(of_customers) if replay else None,
            replayed_servers=needed,
            trace=trace if replay else None,
            exact=exact,
            left_at_closing=trials.left_at_closing(plan),
            unit=self._demand.unit,
            trials=self._search.count,
            confirmations=confirmations,
            added=added,
            replications=trials.replications,
            customers=round(customers.sum()),
            seed=request.streams.seed,
            technique=request.technique,
            variance_ratio=deciding.variance_ratio(request.asked[0]),
            timetable=timetable,
            spacing=self._space.apart * timetable.length,
            _trials=replace(self._search, on_trial=None),
        )
        return replace(result, warnings=tuple(doubts_about(result, customers)))

    def _fewest_for(self, trace: v.Trace, plan: Integers) -> int | None:
        """The servers with which some recorded pairs meet the targets, if the most allowed do."""
        assert trace.sizes is not None
        trials = self._replaying(trace)
        targets = [target for target in self._request.asked if target.measure != UTILISATION]
        limits = [target.limit for target in self._request.asked if target not in targets]
        work = trace.rate() * trace.sizes.mean()

        def judge(servers: Integers) -> Integers:
            if any(work > limit * servers[0] for limit in limits):
                return np.array([TargetStatus.MISSED])
            return np.array([trials.replay(servers, trace).overall().status(targets)])

        fewest = bisect_each(judge, plan, least=1, most=self._most)
        return int(fewest[0]) if judge(fewest) == TargetStatus.MET else None

    def _replaying(self, trace: v.Trace) -> Trials:
        """About the work of one trial, but never fewer runs."""
        given = self._request
        if self._demand.replaying(trace).is_certain:
            return self._trials(_REPLAY_BRANCH, 2)
        factor = np.clip(given.customers // trace.gaps.size, 1, _MOST_REPLAY_FACTOR)
        return self._trials(_REPLAY_BRANCH, int(factor) * given.replications)


def measures_of(demand: Demand, request: Request) -> list[str]:
    """Those of the customers that a plan reports."""
    applies = {
        "service_level": request.within is not None,
        "mean_wait": True,
        "abandon_probability": demand.patience is not None,
        "block_probability": demand.capacity is not None,
    }
    sojourns = [target.measure for target in request.asked if target.share]
    return [*(name for name in applies if applies[name]), *sojourns]
