"""A queue or a network in the one form that engines, theory and reports read.

A queue is a network of one node, which has no name. Arrays have a row for each class, and a column
for each node.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

import variates as v
from simmodels.systems.arrival_kinds import GapsOrProcess, is_endless, open_span, rate_of
from simmodels.systems.node import Node
from simmodels.systems.schedule import Schedule, as_schedule, mean_servers
from simmodels.systems.traffic import ResolvedClass, Traffic
from variates.support.arrays import Floats

UNNAMED = ""  # the node of a queue, and the class of customers who are all alike


@dataclass(frozen=True, eq=False)
class Layout:
    """The nodes, the classes that flow through them, the pools, and when the doors close."""

    nodes: Mapping[str, Node]
    flows: Mapping[str, ResolvedClass]
    pools: Mapping[str, int | Schedule] = field(default_factory=dict)
    until: float | None = None

    @cached_property
    def traffic(self) -> Traffic:
        """Where each class can come, and how often."""
        return Traffic(list(self.flows.values()))

    @property
    def is_network(self) -> bool:
        """Whether its nodes have names, as those of a `Network` do."""
        return UNNAMED not in self.nodes

    @cached_property
    def is_one_visit(self) -> bool:
        """Whether every journey is a single visit to the only node."""
        goes_on = any(flow.routes or flow.becomes for flow in self.flows.values())
        return len(self.nodes) == 1 and not goes_on

    @cached_property
    def can_block(self) -> bool:
        """Whether a route leads from one node into another that has a capacity."""
        is_finite = [node.capacity is not None for node in self.nodes.values()]
        return any(
            is_finite[target] and target != node
            for flow, visited in zip(self.flows.values(), self.traffic.visited, strict=True)
            for node, routes in flow.routes.items()
            if visited[node] or self.has("becomes")
            for route in routes
            for target in route.nodes
        )

    def has(self, feature: str) -> bool:
        """Whether any node sets the field of this name, or for "becomes" and "patience" a class."""
        if feature == "patience":
            return any(any(flow.patiences) for flow in self.flows.values())
        parts = self.flows if feature == "becomes" else self.nodes
        return any(getattr(part, feature) for part in parts.values())

    @property
    def arrivals(self) -> list[GapsOrProcess]:
        """The arrivals of every class at every node where it enters."""
        return [arrival for flow in self.flows.values() for arrival in flow.arrivals.values()]

    @property
    def initial(self) -> int:
        """How many customers are present at time 0."""
        return sum(sum(flow.initial.values()) for flow in self.flows.values())

    @property
    def sizes(self) -> list[Any]:
        """The servers of each node, and then the units of each pool: a number or a schedule."""
        return [*(node.servers for node in self.nodes.values()), *self.pools.values()]

    @property
    def schedules(self) -> list[Schedule]:
        """Those of the nodes and of the pools."""
        return [size for size in self.sizes if isinstance(size, Schedule)]

    @cached_property
    def services(self) -> list[v.Distribution]:
        """The different service times that customers can meet, or else their marginals."""
        flows = list(self.flows.values())
        if not self.is_network:  # theory asks this of many queues, which need no more
            return list(filter(None, (flow.services[0] for flow in flows)))
        states = np.argwhere(self.traffic.visited).tolist()
        return list(dict.fromkeys(filter(None, (flows[k].services[n] for k, n in states))))

    @cached_property
    def has_dependent_service(self) -> bool:
        """Whether any service is a customer's size, or a value of a series."""
        return any(flow.by_size or flow.series for flow in self.flows.values())

    @cached_property
    def is_steady(self) -> bool:
        """Whether it goes on alike for ever, and so may have a steady state."""
        goes_on = all(map(is_endless, self.arrivals)) and self.until is None
        return goes_on and bool(self.arrivals or self.traffic.is_closed.any())

    @cached_property
    def arrival_rate(self) -> float:
        """The rate of all the arrivals from outside: in the long run, or over a whole trace."""
        return float(self._external(rate_of).sum(axis=1).sum())

    @cached_property
    def span(self) -> tuple[float, float] | None:
        """The first and the last time at which customers can come, if the arrivals end."""
        if self.until is None and (not self.arrivals or any(map(is_endless, self.arrivals))):
            return None
        starts, ends = zip(*map(open_span, self.arrivals or [v.Deterministic(1)]), strict=True)
        end = min(max(ends), self.until or math.inf)
        return (min(starts), end) if min(starts) < end else None

    @cached_property
    def visit_rates(self) -> Floats:
        """The rate of visits, if nobody were lost. Arrivals that end count while they last."""
        span = self.span if self.until else None
        rates = self.traffic.rates(self._external(lambda a: rate_of(a, span or open_span(a))))
        return rates + self.traffic.closed_rates(self._work_rates)

    @cached_property
    def sure_rates(self) -> Floats:
        """The rate of visits of those who cannot be lost, however long the lines grow."""
        nodes = self.nodes.values()
        has_room = [node.capacity is None for node in nodes]
        admitted = self._external(lambda a: rate_of(a) if is_endless(a) else 0.0) * has_room
        patient = np.array([[time is None for time in f.patiences] for f in self.flows.values()])
        # A line grows without end only at its last chance of baulking, and never past one of 1.
        chances = [node.baulking or (0.0,) for node in nodes]
        joining = [0.0 if 1 in own else 1 - own[-1] for own in chances]
        return self.traffic.rates(admitted, patient * joining)

    @cached_property
    def mean_services(self) -> Floats:
        """The mean service time, or 0 where there is none."""
        return np.array([flow.mean_services for flow in self.flows.values()])

    @cached_property
    def loads(self) -> Floats:
        """The work that `visit_rates` bring to each node, over what its servers can do."""
        work = (self.visit_rates * self.mean_services).sum(axis=0)
        return np.array(list(map(load_of, work, self._work_rates)))

    @cached_property
    def shortest_time(self) -> float:
        """The shortest of the mean service times but 0, the mean gap and the periods of shifts."""
        times = [service.mean() for service in self.services]
        times += [1 / self.arrival_rate] if self.arrival_rate else []
        times += [schedule.period or 0 for schedule in self.schedules]
        return min(filter(None, times), default=math.inf)

    @cached_property
    def longest_service(self) -> float:
        """The longest of the mean service times."""
        return float(self.mean_services.max())

    @cached_property
    def _work_rates(self) -> Floats:
        return np.array([work_rate(node, self.span) for node in self.nodes.values()])

    def _external(self, rate: Any) -> Floats:
        rates = np.zeros((len(self.flows), len(self.nodes)))
        for row, flow in zip(rates, self.flows.values(), strict=True):
            row[list(flow.arrivals)] = [rate(arrival) for arrival in flow.arrivals.values()]
        return rates


