"""The compiled loops that add up spells, and that turn the sums into a record.

Waits and sojourns are counted in a hash table, whose key is a bin and whose it is. So only the bins
that occur take memory, however many nodes, classes and intervals there are.
"""

from typing import NamedTuple

import numpy as np

from simmodels.simulation.network.spells import (
    BAULKED,
    HUNG_UP,
    IN_USE,
    INTERRUPTED,
    SERVED,
    TURNED_AWAY,
    UNDER_REPAIR,
    WAITING,
)
from simmodels.simulation.record import BIN_SHIFT, COUNT, RANK_ROUNDING, TAG, TALLIED, VALUE
from variates.support.arrays import Floats, Integers
from variates.support.jit import inner_kernel, kernel, widen

# The power of a tick in each sum. The others are counts, which are sooner added up as integers.
POWERS = {"squared_waits": 2, "cubed_work": 3, "waited": 1}
POWERS |= {name: 1 for name in TALLIED if name.startswith("time_") or name.endswith("_area")}
SUMS = np.dtype([(name, np.float64 if name in POWERS else np.int64) for name in TALLIED])
BIN = np.dtype([("key", np.int64), ("count", np.int64), ("sum", np.float64)])
# What is known of the journey of the customer in a slot, and of a visit that was interrupted.
TRIP = np.dtype(
    [
        (name, np.int64)
        for name in (
            *("number", "stretch", "visits", "wait", "work", "blocked"),
            *("visit_stretch", "visit_wait", "visit_work"),
        )
    ]
)
NO_TRIP = NO_STRETCH = -1

_BIN_BITS = 14  # for as many doublings as the clock has
_BIN_BELOW_ONE_TICK = (int(np.float64(1).view(np.int64)) >> BIN_SHIFT) - 1
MEAN_BITS = BIN_SHIFT + _BIN_BITS
_BIN_MASK = 2**_BIN_BITS - 1
_GOLDEN = (5**0.5 - 1) / 2
_EMPTY = 0


class Ledger(NamedTuple):
    """All that the tally reads and changes.

    The stretches of a run end at the times `ends`; the first is the warm-up, and the last comes
    after the run. If they end after given `counts`, a customer who came from outside counts in its
    stretch with all its visits, and each stretch is a record by itself. Otherwise a journey or a
    visit counts where it begins.
    """

    sums: np.ndarray  # of each cell: by stretch, row and class, with the journeys in the last row
    ends: Integers
    counts: Integers
    trips: np.ndarray
    bins: np.ndarray  # empty if there are no percentiles; a key is a cell, one of `TIMES` and a bin
    filled: Integers  # how many bins are, and then their places
    classes: int
    width: int  # the cells of one stretch
    initial: int  # the customers who were present at time 0
    within: int


@kernel(_nrt=False)
def add_spells(ledger: Ledger, spells: np.ndarray) -> int:
    """Add spells until the bins are half filled, and return how many."""
    ends = ledger.ends
    journeys = ledger.width - ledger.classes  # 0 if the one node's cells are theirs too
    begun = 0
    for index in range(spells.size):
        if 2 * ledger.filled[0] > ledger.bins.size:
            return index
        spell = spells[index]
        flow, outcome = widen(spell["flow"]), widen(spell["outcome"])
        place = widen(spell["node"]) * ledger.classes + flow
        begun = over = _stretch_at(ends, spell["joined"], begun)
        wait = spell["started"] - spell["joined"]
        work = spell["ended"] - spell["started"]
        blocked = spell["left"] - spell["ended"]
        if spell["joined"] < spell["left"] < ends[np.uint64(begun)]:
            _add_areas(_at(ledger, begun, place), spell, wait, work, blocked)
        else:
            _share_out_areas(ledger, spell, begun, place)
            over = _stretch_at(ends, max(spell["left"] - 1, 0), begun)
        if outcome >= IN_USE:
            continue

        trip = ledger.trips[spell["slot"]]
        is_arrival = spell["number"] >= ledger.initial
        is_by_customer = is_arrival & (ledger.counts.size > 0)
        if trip["number"] != spell["number"]:
            _begin_trip(ledger, trip, spell["number"], is_by_customer, begun)
            _at(ledger, trip["stretch"], journeys + flow)["arrivals"] += is_arrival & (journeys > 0)
        own = trip["visit_stretch"]
        if own == NO_STRETCH:
            own = trip["stretch"] if is_by_customer else begun
            _at(ledger, own, place)["arrivals"] += is_arrival | (trip["visits"] > 0)
        else:
            wait += trip["visit_wait"]
            work += trip["visit_work"]
            trip["visit_stretch"] = NO_STRETCH
        if outcome == INTERRUPTED:
            trip["visit_stretch"], trip["visit_wait"], trip["visit_work"] = own, wait, work
            continue
        if outcome == WAITING:
            continue

        visits = widen(outcome != TURNED_AWAY and outcome != BAULKED)
        _add_stay(ledger, own * ledger.width + place, outcome, visits, wait, work, blocked)
        _at(ledger, over, place)["departures"] += outcome == SERVED
        visits = trip["visits"] = trip["visits"] + visits
        wait = trip["wait"] = trip["wait"] + wait
        work = trip["work"] = trip["work"] + work
        blocked = trip["blocked"] = trip["blocked"] + blocked
        if spell["is_last"] and journeys:
            cell = trip["stretch"] * ledger.width + journeys + flow
            _add_stay(ledger, cell, outcome, visits, wait, work, blocked)
            _at(ledger, over, journeys + flow)["departures"] += outcome == SERVED
    return spells.size


