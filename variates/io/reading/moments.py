"""Choosing the columns that tell when. A date and its time of day are never read apart."""

import math
import re
from collections.abc import Sequence

import numpy as np

from variates.data.arrival_records import look_like_gaps
from variates.data.event_logs import HOUR
from variates.errors import InputError
from variates.io.reading.columns import most
from variates.io.reading.conversion import clock_labels, durations, times
from variates.io.reading.records import Records
from variates.io.reading.tables import Column, TextTable
from variates.io.reading.wording import listed, words_in

# These see the words of a name, in lower case.
_DATE = re.compile(r"date|day|dt|datum|month")
_HOUR = re.compile(r"hour|hr|hh|stunde|heure|hora|uur")
_CLOCK = re.compile(rf"{_HOUR.pattern}|time|tm|clock|(uhr)?zeit|tijd|interval|period|slot|shift")
_START = re.compile(r"(start|begin|arriv|admi|creat|open|offer|receiv|enter).*|from|in|von")
_END = re.compile(r"end|ending|ends|ende|to|until|bis")
_MINUTE_OR_SECOND = re.compile(r"min(ute)?|mm|sec(ond)?|ss")
_SERIAL = re.compile(r"\d{5}")
_PATTERN_WITHOUT_HOURS = re.compile(r"(?!.*%[HIcX]).*%")
_NEARLY_ALL = 0.75  # of the cells, which allows for a total or a bad one in a short table
_LATE = 6 * HOUR  # a median from here on is a time of day rather than the length of a call
_MOST_PER_DATE = 0.5  # distinct dates for each row; with more, they may be birthdays


def times_column(table: TextTable, taken: Sequence[Column]) -> Column | None:
    """The only column of dates or, if there is none, the only one of times."""
    free = [i for i in range(len(table.names)) if (i,) not in taken]
    found = [i for i in free if is_date(table, i)] or [
        i for i in free if not durations.names_a_length(table.names[i]) and _is_time(table, i)
    ]
    if (parts := _parts_of_date(table)) and not any(is_date(table, i) for i in free):
        clocks = [(i, *_rest_of_clock(table, i)) for i in free if is_clock(table, i)]
        return (*parts, *next(iter(clocks), ()))
    return (found[0],) if len(found) == 1 else None


def with_clock(
    records: Records, column: Column, taken: Sequence[Column], time_format: str | None
) -> Column:
    """A column of dates with that of their times of day, if the table has one."""
    table = records.table
    date = column[0]
    if len(column) > 1 or not (is_bare_date(table, date) or is_numeric_date(table, date)):
        return column
    others = [i for i in range(len(table.names)) if i != date]
    # admit_time does not go with discharge_date.
    stems = {_stem(table, i) for i in others if is_bare_date(table, i)} - {_stem(table, date)}
    others = [i for i in others if (i,) not in taken and _stem(table, i) not in stems]
    clocks = [i for i in others if is_clock(table, i)]
    clocks = [i for i in clocks if _stem(table, i) == _stem(table, date)] or clocks
    clocks = [i for i in clocks if _is_named(table, i, _START)] or clocks
    clocks = [i for i in clocks if not _is_named(table, i, _HOUR)] or clocks
    if len(clocks) > 1:
        raise InputError(
            f"{table.label(column)} has no time of day, which may be in any of "
            f"{listed([table.names[i] for i in clocks])}; join the right one, as in "
            f"column={table.title((date, clocks[0]))!r}"
        )
    can_join = is_date(table, date) and not _PATTERN_WITHOUT_HOURS.match(time_format or "")
    if clocks and can_join:
        return (date, clocks[0], *_rest_of_clock(table, clocks[0]))
    if doubtful := clocks or [i for i in others if _may_be_clock(table, i)]:
        records.doubts.append(
            f"took the dates in {table.names[date]!r} without a time of day; if that is in "
            f"{table.names[doubtful[0]]!r}, set column={table.title((date, doubtful[0]))!r}, "
            "with both written like 2024-01-31 and 8:30, or a time_format= for the pair"
        )
    return column


def with_date(table: TextTable, column: Column) -> Column:
    """A column of times of day with that of their dates, which alone show a day that is skipped."""
    if len(column) > 1 or not is_clock(table, column[0]):
        return column
    dates = [i for i in range(len(table.names)) if is_bare_date(table, i)]
    dates = [i for i in dates if _stem(table, i) == _stem(table, column[0])] or [
        i for i in dates if len(set(table.filled(i))) <= _MOST_PER_DATE * len(table.filled(i))
    ]
    date = dates if len(dates) == 1 else _parts_of_date(table)
    return (*date, *column, *_rest_of_clock(table, column[0])) if date else column


