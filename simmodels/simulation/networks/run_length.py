"""How long a run of the general model lasts, and how it is cut into stretches."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

import variates as v
from simmodels.simulation.arrival_memory import memory_of
from simmodels.simulation.relaxation import (
    RELAXATIONS,
    USUAL_CUSTOMERS,
    walk_relaxation,
    warm_up_for,
    within_trace,
)
from simmodels.systems.arrival_kinds import marginal_gap
from simmodels.systems.given_inputs import is_endless, rate_of
from simmodels.systems.layout import SystemLayout
from simmodels.systems.schedule import Schedule, mean_servers
from simmodels.systems.station import load_on
from variates.support import checks
from variates.support.arrays import Floats

MOST_INTERVALS = 10_000  # each keeps its sums for every node, class and replication
_ROUNDING = 1e-9  # of an interval; a last one that is shorter comes from rounding alone
_LONG_PATIENCE = 0.9  # the quantile of patience that stands for how long a line remembers
_NEAREST_TO_FULL = 1e-3  # a load of exactly 1 would remember for ever


@dataclass(frozen=True, kw_only=True)
class RunLength:
    """A number of `customers` after `warm_up` others, or the time from `warm_up` `until` a time."""

    customers: int | None
    until: float | None
    warm_up: float
    every: float | None

    @property
    def edges(self) -> Floats:
        """The times between which a run `until` a time is measured. The last step may be short."""
        assert self.until is not None
        step = self.every or self.until - self.warm_up
        count = max(math.ceil((self.until - self.warm_up) / step - _ROUNDING), 1)
        return np.append(self.warm_up + step * np.arange(count), self.until)

    def duration(self, layout: SystemLayout) -> float:
        """About how long the run takes on the clock."""
        if self.customers is None:
            return float(self.edges[-1])
        return (self.warm_up + self.customers) / layout.arrival_rate


def run_length(
    layout: SystemLayout,
    *,
    customers: int | None,
    until: float | None,
    warm_up: float | None,
    every: float | None,
) -> RunLength:
    """The options of a run: checked, or else by default."""
    if until is None:
        if every is not None:
            raise v.InputError("every= cuts a run into intervals of time, so it needs until=")
        customers, warm_up = _counts(layout, customers, warm_up)
        return RunLength(customers=customers, until=None, warm_up=warm_up, every=None)
    if customers is not None:
        raise v.InputError("a run lasts for customers= or until= a time; give only one of them")
    until = checks.positive("until", until)
    warm_up = checks.non_negative("warm_up, which is a time with until=,", warm_up or 0)
    if warm_up >= until:
        raise v.InputError(f"until={until:g} counts from 0, so it must exceed warm_up={warm_up:g}")
    if every is not None:
        every = checks.positive("every", every)
        if (until - warm_up) / every > MOST_INTERVALS:
            raise v.InputError(
                f"every={every:g} makes more than {MOST_INTERVALS:,} intervals; use longer ones"
            )
    return RunLength(customers=None, until=until, warm_up=warm_up, every=every)


def _counts(layout: SystemLayout, customers: int | None, warm_up: float | None) -> tuple[int, int]:
    if customers is not None:
        customers = checks.integer("customers", customers, least=1)
    if warm_up is not None:
        warm_up = checks.integer("warm_up", warm_up, least=0)
    if any(map(is_endless, layout.arrivals)):
        customers = customers or in_whole_periods(layout, USUAL_CUSTOMERS)
        return customers, warm_up_for(settling(layout), customers) if warm_up is None else warm_up
    traces = [arrival for arrival in layout.arrivals if isinstance(arrival, v.Trace)]
    if len(traces) < len(layout.arrivals):
        raise v.InputError(
            "these arrivals stop for good, so there is no steady state; run until= a time, "
            "or give the process a period="
        )
    return within_trace(sum(trace.gaps.size for trace in traces), customers, warm_up or 0)


def customers_in_period(layout: SystemLayout) -> float:
    """The mean arrivals in the longest period of a rate or a schedule, or 0 if none repeats."""
    periods = [memory_of(arrival).cycle / rate_of(arrival) for arrival in _endless(layout)]
    periods += [schedule.period or 0 for schedule in _schedules(layout)]
    return max(periods, default=0) * layout.arrival_rate


def in_whole_periods(layout: SystemLayout, customers: int) -> int:
    """At least so many customers, and whole periods, so that all hours count alike."""
    cycle = customers_in_period(layout)
    return round(math.ceil(customers / cycle) * cycle) if cycle else customers


def settling(layout: SystemLayout) -> float:
    """About how many customers enter before an empty start is forgotten. It may be infinite."""
    memories = [(memory_of(arrival), rate_of(arrival)) for arrival in _endless(layout)]
    bursts = max(memory.span / rate for memory, rate in memories)
    openings = [memory.opening / rate for memory, rate in memories]
    openings += [schedule.starts[-1] for schedule in _schedules(layout) if not schedule.period]
    relaxation = bursts + sum(_relaxation_time(layout, node) for node in range(len(layout.nodes)))
    time = RELAXATIONS * relaxation + max(openings)
    return time * layout.arrival_rate + customers_in_period(layout)


def _relaxation_time(layout: SystemLayout, position: int) -> float:
    """That of a G/G/c queue at the node's load, unless its room or patience cuts the line short."""
    node = list(layout.nodes.values())[position]
    flows = [flow for flow in layout.flows.values() if flow.visit_rates[position]]
    if not flows or not mean_servers(node.servers):
        return 0.0
    rates = np.array([flow.visit_rates[position] for flow in flows])
    services = [time for flow in flows if (time := flow.services[position])]
    mean = np.average([service.mean() for service in services], weights=rates)
    second = np.average(
        [service.var() + service.mean() ** 2 for service in services], weights=rates
    )
    scv = second / mean**2 - 1
    rate = rates.sum()
    load = load_on(node.servers, rate * mean)
    load = min(load, 1 - _NEAREST_TO_FULL) if load <= 1 else max(load, 1 + _NEAREST_TO_FULL)
    arrival_scv = max(
        marginal_gap(arrival).scv() + max(memory_of(arrival).dispersion, 0)
        for arrival in _endless(layout)
    )
    times = [walk_relaxation(load, arrival_scv, scv) / rate]
    if node.capacity is not None:
        times.append((node.capacity - mean_servers(node.servers)) ** 2 / rate)
    if all(patiences := [flow.patiences[position] for flow in flows]):
        times.append(max(float(time.ppf(_LONG_PATIENCE)) for time in patiences if time))
    returns = max(flow.mean_visits[position, position] for flow in flows)
    return float(returns * (min(times) + mean * (1 + scv) / 2))


def _endless(layout: SystemLayout) -> list[v.Distribution | v.ArrivalProcess]:
    return list(filter(is_endless, layout.arrivals))


def _schedules(layout: SystemLayout) -> list[Schedule]:
    return [node.servers for node in layout.nodes.values() if isinstance(node.servers, Schedule)]
