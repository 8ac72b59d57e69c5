"""One line with shifts, as a recursion over its customers in order of arrival.

A search tries dozens of plans on the same customers, and needs only their waits. First come is
first served, so a customer's wait depends on earlier ones alone, and no calendar of events is
needed. Times are ticks, and ties fall as in the network engine, whose sample path this follows.
"""

from typing import NamedTuple

import numpy as np

from simmodels.simulation.network.clock import NEVER
from simmodels.simulation.network.draws import ticks
from simmodels.simulation.single.kernels import replace_least
from variates.support.arrays import Floats, Integers
from variates.support.jit import inner_kernel, kernel

TURNED_AWAY = -1  # in place of a wait
SUMS = "turned_away", "abandoned", "served_in_time", "waited", "server_area", "left_in_time"
# A control of `weigh_draws` is a weight times a deviation, and its rank is the sum of theirs.
_WEIGHT_RANKS, _DEVIATION_RANKS = (0, 0, 0, 1, 1), (0, 1, 0, 1, 1, 1)
RANKS = np.add.outer(_WEIGHT_RANKS, _DEVIATION_RANKS).ravel()


class Customers(NamedTuple):
    """When each arrives, in ticks; and its service and patience, which `rate` turns into ticks."""

    arrivals: Integers
    services: Floats
    patiences: Floats  # empty if nobody hangs up
    rate: float


class Ends(NamedTuple):
    """The ends of the services under way, in buckets of `2**bits` ticks.

    Most buckets have passed by the time that a server is wanted, and are then only counted. The
    others are sorted into `near` in turn, with the earliest last.
    """

    bits: int
    counts: np.ndarray  # by bucket, from 0
    firsts: np.ndarray  # by bucket: a customer, from whom `links` lead to the others
    links: np.ndarray
    near: Integers


class Line(NamedTuple):
    """The customers from each of the `marks` on find so many `servers` on duty."""

    marks: Integers
    servers: Integers
    mean_service: float  # in ticks
    bits: int
    leaving: np.ndarray  # how many, in each bucket of `2**bits` ticks


