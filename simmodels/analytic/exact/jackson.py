"""Open Jackson networks: Poisson arrivals from outside, exponential service, routing by chance.

In the steady state each node is an M/M/c queue at its rate of visits, independent of the others
(Jackson 1957). Classes may have their own routes, if they share each node's service time (Baskett,
Chandy, Muntz and Palacios 1975). A visit finds the network as it is over time, even after feedback,
so its wait is that of M/M/c too. The waits of one journey are not independent, so only the mean of
their sum is known.
"""

from __future__ import annotations

import math

import variates as v
from simmodels.analytic.exact import gimc
from simmodels.analytic.network_solution import NetworkMethod, services_at
from simmodels.analytic.solution import Solution
from simmodels.systems.layout import layout_of
from simmodels.systems.station import Station, is_exponential
from simmodels.systems.station_network import StationNetwork

_SAME_MEAN = 1e-12  # relative: what rounding may do to one mean that is written in two ways


def _solve_nodes(network: StationNetwork) -> list[Solution]:
    solutions = []
    for position, (name, node) in enumerate(network.nodes.items()):
        (_, service), *_ = services_at(network, position).values()
        arrival = v.Exponential(rate=network.visit_rates[name])
        solutions.append(
            gimc.solve(Station(arrival=arrival, service=service, servers=node.servers))
        )
    return solutions


def _lacks(network: StationNetwork) -> str | None:
    if not all(
        isinstance(a, v.Distribution) and is_exponential(a) for a in layout_of(network).arrivals
    ):
        return "exponential times between arrivals"
    for position, name in enumerate(network.nodes):
        services = [service for _, service in services_at(network, position).values()]
        if not all(map(is_exponential, services)):
            return f"exponential service at {name!r}"
        means = [service.mean() for service in services]
        if not math.isclose(min(means), max(means), rel_tol=_SAME_MEAN):
            return f"the same mean service for every class at {name!r}"
    return None


METHOD = NetworkMethod(name="jackson", exact=True, lacks=_lacks, solve_nodes=_solve_nodes)
