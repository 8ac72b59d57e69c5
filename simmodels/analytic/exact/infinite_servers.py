"""A server for everybody: M/G/∞, and by Little's law the means for any other arrivals.

With Poisson arrivals the number present is Poisson, whatever the distribution of the service time
(Palm 1943). If their rate steps by Δ_j at the times t_j, its mean at the time t is

    m(t) = Σ Δ_j E min(S, t - t_j)   (Eick, Massey and Whitt 1993).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import variates as v
from simmodels.analytic.numerics.lattice import cell_means
from simmodels.analytic.numerics.survival_table import Tail
from simmodels.analytic.solution import Method, Solution, no_wait
from simmodels.systems import features
from simmodels.systems.arrival_kinds import GapsOrProcess
from simmodels.systems.features import Requirement, Scope
from simmodels.systems.given_inputs import ByName
from simmodels.systems.layout import layout_of
from simmodels.systems.station import Station, is_exponential
from variates.support.arrays import Floats


def solve(queue: Station) -> Solution:
    """The steady state, in which nobody waits."""
    whole = no_wait(queue, METHOD)
    classes = ByName(
        (name, _with_number(replace(whole, customer_class=name), [kind.arrival]))
        for name, kind in (queue.classes or {}).items()
    )
    return _with_number(replace(whole, classes=classes), layout_of(queue).arrivals)


def present_at(time: float, changes: Floats, rates: Floats, service: Tail) -> Floats:
    """m(t) and its integral from 0 to t, for the `rates` that begin at rising `changes`."""
    steps = np.diff(rates, prepend=0.0)[changes < time][::-1]
    if not steps.size:
        return np.zeros(2)
    ages = np.append(0, time - changes[changes < time][::-1])
    areas = np.cumsum(cell_means(service.limited_mean, ages, service.knots) * np.diff(ages))
    return np.array([service.limited_mean(ages[1:]), areas]) @ steps


def _with_number(solution: Solution, arrivals: list[GapsOrProcess]) -> Solution:
    if not all(isinstance(gap, v.Distribution) and is_exponential(gap) for gap in arrivals):
        return solution
    number = v.Poisson(mean=solution.mean_in_system)
    return replace(solution, number_in_system=number, number_seen_by_arrivals=number)


METHOD = Method(
    name="infinite-servers",
    exact=True,
    scope=Scope(
        supports={*features.ANY_ARRIVALS, *features.ANY_SERVICE}
        | {features.INFINITE_SERVERS, features.CLASSES, features.PATIENCE},
        requires=[
            Requirement("infinite servers", lambda queue: queue.servers == np.inf),
            Requirement("arrivals that go on for ever", lambda queue: layout_of(queue).is_steady),
        ],
    ),
    solve=solve,
)
