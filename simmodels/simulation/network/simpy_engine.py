"""Any system on SimPy's clock: its customers, nodes and pools as objects, and timeouts as events.

Times are whole ticks, and simultaneous events follow the order that `spells` states. The events and
the customers are in `calendar`, and the rules of one node in `desks`. Here are the steps that take
a customer from one node to the next.
"""

from __future__ import annotations

import itertools
from bisect import bisect_right
from typing import Any

import numpy as np

import variates as v
from simmodels.simulation.network import spells as kinds
from simmodels.simulation.network.arrivals import sources_of
from simmodels.simulation.network.calendar import Customer, Timer
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.simulation.network.desks import Desk, Pool, Site
from simmodels.simulation.network.draws import (
    BY_SIZE,
    FIRST_VISIT,
    FOR_BAULKING,
    FOR_BAULKING_AT_THE_DOOR,
    FOR_CLASS,
    INDEPENDENT,
    Draws,
    scrambled,
    thresholds,
)
from simmodels.simulation.network.spells import PATIENCE, ROUTING, SERVICE, SIZE, Block, Stay
from simmodels.systems.layout import Layout
from simmodels.systems.routing import Shortest
from simmodels.systems.traffic import Route


class SimpyEngine:
    """An `Engine` in plain Python."""

    def __init__(self, layout: Layout, clock: Clock, draws: Draws) -> None:
        self._layout = layout
        self._clock = clock
        self._draws = draws
        self._sources = sources_of(layout)
        self._flows = list(layout.flows.values())
        self._services = draws.services.tolist()
        self._patiences = draws.patiences.tolist()
        self._series = draws.series.tolist()
        self._is_closed = layout.traffic.is_closed.tolist()
        self._routes = [
            {
                node: (thresholds(way.chance for way in row), row)
                for node, row in flow.routes.items()
            }
            for flow in self._flows
        ]

    def reset(self, streams: v.Streams) -> None:
        self._site = Site(self._layout, self._clock, self._draws, self._end_service)
        self._calendar, self._desks = self._site.calendar, self._site.desks
        for name, desk in zip(self._layout.nodes, self._desks, strict=True):
            if desk.node.breakdowns:
                desk.start_breakdowns(self._draws.server_keys(name, streams).tolist())
        self._normals = self._draws.normals()
        self._blocked: list[Customer] = []  # for any of a rule's nodes
        self._present: dict[int, Customer] = {}  # by slot
        self._spare: list[int] = []
        self._numbers = itertools.count()
        self.awaited = 0

    def admit(self, block: Block, closes: int | None) -> None:
        keys = block.keys.T[block.columns].tolist()
        self._coming = zip(block.times.tolist(), block.sources.tolist(), keys, strict=True)
        self._closes = closes
        self._expect_arrival()

    def advance(self, end: int, followed: int) -> int:
        self._end = end
        self._followed = followed
        calendar, env = self._calendar, self._calendar.env
        for _ in range(kinds.EVENTS_AT_ONCE):
            if self._needs_arrivals:
                return kinds.NEEDS_ARRIVALS
            time: Any = env.peek()
            if time >= NEVER or (time > end and not self.awaited):
                return kinds.DONE
            calendar.now = time
            env.step()
        return kinds.PAUSED

    def spells(self) -> np.ndarray:
        return self._calendar.spells()

    def open_spells(self, time: int) -> np.ndarray:
        for customer in self._present.values():
            self._calendar.report(customer, customer.state, False, time)
        parts: list[Desk | Pool] = [*self._desks, *self._site.pools.values()]
        for part in parts:
            part.report_level(time)
        return self.spells()

    def stays(self) -> list[Stay]:
        return [
            Stay(
                customer.number,
                customer.flow,
                customer.node,
                customer.state,
                since=customer.ended if customer.state == kinds.BLOCKED else customer.joined,
                is_awaited=customer.is_awaited,
                will_hang_up=customer.state == kinds.WAITING and customer.timer is not None,
                targets=customer.targets if customer.state == kinds.BLOCKED else [],
                held={p.number - len(self._desks): units for p, units in customer.held.items()},
            )
            for customer in self._present.values()
        ]

    @property
    def now(self) -> int:
        return self._calendar.now

    @property
    def slots(self) -> int:
        return len(self._present) + len(self._spare)

    def _expect_arrival(self) -> None:
        coming = next(self._coming, None)
        self._needs_arrivals = coming is None and self._closes is None
        if coming is not None:
            self._calendar.at(coming[0], kinds.ARRIVAL, 0, self._admit, coming)
        elif self._closes is not None:
            self._calendar.at(self._closes, kinds.ARRIVAL, 0, self._close, self._desks)

    def _close(self, timer: Timer) -> None:
        for desk in timer.subject:
            desk.close()

    def _admit(self, timer: Timer) -> None:
        _, position, keys = timer.subject
        source = self._sources[position]
        number = next(self._numbers)
        slot = self._spare.pop() if self._spare else len(self._present)
        is_closed = self._is_closed[source.flow][source.node]
        customer = Customer(number, slot, keys, source.flow, number < self._followed, is_closed)
        self._present[slot] = customer
        self.awaited += customer.is_awaited
        desk = self._desks[source.node]
        is_full = desk.present >= desk.capacity
        may_baulk = desk.baulking and not source.initial
        if is_full or (may_baulk and desk.puts_off(keys[ROUTING], FOR_BAULKING_AT_THE_DOOR)):
            if self._series[source.flow][source.node] >= 0:  # so that the next keeps its own value
                self._dependent_service(customer, source.node, FIRST_VISIT)
            self._lose(customer, desk, kinds.TURNED_AWAY if is_full else kinds.BAULKED)
        else:
            self._join(customer, desk, FIRST_VISIT)
        self._expect_arrival()

    def _lose(self, customer: Customer, desk: Desk, outcome: int) -> None:
        customer.begin_visit(desk.number, self._calendar.now)
        self._calendar.report(customer, outcome, True, self._calendar.now)
        self._exit(customer)

    def _exit(self, customer: Customer) -> None:
        self.awaited -= customer.is_awaited
        customer.timer = None  # a cycle of references would wait for the garbage collector
        del self._present[customer.slot]
        self._spare.append(customer.slot)

    def _join(self, customer: Customer, desk: Desk, address: int) -> None:
        calendar, flow, node = self._calendar, customer.next_flow, desk.number
        customer.begin_visit(node, calendar.now)
        customer.address = address
        customer.priority = self._flows[flow].priority
        if self._series[flow][node] == INDEPENDENT:
            service = self._draws.time(self._services[flow][node], customer.keys[SERVICE], address)
        else:
            service = self._dependent_service(customer, node, address)
        customer.service = customer.remaining = service
        if desk.start_at_once(customer):
            return
        patience = self._draws.time(self._patiences[flow][node], customer.keys[PATIENCE], address)
        customer.timer = calendar.at(
            calendar.now + patience, kinds.HANG_UP, customer.number, self._hang_up, customer
        )
        desk.join_line(customer)

    def _dependent_service(self, customer: Customer, node: int, address: int) -> int:
        """The customer's size, or the next value of its series at a node."""
        series = self._series[customer.next_flow][node]
        if series == BY_SIZE:
            return int(self._clock.ticks(customer.keys[SIZE]))
        level = self._draws.level(self._normals, series, customer.keys[SERVICE], address)
        return self._draws.time(self._services[customer.next_flow][node], level, FIRST_VISIT)

    def _hang_up(self, timer: Timer) -> None:
        customer = timer.subject
        self._desks[customer.node].leave_line(customer)
        self._move(customer, None, kinds.HUNG_UP)

    def _end_service(self, timer: Timer) -> None:
        """Route the customer, who is blocked if it cannot go on."""
        customer = timer.subject
        node = customer.node
        customer.ended = self._calendar.now
        self._desks[node].stop(customer)
        u = scrambled(customer.keys[ROUTING], customer.address)
        if chances := self._flows[customer.flow].becomes.get(node):
            chosen = bisect_right(thresholds(chances.values()), scrambled(u, FOR_CLASS))
            customer.next_flow = [*chances, customer.flow][chosen]
        limits, routes = self._routes[customer.next_flow].get(node, ((), ()))
        chosen = bisect_right(limits, u)
        if chosen == len(routes):
            self._move(customer, None, kinds.SERVED)
            return

        route = routes[chosen]
        target = self._choose(customer, route) if route.rule else self._desks[route.nodes[0]]
        if target and target.baulking and target.puts_off(u, FOR_BAULKING):
            self._move(customer, target, kinds.SERVED, baulks=True)
        elif target and (target.present < target.capacity or target.number == node):
            self._move(customer, target, kinds.SERVED)
        else:
            customer.state = kinds.BLOCKED
            customer.targets = route.nodes
            (target.blocked if target else self._blocked).append(customer)
            self._site.call_next()  # with the units that the service has freed

    def _choose(self, customer: Customer, route: Route) -> Desk | None:
        """The node that a rule picks, or None if all are full."""

        def present(desk: Desk) -> int:
            return desk.present - (desk.number == customer.node)

        options = (self._desks[node] for node in route.nodes)
        not_full = [desk for desk in options if present(desk) < desk.capacity]
        if route.rule is Shortest:
            return min(not_full, key=present, default=None)
        with_room = [desk for desk in not_full if desk.node.capacity or desk.can_start(customer)]
        return next(iter(with_room or not_full), None)

    def _move(
        self, customer: Customer, target: Desk | None, outcome: int, baulks: bool = False
    ) -> None:
        """The place that a customer gives up may unblock another, and that one's place a third."""
        while True:
            desk = self._desks[customer.node]
            self._calendar.report(customer, outcome, target is None, self._calendar.now)
            if customer.is_closed and self._calendar.now >= self._end:
                self.awaited -= customer.is_awaited
                customer.is_awaited = False
            desk.leave(customer, outcome, baulks or target is None)
            if target is None:
                self._exit(customer)
            elif baulks:
                self._lose(customer, target, kinds.BAULKED)
            else:
                returns = customer.returns.get(target.number, 0)
                customer.returns[target.number] = returns + 1
                self._join(customer, target, self._draws.addresses[target.number] + returns)

            if not (desk.blocked or self._blocked) or desk.present == desk.capacity:
                return
            if (following := self._unblock(desk)) is None:
                return
            customer, target, outcome, baulks = following, desk, kinds.SERVED, False

    def _unblock(self, desk: Desk) -> Customer | None:
        """Take from its line the first who waits for a place at a node, if anybody does."""
        for_any = (customer for customer in self._blocked if desk.number in customer.targets)
        heads = [*desk.blocked[:1], *itertools.islice(for_any, 1)]
        first = min(heads, key=lambda customer: (customer.ended, customer.number), default=None)
        if first:
            (self._blocked if len(first.targets) > 1 else desk.blocked).remove(first)
        return first