class System:
    """What a `Queue` and a `Network` have in common."""

    until: float | None

    @property
    def arrival_rate(self) -> float:
        """The mean number of arrivals from outside in a unit of time, in the long run."""
        return self._layout.arrival_rate

    @property
    def fits(self) -> dict[str, Any]:
        """The inputs that were given as fits, by name."""
        raise NotImplementedError

    @cached_property
    def _layout(self) -> Layout:
        raise NotImplementedError


def given_inputs_of(system: System) -> dict[str, Any]:
    """By name, the fits and the other arrivals. A forecast, like a fit, has a unit and warnings."""
    nodes = list(system._layout.nodes)
    arrivals = {
        dotted(name, nodes[node], "arrival"): arrival
        for name, flow in system._layout.flows.items()
        for node, arrival in flow.arrivals.items()
    }
    return arrivals | system.fits


def layout_of(system: System) -> Layout:
    """The layout, which is worked out once."""
    return system._layout


def work_rate(node: Node, span: tuple[float, float] | None = None) -> float:
    """The service time that a node's servers can get through in a unit of time on duty."""
    on_duty = mean_servers(node.servers)
    if span and isinstance(node.servers, Schedule):
        on_duty = as_schedule(node.servers).server_time(*span) / (span[1] - span[0])
    together = node.batch[1] if node.batch else 1
    return on_duty * together * (node.breakdowns.availability if node.breakdowns else 1)


def load_of(work: float, rate: float) -> float:
    """The work that comes in a unit of time, over the `rate` at which it can be done."""
    if rate:
        return float(work / rate)
    return math.inf if work else 0.0


def dotted(*names: str) -> str:
    """The name of a measure or a stream, such as "doctor.urgent.mean_wait"."""
    return ".".join(name for name in names if name != UNNAMED)
