"""The intervals that a plan has a number of servers for, and their names on the clock.

A period is cut into slots of equal length. An interval is one slot, or the same slot of several
weekdays whose arrivals are alike. Those then share one plan, which chance cannot make differ.
"""

from __future__ import annotations

import enum
import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import variates as v
from simmodels.queues.staffing.demand import HOURS_IN, Demand
from simmodels.systems.arrival_kinds import is_endless
from simmodels.systems.schedule import Schedule
from variates.support import checks
from variates.support.arrays import Floats, Integers
from variates.support.notices import warn
from variates.support.time_values import with_weekday

WEEKDAYS = "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"

MOST_SLOTS = 2016  # five minutes each, for a week
_MINUTES_IN_DAY = 1440
_ROUNDING = 1e-9  # relative, of times and of expected counts


class Horizon(enum.Enum):
    """The time that a plan is for."""

    STEADY = enum.auto()  # alike at all times
    PERIODIC = enum.auto()
    ONCE = enum.auto()  # from an empty start until they end


@dataclass(frozen=True, kw_only=True, eq=False)
class Timetable:
    """Slots of one `length` from time 0 on, and the interval that each belongs to.

    `day` is the length of a day, if time 0 is midnight and either a period is a day or a week, or
    the slots lie on the dates of a forecast.
    """

    demand: Demand
    horizon: Horizon
    length: float
    interval_of: Integers
    has_shifts: bool
    day: float | None = None

    @property
    def span(self) -> float:
        """The time that the slots cover."""
        return self.length * self.interval_of.size

    @property
    def size(self) -> int:
        """The number of intervals."""
        return int(self.interval_of.max()) + 1

    @cached_property
    def slots(self) -> list[Integers]:
        """Those of each interval."""
        return [np.flatnonzero(self.interval_of == i) for i in range(self.size)]

    @cached_property
    def arrivals(self) -> Floats:
        """The mean number in one slot of each interval."""
        return self.lagged_arrivals(0)

    @cached_property
    def is_open(self) -> np.ndarray:
        """Whether anybody can arrive in each interval."""
        return self.arrivals > _ROUNDING * self.arrivals.max()

    def lagged_arrivals(self, lag: float) -> Floats:
        """The same as `arrivals`, for slots that are moved back by `lag`."""
        edges = self.length * np.arange(self.interval_of.size + 1)
        if self.horizon is Horizon.PERIODIC:
            counts = np.diff(self.demand.arrival.expected(edges + -lag % self.span))  # type: ignore[union-attr]
        elif self.horizon is Horizon.ONCE:
            counts = np.diff(_expected(self.demand.arrival, np.maximum(edges - lag, 0)))
        else:
            counts = self.demand.rate * np.diff(edges)
        return np.bincount(self.interval_of, counts) / np.bincount(self.interval_of)

    @cached_property
    def distances(self) -> Integers:
        """The fewest slots from each interval to each other one, in either direction."""
        slots = np.arange(self.interval_of.size)
        apart = np.abs(slots[:, None] - slots)
        if self.horizon is Horizon.PERIODIC:
            apart = np.minimum(apart, slots.size - apart)
        rows = np.array([apart[own].min(axis=0) for own in self.slots])
        return np.array([rows[:, own].min(axis=1) for own in self.slots])

    def servers(self, plan: Integers) -> int | Schedule:
        """A number of servers for each interval, as a queue takes them."""
        return self.schedule(plan) if self.has_shifts else int(plan[0])

    def schedule(self, plan: Integers) -> Schedule:
        """The same as a schedule, with a shift for each slot."""
        return Schedule(
            servers=plan[self.interval_of],
            starts=self.length * np.arange(self.interval_of.size),
            period=self.span if self.has_shifts and self.horizon is not Horizon.ONCE else None,
        )

    def date(self, interval: int) -> str | None:
        """That of an interval, if the slots have dates."""
        forecast = self.demand.forecast
        if self.day is None or forecast is None:
            return None
        return str(np.datetime64(forecast.date) + interval // round(self.day / self.length))

    def days(self, interval: int) -> str:
        """The weekdays of an interval, such as "Sun-Thu", if the period is a week; or its date."""
        if date := self.date(interval):
            return with_weekday(date)
        if self.day is None or self.span < 2 * self.day:
            return ""
        slots_a_day = self.interval_of.size // len(WEEKDAYS)
        if slots_a_day * len(WEEKDAYS) != self.interval_of.size:
            return ""
        return _named_days(set((self.slots[interval] // slots_a_day).tolist()))

    def times(self, interval: int) -> tuple[str, str]:
        """When an interval begins and ends: by the clock if its days are known, else as numbers."""
        start = self.length * int(self.slots[interval][0])
        if self.day is None or (self.span > 2 * self.day and not self.days(interval)):
            return f"{start:.10g}", f"{start + self.length:.10g}"
        minute = self.day / _MINUTES_IN_DAY
        begins = round(start / minute) % _MINUTES_IN_DAY
        return _on_the_clock(begins), _on_the_clock(begins + round(self.length / minute))

    def name(self, interval: int) -> str:
        """Such as "Fri 9:00-10:00"."""
        return f"{self.days(interval)} {'-'.join(self.times(interval))}".strip()


def timetable_of(demand: Demand, every: float | None) -> Timetable:
    """The intervals of length `every`, or else a single one."""
    if every is not None:
        every = checks.positive("every", every)
    horizon, span = _horizon_of(demand)
    if horizon is Horizon.STEADY:
        if every is not None:
            warn(
                "these arrivals do not follow the clock, so all intervals get the same servers; "
                "for shifts, use fit_arrivals(model='profile') or a PoissonProcess with a period",
                v.ModelWarning,
            )
        span = every or 1.0
    length = every or span
    if horizon is Horizon.ONCE:
        count = math.ceil(span / length * (1 - _ROUNDING))
        if isinstance(demand.arrival, v.Trace):  # its last arrival must fall inside a slot
            length = every or span * (1 + 2 * _ROUNDING)
            count = math.floor(span * (1 + _ROUNDING) / length) + 1
    else:
        count = round(span / length)
        if not math.isclose(count * length, span, rel_tol=_ROUNDING):
            raise v.InputError(f"every= must divide the arrivals' period, which is {span:.10g}")
    if count > MOST_SLOTS:
        unit = f" {demand.unit}" if demand.unit else ""
        raise v.InputError(
            f"intervals of {length:g}{unit} cut the time of {span:.10g}{unit} into {count:,}, and "
            f"a plan may have {MOST_SLOTS:,}; give a longer every=, in the unit of the arrivals"
            + (", or forecast fewer days" if demand.forecast else "")
        )
    day = _day_of(demand, span, length) if horizon is Horizon.PERIODIC else None
    interval_of = np.arange(count)
    if (forecast := demand.forecast) and forecast.date and every:
        parts = forecast.day / every
        day = forecast.day if math.isclose(parts, round(parts)) else None
    elif day and span > 2 * day and count % len(WEEKDAYS) == 0:
        interval_of = _shared_by_like_days(demand.arrival, day, count // len(WEEKDAYS))  # type: ignore[arg-type]
    return Timetable(
        demand=demand,
        horizon=horizon,
        length=length,
        interval_of=interval_of,
        has_shifts=every is not None,
        day=day,
    )


def _horizon_of(demand: Demand) -> tuple[Horizon, float]:
    """With the period, or the time at which the arrivals end."""
    arrival = demand.arrival
    if isinstance(arrival, v.Trace):
        return Horizon.ONCE, math.fsum(arrival.gaps)
    given = arrival.parameters if isinstance(arrival, v.PoissonProcess) else {}
    if not is_endless(arrival) and not np.any(given.get("rates", 0)):
        raise v.InputError("nobody ever arrives, so there is nothing to staff; check the rates")
    if "starts" not in given:
        return Horizon.STEADY, math.inf
    if "period" in given:
        return Horizon.PERIODIC, given["period"]
    if is_endless(arrival):
        raise v.InputError(
            "this rate neither repeats nor ends, so no plan can cover it; build the process as "
            "PoissonProcess(..., period=...) or PoissonProcess(..., until=...)"
        )
    return Horizon.ONCE, float(given["starts"][np.flatnonzero(given["rates"])[-1] + 1])


def _expected(arrival: object, times: Floats) -> Floats:
    """The mean number of arrivals before each time."""
    if isinstance(arrival, v.Trace):
        return np.searchsorted(np.cumsum(arrival.gaps) * (1 + _ROUNDING), times).astype(float)
    assert isinstance(arrival, v.PoissonProcess)
    return np.asarray(arrival.expected(times))


def _day_of(demand: Demand, period: float, length: float) -> float | None:
    """A fit to plain numbers may start at any hour. Any other day or week starts at midnight."""
    fit = demand.fit
    if demand.unit is None or (isinstance(fit, v.ArrivalFit) and not fit.record.day):
        return None
    day = HOURS_IN["d"] / HOURS_IN[demand.unit]
    minutes = length / day * _MINUTES_IN_DAY
    is_calendar = any(math.isclose(period, days * day) for days in (1, len(WEEKDAYS)))
    return day if is_calendar and math.isclose(minutes, round(minutes)) else None


def _shared_by_like_days(process: v.PoissonProcess, day: float, slots_a_day: int) -> Integers:
    """The interval of each slot of a week. Days are alike if each of their minutes is."""
    minutes = np.linspace(0, len(WEEKDAYS) * day, len(WEEKDAYS) * _MINUTES_IN_DAY + 1)
    totals = process.expected(minutes)
    counts = np.diff(totals).reshape(len(WEEKDAYS), -1)
    is_alike = np.abs(counts[:, None] - counts).max(axis=2) <= _ROUNDING * totals[-1]
    kinds = np.unique(is_alike.argmax(axis=1), return_inverse=True)[1]
    return (kinds[:, None] * slots_a_day + np.arange(slots_a_day)).ravel()


def _named_days(days: set[int]) -> str:
    """Runs of neighbouring days, which may go on past Sunday."""
    week = len(WEEKDAYS)
    runs = []
    for first in [day for day in sorted(days) if (day - 1) % week not in days] or [0]:
        following = ((first + step) % week for step in range(week))
        *_, last = itertools.takewhile(days.__contains__, following)
        runs.append(WEEKDAYS[first] if last == first else f"{WEEKDAYS[first]}-{WEEKDAYS[last]}")
    return ", ".join(runs)


def _on_the_clock(minutes: int) -> str:
    return f"{minutes // 60}:{minutes % 60:02}"
