"""A network, or a queue with any feature, as a function from streams to the measures of one run."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

import variates as v
from simmodels.experiments.measure_values import Ratio
from simmodels.queues.general.visit_log import log_columns
from simmodels.simulation.networks.clock import Clock
from simmodels.simulation.networks.groups import Groups, totals_of
from simmodels.simulation.networks.network_engines import NETWORK_ENGINES
from simmodels.simulation.networks.run_length import RunLength, run_length
from simmodels.simulation.networks.run_record import RunRecord
from simmodels.systems.layout import System, SystemLayout, layout_of
from simmodels.systems.measures import PERCENTILES, percentiles_from
from variates.support import checks
from variates.support.arrays import Floats

if TYPE_CHECKING:
    from simmodels.simulation.networks.network_run import NetworkRun, VisitSink

_FEWEST_TICKS = 1000  # in a mean time, so that rounding to ticks changes no result visibly


@dataclass(frozen=True, init=False)
class NetworkModel:
    """One run of a network or of any queue, as a function from `Streams` to a dict of measures.

    A run starts empty. It goes on, and so do the arrivals and the shifts, until every customer whom
    it measures has left. A measure is None if nobody came. `replicate`, `compare` and `study` take
    each share and mean as a ratio of the totals of all the runs, as `simulate` does.

    Parameters
    ----------
    queue : Network or Queue
        What to run.
    customers : int, optional
        How many arrivals from outside each run measures, after its warm-up. By default 100,000,
        rounded up to whole periods of a rate or a schedule; or all of a trace.
    until : float, optional
        Or the time, counted from 0, before which the measured customers arrive.
    warm_up : int or float, optional
        The customers to discard first, by default from the loads. With `until` it is a time, and
        0 by default.
    every : float, optional
        With `until`, the length of the intervals that `simulate` reports.
    within : float, optional
        The longest wait that counts towards "service_level".
    engine : {"simpy", "fast"}, default "simpy"
        The SimPy model, or compiled code that follows the same sample path.
    percentiles : iterable of float, default (50, 90, 95, 99)
        The percentiles of the wait to measure, each from 1 to below 100.

    Raises
    ------
    InputError
        If an argument is out of range, or a trace is too short for the run.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> one_line = sm.Queue(arrival=2, service=3, capacity=1)
    >>> sm.NetworkModel(one_line, customers=100)(v.Streams(seed=1))["block_probability"]
    0.5
    """

    queue: System
    customers: int | None
    until: float | None
    warm_up: float
    every: float | None
    within: float | None
    engine: str
    percentiles: tuple[float, ...]

    def __init__(
        self,
        queue: System,
        *,
        customers: int | None = None,
        until: float | None = None,
        warm_up: float | None = None,
        every: float | None = None,
        within: float | None = None,
        engine: str = "simpy",
        percentiles: Iterable[float] = PERCENTILES,
    ) -> None:
        if not isinstance(queue, System):
            raise v.InputError(f"queue must be a Network or a Queue, not {reprlib.repr(queue)}")
        vars(self)["queue"] = queue
        length = run_length(
            self._layout, customers=customers, until=until, warm_up=warm_up, every=every
        )
        vars(self).update(
            vars(length),
            within=None if within is None else checks.non_negative("within", within),
            engine=checks.choice("engine", engine, NETWORK_ENGINES),
            percentiles=percentiles_from(percentiles),
        )
        self._require_resolution()

    def __call__(self, streams: v.Streams) -> dict[str, float | None]:
        return self._values(self._record(streams))

    def event_log(self, streams: v.Streams) -> dict[str, np.ndarray]:
        """Every visit of one run, the warm-up included. This alone takes memory for each.

        Parameters
        ----------
        streams : Streams
            The random numbers of the run. Replication i of a simulation with some seed has
            ``Streams(seed).replication(i)``.

        Returns
        -------
        dict of str to numpy.ndarray
            The columns of a table, as `pandas.DataFrame` takes them: "customer", from 0 in order of
            arrival; "class" and "node", if there are any; the time "arrived"; the "wait"; when the
            service "started" and "ended", or NaN; when the customer "left" the node; and the
            "outcome", which is "served", "hung up" or "turned away".

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> model = sm.NetworkModel(sm.Queue(arrival=2, service=5, patience=2), until=7)
        >>> model.event_log(v.Streams(seed=1))["outcome"].tolist()
        ['served', 'hung up', 'served']
        """
        blocks: list[np.ndarray] = []
        run = self._start(streams, lambda visits, _: blocks.append(visits.copy()))
        if self.customers is None:
            run.admit_until(int(self._clock.ticks(self._length.edges[-1])))
        else:
            run.admit_customers(int(self.warm_up) + self.customers)
        customers = run.see_out()
        return log_columns(self._layout, self._clock, np.concatenate(blocks), customers)

    def _require_resolution(self) -> None:
        shortest = self._layout.shortest_time
        if shortest * self._clock.rate < _FEWEST_TICKS:
            raise v.InputError(
                f"a time of {shortest:.3g} is too short to be told from 0 on this run's clock; "
                "shorten the run, or bring the longest and the shortest times closer together"
            )

    def _values(self, record: RunRecord) -> dict[str, float | None]:
        values = self._groups.of_each_run([record])
        numbers = {name: column.item() for name, column in values.items()}
        return {name: None if math.isnan(value) else value for name, value in numbers.items()}

    def _ratios(self, streams: v.Streams) -> dict[str, Ratio | float | None]:
        """The measures of one run, with the two totals in place of each quotient."""
        record = self._record(streams)
        totals = totals_of(record.table.sum(axis=0))
        measures: dict[str, Ratio | float | None] = dict(self._values(record))
        for name in measures:
            group, measure = self._groups.names[name]
            if measure.denominator:
                numerators = measure.numerator(totals)
                measures[name] = Ratio(numerators[group], measure.denominator(totals)[group])
        return measures

    def _totals(self, streams: v.Streams) -> Floats:
        """The table of `groups` for each interval of one run."""
        return self._record(streams).table

    def _record(self, streams: v.Streams) -> RunRecord:
        return self._batches(streams, 1)[0]

    def _batches(self, streams: v.Streams, batches: int) -> list[RunRecord]:
        """The record of each batch of one run. A run `until` a time is a single one."""
        from simmodels.simulation.networks.network_tally import NetworkTally

        parts = self._layout, self._groups, self._clock
        if self.customers is None:
            ends = self._clock.ticks(self._length.edges)
            tally = NetworkTally(*parts, stretches=ends.size - 1, within=self.within)
            tally.ends[:] = ends
            run = self._start(streams, tally.add)
            run.admit_until(int(ends[-1]))
        else:
            counts = [int(self.warm_up) + self.customers * i // batches for i in range(batches + 1)]
            last = [count - 1 for count in counts]
            tally = NetworkTally(*parts, stretches=batches, last_customers=last, within=self.within)
            run = self._start(streams, tally.add)
            for stretch, count in enumerate(counts):
                run.admit_customers(count)
                tally.ends[stretch] = run.now
        run.see_out()
        return tally.records()

    def _start(self, streams: v.Streams, sink: VisitSink) -> NetworkRun:
        from simmodels.simulation.networks.network_run import NetworkRun

        if not isinstance(streams, v.Streams):
            raise v.InputError(f"a model takes Streams(seed=...), not {reprlib.repr(streams)}")
        return NetworkRun(self._layout, self._clock, self.engine, streams, sink)

    @cached_property
    def _length(self) -> RunLength:
        return RunLength(
            customers=self.customers, until=self.until, warm_up=self.warm_up, every=self.every
        )

    @cached_property
    def _layout(self) -> SystemLayout:
        return layout_of(self.queue)

    @cached_property
    def _groups(self) -> Groups:
        return Groups(self._layout, self.percentiles, self.within is not None)

    @cached_property
    def _clock(self) -> Clock:
        return Clock.for_run(max(self._length.duration(self._layout), self._layout.longest_service))
