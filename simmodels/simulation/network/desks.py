"""The nodes and pools of the SimPy engine, at which customers wait and are served."""

from __future__ import annotations

import itertools
import math
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from simmodels.simulation.network import spells as kinds
from simmodels.simulation.network.calendar import Calendar, Customer, Timer
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.simulation.network.draws import Draws, scrambled
from simmodels.systems.layout import Layout
from simmodels.systems.node import Node
from simmodels.systems.schedule import MOST_SERVERS, Schedule, as_schedule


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


class Site:
    """The nodes and pools of one run, and the choice among those who wait for them."""

    def __init__(
        self, layout: Layout, clock: Clock, draws: Draws, end_service: Callable[[Timer], None]
    ) -> None:
        self.calendar = Calendar()
        self.draws = draws
        self.end_service = end_service
        self._clock = clock
        self._sizes_due: dict[Desk | Pool, tuple[int, int]] = {}  # the next change's time and size
        pools = enumerate(layout.pools.items(), len(layout.nodes))
        self.pools = {name: Pool(self, number, size) for number, (name, size) in pools}
        priorities = sorted({flow.priority for flow in layout.flows.values()})
        nodes = enumerate(layout.nodes.values())
        self.desks = [Desk(self, number, node, priorities) for number, node in nodes]
        self._pool_desks = [desk for desk in self.desks if desk.needs_pools]

    def work_shifts(self, part: Desk | Pool, size: float | Schedule) -> None:
        """Set the `size` of a node or a pool, now and at each change of shift."""
        calendar, shifts = self.calendar, self._clock.shifts(size)
        part.size = shifts[0][0]
        coming = itertools.cycle(shifts)

        def plan(time: int) -> None:
            size, length = next(coming)
            self._sizes_due[part] = time, size
            calendar.at(time, kinds.SHIFT_CHANGE, part.number, change, (size, length))

        def change(timer: Timer) -> None:
            part.size, length = timer.subject
            plan(calendar.now + length)
            self._take_sizes_due()
            part.change_shift()

        if isinstance(size, Schedule):
            plan(0)

    def call_next(self, desk: Desk | None = None) -> None:
        """Start all who can start, at a node and wherever pools are needed, in their turn."""
        while True:
            first = desk.next_to_start() if desk else None
            for rival in self._pool_desks:
                head = rival.next_to_start()
                if head and (first is None or _turn(head) < _turn(first)):
                    first = head
            if first is None:
                return
            self.desks[first.node].make_way_for(first)

    def _take_sizes_due(self) -> None:
        """Ahead of their own changes now, so that nobody starts with those who are leaving."""
        sharing: list[Desk | Pool] = [*self._pool_desks, *self.pools.values()]
        for part in sharing:
            time, size = self._sizes_due.get(part, (NEVER, 0))
            if time == self.calendar.now:
                part.size = size


def _turn(customer: Customer) -> tuple[int, int, int]:
    return customer.priority, customer.arrived, customer.number


def _cancel(owner: Customer | Server) -> None:
    if owner.timer:
        owner.timer.cancel()
        owner.timer = None


