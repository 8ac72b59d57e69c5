"""The description of a network that theory and simulation share."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import Any

import numpy as np

import variates as v
from simmodels.systems.arrival_kinds import GapsOrProcess
from simmodels.systems.customer_class import (
    CustomerClass,
    Routing,
    classes_from,
    one_or_by_node,
    routing_from,
)
from simmodels.systems.given_inputs import (
    ByName,
    Fits,
    GivenArrivals,
    GivenTime,
    amount,
    arrivals_from,
    call_that_builds,
    capacity_from,
    fits_among,
    is_endless,
    named,
    patience_from,
    servers_from,
)
from simmodels.systems.schedule import Schedule
from simmodels.systems.station import load_on, require_enough_servers
from simmodels.systems.traffic import ResolvedClass
from variates.support.arrays import Floats

UNNAMED = ""  # the class of customers who are all alike


@dataclass(frozen=True, init=False, repr=False)
class Node:
    """One station of a `Network`: a line before identical servers.

    Parameters
    ----------
    service : Distribution, float or Fit, optional
        The service time. It may be left out if every class that comes here has its own.
    servers : int or Schedule, default 1
        The number of servers.
    patience : Distribution, float or Fit, optional
        How long a customer waits here before leaving the whole network. By default, for ever.
    capacity : int, optional
        The most customers who can be here, counting those at a server. When it is reached, an
        arrival from outside is turned away, and one from another node blocks its server there.

    Raises
    ------
    InputError
        If a time can be negative, or a count is out of range.

    Examples
    --------
    >>> import simmodels as sm
    >>> sm.Node(service=5, servers=2, capacity=6)
    Node(service=Deterministic(5), servers=2, capacity=6)
    """

    service: v.Distribution | None
    servers: int | Schedule
    patience: v.Distribution | None = None
    capacity: int | None = None
    _fits: InitVar[Fits | None] = None  # no field, but `dataclasses.replace` passes it on

    def __init__(
        self,
        *,
        service: GivenTime | None = None,
        servers: int | Schedule = 1,
        patience: GivenTime | None = None,
        capacity: int | None = None,
        _fits: Fits | None = None,
    ) -> None:
        servers = servers_from(servers)
        vars(self).update(
            _fits=fits_among(_fits, service=service, patience=patience),
            service=None if service is None else amount("service", service),
            servers=servers,
            patience=None if patience is None else patience_from("patience", patience),
            capacity=capacity_from(capacity, servers),
        )

    @property
    def fits(self) -> dict[str, Any]:
        """The inputs that were given as fits, under "service" and "patience"."""
        return dict(vars(self)["_fits"])

    def __repr__(self) -> str:
        return call_that_builds(self)


@dataclass(frozen=True, init=False, repr=False)
class StationNetwork:
    """An open network of stations, with the arguments of `Network`.

    `flows` holds each class with its defaults filled in, which is what theory and engines read.

    Examples
    --------
    >>> nodes = {"work": Node(service=1), "check": Node(service=0.5)}
    >>> routing = {"work": {"check": 1}, "check": {"work": 0.5}}
    >>> StationNetwork(nodes=nodes, arrivals={"work": 4}, routing=routing).loads
    {'work': 0.5, 'check': 0.25}
    """

    nodes: Mapping[str, Node]
    arrivals: Mapping[str, GapsOrProcess] | None = None
    routing: Routing | None = None
    classes: Mapping[str, CustomerClass] | None = None
    _fits: InitVar[Fits | None] = None  # no field, but `dataclasses.replace` passes it on

    def __init__(
        self,
        *,
        nodes: Mapping[str, Node],
        arrivals: Mapping[str, GivenArrivals] | None = None,
        routing: Routing | None = None,
        classes: Mapping[str, CustomerClass] | None = None,
        _fits: Fits | None = None,
    ) -> None:
        if (arrivals is None) == (classes is None):
            raise v.InputError("give either arrivals=, or classes= that each have their own")
        by_node = None if arrivals is None else named("arrivals", arrivals)
        vars(self).update(
            _fits=fits_among(_fits, arrival=arrivals),
            nodes=_nodes_from(nodes),
            arrivals=None if by_node is None else one_or_by_node("arrival", by_node, arrivals_from),
            routing=None if routing is None else routing_from(routing),
            classes=None if classes is None else classes_from(classes),
        )
        if shared := self.nodes.keys() & (self.classes or {}).keys():
            raise v.InputError(f"{min(shared)!r} names both a node and a class; rename one")
        self._require_every_node_visited()
        self._require_stable()

    @cached_property
    def flows(self) -> dict[str, ResolvedClass]:
        """Each class with its defaults filled in. Without classes there is one, named ""."""
        classes = self.classes or {UNNAMED: CustomerClass(arrival=self.arrivals or {})}
        return {name: self._flow(name, given) for name, given in classes.items()}

    @property
    def fits(self) -> dict[str, Any]:
        """The inputs that were given as fits, under names like "doctor.service"."""
        fits = dict(vars(self)["_fits"])
        parts: dict[str, Node | CustomerClass] = {**self.nodes, **(self.classes or {})}
        for name, part in parts.items():
            fits |= {f"{name}.{role}": fit for role, fit in part.fits.items()}
        return fits

    @property
    def arrival_rate(self) -> float:
        """The mean number of arrivals from outside in a unit of time, in the long run."""
        return float(sum(flow.external_rates.sum() for flow in self.flows.values()))

    @property
    def visit_rates(self) -> dict[str, float]:
        """The visits to each node in a unit of time, if nobody hung up or was turned away."""
        rates = np.sum([flow.visit_rates for flow in self.flows.values()], axis=0)
        return dict(zip(self.nodes, rates.tolist(), strict=True))

    @property
    def loads(self) -> dict[str, float]:
        """The work that those visits bring to each node, over its servers' time."""
        work = np.sum([flow.visit_rates * flow.mean_services for flow in self.flows.values()], 0)
        return {
            name: load_on(node.servers, offered_load)
            for (name, node), offered_load in zip(self.nodes.items(), work.tolist(), strict=True)
        }

    def _flow(self, name: str, given: CustomerClass) -> ResolvedClass:
        who = f"customers of the class {name!r}" if name else "customers"
        if not isinstance(given.arrival, Mapping) or not given.arrival:
            example = f"{{{next(iter(self.nodes))!r}: ...}}"
            raise v.InputError(f"say at which nodes {who} arrive, with a dict such as {example}")
        routing = np.zeros((len(self.nodes), len(self.nodes)))
        for rows in self.routing or {}, given.routing or {}:
            for node, row in rows.items():
                routing[self._position(node)] = 0.0
                routing[self._position(node), list(map(self._position, row))] = list(row.values())
        routing.flags.writeable = False
        flow = ResolvedClass(
            arrivals={self._position(node): value for node, value in given.arrival.items()},
            services=self._times("service", given.service),
            patiences=self._times("patience", given.patience),
            routing=routing,
            priority=given.priority,
        )
        names = list(self.nodes)
        if lacking := [names[node] for node in flow.visited if flow.services[node] is None]:
            raise v.InputError(f"{who} come to {lacking[0]!r}, which has no service= for them")
        if trapping := [names[node] for node in flow.trapping]:
            raise v.InputError(
                f"no route leads {who} out of the network from {', '.join(map(repr, trapping))}; "
                "let the chances after one of these add up to less than 1"
            )
        return flow

    def _times(self, role: str, own: Any) -> tuple[v.Distribution | None, ...]:
        """A class's own time at each node, or else the node's."""
        times = [getattr(node, role) for node in self.nodes.values()]
        if isinstance(own, Mapping):
            for node, time in own.items():
                times[self._position(node)] = time
        elif own is not None:
            times = [own] * len(times)
        return tuple(times)

    def _position(self, node: str) -> int:
        if node not in self.nodes:
            listed = ", ".join(map(repr, self.nodes))
            raise v.InputError(f"there is no node {node!r}; the nodes are {listed}")
        return list(self.nodes).index(node)

    def _require_every_node_visited(self) -> None:
        visited = {node for flow in self.flows.values() for node in flow.visited}
        for position, name in enumerate(self.nodes):
            if position not in visited:
                raise v.InputError(
                    f"nobody ever comes to {name!r}; give it arrivals or a route, or leave it out"
                )

    def _require_stable(self) -> None:
        """Count only the work that is sure to come. What losses and blocking do, a run shows."""
        work = np.zeros(len(self.nodes))
        for flow in self.flows.values():
            work += sure_rates(flow, self.nodes.values()) * flow.mean_services
        for (name, station), offered_load in zip(self.nodes.items(), work.tolist(), strict=True):
            require_enough_servers(offered_load, station.servers, f" at {name!r}")

    def __repr__(self) -> str:
        return call_that_builds(self)


def sure_rates(flow: ResolvedClass, nodes: Iterable[Node]) -> Floats:
    """The rate at each node of those of a class who can be neither turned away nor hang up."""
    has_room = [node.capacity is None for node in nodes]
    admitted = np.zeros(len(has_room))
    for node, arrival in flow.arrivals.items():
        if has_room[node] and is_endless(arrival):
            admitted[node] = flow.external_rates[node]
    stays = np.array([patience is None for patience in flow.patiences], dtype=float)
    return flow.rates_from(admitted, stays)


def _nodes_from(given: object) -> ByName[Node]:
    nodes = named("nodes", given)
    if not nodes:
        raise v.InputError("a network needs at least one node")
    for name, node in nodes.items():
        if not isinstance(node, Node):
            raise v.InputError(
                f"the node {name!r} must be a Node(service=...), not {reprlib.repr(node)}"
            )
    return ByName(nodes)
