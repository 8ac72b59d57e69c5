"""The registry of the methods of theory, and the choice among them.

Each `Method` is declared beside its code, with the features of a station that it supports.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from simmodels.analytic.approximate import fredericks, moment_iteration, phase_fit, two_moments
from simmodels.analytic.exact import (
    discrete_gg1,
    erlang_loss,
    gimc,
    infinite_servers,
    map_ph1,
    mdc,
    mg1,
    offered_wait,
    ph_phc,
    priority_mg1,
    semi_markov_mc,
    time_varying,
    unreliable_mg1,
    wiener_hopf,
)
from simmodels.analytic.solution import Method, Solution
from simmodels.errors import NoSolutionError
from simmodels.systems.features import features_of
from simmodels.systems.station import Station
from variates.support import checks

_IN_ORDER_OF_PREFERENCE = (
    gimc.METHOD,
    mg1.METHOD,
    mdc.METHOD,
    discrete_gg1.METHOD,
    wiener_hopf.METHOD,
    map_ph1.METHOD,
    semi_markov_mc.METHOD,
    ph_phc.METHOD,
    erlang_loss.METHOD,
    offered_wait.ERLANG_A,
    offered_wait.ANY_PATIENCE,
    offered_wait.FINITE_ROOM,
    offered_wait.WITH_BAULKING,
    ph_phc.WITH_CAPACITY,
    priority_mg1.METHOD,
    unreliable_mg1.METHOD,
    infinite_servers.METHOD,
    time_varying.METHOD,
    moment_iteration.METHOD,
    moment_iteration.CONTINUOUS_METHOD,
    fredericks.METHOD,
    phase_fit.METHOD,
    two_moments.ALLEN_CUNNEEN,
    two_moments.KINGMAN,
)
METHODS = {method.name: method for method in _IN_ORDER_OF_PREFERENCE}


def applicable(queue: Station, exact: bool | None = None) -> list[str]:
    """The names of the methods that cover the queue, the best first: all, or the (in)exact ones."""
    return [
        name
        for name, method in METHODS.items()
        if exact in (None, method.exact) and method.scope.covers(queue)
    ]


def solve(queue: Station, method: str | None = None) -> Solution:
    """The steady state by the method named, or by the best exact one."""
    if method is None:
        for candidate in METHODS.values():
            if candidate.exact and candidate.scope.covers(queue):
                return _solved(queue, candidate)
        features = " and ".join(features_of(queue))
        raise _refusal(queue, f"no exact method covers this queue's {features}")
    chosen = METHODS[checks.choice("method", method, METHODS)]
    if objection := chosen.scope.objection(queue):
        raise _refusal(queue, f"the method {method!r} {objection}")
    return _solved(queue, chosen)


def _solved(queue: Station, method: Method) -> Solution:
    """If the times are phase-type, their chain has the occupancy that most other methods lack."""
    solution = method.solve(queue)
    if method.exact and queue.is_plain and solution._occupancy is None:
        return replace(solution, _occupancy=partial(ph_phc.occupancy, queue))
    return solution


def solve_over_time(
    queue: Station,
    method: str | None = None,
    *,
    until: float | None = None,
    every: float | None = None,
    warm_up: float = 0,
) -> time_varying.TimeVaryingSolution:
    """The queue from empty up to a time, or else over a period; and by interval, with `every`."""
    name = time_varying.method_for(queue)
    if method is not None and checks.choice("method", method, METHODS) != name:
        raise NoSolutionError(
            f"the method {method!r} gives only a steady state; use method={name!r}, or leave out "
            "until=, every= and warm_up="
        )
    scope = time_varying.METHOD.scope if until is None else time_varying.FROM_EMPTY
    if objection := scope.objection(queue):
        raise NoSolutionError(f"a solution over time {objection}; use simulation")
    return time_varying.solve(queue, until=until, every=every, warm_up=warm_up)


def _refusal(queue: Station, problem: str) -> NoSolutionError:
    """An error that states the problem and lists what does apply."""
    others = applicable(queue)
    if not others and time_varying.FROM_EMPTY.covers(queue):
        return NoSolutionError(f"{problem}; use until= to start from empty, or simulation")
    return NoSolutionError(f"{problem}; use {remedy_among(others)}")


def remedy_among(methods: list[str]) -> str:
    """These methods and simulation, in words that follow "use"."""
    others = " or ".join(f"method={name!r}" for name in methods)
    return f"{others}, or simulation" if others else "simulation"
