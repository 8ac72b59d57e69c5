"""The options of a run, checked and with their defaults: above all its warm-up and its length."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import variates as v
from simmodels.simulation.settling import customers_in_period, pace_of
from simmodels.systems.arrival_kinds import is_endless
from simmodels.systems.layout import Layout, System, layout_of
from variates.support import checks
from variates.support.arrays import Floats

USUAL_CUSTOMERS = 100_000  # ten such runs give most queues' mean wait to a few percent
MOST_INTERVALS = 10_000  # each keeps its sums for every node, class and replication
_ALWAYS_AFFORDABLE = 10_000  # customers of warm-up, however short the run
_RUN_PER_WARM_UP = 20  # at least a twentieth, since two moments understate a long tail's memory
_ROUNDING = 1e-9  # of an interval; a last one that is shorter comes from rounding alone


@dataclass(frozen=True, kw_only=True)
class Run:
    """So many `customers` after `warm_up` others, or the time from `warm_up` `until` a time.

    In a closed network, customers are visits, and stand for the time that so many take at least.
    """

    system: System
    customers: Any
    until: float | None
    warm_up: float
    every: float | None = None
    within: float | None = None
    percentiles: tuple[float, ...] = ()
    busy_periods: bool = False
    drops_unfinished: bool = False

    @property
    def layout(self) -> Layout:
        """That of the system."""
        return layout_of(self.system)

    @property
    def seeks_steady_state(self) -> bool:
        """Whether the run stands for one without an end."""
        return self.until is None and self.layout.is_steady

    @property
    def length(self) -> float:
        """About how long it lasts, the warm-up included."""
        if self.edges is None:
            return (self.warm_up + self.customers) / self.layout.arrival_rate
        return self.edges[-1]

    @property
    def visits(self) -> float:
        """About how many it has in that time."""
        return float(self.length * self.layout.visit_rates.sum())

    @cached_property
    def edges(self) -> Floats | None:
        """The times between which it is measured, if they are known. The last step may be short."""
        if self.until is None:
            if self.layout.arrivals:
                return None
            return np.array([self.warm_up, self.warm_up + self.customers]) / pace_of(self.layout)
        step = self.every or self.until - self.warm_up
        count = max(math.ceil((self.until - self.warm_up) / step - _ROUNDING), 1)
        return np.append(self.warm_up + step * np.arange(count), self.until)


def in_time(
    *, customers: int | None, until: float, warm_up: float | None, every: float | None
) -> dict[str, Any]:
    """The fields of a `Run` until a time."""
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
    return {"customers": None, "until": until, "warm_up": warm_up, "every": every}


def in_customers(
    layout: Layout, customers: int | None, warm_up: float | None, settling: Callable[[], float]
) -> dict[str, Any]:
    """Those of a `Run` of customers. Arrivals that end get no warm-up, which would drop them."""
    if customers is not None:
        customers = checks.integer("customers", customers, least=1)
    if warm_up is not None:
        warm_up = checks.integer("warm_up", warm_up, least=0)
    if layout.is_steady:
        customers = customers or in_whole_periods(layout, USUAL_CUSTOMERS)
        warm_up = warm_up_for(settling(), customers) if warm_up is None else warm_up
    elif any(map(is_endless, layout.arrivals)):
        customers = customers or max(USUAL_CUSTOMERS, _recorded(layout))
    elif layout.arrivals and all(isinstance(arrival, v.Trace) for arrival in layout.arrivals):
        customers = _within_trace(_recorded(layout), customers, int(warm_up or 0))
    else:
        raise v.InputError(
            "the arrivals stop for good, so there is no steady state; run until= a time, "
            "or give the process a period="
        )
    return {"customers": customers, "until": None, "warm_up": warm_up or 0, "every": None}


def warm_up_for(settling: float, customers: int) -> int:
    """Long enough to settle, unless that would dwarf the run. A long tail takes a share more."""
    affordable = max(customers, _ALWAYS_AFFORDABLE)
    return max(math.ceil(min(settling, affordable)), customers // _RUN_PER_WARM_UP)


def in_whole_periods(layout: Layout, customers: int) -> int:
    """At least so many customers, and whole periods, so that all hours count alike."""
    cycle = customers_in_period(layout)
    return round(math.ceil(customers / cycle) * cycle) if cycle else customers


def round_up(number: float) -> int:
    """To one significant digit."""
    unit = 10 ** max(math.floor(math.log10(number)), 0)
    return math.ceil(number / unit) * unit


def _recorded(layout: Layout) -> int:
    return sum(arrival.gaps.size for arrival in layout.arrivals if isinstance(arrival, v.Trace))


def _within_trace(size: int, customers: int | None, warm_up: int) -> int:
    needed = warm_up + (customers or 1)
    if needed > size:
        raise v.InputError(
            f"the trace ends after {size:,} arrivals, but the warm-up and the customers need "
            f"{needed:,}; leave both out to replay all of it, or use fit_arrivals() for a process "
            "that goes on"
        )
    return customers or size - warm_up
