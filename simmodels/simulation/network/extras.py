"""The compiled steps of the rarer features, such as pools, batches, breakdowns, rules and sizes.

A special node does not start a service itself. Its customers all join a line, and `call_next` then
chooses among the heads of the lines, at that node and at all those that share pools.
"""

import math

from simmodels.simulation.network.clock import NEVER
from simmodels.simulation.network.draws import (
    BY_SIZE,
    FOR_CLASS,
    NO_TIME,
    draw,
    next_level,
    scrambled,
    ticks,
)
from simmodels.simulation.network.spells import (
    BREAKDOWN,
    IN_USE,
    INTERRUPTED,
    UNDER_REPAIR,
    WAITING,
)
from simmodels.simulation.network.state import (
    ANY_OPTION,
    BLOCKED_LINE,
    FIRST_WAITING_LINE,
    FREES,
    NOBODY,
    RESTART,
    SERVING_LINE,
    SHORTEST,
    TAKES,
    USES,
    Core,
    Extras,
    append,
    begin_service,
    cancel,
    choice_for,
    due,
    head,
    leave_line,
    link,
    merged_kernel,
    new_spell,
    report,
    schedule,
    unlink,
)
from variates.sampling.compiled.table_bank import invert
from variates.support.jit import inner_kernel, kernel

_ABOVE_ALL = -1  # a rank
_ANY_SERVER = -2  # at a node where it does not matter who serves


@inner_kernel
def reset(core: Core, extras: Extras) -> int:
    """Start every server's first time up, and return the number of slots that those need."""
    extras.held[:] = 0
    extras.normals[:] = math.nan
    for slot in range(core.customers.size):
        core.customers[slot]["baulks"] = False
    slots = 0
    for number in range(extras.servers.size):
        server = extras.servers[number]
        server["load"] = server["serving"] = server["is_down"] = server["failures"] = 0
        if core.desks[server["node"]]["up"] != NO_TIME:
            _come_up(core, extras, number, 0)
            slots += 1
    return slots


@inner_kernel
def baulks(core: Core, extras: Extras, node: int, u: float) -> bool:
    """Whether a customer with this uniform leaves at the sight of the line."""
    return u < extras.baulking[node, min(core.desks[node]["waiting"], extras.baulking.shape[1] - 1)]


@inner_kernel
def dependent_service(core: Core, extras: Extras, slot: int, node: int, address: int) -> int:
    """A customer's size, or the next value of its series at a node."""
    run, customer = core.run[0], core.customers[slot]
    cell = core.cells[customer["next_flow"], node]
    if cell["series"] == BY_SIZE:
        return ticks(customer["size"], run["rate"])
    u = scrambled(customer["service_key"], address)
    innovation = invert(core.tables, run["innovations"], u)
    level = next_level(extras.predictors, extras.normals, cell["series"], innovation)
    return ticks(invert(core.tables, cell["service"], level), run["rate"])


@merged_kernel
def join(core: Core, extras: Extras, slot: int, now: int) -> None:
    """Within a priority, those who hold what the node takes have a line ahead of the others."""
    customer = core.customers[slot]
    node = customer["node"]
    customer["service"] = customer["remaining"]
    customer["arrived"] = now
    lacks = False
    for pool in range(extras.held.shape[1]):
        lacks |= extras.needs[node, pool, TAKES] > extras.held[slot, pool]
    customer["line"] += lacks
    append(core, customer["line"], slot)
    call_next(core, extras, node, now)


@inner_kernel
def call_next(core: Core, extras: Extras, node: int, now: int) -> None:
    """Start all who can start, at a special node if one is given, and wherever pools are needed."""
    while True:
        best = NOBODY if node == NOBODY else _next_to_start(core, extras, node, now)
        for rival in extras.pool_nodes:
            slot = _next_to_start(core, extras, rival, now)
            if slot != NOBODY and (best == NOBODY or _turn(core, slot) < _turn(core, best)):
                best = slot
        if best == NOBODY:
            return
        _make_way_for(core, extras, best, now)


@kernel(_nrt=False, forceinline=False, no_cpython_wrapper=True)
def call_next_seldom(core: Core, extras: Extras, node: int, now: int) -> None:
    """The same for rare events. They call this one copy, since each takes long to compile."""
    call_next(core, extras, node, now)


