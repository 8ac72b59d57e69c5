"""A queue as a model: a function from streams to the measures of one run."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

import variates as v
from simmodels.experiments.runs import Recorded
from simmodels.simulation.engines import ENGINES, Sink
from simmodels.simulation.relaxation import run_lengths
from simmodels.simulation.tally import Tally
from simmodels.systems.measures import PERCENTILES, percentiles_from
from simmodels.systems.station import Station
from variates.support import checks
from variates.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class SamplePath:
    """Every customer of one run after its warm-up, in order of arrival.

    Attributes
    ----------
    gaps : numpy.ndarray
        The time from the previous arrival to each customer's own.
    services : numpy.ndarray
        Each customer's service time.
    waits : numpy.ndarray
        Each customer's wait before service.
    """

    gaps: Floats
    services: Floats
    waits: Floats


@dataclass(frozen=True, init=False)
class QueueModel:
    """One run of a G/G/c queue, as a function from `Streams` to a dict of measures.

    A run starts empty, and draws on the streams named "arrival" and "service".

    Parameters
    ----------
    queue : Queue
        The G/G/c queue to run. For any other, see `NetworkModel`.
    customers : int, optional
        How many customers each run measures, after its warm-up. By default 100,000, rounded up
        to whole periods of an arrival rate that repeats; or all of a trace.
    warm_up : int, optional
        How many customers to discard first. By default it follows from the load and the
        arrivals' memory, and is 0 for a trace.
    engine : {"simpy", "fast"}, default "simpy"
        The SimPy model, or compiled code that follows the same sample path.
    percentiles : iterable of float, default (50, 90, 95, 99)
        The percentiles of the wait to measure, each from 1 to below 100.
    busy_periods : bool, default False
        Whether to measure the first three moments of the busy period, for a single server.
    within : float, optional
        The longest wait that counts towards "service_level".

    Raises
    ------
    InputError
        If an argument is out of range, a trace is too short for the run, or busy periods are asked
        of several servers.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> model = sm.QueueModel(sm.Queue(arrival=4, service=3), customers=100)
    >>> model(v.Streams(seed=1))["utilisation"]
    0.75
    """

    queue: Station
    customers: int
    warm_up: int
    engine: str
    percentiles: tuple[float, ...]
    busy_periods: bool
    within: float | None = None

    def __init__(
        self,
        queue: Station,
        *,
        customers: int | None = None,
        warm_up: int | None = None,
        engine: str = "simpy",
        percentiles: Iterable[float] = PERCENTILES,
        busy_periods: bool = False,
        within: float | None = None,
    ) -> None:
        if not isinstance(queue, Station):
            raise v.InputError(f"queue must be a Queue, not {reprlib.repr(queue)}")
        if not queue.is_plain:
            raise v.InputError(
                "a queue with patience, a capacity, a schedule, classes or a last arrival needs "
                "the general engines; use queue.simulate(), or queue.model() for its NetworkModel"
            )
        if busy_periods and queue.servers > 1:
            raise v.InputError("busy periods are measured for a single server only")
        customers, warm_up = run_lengths(queue, customers, warm_up)
        vars(self).update(
            queue=queue,
            customers=customers,
            warm_up=warm_up,
            engine=checks.choice("engine", engine, ENGINES),
            percentiles=percentiles_from(percentiles),
            busy_periods=bool(busy_periods),
            within=None if within is None else checks.non_negative("within", within),
        )

    def __call__(self, streams: v.Streams) -> dict[str, float]:
        return self._tally(streams).measures()

    def run_in_batches(
        self, streams: v.Streams, batches: int, report: Callable[[dict[str, float]], None]
    ) -> None:
        """Cut one run into consecutive batches, and report the measures of each as it ends.

        Parameters
        ----------
        streams : Streams
            The random numbers of the run.
        batches : int
            The number of batches, whose sizes differ by one customer at most.
        report : callable
            Called with each batch's dict of measures.

        Raises
        ------
        InputError
            If there are more batches than customers.
        """
        self._tally_batches(streams, batches, lambda tally: report(tally.measures()))

    def _tally(self, streams: v.Streams) -> Tally:
        tallies: list[Tally] = []
        self._tally_batches(streams, 1, tallies.append)
        return tallies[0]

    def _measures_and_record(self, streams: v.Streams) -> Recorded:
        tally = self._tally(streams)
        return Recorded(tally.measures(), (tally.record(),))

    def _tally_batches(
        self, streams: v.Streams, batches: int, report: Callable[[Tally], None]
    ) -> None:
        batches = checks.integer("batches", batches, least=1, most=self.customers)
        sizes = [(self.customers + batch) // batches for batch in range(batches)]
        tally = Tally(self.queue, self.percentiles, self.busy_periods, self.within)

        def sink(gaps: Floats, services: Floats, waits: Floats) -> None:
            nonlocal tally
            while sizes:
                room = sizes[-1] - tally.customers
                if waits.size < room:
                    break
                tally.add(gaps[:room], services[:room], waits[:room])
                report(tally)
                sizes.pop()
                if not sizes:
                    return
                tally = Tally(self.queue, self.percentiles, self.busy_periods, self.within)
                gaps, services, waits = gaps[room:], services[room:], waits[room:]
            tally.add(gaps, services, waits)

        self._follow(streams, sink)

    def sample_path(self, streams: v.Streams) -> SamplePath:
        """The customers after the warm-up, one by one. This alone takes memory for each.

        Parameters
        ----------
        streams : Streams
            The random numbers of the run.

        Returns
        -------
        SamplePath
            Their gaps, service times and waits.
        """
        blocks: list[Floats] = []
        self._follow(streams, lambda *columns: blocks.append(np.array(columns)))
        return SamplePath(*np.hstack(blocks))

    def _follow(self, streams: v.Streams, sink: Sink) -> None:
        if not isinstance(streams, v.Streams):
            raise v.InputError(f"a model takes Streams(seed=...), not {reprlib.repr(streams)}")
        to_skip = self.warm_up

        def after_warm_up(gaps: Floats, services: Floats, waits: Floats) -> None:
            nonlocal to_skip
            if to_skip < waits.size:
                sink(gaps[to_skip:], services[to_skip:], waits[to_skip:])
            to_skip = max(to_skip - waits.size, 0)

        total = self.warm_up + self.customers
        ENGINES[self.engine].follow(self.queue, streams, total, after_warm_up)
