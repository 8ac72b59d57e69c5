"""What is yet to come on a path: its next arrivals, and a future of its own for a copy.

The engine draws a time when it begins, or sooner, and all later visits follow from a customer's
keys. A copy would therefore repeat its original. So it gets new keys, and each time that is not
over is drawn again, given only that it has lasted so far.
"""

import math

import numpy as np

from simmodels.queues.rare_events.path_state import NONE, Job, uniform
from simmodels.simulation.network.clock import NEVER
from simmodels.simulation.network.draws import draw, scrambled, ticks
from simmodels.simulation.network.spells import BLOCKED, IN_SERVICE, Block
from simmodels.simulation.network.state import ABSENT, NOBODY, Core, Extras, due
from variates.sampling.compiled.table_bank import Tables, invert
from variates.support.jit import inner_kernel, kernel

_BELOW_ONE = 1 - 2.0**-53
_MOST_TRIES = 100  # each takes the tail about e-fold further


@inner_kernel
def fill_block(job: Job, block: Block, end: int, rate: float) -> int:
    """Put the arrivals up to a time into the block while it has room, and return their number."""
    for count in range(block.times.size):
        first, time = NONE, NEVER
        for source in range(job.arrivals.size):
            if job.arrivals[source]["next"] < time:
                first, time = source, job.arrivals[source]["next"]
        if time > end or time >= job.plan[0]["until"]:
            block.times[count] = NEVER
            return count
        block.times[count], block.sources[count] = time, first
        for key in range(len(block.keys)):
            block.keys[key, count] = uniform(job)
        source = job.sources[first]
        if source["gap"] == NONE:
            coming = _next_at_varying_rate(job.pieces, source, time, uniform(job))
        else:
            coming = time + ticks(invert(job.gaps, source["gap"], uniform(job)), rate)
        job.arrivals[first]["last"], job.arrivals[first]["next"] = time, coming
    return block.times.size


@kernel(_nrt=False, no_cpython_wrapper=True)
def _next_at_varying_rate(pieces: np.ndarray, source: np.void, time: int, u: float) -> int:
    """The time by which the integral of the rate has grown by an exponential variate."""
    needed = -math.log(u)
    phase = time % source["period"]
    piece, last = source["first_piece"], source["last_piece"]
    while piece < last:
        middle = (piece + last) // 2
        piece, last = (middle + 1, last) if pieces[middle]["end"] <= phase else (piece, middle)
    while time < NEVER:
        length, rate = pieces[piece]["end"] - phase, pieces[piece]["rate"]
        if needed < rate * length:
            return time + int(needed / rate)
        needed -= rate * length
        time += length
        is_last = piece == source["last_piece"]
        piece, phase = (source["first_piece"], 0) if is_last else (piece + 1, phase + length)
    return NEVER


@inner_kernel
def redraw(core: Core, extras: Extras | None, job: Job) -> None:
    """Draw again all that the path's past has not disclosed."""
    now, rate = job.path[0]["now"], core.run[0]["rate"]
    for position in range(job.arrivals.size):
        source, arrival = job.sources[position], job.arrivals[position]
        if source["gap"] != NONE:
            # At the start of a run, not even a gap of 0 has been ruled out.
            passed = now - arrival["last"] - (job.path[0]["threshold"] < 0)
            left = arrival["next"] - arrival["last"] - passed
            arrival["next"] += _change(job.gaps, rate, source["gap"], passed, left, uniform(job))
        elif arrival["next"] > now:
            arrival["next"] = _next_at_varying_rate(job.pieces, source, now, uniform(job))
    for slot in range(core.customers.size):
        if core.customers[slot]["state"] != ABSENT:
            _redraw_customer(core, job, slot, now)
    if extras is not None:
        _redraw_servers(core, extras, job, now)
    _replay_matches(core.tree)


@inner_kernel
def _postpone(core: Core, slot: int, change: int) -> None:
    """Move a slot's event, and leave the tree of events to `_replay_matches`."""
    core.tree[np.uint64(core.customers.size + slot)]["time"] += change


@inner_kernel
def _replay_matches(tree: np.ndarray) -> None:
    for row in range(tree.size // 2 - 1, 0, -1):
        left, right = tree[np.uint64(2 * row)], tree[np.uint64(2 * row + 1)]
        is_right_first = right["time"] - (right["order"] < left["order"]) < left["time"]
        tree[np.uint64(row)] = tree[np.uint64(2 * row + is_right_first)]


@inner_kernel
def _redraw_customer(core: Core, job: Job, slot: int, now: int) -> None:
    customer = core.customers[np.uint64(slot)]
    customer["service_key"] = uniform(job)
    customer["patience_key"] = uniform(job)
    customer["routing_key"] = uniform(job)
    if customer["state"] == BLOCKED:
        return
    rate, event = core.run[0]["rate"], due(core, slot)
    flow, node = np.uint64(customer["flow"]), np.uint64(customer["node"])
    cell = core.cells[flow, node]
    is_served = customer["state"] == IN_SERVICE
    done = now - customer["started"] if is_served else 0
    if core.desks[node]["is_special"]:  # and what was done before an interruption
        done += customer["service"] - customer["remaining"]
    if job.cells[flow, node]["residual"] == NONE:
        done = 0  # an exponential time has no memory
    left = event - now if is_served else customer["remaining"]
    change = _change(core.tables, rate, cell["service"], done, left, uniform(job))
    customer["service"] += change
    customer["remaining"] += change
    if event < NEVER and not is_served:
        waited = now - customer["joined"]
        change = _change(core.tables, rate, cell["patience"], waited, event - now, uniform(job))
    if event < NEVER:
        _postpone(core, slot, change)


@inner_kernel
def _redraw_servers(core: Core, extras: Extras, job: Job, now: int) -> None:
    """A batch ends with its first member, and each time up or under repair is drawn again."""
    for slot in range(core.customers.size):
        customer = core.customers[slot]
        if customer["state"] == IN_SERVICE and core.desks[customer["node"]]["most"] > 1:
            end = due(core, extras.servers[customer["server"]]["customer"])
            _postpone(core, slot, end - due(core, slot))
    rate = core.run[0]["rate"]
    for number in range(extras.servers.size):
        server, repair = extras.servers[number], job.repairs[number]
        if server["slot"] == NOBODY:
            continue
        desk, failures = core.desks[server["node"]], server["failures"]
        row, length = desk["up"], server["life"]
        if server["is_down"]:
            row, length = desk["repair"], repair["length"]
            if repair["number"] != failures:
                length = draw(core.tables, rate, row, server["repair_key"], failures - 1)
        left = due(core, server["slot"]) - now
        change = _change(core.tables, rate, row, length - left, left, uniform(job))
        _postpone(core, server["slot"], change)
        if server["is_down"]:
            repair["number"], repair["length"] = failures, length + change
        else:
            server["life"] = length + change
        server["up_key"], server["repair_key"] = uniform(job), uniform(job)


@inner_kernel
def _change(tables: Tables, rate: float, row: int, passed: int, left: int, key: float) -> int:
    """How much longer a time becomes when it is drawn again, given that it exceeds `passed`.

    A uniform that gives too short a time shows that all below it do, so the next is drawn above it.
    """
    u = 0.0
    for attempt in range(_MOST_TRIES if left > 0 else 0):
        u = min(u + (1 - u) * scrambled(key, attempt), _BELOW_ONE)
        time = ticks(invert(tables, row, u), rate)
        if time > passed:
            return time - passed - left
    return 0