@inner_kernel
def _make_way_for(core: Core, extras: Extras, slot: int, now: int) -> None:
    """Interrupt others until the customer can start, and start it."""
    node = core.customers[slot]["node"]
    while True:
        server = _server_for(core, extras, slot, node)
        if server != NOBODY:
            _start(core, extras, slot, server, now)
            return
        victim = _victim(core, node, _rank(core, slot), now)
        if victim == NOBODY:
            return
        _interrupt(core, extras, victim, core.desks[node]["preemption"] == RESTART, now)


@inner_kernel
def _rank(core: Core, slot: int) -> int:
    customer = core.customers[slot]
    return core.cells[customer["flow"], customer["node"]]["rank"]


@inner_kernel
def _serving(core: Core, node: int) -> int:
    return core.desks[node]["first_line"] + SERVING_LINE


@inner_kernel
def _turn(core: Core, slot: int) -> tuple[int, int, int]:
    return _rank(core, slot), core.customers[slot]["arrived"], core.customers[slot]["number"]


@inner_kernel
def _next_to_start(core: Core, extras: Extras, node: int, now: int) -> int:
    desk = core.desks[node]
    if desk["waiting"] < desk["fewest"]:
        return NOBODY
    may_interrupt = desk["preemption"] > 0 and desk["busy"] <= desk["servers"]
    for line in range(FIRST_WAITING_LINE, (core.lines.size - 1) // len(extras.needs)):
        slot = core.lines[desk["first_line"] + line]["first"]
        if slot != NOBODY and (
            _server_for(core, extras, slot, node) != NOBODY
            or (
                may_interrupt
                and _has_units(core, extras, slot, node, False)
                and _victim(core, node, _rank(core, slot), now) != NOBODY
            )
        ):
            return slot
    return NOBODY


@inner_kernel
def _server_for(core: Core, extras: Extras, slot: int, node: int) -> int:
    """A server who could start on the customer at once, if the pools allow it."""
    desk = core.desks[node]
    if desk["busy"] >= desk["servers"] or not _has_units(core, extras, slot, node, True):
        return NOBODY
    if desk["first_server"] == NOBODY:
        return _ANY_SERVER
    for number in range(desk["first_server"], desk["first_server"] + desk["servers"]):
        if not (extras.servers[number]["load"] or extras.servers[number]["is_down"]):
            return number
    return NOBODY


@inner_kernel
def _has_units(core: Core, extras: Extras, slot: int, node: int, with_uses: bool) -> bool:
    """Without `with_uses`, those for the service itself will come from one that is interrupted."""
    for pool in range(extras.held.shape[1]):
        uses = extras.needs[node, pool, USES]
        lacking = max(extras.needs[node, pool, TAKES] - extras.held[slot, pool], 0)
        desk = core.desks[len(extras.needs) + pool]
        if (uses or lacking) and desk["busy"] + lacking + uses * with_uses > desk["servers"]:
            return False
    return True


@inner_kernel
def _victim(core: Core, node: int, rank: int, now: int) -> int:
    """The least urgent in service below a rank, and of those the latest, unless it is finishing."""
    victim = NOBODY
    worst = rank + 1
    slot = core.lines[_serving(core, node)]["first"]
    while slot != NOBODY:
        if _rank(core, slot) >= worst and due(core, slot) > now:
            victim, worst = slot, _rank(core, slot)
        slot = core.customers[slot]["after"]
    return victim


@inner_kernel
def _start(core: Core, extras: Extras, first: int, number: int, now: int) -> None:
    """The service of a batch takes the time of its first customer."""
    node = core.customers[first]["node"]
    desk = core.desks[node]
    size = min(desk["waiting"], desk["most"])
    length = core.customers[first]["remaining"]
    for member in range(size):
        slot = head(core, node) if member else first
        leave_line(core, slot)
        begin_service(core, slot, now, length)
        append(core, _serving(core, node), slot)
        core.customers[slot]["server"] = number
        core.customers[slot]["share"] = desk["share"] / size
    desk["busy"] += 1
    for pool in range(extras.held.shape[1]):
        lacking = max(extras.needs[node, pool, TAKES] - extras.held[first, pool], 0)
        extras.held[first, pool] += lacking
        _change_use(core, extras, pool, lacking + extras.needs[node, pool, USES], now)
    if number != _ANY_SERVER:
        server = extras.servers[number]
        server["load"] = server["serving"] = size
        server["customer"] = first
        if desk["has_busy_clock"]:
            schedule(core, server["slot"], now + server["life"], BREAKDOWN, number)


@inner_kernel
def _stop(core: Core, extras: Extras, slot: int, now: int) -> None:
    """A customer's service is over for now. With the last of a batch, so is the server's work."""
    customer = core.customers[slot]
    node = customer["node"]
    unlink(core, _serving(core, node), slot)
    if customer["server"] != _ANY_SERVER:
        server = extras.servers[customer["server"]]
        server["serving"] -= 1
        if server["serving"]:
            return
        if core.desks[node]["has_busy_clock"]:
            server["life"] = due(core, server["slot"]) - now
            cancel(core, server["slot"])
    for pool in range(extras.held.shape[1]):
        _change_use(core, extras, pool, -extras.needs[node, pool, USES], now)


@inner_kernel
def _leave_server(core: Core, extras: Extras, slot: int) -> None:
    customer = core.customers[slot]
    if customer["server"] != _ANY_SERVER:
        server = extras.servers[customer["server"]]
        server["load"] -= 1
        if server["load"]:
            return
    core.desks[customer["node"]]["busy"] -= 1


@inner_kernel
def _interrupt(core: Core, extras: Extras, slot: int, restarts: bool, now: int) -> None:
    """The customer goes to the head of its line, and hangs up no more."""
    customer = core.customers[slot]
    node = customer["node"]
    customer["remaining"] = customer["service"] if restarts else due(core, slot) - now
    _stop(core, extras, slot, now)
    _leave_server(core, extras, slot)
    report(core, slot, INTERRUPTED, False, now)
    cancel(core, slot)
    customer["state"] = WAITING
    customer["joined"] = now
    customer["started"] = NEVER
    line = customer["line"] = core.cells[customer["flow"], node]["line"]
    link(core, line, slot, NOBODY, core.lines[line]["first"])
    core.desks[node]["waiting"] += 1


@inner_kernel
def end_service(core: Core, extras: Extras, slot: int, u: float, now: int) -> None:
    """Free what the service used, and choose the customer's next class."""
    customer = core.customers[slot]
    if core.desks[customer["node"]]["is_special"]:
        _stop(core, extras, slot, now)
    cell = core.cells[customer["flow"], customer["node"]]
    change = choice_for(core, cell["first_change"], cell["last_change"], scrambled(u, FOR_CLASS))
    customer["next_flow"] = core.choices[change]["target"]


@inner_kernel
def choose(core: Core, extras: Extras, slot: int, route: int) -> int:
    """The node that a rule picks, or `ANY_OPTION` if all are full."""
    rule = core.choices[route]
    chosen = ANY_OPTION
    fewest = NEVER
    for option in range(rule["first_option"], rule["last_option"]):
        node = extras.options[option]
        desk = core.desks[node]
        present = desk["present"] - (node == core.customers[slot]["node"])
        if present >= desk["capacity"]:
            continue
        if rule["rule"] == SHORTEST:
            if present < fewest:
                chosen, fewest = node, present
        elif desk["capacity"] < NEVER or _server_for(core, extras, slot, node) != NOBODY:
            return node
        elif chosen == ANY_OPTION:
            chosen = node
    return chosen


@merged_kernel
def leave(core: Core, extras: Extras, slot: int, was_served: bool, is_last: bool, now: int) -> None:
    """Give up the server and the units that the customer frees here, to whoever is next."""
    customer = core.customers[slot]
    customer["baulks"] = False
    node = customer["node"]
    is_special = core.desks[node]["is_special"] > 0
    if is_special and was_served:
        _leave_server(core, extras, slot)
    has_freed = False
    for pool in range(extras.held.shape[1]):
        if extras.held[slot, pool] and (is_last or extras.needs[node, pool, FREES]):
            _change_use(core, extras, pool, -extras.held[slot, pool], now)
            extras.held[slot, pool] = 0
            has_freed = True
    if is_special or has_freed:
        call_next(core, extras, node if is_special else NOBODY, now)


@inner_kernel
def longest_blocked(core: Core, extras: Extras, node: int) -> tuple[int, int]:
    """The first who waits for a place at a node, and the line in which it stands."""
    line, shared = core.desks[node]["first_line"] + BLOCKED_LINE, core.lines.size - 1
    own, slot = core.lines[line]["first"], core.lines[shared]["first"]
    while slot != NOBODY:
        customer = core.customers[slot]
        if own != NOBODY:
            rival = core.customers[own]
            if (rival["ended"], rival["number"]) < (customer["ended"], customer["number"]):
                break
        rule = core.choices[customer["route"]]
        for option in range(rule["first_option"], rule["last_option"]):
            if extras.options[option] == node:
                return slot, shared
        slot = customer["after"]
    return own, line


@merged_kernel
def change_shift(core: Core, extras: Extras, position: int, now: int) -> None:
    """At a special node or a pool, whose size has just changed."""
    for other in extras.pool_nodes:
        _take_size_due(core, other, now)
    for other in range(len(extras.needs), core.desks.size):
        _take_size_due(core, other, now)
    if position >= len(extras.needs):
        call_next_seldom(core, extras, NOBODY, now)
        return
    desk = core.desks[position]
    if desk["shift_preemption"]:
        excess = desk["busy"] - desk["servers"]
        slot = core.lines[_serving(core, position)]["first"]
        while slot != NOBODY:
            excess -= due(core, slot) == now
            slot = core.customers[slot]["after"]
        for _ in range(excess):
            victim = _victim(core, position, _ABOVE_ALL, now)
            if victim != NOBODY:
                _interrupt(core, extras, victim, desk["shift_preemption"] == RESTART, now)
    call_next_seldom(core, extras, position, now)


@inner_kernel
def _take_size_due(core: Core, position: int, now: int) -> None:
    """Ahead of its own change at this instant, so that nobody starts with those who are leaving."""
    desk = core.desks[position]
    if desk["slot"] != NOBODY and due(core, desk["slot"]) == now:
        desk["servers"] = core.shifts[desk["shift"]]["servers"]


@merged_kernel
def close(core: Core, extras: Extras, now: int) -> None:
    """Nobody else will come, so a batch no longer waits to fill."""
    for node in range(len(extras.needs)):
        if core.desks[node]["fewest"] > 1:
            core.desks[node]["fewest"] = 1
            call_next_seldom(core, extras, node, now)


@merged_kernel
def fail_or_mend(core: Core, extras: Extras, number: int, now: int) -> None:
    """A server's time up is over, or else its repair."""
    server = extras.servers[number]
    node = server["node"]
    desk = core.desks[node]
    report_level(core, extras, node, now)
    desk["since"] = now
    server["is_down"] = not server["is_down"]
    if server["is_down"]:
        desk["down"] += 1
        if server["serving"]:
            _interrupt(core, extras, server["customer"], desk["restarts"] > 0, now)
        rate = core.run[0]["rate"]
        repair = draw(core.tables, rate, desk["repair"], server["repair_key"], server["failures"])
        schedule(core, server["slot"], now + repair, BREAKDOWN, number)
        server["failures"] += 1
    else:
        desk["down"] -= 1
        _come_up(core, extras, number, now)
    call_next_seldom(core, extras, node, now)


@inner_kernel
def _come_up(core: Core, extras: Extras, number: int, now: int) -> None:
    server = extras.servers[number]
    desk = core.desks[server["node"]]
    rate = core.run[0]["rate"]
    server["life"] = draw(core.tables, rate, desk["up"], server["up_key"], server["failures"])
    failure = NEVER if desk["has_busy_clock"] else now + server["life"]
    schedule(core, server["slot"], failure, BREAKDOWN, number)


@inner_kernel
def _change_use(core: Core, extras: Extras, pool: int, units: int, now: int) -> None:
    if units:
        position = len(extras.needs) + pool
        report_level(core, extras, position, now)
        core.desks[position]["since"] = now
        core.desks[position]["busy"] += units


@inner_kernel
def report_level(core: Core, extras: Extras, position: int, now: int) -> None:
    """The time since a pool's use, or the number of a node's servers who are down, last changed."""
    desk = core.desks[position]
    is_pool = position >= len(extras.needs)
    if (desk["busy"] if is_pool else desk["down"]) and now > desk["since"]:
        spell = new_spell(core)
        spell["joined"] = spell["started"] = desk["since"]
        spell["ended"] = spell["left"] = now
        spell["share"] = desk["busy"] if is_pool else desk["down"] / desk["server_count"]
        spell["node"] = position
        spell["number"] = spell["slot"] = spell["flow"] = 0
        spell["is_last"] = False
        spell["outcome"] = IN_USE if is_pool else UNDER_REPAIR
