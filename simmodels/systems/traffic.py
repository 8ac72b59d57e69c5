"""How customers flow through a network: each class's routes, and the traffic equations.

A *state* is a class at a node. The rates of visits solve λ_j = γ_j + Σ_i λ_i P_ij (Jackson, 1957),
for the rates γ of arrivals from outside and the chances P of the next state.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

import variates as v
from simmodels.systems.arrival_kinds import GapsOrProcess
from simmodels.systems.routing import ROUTING_ROUNDING, Rule
from variates.support.arrays import Booleans, Floats

_LEAK = 1e-9  # lets a closed class's equations be solved like an open one's


class Route(NamedTuple):
    """One way on from a node: to one node, or to whichever of several a `rule` picks."""

    chance: float
    nodes: tuple[int, ...]
    rule: type[Rule] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ResolvedClass:
    """One class with every default filled in, and the nodes and classes by their position.

    Attributes
    ----------
    arrivals : dict of int to Distribution or ArrivalProcess
        The arrivals from outside, at the nodes that have some.
    initial : dict of int to int
        The customers who are present at time 0.
    services, patiences : tuple of Distribution or None
        The times at each node. A service is `None` only where the class never comes. Where
        services are not independent draws, it is their marginal.
    series : dict of int to Series
        The nodes at which the services are the values of a series.
    by_size : frozenset of int
        Those at which a customer's size is its service time.
    sizes : dict of int to ArrivalProcess
        For the arrivals that can come to such a node, the process that gives their sizes.
    routes : dict of int to tuple of Route
        The ways on from each node that has any. The rest leave.
    becomes : dict of int to dict of int to float
        After service at a node, the chance of each other class, whose routes then apply.
    priority : int
        The lowest number is served first.
    """

    arrivals: Mapping[int, GapsOrProcess]
    initial: Mapping[int, int]
    services: tuple[v.Distribution | None, ...]
    patiences: tuple[v.Distribution | None, ...]
    routes: Mapping[int, tuple[Route, ...]] = field(default_factory=dict)
    becomes: Mapping[int, Mapping[int, float]] = field(default_factory=dict)
    priority: int = 0
    series: Mapping[int, v.Series] = field(default_factory=dict)
    by_size: frozenset[int] = frozenset()
    sizes: Mapping[int, v.ArrivalProcess] = field(default_factory=dict)

    def given_arrival(self, node: int) -> GapsOrProcess | None:
        """The arrivals at a node, with their sizes if those are needed."""
        return self.sizes.get(node, self.arrivals.get(node))

    def given_service(self, node: int) -> v.Distribution | v.Series | None:
        """The service at a node as a user writes it, which is none where sizes serve."""
        return None if node in self.by_size else self.series.get(node, self.services[node])

    @cached_property
    def mean_services(self) -> Floats:
        """The mean service time at each node, or 0 where there is none."""
        return np.array([0.0 if time is None else time.mean() for time in self.services])

    @property
    def routing(self) -> Floats:
        """In row i and column j, the chance of node j after i. A rule's nodes share its chance."""
        return self.chances(with_rules=True)

    def chances(self, *, with_rules: bool) -> Floats:
        """The same, or else without the routes that a rule chooses."""
        chances = np.zeros((len(self.services),) * 2)
        for node, routes in self.routes.items():
            for chance, targets, rule in routes:
                if with_rules or not rule:
                    chances[node, list(targets)] += chance / len(targets)
        return chances


