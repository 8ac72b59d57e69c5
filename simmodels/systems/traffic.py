"""How one class of customers flows through a network, and the traffic equations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import variates as v
from simmodels.systems.arrival_kinds import GapsOrProcess
from simmodels.systems.customer_class import ROUTING_ROUNDING
from simmodels.systems.given_inputs import rate_of
from variates.support.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class ResolvedClass:
    """One class with every default filled in, and the nodes by their position.

    Attributes
    ----------
    arrivals : dict of int to Distribution or ArrivalProcess
        The arrivals from outside, at the nodes that have some.
    services, patiences : tuple of Distribution or None
        The times at each node. A service is `None` only where the class never comes.
    routing : ndarray
        In row i and column j, the chance of going on to node j after service at node i.
    priority : int
        The lowest number is served first.
    """

    arrivals: Mapping[int, GapsOrProcess]
    services: tuple[v.Distribution | None, ...]
    patiences: tuple[v.Distribution | None, ...]
    routing: Floats
    priority: int

    @cached_property
    def visited(self) -> list[int]:
        """The nodes that the class can reach."""
        entries = np.isin(np.arange(len(self.routing)), list(self.arrivals))
        return np.flatnonzero(_reachable(entries, self.routing)).tolist()

    @property
    def trapping(self) -> list[int]:
        """The nodes that the class can reach, and from which no route leads out."""
        exits = self.routing.sum(axis=1) < 1 - ROUTING_ROUNDING
        can_leave = _reachable(exits, self.routing.T)
        return [node for node in self.visited if not can_leave[node]]

    @cached_property
    def external_rates(self) -> Floats:
        """The rate of arrivals from outside at each node."""
        rates = np.zeros(len(self.routing))
        rates[list(self.arrivals)] = [rate_of(arrival) for arrival in self.arrivals.values()]
        return rates

    @cached_property
    def visit_rates(self) -> Floats:
        """The rate of visits to each node, if nobody hangs up or is turned away."""
        return self.rates_from(self.external_rates)

    @cached_property
    def mean_visits(self) -> Floats:
        """(I - P)^-1: in row i and column j, the mean visits to j from a visit to i on."""
        within = np.ix_(self.visited, self.visited)
        visits = np.zeros_like(self.routing)
        visits[within] = np.linalg.inv(np.eye(len(self.visited)) - self.routing[within])
        return visits

    @cached_property
    def mean_services(self) -> Floats:
        """The mean service time at each node, or 0 where there is none."""
        return np.array([0.0 if time is None else time.mean() for time in self.services])

    def rates_from(self, external: Floats, served: Floats | float = 1.0) -> Floats:
        """The rates of service, if a share `served` of the visits to each node end in one.

        They solve the traffic equations λ_j = served_j (external_j + Σ_i λ_i P_ij) (Jackson, 1957).
        """
        nodes = self.visited
        kept = np.broadcast_to(served, external.shape)[nodes]
        onward = self.routing[np.ix_(nodes, nodes)] * kept
        rates = np.zeros(external.size)
        rates[nodes] = np.linalg.solve(np.eye(len(nodes)) - onward.T, external[nodes] * kept)
        return np.maximum(rates, 0.0)


def _reachable(start: np.ndarray, chances: Floats) -> np.ndarray:
    """Which nodes can be reached from those marked in `start`, in any number of steps."""
    reached = start
    for _ in range(start.size):
        reached = reached | (chances[reached] > 0).any(axis=0)
    return reached
