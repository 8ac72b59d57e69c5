"""The parts of the SimPy engine: its calendar, and the nodes and pools at which customers wait."""

from __future__ import annotations

import itertools
import math
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

from simmodels.simulation.network import spells as kinds
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.simulation.network.draws import Draws, scrambled
from simmodels.systems.node import Node
from simmodels.systems.schedule import Schedule, as_schedule

_NUMBERS = 2**60  # more than any run has customers


class Timer(simpy.Event):
    """A timeout that goes by its kind, and then its number, among those of the same instant."""

    def __init__(
        self, calendar: Calendar, time: int, order: int, action: Any, subject: Any
    ) -> None:
        super().__init__(calendar.env)
        self._ok = True
        self._value = subject
        self.time = time
        self.action = action
        self.callbacks.append(calendar.ring)
        self.env.schedule(self, EventPriority(NORMAL + 1 + order), time - self.env.now)


@dataclass(slots=True, eq=False)
class Customer:
    """Somebody who is present, and its visit so far."""

    number: int
    slot: int
    keys: Sequence[float]
    next_flow: int
    is_awaited: bool
    is_closed: bool
    returns: dict[int, int] = field(default_factory=dict)  # its later visits to each node
    held: dict[Pool, int] = field(default_factory=dict)
    flow: int = 0
    node: int = 0
    address: int = 0
    priority: int = 0
    state: int = kinds.WAITING
    arrived: int = 0
    joined: int = 0  # its present spell begins again after an interruption
    started: int = 0
    ended: int = 0
    service: int = 0
    remaining: int = 0
    has_started: bool = False
    share: float = 0.0
    line: Any = None
    timer: Timer | None = None
    server: Server | None = None
    targets: Sequence[int] = ()

    def begin_visit(self, node: int, now: int) -> None:
        """Come to a node, in the class that the last one left it in."""
        self.flow, self.node, self.has_started, self.timer = self.next_flow, node, False, None
        self.arrived = self.joined = now
        self.started = self.ended = NEVER


@dataclass(eq=False)
class Server:
    """One of a node's servers, where it matters who serves."""

    number: int
    keys: Sequence[float] = ()
    load: int = 0  # the customers who occupy it, in service or blocked
    serving: list[Customer] = field(default_factory=list)
    is_down: bool = False
    failures: int = 0
    life: int = 0  # what is left of its time up
    timer: Timer | None = None


class Calendar:
    """The clock and the record of one run, and the choice among the nodes that share pools."""

    def __init__(self, clock: Clock, draws: Draws, end_service: Callable[[Customer], None]) -> None:
        self.env = simpy.Environment()
        self.now = 0
        self.clock = clock
        self.draws = draws
        self.end_service = end_service
        self.spells: list[tuple[Any, ...]] = []
        self.pool_desks: list[Desk] = []
        self.server_numbers = itertools.count()

    def at(self, time: int, kind: int, number: int, action: Any, subject: Any) -> Timer | None:
        """Call `action(subject)` at a time, unless that is never."""
        return (
            Timer(self, time, kind * _NUMBERS + number, action, subject) if time < NEVER else None
        )

    def ring(self, timer: Any) -> None:
        if timer.action:
            self.now = timer.time
            timer.action(timer.value)

    def work_shifts(self, part: Desk | Pool, size: float | Schedule) -> None:
        """Set the `size` of a node or a pool, now and at each change of shift."""
        shifts = self.clock.shifts(size)
        part.size = shifts[0][0]

        def change(coming: Any) -> None:
            part.size, length = next(coming)
            self.at(self.now + length, kinds.SHIFT_CHANGE, part.number, change, coming)
            part.change_shift()

        if isinstance(size, Schedule):
            self.at(0, kinds.SHIFT_CHANGE, part.number, change, itertools.cycle(shifts))

    def call_next(self, *desks: Desk) -> None:
        """Start all who can start, at these nodes and wherever pools are needed, in their turn."""
        rivals = [*desks, *self.pool_desks]
        while heads := [(head, desk) for desk in rivals if (head := desk.next_to_start())]:
            head, desk = min(heads, key=lambda pair: _turn(pair[0]))
            desk.make_way_for(head)

    def report(self, customer: Customer, outcome: int, is_last: bool, now: int) -> None:
        """End a customer's spell."""
        times = customer.joined, min(customer.started, now), min(customer.ended, now), now
        place = customer.slot, customer.node, customer.flow
        self.spells.append((customer.number, *times, customer.share, *place, outcome, is_last))

    def report_level(self, row: int, outcome: int, level: float, since: int, now: int) -> None:
        """End a spell in which units were in use, or servers down."""
        if level and now > since:
            self.spells.append((0, since, since, now, now, level, 0, row, 0, outcome, False))