def first_that_may_tell_when(table: TextTable, taken: Sequence[Column]) -> str | None:
    """The name of a column that has times in it, or digits under a name such as "hour"."""
    free = (i for i in range(len(table.names)) if (i,) not in taken)
    return next(
        (table.names[i] for i in free if _may_be_clock(table, i) or is_date(table, i)), None
    )


def names_an_end(table: TextTable, column: Column) -> bool:
    """Whether it is named like "Interval end" or "hour_ending"."""
    return any(_is_named(table, i, _END) for i in column)


def has_dates(table: TextTable) -> bool:
    """Whether it has a column of dates, or columns of years, months and days."""
    return bool(_parts_of_date(table)) or any(is_date(table, i) for i in range(len(table.names)))


def is_date(table: TextTable, index: int) -> bool:
    """Whether it holds dates, with or without times. 20240304 and 2024-03 need a name to say so."""
    cells = table.filled(index)
    if _is_named(table, index, _DATE):
        cells = list(map(clock_labels.plain_date, cells))
    respelling = clock_labels.respelling(cells, moments=False)
    return most(list(map(respelling.timestamp, cells)) if respelling else cells, times.is_dated)


def is_numeric_date(table: TextTable, index: int) -> bool:
    """Whether it has whole numbers under a date's name, as a spreadsheet's serial days are."""
    return "date" in words_in(table.names[index]) and most(table.filled(index), _SERIAL.fullmatch)


def is_bare_date(table: TextTable, index: int) -> bool:
    """Whether it holds dates without times, or all at midnight as a spreadsheet has them."""
    has_clock = any(":" in clock_labels.plain_date(cell) for cell in table.filled(index))
    return not has_clock and is_date(table, index)


def is_clock(table: TextTable, index: int) -> bool:
    """Whether it surely holds times of day, judged by its name, its order and its size."""
    cells = table.filled(index)
    if durations.names_a_length(table.names[index]) or not cells:
        return False
    read = clock_labels.span_reader(cells)
    starts = np.array([min(read(c).start, times.timestamp(c, dated=False)) for c in cells])
    if np.isfinite(starts).mean() < _NEARLY_ALL:
        return False
    starts = starts[np.isfinite(starts)]
    is_named = _is_named(table, index, _CLOCK) or _is_named(table, index, _START)
    if most(cells, lambda cell: cell.removesuffix(".0").isdecimal()):
        is_time = bool({"time", "start"} & set(words_in(table.names[index])))
        is_compact = clock_labels.are_compact(cells)
        is_hourly = is_time and (is_compact or not look_like_gaps(starts))
        return is_hourly or _is_named(table, index, _HOUR)
    has_ends = math.isfinite(read(cells[0]).length) and ":" in cells[0]
    is_likely = has_ends or np.median(starts) >= _LATE or not look_like_gaps(starts)
    return is_named or bool(is_likely and ":" in cells[0])


def _may_be_clock(table: TextTable, index: int) -> bool:
    name = table.names[index]
    cells = table.filled(index)
    is_length = durations.names_a_length(name) or durations.unit_in(name)
    if is_length or not most(cells, lambda cell: any(map(str.isdigit, cell))):
        return False
    steps = np.diff([float(cell) for cell in cells if cell.isdecimal()])
    starts_again = 0 < 2 * (steps < 0).sum() < (steps == 1).sum()  # as 8, 9, 10, 11, 8, 9 does
    return _is_named(table, index, _CLOCK) or ":" in cells[0] or bool(starts_again)


def _parts_of_date(table: TextTable) -> Column:
    names = [name.lower() for name in table.names]
    parts = "year", "month", "day"
    return tuple(map(names.index, parts)) if set(parts) <= set(names) else ()


def _rest_of_clock(table: TextTable, clock: int) -> list[int]:
    """The columns of minutes and seconds, or of AM and PM, that follow the hours."""
    rest = []
    for i in range(clock + 1, len(table.names)):
        is_part = _is_named(table, clock, _HOUR) and _MINUTE_OR_SECOND.fullmatch(
            table.names[i].lower()
        )
        if not (is_part or most(table.filled(i), lambda cell: cell.lower() in ("am", "pm"))):
            break
        rest.append(i)
    return rest


def _is_time(table: TextTable, index: int) -> bool:
    cells = table.filled(index)
    is_labelled = clock_labels.respelling(cells, moments=True) and is_clock(table, index)
    return bool(is_labelled) or most(cells, times.is_time)


def _is_named(table: TextTable, index: int, word: re.Pattern[str]) -> bool:
    return any(map(word.fullmatch, words_in(table.names[index])))


def _stem(table: TextTable, index: int) -> tuple[str, ...]:
    """What "Admit date" and "admit_time" share."""
    words = words_in(table.names[index])
    return tuple(w for w in words if not (_DATE.fullmatch(w) or _CLOCK.fullmatch(w) or w == "of"))
