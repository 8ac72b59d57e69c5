"""Arrivals counted in equal cells, with a row for each day."""

import math
from dataclasses import dataclass, replace

import numpy as np

from variates.data.arrival_records import ArrivalCounts, ArrivalRecord
from variates.data.clock_readings import DAYS_IN_WEEK
from variates.errors import InputError
from variates.fitting.processes.cycles import USUAL_DAYS
from variates.fitting.processes.equal_times import Batches
from variates.support.arrays import Booleans, Floats, Integers

HOURS = 24  # coarse comparisons cut any day into this many parts
_MOST_CELLS = 360  # a rate is smoothed on no finer a grid
# Long, sparse logs get coarser cells, so that the cost follows the arrivals and not the days.
_CLOCK_CELLS = (288, 96, 48, 24, 12, 4, 1)
_OTHER_CELLS = (240, 120, 60, 20, 10, 4, 1)
_FREE_CELLS = 120_000  # a year's five minutes
_CELLS_AN_ARRIVAL = 4
_MOST_DAYS = 5_000_000
_ROUNDING = 1e-6  # of a cell


@dataclass(frozen=True, eq=False)
class DayTable:
    """`counts[d, c]` arrivals in the share `exposure[d, c]` of a cell that was observed.

    Row 0 is day number `first_day` of the record's clock. A day's first cell starts at `phase`,
    which is 0 unless counts were taken out of step with midnight.
    """

    counts: Floats
    exposure: Floats
    day: float
    first_day: int
    phase: float = 0.0

    @property
    def cells(self) -> int:
        """The number of cells in a day."""
        return self.counts.shape[1]

    @property
    def width(self) -> float:
        """The length of a cell."""
        return self.day / self.cells

    @property
    def row_name(self) -> str:
        """What a row is called: a day if it lasts 24 hours in some unit, and else a period."""
        return "day" if _is_usual(self.day) else "period"

    @property
    def weekdays(self) -> Integers:
        """Each row's day of the week, from 0 for Monday."""
        return (self.first_day + np.arange(len(self.counts))) % DAYS_IN_WEEK

    @property
    def observed(self) -> Booleans:
        """Which days were observed at all."""
        return self.exposure.sum(axis=1) > 0

    @property
    def repeats(self) -> int:
        """On how many days the time of a typical arrival was observed."""
        seen = np.count_nonzero(self.exposure[self.counts.any(axis=1)], axis=0)
        return max(round(np.average(seen, weights=self.counts.sum(axis=0) + _ROUNDING)), 1)

    def time(self, cell: int) -> float:
        """When a cell starts, with the cells of all rows numbered in turn."""
        return self.first_day * self.day + self.phase + cell * self.width

    def listed_in(self, record: ArrivalRecord) -> list[int]:
        """The rows that the record's calendar lists, if rows are its days."""
        is_daily = self.day == record.day
        return list(record.special_days(self.first_day, len(self.counts))) if is_daily else []

    def last(self, days: int) -> "DayTable":
        """The table of at most so many of the latest days."""
        skipped = max(len(self.counts) - days, 0)
        counts, exposure = self.counts[skipped:], self.exposure[skipped:]
        return replace(self, counts=counts, exposure=exposure, first_day=self.first_day + skipped)

    def without(self, cells: Booleans) -> "DayTable":
        """The table with these cells unobserved."""
        return replace(self, counts=self.counts * ~cells, exposure=self.exposure * ~cells)


def split_period(period: float, day: float | None) -> tuple[float, bool]:
    """The length of a row for a period, and whether the period is a week of such rows."""
    for length in (day,) if day else USUAL_DAYS:
        if math.isclose(period, DAYS_IN_WEEK * length):
            return length, True
    return period, False


