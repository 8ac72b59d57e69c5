"""The discrete GI/G/1 queue, with D/G/1 as its case: all times lie on one grid.

Lindley's recursion W' = (W + U)⁺ then stays on that grid, and one Wiener-Hopf factorisation gives
the wait, exact to rounding.
"""

from __future__ import annotations

import math

import numpy as np

import variates as v
from simmodels.analytic.numerics import lattice
from simmodels.analytic.numerics.factorisation import NOISE, WienerHopfFactor, factorise
from simmodels.analytic.numerics.lattice import Lattice, beyond
from simmodels.analytic.solution import Method, Solution, check_accuracy, no_wait
from simmodels.systems.features import ANY_RENEWAL_ARRIVALS, ANY_SERVICE, Requirement, Scope
from simmodels.systems.station import Station

_TAIL_TOLERANCE = 1e-10  # the relative change of any P(W > k) that the geometric tail may make


def is_discrete(queue: Station) -> bool:
    """Whether both times lie on one grid, of a size that can be handled."""
    return lattice.exact_step(queue.arrival, queue.service) is not None


def increment(queue: Station) -> Lattice:
    """Service minus the time to the next arrival, in a queue that `is_discrete`."""
    step = lattice.exact_step(queue.arrival, queue.service)
    assert step is not None
    return lattice.atom_difference(queue.service, queue.arrival, step)


def solve(queue: Station) -> Solution:
    """The steady state, from the factor of the walk on the queue's own grid."""
    steps = increment(queue)
    if steps.masses[steps.points > 0].sum() < NOISE:
        return no_wait(queue, METHOD)
    factor = factorise(steps)
    delay_probability = -math.expm1(-factor.cumulant(0))
    check_accuracy(
        factor.error, delay_probability, cause="the times lie very close to a much coarser grid"
    )
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=factor.error + NOISE / max(delay_probability, NOISE),
        delay_probability=delay_probability,
        mean_wait=factor.cumulant(1) * steps.step,
        wait_variance=factor.cumulant(2) * steps.step**2,
        wait=_wait(factor).scale(steps.step),
    )


def _wait(factor: WienerHopfFactor) -> v.Distribution:
    """A table for the first values, and a geometric tail from where that is as good."""
    masses = factor.masses()
    points = np.arange(masses.size)
    geometric = masses[-1] * np.exp(factor.decay * (points[-1] - points))
    differs = beyond(np.abs(masses - geometric)) > _TAIL_TOLERANCE * beyond(masses) + NOISE / 10
    start = np.flatnonzero(differs)[-1] + 2 if differs.any() else 1
    table = v.Discrete(points[:start], masses[:start])
    if start == masses.size:
        return table
    p = -math.expm1(-factor.decay)
    tail = v.Geometric(p=p).shift(start)
    return v.Mixture([table, tail], [masses[:start].sum(), geometric[start] / p])


SCOPE = Scope(
    supports={*ANY_RENEWAL_ARRIVALS, *ANY_SERVICE},
    requires=[Requirement("discrete times on a common grid", is_discrete)],
)
METHOD = Method(name="discrete", exact=True, scope=SCOPE, solve=solve)
