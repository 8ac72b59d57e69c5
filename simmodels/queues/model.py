"""A queue or a network as a model: a function from streams to the measures of one run."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

import variates as v
from simmodels.experiments.runs import Recorded
from simmodels.simulation import engines, length
from simmodels.simulation.engines import ENGINE_NAMES, Engine, engine_for
from simmodels.simulation.groups import Groups
from simmodels.simulation.length import Run
from simmodels.simulation.record import Record
from simmodels.systems.arrival_kinds import rate_of
from simmodels.systems.layout import System, layout_of
from simmodels.systems.measures import PERCENTILES, percentiles_from
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.run_trace import current_trace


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
class SystemModel:
    """A system with the options of its runs, on the first of its `_engines` that fits."""

    queue: Any
    customers: Any
    until: float | None
    warm_up: Any
    every: float | None
    within: float | None
    engine: str
    percentiles: tuple[float, ...]
    busy_periods: bool
    unfinished: str

    _engines: ClassVar[tuple[Engine, ...]] = engines.ENGINES

    def __init__(
        self,
        queue: System,
        *,
        customers: int | None = None,
        until: float | None = None,
        warm_up: float | None = None,
        every: float | None = None,
        within: float | None = None,
        engine: str = "auto",
        percentiles: Iterable[float] = PERCENTILES,
        busy_periods: bool = False,
        unfinished: str = "follow",
    ) -> None:
        if not isinstance(queue, System):
            raise v.InputError(f"queue must be a Queue or a Network, not {reprlib.repr(queue)}")
        if queue.until is not None and customers is not None:
            raise v.InputError(f"this system ends at {queue.until:g}, so leave out customers=")
        vars(self).update(
            queue=queue,
            until=queue.until if until is None else until,
            within=None if within is None else checks.non_negative("within", within),
            engine=checks.choice("engine", engine, ENGINE_NAMES),
            percentiles=percentiles_from(percentiles),
            busy_periods=bool(busy_periods),
            unfinished=checks.choice("unfinished", unfinished, ["follow", "drop"]),
        )
        chosen = self._engine
        if busy_periods and queue.servers > 1:  # type: ignore[attr-defined]
            raise v.InputError("busy periods are measured for a single server only")
        if self.until is not None:
            run = length.in_time(
                customers=customers, until=self.until, warm_up=warm_up, every=every
            )
        elif every is not None:
            raise v.InputError("every= cuts a run into intervals of time, so it needs until=")
        else:
            settling = partial(chosen.settling, queue)
            run = length.in_customers(layout_of(queue), customers, warm_up, settling)
        vars(self).update(run)
        chosen.check(self._run)
        if engine == "auto":  # a model is made for any number of runs
            vars(self)["engine"] = "fast"

    def __call__(self, streams: v.Streams) -> dict[str, Any]:
        (record,) = self._records(streams)
        return self._groups.values(record)

    def __getstate__(self) -> dict[str, Any]:
        """Without what is set up on first use, which holds compiled code."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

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
            service "started" and "ended", and the customer "left" the node, or NaN; and the
            "outcome", which is "served", "hung up", "turned away", "baulked" or "unfinished". A
            visit has a further row, with the outcome "interrupted", for each interruption.

        Examples
        --------
        >>> import simmodels as sm
        >>> import variates as v
        >>> model = sm.NetworkModel(sm.Queue(arrival=2, service=5, patience=2), until=7)
        >>> model.event_log(v.Streams(seed=1))["outcome"].tolist()
        ['served', 'hung up', 'served']
        """
        from simmodels.simulation.network import log

        parts = list(log.visits(self._detailed_runner(self.engine), _checked(streams)))
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        order = np.argsort(columns["customer"], kind="stable")  # for those who never leave
        return {name: column[order] for name, column in columns.items()}

    def _records(self, streams: v.Streams, batches: int = 1) -> list[Record]:
        if (trace := current_trace.get()) is None:
            return self._runner.records(_checked(streams), batches)
        streams = _checked(streams).recording()  # the trace need not follow these generators
        watcher = self._new_watcher(streams)
        records = self._runner.records(streams, batches, watcher)
        trace.systems.append((self, watcher.controls()))
        return records

    def _detailed_runner(self, engine: str) -> Any:
        """One that follows the same sample path, and can tell of every visit."""
        if self._engine is engines.NETWORK and engine == self.engine:
            return self._runner
        return engines.NETWORK.runner(self._run, engine == "fast")

    @cached_property
    def _engine(self) -> Engine:
        options = {
            engines.BUSY_PERIODS: self.busy_periods,
            engines.UNTIL: self.until is not None,
            engines.DROP: self.unfinished == "drop",
        }
        return engine_for(self.queue, [name for name in options if options[name]], self._engines)

    @cached_property
    def _run(self) -> Run:
        names = "customers", "until", "warm_up", "every", "within", "percentiles", "busy_periods"
        options = {name: getattr(self, name) for name in names}
        return Run(system=self.queue, drops_unfinished=self.unfinished == "drop", **options)

    @cached_property
    def _runner(self) -> Any:
        return self._engine.runner(self._run, self.engine == "fast")

    @cached_property
    def _new_watcher(self) -> Callable[[v.Streams], Any]:
        from simmodels.simulation.martingales.watchers import watchers_for

        return watchers_for(self._run, is_line=self._engine is engines.LINE)

    @cached_property
    def _groups(self) -> Groups:
        return Groups(self._run)


class NetworkModel(SystemModel):
    """One run of a network or of any queue, as a function from `Streams` to a dict of measures.

    A measure is None if nobody came. `replicate`, `compare` and `study` take each share and mean as
    a ratio of the totals of all the runs, as `simulate` does.

    Parameters
    ----------
    queue : Network or Queue
        What to run.
    customers, until, warm_up, every, within, engine, percentiles, busy_periods, unfinished
        As in `Network.simulate`.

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

    _engines = (engines.NETWORK,)


