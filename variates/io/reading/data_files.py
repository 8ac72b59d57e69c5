"""Reading a sample from a data file or an event log.

The file becomes text (`sources`, `workbooks`), the text a table (`layout`, `tables`), and its
cells numbers (`columns`, `numerals`, `times`). This module says what the columns mean.
"""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from variates.data import event_logs
from variates.data.data_sets import DataSet
from variates.errors import InputError
from variates.io.reading import columns, durations, guesses, sources, times, workbooks
from variates.io.reading.columns import Kind, Reader, Readers
from variates.io.reading.conditions import Condition
from variates.io.reading.layout import SPACES
from variates.io.reading.records import Field, Records
from variates.io.reading.tables import Table
from variates.support import checks, notices
from variates.support.arrays import Floats

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}


def read_data(
    file: sources.File,
    column: str | int | None = None,
    *,
    counts: str | int | Literal[False] | None = None,
    censored: str | None = None,
    left_censored: str | None = None,
    upper: str | int | None = None,
    where: str | Sequence[str] = (),
    gaps: bool = False,
    until: str | int | None = None,
    hours: str | None = None,
    unit: str | None = None,
    skip_bad: bool = False,
    sheet: str | int | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_format: str | None = None,
) -> DataSet:
    """Read one sample from a text table, a spreadsheet or JSON, given as a path or an open file.

    column: a name, or a position from 1. Needed only if several could be the sample.
    counts: the counts of a frequency table; False stops them from being recognised by name.
    censored: the rows that are right-censored, as a condition such as "status=0".
    left_censored: likewise, the rows whose true value is at most the one recorded.
    upper: the upper ends of bins or intervals, whose lower ends are in `column`.
    where: conditions that a row must meet, such as "type=PS" or "wait>0".
    gaps: take the gaps between successive rows. Timestamps give their gaps anyway.
    until: take the durations from `column` to this column.
    hours: keep the events in this part of each day, such as "10-12".
    unit: the unit to express times in: "us", "ms", "s" (the default), "min", "h" or "d".
    skip_bad: leave out and count the rows that cannot be read, instead of stopping.

    The rest are found from the file, and settle what it leaves ambiguous: the `sheet`, the
    `header`'s line (0 for none), the `separator`, the `decimal` mark, the `encoding`, and the
    `time_format` ("day-first", "month-first", "year-first", "h:mm", "m:ss", "serial", "unix",
    "unix-ms" or a `strptime` pattern).
    """
    where = [where] if isinstance(where, str) else list(where)
    unit = None if unit is None else durations.unit_named(unit)
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    if time_format is not None and "%" not in str(time_format):
        checks.choice("time_format", time_format, columns.TIME_FORMATS)
    if header is not None:
        header = checks.integer("header", header, least=0)
    if sum([bool(gaps), until is not None, upper is not None]) > 1:
        raise InputError("give only one of gaps=True, until= and upper=")

    wording = " ".join(map(str, [column, counts, censored, left_censored, upper, until, *where]))
    source = _source(file, sheet, encoding, re.findall(r"\w+", wording))
    table = Table(source, separator=_separator(separator), decimal=decimal, header=header)
    readers, records = Readers(table, decimal, time_format), Records(table, skip_bad)

    filters = [Condition(text, readers) for text in where]
    sides = {"censored": censored, "left_censored": left_censored}
    flags = {side: Condition(text, readers) for side, text in sides.items() if text is not None}
    fields: dict[str, Field] = dict(flags)
    others = {"until": until, "upper": upper, "counts": counts}
    named = {
        role: table.column(c) for role, c in others.items() if c is not None and c is not False
    }
    taken = [*named.values(), *(flag.column for flag in flags.values())]
    chosen = None if column is None else table.column(column)
    if counts is None and not gaps and until is None:
        named |= guesses.recognised_counts(records, chosen, taken)
    chosen = chosen or guesses.only_column(records, [*taken, *named.values()], "counts" in named)
    if not flags and upper is None:
        guesses.doubt_flags(records, chosen, filters)

    moments = gaps or until is not None or hours is not None
    fields["values"] = sample = readers.any_kind(chosen, moments=moments)
    gaps = gaps or (until is None and sample.kind in (Kind.TIMESTAMP, Kind.TIME_OF_DAY))
    for role, other in named.items():
        fields[role] = readers.numbers(other) if role == "counts" else readers.like(sample, other)
    if hours is not None:
        if sample.kind not in (Kind.TIMESTAMP, Kind.TIME_OF_DAY):
            raise InputError(f"hours= needs timestamps, which {table.label(chosen)} does not hold")
        fields["clock"] = readers.any_kind(chosen, moments=True, local=True)
    if gaps and fields.keys() & {"counts", "upper", *sides}:
        raise InputError(f"{table.label(chosen)} gives gaps, which cannot be counted or censored")
    if unit and sample.kind is Kind.NUMBER:
        raise InputError(
            f"{table.label(chosen)} holds plain numbers, so unit= has nothing to convert from; "
            "leave it out, or set time_format= to serial or unix if they are such timestamps"
        )

    records.read(fields, filters, optional={"upper"})
    records.doubts += filter(None, (test.doubt() for test in [*filters, *flags.values()]))
    if moments and time_format is None:
        guesses.doubt_moments(records, sample)
    unit = None if sample.kind is Kind.NUMBER else unit or "s"
    name = table.title(chosen) if table.has_header else table.name
    if gaps:
        name, values = f"gaps in {name}", _gaps(records, sample, hours, unit)
    elif until is not None:
        name = f"{name} to {table.title(named['until'])}"
        values = _durations(records, sample, hours)
    else:
        values = _measurements(records, sample)
    return _data_set(records, values, name, unit)


