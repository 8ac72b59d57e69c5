"""Mean value analysis of closed product-form networks (Reiser and Lavenberg 1980).

The customers form closed chains, each of which goes round its own nodes and classes. Let a chain r
bring the work D_r to a node in each round. The chance of n_r of each chain there, k in all, is

    f(n) G'(N - n) / G(N),   with   f(n) = k! Π (D_r^n_r / n_r!) / Π min(j, servers) over j <= k

(Gordon and Newell 1967; Baskett, Chandy, Muntz and Palacios 1975). G is the convolution of f over
all the nodes, and G' that over the others. A chain makes G(N - 1_r) / G(N) rounds in a unit of
time, and its customer finds a node as it would be without that customer.

With several servers, the textbook recursion takes the chance of an empty node as 1 less the others,
and soon loses every digit. So the chances come from G' here (Buzen 1973), with no subtraction.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from simmodels.analytic.exact.departures import wait_for_departures
from simmodels.analytic.network_solution import NetworkMethod, lacking_service, queue_of_visits
from simmodels.analytic.numerics.counts import thinned
from simmodels.analytic.numerics.factorisation import NOISE
from simmodels.analytic.numerics.occupation import long_run_shares
from simmodels.analytic.solution import Solution
from simmodels.systems import features
from simmodels.systems.given_inputs import ByName
from simmodels.systems.layout import UNNAMED, Layout, layout_of
from simmodels.systems.routing import ROUTING_ROUNDING
from simmodels.systems.station_network import StationNetwork
from variates.support.arrays import Floats

# At either limit, a solution takes some seconds.
MOST_POPULATIONS = 1_000_000  # the vectors n from 0 to N
MOST_WORK = 200_000_000  # those, times the chains, times the servers of all the nodes
_HIGHEST_LOAD = 1 - 1e-11  # of a node, since an open queue stands for it in its solution


class _Chain(NamedTuple):
    """Customers who can all come to the same states, with the share of their visits to each."""

    customers: int
    visits: Floats  # by class and node


class _Populations:
    """The vectors n from 0 to N, in a row. A function of them is held as its logarithms."""

    def __init__(self, customers: Sequence[int]) -> None:
        sizes = [count + 1 for count in customers]
        self.counts = np.indices(sizes).reshape(len(sizes), -1)
        self.totals = self.counts.sum(axis=0)
        self.most = sum(customers)
        strides = np.cumprod([1, *sizes[:0:-1]])[::-1]
        # The place of n - 1_r. Where there is none, it is that of an entry which is appended.
        self._fewer = np.where(self.counts > 0, np.arange(self.totals.size) - strides[:, None], -1)
        ends = np.cumsum(np.bincount(self.totals))
        self._by_total = np.split(np.argsort(self.totals, kind="stable"), ends[:-1])

    def factor(self, work: Floats, servers: float) -> Floats:
        """The node's f."""
        k = np.arange(1, self.most + 1)
        orders = np.append(0, np.cumsum(np.log(k / np.minimum(k, servers))))
        powers = scipy.special.xlogy(self.counts, work[:, None])
        return orders[self.totals] + (powers - scipy.special.gammaln(self.counts + 1)).sum(axis=0)

    def with_one_fewer(self, logs: Floats) -> Floats:
        """A row for each chain r, of the function at n - 1_r."""
        return np.append(logs, -np.inf)[self._fewer]

    def convolved(self, logs: Floats | None, work: Floats, servers: float) -> Floats:
        """With the node's f: a term for each k with a server idle, and then a geometric series."""
        if logs is None:
            return self.factor(work, servers)
        with np.errstate(divide="ignore"):
            log_work = np.log(work)[:, None]
        some_idle = np.full(logs.size, -np.inf)
        for k in range(1, int(min(servers, self.most)) + 1):
            some_idle = np.logaddexp(some_idle, logs)
            logs = np.logaddexp.reduce(log_work + self.with_one_fewer(logs)) - math.log(k)
        all_busy = np.append(logs, -np.inf)
        for places in self._by_total[k + 1 :]:
            longer = np.logaddexp.reduce(log_work + all_busy[self._fewer[:, places]]) - math.log(k)
            all_busy[places] = np.logaddexp(all_busy[places], longer)
        return np.logaddexp(some_idle, all_busy[:-1])

    def without_each(self, nodes: Sequence[Any], logs: Floats | None = None) -> Iterator[Floats]:
        """G' for each of the nodes in turn. Halving them takes M log M convolutions, and not M²."""
        if len(nodes) == 1:
            yield np.where(self.totals, -np.inf, 0.0) if logs is None else logs
            return
        halves = nodes[: len(nodes) // 2], nodes[len(nodes) // 2 :]
        for own, others in halves, halves[::-1]:
            rest = logs
            for work, servers in sorted(others, key=lambda node: -node[1]):  # the first is free
                rest = self.convolved(rest, work, servers)
            yield from self.without_each(own, rest)


def _solve_nodes(network: StationNetwork) -> list[Solution]:
    layout = layout_of(network)
    chains = _chains(layout)
    populations = _Populations([chain.customers for chain in chains])
    work = np.array([(chain.visits * layout.mean_services).sum(axis=0) for chain in chains])
    rounds = work.sum(axis=1, keepdims=True)  # the unit of each chain's work keeps logarithms small
    nodes = list(zip((work / rounds).T, _servers(layout, chains), strict=True))
    solutions = []
    for position, others in enumerate(populations.without_each(nodes)):
        own = populations.factor(*nodes[position])
        # Row 0 is the node over time, and row r + 1 what chain r finds. Reversed, n is N - n.
        logs = own + np.vstack([others, populations.with_one_fewer(others)])[:, ::-1]
        constants = scipy.special.logsumexp(logs, axis=1, keepdims=True)
        paces = np.exp(constants[1:] - constants[0]) / rounds
        rates = paces * [chain.visits[:, position] for chain in chains]
        error = NOISE * (populations.most + np.abs(logs[np.isfinite(logs)]).max())
        chances = np.exp(logs - constants)
        solutions.append(_node(layout, position, populations, chances, rates, float(error)))
    return solutions


def _node(
    layout: Layout,
    position: int,
    populations: _Populations,
    chances: Floats,
    rates: Floats,
    error: float,
) -> Solution:
    """One node's solution, from the `rates` of visits by chain and class."""
    servers = list(layout.nodes.values())[position].servers
    work = rates * layout.mean_services[:, position]
    rates = rates * min(1, _HIGHEST_LOAD * servers / work.sum())
    visits = {
        name: (float(rate), service)
        for (name, flow), rate in zip(layout.flows.items(), rates.sum(axis=0), strict=True)
        if rate and (service := flow.services[position]) is not None
    }
    queue = queue_of_visits(visits, servers)
    common: dict[str, Any] = {"method": METHOD.name, "exact": METHOD.exact, "error": error}
    # Those who are waited for all have the same exponential service.
    departures = np.array([[min(servers, populations.most) / queue.service.mean()]])

    def figures(rate_by_chain: Floats) -> dict[str, Any]:
        found = np.bincount(populations.totals, rate_by_chain @ chances[1:]) / rate_by_chain.sum()
        lines = found[int(min(servers, found.size)) :, None]
        return wait_for_departures(lines, -departures, departures)

    shares = np.bincount(populations.totals, chances[0]).astype(float)
    is_random = not any(_keeps_time(layout, chain) for chain in _chains(layout))
    whole = Solution(
        queue=queue,
        **common,
        **figures(rates.sum(axis=1)),
        _occupancy=shares.copy if is_random else None,
    )
    if UNNAMED in visits:
        return whole
    shared = queue_of_visits(visits, servers, by_class=True)
    classes = {}
    for flow, name in enumerate(layout.flows):
        if name in visits:
            (chain,) = np.flatnonzero(rates[:, flow])  # a class at a node is one state
            of_chain = np.bincount(populations.counts[chain], chances[0]).astype(float)
            of_class = partial(thinned, of_chain, work[chain, flow] / work[chain].sum())
            classes[name] = Solution(
                queue=shared,
                **common,
                **figures(rates[:, flow]),
                customer_class=name,
                _occupancy=of_class if is_random else None,
            )
    return replace(whole, classes=ByName(classes))


def _keeps_time(layout: Layout, chain: _Chain) -> bool:
    """Whether customers who start together may stay in step, so that only the means hold."""
    flows = list(layout.flows.values())
    times = (flows[flow].services[node] for flow, node in np.argwhere(chain.visits))
    return all(time is not None and time.is_discrete for time in times)


@lru_cache(maxsize=4)  # the method's requirements ask, and then its solution
def _chains(layout: Layout) -> list[_Chain]:
    """There are none if customers leave some state for good."""
    flows = list(layout.flows.values())
    states = [tuple(state) for state in np.argwhere(layout.traffic.visited).tolist()]
    places = {state: place for place, state in enumerate(states)}
    moves = scipy.sparse.dok_array((len(states), len(states)))
    for (old, node), place in places.items():
        changes = dict(flows[old].becomes.get(node, {}))
        changes[old] = changes.get(old, 0) + 1 - sum(changes.values())
        for new, chance in changes.items():
            for route in flows[new].routes.get(node, ()) if chance >= ROUTING_ROUNDING else ():
                moves[place, places[new, route.nodes[0]]] += chance * route.chance
    moves = moves.tocsr()
    count, labels = scipy.sparse.csgraph.connected_components(moves, connection="strong")
    sources, targets = moves.nonzero()
    if not layout.traffic.trapping[layout.traffic.visited].all() or any(
        labels[sources] != labels[targets]
    ):
        return []
    chains = []
    for own in (np.flatnonzero(labels == label) for label in range(count)):
        visits = np.zeros(layout.traffic.visited.shape)
        visits[tuple(np.array(states)[own].T)] = long_run_shares(moves[own][:, own].toarray())
        customers = sum(flows[flow].initial.get(node, 0) for flow, node in np.array(states)[own])
        chains.append(_Chain(customers, visits))
    return chains


def _servers(layout: Layout, chains: Sequence[_Chain]) -> list[float]:
    """A node with a server for all who can come there is a pure delay."""
    most = sum(chain.customers * chain.visits.any(axis=0) for chain in chains)
    sizes = [node.servers for node in layout.nodes.values()]
    return np.where(np.array(sizes) >= most, math.inf, sizes).tolist()


def _lacks(network: StationNetwork) -> str | None:
    layout = layout_of(network)
    if layout.arrivals:
        return "a closed network, with no arrivals from outside"
    if not (chains := _chains(layout)):
        return "routes on which customers always come back to where they started"
    servers = _servers(layout, chains)
    populations = math.prod(chain.customers + 1 for chain in chains)
    at_work = np.minimum(servers, sum(chain.customers for chain in chains)).sum()
    if populations > MOST_POPULATIONS or populations * len(chains) * at_work > MOST_WORK:
        return (
            f"fewer customers or classes: their numbers, each plus 1, may multiply to "
            f"{MOST_POPULATIONS:,}, and with the classes and the servers to {MOST_WORK:,}"
        )
    return lacking_service(network, servers)


METHOD = NetworkMethod(
    name="mva",
    exact=True,
    supports={features.INITIAL, features.NO_ARRIVALS, features.INFINITE_SERVERS, features.BECOMES},
    lacks=_lacks,
    solve_nodes=_solve_nodes,
)
