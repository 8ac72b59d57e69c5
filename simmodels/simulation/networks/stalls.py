"""Finding, in the visits of either engine, the customers who can never leave."""

from __future__ import annotations

import numpy as np

from simmodels.errors import UnstableError
from simmodels.simulation.networks.clock import NEVER, Clock
from simmodels.simulation.networks.visits import BLOCKED, IN_SERVICE, WAITING
from simmodels.systems.layout import SystemLayout
from simmodels.systems.schedule import Schedule


def require_no_stall(layout: SystemLayout, clock: Clock, visits: np.ndarray, now: int) -> None:
    """Raise `UnstableError` on a deadlock, or if the oldest customer waits at a closed node."""
    servers = [_most_servers_from(node.servers, clock, now) for node in layout.nodes.values()]
    if (visits["state"] == BLOCKED).any():
        _require_no_deadlock(layout, clock, visits, servers)
    if all(servers):
        return
    for oldest in visits[_are_present(visits)][:1]:
        node = oldest["node"]
        if oldest["state"] == WAITING and oldest["patience"] == NEVER and not servers[node]:
            raise UnstableError(
                f"a customer who came{_at(layout, node)} at time "
                f"{oldest['arrived'] / clock.rate:.6g} is never served, since the schedule ends "
                "with no server; give it a period or a last shift with a server, or use patience="
            )


def pile_up(layout: SystemLayout, visits: np.ndarray) -> UnstableError:
    """The error for a run whose oldest customer is still present after very many others came."""
    present = visits[_are_present(visits)]
    oldest = present[0]
    name = list(layout.flows)[oldest["flow"]]
    who = f"a customer of the class {name!r}" if name else "a customer"
    return UnstableError(
        f"the run cannot finish: {who} is still present{_at(layout, oldest['node'])} long after "
        f"it came, with {present.size - 1:,} others in the system. Work may come faster than "
        "blocking or higher priorities let it be done; add servers or places, or use patience="
    )


def _require_no_deadlock(
    layout: SystemLayout, clock: Clock, visits: np.ndarray, servers: list[int]
) -> None:
    """A deadlock is a set of nodes in which nothing moves until a place comes free in the set.

    A cycle of blocked servers is not enough: another server, a hang-up or a shift may break it.
    """
    states = visits["state"]
    nodes = visits["node"]
    blocked = np.flatnonzero(states == BLOCKED)
    waits_for: dict[int, set[int]] = {}
    for node, target in zip(nodes[blocked].tolist(), nodes[blocked + 1].tolist(), strict=True):
        waits_for.setdefault(node, set()).add(target)

    def can_move(node: int) -> bool:
        here = visits[nodes == node]
        patiences = here["patience"][here["state"] == WAITING]
        has_server = np.count_nonzero(here["state"] == BLOCKED) < servers[node]
        will_start = patiences.size > 0 and has_server
        return bool((here["state"] == IN_SERVICE).any() or (patiences < NEVER).any() or will_start)

    stuck = {node for node in waits_for if not can_move(node)}
    while freed := {node for node in stuck if not waits_for[node] <= stuck}:
        stuck -= freed
    if not stuck:
        return
    path = [min(stuck)]
    while path[-1] not in path[:-1]:
        path.append(min(waits_for[path[-1]]))
    cycle = path[path.index(path[-1]) :]
    held = visits[blocked][np.isin(nodes[blocked], cycle)]
    time = (held["started"] + held["service"]).max() / clock.rate
    names = list(layout.nodes)
    raise UnstableError(
        f"deadlock at time {time:.6g} in the cycle {' -> '.join(repr(names[n]) for n in cycle)}: "
        "each node is full, and its servers hold customers who wait for a place at the next; "
        "take the capacity off one of them, or keep it from filling up"
    )


def _most_servers_from(servers: int | Schedule, clock: Clock, now: int) -> int:
    """The most that are on duty at any time from `now` on."""
    if not isinstance(servers, Schedule):
        return servers
    if servers.period:
        return max(servers.servers)
    shift = np.searchsorted(clock.ticks(servers.starts), now, side="right") - 1
    return max(servers.servers[shift:])


def _are_present(visits: np.ndarray) -> np.ndarray:
    return np.isin(visits["state"], [WAITING, IN_SERVICE, BLOCKED])


def _at(layout: SystemLayout, node: int) -> str:
    return f" at {list(layout.nodes)[node]!r}" if layout.is_network else ""
