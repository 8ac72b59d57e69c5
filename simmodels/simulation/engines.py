"""Two ways to follow one sample path: the SimPy model, and compiled recursions.

An engine hands its customers to a sink in blocks, so memory does not grow with the run. The sink
must copy what it keeps, since the arrays are used again.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

import variates as v
from simmodels.analytic.numerics import lattice
from simmodels.systems.arrival_kinds import marginal_gap
from simmodels.systems.station import Station
from variates.support.arrays import Floats

if TYPE_CHECKING:
    from simmodels import Queue

Sink: TypeAlias = Callable[[Floats, Floats, Floats], None]  # takes gaps, services and waits

BLOCK = 2**15  # customers; enough to hide the cost of a call, and few enough to stay in the cache
_COLUMNS = 3  # gaps, services and waits
_ROUNDING = 1e-13  # what a few hundred additions can do to a clock, relative to its reading


def _run_simpy(queue: Station, streams: v.Streams, customers: int, sink: Sink) -> None:
    from simmodels.simulation import simpy_queue

    block: list[float] = []

    def flush() -> None:
        sink(*np.array(block, dtype=float).reshape(-1, _COLUMNS).T.copy())
        block.clear()

    def record(*customer: float) -> None:
        block.extend(customer)
        if len(block) == _COLUMNS * BLOCK:
            flush()

    # The template names the public class, but reads only what every station has.
    simpy_queue.run(cast("Queue", queue), streams, customers, record)
    flush()


def _run_fast(queue: Station, streams: v.Streams, customers: int, sink: Sink) -> None:
    from simmodels.simulation import queue_kernels

    recursion = queue_kernels.one_server if queue.servers == 1 else queue_kernels.many_servers
    arrival = queue.arrival.generator(streams["arrival"])
    service = queue.service.generator(streams["service"])
    backlog = np.zeros(queue.servers)
    for done in range(0, customers, BLOCK):
        size = min(BLOCK, customers - done)
        if done == 0 or size < BLOCK:  # full blocks share their arrays
            gaps, services, waits = np.empty((_COLUMNS, size))
        recursion(
            arrival.sample(size, out=gaps), service.sample(size, out=services), waits, backlog
        )
        sink(gaps, services, waits)


@dataclass(frozen=True)
class Engine:
    """A way to run a queue. If it restarts its clock with each block, rounding cannot build up."""

    run: Callable[[Station, v.Streams, int, Sink], None]
    restarts_clock: bool

    def clock_noise(self, queue: Station, customers: int) -> float:
        """The longest wait that rounding alone could produce, or hide."""
        customers = min(customers, BLOCK) if self.restarts_clock else customers
        return _ROUNDING * customers / queue.arrival_rate

    def follow(self, queue: Station, streams: v.Streams, customers: int, sink: Sink) -> None:
        """Run, and take the rounding out of the waits.

        Where both times have atoms, a customer can arrive just as a server comes free. In floating
        point 0.1 + 0.2 exceeds 0.3, and such a customer would count as delayed.
        """
        if queue.service.is_continuous or marginal_gap(queue.arrival).is_continuous:
            return self.run(queue, streams, customers, sink)
        step = wait_step(queue)
        noise = self.clock_noise(queue, customers)

        def clean(gaps: Floats, services: Floats, waits: Floats) -> None:
            sink(gaps, services, np.rint(waits / step) * step if step else waits * (waits > noise))

        return self.run(queue, streams, customers, clean)


ENGINES = {
    "simpy": Engine(_run_simpy, restarts_clock=False),
    "fast": Engine(_run_fast, restarts_clock=True),
}


@lru_cache(maxsize=64)
def wait_step(queue: Station) -> float:
    """The step of which every wait is a multiple, or 0 if there is none."""
    gap = marginal_gap(queue.arrival)
    step = lattice.exact_step(v.Deterministic(0), gap, queue.service)
    return step or float(gap.is_integer and queue.service.is_integer)
