"""The arrays of the compiled engine, and the small steps on them that its kernels share.

Each customer who is present has a slot, and one event at most: its hang-up while it waits, and then
its end of service. The slots are the leaves of a tournament tree (Knuth, The Art of Computer
Programming, 5.4.1), whose root is the next event. Unlike a heap's, its updates have no branch that
a processor could misjudge. The first slots are kept for shifts and breakdowns.

Nothing allocates, so the kernels do without Numba's reference counts, which double their time.
"""

from typing import NamedTuple

import numpy as np

from simmodels.simulation.network.clock import NEVER
from simmodels.simulation.network.spells import IN_SERVICE, SERVICE_END
from variates.sampling.compiled.table_bank import Tables
from variates.support.arrays import Floats, Integers
from variates.support.jit import inner_kernel, kernel, record_type

CUSTOMER = record_type(
    "number flow node address state joined started ended remaining line before after "
    "is_awaited is_closed next_flow route service arrived server baulks",
    "service_key patience_key routing_key share size",
)
# A node, or a pool. A special one has pools, batches, breakdowns or interruptions.
DESK = record_type(
    "servers busy present capacity waiting address shift slot is_special fewest most preemption "
    "shift_preemption first_line first_server server_count down since up repair has_busy_clock "
    "restarts",
    "share",
)
# A class at a node: its rows in the bank of times, its series, its line, and its ranges of choices.
CELL = record_type(
    "service patience series rank line first_route last_route first_change last_change"
)
# A next node or class, or a rule with a range of `options`.
CHOICE = record_type("target rule first_option last_option", "threshold")
EVENT = record_type("time order")  # an order is a kind of event, a number and a slot
LINE = record_type("first last")
SERVER = record_type("node slot load serving customer is_down failures life", "up_key repair_key")
SHIFT = record_type("servers length next")
SOURCE = record_type("flow node is_closed is_initial")
RUN = record_type(
    "now customers coming closes awaited spells most_spells spare innovations", "rate"
)

NOBODY = -1  # in place of a slot or a server
EXIT, ANY_OPTION = -1, -2  # in place of a node
MORE_TO_COME = -1  # in place of the time at which the arrivals end
ABSENT = -1  # the state of an empty slot
RESUME, RESTART = 1, 2
SHORTEST, FIRST_FREE = 1, 2
USES, TAKES, FREES = range(3)

ROOT = 1
SLOT_BITS = 22
KIND_SHIFT = 60
# A node's lines hold those who are blocked on their way to it, those in a service that can be
# interrupted, and then those who wait, by rank. The last of all is of those blocked by a rule.
BLOCKED_LINE, SERVING_LINE = 0, 1
FIRST_WAITING_LINE = 2

_ONE = np.uint64(1)
_SIGN = 63  # a shift by this gives -1 for a negative number, and otherwise 0

# For a large step with one caller, into which Numba then writes it. An `inner_kernel` is first made
# into machine code by itself, with all that it calls, which for such a step takes long.
merged_kernel = kernel(_nrt=False, inline="always")


class Core(NamedTuple):
    """What every network needs."""

    run: np.ndarray
    customers: np.ndarray
    desks: np.ndarray
    cells: np.ndarray  # by class and node
    choices: np.ndarray
    shifts: np.ndarray
    sources: np.ndarray
    lines: np.ndarray
    tree: np.ndarray  # row i holds the earlier of the rows 2i and 2i + 1; the last half are leaves
    spare: Integers  # a stack of the empty slots
    returns: np.ndarray  # by slot and node, the visits after the customer's first
    spells: np.ndarray
    tables: Tables


class Extras(NamedTuple):
    """What the rarer features need. Without any it is None, and their code is never compiled."""

    servers: np.ndarray  # of the nodes with batches or breakdowns, where it matters who serves
    needs: Integers  # by node, pool and use
    held: Integers  # by slot and pool
    pool_nodes: Integers
    options: Integers
    baulking: Floats  # by node and length of the line
    predictors: Floats  # of the series of service times, as `draws.next_level` takes them
    normals: Floats


