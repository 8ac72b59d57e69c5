"""Runs of a station, measured by slot, and the estimates that replications of them give."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

import variates as v
from simmodels.experiments.estimates import Estimate
from simmodels.experiments.ratio_estimates import estimate_ratio
from simmodels.queues.estimates import RunTotals
from simmodels.queues.model import NetworkModel
from simmodels.queues.staffing.targets import Target, TargetStatus
from simmodels.queues.tail_estimates import estimate_percentile
from simmodels.simulation.groups import totals_of
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.simulation.record import BIN_BITS, COLUMNS, BinnedTimes, binned
from simmodels.systems.arrival_kinds import rate_of
from simmodels.systems.measures import measure_named
from simmodels.systems.schedule import as_schedule
from simmodels.systems.services import service_generator
from variates.support.arrays import Floats, Integers

if TYPE_CHECKING:
    from simmodels.queues.staffing.kernels import Customers

_LEFT_IN_TIME = len(COLUMNS)  # a further column: the sojourns that are within their limit
_LARGEST_BLOCK = 2**14  # of gaps, which then stay in the processor's cache
_SPARE_ARRIVALS = 16
_ROOM = 1.25  # for a run with more customers than usual


class Tally(NamedTuple):
    """One run's `sums` by slot and column, and perhaps the `sojourns` of each slot."""

    sums: Floats
    sojourns: list[Floats]


class Runner:
    """Makes runs of a `model` of a station, with the results that the model itself would give.

    It counts the sojourns up to `longest_sojourn`, and keeps them all only if it `keeps_sojourns`.
    Its kernels load Numba, so they are imported on first use.
    """

    def __init__(
        self,
        model: NetworkModel,
        confidence: float,
        longest_sojourn: float | None = None,
        keeps_sojourns: bool = False,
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
        last = int(arrivals[-1]) if size else 0
        bits = (last // max(size, 1)).bit_length()
        buckets = (last >> bits) + 2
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
        if model._run.edges is None:
            firsts = np.array([0, model.warm_up, arrivals.size])
            edges = np.where(firsts > 0, arrivals[firsts - 1], 0)
        else:
            edges = np.append(0, self.clock.ticks(model._run.edges))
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
        sums = np.zeros((times.size - 1, _LEFT_IN_TIME + 1))
        sums[:, _LEFT_IN_TIME] = columns.pop("left_in_time")
        for name, values in columns.items():
            sums[:, COLUMNS.index(name)] = values
        by_slot = np.split(stays / rate, firsts[1:-1])[1:] if self._keeps_sojourns else []
        return Tally(sums, [own[~np.isnan(own)] for own in by_slot])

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


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The `sums` by replication, interval and column; and any `sojourns`, as bins with counts."""

    model: NetworkModel
    confidence: float
    sums: Floats
    sojourns: Sequence[Sequence[tuple[Floats, Floats]]] = ()

    @classmethod
    def together(cls, parts: Sequence[Outcomes]) -> Outcomes:
        """The replications of all the parts."""
        sums = np.concatenate([part.sums for part in parts])
        sojourns = [own for part in parts for own in part.sojourns]
        return cls(parts[0].model, parts[0].confidence, sums, sojourns)

    def overall(self) -> Outcomes:
        """The same runs, each as a single interval."""
        joined = (np.concatenate(own, axis=1) for own in self.sojourns)
        bins = [[binned(values, counts, BIN_BITS)] for values, counts in joined]
        return Outcomes(self.model, self.confidence, self.sums.sum(axis=1, keepdims=True), bins)

    def column(self, name: str) -> Floats:
        """One of the totals, by replication and interval."""
        return self.sums[:, :, COLUMNS.index(name)]

    def estimates(self, measures: Sequence[str], interval: int = 0) -> dict[str, Estimate]:
        """Each is NaN if nobody came."""
        return {name: self._estimate(name, interval) for name in measures}

    def judged(self, target: Target, interval: int = 0) -> tuple[Target, Estimate]:
        """A target and the estimate that decides it. For a percentile, that is a share."""
        if target.share is None:
            return target, self._totals.estimate(target.measure, interval)
        in_time, customers = self.sums[:, interval, _LEFT_IN_TIME], self.column("customers")
        estimate = estimate_ratio(in_time, customers[:, interval], self.confidence)
        return target.as_service_level(target.limit), estimate

    def status(self, targets: Sequence[Target], interval: int = 0, widening: float = 1) -> int:
        """The worst, with confidence intervals that are so many times as wide."""
        judged = (self.judged(target, interval) for target in targets)
        statuses = (target.status(estimate, widening) for target, estimate in judged)
        return max(statuses, default=TargetStatus.MET)

    def margins(self, targets: Sequence[Target], widening: float) -> Floats:
        """By target and interval, how much better than the limit the worse end is. NaN if empty."""

        def margin(target: Target, interval: int) -> float:
            target, estimate = self.judged(target, interval)
            width = estimate.half_width if estimate.degrees_of_freedom else 0
            return target.slack(estimate.value) - widening * width

        return np.array([[margin(t, i) for i in range(self.sums.shape[1])] for t in targets])

    def losses(self, target: Target) -> Floats:
        """How much of what a target allows over all arrivals is used up by each interval."""
        if target.share is not None:
            good, base = self.sums[:, :, _LEFT_IN_TIME], self.column("customers")
            return (base - good).sum(axis=0) / base.sum() / (1 - target.share)
        measure = measure_named(target.measure)
        assert measure.numerator and measure.denominator
        totals = totals_of(self.sums[:, :, :_LEFT_IN_TIME].sum(axis=0))
        amounts, base = measure.numerator(totals), measure.denominator(totals)
        return (base - amounts if target.is_floor else amounts) / base.sum() / target.allowance

    @cached_property
    def _totals(self) -> RunTotals:
        return RunTotals(self.model, self.sums[:, :, None, :_LEFT_IN_TIME], self.confidence)

    def _estimate(self, name: str, interval: int) -> Estimate:
        if (percent := measure_named(name).percent) is None:
            return self._totals.possible(name, self._totals.estimate(name, interval), interval)
        bins = [own[interval] for own in self.sojourns]
        ends = np.cumsum([0, *(counts.size for _, counts in bins)])
        values, counts = np.concatenate(bins, axis=1)
        times = BinnedTimes(values, counts, ends)
        return estimate_percentile(times, percent / 100, self.confidence)
