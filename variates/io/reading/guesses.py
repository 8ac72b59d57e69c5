"""Guesses at what the columns mean when the user does not say, and doubts about a reading.

A guess leaves a note. Whatever could make the sample wrong leaves a doubt, which is a warning.
"""

import re
from collections.abc import Sequence

import numpy as np

from variates.errors import InputError
from variates.io.reading import durations, layout, numerals, times
from variates.io.reading.columns import EPOCHS, Kind, Reader, most
from variates.io.reading.conditions import Condition
from variates.io.reading.records import Records
from variates.io.reading.tables import Column, Table, listed
from variates.support.arrays import Floats

_COUNT = re.compile(r"(?i)counts?|freq|frequency|frequencies|n|weights?|occurrences|anzahl")
_MOMENTS = re.compile(r"(?i)arriv|stamp|date|start|created")
_CENSORING = re.compile(r"(?i).*censor.*|cens|status|event|failed|abandoned")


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
    cells = list(zip(*map(table.glimpse, [chosen or rest[0], *taken]), strict=True))
    if len(set(cells)) < len(cells) or times.is_dated(cells[0][0]):
        return {}
    title = table.title(counts)
    if len(rest) == 1 and title.lower() != "n" and not title.lower().startswith("weight"):
        records.notes.append(f"read as a frequency table, with the counts in {title!r}")
        return {"counts": counts}
    records.doubts.append(f"if {title!r} tells how often each value occurs, set counts={title!r}")
    return {}


def only_column(records: Records, taken: Sequence[Column], counted: bool) -> Column:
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


def _sole_candidate(table: Table, taken: Sequence[Column], counted: bool) -> Column:
    """The one column that can be the sample, when the user names none."""
    if len(table.names) == 1:
        return (0,)
    found = [i for i in _with_values(table) if (i,) not in taken]
    if not found:
        raise InputError(
            f"{table.name} has no column of numbers or times among {listed(table.names)}; "
            "check separator= and header="
        )
    if not counted:
        found = [i for i in found if not _is_row_number(table, i)] or found
    found = [i for i in found if not _is_flag(table, i)] or found
    if len(found) == 1:
        return (found[0],)
    if table.has_header:
        names = listed([table.names[i] for i in found])
        raise InputError(f"{table.name} has several columns; pick one with column=: {names}")
    in_doubt = len(table.names) == 2 and table.separator == ","
    raise InputError(
        f"{table.name} has {len(table.names)} columns and no header; pick one by its position with "
        "column=" + in_doubt * ", or set decimal=',' if the comma is a decimal mark"
    )


def doubt_flags(records: Records, chosen: Column, filters: Sequence[Condition]) -> None:
    table, used = records.table, {chosen, *(test.column for test in filters)}
    for index, name in enumerate(table.names):
        if (index,) not in used and _CENSORING.fullmatch(name) and _is_flag(table, index):
            records.doubts.append(
                f"every value is taken as exact; if {name!r} marks censored ones, set "
                f"censored={name + '=0'!r} or censored={name + '=1'!r}"
            )


def doubt_moments(records: Records, sample: Reader) -> None:
    if sample.kind is Kind.NUMBER and (epoch := _epoch_of(records.arrays["values"])):
        records.doubts.append(
            f"the result is in the column's own unit; if it holds dates, set time_format={epoch!r}"
        )
    elif sample.kind is Kind.NUMBER and np.abs(records.arrays["values"]).max(initial=0) > 2**53:
        records.doubts.append(
            "the times have over 15 digits, and lose the rest; subtract the first"
        )
    elif any(map(durations.has_two_fields, records.table.glimpse(sample.column))):
        records.notes.append("read the times as h:mm; set time_format='m:ss' if they are not")


def doubt_measurements(records: Records, sample: Reader, values: Floats) -> None:
    if values.min() > 0 and np.isclose(values[-1], values[:-1].sum(), rtol=1e-9, atol=0):
        records.doubts.append("the last value is the sum of the others; remove it if it is a total")
    rising = np.mean(values[1:] >= values[:-1]) > 0.95 and values[-1] > values[0]
    epoch, title = _epoch_of(values), records.table.title(sample.column)
    if rising and (sample.kind is Kind.DURATION or epoch or _MOMENTS.search(title)):
        remedy = "gaps=True" + bool(epoch) * f" and time_format={epoch!r}"
        records.doubts.append(f"the values keep rising; if they tell when, set {remedy}")


def _epoch_of(numbers: Floats) -> str | None:
    """The `time_format` under which these numbers would be dates of our era, if there is one."""
    for form, (size, origin) in EPOCHS.items():
        years = 1970 + (numbers[:: max(1, numbers.size // 100)] - origin) * size / times.DAY / 365
        if years.size and years.min() > 1990 and years.max() < 2060:
            return form
    return (
        "%Y%m%d" if numbers.size and 19900101 <= numbers.min() <= numbers.max() < 20600101 else None
    )


def _count_column(table: Table) -> Column | None:
    """The column whose name says that it counts the rows of a frequency table."""
    found = [i for i in _with_values(table) if _COUNT.fullmatch(table.names[i])]
    return (found[0],) if len(found) == 1 and len(table.names) > 1 else None


def _with_values(table: Table) -> list[int]:
    return [i for i in range(len(table.names)) if most(_filled(table, i), layout.is_value)]


def _is_flag(table: Table, index: int) -> bool:
    cells = {cell.lower().removesuffix(".0") for cell in _filled(table, index)}
    return table.has_header and bool(cells) and cells <= {"0", "1", "true", "false"}


def _is_row_number(table: Table, index: int) -> bool:
    cells = table.glimpse((index,))
    consecutive = any(cells == [str(i) for i in range(s, s + len(cells))] for s in (0, 1))
    named = re.fullmatch(r"(?i)(.*[\s_])?(id|index|no\.?|nr\.?|#|rownames)", table.names[index])
    return bool(named) or (consecutive and index == 0 and len(cells) >= 5)


def _filled(table: Table, index: int) -> list[str]:
    return [cell for cell in table.glimpse((index,)) if not numerals.is_blank(cell)]
