"""The M/D/c queue: Poisson arrivals of rate λ, and a constant service time D.

Whoever is in service at one moment has left a time D later, and nobody else has. So the number Q
in the line follows Lindley's recursion Q' = (Q + A - c)⁺, where A is Poisson with mean λD
(Crommelin 1932). That is the wait of a discrete queue. The wait here follows from it: by Little's
law in its distributional form, E[Q] = λ E[W] and E[Q (Q - 1)] = λ² E[W²]. For x from (k - 1) D up
to k D,

    P(W > x) = P(Q + Poisson(λ (k D - x)) >= k c)   (Franx 2001),

in which every term is positive, so it holds its digits for thousands of servers.
"""

from __future__ import annotations

import math

import numpy as np

import variates as v
from simmodels.analytic.exact import discrete_gg1
from simmodels.analytic.numerics.counts import poisson_chance, poisson_reach
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.tabulation import tabulate
from simmodels.analytic.solution import Method, Solution, delayed, no_wait
from simmodels.systems.features import GENERAL_SERVICE, SEVERAL_SERVERS, Requirement, Scope
from simmodels.systems.station import Station
from variates.support.arrays import Floats

# Straight lines between so many points follow thirty e-folds of the tail to about 1e-6.
_POINTS = 10_000


def solve(queue: Station) -> Solution:
    """The steady state, from that of the number in the line."""
    offered_load = queue.load * queue.servers
    line = discrete_gg1.solve(Station(arrival=queue.servers, service=v.Poisson(mean=offered_load)))
    if line.delay_probability == 0:
        return no_wait(queue, METHOD)
    rate = queue.arrival_rate
    x = _points(queue, line.wait)
    sf = _survival(queue, line.wait, x)
    return Solution(
        queue=queue,
        method=METHOD.name,
        exact=METHOD.exact,
        error=line.error,
        delay_probability=float(sf[0]),
        mean_wait=line.mean_wait / rate,
        wait_variance=(line.wait_variance - line.mean_wait) / rate**2,
        wait=delayed(sf[0], tabulate(x, sf)),
        _keeps_order=True,
    )


def _points(queue: Station, line: v.Distribution) -> Floats:
    """From 0 to beyond any wait: evenly spaced, and at the first multiples of D, where it bends."""
    longest_line = line.isf(NOISE)
    service = queue.service.mean()
    # Each period of length D serves c customers. Also, the line holds all who arrive during a
    # wait, which is the closer bound if the servers are many.
    by_service = service * (math.ceil(longest_line / queue.servers) + 2)
    by_arrivals = (longest_line + poisson_reach(longest_line)) / queue.arrival_rate
    longest_wait = min(by_service, by_arrivals)
    bends = service * np.arange(min(longest_wait / service, _POINTS))
    near_zero = np.geomspace(longest_wait / _POINTS**2, longest_wait, _POINTS)
    return np.unique(np.concatenate([np.linspace(0, longest_wait, _POINTS), near_zero, bends]))


def _survival(queue: Station, line: v.Distribution, x: Floats) -> Floats:
    """Franx's formula, summed over the likely values of the Poisson count."""
    periods = np.floor(x / queue.service.mean()) + 1
    means = np.maximum(queue.arrival_rate * (periods * queue.service.mean() - x), 0)
    reach = poisson_reach(means.max())
    first = np.maximum(np.floor(means - reach), 0)
    needed = (periods * queue.servers - first).astype(int)  # in the line, beside `first` arrivals
    at_least = line.sf(np.arange(needed.max() + 1) - 1)
    total = np.zeros_like(x)
    for extra in range(math.ceil(2 * reach)):
        total += poisson_chance(first + extra, means) * at_least[np.maximum(needed - extra, 0)]
    return total


def _is_constant(queue: Station) -> bool:
    low, high = queue.service.support()
    return low == high


METHOD = Method(
    name="m/d/c",
    exact=True,
    scope=Scope(
        supports={GENERAL_SERVICE, SEVERAL_SERVERS},
        requires=[
            Requirement("a constant service time", _is_constant),
            Requirement("several servers; m/g/1 solves one", lambda queue: queue.servers > 1),
        ],
    ),
    solve=solve,
)
