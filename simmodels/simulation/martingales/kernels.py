"""The compiled loops that add draws and spells to the slots, and the slots to the controls.

A *level*, such as the number who wait, is entered as its changes, each in the first slot that
begins after it. So no slot's weights know anything of its own draws.
"""

from typing import Any, NamedTuple

import numpy as np

from simmodels.simulation.network.draws import FIRST_VISIT, NO_TIME, draw, scrambled, ticks
from simmodels.simulation.network.spells import (
    BAULKED,
    BLOCKED,
    IN_SERVICE,
    IN_USE,
    INTERRUPTED,
    PATIENCE,
    ROUTING,
    SERVED,
    SERVICE,
    TURNED_AWAY,
)
from variates.support.arrays import Floats, Integers
from variates.support.jit import inner_kernel, kernel, record_type, widen

# The rows of an input: the sums of X - E X, of Var X, of (X - E X)² - Var X, and of min(X, cap)
# less its mean. Counts and choices have the first two only.
DEVIATION, VARIANCE, SQUARE, CAPPED = range(4)
UNUSED = 0  # the first of the rows that take whatever is not wanted
ONE = CAPPED + 1  # the row of the constant weight

# A random time: its first row, its row in the bank of times, and its moments in ticks.
TIME = record_type("row source", "mean variance cap capped_mean")
# A class at a node: its times, the rows of its levels, and its range among the choices. What lies
# more than `soon` ahead of a service counts in the two rows from `long` on, too.
VISIT = record_type(
    "service patience waiting own busy due long soon address is_batch first last", "size"
)
# One more way on, which a uniform takes with this chance if it has passed those before.
CHOICE = record_type("row scramble", "low high chance")
# The next failure or repair of a server.
SERVER = record_type("up repair down due time count is_down", "up_key repair_key")
CUSTOMER = record_type("number address is_interrupted")
LINE_SUMS = 6  # as many as `totals_of_line` takes


class Slots(NamedTuple):
    """A row for each level and each sum, and a column for each slot from the `first` on."""

    cells: Floats
    first: int
    last: int  # which takes all that comes later, and is never used
    density: float  # slots in a tick
    offset: float
    rate: float  # ticks in a unit of time


class Visits(NamedTuple):
    """What it takes to draw again the times and routes of the customers from number `first` on."""

    visits: np.ndarray  # by class and node
    times: np.ndarray
    choices: np.ndarray
    tables: Any  # of the bank of times
    keys: Floats
    first: int
    customers: np.ndarray  # by the engine's slot
    returns: Integers  # by the engine's slot and node
    seen_out: int  # every service that begins before this time will be reported whole


@inner_kernel
def _place(slots: Slots, time: int) -> float:
    return time * slots.density + slots.offset


@inner_kernel
def _column(slots: Slots, time: int) -> int:
    return widen(min(_place(slots, time), slots.last)) - slots.first


@inner_kernel
def _add(slots: Slots, row: int, column: int, amount: float) -> None:
    slots.cells[np.uint64(row), np.uint64(column)] += amount


@inner_kernel
def _hold(slots: Slots, row: int, begins: int, ends: int, amount: float) -> None:
    """Raise a level from within one column to within another."""
    _add(slots, row, begins + 1, amount)
    _add(slots, row, ends + 1, -amount)


@inner_kernel
def _reveal(slots: Slots, time: np.void, column: int, value: float, share: float) -> None:
    row, deviation = time["row"], value - time["mean"]
    _add(slots, row + DEVIATION, column, share * deviation)
    _add(slots, row + VARIANCE, column, share * time["variance"])
    _add(slots, row + SQUARE, column, share * (deviation * deviation - time["variance"]))
    _add(slots, row + CAPPED, column, share * (min(value, time["cap"]) - time["capped_mean"]))


@inner_kernel
def _stay(slots: Slots, visit: np.void, joined: int, started: int, left: int, due: int) -> None:
    """The sum of the times `due`, less the present for each, is the service that remains."""
    _hold(slots, visit["waiting"], joined, started, visit["size"])
    _hold(slots, visit["busy"], started, left, 1.0)
    _hold(slots, visit["due"], started, left, _place(slots, due))
    if visit["long"] != UNUSED:
        due -= visit["soon"]
        until = max(min(_column(slots, max(due, 0)), left), started)
        _hold(slots, visit["long"], started, until, 1.0)
        _hold(slots, visit["long"] + 1, started, until, _place(slots, due))


