"""The compiled event loop, on the sample path of `simpy_engine`. `state` explains its arrays."""

import numpy as np

from simmodels.simulation.network import extras as extra
from simmodels.simulation.network.clock import NEVER
from simmodels.simulation.network.draws import (
    FIRST_VISIT,
    FOR_BAULKING,
    FOR_BAULKING_AT_THE_DOOR,
    INDEPENDENT,
    draw,
    scrambled,
)
from simmodels.simulation.network.spells import (
    BAULKED,
    BLOCKED,
    DONE,
    EVENTS_AT_ONCE,
    HANG_UP,
    HUNG_UP,
    NEEDS_ARRIVALS,
    PATIENCE,
    PAUSED,
    ROUTING,
    SERVED,
    SERVICE,
    SERVICE_END,
    SHIFT_CHANGE,
    SIZE,
    TURNED_AWAY,
    WAITING,
    Block,
)
from simmodels.simulation.network.state import (
    ABSENT,
    ANY_OPTION,
    BLOCKED_LINE,
    EXIT,
    KIND_SHIFT,
    MORE_TO_COME,
    NOBODY,
    ROOT,
    SLOT_BITS,
    Core,
    Extras,
    append,
    begin_service,
    cancel,
    choice_for,
    head,
    leave_line,
    merged_kernel,
    report,
    schedule,
    unlink,
)
from variates.support.jit import inner_kernel, kernel

_SLOT_MASK = 2**SLOT_BITS - 1
_NUMBER_MASK = 2**KIND_SHIFT - 1
_STAYS = -3  # in place of a node, for a customer who is blocked


@kernel(_nrt=False)
def reset(core: Core, extras: Extras | None, desks: np.ndarray) -> None:
    """Be empty at time 0, with these `desks`. Each that has shifts begins with a change."""
    run = core.run[0]
    run["now"] = run["customers"] = run["awaited"] = run["spells"] = run["spare"] = 0
    for line in core.lines:
        line["first"] = line["last"] = NOBODY
    for event in core.tree:
        event["time"] = event["order"] = NEVER
    kept = 0
    for position in range(desks.size):
        core.desks[position] = desks[position]
        if desks[position]["slot"] != NOBODY:
            schedule(core, kept, 0, SHIFT_CHANGE, position)
            kept += 1
    if extras is not None:
        kept += extra.reset(core, extras)
    for slot in range(core.customers.size - 1, -1, -1):
        core.customers[slot]["state"] = ABSENT
        if slot >= kept:
            core.spare[run["spare"]] = slot
            run["spare"] += 1


@kernel(_nrt=False)
def advance(core: Core, extras: Extras | None, block: Block, end: int, followed: int) -> int:
    """As `Engine.advance`. It pauses too when the slots or the room for spells run out."""
    run = core.run[0]
    for _ in range(EVENTS_AT_ONCE):
        is_arrival = run["coming"] < block.times.size
        arrival = block.times[np.uint64(run["coming"])] if is_arrival else run["closes"]
        if arrival == MORE_TO_COME:
            return NEEDS_ARRIVALS
        due = core.tree[ROOT]["time"]
        now = min(due, arrival)
        if now >= NEVER or (now > end and not run["awaited"]):
            return DONE
        if run["spells"] > run["most_spells"] or not run["spare"]:
            break
        run["now"] = now
        if arrival < due:
            if is_arrival:
                _admit(core, extras, block, followed, now)
                continue
            run["closes"] = NEVER
            if extras is not None:
                extra.close(core, extras, now)
            continue

        order = core.tree[ROOT]["order"]
        kind, slot = order >> KIND_SHIFT, order & _SLOT_MASK
        if kind == SERVICE_END:
            target, outcome = _route(core, extras, slot, now), SERVED
            if target == _STAYS:
                continue
        elif kind == HANG_UP:
            leave_line(core, slot)
            target, outcome = EXIT, HUNG_UP
        else:
            number = (order & _NUMBER_MASK) >> SLOT_BITS
            if kind == SHIFT_CHANGE:
                _change_shift(core, extras, number, now)
            elif extras is not None:
                extra.fail_or_mend(core, extras, number, now)
            continue
        _move(core, extras, slot, target, outcome, end, now)
    return PAUSED