def buckets_for(arrivals: Integers) -> tuple[int, int]:
    """The bits of a bucket that has an arrival or two, and how many buckets hold them all."""
    last = int(arrivals[-1]) if arrivals.size else 0
    bits = (last // max(arrivals.size, 1)).bit_length()
    return bits, (last >> bits) + 2


@kernel(_nrt=False)
def add_up_gaps(gaps: Floats, rate: float, latest: int, arrivals: Integers) -> None:
    """Write the times of the arrivals that follow the `latest`."""
    for i in range(gaps.size):
        latest = arrivals[i] = min(latest + ticks(gaps[i], rate), NEVER)


@kernel(_nrt=False)
def offer_servers(
    customers: Customers, shifts: Integers, places: Integers, ends: Ends, waits: Integers
) -> None:
    """Write how long each customer would wait for a server, if it did not hang up.

    The `shifts` are rows of servers and lengths, which repeat. If room is limited, `places` is a
    heap of the times at which each place in the system is next free.
    """
    arrivals, services, _, rate = customers
    bits, counts, firsts, links, near = ends
    last_bucket = counts.size - 1
    now = busy = bucket = nearby = shift = 0
    on_duty, shift_end = shifts[0, 0], shifts[0, 1]
    for i in range(arrivals.size):
        if places.size and places[0] > arrivals[i]:
            waits[i] = TURNED_AWAY
            continue
        now = max(now, arrivals[i])
        while (busy >= on_duty or now >= shift_end) and now < NEVER:
            if now >= shift_end:
                shift = (shift + 1) % len(shifts)
                on_duty, shift_end = shifts[shift, 0], min(shift_end + shifts[shift, 1], NEVER)
            elif not on_duty or (nearby and near[nearby - 1] >= shift_end):
                now = shift_end
            elif nearby:
                nearby, busy = nearby - 1, busy - 1
                now = max(now, near[nearby])
            else:
                while bucket < min(now >> bits, last_bucket):
                    busy -= counts[np.uint64(bucket)]
                    bucket += 1
                if busy >= on_duty:
                    j = firsts[bucket]
                    for _ in range(counts[bucket]):
                        _insert(near, nearby, arrivals[j] + waits[j] + ticks(services[j], rate))
                        nearby, j = nearby + 1, links[j]
                    bucket += 1

        wait = waits[i] = now - arrivals[i]
        if wait and wait > _patience(customers, i):
            end = arrivals[i] + _patience(customers, i)
        else:
            end = now + ticks(services[i], rate)
            busy += 1
            own = min(end >> bits, last_bucket)
            if own < bucket:
                _insert(near, nearby, end)
                nearby += 1
            else:
                counts[np.uint64(own)] += 1
                links[i], firsts[np.uint64(own)] = firsts[np.uint64(own)], i
        if places.size:
            replace_least(places, end)


@kernel(_nrt=False)
def add_up(
    customers: Customers,
    waits: Integers,
    firsts: Integers,
    edges: Integers,
    limits: tuple[int, int],
    sums: Floats,
    sojourns: Floats,
) -> None:
    """Add the `SUMS` of each slot, whose customers begin at `firsts` and whose times at `edges`.

    Slot 0 is the warm-up. The `limits` are those of a wait and of a sojourn. Unless `sojourns` is
    empty, each customer's is written there.
    """
    arrivals, services, _, rate = customers
    for slot in range(len(sums)):
        turned_away = abandoned = served_in_time = left_in_time = 0
        waited = work = 0.0
        (within, longest), closes = limits, edges[slot + 1]
        for i in range(np.uint64(firsts[slot]), np.uint64(firsts[slot + 1])):
            wait, patience = waits[i], _patience(customers, i)
            if wait == TURNED_AWAY:
                turned_away += 1
                continue
            is_served = wait <= patience
            wait, service = min(wait, patience), is_served * ticks(services[i], rate)
            abandoned += not is_served
            served_in_time += is_served & (wait <= within)
            left_in_time += wait + service <= longest
            waited += wait
            if sojourns.size:
                sojourns[i] = wait + service
            start = arrivals[i] + wait
            if start + service <= closes:
                work += service
            else:
                _share_out(sums[:, 4], edges, slot, start, start + service)
        sums[slot, 0], sums[slot, 1], sums[slot, 2] = turned_away, abandoned, served_in_time
        sums[slot, 3], sums[slot, 4], sums[slot, 5] = waited, sums[slot, 4] + work, left_in_time


@kernel(_nrt=False, fastmath={"contract"})
def weigh_draws(
    customers: Customers, gaps: Floats, waits: Integers, caps: Floats, line: Line, sums: Floats
) -> None:
    """Write the martingale controls of the customers before each mark, into its row of `sums`.

    `gaps` lead to each one's successor. `caps` has a row for each deviation, with a cap on its time
    and the mean under that: two for the gap, three for the service, and one for the patience.
    """
    arrivals, services, patiences, rate = customers
    marks, servers, mean_service, bits, leaving = line
    present = bucket = 0
    for row in range(1, marks.size):
        for place in range(sums.shape[1]):
            sums[row, place] = sums[row - 1, place]
        on_duty = max(servers[row - 1], 1)
        scale, per_tick = 1 / np.sqrt(on_duty), on_duty / mean_service
        for i in range(np.uint64(marks[row - 1]), np.uint64(marks[row])):
            while bucket < arrivals[i] >> bits:
                present -= leaving[np.uint64(bucket)]
                bucket += 1
            # The line, or less than 0 the idle servers, on the scale on which a queue responds.
            ahead = waits[i] * per_tick if waits[i] > 0 else present - on_duty
            crowd = (ahead + 0.5) * scale
            level = crowd / (1 + abs(crowd))
            brink = 1 - level * level
            weights = brink, 1 + level, max(crowd, 0.0), 1.0, level * brink

            gap, service = gaps[i], services[i]
            times = gap, gap, service, service, service, patiences[i] if patiences.size else 0.0
            for b in range(len(times)):
                deviation = min(times[b], caps[b, 0]) - caps[b, 1]
                for a in range(len(weights)):
                    sums[row, a * len(times) + b] += weights[a] * deviation

            if waits[i] != TURNED_AWAY:
                stay = _patience(customers, i)
                stay = waits[i] + ticks(services[i], rate) if waits[i] <= stay else stay
                leaving[np.uint64(min((arrivals[i] + stay) >> bits, leaving.size - 1))] += 1
                present += 1


@inner_kernel
def _patience(customers: Customers, i: int) -> int:
    return ticks(customers.patiences[i], customers.rate) if customers.patiences.size else NEVER


@inner_kernel
def _insert(falling: Integers, size: int, time: int) -> None:
    while size and falling[size - 1] < time:
        falling[size] = falling[size - 1]
        size -= 1
    falling[size] = time


@inner_kernel
def _share_out(work: Floats, edges: Integers, slot: int, start: int, end: int) -> None:
    while slot < work.size and edges[slot] < end:
        work[slot] += max(min(end, edges[slot + 1]) - max(start, edges[slot]), 0)
        slot += 1
