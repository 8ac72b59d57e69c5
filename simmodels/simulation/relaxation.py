"""How long a queue remembers where it started, counted in customers."""

import math

import variates as v
from simmodels.simulation.arrival_memory import memory_of
from simmodels.systems.arrival_kinds import marginal_gap
from simmodels.systems.station import Station
from variates.support import checks

USUAL_CUSTOMERS = 100_000  # ten such runs give most queues' mean wait to a few percent
# A very long gap only empties the queue, so variability beyond this adds nothing to its memory.
_HIGHEST_ARRIVAL_SCV = 50
RELAXATIONS = 10  # each shrinks the trace of the start about e-fold
_ALWAYS_AFFORDABLE = 10_000  # customers of warm-up, however short the run
_RUN_PER_WARM_UP = 20  # at least a twentieth, since two moments understate a long tail's memory


def walk_relaxation(load: float, arrival_scv: float, service_scv: float) -> float:
    """With all servers busy the wait is a random walk, which needs 2 variance / drift² steps."""
    return 2 * (min(arrival_scv, _HIGHEST_ARRIVAL_SCV) + load**2 * service_scv) / (1 - load) ** 2


def wait_relaxation(queue: Station) -> float:
    """The customers over which chance in the waits fades about e-fold. It may be infinite."""
    load = queue.load
    scv = queue.service.scv()
    filling = load * queue.servers * (1 + scv) / 2  # the arrivals in a residual service time
    walk = walk_relaxation(load, marginal_gap(queue.arrival).scv(), scv)
    memory = memory_of(queue.arrival)
    bursts = memory.span + 2 * max(memory.dispersion, 0) / (1 - load) ** 2  # more of the variance
    return walk + filling + bursts


def settling_customers(queue: Station) -> float:
    """About ten relaxation times, after which an empty start is forgotten. It may be infinite."""
    memory = memory_of(queue.arrival)
    # What a cycle piles up is gone within one period. An opening rush drains at the spare capacity,
    # and gets twice the mean time for that.
    profile = memory.cycle + 2 * memory.opening / (1 - queue.load)
    return RELAXATIONS * wait_relaxation(queue) + profile


def start_up_bias(queue: Station, customers: int, warm_up: int) -> float:
    """A generous bound on the share of the mean wait that a run loses by starting empty."""
    settling = settling_customers(queue)
    return min(settling / customers, 1.0) * math.exp(-RELAXATIONS * warm_up / settling)


def default_warm_up(queue: Station, customers: int) -> int:
    """The customers that a run of the queue discards, unless the user says."""
    return warm_up_for(settling_customers(queue), customers)


def warm_up_for(settling: float, customers: int) -> int:
    """Long enough to settle, unless that would dwarf the run. A long tail takes a share more."""
    affordable = max(customers, _ALWAYS_AFFORDABLE)
    return max(math.ceil(min(settling, affordable)), customers // _RUN_PER_WARM_UP)


def run_lengths(queue: Station, customers: int | None, warm_up: int | None) -> tuple[int, int]:
    """The customers to measure and those to discard first: checked, or else by default."""
    if customers is not None:
        customers = checks.integer("customers", customers, least=1)
    if warm_up is not None:
        warm_up = checks.integer("warm_up", warm_up, least=0)
    if isinstance(queue.arrival, v.Trace):
        return within_trace(queue.arrival.gaps.size, customers, warm_up or 0)
    if customers is None:
        customers = in_whole_cycles(queue, USUAL_CUSTOMERS)
    return customers, default_warm_up(queue, customers) if warm_up is None else warm_up


def in_whole_cycles(queue: Station, customers: int) -> int:
    """At least so many customers, and whole periods of a rate, so that all hours count alike."""
    cycle = memory_of(queue.arrival).cycle
    return round(math.ceil(customers / cycle) * cycle) if cycle else customers


def within_trace(size: int, customers: int | None, warm_up: int) -> tuple[int, int]:
    """The customers and the warm-up of a run on a trace of this size."""
    needed = warm_up + (customers or 1)
    if needed > size:
        raise v.InputError(
            f"the trace ends after {size:,} arrivals, but the warm-up and the customers need "
            f"{needed:,}; leave both out to replay all of it, or use fit_arrivals() for a process "
            "that goes on"
        )
    return customers or size - warm_up, warm_up
