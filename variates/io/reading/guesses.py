"""Guesses at what the columns mean when the user does not say, and doubts about a reading.

A guess leaves a note. Whatever could make the sample wrong leaves a doubt, which is a warning.
"""

import re
from collections.abc import Sequence

import numpy as np

from variates.data.event_logs import DAY
from variates.errors import InputError
from variates.io.reading.columns import EPOCHS, Converter, Kind, most
from variates.io.reading.conditions import Condition
from variates.io.reading.conversion import durations, times
from variates.io.reading.records import Records
from variates.io.reading.row_blocks import blocks
from variates.io.reading.tables import Column, TextTable
from variates.io.reading.text_rows import is_value
from variates.io.reading.wording import listed, plural, words_in
from variates.support.arrays import Floats, Integers

# Names that suggest what a column is for.
_COUNT = re.compile(r"(?i)counts?|freq|frequency|frequencies|n|weights?|occurrences|anzahl")
_EVENTS = re.compile(
    r"counts?|calls|arrivals|offered|volume|visits|admissions|attendances|patients|customers|orders"
    r"|requests|contacts|tickets|anzahl|anrufe"
)
_MAYBE_MEASURED = re.compile(r"(?i)n|weights?")  # these may as well be measurements
_MOMENTS = re.compile(r"(?i)arriv|stamp|date|start|created")
_CENSORING = re.compile(r"(?i).*censor.*|cens|status|event|failed|abandoned")
_IDENTIFIER = re.compile(
    r"(?i)(.*[\s_])?(id|uuid|uniqueid|callid|ref|index|no\.?|nr\.?|#|rownames)"
)  # call_id, Order no.

_FEWEST_ROW_NUMBERS = 5  # a shorter 1, 2, 3 may well be data
_FEWEST_FOR_PATTERN = 10  # fewer values may rise, or end in their sum, by chance
_TOTAL_TOLERANCE = 1e-9  # relative; it allows for rounding in the sum, and for no coincidence
_MOSTLY_RISING = 0.95  # of the steps; a log has a few rows out of order, and a sample has half
_MOSTLY_EVEN = 0.8  # of the steps; the others may be closed nights
_MOST_COMPARED = 5  # columns: enough to tell rows apart
_BEYOND_CHANCE = 3  # times the number of rows that would agree by chance
_LARGEST_EXACT_INTEGER = 2**53  # in a float
# Numbers are suspected of being dates only if they fall in the years of computer logs.
_FIRST_YEAR = 1990
_LAST_YEAR = 2060
_SNIFFED_NUMBERS = 100


def recognised_counts(
    records: Records, chosen: Column | None, taken: Sequence[Column]
) -> dict[str, Column]:
    """The counts, if the table is plainly a frequency table: distinct values beside a "count"."""
    table = records.table
    counts = _count_column(table)
    if counts is None or counts in (chosen, *taken):
        return {}
    rest = [(i,) for i in _with_values(table) if (i,) not in (counts, *taken)]
    if chosen is None and len(rest) != 1:
        return {}
    rows = list(zip(*map(table.glimpse, [chosen or rest[0], *taken]), strict=True))
    has_repeats = len(set(rows)) < len(rows)
    if has_repeats or times.is_dated(rows[0][0]):  # counts by date are a series, not frequencies
        return {}
    title = table.title(counts)
    if len(rest) == 1 and not _MAYBE_MEASURED.fullmatch(title):
        records.notes.append(f"read as a frequency table, with the counts in {title!r}")
        return {"counts": counts}
    records.doubts.append(f"if {title!r} tells how often each value occurs, set counts={title!r}")
    return {}


def only_column(records: Records, taken: Sequence[Column], counted: bool) -> Column:
    """Choose the sample among the columns that are not `taken`, and say so."""
    table = records.table
    chosen = _sole_candidate(table, taken, counted)
    if chosen == _count_column(table):
        records.doubts.append(
            f"took the counts in {table.title(chosen)!r} as the sample; if they count bins, give "
            "the bins' ends a column each and set upper="
        )
    elif len(table.names) > 1 + len(taken):
        records.notes.append(f"took the column {table.title(chosen)!r}")
    return chosen