@inner_kernel
def schedule(core: Core, slot: int, time: int, kind: int, number: int) -> None:
    """Replace the event of a slot, and replay the matches on the way to the root."""
    tree = core.tree
    order = kind << KIND_SHIFT | number << SLOT_BITS | slot
    row = np.uint64(core.customers.size + slot)
    while True:
        tree[row]["time"] = time
        tree[row]["order"] = order
        if row == ROOT:
            return
        time_step = tree[row ^ _ONE]["time"] - time
        order_step = tree[row ^ _ONE]["order"] - order
        # All bits are set if the rival comes first. The compiler would make a branch of an `if`.
        mask = (time_step + (order_step >> _SIGN)) >> _SIGN
        time += time_step & mask
        order += order_step & mask
        row >>= _ONE


@inner_kernel
def cancel(core: Core, slot: int) -> None:
    """Leave a slot without an event."""
    schedule(core, slot, NEVER, SERVICE_END, 0)


@inner_kernel
def due(core: Core, slot: int) -> int:
    """The time of a slot's event."""
    return core.tree[core.customers.size + slot]["time"]


@inner_kernel
def link(core: Core, line: int, slot: int, before: int, after: int) -> None:
    """Put a customer in a line, between two neighbours of whom either may be nobody."""
    ends = core.lines[np.uint64(line)]
    core.customers[np.uint64(slot)]["before"] = before
    core.customers[np.uint64(slot)]["after"] = after
    if before == NOBODY:
        ends["first"] = slot
    else:
        core.customers[np.uint64(before)]["after"] = slot
    if after == NOBODY:
        ends["last"] = slot
    else:
        core.customers[np.uint64(after)]["before"] = slot


@inner_kernel
def append(core: Core, line: int, slot: int) -> None:
    """Put a customer last in a line."""
    link(core, line, slot, core.lines[np.uint64(line)]["last"], NOBODY)


@inner_kernel
def unlink(core: Core, line: int, slot: int) -> None:
    """Take a customer out of a line."""
    ends = core.lines[np.uint64(line)]
    before = core.customers[np.uint64(slot)]["before"]
    after = core.customers[np.uint64(slot)]["after"]
    if before == NOBODY:
        ends["first"] = after
    else:
        core.customers[np.uint64(before)]["after"] = after
    if after == NOBODY:
        ends["last"] = before
    else:
        core.customers[np.uint64(after)]["before"] = before


@inner_kernel
def head(core: Core, node: int) -> int:
    """The first of the most urgent who wait at a node, of whom there must be one."""
    line = core.desks[np.uint64(node)]["first_line"] + FIRST_WAITING_LINE
    while core.lines[np.uint64(line)]["first"] == NOBODY:
        line += 1
    return core.lines[np.uint64(line)]["first"]


@inner_kernel
def leave_line(core: Core, slot: int) -> None:
    """End a customer's wait."""
    customer = core.customers[np.uint64(slot)]
    unlink(core, customer["line"], slot)
    core.desks[np.uint64(customer["node"])]["waiting"] -= 1


@inner_kernel
def begin_service(core: Core, slot: int, now: int, length: int) -> None:
    """The customer's part in the start of a service."""
    customer = core.customers[np.uint64(slot)]
    customer["state"] = IN_SERVICE
    customer["started"] = now
    schedule(core, slot, now + length, SERVICE_END, customer["number"])


@inner_kernel
def choice_for(core: Core, first: int, last: int, u: float) -> int:
    """The first of these choices whose threshold exceeds a uniform, or else the last."""
    chosen = first
    for choice in range(first, last):
        chosen += u >= core.choices[np.uint64(choice)]["threshold"]
    return chosen


@inner_kernel
def new_spell(core: Core) -> np.void:
    """The next of the spells to report."""
    run = core.run[0]
    run["spells"] += 1
    return core.spells[np.uint64(run["spells"] - 1)]


@inner_kernel
def report(core: Core, slot: int, outcome: int, is_last: bool, now: int) -> None:
    """End a customer's spell."""
    customer = core.customers[np.uint64(slot)]
    spell = new_spell(core)
    spell["number"] = customer["number"]
    spell["joined"] = customer["joined"]
    spell["started"] = min(customer["started"], now)
    spell["ended"] = min(customer["ended"], now)
    spell["left"] = now
    spell["share"] = customer["share"]
    spell["slot"] = slot
    spell["node"] = customer["node"]
    spell["flow"] = customer["flow"]
    spell["outcome"] = outcome
    spell["is_last"] = is_last
