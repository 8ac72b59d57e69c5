"""Runs of a station, measured by slot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import variates as v
from simmodels.queues.model import NetworkModel
from simmodels.queues.staffing.demand import Demand
from simmodels.queues.staffing.outcomes import TOTALS, Outcomes
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.simulation.record import BIN_BITS, binned
from simmodels.systems.arrival_kinds import rate_of
from simmodels.systems.schedule import as_schedule
from simmodels.systems.services import service_generator
from variates.support.arrays import Floats, Integers
from variates.support.run_trace import Controls

if TYPE_CHECKING:
    from simmodels.queues.staffing.controls import SlotControls
    from simmodels.queues.staffing.kernels import Customers

_LARGEST_BLOCK = 2**14  # of gaps, which then stay in the processor's cache
_SPARE_ARRIVALS = 16
_MOST_BATCHES = 50
_LEAST_IN_BATCH = 2000  # customers
_ROOM = 1.25  # for a run with more customers than usual


class Tally(NamedTuple):
    """One run's `sums` by slot and column, and perhaps each slot's `sojourns` and `controls`."""

    sums: Floats
    sojourns: list[Floats]
    controls: Controls | None


class Runner:
    """Makes runs of a `model` of a station, with the results that the model itself would give.

    It counts the sojourns up to `longest_sojourn`, and keeps them all only if it `keeps_sojourns`.
    With the `demand` behind the model, it adds up martingale controls too.
    Its kernels load Numba, so they are imported on first use.
    """

    def __init__(
        self,
        model: NetworkModel,
        confidence: float,
        longest_sojourn: float | None = None,
        keeps_sojourns: bool = False,
        demand: Demand | None = None,
    ) -> None:
        self.model = model
        self._confidence = confidence
        self._arrays: dict[str, np.ndarray] = {}
        self._keeps_sojourns = keeps_sojourns
        self.clock = Clock.for_run(model._run)
        self._shifts = np.array(self.clock.shifts(model.queue.servers), np.int64)
        limits = model.within, longest_sojourn
        within, longest = (-1 if x is None else int(self.clock.ticks(x)) for x in limits)
        self._limits = within, longest
        self._edges, self._batches = model._run.edges, 1
        self._controls: SlotControls | None = None
        if demand:
            self._add_controls(demand)

    @property
    def length(self) -> tuple[float, float]:
        """Runs that agree in this have the same `arrivals`."""
        return self.clock.rate, self.model.until or self.model.warm_up + self.model.customers

    def arrivals(self, streams: v.Streams) -> Integers:
        """The times of those who are measured or come before them, in ticks, until the next run."""
        from simmodels.queues.staffing import kernels

        model = self.model
        source = model.queue.arrival.generator(streams["arrival"])
        if model.until is None:
            end, expected = NEVER, model.warm_up + model.customers
            size = expected
        else:
            end = int(self.clock.ticks(model.until))
            expected = math.ceil(rate_of(model.queue.arrival, (0, model.until)) * model.until)
            size = min(math.ceil(_ROOM * expected) + _SPARE_ARRIVALS, _LARGEST_BLOCK)
        times = self._array("arrivals", expected + 2 * size, np.int64)
        drawn = latest = 0
        while not drawn or latest < end < NEVER:
            if drawn + size > times.size:
                times = np.resize(times, 2 * times.size)
            gaps = source.sample(size).astype(float, copy=False)
            kernels.add_up_gaps(gaps, self.clock.rate, latest, times[drawn:])
            drawn += size
            latest = int(times[drawn - 1])
        return times[: times[:drawn].searchsorted(end)]

    def waits(self, arrivals: Integers, streams: v.Streams) -> tuple[Customers, Integers]:
        """The customers, and how long each would wait for a server, until the next run."""
        from simmodels.queues.staffing import kernels

        queue, size = self.model.queue, arrivals.size
        if isinstance(queue.service, v.Distribution):
            services = self._drawn(queue.service, streams["service"], size)
        else:
            room = self._array("service", size, float)
            services = service_generator(queue, streams).sample(size, out=room)
        patiences = self._drawn(queue.patience, streams["patience"], size)
        customers = kernels.Customers(arrivals, services, patiences, self.clock.rate)
        bits, buckets = kernels.buckets_for(arrivals)
        counts, firsts = (self._array(name, buckets, np.int32) for name in ("counts", "firsts"))
        counts.fill(0)
        near = np.empty(min(self._shifts[:, 0].max(), size) + 1, np.int64)
        ends = kernels.Ends(bits, counts, firsts, self._array("links", size, np.int32), near)
        places = np.zeros(min(queue.capacity or 0, size), np.int64)
        waits = self._array("waits", size, np.int64)
        kernels.offer_servers(customers, self._shifts, places, ends, waits)
        return customers, waits

    def tally(self, arrivals: Integers, streams: v.Streams) -> Tally:
        """The sums of one run, without its warm-up."""
        from simmodels.queues.staffing import kernels

        model, rate = self.model, self.clock.rate
        customers, waits = self.waits(arrivals, streams)
        if self._edges is None:
            batches = np.linspace(model.warm_up, arrivals.size, self._batches + 1, dtype=np.int64)
            firsts = np.append(0, batches)
            edges = np.where(firsts > 0, arrivals[firsts - 1], 0)
        else:
            edges = np.append(0, self.clock.ticks(self._edges))
            firsts = arrivals.searchsorted(edges)
        found = np.zeros((firsts.size - 1, len(kernels.SUMS)))
        stays = np.full(arrivals.size if self._keeps_sojourns else 0, math.nan)
        kernels.add_up(customers, waits, firsts, edges, self._limits, found, stays)

        columns = dict(zip(kernels.SUMS, found[1:].T, strict=True))
        times = edges[1:] / rate
        columns["outcomes"] = np.diff(firsts[1:])
        columns["customers"] = columns["outcomes"] - columns["turned_away"]
        columns["server_time"] = as_schedule(model.queue.servers).server_time(times[:-1], times[1:])
        columns["waited"] /= rate
        columns["server_area"] /= rate
        sums = np.zeros((times.size - 1, len(TOTALS)))
        for name, values in columns.items():
            sums[:, TOTALS.index(name)] = values
        by_slot = np.split(stays / rate, firsts[1:-1])[1:] if self._keeps_sojourns else []
        controls = None
        if self._controls:
            controls = self._controls.of_run(customers, waits, firsts, streams)
        return Tally(sums, [own[~np.isnan(own)] for own in by_slot], controls)

    def outcomes(self, runs: Sequence[Tally], interval_of: Integers) -> Outcomes:
        """One replication, whose runs each cover the slots of `interval_of` some whole times."""
        sums = np.concatenate([run.sums for run in runs])
        by_slot = sums.reshape(-1, interval_of.size, sums.shape[1]).sum(axis=0)
        table = np.zeros((interval_of.max() + 1, sums.shape[1]))
        np.add.at(table, interval_of, by_slot)
        if not self._keeps_sojourns:
            return Outcomes(self.model, self._confidence, table[None])
        slots = [times for run in runs for times in run.sojourns]
        owners = np.resize(interval_of, len(slots))
        parts = [[slots[s] for s in np.flatnonzero(owners == i)] for i in range(len(table))]
        bins = [binned(x, np.ones(x.size), BIN_BITS) for x in map(np.concatenate, parts)]
        return Outcomes(self.model, self._confidence, table[None], [bins])

    def still_waiting(self, times: np.ndarray, streams: v.Streams) -> int:
        """How many customers of one run are in line at any of these times."""
        (arrivals, _, patiences, _), waits = self.waits(self.arrivals(streams), streams)
        delayed = np.flatnonzero(waits > 0)
        waits, arrivals = waits[delayed], arrivals[delayed]
        if patiences.size:
            waits = np.minimum(waits, self.clock.ticks(patiences[delayed]))
        marks = self.clock.ticks(times)
        passed = marks.searchsorted(arrivals + waits) > marks.searchsorted(arrivals, side="right")
        return int(passed.sum())

    def _add_controls(self, demand: Demand) -> None:
        """A run that is one slot is cut into batches, which give the regression more rows."""
        from simmodels.queues.staffing.controls import SlotControls

        edges = self._edges
        if edges is None or edges.size == 2:
            customers = self.model.customers or self.model._run.visits
            self._batches = int(np.clip(customers // _LEAST_IN_BATCH, 1, _MOST_BATCHES))
            if edges is not None:
                self._edges = np.linspace(edges[0], edges[1], self._batches + 1)
        shifts = as_schedule(self.model.queue.servers)
        self._controls = SlotControls(demand, shifts, self._edges, self.clock)

    def _drawn(self, time: v.Distribution | None, stream: v.Stream, size: int) -> Floats:
        if time is None:
            return np.empty(0)
        if time.is_integer:
            return time.generator(stream).sample(size).astype(float)
        return time.generator(stream).sample(size, out=self._array(stream.name, size, float))

    def _array(self, name: str, size: int, dtype: type) -> np.ndarray:
        """One that the next run writes over, since fresh memory costs as much as the draws."""
        if name not in self._arrays or self._arrays[name].size < size:
            self._arrays[name] = np.empty(math.ceil(_ROOM * size), dtype)
        return self._arrays[name][:size]
