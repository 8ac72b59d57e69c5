"""What an engine takes and gives, and the order of simultaneous events.

Events at one instant take place in this order, in both engines:

1. changes of shift, by node and then by pool, so a server whose shift ends as it finishes takes
   nobody else; pools, and the nodes that need them, all take their new sizes with the first;
2. ends of service, so a customer whose patience runs out as a server comes free is served;
3. failures and ends of repair, by node and server;
4. hang-ups;
5. arrivals from outside, which so find the room that the others have made.

Among customers, the one who entered the network first goes first. Those who enter together are in
the order of their classes, and then of their nodes. Each event is complete, with the services that
it starts and the customers that it unblocks, before the next begins.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

import variates as v
from variates.support.arrays import Floats, Integers

SHIFT_CHANGE, SERVICE_END, BREAKDOWN, HANG_UP, ARRIVAL = range(5)

# How a spell ended, or else the state in which the end of the run found it. The last two are spells
# in which so many of a pool's units were in use, or such a share of a node's servers was down.
SERVED, HUNG_UP, TURNED_AWAY, BAULKED, INTERRUPTED = range(5)
WAITING, IN_SERVICE, BLOCKED, IN_USE, UNDER_REPAIR = range(5, 10)

# A wait, a service and a time blocked, any of which may be empty. It is a whole visit to a node,
# unless the service was interrupted. Times are in ticks.
SPELL = np.dtype(
    [
        ("number", np.int64),  # of the customer, from 0 in order of arrival
        ("joined", np.int64),
        ("started", np.int64),
        ("ended", np.int64),
        ("left", np.int64),
        ("share", np.float64),  # of a server that the service took up
        ("slot", np.uint32),  # a small number that is the customer's own while it is present
        ("node", np.uint32),  # the pools come after the nodes
        ("flow", np.uint32),  # the position of the customer's class
        ("outcome", np.uint8),
        ("is_last", np.bool_),
    ],
    align=True,
)

NEEDS_ARRIVALS, PAUSED, DONE = range(3)  # why an engine returns
EVENTS_AT_ONCE = 2**13  # after which it pauses, with its spells still in the processor's cache
SERVICE, PATIENCE, ROUTING, SIZE = range(4)  # a customer's keys, and its size if any are needed


class Block(NamedTuple):
    """The next customers, in order of arrival. Each has the `keys` in one of the `columns`."""

    times: Integers
    sources: Integers
    columns: Integers
    keys: Floats


class Stay(NamedTuple):
    """A customer who is present, with what it holds and waits for."""

    number: int
    flow: int
    node: int
    state: int
    since: int
    is_awaited: bool
    will_hang_up: bool
    targets: Sequence[int]  # the nodes for a place at which it is blocked
    held: Mapping[int, int]  # the units that it has taken, by pool


class Engine(Protocol):
    """A network at work. It can be used for one run after another."""

    def reset(self, streams: v.Streams) -> None:
        """Be empty at time 0."""

    def admit(self, block: Block, closes: int | None) -> None:
        """Take the next arrivals. If they are the last, batches need not fill after `closes`."""

    def advance(self, end: int, followed: int) -> int:
        """Go on to the time `end`, and until the first `followed` customers are seen out.

        A customer who never leaves is seen out of the visit that it pays at the `end`.
        """

    def spells(self) -> np.ndarray:
        """Those that have ended since the last call. The array may be used again."""

    def open_spells(self, time: int) -> np.ndarray:
        """Those that have not ended, as they stand at a time before the next event."""

    def stays(self) -> list[Stay]:
        """The customers who are present."""

    @property
    def now(self) -> int:
        """The time of the last event, which may be one that was cancelled."""

    @property
    def awaited(self) -> int:
        """How many of those who are present have yet to be seen out."""

    @property
    def slots(self) -> int:
        """More than any customer's slot so far."""
