"""The general model as a compiled event loop, on the sample path of `simpy_network`.

Each customer who is present has one event at most: its hang-up while it waits, and then its end of
service. These are the leaves of a tournament tree (Knuth, The Art of Computer Programming, 5.4.1),
whose root is the next. Unlike a heap's, its updates have no branch that a processor could misjudge.

Nothing here allocates, so the kernels do without Numba's reference counts, which would double the
time that they take. A node's number is widened before it is passed on, since each type of argument
would be compiled for separately.
"""

from typing import NamedTuple

import numpy as np

from simmodels.simulation.networks.clock import NEVER
from simmodels.simulation.networks.visits import (
    BLOCKED,
    HANG_UP,
    HUNG_UP,
    IN_SERVICE,
    NOBODY,
    SERVED,
    SERVICE_END,
    TURNED_AWAY,
    WAITING,
)
from variates.support.arrays import Integers
from variates.support.jit import inner_kernel, kernel, widen

NODE = np.dtype(
    [
        (name, np.int64)
        for name in ("servers", "busy", "present", "capacity", "waiting", "shift", "shift_end")
    ]
)
TIME, ORDER = range(2)  # the columns of the tree; an order is an event's kind and then its visit
ROOT = 1
FIRST, LAST = range(2)  # the ends of a line
SERVERS, LENGTH, NEXT = range(3)  # the columns of the shifts

_ONE = np.uint64(1)
_SIGN = 63  # a shift by this gives -1 for a negative number, and otherwise 0
_INDEX_BITS = 32
_INDEX_MASK = 2**_INDEX_BITS - 1


class EventState(NamedTuple):
    """All that the loop reads and changes."""

    visits: np.ndarray
    nodes: np.ndarray
    lines: Integers  # by node and rank, and last those who are blocked on their way to the node
    ranks: Integers  # of each class's priority, from 0 for the most urgent
    shifts: Integers
    tree: Integers  # row i holds the earlier of the rows 2i and 2i + 1; the last half are leaves
    spare: Integers  # how many leaves are unused, and then a stack of them


@kernel(_nrt=False)
def advance(state: EventState, coming: int, stop: int) -> int:
    """Let the customers from the visit `coming` on arrive, and do all that is due by `stop`.

    Return the visit from which to go on once the tree has more leaves, or NOBODY if all is done.
    """
    visits = state.visits
    changing = _next_to_change(state)
    while True:
        limit = visits[coming]["arrived"] if coming < visits.size else stop
        shift_end = state.nodes[changing]["shift_end"]
        due = state.tree[ROOT, TIME]
        if shift_end <= min(due, limit):
            _change_shift(state, changing)
            changing = _next_to_change(state)
        elif due <= limit:
            index = state.tree[ROOT, ORDER] & _INDEX_MASK
            if visits[index]["state"] == WAITING:
                _hang_up(state, index, due)
            elif _is_blocked(state, index):
                continue
            _leave(state, index, due)
        elif coming == visits.size:
            return NOBODY
        elif not state.spare[0]:
            return coming
        else:
            _arrive(state, coming, limit)
            coming += widen(visits[coming]["planned"])


@inner_kernel
def _next_to_change(state: EventState) -> int:
    first = 0
    for node in range(state.nodes.size):
        if state.nodes[node]["shift_end"] < state.nodes[first]["shift_end"]:
            first = node
    return first


@inner_kernel
def _change_shift(state: EventState, node: int) -> None:
    desk = state.nodes[node]
    now = desk["shift_end"]
    desk["servers"] = state.shifts[desk["shift"], SERVERS]
    desk["shift_end"] += state.shifts[desk["shift"], LENGTH]
    desk["shift"] = state.shifts[desk["shift"], NEXT]
    _call_next(state, node, now)


@inner_kernel
def _arrive(state: EventState, index: int, now: int) -> None:
    visit = state.visits[index]
    desk = state.nodes[visit["node"]]
    if desk["present"] < desk["capacity"]:
        visit["leaf"] = state.spare[state.spare[0]]
        state.spare[0] -= 1
        _join(state, index, now)
    else:
        visit["state"] = TURNED_AWAY
        visit["started"] = now
        visit["left"] = now


@inner_kernel
def _join(state: EventState, index: int, now: int) -> None:
    visit = state.visits[index]
    desk = state.nodes[visit["node"]]
    visit["arrived"] = now
    desk["present"] += 1
    if desk["busy"] < desk["servers"]:
        _start(state, index, now)
        return
    visit["state"] = WAITING
    desk["waiting"] += 1
    _append(state, widen(visit["node"]), state.ranks[visit["flow"]], index)
    _schedule(state, now + visit["patience"], HANG_UP, index)