def _turn(customer: Customer) -> tuple[int, int, int]:
    return customer.priority, customer.arrived, customer.number


def _cancel(owner: Customer | Server) -> None:
    if owner.timer:
        owner.timer.action = None
        owner.timer = None


class Pool:
    """Units that several nodes share."""

    size: int

    def __init__(self, calendar: Calendar, number: int, size: int | Schedule) -> None:
        self._calendar = calendar
        self.number = number
        self.in_use = self._since = 0
        calendar.work_shifts(self, size)

    def change_shift(self) -> None:
        self._calendar.call_next()

    def change_use(self, units: int) -> None:
        if units:
            self.report_level(self._calendar.now)
            self._since = self._calendar.now
            self.in_use += units

    def report_level(self, now: int) -> None:
        self._calendar.report_level(self.number, kinds.IN_USE, self.in_use, self._since, now)


class Desk:
    """One node at work: its servers, its lines, and its places."""

    size: int  # the servers on duty

    def __init__(
        self,
        calendar: Calendar,
        number: int,
        node: Node,
        priorities: Sequence[int],
        pools: Mapping[str, Pool],
    ) -> None:
        self._calendar = calendar
        self.number = number
        self.node = node
        self.capacity = node.capacity or math.inf
        self.present = self._busy = self._waiting = self._down = self._since = 0
        self.blocked: list[Customer] = []  # those who wait at other nodes for a place here
        # Within a priority, those who hold what the node takes have a line ahead of the others.
        self._lines: dict[tuple[int, bool], OrderedDict[int, Customer]] = {
            line: OrderedDict() for line in itertools.product(priorities, [False, True])
        }
        self._serving: dict[int, Customer] = {}  # in the order in which they started
        self._fewest, self._most = node.batch or (1, 1)
        self._uses = {pools[name]: units for name, units in (node.uses or {}).items()}
        self._takes = {pools[name]: units for name, units in (node.takes or {}).items()}
        self._frees = [pools[name] for name in node.frees or ()]
        self._servers = []
        if node.batch or node.breakdowns:
            count = max(as_schedule(node.servers).servers)
            self._servers = [Server(next(calendar.server_numbers)) for _ in range(count)]
        self._has_busy_clock = bool(node.breakdowns and node.breakdowns.clock == "busy")
        # A free server is then all that a customer needs, which spares the search for who is next.
        self._is_plain = not (self._servers or pools or node.preemption)
        if node.uses or node.takes:
            calendar.pool_desks.append(self)
        calendar.work_shifts(self, node.servers)

    def puts_off(self, u: float, purpose: int) -> bool:
        """Whether a customer baulks at the sight of the line."""
        if not (chances := self.node.baulking):
            return False
        return scrambled(u, purpose) < chances[min(self._waiting, len(chances) - 1)]

    def join(self, customer: Customer) -> None:
        """Take a place, and a server as soon as possible."""
        self.present += 1
        customer.remaining = customer.service
        if self._is_plain and not self._waiting and self._busy < self.size:
            self._busy += 1
            self._serve(customer, customer.remaining, None, 1)
            return
        self._enter_line(
            customer, lacks=bool(self._takes) and any(self._lacking(customer).values())
        )
        self._call_next()

    def leave_line(self, customer: Customer) -> None:
        del customer.line[customer.number]
        self._waiting -= 1

    def leave(self, customer: Customer, *, was_served: bool, is_last: bool) -> None:
        """Give up the place, the server and the units that the customer frees here."""
        self.present -= 1
        if was_served:
            self._leave_server(customer)
        for pool in list(customer.held):
            if is_last or pool in self._frees:
                pool.change_use(-customer.held.pop(pool))
        self._call_next()

    def next_to_start(self) -> Customer | None:
        """The first at the head of a line who can start, if need be by interrupting another."""
        if self._waiting < self._fewest:
            return None
        may_interrupt = self.node.preemption and self._busy <= self.size
        for line in filter(None, self._lines.values()):
            head = next(iter(line.values()))
            if self.can_start(head):
                return head
            if may_interrupt and self._has_units(head, with_uses=False) and self._victim(head):
                return head
        return None

    def can_start(self, customer: Customer) -> bool:
        """Whether a server and the pools' units are free for it."""
        if self._busy >= self.size or not self._has_units(customer, with_uses=True):
            return False
        return not self._servers or self._idle_server() is not None

    def make_way_for(self, customer: Customer) -> None:
        """Interrupt others until it can start, and start it."""
        while not self.can_start(customer):
            if (victim := self._victim(customer)) is None:
                return
            self._interrupt(victim, self.node.preemption)
        self._start(customer)

    def stop(self, customer: Customer) -> None:
        """A service is over for now. With the last of a batch, so is the server's work."""
        del self._serving[customer.number]
        if server := customer.server:
            server.serving.remove(customer)
            if server.serving:
                return
            if self._has_busy_clock and server.timer:
                server.life = server.timer.time - self._calendar.now
                _cancel(server)
        for pool, units in self._uses.items():
            pool.change_use(-units)

    def change_shift(self) -> None:
        if rule := self.node.servers.preemption:
            finishing = sum(map(self._is_finishing, self._serving.values()))
            for _ in range(self._busy - finishing - self.size):
                if victim := self._victim(None):
                    self._interrupt(victim, rule)
        self._call_next()

    def close(self) -> None:
        """Nobody else will come, so a batch no longer waits to fill."""
        if self._fewest > 1:
            self._fewest = 1
            self._call_next()

    def start_breakdowns(self, keys: Sequence[Sequence[float]]) -> None:
        for server, own in zip(self._servers, keys, strict=True):
            server.keys = own
            self._come_up(server)

    def report_level(self, now: int) -> None:
        share = self._down and self._down / len(self._servers)
        self._calendar.report_level(self.number, kinds.UNDER_REPAIR, share, self._since, now)

    def _call_next(self) -> None:
        if not self._is_plain:
            self._calendar.call_next(self)
            return
        while self._waiting and self._busy < self.size:
            head = next(iter(next(filter(None, self._lines.values())).values()))
            self.leave_line(head)
            self._busy += 1
            self._serve(head, head.remaining, None, 1)

    def _enter_line(self, customer: Customer, *, lacks: bool) -> None:
        customer.state = kinds.WAITING
        customer.line = self._lines[customer.priority, lacks]
        customer.line[customer.number] = customer
        self._waiting += 1

    def _lacking(self, customer: Customer) -> dict[Pool, int]:
        return {p: max(units - customer.held.get(p, 0), 0) for p, units in self._takes.items()}

    def _has_units(self, customer: Customer, *, with_uses: bool) -> bool:
        """Without `with_uses`, those for the service itself will come from an interrupted one."""
        if not (self._uses or self._takes):
            return True
        needs = {pool: units for pool, units in self._lacking(customer).items() if units}
        needs |= {pool: units * with_uses for pool, units in self._uses.items()}
        return all(pool.in_use + units <= pool.size for pool, units in needs.items())

    def _idle_server(self) -> Server | None:
        return next((s for s in self._servers[: self.size] if not (s.load or s.is_down)), None)

    def _is_finishing(self, customer: Customer) -> bool:
        return customer.timer is not None and customer.timer.time == self._calendar.now

    def _victim(self, urgent: Customer | None) -> Customer | None:
        """The least urgent in service, and of those the latest, unless it is finishing."""
        above = urgent.priority if urgent else -math.inf
        victims = [c for c in self._serving.values() if c.priority > above]
        latest_first = itertools.filterfalse(self._is_finishing, reversed(victims))
        return max(latest_first, key=lambda customer: customer.priority, default=None)

    def _start(self, first: Customer) -> None:
        """The service of a batch takes the time of its first customer."""
        members = [first]
        if self._most > 1:
            waiting = itertools.chain.from_iterable(map(OrderedDict.values, self._lines.values()))
            members = list(itertools.islice(waiting, self._most))
        server = self._idle_server() if self._servers else None
        for member in members:
            self.leave_line(member)
            self._serve(member, first.remaining, server, len(members))
        self._busy += 1
        if self._uses or self._takes:
            for pool, units in self._lacking(first).items():
                first.held[pool] = first.held.get(pool, 0) + units
                pool.change_use(units)
            for pool, units in self._uses.items():
                pool.change_use(units)
        if server:
            server.load, server.serving = len(members), members
            if self._has_busy_clock:
                self._set_timer(server, server.life)

    def _serve(self, customer: Customer, time: int, server: Server | None, members: int) -> None:
        calendar, now = self._calendar, self._calendar.now
        _cancel(customer)
        customer.state, customer.started, customer.has_started = kinds.IN_SERVICE, now, True
        customer.server, customer.share = server, (self.size < NEVER) / members
        customer.timer = calendar.at(
            now + time, kinds.SERVICE_END, customer.number, calendar.end_service, customer
        )
        self._serving[customer.number] = customer

    def _leave_server(self, customer: Customer) -> None:
        if server := customer.server:
            server.load -= 1
        if not (server and server.load):
            self._busy -= 1

    def _interrupt(self, customer: Customer, rule: str | None) -> None:
        """The customer goes to the head of its line, and hangs up no more."""
        now = self._calendar.now
        done = now - customer.started
        customer.remaining = customer.service if rule == "restart" else customer.remaining - done
        self.stop(customer)
        self._leave_server(customer)
        self._calendar.report(customer, kinds.INTERRUPTED, False, now)
        _cancel(customer)
        customer.joined, customer.started = now, NEVER
        self._enter_line(customer, lacks=False)
        customer.line.move_to_end(customer.number, last=False)

    def _fail_or_mend(self, server: Server) -> None:
        assert self.node.breakdowns
        self.report_level(self._calendar.now)
        self._since = self._calendar.now
        server.is_down = not server.is_down
        self._down += 1 if server.is_down else -1
        if server.is_down:
            if server.serving:
                self._interrupt(server.serving[0], self.node.breakdowns.preemption)
            draws = self._calendar.draws
            repair = draws.time(draws.repairs[self.number], server.keys[1], server.failures)
            self._set_timer(server, repair)
            server.failures += 1
        else:
            self._come_up(server)
        self._call_next()

    def _come_up(self, server: Server) -> None:
        draws = self._calendar.draws
        server.life = draws.time(draws.ups[self.number], server.keys[0], server.failures)
        self._set_timer(server, NEVER if self._has_busy_clock else server.life)

    def _set_timer(self, server: Server, delay: int) -> None:
        time = self._calendar.now + delay
        server.timer = self._calendar.at(
            time, kinds.BREAKDOWN, server.number, self._fail_or_mend, server
        )
