"""Plans by theory: the exact one for a steady state, and a first guess for anything else.

The guess treats each interval as an M/M/c queue in its steady state, with the given patience and
capacity, at the arrival rate of one mean residual service time earlier. That is the lagged SIPP
of Green, Kolesar and Soares (2001).
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import variates as v
from simmodels.analytic import Solution
from simmodels.errors import NoSolutionError, UnstableError
from simmodels.queues.staffing.demand import Demand
from simmodels.queues.staffing.search import bisect_each
from simmodels.queues.staffing.targets import HANG_UPS, Target, TargetStatus
from simmodels.queues.staffing.timetable import Timetable
from variates.support.arrays import Floats, Integers

_MOST_LOADS = 12  # that are solved; the servers for the others lie nearly on a line between them
_LEAST_LOAD = 0.01  # one server is the guess for any load below it


def first_guess(timetable: Timetable, targets: Sequence[Target], most: int) -> Integers:
    """The servers for each interval by Erlang's formulas."""
    loads = _loads(timetable, timetable.demand.lag)
    levels = np.linspace(0, 1, _MOST_LOADS)
    solved = np.unique(np.quantile(np.unique(loads), levels, method="nearest"))
    servers = _fewest_at(solved, timetable.demand, targets, most)
    return np.rint(np.interp(loads, solved, servers)).astype(np.int64)


def usual_plan(timetable: Timetable, targets: Sequence[Target], most: int) -> tuple[Integers, str]:
    """The plan that planners make, from each interval's mean rate alone, and its formula's name.

    That is Erlang C, which knows no hang-ups. A target for those therefore takes Erlang A.
    """
    demand = replace(timetable.demand, patience=None, capacity=None)
    if any(target.measure == HANG_UPS for target in targets):
        patience = timetable.demand.patience
        assert patience is not None
        mean = patience.mean() if 0 < patience.mean() < math.inf else None
        demand = replace(demand, patience=v.Exponential(mean=mean) if mean else patience)
    loads, places = np.unique(_loads(timetable, 0), return_inverse=True)
    plan = np.array(_fewest_at(loads, demand, targets, most))[places] * timetable.is_open
    return plan, "Erlang C" if demand.patience is None else "Erlang A"


def _loads(timetable: Timetable, lag: float) -> Floats:
    work = timetable.lagged_arrivals(lag) * timetable.demand.service_time.mean()
    return np.maximum(work / timetable.length, _LEAST_LOAD)


def _fewest_at(loads: Floats, demand: Demand, targets: Sequence[Target], most: int) -> list[int]:
    """The servers for each of some rising loads, with Poisson arrivals and exponential service."""
    mean = demand.service_time.mean()
    # Theory has no sojourn, so a customer may wait for what a long service leaves of the limit.
    targets = [
        t.as_service_level(max(t.limit - demand.service_time.ppf(t.share), 0)) if t.share else t
        for t in targets
    ]
    servers = []
    safety = 1.0
    for load in loads.tolist():
        times = {"arrival": v.Exponential(mean=mean / load), "service": v.Exponential(mean=mean)}
        rule = int(load + load**0.5) + 1  # the square-root rule
        start = max(round(load + safety * load**0.5), 1)
        servers.append(fewest_by_theory(replace(demand, **times), targets, start, most) or rule)  # type: ignore[arg-type]
        safety = (servers[-1] - load) / load**0.5 if load >= 1 else 1.0
    return servers


def fewest_by_theory(
    demand: Demand, targets: Sequence[Target], start: int, most: int
) -> int | None:
    """The fewest servers by exact methods, or else the `most`. None if the methods give out."""

    def judge(plan: Integers) -> Integers:
        solution = solution_for(demand, int(plan[0]))
        is_met = solution is not None and not missed_by(solution, targets)
        return np.array([TargetStatus.MET if is_met else TargetStatus.MISSED])

    if any(target.share for target in targets):
        return None
    try:
        # Only the solution for the answer is shown, and it is computed again with its warnings.
        with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
            fewest = bisect_each(judge, np.array([start]), least=1, most=most)
            judge(fewest)  # a bisection takes the upper bound on trust
    except (NoSolutionError, v.ConvergenceError):
        return None
    return int(fewest[0])


def solution_for(demand: Demand, servers: int) -> Solution | None:
    """The exact steady state, or None if there are too few servers for one."""
    try:
        return demand.queue(servers).solve()
    except UnstableError:
        return None


def missed_by(solution: Solution, targets: Sequence[Target]) -> list[Target]:
    """The targets that a solution does not meet."""
    return [target for target in targets if not target.slack(target.value_in(solution)) >= 0]
