"""Open Jackson networks: Poisson arrivals from outside, exponential service, routing by chance.

In the steady state each node is an M/M/c queue at its rate of visits, independent of the others
(Jackson 1957). Classes may have their own routes, if they share each node's service time (Baskett,
Chandy, Muntz and Palacios 1975). A visit finds the network as it is over time, even after feedback,
so its wait is that of M/M/c too. The waits of one journey are not independent, so only the mean of
their sum is known. A pure delay may have any service times, and is M/G/∞.
"""

from __future__ import annotations

import math

import variates as v
from simmodels.analytic.exact import gimc, infinite_servers
from simmodels.analytic.network_solution import (
    NetworkMethod,
    lacking_service,
    queue_of_visits,
    services_at,
)
from simmodels.analytic.solution import Solution
from simmodels.systems.features import INFINITE_SERVERS
from simmodels.systems.layout import layout_of
from simmodels.systems.station import is_exponential
from simmodels.systems.station_network import StationNetwork


def _solve_nodes(network: StationNetwork) -> list[Solution]:
    solutions = []
    for position, node in enumerate(network.nodes.values()):
        solve = infinite_servers.solve if node.servers == math.inf else gimc.solve
        solutions.append(solve(queue_of_visits(services_at(network, position), node.servers)))
    return solutions


def _lacks(network: StationNetwork) -> str | None:
    if not all(
        isinstance(a, v.Distribution) and is_exponential(a) for a in layout_of(network).arrivals
    ):
        return "exponential times between arrivals"
    return lacking_service(network, [node.servers for node in network.nodes.values()])


METHOD = NetworkMethod(
    name="jackson", exact=True, supports={INFINITE_SERVERS}, lacks=_lacks, solve_nodes=_solve_nodes
)
