"""Finding, among those who are present in either engine, the customers who can never leave."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from simmodels.errors import UnstableError
from simmodels.simulation.network.clock import Clock
from simmodels.simulation.network.spells import BLOCKED, IN_SERVICE, WAITING, Stay
from simmodels.systems.layout import Layout
from simmodels.systems.schedule import Schedule


def can_stall(layout: Layout) -> bool:
    """Whether customers can hold one another up, or a schedule can end with too few on duty."""
    ends = any(not schedule.period for schedule in layout.schedules)
    return ends or layout.can_block or layout.has("takes")


def require_no_stall(layout: Layout, clock: Clock, stays: Sequence[Stay], now: int) -> None:
    """Raise `UnstableError` on a deadlock, or if somebody waits for servers who have gone."""
    holdups = _Holdups(layout, clock, stays, now)
    names = [*layout.nodes, *layout.pools]
    if cycle := holdups.cycle():
        raise UnstableError(
            f"deadlock at time {holdups.time_of(cycle) / clock.rate:.6g} in the cycle "
            f"{' -> '.join(repr(names[place]) for place in cycle)}: the customers who hold a place "
            "or a unit of each wait for one of the next; take the capacity off one of them, take "
            "pools in one order on every route, or keep one of them from filling up"
        )
    if left := [stay for stay in holdups.stuck if stay.is_awaited and stay.state == WAITING]:
        oldest = min(left)
        raise UnstableError(
            f"a customer who came{_at(layout, oldest.node)} at time "
            f"{oldest.since / clock.rate:.6g} is never served, since a schedule ends with too few "
            "on duty, or others keep a pool for good; give the schedule a period or a longer last "
            "shift, or use patience=, or unfinished='drop'"
        )


def pile_up(layout: Layout, stays: Sequence[Stay]) -> UnstableError:
    """The error for a run whose oldest customer is still present after very many events."""
    oldest = min([stay for stay in stays if stay.is_awaited] or stays)
    name = list(layout.flows)[oldest.flow]
    who = f"a customer of the class {name!r}" if name else "a customer"
    return UnstableError(
        f"the run cannot finish: {who} is still present{_at(layout, oldest.node)} long after it "
        f"came, with {len(stays) - 1:,} others in the system. Work may come faster than blocking, "
        "restarts or higher priorities let it be done, or a batch may never fill; add servers or "
        "places, use patience=, or give the system until= and simulate with unfinished='drop'"
    )


class _Holdups:
    """Those who are `stuck` wait only for places, servers or units that others who are stuck hold.

    A cycle of blocked servers is not enough: another server, a hang-up or a shift may break it.
    """

    def __init__(self, layout: Layout, clock: Clock, stays: Sequence[Stay], now: int) -> None:
        self._nodes = list(layout.nodes.values())
        self._pools = list(layout.pools)
        self._most = [_most_from(size, clock, now) for size in layout.sizes]
        self.stuck = [s for s in stays if s.state != IN_SERVICE and not s.will_hang_up]
        while True:
            self._places = Counter(stay.node for stay in self.stuck)
            self._taken = Counter(stay.node for stay in self.stuck if stay.state == BLOCKED)
            for stay in self.stuck:
                self._taken.update({len(self._nodes) + p: n for p, n in stay.held.items()})
            still = [stay for stay in self.stuck if any(True for _ in self._waits_for(stay))]
            if len(still) == len(self.stuck):
                return
            self.stuck = still

    def cycle(self) -> list[int]:
        """Nodes and pools of which each waits for the next, with the first again at the end."""
        following: dict[int, set[int]] = {}
        for stay in self.stuck:
            for place in self._holds(stay):
                wanted = set(self._waits_for(stay)) - {stay.node}
                following.setdefault(place, set()).update(wanted or {stay.node} - {place})
        while ends := [place for place in following if following[place].isdisjoint(following)]:
            for place in ends:
                del following[place]
        path = sorted(following)[:1]
        while path and path[-1] not in path[:-1]:
            path.append(min(following[path[-1]] & following.keys()))
        return path and path[path.index(path[-1]) :]

    def time_of(self, cycle: list[int]) -> int:
        """When the last of its links closed."""
        links = [s for s in self.stuck if s.state == BLOCKED or any(s.held.values())] or self.stuck
        return max((s.since for s in links if not set(cycle).isdisjoint(self._holds(s))), default=0)

    def _holds(self, stay: Stay) -> list[int]:
        return [stay.node, *(len(self._nodes) + pool for pool, n in stay.held.items() if n)]

    def _waits_for(self, stay: Stay) -> Iterator[int]:
        """The nodes and pools that keep a customer where it is, for as long as the stuck are."""
        if stay.state == BLOCKED:
            if all(self._places[n] >= (self._nodes[n].capacity or math.inf) for n in stay.targets):
                yield from stay.targets
            return
        node = self._nodes[stay.node]
        if self._taken[stay.node] >= self._most[stay.node] * (node.batch[1] if node.batch else 1):
            yield stay.node
        for pool, name in enumerate(self._pools):
            lacking = max((node.takes or {}).get(name, 0) - stay.held.get(pool, 0), 0)
            place = len(self._nodes) + pool
            units = lacking + (node.uses or {}).get(name, 0)
            if units and self._taken[place] + units > self._most[place]:
                yield place


def _most_from(size: float | Schedule, clock: Clock, now: int) -> float:
    """The most that are on duty at any time from `now` on."""
    if not isinstance(size, Schedule):
        return size
    if size.period:
        return max(size.servers)
    return max(size.servers[np.searchsorted(clock.ticks(size.starts), now, side="right") - 1 :])


def _at(layout: Layout, node: int) -> str:
    return f" at {list(layout.nodes)[node]!r}" if layout.is_network else ""
