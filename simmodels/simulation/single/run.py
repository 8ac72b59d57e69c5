"""Two ways to follow a G/G/c queue's sample path: the SimPy model, and compiled recursions.

Each hands its customers to a sink in blocks, so memory does not grow with the run. The sink
must copy what it keeps, since the arrays are used again.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

import variates as v
from simmodels.analytic.numerics import lattice
from simmodels.simulation.length import Run
from simmodels.simulation.record import Record
from simmodels.simulation.single import kernels
from simmodels.simulation.single.tally import Tally
from simmodels.systems.arrival_kinds import marginal_gap
from simmodels.systems.services import marginal_service, service_generator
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
    recursion = kernels.one_server if queue.servers == 1 else kernels.many_servers
    arrival = queue.arrival.generator(streams["arrival"])
    service = service_generator(queue, streams)
    backlog = np.zeros(queue.servers)
    for done in range(0, customers, BLOCK):
        size = min(BLOCK, customers - done)
        if done == 0 or size < BLOCK:  # full blocks share their arrays
            gaps, services, waits = np.empty((_COLUMNS, size))
        recursion(
            arrival.sample(size, out=gaps), service.sample(size, out=services), waits, backlog
        )
        sink(gaps, services, waits)


class LineRunner:
    """Makes one run after another. The recursions restart their clock with each block."""

    def __init__(self, run: Run, *, is_compiled: bool) -> None:
        assert isinstance(run.system, Station)
        self._run = run
        self._queue = run.system
        self._is_compiled = is_compiled
        self._total = int(run.warm_up) + run.customers
        self._step = wait_step(self._queue)
        times = marginal_service(self._queue), marginal_gap(self._queue.arrival)
        self._has_ties = not any(time.is_continuous for time in times)
        customers = min(self._total, BLOCK) if is_compiled else self._total
        # The longest wait that rounding alone could produce, or hide.
        self.noise = _ROUNDING * customers / self._queue.arrival_rate

    def records(self, streams: v.Streams, batches: int = 1, watcher: Any = None) -> list[Record]:
        """The record of each batch of one run. Their sizes differ by one customer at most."""
        sizes = [(self._run.customers + batch) // batches for batch in range(batches)]
        records = []
        tally = Tally(self._run, self._step)

        def sink(gaps: Floats, services: Floats, waits: Floats) -> None:
            nonlocal tally
            while sizes and waits.size >= (room := sizes[-1] - tally.customers):
                tally.add(gaps[:room], services[:room], waits[:room])
                records.append(tally.record())
                sizes.pop()
                if not sizes:
                    return
                tally = Tally(self._run, self._step)
                gaps, services, waits = gaps[room:], services[room:], waits[room:]
            tally.add(gaps, services, waits)

        self.follow(streams, sink, watcher)
        return records

    def follow(self, streams: v.Streams, sink: Sink, watcher: Any = None) -> None:
        """Hand over the customers after the warm-up, with the rounding taken out of their waits.

        Where both times have atoms, a customer can arrive just as a server comes free. In floating
        point 0.1 + 0.2 exceeds 0.3, and such a customer would count as delayed.
        """
        queue, step = self._queue, self._step
        to_skip = int(self._run.warm_up)

        def after_warm_up(gaps: Floats, services: Floats, waits: Floats) -> None:
            nonlocal to_skip
            if self._has_ties:
                waits = np.rint(waits / step) * step if step else waits * (waits > self.noise)
            if watcher:  # it sees the warm-up too
                watcher.add(gaps, services, waits)
            if to_skip < waits.size:
                sink(gaps[to_skip:], services[to_skip:], waits[to_skip:])
            to_skip = max(to_skip - waits.size, 0)

        (_run_fast if self._is_compiled else _run_simpy)(queue, streams, self._total, after_warm_up)


@lru_cache(maxsize=64)
def wait_step(queue: Station) -> float:
    """The step of which every wait is a multiple, or 0 if there is none."""
    gap, service = marginal_gap(queue.arrival), marginal_service(queue)
    step = lattice.exact_step(v.Deterministic(0), gap, service)
    return step or float(gap.is_integer and service.is_integer)
