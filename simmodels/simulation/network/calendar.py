"""What the SimPy engine keeps: the events to come, the customers, and the spells that are over."""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy

from simmodels.simulation.network.clock import NEVER
from simmodels.simulation.network.spells import SPELL, WAITING

if TYPE_CHECKING:
    from simmodels.simulation.network.desks import Pool, Server

# A spell's bytes, with the padding at their end. NumPy takes three times as long to read a tuple.
_pack_spell = struct.Struct("".join(SPELL[name].char for name in SPELL.names or ()) + "0q").pack


class Timer(simpy.Event):
    """A timeout that knows when it is due and what it is about, and can be cancelled."""

    time: int
    subject: Any
    _ok = True  # as SimPy's own timeouts are from the start
    _value = None

    def cancel(self) -> None:
        self.callbacks = []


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
    state: int = WAITING
    arrived: int = 0
    joined: int = 0  # its present spell begins again after an interruption
    started: int = 0
    ended: int = 0
    service: int = 0
    remaining: int = 0
    share: float = 0.0
    line: Any = None
    timer: Timer | None = None  # of its hang-up while it waits, and then of its end of service
    server: Server | None = None
    targets: Sequence[int] = ()

    def begin_visit(self, node: int, now: int) -> None:
        """Come to a node, in the class that the last one left it in."""
        self.flow = self.next_flow
        self.node = node
        self.arrived = self.joined = now
        self.started = self.ended = NEVER


class Calendar:
    """The events of one run on SimPy's clock, and the spells that have ended."""

    def __init__(self) -> None:
        self.env = simpy.Environment()
        self.now = 0  # the engine keeps it at `env.now`, which takes longer to read
        self._spells = bytearray()

    def at(
        self, time: int, kind: int, number: int, action: Callable[[Any], None], subject: Any
    ) -> Timer | None:
        """Call `action(timer)` at a time, unless that is never. Ties go by kind and number."""
        if time >= NEVER:
            return None
        timer = Timer(self.env)
        timer.time = time
        timer.subject = subject
        timer.callbacks.append(action)
        priority: Any = kind, number
        self.env.schedule(timer, priority, time - self.now)
        return timer

    def report(self, customer: Customer, outcome: int, is_last: bool, now: int) -> None:
        """End a customer's spell."""
        self._spells += _pack_spell(
            customer.number,
            customer.joined,
            customer.started,
            customer.ended,
            now,
            customer.share,
            customer.slot,
            customer.node,
            customer.flow,
            outcome,
            is_last,
        )

    def report_level(self, row: int, outcome: int, level: float, since: int, now: int) -> None:
        """End a spell in which units were in use, or servers down."""
        if level and now > since:
            self._spells += _pack_spell(0, since, since, now, now, level, 0, row, 0, outcome, False)

    def spells(self) -> np.ndarray:
        """Those since the last call. A service that never began or ended does so with its spell."""
        spells = np.frombuffer(self._spells, SPELL)
        self._spells = bytearray()
        for time in "started", "ended":
            spells[time] = np.minimum(spells[time], spells["left"])
        return spells