class Traffic:
    """The states that customers can reach. Its arrays have a row for each class.

    Attributes
    ----------
    visited : ndarray of bool
        Where each class can come.
    trapping : ndarray of bool
        Those of them from which no route leads out.
    is_closed : ndarray of bool
        Those from which a customer can come to a trapping one, and so may never leave.
    """

    def __init__(self, flows: Sequence[ResolvedClass]) -> None:
        self._flows = flows
        self._shape = len(flows), len(flows[0].services)
        # Classes that never change have equations of their own, which keeps the matrices small.
        changes = any(flow.becomes for flow in flows)
        self._families = [slice(None)] if changes else [slice(k, k + 1) for k in range(len(flows))]
        self.visited, self.trapping, self.is_closed = np.zeros((3, *self._shape), bool)
        for own, flow in zip(self.visited, flows, strict=True):
            own[[*flow.arrivals, *flow.initial]] = True
        for family in self._families:
            chances = self._chances(family)
            visited = _reachable(self.visited[family].ravel(), chances)
            exits = chances.sum(axis=1) < 1 - ROUTING_ROUNDING
            trapping = visited & ~_reachable(exits, chances.T)
            self.visited[family].flat[:] = visited
            self.trapping[family].flat[:] = trapping
            self.is_closed[family].flat[:] = visited & _reachable(trapping, chances.T)

    def reached_from(self, start: Booleans) -> Booleans:
        """The states to which customers in these can come."""
        parts = [_reachable(start[f].ravel(), self._chances(f)) for f in self._families]
        return np.concatenate(parts).reshape(self._shape)

    def rates(self, external: Floats, served: Floats | None = None) -> Floats:
        """The rates of service of customers who come from outside, and leave again.

        With `served`, only that share of the visits to each state end in one, and no rule's
        choice is counted, so the rates are those that are sure to be reached.
        """
        rates = np.zeros(self._shape)
        for family in self._families:
            states = np.flatnonzero(self.visited[family] & ~self.is_closed[family])
            kept = 1.0 if served is None else served[family].ravel()[states]
            onward = self._chances(family, served is None)[np.ix_(states, states)] * kept
            entering = external[family].ravel()[states] * kept
            rates[family].flat[states] = np.linalg.solve(np.eye(states.size) - onward.T, entering)
        return np.maximum(rates, 0.0)

    def closed_rates(self, servers: Floats) -> Floats:
        """The most that closed classes can visit: with no waits, or as the bottleneck allows."""
        rates = np.zeros(self._shape)
        for family in self._families:
            flows = self._flows[family]
            initial = np.array(
                [[f.initial.get(n, 0) for n in range(self._shape[1])] for f in flows]
            )
            if not (initial := initial * self.is_closed[family]).any():
                continue
            leaking = np.eye(initial.size) - (1 - _LEAK) * self._chances(family).T
            visits = np.linalg.solve(leaking, initial.ravel() * _LEAK).reshape(initial.shape)
            work = (visits * [flow.mean_services for flow in flows]).sum(axis=0)
            with np.errstate(divide="ignore", invalid="ignore"):
                pace = min([initial.sum() / work.sum(), *(servers / work)[servers > 0]])
                rates[family] = np.maximum(visits, 0) * pace
        if rates.any():  # those who share a bottleneck slow each other
            work = (rates * [flow.mean_services for flow in self._flows]).sum(axis=0)
            loads = np.divide(work, servers, out=np.zeros_like(work), where=servers > 0)
            for family in self._families:
                rates[family] /= loads[rates[family].any(axis=0)].max(initial=1)
        return rates

    @cached_property
    def returns(self) -> Floats:
        """The mean visits to a state from a visit to it on; 1 for a closed class."""
        return self._mean_visits[0]

    @cached_property
    def journey_visits(self) -> Floats:
        """The mean visits to any state from a visit to each on; 1 for a closed class."""
        return self._mean_visits[1]

    @cached_property
    def _mean_visits(self) -> Floats:
        """The diagonal and the sums of the rows of (I - P)^-1."""
        found = np.ones((2, *self._shape))
        for family in self._families:
            states = np.flatnonzero(self.visited[family] & ~self.is_closed[family])
            onward = self._chances(family)[np.ix_(states, states)]
            visits = np.linalg.inv(np.eye(states.size) - onward)
            found[0, family].flat[states] = visits.diagonal()
            found[1, family].flat[states] = visits.sum(axis=1)
        return found

    def _chances(self, family: slice, with_rules: bool = True) -> Floats:
        """Those of the next state, among the states of these classes."""
        flows = self._flows[family]
        routings = np.array([flow.chances(with_rules=with_rules) for flow in flows])
        if len(flows) == 1:
            return routings[0]
        classes, nodes = self._shape
        becomes = np.repeat(np.eye(classes)[:, None], nodes, axis=1)
        for old, flow in enumerate(flows):
            for node, chances in flow.becomes.items():
                becomes[old, node, old] -= sum(chances.values())
                becomes[old, node, list(chances)] += list(chances.values())
        becomes[becomes < ROUTING_ROUNDING] = 0.0
        return np.einsum("kil,lij->kilj", becomes, routings).reshape(classes * nodes, -1)


def _reachable(start: Booleans, chances: Floats) -> Booleans:
    """Which states can be reached from those marked in `start`, in any number of steps."""
    reached = newly = start
    while newly.any():
        newly = (chances[newly] > 0).any(axis=0) & ~reached
        reached = reached | newly
    return reached