@kernel(_nrt=False)
def add_spells(slots: Slots, given: Visits, spells: np.ndarray) -> None:
    """Add the spells of a network. A time is drawn again, as a spell may show only a part."""
    for spell in spells:
        outcome, node = widen(spell["outcome"]), np.uint64(spell["node"])
        if outcome >= IN_USE or outcome in (TURNED_AWAY, BAULKED):
            continue
        visit = given.visits[np.uint64(spell["flow"]), node]
        customer = given.customers[spell["slot"]]
        returns = given.returns[spell["slot"]]
        is_new = not customer["is_interrupted"]
        if customer["number"] != spell["number"]:
            customer["number"], customer["address"] = spell["number"], FIRST_VISIT
            returns[:] = 0
        elif is_new:
            customer["address"] = visit["address"] + returns[node]
            returns[node] += 1
        customer["is_interrupted"] = outcome == INTERRUPTED
        address, own = customer["address"], np.uint64(spell["number"] - given.first)
        joined, started = _column(slots, spell["joined"]), _column(slots, spell["started"])

        patience = given.times[np.uint64(visit["patience"])]
        if is_new and patience["row"] != UNUSED:
            key = given.keys[PATIENCE, own]
            time = draw(given.tables, slots.rate, patience["source"], key, address)
            _reveal(slots, patience, joined, float(time), 1.0)

        is_over = outcome in (SERVED, BLOCKED)
        service, time = given.times[np.uint64(visit["service"])], 0
        if service["source"] != NO_TIME and (is_over or outcome in (INTERRUPTED, IN_SERVICE)):
            if not visit["is_batch"]:
                key = given.keys[SERVICE, own]
                time = draw(given.tables, slots.rate, service["source"], key, address)
                _reveal(slots, service, started, float(time), 1.0 * is_new)
            elif spell["started"] < given.seen_out:  # its members share the first one's time
                time = spell["ended"] - spell["started"]
                _reveal(slots, service, started, float(time), spell["share"])
        _stay(slots, visit, joined, started, _column(slots, spell["left"]), spell["started"] + time)
        if visit["own"] != UNUSED:
            _hold(slots, visit["own"], joined, started, 1.0)

        for place in range(visit["first"], visit["last"] if is_over else 0):
            choice, ended = given.choices[np.uint64(place)], _column(slots, spell["ended"])
            u = scrambled(scrambled(given.keys[ROUTING, own], address), choice["scramble"])
            chance = choice["chance"] * (u >= choice["low"])
            _add(slots, choice["row"], ended, (choice["low"] <= u < choice["high"]) - chance)
            _add(slots, choice["row"] + VARIANCE, ended, chance * (1 - chance))


@kernel(_nrt=False)
def time_line(customers: tuple[Floats, ...], rate: float, latest: Integers, times: Integers) -> int:
    """Fill in when each customer of a G/G/c queue arrives, starts and leaves, and give the last.

    `customers` has their gaps, services and waits, and `latest` the last arrival and start so far.
    """
    gaps, services, waits = customers
    arrival, start, last = latest[0], latest[1], 0
    for i in range(gaps.size):
        arrival += ticks(gaps[i], rate)
        start = max(start, arrival + ticks(waits[i], rate))  # in order, despite rounding
        end = start + ticks(services[i], rate)
        times[0, i], times[1, i], times[2, i] = arrival, start, end
        last = max(last, end)
    latest[0], latest[1] = arrival, start
    return last


@kernel(_nrt=False)
def add_line(slots: Slots, visits: np.ndarray, kinds: np.ndarray, times: Integers) -> None:
    """Add the customers of a G/G/c queue, whose `times` come from `time_line`."""
    visit = visits[0, 0]
    service = kinds[visit["service"]]
    for i in range(times.shape[1]):
        started, end = _column(slots, times[1, i]), times[2, i]
        _reveal(slots, service, started, float(end - times[1, i]), 1.0)
        _stay(slots, visit, _column(slots, times[0, i]), started, _column(slots, end), end)