def _sole_candidate(table: TextTable, taken: Sequence[Column], counted: bool) -> Column:
    """The one column that can be the sample, when the user names none."""
    if len(table.names) == 1:
        return (0,)
    found = [i for i in _with_values(table) if (i,) not in taken]
    if not found:
        raise InputError(
            f"{table.name} has no column of numbers or times among {listed(table.names)}; "
            "name one with column=, or check separator= and header="
            + table.source.notes_in_brackets
        )
    if not counted:  # the values of a frequency table may well be 1, 2, 3, ...
        found = [i for i in found if not _is_row_number(table, i)] or found
    found = [i for i in found if not _is_flag(table, i)] or found
    if len(found) == 1:
        return (found[0],)
    if table.has_header:
        names = listed([table.names[i] for i in found])
        raise InputError(f"{table.name} has several columns; pick one with column=: {names}")
    remedy = "pick one by its position with column="
    if len(table.names) == 2 and table.separator == ",":
        remedy += ", or set decimal=',' if the comma is a decimal mark"
    raise InputError(f"{table.name} has {len(table.names)} columns and no header; {remedy}")


def doubt_flags(records: Records, chosen: Column, filters: Sequence[Condition]) -> None:
    """Point out an unused column of flags whose name suggests censoring."""
    table = records.table
    used = {chosen, *(test.column for test in filters)}
    for index, name in enumerate(table.names):
        if (index,) not in used and _CENSORING.fullmatch(name) and _is_flag(table, index):
            records.doubts.append(
                f"every value is taken as exact; if {name!r} marks censored ones, set "
                f"censored={name + '=0'!r} or censored={name + '=1'!r}"
            )


def doubt_moments(records: Records, sample: Converter) -> None:
    """Point out moments whose differences may not be what the user expects."""
    values = records.arrays["values"]
    if sample.kind is Kind.NUMBER and (epoch := _epoch_of(values)):
        records.doubts.append(
            f"the result is in the column's own unit; if it holds dates, set time_format={epoch!r}"
        )
    elif sample.kind is Kind.NUMBER and np.abs(values).max(initial=0) > _LARGEST_EXACT_INTEGER:
        records.doubts.append(
            "the times have over 15 digits, and lose the rest; subtract the first"
        )
    elif any(map(durations.has_two_fields, records.table.glimpse(sample.column))):
        records.notes.append("read the times as h:mm; set time_format='m:ss' if they are not")


def doubt_intervals(records: Records, sample: Converter, *, can_count: bool) -> None:
    """Point out whole numbers that may count events: by their name, or by evenly spaced rows."""
    table = records.table
    whole = [
        table.names[i]
        for i in _with_values(table)
        if i not in sample.column and all(map(str.isdecimal, table.filled(i)))
        if not (_is_flag(table, i) or _IDENTIFIER.fullmatch(table.names[i]))
        if not (durations.names_a_length(table.names[i]) or durations.unit_in(table.names[i]))
    ]
    named = [name for name in whole if any(map(_EVENTS.fullmatch, words_in(name)))]
    steps = np.diff(records.arrays["values"])
    is_even = steps.size >= _FEWEST_FOR_PATTERN and np.median(steps) != 0
    is_even = is_even and np.mean(steps == np.median(steps)) >= _MOSTLY_EVEN
    if suspects := named or (whole[-1:] if is_even and can_count else []):
        remedy = f"set counts={suspects[0]!r}"
        if not can_count:
            remedy = f"fit them with 'variates arrivals --counts {suspects[0]}'"
        records.doubts.append(
            f"took each row for one event; if {suspects[0]!r} counts the events of an interval, "
            + remedy
        )


def doubt_copies(records: Records, sample: Converter) -> None:
    """Point out rows that repeat an earlier one's time and id or, without ids, its other cells.

    Rows may also agree by chance, about as often as neighbours at different times do.
    """
    table = records.table
    order = np.argsort(records.arrays["values"], kind="stable")
    moments = records.arrays["values"][order]
    is_tied = moments[1:] == moments[:-1]
    others = tuple(i for i in range(len(table.names)) if i not in sample.column)
    if not (others and is_tied.any()) or is_tied.all():
        return
    ids: list[Column] = [
        (i,) for i in others if _IDENTIFIER.fullmatch(" ".join(words_in(table.names[i])))
    ]
    together = np.unique(moments, return_counts=True)[1]
    pairs = together @ (together - 1) / 2
    for column in ids or [others[:_MOST_COMPARED]]:
        keys = _hashes(table, column, records.lines[order])
        agreeing = (keys[1:] == keys[:-1])[~is_tied]
        by_chance = pairs * (agreeing.sum() + (not ids)) / agreeing.size
        ranked = np.lexsort((keys, moments))
        is_copy = is_tied & (np.diff(keys[ranked]) == 0)
        if is_copy.sum() > _BEYOND_CHANCE * (by_chance + (not ids or by_chance > 0)):
            first = records.lines[order][ranked][1:][is_copy].min()
            records.doubts.append(
                f"{is_copy.sum():,} of {plural(moments.size, 'row')} repeat the time and the "
                f"{table.title(column)!r} of an earlier one "
                f"(first on {table.source.place(first)}); each counts as an arrival, "
                "so remove them if they are copies"
            )
            return


