"""The description of a network that theory and simulation share."""

from __future__ import annotations

import reprlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import Any

import numpy as np

import variates as v
from simmodels.systems.arrival_kinds import GapsOrProcess
from simmodels.systems.customer_class import (
    CustomerClass,
    classes_from,
    initial_of,
    one_or_by_node,
)
from simmodels.systems.given_inputs import (
    ByName,
    Fits,
    GivenArrivals,
    arrivals_from,
    call_that_builds,
    common_unit,
    fits_among,
    named,
)
from simmodels.systems.layout import UNNAMED, Layout, System, dotted, given_inputs_of
from simmodels.systems.node import Node, units_needed
from simmodels.systems.routing import Routing, Rule, routing_from
from simmodels.systems.schedule import MOST_SERVERS, Schedule, as_schedule
from simmodels.systems.services import with_marginals
from simmodels.systems.stability import require_stable_layout
from simmodels.systems.traffic import ResolvedClass, Route
from variates.support import checks

MOST_STATES = 5_000  # the traffic equations are dense, and at this size take 200 MB
MOST_PAIRS = 1_000_000  # of a node and a class, each of which has its own totals in every run


@dataclass(frozen=True, init=False, repr=False)
class StationNetwork(System):
    """A network of stations, with the arguments of `Network`.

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
    pools: Mapping[str, int | Schedule] | None = None
    until: float | None = None
    _fits: InitVar[Fits | None] = None  # no field, but `dataclasses.replace` passes it on

    def __init__(
        self,
        *,
        nodes: Mapping[str, Node],
        arrivals: Mapping[str, GivenArrivals] | None = None,
        routing: Routing | None = None,
        classes: Mapping[str, CustomerClass] | None = None,
        pools: Mapping[str, int | Schedule] | None = None,
        until: float | None = None,
        _fits: Fits | None = None,
    ) -> None:
        by_node = None if arrivals is None else named("arrivals", arrivals)
        vars(self).update(
            _fits=fits_among(_fits, arrival=arrivals),
            nodes=_nodes_from(nodes),
            arrivals=None if by_node is None else one_or_by_node("arrival", by_node, arrivals_from),
            routing=None if routing is None else routing_from(routing),
            classes=None if classes is None else classes_from(classes),
            pools=None if pools is None else _pools_from(pools),
            until=None if until is None else checks.positive("until", until),
        )
        has_customers = arrivals or classes or any(node.initial for node in self.nodes.values())
        if not has_customers or (arrivals is not None and classes is not None):
            raise v.InputError(
                "say at which nodes customers arrive: give either arrivals=, or classes= that each "
                "have their own"
            )
        self._require_modest()
        self._require_distinct_names()
        self._require_pools()
        common_unit(given_inputs_of(self))
        self._require_sound_routes()
        require_stable_layout(self._layout)

    @property
    def fits(self) -> dict[str, Any]:
        """The inputs that were given as fits, under names like "doctor.service"."""
        fits = dict(vars(self)["_fits"])
        parts: dict[str, Node | CustomerClass] = {**self.nodes, **(self.classes or {})}
        for name, part in parts.items():
            fits |= {f"{name}.{role}": fit for role, fit in part.fits.items()}
        return fits

    @property
    def flows(self) -> Mapping[str, ResolvedClass]:
        """Each class with its defaults filled in. Without classes there is one, named ""."""
        return self._layout.flows

    @property
    def visit_rates(self) -> dict[str, float]:
        """The visits to each node in a unit of time, if nobody hung up or was turned away.

        Arrivals that end count while they last, and the nodes of a rule share its customers
        evenly. A closed class counts with the most that its customers and the servers allow.
        """
        return dict(zip(self.nodes, self._layout.visit_rates.sum(axis=0).tolist(), strict=True))

    @property
    def loads(self) -> dict[str, float]:
        """The work that those visits bring to each node, over its servers' time."""
        return dict(zip(self.nodes, self._layout.loads.tolist(), strict=True))

    @cached_property
    def _layout(self) -> Layout:
        classes = self.classes or {UNNAMED: CustomerClass(arrival=self.arrivals)}
        initial = [initial_of(node.initial, classes) for node in self.nodes.values()]
        flows = {
            name: self._resolved(name, given, [counts.get(name, 0) for counts in initial])
            for name, given in classes.items()
        }
        return Layout(self.nodes, with_marginals(flows), self.pools or {}, self.until)

    def _resolved(self, name: str, given: CustomerClass, initial: list[int]) -> ResolvedClass:
        if not isinstance(given.arrival, Mapping | None):
            example = f"{{{next(iter(self.nodes))!r}: ...}}"
            raise v.InputError(
                f"say at which nodes {_who(name)} arrive, with a dict such as {example}"
            )
        rows = {**(self.routing or {}), **(given.routing or {})}
        routes = {self._position(node): self._routes(row) for node, row in rows.items()}
        classes = list(self.classes or ())
        return ResolvedClass(
            arrivals={self._position(node): time for node, time in (given.arrival or {}).items()},
            initial={node: count for node, count in enumerate(initial) if count},
            services=self._times("service", given.service),
            patiences=self._times("patience", given.patience),
            routes={node: own for node, own in routes.items() if own},
            becomes={
                self._position(node): {
                    classes.index(checks.choice("a class in becomes", other, classes)): chance
                    for other, chance in row.items()
                }
                for node, row in (given.becomes or {}).items()
            },
            priority=given.priority,
        )

    def _routes(self, row: Mapping[Any, float]) -> tuple[Route, ...]:
        """In the order of the nodes and then the rules, which a uniform goes through."""
        routes = [
            Route(chance, tuple(map(self._position, target.nodes)), type(target))
            if isinstance(target, Rule)
            else Route(chance, (self._position(target),))
            for target, chance in row.items()
        ]
        routes.sort(key=lambda route: (route.rule is not None, route.nodes))
        return tuple(route for route in routes if route.chance)

    def _times(self, role: str, own: Any) -> tuple[v.Distribution | None, ...]:
        """A class's own time at each node, or else the node's."""
        times = [getattr(node, role) for node in self.nodes.values()]
        if isinstance(own, Mapping):
            for node, time in own.items():
                times[self._position(node)] = time
        elif own is not None:
            times = [own] * len(times)
        return tuple(times)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.nodes)}

    def _position(self, node: str) -> int:
        if node not in self._positions:
            listed = checks.listed(self.nodes)
            raise v.InputError(f"there is no node {node!r}; the nodes are {listed}")
        return self._positions[node]

    def _require_modest(self) -> None:
        classes = (self.classes or {}).values()
        pairs = len(self.nodes) * max(len(classes), 1)
        changes = any(given.becomes for given in classes)
        if len(self.nodes) > MOST_STATES or pairs > (MOST_STATES if changes else MOST_PAIRS):
            raise v.InputError(
                f"a network may have {MOST_STATES:,} nodes, and {MOST_PAIRS:,} pairs of a node and "
                f"a class, or {MOST_STATES:,} if classes change; this has {len(self.nodes):,} and "
                f"{pairs:,}. Merge nodes that are alike into one with several servers"
            )

    def _require_distinct_names(self) -> None:
        """Each stands before the name of a measure."""
        classes = self.classes or {}
        names = [*self.nodes, *classes, *(self.pools or ())]
        names += [dotted(node, name) for node in self.nodes for name in classes]
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            raise v.InputError(f"{name!r} names two of the nodes, classes and pools; rename one")

    def _require_pools(self) -> None:
        pools = self.pools or {}
        nodes = self.nodes.values()
        for name, node in self.nodes.items():
            needs = dict.fromkeys(node.frees or (), 0) | units_needed(node)
            for pool, units in needs.items():
                if pool not in pools:
                    raise v.InputError(f"{name!r} needs {pool!r}; give pools={{{pool!r}: ...}}")
                if units > (size := max(as_schedule(pools[pool]).servers)):
                    raise v.InputError(f"{name!r} needs {units} of {pool!r}, which has only {size}")
            for pool in node.frees or ():
                if not any(pool in (other.takes or ()) for other in nodes):
                    raise v.InputError(f"{name!r} frees {pool!r}, but no node takes= it")
        for pool in pools:
            if not any(pool in units_needed(node) for node in nodes):
                raise v.InputError(f"no node uses= or takes= the pool {pool!r}; leave it out")

    def _require_sound_routes(self) -> None:
        layout = self._layout
        traffic = layout.traffic
        names = np.array(list(self.nodes), object)
        is_open = np.zeros_like(traffic.visited)
        for own, flow in zip(is_open, layout.flows.values(), strict=True):
            own[list(flow.arrivals)] = True
        # Those who are trapped must be so from the start, or the network would fill or drain.
        doomed = traffic.reached_from(is_open | traffic.is_closed & ~traffic.trapping)
        for row, (name, flow) in enumerate(layout.flows.items()):
            who = _who(name)
            if not traffic.visited[row].any():
                raise v.InputError(f"there are no {who}; give it arrival=, or leave it out")
            lacks_service = [time is None for time in flow.services]
            if (lacking := names[traffic.visited[row] & lacks_service]).size:
                raise v.InputError(
                    f"{who} come to {lacking[0]!r}, which has no service= for them; give it one, "
                    "or let all of them arrive with sizes"
                )
            if (trapping := names[traffic.trapping[row] & doomed[row]]).size:
                raise v.InputError(
                    f"no route leads {who} out of the network from {', '.join(map(repr, trapping))}"
                    "; let the chances after one of these add up to less than 1"
                )
            for node in np.flatnonzero(traffic.trapping[row]):
                if flow.patiences[node] or self.nodes[names[node]].baulking:
                    raise v.InputError(
                        f"{who} never leave, so they cannot have patience or baulking, as they do "
                        f"at {names[node]!r}; leave that out, or give them a way out"
                    )
        if not np.isfinite(layout.visit_rates).all():
            raise v.InputError("customers go round for ever in no time; give a node some service=")
        if (unvisited := names[~traffic.visited.any(axis=0)]).size:
            raise v.InputError(
                f"nobody ever comes to {unvisited[0]!r}; give it arrivals or a route, or leave "
                "it out"
            )

    def __repr__(self) -> str:
        return call_that_builds(self)


def _who(name: str) -> str:
    return f"customers of the class {name!r}" if name else "customers"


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


def _pools_from(given: object) -> ByName[int | Schedule] | None:
    pools = dict(named("pools", given))
    for name, size in pools.items():
        if not isinstance(size, Schedule):
            pools[name] = checks.integer(f"the pool {name!r}", size, least=1, most=MOST_SERVERS)
        elif size.preemption:
            raise v.InputError(
                f"the pool {name!r} cannot have a schedule with preemption; put that on the "
                "servers of a node, or let its units finish their work"
            )
    return ByName(pools) or None
