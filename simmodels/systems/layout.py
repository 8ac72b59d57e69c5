"""A queue or a network in the one form that the general engines read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from simmodels.systems.arrival_kinds import GapsOrProcess
from simmodels.systems.customer_class import CustomerClass
from simmodels.systems.schedule import Schedule
from simmodels.systems.station import Station
from simmodels.systems.station_network import UNNAMED, Node, StationNetwork
from simmodels.systems.traffic import ResolvedClass

System: TypeAlias = Station | StationNetwork


@dataclass(frozen=True, eq=False)
class SystemLayout:
    """The nodes, for their servers and capacity, and the flow of each class through them."""

    nodes: Mapping[str, Node]
    flows: Mapping[str, ResolvedClass]

    @property
    def is_network(self) -> bool:
        """Whether its nodes have names, as those of a `Network` do."""
        return UNNAMED not in self.nodes

    @property
    def can_block(self) -> bool:
        """Whether a route leads from one node into another that has a capacity."""
        is_finite = np.array([node.capacity is not None for node in self.nodes.values()])
        elsewhere = is_finite & ~np.eye(is_finite.size, dtype=bool)
        return any((f.routing * elsewhere)[f.visited].any() for f in self.flows.values())

    @property
    def arrivals(self) -> list[GapsOrProcess]:
        """The arrivals of every class at every node where it enters."""
        return [arrival for flow in self.flows.values() for arrival in flow.arrivals.values()]

    @property
    def arrival_rate(self) -> float:
        """The rate of all of them together."""
        return float(sum(flow.external_rates.sum() for flow in self.flows.values()))

    @property
    def shortest_time(self) -> float:
        """The shortest of the mean service times, the mean gap and the periods of schedules."""
        times = [flow.mean_services[flow.visited].min() for flow in self.flows.values()]
        times += [1 / self.arrival_rate] if self.arrival_rate else []
        for node in self.nodes.values():
            if isinstance(node.servers, Schedule) and node.servers.period:
                times.append(node.servers.period)
        return float(min(times))

    @property
    def longest_service(self) -> float:
        """The longest of the mean service times."""
        return float(max(flow.mean_services.max() for flow in self.flows.values()))


def layout_of(system: System) -> SystemLayout:
    """A queue is a network of one node, which has no name."""
    if isinstance(system, StationNetwork):
        return SystemLayout(system.nodes, system.flows)
    classes = system.classes or {
        UNNAMED: CustomerClass(
            arrival=system.arrival, service=system.service, patience=system.patience
        )
    }
    flows = {
        name: ResolvedClass(
            arrivals={0: given.arrival},
            services=(given.service,),
            patiences=(given.patience,),
            routing=np.zeros((1, 1)),
            priority=given.priority,
        )
        for name, given in classes.items()
    }
    return SystemLayout({UNNAMED: Node(servers=system.servers, capacity=system.capacity)}, flows)


def dotted(*names: str) -> str:
    """The name of a measure or a stream, such as "doctor.urgent.mean_wait"."""
    return ".".join(name for name in names if name != UNNAMED)
