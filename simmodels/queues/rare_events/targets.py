"""What `rare_probability` counts, and the ways in which it may come about."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

import variates as v
from simmodels.simulation.groups import Group, Groups
from simmodels.simulation.length import Run
from simmodels.systems.layout import Layout, work_rate
from simmodels.systems.measures import Measure, split_name
from simmodels.systems.node import units_needed
from simmodels.systems.possibilities import can_occur
from simmodels.systems.schedule import mean_servers
from variates.support import checks
from variates.support.arrays import Booleans, Floats

BLOCK, ABANDON, BAULK = LOSSES = "block_probability", "abandon_probability", "baulk_probability"
DELAY = "delay_probability"
SHARES = *LOSSES, DELAY
_LEAST_LOAD = 0.1  # below it, the two means part


@dataclass(frozen=True)
class Target:
    """A share of the visits or the journeys of a group. A delay counts if it is `longer_than`."""

    run: Run
    measure: Measure
    group: Group
    longer_than: float

    @classmethod
    def named(cls, run: Run, name: str, longer_than: float | None) -> Target:
        """From the name that the measure has in a simulation's results."""
        if not (isinstance(name, str) and split_name(name)[1] in SHARES):
            raise v.InputError(
                f"measure must be one of {checks.listed(SHARES)}, after any node or class, not "
                f"{name!r}; for long waits, ask for {DELAY!r} with longer_than="
            )
        groups = Groups(run)
        shares = [own for own, (_, measure) in groups.names.items() if measure.name in SHARES]
        position, measure = groups.names[checks.choice("measure", name, shares)]
        group = groups.members[position]
        if longer_than is not None and measure.name != DELAY:
            raise v.InputError(f"longer_than= is a wait, so it goes with {DELAY!r}, not {name!r}")
        if group.node is None and group.flow is not None and run.layout.has("becomes"):
            raise v.InputError(
                f"customers change their class on the way, so put a node before {name!r}"
            )
        time = 0.0 if longer_than is None else checks.non_negative("longer_than", longer_than)
        return cls(run, measure, group, time)

    @property
    def layout(self) -> Layout:
        """That of the system."""
        return self.run.layout

    @property
    def is_journey(self) -> bool:
        """Whether the share is of whole journeys."""
        return self.group.node is None

    @property
    def adds_waits(self) -> bool:
        """Whether the waits of a journey's visits count together."""
        return self.is_journey and self.measure.name == DELAY and not self.layout.is_one_visit

    @cached_property
    def cells(self) -> Booleans:
        """By class and node, the visits that are measured."""
        traffic = self.layout.traffic
        flows, nodes = np.indices(traffic.visited.shape)
        cells = traffic.visited & (
            ~traffic.is_closed if self.is_journey else nodes == self.group.node
        )
        return cells if self.group.flow is None else cells & (flows == self.group.flow)

    @cached_property
    def places(self) -> list[int]:
        """The nodes at which it can happen."""
        states = np.argwhere(self.cells).tolist()
        return sorted({n for k, n in states if can_occur(self.run.system, self.measure, n, k)})

    @cached_property
    def rivals(self) -> Booleans:
        """By class and node, the customers who are not passed in line by those who are measured."""
        ranks = np.array([flow.priority for flow in self.layout.flows.values()])
        if self.measure.name in (BLOCK, BAULK):
            return self.layout.traffic.visited
        return self.layout.traffic.visited & (ranks <= ranks[self.cells.any(axis=1)].max())[:, None]

    def ways_at(self, place: int) -> Iterator[Booleans]:
        """Sets of nodes that may fill up together, on the way to the event at one of them.

        A node that blocks another, or takes its pools or its customers, does so only once it is
        full. Until then nothing shows that it matters, so each such way needs a search of its own.
        """
        layout = self.layout
        is_place = np.arange(len(layout.nodes)) == place
        yield is_place
        blocks = reach(layout, through=has_capacity(layout))
        for last in np.flatnonzero(blocks[place] & ~is_place):
            between = blocks[:, last] | (np.arange(is_place.size) == last)
            yield is_place | (blocks[place] & between)
        rows = [row for flow in layout.flows.values() for row in flow.routes.values()]
        if is_place.size > 1 and (layout.pools or any(r.rule for row in rows for r in row)):
            yield np.ones_like(is_place)


def has_capacity(layout: Layout) -> Booleans:
    """For each node."""
    return np.array([node.capacity is not None for node in layout.nodes.values()])


def reach(layout: Layout, through: Booleans | bool = True) -> Booleans:
    """In row i and column j, whether routes lead from i to j, entering only nodes `through`."""
    links = np.sum([flow.routing for flow in layout.flows.values()], axis=0) * through
    np.fill_diagonal(links, 0)
    onward = np.isfinite(scipy.sparse.csgraph.shortest_path(links > 0, unweighted=True))
    return links @ onward > 0


def servers_of(layout: Layout) -> Floats:
    """How many services can go on at each node on average, as its servers and pools allow."""
    most = []
    for node in layout.nodes.values():
        needs = units_needed(node)
        by_pools = [mean_servers(layout.pools[pool]) / units for pool, units in needs.items()]
        most.append(min([work_rate(node, layout.span), *by_pools]) or math.inf)
    return np.array(most)


def paces_of(layout: Layout) -> tuple[Floats, Floats]:
    """The time in which each node's line moves up by one: usually, and during a very long wait.

    In M/M/c the second is the logarithmic mean of the first and the gap, and so near their
    geometric mean. Constant services cannot slow down.
    """
    flows = list(layout.flows.values())
    usual, slowed = np.zeros((2, len(layout.nodes)))
    for node, servers in enumerate(servers_of(layout)):
        rates = layout.visit_rates[:, node]
        works = rates * layout.mean_services[:, node]
        if works.any():
            service = flows[works.argmax()].services[node]
            assert service
            load = min(max(works.sum() / servers, _LEAST_LOAD), 1)
            usual[node] = works.sum() / rates.sum() / servers
            slowed[node] = usual[node] * load ** (-min(service.scv(), 1) / 2)
    return usual, slowed