@kernel(_nrt=False, fastmath={"reassoc"})
def add_up_line(
    services: Floats, waits: Floats, within: float, ends: Integers, sums: Floats
) -> None:
    """Add the `LINE_SUMS` of each batch. The `ends` count from the first of these customers."""
    for batch in range(ends.size - 1):
        first, last = max(ends[batch], 0), min(ends[batch + 1], waits.size)
        work = waited = squares = delays = in_time = 0.0
        for i in range(np.uint64(first), np.uint64(max(first, last))):
            work += services[i]
            waited += waits[i]
            squares += waits[i] * waits[i]
            delays += waits[i] > 0
            in_time += waits[i] <= within
        found = float(max(last - first, 0)), work, waited, squares, delays, in_time
        for place in range(len(found)):
            sums[place, batch] += found[place]


@kernel(_nrt=False)
def add_gaps(
    slots: Slots, kind: np.ndarray, due: int, gaps: Floats, latest: int, end: int
) -> tuple[int, int]:
    """Add arrivals until one falls in the column `end` or later. Give their number, and its time.

    With a row `due` for the time of the next arrival, a gap is revealed as it begins. Without one,
    the arrivals are merely counted.
    """
    gap = kind[0]
    for i in range(gaps.size):
        column = _column(slots, max(latest, 0))
        if column >= end:
            return i, latest
        time = ticks(gaps[i], slots.rate)
        if due == UNUSED:
            _add(slots, gap["row"], column, 1.0 * (latest >= 0))
        else:
            _reveal(slots, gap, column, float(time), 1.0)
            _add(slots, due, column + 1, time * slots.density)
        latest = max(latest, 0) + time
    return gaps.size, latest


@kernel(_nrt=False)
def add_breakdowns(
    slots: Slots, servers: np.ndarray, times: np.ndarray, tables: Any, end: int
) -> None:
    """Add the times up and under repair that begin before the column `end`, by the calendar."""
    for server in servers:
        while _column(slots, server["time"]) < end:
            column, is_down = _column(slots, server["time"]), server["is_down"]
            kind = times[server["repair"] if is_down else server["up"]]
            key = server["repair_key"] if is_down else server["up_key"]
            time = draw(tables, slots.rate, kind["source"], key, server["count"])
            _reveal(slots, kind, column, float(time), 1.0)
            if is_down or server["count"]:
                sign = 2.0 * is_down - 1
                _add(slots, server["down"], column + 1, sign)
                due = _place(slots, server["time"] + is_down * time)
                _add(slots, server["due"], column + 1, sign * due)
            server["time"] += time
            server["count"] += is_down
            server["is_down"] = 1 - is_down


@kernel(_nrt=False)
def add_up_levels(levels: Floats, count: int) -> None:
    """Turn the changes in the first columns into levels, and carry the last of them on."""
    for column in range(count):
        for row in range(levels.shape[0]):
            levels[row, column + 1] += levels[row, column]


@kernel(_nrt=False, fastmath={"reassoc", "contract"})
def add_products(
    slots: Slots,
    count: int,
    pairs: Integers,
    marks: Integers,
    steps: Floats,
    shapes: Floats,
    sums: Floats,
) -> None:
    """Add the products of `pairs` of rows to the `sums`, which are by batch, shape and pair.

    The batches begin at the slots `marks`. The `shapes` in time have a row for each step, and then
    repeat. `steps` has the slot at which the first step begins, and the length of each.
    """
    for batch in range(marks.size - 1):
        start, end = max(marks[batch] - slots.first, 0), min(marks[batch + 1] - slots.first, count)
        while start < end:
            step = widen(max(slots.first + start - steps[0], 0.0) / steps[1])
            stop = max(
                widen(min(steps[0] + (step + 1) * steps[1] - slots.first + 1, end)), start + 1
            )
            shape = shapes[step % shapes.shape[0]]
            for pair in range(pairs.shape[0]):
                left, right = slots.cells[pairs[pair, 0]], slots.cells[pairs[pair, 1]]
                total = 0.0
                for column in range(np.uint64(start), np.uint64(stop)):
                    total += left[column] * right[column]
                for place in range(shape.size):
                    sums[batch, place, pair] += shape[place] * total
            start = stop