class Pool:
    """Units that several nodes share."""

    size: int

    def __init__(self, site: Site, number: int, size: int | Schedule) -> None:
        self._site = site
        self._calendar = site.calendar
        self.number = number
        self.in_use = self._since = 0
        site.work_shifts(self, size)

    def change_shift(self) -> None:
        self._site.call_next()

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

    def __init__(self, site: Site, number: int, node: Node, priorities: Sequence[int]) -> None:
        self._site = site
        self._calendar = site.calendar
        self.number = number
        self.node = node
        self.capacity = node.capacity or NEVER
        self.baulking = node.baulking or ()
        self._preemption = node.preemption
        self.present = self._busy = self._waiting = self._down = self._since = 0
        self.blocked: list[Customer] = []  # those who wait at other nodes for a place here
        # Within a priority, those who hold what the node takes have a line ahead of the others.
        self._lines: dict[tuple[int, bool], OrderedDict[int, Customer]] = {
            line: OrderedDict() for line in itertools.product(priorities, [False, True])
        }
        self._serving: dict[int, Customer] = {}  # in the order in which they started
        self._fewest, self._most = node.batch or (1, 1)
        self._uses = {site.pools[name]: units for name, units in (node.uses or {}).items()}
        self._takes = {site.pools[name]: units for name, units in (node.takes or {}).items()}
        self._frees = [site.pools[name] for name in node.frees or ()]
        self.needs_pools = bool(self._uses or self._takes)
        self._servers = []
        if node.batch or node.breakdowns:
            count = max(as_schedule(node.servers).servers)
            self._servers = [Server(number * MOST_SERVERS + own) for own in range(count)]
        self._has_busy_clock = bool(node.breakdowns and node.breakdowns.clock == "busy")
        site.work_shifts(self, node.servers)

    def puts_off(self, u: float, purpose: int) -> bool:
        """Whether a customer leaves at the sight of the line, if the node has `baulking`."""
        return scrambled(u, purpose) < self.baulking[min(self._waiting, len(self.baulking) - 1)]

    def start_at_once(self, customer: Customer) -> bool:
        """Give a newcomer its place, and start it unless it must wait or others already do."""
        self.present += 1
        if self._waiting or self._fewest > 1 or not self.can_start(customer):
            return False
        self._start([customer])
        return True

    def join_line(self, customer: Customer) -> None:
        lacks = bool(self._takes) and any(self._lacking(customer).values())
        self._enter_line(customer, lacks)
        self._site.call_next(self)

    def leave_line(self, customer: Customer) -> None:
        _cancel(customer)
        del customer.line[customer.number]
        self._waiting -= 1

    def leave(self, customer: Customer, outcome: int, is_last: bool) -> None:
        """Give up the place, the server and the units that the customer frees here."""
        self.present -= 1
        if outcome == kinds.SERVED:
            self._leave_server(customer)
        if customer.held:
            for pool in list(customer.held) if is_last else self._frees:
                pool.change_use(-customer.held.pop(pool, 0))
        self._site.call_next(self)

    def next_to_start(self) -> Customer | None:
        """The first at the head of a line who can start, if need be by interrupting another."""
        may_interrupt = self._preemption and self._busy <= self.size
        if self._waiting < self._fewest or (self._busy >= self.size and not may_interrupt):
            return None
        for line in self._lines.values():
            if line:
                head = next(iter(line.values()))
                if self.can_start(head):
                    return head
                if may_interrupt and self._has_units(head, with_uses=False) and self._victim(head):
                    return head
        return None

    def can_start(self, customer: Customer) -> bool:
        """Whether a server and the pools' units are free for it."""
        return (
            self._busy < self.size
            and (not self.needs_pools or self._has_units(customer, with_uses=True))
            and (not self._servers or self._idle_server() is not None)
        )

    def make_way_for(self, customer: Customer) -> None:
        """Interrupt others until it can start, and start it with the rest of its batch."""
        while not self.can_start(customer):
            if (victim := self._victim(customer)) is None:
                return
            self._interrupt(victim, self._preemption)
        members = [customer]
        if self._most > 1:
            waiting = itertools.chain.from_iterable(map(OrderedDict.values, self._lines.values()))
            members = list(itertools.islice(waiting, self._most))
        for member in members:
            self.leave_line(member)
        self._start(members)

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
        if self.needs_pools:
            for pool, units in self._uses.items():
                pool.change_use(-units)

    def change_shift(self) -> None:
        if rule := self.node.servers.preemption:
            finishing = sum(map(self._is_finishing, self._serving.values()))
            for _ in range(self._busy - finishing - self.size):
                if victim := self._victim(None):
                    self._interrupt(victim, rule)
        self._site.call_next(self)

    def close(self) -> None:
        """Nobody else will come, so a batch no longer waits to fill."""
        if self._fewest > 1:
            self._fewest = 1
            self._site.call_next(self)

    def start_breakdowns(self, keys: Sequence[Sequence[float]]) -> None:
        for server, own in zip(self._servers, keys, strict=True):
            server.keys = own
            self._come_up(server)

    def report_level(self, now: int) -> None:
        share = self._down and self._down / len(self._servers)
        self._calendar.report_level(self.number, kinds.UNDER_REPAIR, share, self._since, now)

    def _enter_line(self, customer: Customer, lacks: bool) -> None:
        customer.state = kinds.WAITING
        customer.line = self._lines[customer.priority, lacks]
        customer.line[customer.number] = customer
        self._waiting += 1

    def _lacking(self, customer: Customer) -> dict[Pool, int]:
        return {p: max(units - customer.held.get(p, 0), 0) for p, units in self._takes.items()}

    def _has_units(self, customer: Customer, *, with_uses: bool) -> bool:
        """Without `with_uses`, those for the service itself will come from an interrupted one."""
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

    def _start(self, members: list[Customer]) -> None:
        """The service of a batch takes the time of its first customer."""
        calendar, first = self._calendar, members[0]
        server = self._idle_server() if self._servers else None
        end = calendar.now + first.remaining
        for member in members:
            member.state, member.started, member.server = kinds.IN_SERVICE, calendar.now, server
            member.share = (self.size < NEVER) / len(members)
            member.timer = calendar.at(
                end, kinds.SERVICE_END, member.number, self._site.end_service, member
            )
            self._serving[member.number] = member
        self._busy += 1
        if self.needs_pools:
            for pool, units in self._lacking(first).items():
                first.held[pool] = first.held.get(pool, 0) + units
                pool.change_use(units)
            for pool, units in self._uses.items():
                pool.change_use(units)
        if server:
            server.load, server.serving = len(members), members
            if self._has_busy_clock:
                self._set_timer(server, server.life)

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

    def _fail_or_mend(self, timer: Timer) -> None:
        server = timer.subject
        assert self.node.breakdowns
        self.report_level(self._calendar.now)
        self._since = self._calendar.now
        server.is_down = not server.is_down
        self._down += 1 if server.is_down else -1
        if server.is_down:
            if server.serving:
                self._interrupt(server.serving[0], self.node.breakdowns.preemption)
            draws = self._site.draws
            repair = draws.time(draws.repairs[self.number], server.keys[1], server.failures)
            self._set_timer(server, repair)
            server.failures += 1
        else:
            self._come_up(server)
        self._site.call_next(self)

    def _come_up(self, server: Server) -> None:
        draws = self._site.draws
        server.life = draws.time(draws.ups[self.number], server.keys[0], server.failures)
        self._set_timer(server, NEVER if self._has_busy_clock else server.life)

    def _set_timer(self, server: Server, delay: int) -> None:
        time = self._calendar.now + delay
        server.timer = self._calendar.at(
            time, kinds.BREAKDOWN, server.number, self._fail_or_mend, server
        )
