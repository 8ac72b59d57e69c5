"""Counts whose time is put together from a row's labels and a column's name.

    date,08:00,09:00,Total        hour,Mon,Tue,Wed        day,hour,calls
    2024-03-04,21,30,51           8,21,19,24              Mon,8,21

Each is unfolded into what a table of timestamps and counts would have given.
"""

import functools
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from variates.data.clock_readings import DAYS_IN_WEEK
from variates.data.event_logs import DAY
from variates.errors import InputError
from variates.io.reading import moments
from variates.io.reading.columns import Converters, Kind, most
from variates.io.reading.conversion import clock_labels, dates, numerals, times
from variates.io.reading.conversion.cells import Cells
from variates.io.reading.conversion.clock_labels import Span
from variates.io.reading.records import Field, Records
from variates.io.reading.tables import Column, TextTable
from variates.io.reading.wording import listed
from variates.support.arrays import Floats

_WEEK = DAYS_IN_WEEK * DAY
_MONDAY = times.timestamp("2001-01-01")  # weekdays without dates are put in its week


class _Labels(NamedTuple):
    column: Column
    expected: str
    read: Callable[[str], float]

    def convert(self, cells: Cells, /) -> Floats:
        return numerals.each_distinct(self.read, cells)


def layout(table: TextTable, counted: Sequence[Column]) -> tuple[str, list[int]]:
    """What the names of the columns of counts give, and those columns; none in any other table."""
    columns = range(len(table.names))
    if counted:
        has_days = _weekdays(table, columns) or _day_numbers(table, columns)
        is_undated = has_days and not moments.has_dates(table)
        has_clock = is_undated and any(moments.is_clock(table, i) for i in columns)
        return "", list(counted[0]) if has_clock else []
    axis, found = clock_labels.headings(table.names)
    cells = {cell for i in found for cell in table.filled(i)}
    are_counts = most(list(cells), numerals.marks_that_fit) and not cells <= {"0", "1"}
    return (axis, found) if are_counts else ("", [])


def unfold(
    records: Records,
    converters: Converters,
    filters: Sequence[Field],
    axis: str,
    counted: list[int],
) -> Kind:
    """Fill the records with "values", "counts" and "lengths", and tell what the values are."""
    table = records.table
    labels = _row_labels(converters, axis, [i for i in range(len(table.names)) if i not in counted])
    cells = {f"count {i}": converters.numbers((i,)) for i in counted}
    records.read({**labels, **cells}, filters, optional={*cells, "lengths"})
    rows = records.arrays
    headings, lengths = np.transpose(_headings(converters, axis, counted))
    parts = [rows.get(role, np.zeros(records.lines.size)) for role in ("date", "day", "clock")]
    starts: np.ndarray = np.sum(parts, axis=0)[:, None]

    kind = Kind.TIMESTAMP
    if axis == "weekdays" and "date" in rows:  # the date is the first of its week
        headings = (headings - (rows["date"][:, None] - _MONDAY)) % _WEEK
    elif axis == "weekdays" or "day" in rows:
        weeks = _earlier_equals(starts[:, 0])
        starts = starts + _MONDAY + _WEEK * weeks[:, None]
        records.notes.append("the weekdays have no dates, so the first Monday is called 2001-01-01")
        if weeks.any():
            records.doubts.append("took repeated rows for later weeks; if they are not, set where=")
    elif "number" in rows:
        kind = Kind.TIME_OF_DAY
        starts = starts + DAY * (rows["number"] - rows["number"].min(initial=np.inf))[:, None]
    elif axis == "hours" and "date" not in rows:
        kind = Kind.TIME_OF_DAY
        starts = DAY * np.arange(len(starts))[:, None]
        records.doubts.append("found no dates or weekdays, and took the rows for successive days")

    counts = np.column_stack([rows[role] for role in cells])
    lengths = rows["lengths"][:, None] if "lengths" in rows else lengths
    unfolded = {"values": starts + headings, "counts": counts, "lengths": lengths}
    records.arrays = {
        role: np.broadcast_to(x, counts.shape).ravel() for role, x in unfolded.items()
    }
    records.lines = np.repeat(records.lines, len(counted))
    records.select(~np.isnan(counts.ravel()))
    if "date" not in rows and (axis == "weekdays" or "day" in rows):
        _close_absent_weekdays(records)
    if axis:
        used = {*counted, *(i for part in (*labels.values(), *filters) for i in part.column)}
        _account_for(records, counted, [i for i in range(len(table.names)) if i not in used])
    return kind