@kernel(_nrt=False)
def report_open(core: Core, extras: Extras | None, time: int) -> None:
    """Report the spells that have not ended, as they stand at a time."""
    for slot in range(core.customers.size):
        if core.customers[slot]["state"] != ABSENT:
            report(core, slot, core.customers[slot]["state"], False, time)
    if extras is not None:
        for position in range(core.desks.size):
            extra.report_level(core, extras, position, time)


@merged_kernel
def _change_shift(core: Core, extras: Extras | None, position: int, now: int) -> None:
    desk = core.desks[position]
    shift = core.shifts[desk["shift"]]
    desk["servers"] = shift["servers"]
    desk["shift"] = shift["next"]
    schedule(core, desk["slot"], now + shift["length"], SHIFT_CHANGE, position)
    if extras is not None and desk["is_special"]:
        extra.change_shift(core, extras, position, now)
    else:
        _call_next(core, position, now)


@merged_kernel
def _admit(core: Core, extras: Extras | None, block: Block, followed: int, now: int) -> None:
    run = core.run[0]
    coming = np.uint64(run["coming"])
    source = core.sources[np.uint64(block.sources[coming])]
    column = np.uint64(block.columns[coming])
    run["spare"] -= 1
    slot = core.spare[np.uint64(run["spare"])]
    customer = core.customers[np.uint64(slot)]
    customer["number"] = run["customers"]
    customer["is_awaited"] = run["customers"] < followed
    customer["is_closed"] = source["is_closed"]
    customer["service_key"] = block.keys[SERVICE, column]
    customer["patience_key"] = block.keys[PATIENCE, column]
    customer["routing_key"] = block.keys[ROUTING, column]
    customer["next_flow"] = source["flow"]
    core.returns[np.uint64(slot)] = 0
    run["awaited"] += customer["is_awaited"]
    run["customers"] += 1
    run["coming"] += 1

    node = source["node"]
    desk = core.desks[np.uint64(node)]
    is_full = desk["present"] >= desk["capacity"]
    baulks = False
    if extras is not None:
        if len(block.keys) > SIZE:
            customer["size"] = block.keys[SIZE, column]
        u = scrambled(customer["routing_key"], FOR_BAULKING_AT_THE_DOOR)
        baulks = not source["is_initial"] and extra.baulks(core, extras, node, u)
        if (is_full or baulks) and core.cells[source["flow"], node]["series"] >= 0:
            extra.dependent_service(core, extras, slot, node, FIRST_VISIT)  # the next keeps its own
    if is_full or baulks:
        _lose(core, slot, node, TURNED_AWAY if is_full else BAULKED, now)
    else:
        _join(core, extras, slot, node, FIRST_VISIT, now)


@inner_kernel
def _begin_visit(core: Core, slot: int, node: int, now: int) -> None:
    customer = core.customers[np.uint64(slot)]
    customer["flow"] = customer["next_flow"]
    customer["node"] = node
    customer["joined"] = now
    customer["started"] = customer["ended"] = NEVER


@inner_kernel
def _lose(core: Core, slot: int, node: int, outcome: int, now: int) -> None:
    """For a customer who comes to a node, and does not join."""
    _begin_visit(core, slot, node, now)
    report(core, slot, outcome, True, now)
    _exit(core, slot)


@inner_kernel
def _exit(core: Core, slot: int) -> None:
    run = core.run[0]
    run["awaited"] -= core.customers[np.uint64(slot)]["is_awaited"]
    core.customers[np.uint64(slot)]["state"] = ABSENT
    core.spare[np.uint64(run["spare"])] = slot
    run["spare"] += 1
    cancel(core, slot)


