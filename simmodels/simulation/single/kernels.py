"""The compiled loops over a block of customers. Each carries its state on in a small array."""

import numpy as np

from variates.support.arrays import Floats, Integers
from variates.support.jit import inner_kernel, kernel, widen

_STRETCH = 64  # bins, of which the number of all is a multiple


@kernel(_nrt=False)
def one_server(gaps: Floats, services: Floats, waits: Floats, backlog: Floats) -> None:
    """Lindley's recursion. `backlog` holds the work that is left just after the last arrival."""
    wait, service = backlog[0], 0.0
    for i in range(gaps.size):
        wait = max(wait + (service - gaps[i]), 0.0)  # the bracket need not wait for the last wait
        waits[i], service = wait, services[i]
    backlog[0] = wait + service


@kernel(_nrt=False)
def many_servers(gaps: Floats, services: Floats, waits: Floats, backlog: Floats) -> None:
    """Each customer takes the server that is free first. `backlog` is a heap of those times."""
    now = 0.0
    for i in range(gaps.size):
        now += gaps[i]
        start = max(backlog[0], now)
        waits[i] = start - now
        replace_least(backlog, start + services[i])
    for server in range(backlog.size):  # the next block's clock starts at 0, and stays accurate
        backlog[server] -= now


@inner_kernel
def replace_least(heap: np.ndarray, value: float) -> None:
    """Put a value in the place of a binary heap's least."""
    parent, child = 0, 1
    while child < heap.size:
        if child + 1 < heap.size:
            child += heap[child + 1] < heap[child]
        if value <= heap[child]:
            break
        heap[parent] = heap[child]
        parent, child = child, 2 * child + 1
    heap[parent] = value


@kernel(_nrt=False)
def add_up(
    gaps: Floats, services: Floats, waits: Floats, counts: Integers, shift: int, first_bin: int
) -> tuple[float, float, float, float, int, float]:
    """The sums of gaps, services, waits, squared waits, delays and cubed services.

    Unless `counts` is empty, the waits go in the bins of one row, and the sojourns of another.
    """
    elapsed = work = waited = squares = cubes = 0.0
    delays = 0
    last = counts.shape[1] - 1
    for i in range(waits.size):
        elapsed += gaps[i]
        work += services[i]
        cubes += services[i] * services[i] * services[i]
        waited += waits[i]
        squares += waits[i] * waits[i]
        delays += waits[i] > 0
        if last > 0:
            counts[0, _bin_of(waits[i], shift, first_bin, last)] += 1
            counts[1, _bin_of(waits[i] + services[i], shift, first_bin, last)] += 1
    return elapsed, work, waited, squares, delays, cubes


@inner_kernel
def _bin_of(time: float, shift: int, first_bin: int, last: int) -> np.uint64:
    return np.uint64(
        min(max((widen(np.float64(time).view(np.int64)) >> shift) - first_bin, 0), last)
    )


@kernel(_nrt=False)
def gather(counts: Integers, bins: np.ndarray) -> tuple[int, int]:
    """Move the counts above 0 to the front, and note their `bins`. Give how many, and the largest.

    A short run leaves most stretches of bins empty, which vector instructions soon show.
    """
    size = largest = 0
    for start in range(0, counts.size, _STRETCH):
        total = 0
        for place in range(_STRETCH):
            total += counts[np.uint64(start + place)]
        if not total:
            continue
        for place in range(start, start + _STRETCH):
            count = counts[np.uint64(place)]
            bins[size] = place
            counts[size] = count
            size += count > 0  # a branch would often be misjudged
            largest = max(largest, count)
    return size, largest


@kernel(_nrt=False)
def quantiles(
    bins: Integers, counts: Integers, shift: int, first_bin: int, shares: Floats, found: Floats
) -> None:
    """Fill `found`, for times that are even within each bin. Those in bin 0 count as 0."""
    total = 0
    for count in counts:
        total += count
    for i in range(shares.size):
        rank = shares[i] * total
        place, reached = 0, counts[0]
        while reached < rank and place + 1 < counts.size:
            place += 1
            reached += counts[place]
        left = np.int64(bins[place] + first_bin << shift).view(np.float64)
        right = np.int64(bins[place] + first_bin + 1 << shift).view(np.float64)
        found[i] = right - (right - left) * (reached - rank) / counts[place] if bins[place] else 0.0


@kernel(_nrt=False)
def add_busy_periods(services: Floats, waits: Floats, length: float, sums: Floats) -> float:
    """Add the powers 0, 1, ... of each period that ends, and return the length of the open one.

    A period begins with a customer who does not wait, and lasts for the services that follow.
    `length` is NaN until one has begun.
    """
    for i in range(waits.size):
        if waits[i] == 0:
            if not np.isnan(length):
                power = 1.0
                for order in range(sums.size):
                    sums[order] += power
                    power *= length
            length = 0.0
        length += services[i]
    return length


@kernel(_nrt=False)
def first_passages(
    steps: Floats, level: float, heights: Floats, found: int, height: float
) -> tuple[int, float]:
    """Walk on from `height`. On passing the level, note where in `heights` and start again at 0."""
    for step in steps:
        height += step
        if height > level:
            heights[found] = height
            found, height = found + 1, 0.0
            if found == heights.size:
                break
    return found, height