def in_parts(values: Floats, parts: int) -> Floats:
    """Sums over at most so many nearly equal parts of the last axis."""
    cells = values.shape[-1]
    return np.add.reduceat(values, np.unique(np.arange(parts) * cells // parts), axis=-1)


def runs(flags: Booleans) -> tuple[Integers, Integers]:
    """Where each run of true values starts, and where the next false one is."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return changes[::2], changes[1::2]


def table_of_times(batches: Batches, day: float) -> DayTable:
    """Count the batches. Nothing is observed before the first of them or after the last."""
    wall = batches.wall
    first_day = math.floor(wall[0] / day)
    days = math.floor(wall[-1] / day) - first_day + 1
    if days > _MOST_DAYS:
        raise InputError(
            f"a period of {day:g} goes {days:,} times into the record; give it in the times' unit"
        )
    affordable = max(_FREE_CELLS, _CELLS_AN_ARRIVAL * wall.size, days)
    choices = _CLOCK_CELLS if _is_usual(day) else _OTHER_CELLS
    cells = next(cells for cells in choices if days * cells <= affordable)

    def place(times: Floats) -> Floats:
        return np.clip((times - first_day * day) * (cells / day), 0, days * cells - _ROUNDING)

    places = place(wall)
    counts = np.bincount(places.astype(np.int64), minlength=days * cells).astype(float)
    # The first and last cells count in full, since a sliver with an arrival in it would stand out.
    exposure = np.zeros_like(counts)
    exposure[int(places[0]) : int(places[-1]) + 1] = 1
    for change in np.flatnonzero(np.diff(batches.offsets)):
        # The wall clock skips or repeats an hour somewhere between these two arrivals.
        readings = place(batches.times[change : change + 2, None] + batches.offsets[change:][:2])
        exposure[int(readings.min()) : int(readings.max()) + 1] = 0
    shape = days, cells
    return DayTable((counts * exposure).reshape(shape), exposure.reshape(shape), day, first_day)


def table_of_counts(record: ArrivalCounts, day: float) -> DayTable:
    """Lay counts out by day, joining intervals if there are too many."""
    intervals = round(day / record.interval)
    if intervals < 1 or abs(day / record.interval - intervals) > _ROUNDING * intervals:
        raise InputError(
            f"a period of {day:g} is not a whole number of intervals of {record.interval:g}; "
            "give a period= that is"
        )
    first = math.floor(record.start / record.interval + _ROUNDING)
    phase = record.start - first * record.interval
    first_day, before = divmod(first, intervals)
    after = -(before + record.counts.size) % intervals
    if record.row and record.row < day and day in USUAL_DAYS:  # the rows are the opening hours
        series = record.counts.reshape(-1, round(record.row / record.interval))
        series = np.pad(series, ((0, 0), (0, intervals - series.shape[1])), constant_values=np.nan)
    else:
        series = np.pad(record.counts, (before, after), constant_values=np.nan)
        series = series.reshape(-1, intervals)
    if record.day:
        _close_short_weekdays(series)
    fewest = math.ceil(intervals / _MOST_CELLS)
    joined = next(k for k in range(fewest, intervals + 1) if intervals % k == 0)
    by_cell = series.reshape(len(series), -1, joined)
    return DayTable(
        counts=np.nansum(by_cell, axis=2),
        exposure=(~np.isnan(by_cell)).mean(axis=2),
        day=day,
        first_day=first_day,
        phase=phase if phase > _ROUNDING * record.interval else 0.0,
    )


def _is_usual(day: float) -> bool:
    return any(math.isclose(day, usual) for usual in USUAL_DAYS)


def _close_short_weekdays(series: Floats) -> None:
    """Put 0 in the intervals that other weekdays have, but which one weekday lacks every week."""
    is_counted = ~np.isnan(series)
    for weekday in range(DAYS_IN_WEEK):
        rows = np.arange(weekday, len(series), DAYS_IN_WEEK)
        rows = rows[is_counted[rows].any(axis=1)]
        if rows.size > 2 or (rows.size == 2 and (is_counted[rows[0]] == is_counted[rows[1]]).all()):
            lacking = is_counted.any(axis=0) & ~is_counted[rows].any(axis=0)
            series[np.ix_(rows, lacking)] = 0