@inner_kernel
def _start(state: EventState, index: int, now: int) -> None:
    visit = state.visits[index]
    visit["state"] = IN_SERVICE
    visit["started"] = now
    state.nodes[visit["node"]]["busy"] += 1
    _schedule(state, now + visit["service"], SERVICE_END, index)


@inner_kernel
def _call_next(state: EventState, node: int, now: int) -> None:
    desk = state.nodes[node]
    rank = 0
    while desk["waiting"] and desk["busy"] < desk["servers"]:
        while state.lines[node, rank, FIRST] < 0:
            rank += 1
        index = state.lines[node, rank, FIRST]
        _unlink(state, node, rank, index)
        desk["waiting"] -= 1
        _start(state, index, now)


@inner_kernel
def _hang_up(state: EventState, index: int, now: int) -> None:
    visit = state.visits[index]
    _unlink(state, widen(visit["node"]), state.ranks[visit["flow"]], index)
    state.nodes[visit["node"]]["waiting"] -= 1
    visit["state"] = HUNG_UP
    visit["started"] = now


@inner_kernel
def _is_blocked(state: EventState, index: int) -> bool:
    """If the next node is another and is full, the visit joins those who wait for a place there."""
    visit = state.visits[index]
    if visit["is_last"]:
        return False
    target = widen(state.visits[index + 1]["node"])
    if state.nodes[target]["present"] < state.nodes[target]["capacity"] or target == visit["node"]:
        return False
    visit["state"] = BLOCKED
    _schedule(state, NEVER, SERVICE_END, index)
    _append(state, target, state.lines.shape[1] - 1, index)
    return True


@inner_kernel
def _leave(state: EventState, index: int, now: int) -> None:
    """The place that a visit gives up may unblock another, and that one's place a third."""
    blocked = state.lines.shape[1] - 1
    while True:
        visit = state.visits[index]
        node = widen(visit["node"])
        desk = state.nodes[node]
        visit["left"] = now
        desk["present"] -= 1
        if visit["state"] != HUNG_UP:
            visit["state"] = SERVED
            desk["busy"] -= 1
            _call_next(state, node, now)
        if visit["is_last"] | (visit["state"] == HUNG_UP):
            _schedule(state, NEVER, SERVICE_END, index)
            state.spare[0] += 1
            state.spare[state.spare[0]] = visit["leaf"]
        else:
            state.visits[index + 1]["leaf"] = visit["leaf"]
            _join(state, index + 1, now)
        index = state.lines[node, blocked, FIRST]
        if index < 0 or desk["present"] == desk["capacity"]:
            return
        _unlink(state, node, blocked, index)


@inner_kernel
def _append(state: EventState, node: int, rank: int, index: int) -> None:
    last = state.lines[node, rank, LAST]
    state.visits[index]["before"] = last
    state.visits[index]["after"] = NOBODY
    if last < 0:
        state.lines[node, rank, FIRST] = index
    else:
        state.visits[last]["after"] = index
    state.lines[node, rank, LAST] = index


@inner_kernel
def _unlink(state: EventState, node: int, rank: int, index: int) -> None:
    before, after = state.visits[index]["before"], state.visits[index]["after"]
    if before < 0:
        state.lines[node, rank, FIRST] = after
    else:
        state.visits[before]["after"] = after
    if after < 0:
        state.lines[node, rank, LAST] = before
    else:
        state.visits[after]["before"] = before


@inner_kernel
def _schedule(state: EventState, time: int, kind: int, index: int) -> None:
    """Replace the event of the visit's customer, and replay the matches on the way to the root."""
    tree = state.tree
    order = kind << _INDEX_BITS | index
    row = np.uint64(state.visits[index]["leaf"])
    while True:
        tree[row, TIME] = time
        tree[row, ORDER] = order
        if row == ROOT:
            return
        time_step = tree[row ^ _ONE, TIME] - time
        order_step = tree[row ^ _ONE, ORDER] - order
        # All bits are set if the rival comes first. The compiler would make a branch of an `if`.
        mask = (time_step + (order_step >> _SIGN)) >> _SIGN
        time += time_step & mask
        order += order_step & mask
        row >>= _ONE


def renumber(state: EventState, dropped: int) -> None:
    """Follow the visits to their new indices, after the first ones were dropped."""
    state.tree[:, ORDER] -= dropped
    for indices in (state.visits["before"], state.visits["after"], state.lines):
        np.maximum(indices - dropped, NOBODY, out=indices)
