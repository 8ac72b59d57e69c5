"""The general model in SimPy: each customer is a process that follows its itinerary.

A customer brings its route, service times and patience along, so nothing here is random. Times are
whole ticks, and simultaneous events follow the order that `visits` states.
"""

from __future__ import annotations

import itertools
from collections import OrderedDict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import simpy
from simpy.events import NORMAL, EventPriority, ProcessGenerator

from simmodels.simulation.networks import visits as kinds
from simmodels.simulation.networks.clock import NEVER, Clock
from simmodels.systems.layout import SystemLayout

_NUMBERS = 2**60  # more than any run has visits


@dataclass(slots=True)
class Visit:
    """A planned visit to a node, and what has become of it. Numbers rise in order of entry."""

    number: int
    node: int
    priority: int
    service: int
    patience: int
    arrived: int
    started: int = 0
    left: int = 0
    state: int = kinds.PLANNED

    @property
    def is_present(self) -> bool:
        """Whether its customer is at the node."""
        return kinds.WAITING <= self.state <= kinds.BLOCKED


class OrderedTimeout(simpy.Event):
    """A timeout that goes by its kind, and then its number, among those of the same instant.

    They all follow SimPy's ordinary events, so whatever one sets off is over before the next.
    """

    def __init__(self, env: simpy.Environment, delay: float, kind: int, number: int) -> None:
        super().__init__(env)
        self._ok = True
        self._value = None
        env.schedule(self, EventPriority(NORMAL + 1 + kind * _NUMBERS + number), delay)


class Desk:
    """One node at work: its servers, its lines, and its places."""

    def __init__(self, env: simpy.Environment, capacity: int | None, priorities: set[int]) -> None:
        self.env = env
        self.capacity = capacity
        self.servers = 0
        self.busy = 0
        self.present = 0
        # For each priority, the most urgent first: the event that ends each visit's wait.
        self.lines: dict[int, OrderedDict[int, simpy.Event]] = {
            priority: OrderedDict() for priority in sorted(priorities)
        }
        self.blocked: deque[simpy.Event] = deque()  # those who wait at other nodes for a place

    def work_shifts(self, shifts: Sequence[tuple[int, int]], number: int) -> ProcessGenerator:
        for self.servers, length in itertools.cycle(shifts):
            self.call_next()
            yield OrderedTimeout(self.env, length, kinds.SHIFT_CHANGE, number)

    def take_place(self) -> bool:
        """Enter, unless the node is full."""
        if self.present == self.capacity:
            return False
        self.present += 1
        return True

    def give_up_place(self) -> None:
        """Leave. The place goes to whoever has been blocked the longest."""
        if self.blocked:
            self.blocked.popleft().succeed()
        else:
            self.present -= 1

    def take_server(self) -> bool:
        """Start at once, if a server is free."""
        if self.busy >= self.servers:
            return False
        self.busy += 1
        return True

    def join_line(self, visit: Visit) -> simpy.Event:
        """The end of the wait. Its value says whether a server came before patience ran out."""
        line = self.lines[visit.priority]
        line[visit.number] = end = self.env.event()

        def hang_up(_: simpy.Event) -> None:
            if line.pop(visit.number, None):
                end.succeed(False)

        if visit.patience < NEVER:
            timeout = OrderedTimeout(self.env, visit.patience, kinds.HANG_UP, visit.number)
            timeout.callbacks.append(hang_up)
        return end

    def release_server(self) -> None:
        self.busy -= 1
        self.call_next()

    def call_next(self) -> None:
        for line in self.lines.values():
            while line and self.take_server():
                _, end_of_wait = line.popitem(last=False)
                end_of_wait.succeed(True)


class SimpyNetwork:
    """The nodes of a layout, empty at time 0, and the customers who pass through them."""

    def __init__(self, layout: SystemLayout, clock: Clock) -> None:
        self.env = simpy.Environment()
        priorities = {flow.priority for flow in layout.flows.values()}
        self.desks = []
        for number, node in enumerate(layout.nodes.values()):
            desk = Desk(self.env, node.capacity, priorities)
            self.env.process(desk.work_shifts(clock.shifts(node.servers), number))
            self.desks.append(desk)

    def run(self, itineraries: Iterable[Sequence[Visit]], stop: int) -> None:
        """Let these customers arrive, and go on until all is done that is due by `stop`."""
        self.env.run(self.env.process(self.source(itineraries, stop)))

    def source(self, itineraries: Iterable[Sequence[Visit]], stop: int) -> ProcessGenerator:
        env = self.env
        for itinerary in itineraries:
            yield OrderedTimeout(env, itinerary[0].arrived - env.now, kinds.ARRIVAL, 0)
            env.process(self.customer(itinerary))
        yield OrderedTimeout(env, stop - env.now, kinds.ARRIVAL, 0)

    def customer(self, itinerary: Sequence[Visit]) -> ProcessGenerator:
        env = self.env
        if not self.desks[itinerary[0].node].take_place():
            self.end(itinerary[0], kinds.TURNED_AWAY)
            return
        for visit, following in itertools.zip_longest(itinerary, itinerary[1:]):
            desk = self.desks[visit.node]
            visit.arrived = env.now
            visit.state = kinds.WAITING
            if not (desk.take_server() or (yield desk.join_line(visit))):
                desk.give_up_place()
                self.end(visit, kinds.HUNG_UP)
                return

            visit.started = env.now
            visit.state = kinds.IN_SERVICE
            yield OrderedTimeout(env, visit.service, kinds.SERVICE_END, visit.number)

            target = self.desks[following.node] if following else None
            if target is not desk:  # a customer who comes straight back keeps its place
                if target and not target.take_place():
                    visit.state = kinds.BLOCKED
                    target.blocked.append(admitted := env.event())
                    yield admitted
                desk.give_up_place()
            desk.release_server()
            self.end(visit, kinds.SERVED)

    def end(self, visit: Visit, outcome: int) -> None:
        visit.state = outcome
        visit.left = int(self.env.now)
        if outcome != kinds.SERVED:
            visit.started = visit.left