@inner_kernel
def _at(ledger: Ledger, stretch: int, place: int) -> np.void:
    return ledger.sums[np.uint64(stretch * ledger.width + place)]


@inner_kernel
def _stretch_at(ends: Integers, time: int, guess: int) -> int:
    while time >= ends[np.uint64(guess)]:
        guess += 1
    while guess and time < ends[np.uint64(guess - 1)]:
        guess -= 1
    return guess


@inner_kernel
def _begin_trip(ledger: Ledger, trip: np.void, number: int, is_by_number: bool, begun: int) -> None:
    trip["number"] = number
    trip["stretch"] = _stretch_at(ledger.counts, number, begun) if is_by_number else begun
    trip["visits"] = trip["wait"] = trip["work"] = trip["blocked"] = 0
    trip["visit_stretch"] = NO_STRETCH


@inner_kernel
def _add_stay(
    ledger: Ledger, cell: int, outcome: int, visits: int, wait: int, work: int, blocked: int
) -> None:
    """A visit or a journey. One that is unfinished counts for its wait alone."""
    sums = ledger.sums[np.uint64(cell)]
    sums["outcomes"] += 1
    if outcome != SERVED:
        sums["turned_away"] += outcome == TURNED_AWAY
        sums["baulked"] += outcome == BAULKED
        sums["abandoned"] += outcome == HUNG_UP
        if not visits:
            return
    is_served = (outcome == SERVED) | (outcome > WAITING)
    sums["served_in_time"] += is_served & (wait <= ledger.within)
    sums["customers"] += 1
    sums["delays"] += wait > 0
    sums["visits"] += visits
    sums["waited"] += wait
    sums["squared_waits"] += float(wait) * float(wait)
    is_over = outcome < WAITING
    if is_over:
        sums["stays"] += 1
        sums["time_present"] += wait + work + blocked
        sums["time_blocked"] += blocked
        sums["cubed_work"] += float(work) * float(work) * float(work)

    if ledger.bins.size and ledger.width <= cell < ledger.sums.size - ledger.width:
        _count(ledger, 2 * cell, wait)
        if is_over:
            _count(ledger, 2 * cell + 1, wait + work + blocked)


@inner_kernel
def _count(ledger: Ledger, histogram: int, time: int) -> None:
    bits = widen(np.float64(time).view(np.int64))
    found = _bin_for(ledger, histogram, max((bits >> BIN_SHIFT) - _BIN_BELOW_ONE_TICK, 0))
    found["count"] += 1
    found["sum"] += time


@inner_kernel
def _bin_for(ledger: Ledger, histogram: int, number: int) -> np.void:
    """One histogram's bins lie side by side, and steps of the golden ratio keep others apart."""
    key = (histogram << _BIN_BITS) + number
    step, mask = widen(_GOLDEN * ledger.bins.size) | 1, ledger.bins.size - 1
    place = np.uint64(histogram * step + number & mask)
    while ledger.bins[place]["key"] != key:
        if ledger.bins[place]["key"] == _EMPTY:
            ledger.bins[place]["key"] = key
            ledger.filled[0] += 1
            ledger.filled[np.uint64(ledger.filled[0])] = place
            break
        place = np.uint64(widen(place) + (step ^ number << 1) & mask)
    return ledger.bins[place]


