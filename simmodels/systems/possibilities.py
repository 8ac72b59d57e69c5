"""What can happen in a system at all, so that a 0 that is certain is told from one by chance."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import variates as v
from simmodels.systems.equivalents import as_queue
from simmodels.systems.layout import Layout, System, layout_of
from simmodels.systems.measures import Measure
from simmodels.systems.node import Node


def is_random(layout: Layout) -> bool:
    """Whether one run can differ from another."""
    flows = layout.flows.values()
    times: list[Any] = [*layout.arrivals, *(t for flow in flows for t in flow.patiences)]
    if any(flow.by_size for flow in flows):
        visited = zip(flows, layout.traffic.visited, strict=True)
        times += [flow.given_service(n) for flow, own in visited for n in own.nonzero()[0].tolist()]
        times += [process for flow in flows for process in flow.sizes.values()]
    else:
        times += layout.services
    chances = [route.chance for flow in flows for row in flow.routes.values() for route in row]
    chances += [
        chance for flow in flows for row in flow.becomes.values() for chance in row.values()
    ]
    for node in layout.nodes.values():
        times += [node.breakdowns.up, node.breakdowns.repair] if node.breakdowns else []
        chances += node.baulking or ()
    return any(0 < chance < 1 for chance in chances) or any(map(_varies, filter(None, times)))


def can_wait(system: System, node: int | None = None, flow: int | None = None) -> bool:
    """Whether customers may have to wait: at a node or any, and those of a class or any."""
    layout = layout_of(system)
    if (queue := as_queue(system)) and not queue.can_wait:
        return False
    nodes, flows = list(layout.nodes.values()), list(layout.flows.values())
    return any(
        _has_line(nodes[n]) and flows[k].patiences[n] != v.Deterministic(0)
        for k, n in _states(layout, node, flow)
    )


def can_occur(system: System, measure: Measure, node: int | None, flow: int | None) -> bool:
    """Whether a measure of bad events can be above 0 for these customers; or the service level."""
    layout = layout_of(system)
    nodes, flows = list(layout.nodes.values()), list(layout.flows.values())
    states = _states(layout, node, flow)
    losses = {
        "abandon_probability": any(flows[k].patiences[n] for k, n in states),
        "block_probability": any(nodes[n].capacity and n in flows[k].arrivals for k, n in states),
        "baulk_probability": any(nodes[n].baulking for _, n in states),
    }
    if measure.name == "service_level":
        return any(losses.values()) or can_wait(system, node, flow)
    if measure.name == "mean_time_blocked":
        routes = [(n, route) for k, n in states for route in flows[k].routes.get(n, ())]
        return any(all(nodes[t].capacity and t != n for t in route.nodes) for n, route in routes)
    return losses.get(measure.name, measure.is_waits_alone and can_wait(system, node, flow))


def impossible_measures(layout: Layout) -> set[str]:
    """The shares that cannot be other than 0 for anybody."""
    causes = {"abandon_probability": "patience", "block_probability": "capacity"}
    return {name for name, cause in causes.items() if not layout.has(cause)}


def _varies(time: v.Distribution | v.ArrivalProcess | v.Series) -> bool:
    if isinstance(time, v.Distribution):
        return time.support()[0] < time.support()[1]
    return not isinstance(time, v.Trace)


def _has_line(node: Node) -> bool:
    if node.uses or node.takes or node.batch or node.breakdowns:
        return True
    return node.servers not in (math.inf, node.capacity)


def _states(layout: Layout, node: int | None, flow: int | None) -> list[tuple[int, int]]:
    """The classes and nodes that count for a group. A journey may have begun in any class."""
    visited = layout.traffic.visited
    is_own_class = flow is not None and (node is not None or not layout.has("becomes"))
    flows = np.arange(len(visited)) if not is_own_class else np.array([flow])
    nodes = np.arange(visited.shape[1]) if node is None else np.array([node])
    found = np.argwhere(visited[np.ix_(flows, nodes)]).tolist()
    return [(int(flows[k]), int(nodes[n])) for k, n in found]