def _source(
    file: sources.File, sheet: str | int | None, encoding: str | None, expected: Sequence[str]
) -> sources.Source:
    name, content = sources.name_of(file), sources.content_of(file)
    if workbooks.is_spreadsheet(content):
        source = workbooks.from_spreadsheet(name, content, sheet)
    elif sheet is not None:
        raise InputError(f"{name} is not a spreadsheet, so it has no sheet {sheet!r}")
    else:
        source = sources.decode(name, content, encoding, expected)
        source = workbooks.from_json(source) if workbooks.is_json(source) else source
    if not source.text or source.text.isspace():
        raise InputError(f"{name} is empty")
    return source


def _separator(given: str | None) -> str | None:
    separator = None if given is None else _SEPARATORS.get(given, given)
    if separator is not None and (len(separator) != 1 or separator in '"\r\n' or separator > "~"):
        raise InputError(f"separator must be one ASCII character, tab or space, not {given!r}")
    return separator


def _measurements(records: Records, sample: Reader) -> Floats:
    if "counts" in records.arrays:
        records.require(records.arrays["counts"] >= 0, "the count is negative")
    if "upper" in records.arrays:
        ordered = ~(records.arrays["upper"] < records.arrays["values"])
        records.require(ordered, "the upper end is below the lower")
    values = records.arrays["values"]
    if values.size >= 10 and "counts" not in records.arrays:
        guesses.doubt_measurements(records, sample, values)
    return values


def _within_hours(records: Records, hours: str) -> Floats:
    """Keep the events in a daily window, and return the day on which each one's window opened."""
    start, length = times.daily_window(hours)
    days, into_window = np.divmod(records.arrays["clock"] - start, times.DAY)
    inside = into_window < length
    records.notes.append(f"{inside.sum():,} of {inside.size:,} events fall in the hours {hours}")
    records.select(inside)
    return days[inside]


def _gaps(records: Records, sample: Reader, hours: str | None, unit: str | None) -> Floats:
    if sample.kind is Kind.TIME_OF_DAY:
        for role, clock in records.arrays.items():
            records.arrays[role] = event_logs.unrolled(clock, records.table.label(sample.column))
    moments = records.arrays["values"]
    if backwards := np.count_nonzero(moments[1:] < moments[:-1]):
        records.select(np.argsort(moments, kind="stable"))
        remarks = records.doubts if 0.2 < backwards / moments.size < 0.6 else records.notes
        remarks.append(f"sorted the events by time; {backwards:,} came before the one above")
    days = None if hours is None else _within_hours(records, hours)
    gaps = event_logs.elapsed(records.arrays["values"][:-1], records.arrays["values"][1:])
    if days is not None:
        gaps = gaps[np.diff(days) == 0]
    if rates := event_logs.drift(gaps):
        scale, per = (times.HOUR, "an hour") if unit else (1, "per unit of time")
        low, high = (f"{float(f'{rate * scale:.2g}'):,g}" for rate in rates)
        records.doubts.append(
            f"the arrival rate drifts, from about {low} to {high} {per}, "
            "so one distribution of gaps describes it poorly; "
            f"pick a steady period with {'hours= or ' if unit else ''}where="
        )
    return gaps


def _durations(records: Records, sample: Reader, hours: str | None) -> Floats:
    if hours is not None:
        _within_hours(records, hours)
    lengths = event_logs.elapsed(records.arrays["values"], records.arrays["until"])
    if sample.kind is Kind.TIME_OF_DAY:
        lengths = event_logs.past_midnight(lengths)
    records.arrays["values"] = lengths
    records.require(lengths >= 0, "the end comes before the start")
    return records.arrays["values"]


def _data_set(records: Records, values: Floats, name: str, unit: str | None) -> DataSet:
    table, size = records.table, durations.UNITS[unit] if unit else 1.0
    doubts = table.doubts + records.losses() + records.doubts
    notes = table.notes + records.notes
    weights, upper = records.arrays.get("counts"), records.arrays.get("upper")
    flags = {role: array == 1 for role, array in records.arrays.items() if "censored" in role}
    if values.size == 0 or (weights is not None and not weights.any()):
        raise InputError("; ".join([f"{table.name} gives no values for {name!r}", *notes, *doubts]))
    for doubt in doubts:
        notices.warn(f"{table.name}: {doubt}")
    return DataSet(
        values / size if unit else values,
        weights,
        flags.get("censored"),
        flags.get("left_censored"),
        None if upper is None else np.where(np.isnan(upper), np.inf, upper / size),
        name=name,
        unit=unit,
        notes=tuple(notes),
    )