def doubt_units(records: Records, sample: Converter) -> None:
    """Point out a column that gives each of the sample's plain numbers a unit of time."""
    table = records.table
    for index, name in enumerate(table.names):
        is_named = sample.kind is Kind.NUMBER and {"unit", "units", "uom"} & set(words_in(name))
        if is_named and most(table.filled(index), lambda cell: times.is_time(f"1 {cell}")):
            records.doubts.append(
                f"the units in {name!r} are not applied; to apply them, set "
                f"column={table.title((*sample.column, index))!r}"
            )


def note_percentages(records: Records, column: Column) -> None:
    """5% is stored as 0.05 in a spreadsheet, and written as 5 in a text."""
    title = records.table.title(column)
    if column[0] in records.table.source.percent_columns:
        records.notes.append(f"read the percentages in {title!r} as fractions: 5% is 0.05")
    elif most(records.table.filled(column[0]), lambda cell: "%" in cell):
        records.notes.append(f"dropped the percent signs in {title!r}: 5% is 5, not 0.05")


def doubt_measurements(records: Records, sample: Converter, values: Floats) -> None:
    """Point out a total without a label, and moments that were taken for measurements."""
    if values.size < 2:
        return
    is_long = values.size >= _FEWEST_FOR_PATTERN
    if is_long and values.min() > 0:
        others = values[:-1].sum()
        if np.isclose(values[-1], others, rtol=_TOTAL_TOLERANCE, atol=0):
            records.doubts.append(
                "the last value is the sum of the others; remove it if it is a total"
            )
    rising = np.mean(values[1:] >= values[:-1]) > _MOSTLY_RISING and values[-1] > values[0]
    if not rising:
        return
    epoch = _epoch_of(values)
    is_named_so = _MOMENTS.search(records.table.title(sample.column))
    has_a_sign = sample.kind is Kind.DURATION or epoch or is_named_so
    if (is_long and has_a_sign) or (epoch and is_named_so and sample.kind is Kind.NUMBER):
        remedy = f"gaps=True and time_format={epoch!r}" if epoch else "gaps=True"
        records.doubts.append(f"the values keep rising; if they tell when, set {remedy}")


def _hashes(table: TextTable, column: Column, lines: Integers) -> Integers:
    """A number for the cell on each of these lines. Empty cells all differ."""
    hashes = np.arange(table.source.text.count("\n") + 1)
    for block in blocks(table, [column]):
        found = np.fromiter(map(hash, block.cells[column]), np.int64, len(block.lines))
        hashes[block.lines] = np.where(found == hash(""), block.lines, found)
    return hashes[lines]


def _epoch_of(numbers: Floats) -> str | None:
    """The `time_format` under which these numbers would be dates of our era, if there is one."""
    if numbers.size == 0:
        return None
    some = numbers[:: max(1, numbers.size // _SNIFFED_NUMBERS)]
    for time_format, epoch in EPOCHS.items():
        years = 1970 + (some - epoch.origin) * epoch.unit / DAY / 365
        if years.min() > _FIRST_YEAR and years.max() < _LAST_YEAR:
            return time_format
    if numbers.min() >= int(f"{_FIRST_YEAR}0101") and numbers.max() < int(f"{_LAST_YEAR}0101"):
        return "%Y%m%d"
    return None


def _count_column(table: TextTable) -> Column | None:
    """The column whose name says that it counts the rows of a frequency table."""
    found = [i for i in _with_values(table) if _COUNT.fullmatch(table.names[i])]
    return (found[0],) if len(found) == 1 and len(table.names) > 1 else None


def _with_values(table: TextTable) -> list[int]:
    return [i for i in range(len(table.names)) if most(table.filled(i), is_value)]


def _is_flag(table: TextTable, index: int) -> bool:
    cells = {cell.lower().removesuffix(".0") for cell in table.filled(index)}
    return table.has_header and bool(cells) and cells <= {"0", "1", "true", "false"}


def _is_row_number(table: TextTable, index: int) -> bool:
    """Whether it is named like an identifier, or comes first and counts up from 0 or 1."""
    if _IDENTIFIER.fullmatch(table.names[index]):
        return True
    cells = table.glimpse((index,))
    if index > 0 or len(cells) < _FEWEST_ROW_NUMBERS:
        return False
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))
