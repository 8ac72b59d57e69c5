"""How long a queue remembers where it started, counted in customers."""

import math

from simmodels.systems.station import Station

# A very long gap only empties the queue, so variability beyond this adds nothing to its memory.
_HIGHEST_ARRIVAL_SCV = 50
_RELAXATIONS = 10  # each shrinks the trace of the start about e-fold
_ALWAYS_AFFORDABLE = 10_000  # customers of warm-up, however short the run
_RUN_PER_WARM_UP = 20  # at least a twentieth, since two moments understate a long tail's memory


def walk_relaxation(load: float, arrival_scv: float, service_scv: float) -> float:
    """With all servers busy the wait is a random walk, which needs 2 variance / drift² steps."""
    return 2 * (min(arrival_scv, _HIGHEST_ARRIVAL_SCV) + load**2 * service_scv) / (1 - load) ** 2


def settling_customers(queue: Station) -> float:
    """About ten relaxation times, after which an empty start is forgotten. It may be infinite."""
    load = queue.load
    scv = queue.service.scv()
    filling = load * queue.servers * (1 + scv) / 2  # the arrivals in a residual service time
    return _RELAXATIONS * (walk_relaxation(load, queue.arrival.scv(), scv) + filling)


def default_warm_up(queue: Station, customers: int) -> int:
    """Long enough to settle, unless that would dwarf the run. A long tail takes a share more."""
    affordable = max(customers, _ALWAYS_AFFORDABLE)
    return max(math.ceil(min(settling_customers(queue), affordable)), customers // _RUN_PER_WARM_UP)