def _row_labels(converters: Converters, axis: str, free: list[int]) -> dict[str, Field]:
    """What the rows give of a "date", a "day" or its "number", a "clock", and its "lengths"."""
    table = converters.table
    labels: dict[str, Field] = {}
    dated = [i for i in free if moments.is_date(table, i) or moments.is_numeric_date(table, i)]
    if dated and axis != "dates":
        labels["date"] = date = converters.any_kind((dated[0],), moments=True, local=True)
        if date.kind is not Kind.TIMESTAMP:
            raise InputError(
                f"{table.label(date.column)} holds numbers; set time_format= to 'serial' for a "
                "spreadsheet's days, or to a pattern such as '%Y%m%d'"
            )
    elif axis in ("", "hours") and (days := _weekdays(table, free)):
        labels["day"] = _Labels((days[0],), "a weekday", clock_labels.weekday)
    elif axis in ("", "hours") and (days := _day_numbers(table, free)):
        labels["number"] = converters.numbers((days[0],))
    clocks = [i for i in free if axis != "hours" and moments.is_clock(table, i)]
    if not (clocks or "date" in labels or axis == "hours"):
        if not free:
            raise InputError(f"{table.name} has counts by day, but no column of times of day")
        clocks = free  # the corner of such a table often has no name
    if clocks:
        read = functools.cache(clock_labels.span_reader(table.filled(clocks[0])))
        labels["clock"] = _Labels((clocks[0],), "a time of day", lambda cell: read(cell).start)
        labels["lengths"] = _Labels((clocks[0],), "a time of day", lambda cell: read(cell).length)
    return labels


def _headings(converters: Converters, axis: str, counted: list[int]) -> list[Span]:
    names = [converters.table.names[i] for i in counted]
    if axis == "hours":
        return list(map(clock_labels.span_reader(names), names))
    if axis == "weekdays":
        return [Span(clock_labels.weekday(name)) for name in names]
    if axis == "dates":
        order = dates.ORDERS.get(converters.time_format or "")
        order = order or dates.date_order(converters.table.name, [names])
        return [Span(times.timestamp(name, order=order, local=True)) for name in names]
    return [Span(0)]


def _weekdays(table: TextTable, among: Sequence[int]) -> list[int]:
    def is_weekday(cell: str) -> bool:
        return math.isfinite(clock_labels.weekday(cell))

    return [i for i in among if most(table.filled(i), is_weekday)]


def _day_numbers(table: TextTable, among: Sequence[int]) -> list[int]:
    named = (i for i in among if table.names[i].lower() == "day")
    return [i for i in named if most(table.filled(i), lambda x: x.isdecimal() and len(x) < 5)]


def _earlier_equals(values: Floats) -> Floats:
    """How often each value has occurred before."""
    order = np.argsort(values, kind="stable")
    earlier = np.empty(values.size)
    earlier[order] = np.arange(values.size) - np.searchsorted(values[order], values[order])
    return earlier


def _close_absent_weekdays(records: Records) -> None:
    """A table of Monday to Friday means that nobody comes at the weekend."""
    days, clocks = np.divmod(records.arrays["values"] - _MONDAY, DAY)
    every_day = np.arange(DAYS_IN_WEEK * (days.max(initial=0) // DAYS_IN_WEEK + 1))
    absent = every_day[~np.isin(every_day % DAYS_IN_WEEK, days % DAYS_IN_WEEK)]
    clocks, firsts = np.unique(clocks, return_index=True)
    size = days.size
    records.select(np.append(np.arange(size), np.tile(firsts, absent.size)))
    records.arrays["values"][size:] = np.add.outer(_MONDAY + absent * DAY, clocks).ravel()
    records.arrays["counts"][size:] = 0


def _account_for(records: Records, counted: list[int], unused: list[int]) -> None:
    table = records.table
    first, last = (table.names[i] for i in (counted[0], counted[-1]))
    records.notes.append(f"read the columns from {first!r} to {last!r} as counts")
    numeric = [table.names[i] for i in unused if most(table.filled(i), numerals.marks_that_fit)]
    totals = [name for name in numeric if re.search("(?i)tota|sum|gesamt|^all|av.*g|mean", name)]
    if totals:
        records.notes.append(f"left out the totals in {listed(totals)}")
    if others := [name for name in numeric if name not in totals]:
        records.doubts.append(f"left out {listed(others)}, as only a time or a day can head counts")
