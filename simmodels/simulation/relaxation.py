"""How long a queue remembers where it started, counted in customers."""

import math

from simmodels.analytic.station import Station

# A very long gap only empties the queue, so variability beyond this adds nothing to its memory.
_HIGHEST_ARRIVAL_SCV = 50


def settling_customers(queue: Station) -> float:
    """About ten relaxation times, after which an empty start is forgotten. It may be infinite.

    While every server is busy, the wait is a random walk, and it relaxes in 2 variance / drift²
    steps. Many servers also take a few residual service times to fill.
    """
    arrival, service, load = queue.arrival, queue.service, queue.load
    variance = min(arrival.scv(), _HIGHEST_ARRIVAL_SCV) + load**2 * service.scv()
    walk = 2 * variance / (1 - load) ** 2
    filling = load * queue.servers * (1 + service.scv()) / 2
    return 10 * (walk + filling)


def default_warm_up(queue: Station, customers: int) -> int:
    """Long enough to settle, unless that would dwarf the run. A long tail takes a share more."""
    affordable = max(customers, 10_000)
    return max(math.ceil(min(settling_customers(queue), affordable)), customers // 20)
