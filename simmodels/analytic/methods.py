"""The methods by name, what each one needs of a queue, and the choice among them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from simmodels.analytic.approximate import fredericks, moment_iteration, two_moments
from simmodels.analytic.exact import discrete_gg1, gimc, mg1, wiener_hopf
from simmodels.analytic.solution import Solution
from simmodels.errors import NoSolutionError
from simmodels.systems.station import Station, is_exponential
from variates.support import checks


class _Need(NamedTuple):
    words: str
    is_met: Callable[[Station], bool]


class _Method(NamedTuple):
    solve: Callable[[Station], Solution]
    exact: bool
    needs: list[_Need]

    def lacks(self, queue: Station) -> str | None:
        return next((need.words for need in self.needs if not need.is_met(queue)), None)


_SINGLE = _Need("a single server", lambda q: q.servers == 1)
_POISSON = _Need("exponential times between arrivals", lambda q: is_exponential(q.arrival))
_MEMORYLESS = _Need("exponential service", lambda q: is_exponential(q.service))
_GRID = _Need("discrete times on a common grid", discrete_gg1.is_discrete)
_NO_GRID = _Need("times that are not all on one grid", lambda q: not discrete_gg1.is_discrete(q))
_SERVICE_VARIANCE = _Need("service with finite variance", lambda q: math.isfinite(q.service.var()))
_ARRIVAL_VARIANCE = _Need("arrivals with finite variance", lambda q: math.isfinite(q.arrival.var()))

_METHODS = {  # the best first
    "gi/m/c": _Method(gimc.solve, True, [_MEMORYLESS]),
    "m/g/1": _Method(mg1.solve, True, [_SINGLE, _POISSON]),
    "discrete": _Method(discrete_gg1.solve, True, [_SINGLE, _GRID]),
    "wiener-hopf": _Method(wiener_hopf.solve, True, [_SINGLE, _NO_GRID]),
    "moment-iteration": _Method(moment_iteration.solve, False, [_SINGLE, _SERVICE_VARIANCE]),
    "moment-iteration-continuous": _Method(
        moment_iteration.solve_continuous, False, [_SINGLE, _GRID]
    ),
    "fredericks": _Method(fredericks.solve, False, [_SINGLE, _GRID]),
    "allen-cunneen": _Method(
        two_moments.allen_cunneen, False, [_SERVICE_VARIANCE, _ARRIVAL_VARIANCE]
    ),
    "kingman": _Method(two_moments.kingman, False, [_SERVICE_VARIANCE, _ARRIVAL_VARIANCE]),
}


def applicable(queue: Station, exact: bool | None = None) -> list[str]:
    return [
        name
        for name, method in _METHODS.items()
        if exact in (None, method.exact) and not method.lacks(queue)
    ]


def solve(queue: Station, method: str | None = None) -> Solution:
    if method is None:
        for candidate in _METHODS.values():
            if candidate.exact and not candidate.lacks(queue):
                return candidate.solve(queue)
        problem = f"no exact result is known for {queue.servers} servers with general service"
    else:
        chosen = _METHODS[checks.choice("method", method, _METHODS)]
        if not (lack := chosen.lacks(queue)):
            return chosen.solve(queue)
        problem = f"the method {method!r} needs {lack}"
    others = " or ".join(f"method={name!r}" for name in applicable(queue))
    raise NoSolutionError(f"{problem}; use {others + ', or ' if others else ''}simulation")