class QueueModel(SystemModel):
    """One run of a G/G/c queue, as a function from `Streams` to a dict of measures.

    A run starts empty, and draws on the streams named "arrival" and "service".

    Parameters
    ----------
    queue : Queue
        The G/G/c queue to run for a number of customers. For any other run, see `NetworkModel`.
    customers, until, warm_up, every, within, engine, percentiles, busy_periods, unfinished
        As in `Queue.simulate`.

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

    _engines = (engines.LINE,)

    def run_in_batches(
        self, streams: v.Streams, batches: int, report: Callable[[dict[str, float]], None]
    ) -> None:
        """Cut one run into consecutive batches, and report the measures of each.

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
        batches = checks.integer("batches", batches, least=1, most=self.customers)
        for record in self._records(streams, batches):
            report(self._groups.values(record))

    def sample_path(self, streams: v.Streams) -> SamplePath:
        """The customers after the warm-up, one by one. This takes memory for each.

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
        self._runner.follow(_checked(streams), lambda *columns: blocks.append(np.array(columns)))
        return SamplePath(*np.hstack(blocks))


@dataclass(frozen=True)
class RecordedRuns:
    """Runs whose measures come from their records later. One number shows that each took place."""

    model: SystemModel
    keeps_times: bool = False

    weighs_its_draws = True  # for martingale controls

    @property
    def repays_martingales(self) -> bool:
        """They gain little if they cannot follow most arrivals, and they slow compiled runs."""
        from simmodels.simulation.martingales.design import follows

        layout, until = self.model._run.layout, self.model.until
        lost = [a for a in layout.arrivals if not (follows(a, until) or isinstance(a, v.Trace))]
        return self.model.engine != "fast" or sum(map(rate_of, lost)) <= layout.arrival_rate / 2

    def __call__(self, streams: v.Streams) -> Recorded:
        (record,) = self.model._records(streams)
        kept = record if self.keeps_times else Record(*record[:-1], None)
        return Recorded({"runs": 1.0}, (kept,))


def model_of(system: System, **options: Any) -> SystemModel:
    """The model with these options, of the public class that goes with the engine that fits."""
    model = SystemModel(system, **options)
    public = object.__new__(QueueModel if model._engine is engines.LINE else NetworkModel)
    vars(public).update(vars(model))
    return public


def _checked(streams: v.Streams) -> v.Streams:
    if not isinstance(streams, v.Streams):
        raise v.InputError(f"a model takes Streams(seed=...), not {reprlib.repr(streams)}")
    return streams
