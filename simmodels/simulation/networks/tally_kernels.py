"""The compiled loops that add up finished visits."""

import numpy as np

from simmodels.simulation.networks.groups import TALLIED
from simmodels.simulation.networks.visits import (
    BLOCKED,
    HUNG_UP,
    SERVED,
    TURNED_AWAY,
    WAITING,
)
from variates.support.arrays import Floats, Integers
from variates.support.jit import inner_kernel, kernel, widen

SUMS = np.dtype([(name, np.float64) for name in TALLIED])  # with times in ticks

# A wait's bin is named by the leading bits of its float, as in the G/G/c queue's tally. It keeps a
# count and a sum, so that a wait which many customers share comes out exactly.
COUNT, SUM = range(2)
_MANTISSA_BITS = 52
BIN_BITS = 8  # each bin is at most 0.4% wide
_SHIFT = _MANTISSA_BITS - BIN_BITS
_BIN_OF_ONE_TICK = int(np.float64(1).view(np.int64)) >> _SHIFT
BINS = 62 * 2**BIN_BITS  # as many doublings as the clock has


@inner_kernel
def _bin_of(wait: int) -> int:
    bits = widen(np.float64(wait).view(np.int64))
    return max((bits >> _SHIFT) - _BIN_OF_ONE_TICK + 1, 0)


def bins_of(waits: Integers) -> Integers:
    """The bin of each wait, as `_bin_of` gives it."""
    bits = waits.astype(np.float64).view(np.int64)
    return np.maximum((bits >> _SHIFT) - _BIN_OF_ONE_TICK + 1, 0)


@kernel(_nrt=False)
def count_finished(visits: np.ndarray) -> tuple[int, int]:
    """How many visits, and how many customers, come before the oldest who is still present."""
    finished = 0
    customers = 0
    for index in range(visits.size):
        if WAITING <= visits[index]["state"] <= BLOCKED:
            break
        is_last = visits[index]["is_last"]
        finished = index + 1 if is_last else finished
        customers += is_last
    return finished, customers


@kernel(_nrt=False)
def add_journeys(
    visits: np.ndarray,
    customer: int,
    ends: Integers,
    last_customers: Integers,
    within: int,
    sums: np.ndarray,
    histograms: Floats,
) -> None:
    """Add finished customers, of whom the first has the number `customer`, to `sums`.

    Its axes are the stretch of the run, the node or last the whole journey, and the class. The
    stretches end at the times `ends`; the first is the warm-up, and the last comes after the run.
    If they have `last_customers`, a customer counts in its stretch with all its visits. Otherwise
    a journey or a visit counts where it begins.
    """
    is_by_customer = last_customers.size > 0
    journeys = sums.shape[1] - 1
    entered = 0  # the stretch in which the customer entered
    counted = 0
    first = 0
    while first < visits.size:
        while visits[first]["arrived"] >= ends[entered]:
            entered += 1
        while is_by_customer and customer > last_customers[counted]:
            counted += 1
        flow = visits[first]["flow"]
        journey = counted if is_by_customer else entered
        stretch = entered
        total_wait = total_work = total_blocked = 0
        end = first + widen(visits[first]["planned"])
        for index in range(first, end):
            visit = visits[np.uint64(index)]
            node = widen(visit["node"])
            outcome = visit["state"]
            while visit["arrived"] >= ends[stretch]:
                stretch += 1
            wait = visit["started"] - visit["arrived"]
            work = visit["service"] if outcome == SERVED else 0
            blocked = visit["left"] - visit["started"] - work
            own = counted if is_by_customer else stretch
            _add(sums[own, node, flow], outcome, wait, work, blocked, within, 1)
            _add_to_bin(histograms, own, node, flow, outcome, wait)
            if visit["left"] <= ends[stretch]:
                _add_areas(sums[stretch, node, flow], wait, work, blocked)
            else:
                _share_out_areas(sums, ends, stretch, visit, work)
            total_wait += wait
            total_work += work
            total_blocked += blocked
            if outcome != SERVED:
                break
        whole = sums[journey, journeys, flow]
        _add(whole, outcome, total_wait, total_work, total_blocked, within, index + 1 - first)
        _add_to_bin(histograms, journey, journeys, flow, outcome, total_wait)
        first = end
        customer += 1


@inner_kernel
def _add(
    sums: np.void, outcome: int, wait: int, work: int, blocked: int, within: int, visits: int
) -> None:
    if outcome == TURNED_AWAY:
        sums["turned_away"] += 1
        return
    sums["customers"] += 1
    sums["abandoned"] += outcome == HUNG_UP
    sums["served_in_time"] += (outcome == SERVED) & (wait <= within)
    sums["delays"] += wait > 0
    sums["visits"] += visits
    sums["waited"] += wait
    sums["squared_waits"] += float(wait) * float(wait)
    sums["work"] += work
    sums["time_blocked"] += blocked


@inner_kernel
def _add_to_bin(
    histograms: Floats, stretch: int, row: int, flow: int, outcome: int, wait: int
) -> None:
    """There is a histogram for each stretch between the first and the last, or for none."""
    if 0 < stretch <= len(histograms) and outcome != TURNED_AWAY:
        own = histograms[np.uint64(stretch - 1), row, flow, np.uint64(_bin_of(wait))]
        own[COUNT] += 1
        own[SUM] += wait


@inner_kernel
def _add_areas(sums: np.void, wait: int, work: int, blocked: int) -> None:
    sums["queue_area"] += wait
    sums["busy_area"] += work
    sums["blocked_area"] += blocked


@inner_kernel
def _share_out_areas(
    sums: np.ndarray, ends: Integers, stretch: int, visit: np.void, work: int
) -> None:
    """Share out the wait, the service and the time blocked among the stretches that they span."""
    time = visit["arrived"]
    started = visit["started"]
    while True:
        end = min(ends[stretch], visit["left"])
        begun = min(max(started, time), end)
        done = min(max(started + work, time), end)
        areas = sums[stretch, visit["node"], visit["flow"]]
        _add_areas(areas, begun - time, done - begun, end - done)
        if end == visit["left"]:
            return
        time = end
        stretch += 1