@kernel(_nrt=False)
def refill(ledger: Ledger, bins: np.ndarray) -> None:
    """Put the bins of a smaller table into the ledger's empty one."""
    for old in bins:
        if old["key"] != _EMPTY:
            new = _bin_for(ledger, old["key"] >> _BIN_BITS, old["key"] & _BIN_MASK)
            new["count"], new["sum"] = old["count"], old["sum"]


@inner_kernel
def _add_areas(sums: np.void, spell: np.void, wait: int, work: int, blocked: int) -> None:
    if spell["outcome"] == UNDER_REPAIR:
        sums["down_area"] += work * spell["share"]
        return
    sums["queue_area"] += wait
    sums["busy_area"] += work
    sums["blocked_area"] += blocked
    sums["server_area"] += work * spell["share"]


@inner_kernel
def _share_out_areas(ledger: Ledger, spell: np.void, stretch: int, place: int) -> None:
    """Share out the wait, the service and the time blocked among the stretches that they span."""
    time = spell["joined"]
    while True:
        end = min(ledger.ends[stretch], spell["left"])
        started = min(max(spell["started"], time), end)
        ended = min(max(spell["ended"], time), end)
        _add_areas(_at(ledger, stretch, place), spell, started - time, ended - started, end - ended)
        if end == spell["left"]:
            return
        time = end
        stretch += 1


@kernel(_nrt=False)
def sorting_keys(
    bins: np.ndarray,
    filled: Integers,
    segments: Integers,
    place_bits: int,
    shift: int,
    keys: Integers,
) -> None:
    """For each filled bin: its segment, the leading bits of its mean, and its place."""
    for index in range(keys.size):
        place = filled[index + 1]
        found = bins[np.uint64(place)]
        mean = widen(np.float64(found["sum"] / found["count"]).view(np.int64))
        segment = segments[np.uint64(found["key"] >> _BIN_BITS)]
        leading = max(mean - (_BIN_BELOW_ONE_TICK << BIN_SHIFT), 0) >> shift
        keys[index] = (segment << MEAN_BITS - shift | leading) << place_bits | place
    filled[0] = 0


@kernel(_nrt=False)
def empty_bins(
    bins: np.ndarray,
    keys: Integers,
    segments: Integers,
    tags: Integers,
    entries: Floats,
    ends: Integers,
) -> None:
    """Move the bins to the `entries`, by their sorted keys, and end each segment."""
    for index in range(keys.size):
        found = bins[np.uint64(keys[index] & bins.size - 1)]
        histogram = np.uint64(found["key"] >> _BIN_BITS)
        entries[index, VALUE] = found["sum"] / found["count"]
        entries[index, COUNT] = found["count"]
        entries[index, TAG] = tags[histogram]
        ends[np.uint64(segments[histogram] + 1)] = index + 1
        found["key"], found["count"], found["sum"] = _EMPTY, 0, 0.0
    for segment in range(1, ends.size):
        ends[segment] = max(ends[segment], ends[segment - 1])


@kernel(_nrt=False)
def find_percentiles(
    entries: Floats, ends: Integers, intervals: int, shares: Floats, found: Floats
) -> None:
    """Fill `found`, by segment, class or last all classes, and share. Each segment is in order."""
    everyone = found.shape[1] - 1
    for segment in range(found.shape[0]):
        first, last = ends[segment], ends[segment + 1]
        for flow in range(everyone + 1):
            least = flow * intervals if flow < everyone else 0.0
            beyond = least + intervals if flow < everyone else np.inf
            total = reached = 0.0
            for index in range(first, last):
                total += entries[index, COUNT] * (least <= entries[index, TAG] < beyond)
            index = first
            for place in range(shares.size if total else 0):
                while reached < shares[place] * total * (1 - RANK_ROUNDING):
                    reached += entries[index, COUNT] * (least <= entries[index, TAG] < beyond)
                    index += 1
                found[segment, flow, place] = entries[index - 1, VALUE]