@inner_kernel
def _join(core: Core, extras: Extras | None, slot: int, node: int, address: int, now: int) -> None:
    _begin_visit(core, slot, node, now)
    customer = core.customers[np.uint64(slot)]
    desk = core.desks[np.uint64(node)]
    cell = core.cells[np.uint64(customer["flow"]), np.uint64(node)]
    rate = core.run[0]["rate"]
    customer["address"] = address
    customer["share"] = desk["share"]
    service = draw(core.tables, rate, cell["service"], customer["service_key"], address)
    desk["present"] += 1
    is_special = False
    if extras is not None:
        is_special = desk["is_special"] > 0
        if cell["series"] != INDEPENDENT:
            service = extra.dependent_service(core, extras, slot, node, address)
    if desk["busy"] < desk["servers"] and not is_special:
        desk["busy"] += 1
        begin_service(core, slot, now, service)
        return

    patience = draw(core.tables, rate, cell["patience"], customer["patience_key"], address)
    schedule(core, slot, now + patience, HANG_UP, customer["number"])
    customer["state"] = WAITING
    customer["remaining"] = service
    customer["line"] = cell["line"]
    desk["waiting"] += 1
    if extras is not None and is_special:
        extra.join(core, extras, slot, now)
    else:
        append(core, cell["line"], slot)


@inner_kernel
def _call_next(core: Core, node: int, now: int) -> None:
    desk = core.desks[np.uint64(node)]
    while desk["waiting"] and desk["busy"] < desk["servers"]:
        slot = head(core, node)
        leave_line(core, slot)
        desk["busy"] += 1
        begin_service(core, slot, now, core.customers[np.uint64(slot)]["remaining"])


@merged_kernel
def _route(core: Core, extras: Extras | None, slot: int, now: int) -> int:
    """End a service, and return where its customer goes now. One who cannot go on is blocked."""
    customer = core.customers[np.uint64(slot)]
    node = customer["node"]
    customer["ended"] = now
    u = scrambled(customer["routing_key"], customer["address"])
    if extras is not None:
        extra.end_service(core, extras, slot, u, now)
    cell = core.cells[np.uint64(customer["next_flow"]), np.uint64(node)]
    route = choice_for(core, cell["first_route"], cell["last_route"], u)
    target = core.choices[np.uint64(route)]["target"]
    if extras is not None:
        if target == ANY_OPTION:
            target = extra.choose(core, extras, slot, route)
        if target >= 0 and extra.baulks(core, extras, target, scrambled(u, FOR_BAULKING)):
            customer["baulks"] = True
            return target

    if target == ANY_OPTION:
        line = core.lines.size - 1
    else:
        desk = core.desks[np.uint64(max(target, 0))]
        if (desk["present"] < desk["capacity"]) | (target == EXIT) | (target == node):
            return target
        line = desk["first_line"] + BLOCKED_LINE
    customer["state"] = BLOCKED
    customer["route"] = route
    cancel(core, slot)
    append(core, line, slot)
    if extras is not None:
        extra.call_next_seldom(core, extras, NOBODY, now)  # with the units that were freed
    return _STAYS


@merged_kernel
def _move(
    core: Core, extras: Extras | None, slot: int, target: int, outcome: int, end: int, now: int
) -> None:
    """The place that a customer gives up may unblock another, and that one's place a third."""
    while True:
        customer = core.customers[np.uint64(slot)]
        node = customer["node"]
        desk = core.desks[np.uint64(node)]
        report(core, slot, outcome, target == EXIT, now)
        if customer["is_closed"] and now >= end:
            core.run[0]["awaited"] -= customer["is_awaited"]
            customer["is_awaited"] = False
        desk["present"] -= 1
        is_special = baulks = False
        if extras is not None:
            is_special = desk["is_special"] > 0
            baulks = customer["baulks"] > 0
        if not is_special:
            desk["busy"] -= outcome == SERVED
            _call_next(core, node, now)
        if extras is not None:
            extra.leave(core, extras, slot, outcome == SERVED, baulks or target == EXIT, now)

        if target == EXIT:
            _exit(core, slot)
        elif baulks:
            _lose(core, slot, target, BAULKED, now)
        else:
            returns = core.returns[np.uint64(slot), np.uint64(target)]
            core.returns[np.uint64(slot), np.uint64(target)] = returns + 1
            address = core.desks[np.uint64(target)]["address"] + returns
            _join(core, extras, slot, target, address, now)

        line = desk["first_line"] + BLOCKED_LINE
        slot = core.lines[np.uint64(line)]["first"]
        if extras is not None:
            slot, line = extra.longest_blocked(core, extras, node)
        if slot == NOBODY or desk["present"] == desk["capacity"]:
            return
        unlink(core, line, slot)
        target, outcome = node, SERVED
