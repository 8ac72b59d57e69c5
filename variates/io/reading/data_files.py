"""`read_data`: from the user's options to a role for each column, and on to the sample."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

from variates.data.data_sets import DataSet, in_unit
from variates.errors import InputError
from variates.io.reading import (
    count_tables,
    formulas,
    frames,
    guesses,
    moments,
    sample_values,
    sources,
)
from variates.io.reading.columns import Converter, Converters, open_ended
from variates.io.reading.conditions import Condition
from variates.io.reading.conversion import durations
from variates.io.reading.event_files import event_rows
from variates.io.reading.opening import open_table
from variates.io.reading.records import Field, Records
from variates.io.reading.tables import Column
from variates.support.notices import progress


@progress("Reading")
def read_data(
    file: sources.File | frames.Frame,
    column: str | int | None = None,
    *,
    counts: str | int | Literal[False] | None = None,
    censored: str | None = None,
    left_censored: str | None = None,
    upper: str | int | None = None,
    entry: str | int | None = None,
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
    r"""Read one sample from a text table, a spreadsheet, JSON or a data frame.

    The layout and the spelling of numbers and times are found from the file. The options from
    `sheet` on are needed only for what the file leaves ambiguous, and a message then names them.

    Parameters
    ----------
    file : str, path-like, open file, DataFrame or Series
        Delimited text, JSON, JSON Lines, or an xlsx, xlsb, xls or ods workbook. It may be gzipped.
        Or a pandas, Polars or Arrow table or column, which is read as a file of its cells would be.
    column : str or int, optional
        A name, or a position from 1. Needed only if several columns could be the sample.
        ``"date+time"`` joins two columns, as happens anyway to a date and its time of day.
        A sum of products, such as ``"0.5*words + 2*pages"``, is worked out for each row.
    counts : str, int or False, optional
        The column of counts in a frequency table. False stops it from being recognised by name.
    censored : str, optional
        The rows whose true value is larger than the one recorded, as a condition such as
        ``"status=0"``, or as the name of a column of flags.
    left_censored : str, optional
        Likewise, the rows whose true value is at most the one recorded.
    upper : str or int, optional
        The upper ends of bins or intervals, whose lower ends are in `column`. Blank or inf is none.
    entry : str or int, optional
        Left truncation: the column of the values that each row had to outlast to be recorded, such
        as ages at entry. With `until`, it holds the moments at which observation began.
    where : str or sequence of str, optional
        Conditions that a row must all meet, such as ``"type=PS,NW"`` or ``"wait>0"``.
    gaps : bool, default False
        Take the gaps between successive rows. Timestamps give their gaps anyway.
    until : str or int, optional
        Take the durations from `column` to this column.
    hours : str, optional
        Keep the events in this part of each day, such as ``"10-12"`` or ``"22:30-06:00"``.
    unit : {"us", "ms", "s", "min", "h", "d"}, optional
        The unit to express times in; seconds by default. Plain numbers take none, unless their
        column's name has one, as "talk (min)" does, and that is then the default.
    skip_bad : bool, default False
        Leave out and count the rows that cannot be read, instead of stopping.
    sheet : str or int, optional
        A sheet's name, or its position from 1. By default, the first visible one that has numbers.
    header : int, optional
        The line of the columns' names, from 1, or 0 if there is none.
    separator : str, optional
        One ASCII character, or "tab", "space", "comma" or "semicolon".
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of the text, such as "cp1252".
    time_format : str, optional
        "day-first", "month-first" or "year-first" for dates like 01/02/24; "h:mm" or "m:ss" for
        times like 3:45; "serial" (a spreadsheet's days), "unix" or "unix-ms" for numbers that
        are timestamps; or a `strptime` pattern.

    Returns
    -------
    DataSet
        The sample, with its counts and censoring, and notes on how the file was understood.

    Raises
    ------
    InputError
        If the file cannot be read, can be read in more than one way, has a bad row, or gives no
        values; or if the options contradict each other.

    Warns
    -----
    VariatesWarning
        If rows without a usable value are left out, a guess could make the sample wrong, or the
        arrival rate drifts.

    Examples
    --------
    >>> import variates as v
    >>> from io import StringIO
    >>> v.read_data(StringIO("name;wait\nann;12,5\nbo;3\n")).values.tolist()
    [12.5, 3.0]

    A log gives the gaps between its rows, or the durations between two columns.

    >>> log = "start,end\n09:00:00,09:04:00\n09:01:30,09:07:30\n09:05:30,09:06:00\n"
    >>> v.read_data(StringIO(log), "start", gaps=True).values.tolist()
    [90.0, 240.0]
    >>> v.read_data(StringIO(log), "start", until="end", unit="min").values.tolist()
    [4.0, 6.0, 0.5]
    """
    where = [where] if isinstance(where, str) else list(where)
    unit = None if unit is None else durations.unit_named(unit)
    if sum([bool(gaps), until is not None, upper is not None]) > 1:
        raise InputError("give only one of gaps=True, until= and upper=")

    converters = open_table(
        file,
        [column, counts or None, censored, left_censored, upper, entry, until, *where],
        sheet=sheet,
        header=header,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        time_format=time_format,
    )
    table = converters.table
    records = Records(table, skip_bad)

    # Find the column for each role.
    filters = [Condition(text, converters) for text in where]
    if terms := formulas.terms_in(table, column):
        if any([counts, censored, left_censored, upper, entry, gaps, until, hours]):
            raise InputError("a formula takes where= and unit=, but no other column or gaps")
        values = formulas.read(records, converters, terms, [*filters])
        records.doubts += filter(None, (test.doubt() for test in filters))
        return replace(sample_values.data_set(records, values, str(column), None), unit=unit)
    sides = {"censored": censored, "left_censored": left_censored}
    flags = {side: Condition(text, converters) for side, text in sides.items() if text is not None}
    given = {"until": until, "upper": upper, "entry": entry, "counts": counts}
    others = {
        role: table.column(c) for role, c in given.items() if c is not None and c is not False
    }
    taken = [*others.values(), *(flag.column for flag in flags.values())]
    chosen = None if column is None else table.column(column)
    if counts is None and not gaps and until is None:
        others |= guesses.recognised_counts(records, chosen, taken)
    if chosen is None:
        chosen = guesses.only_column(records, [*taken, *others.values()], "counts" in others)
    if not flags and upper is None:
        guesses.doubt_flags(records, chosen, filters)

    tells_when = gaps or until is not None or hours is not None
    chosen, others = _whole_moments(records, chosen, others, time_format, tells_when)

    # Find what they hold, and read them.
    sample = converters.any_kind(chosen, moments=tells_when)
    gaps = gaps or (until is None and sample.kind.is_moment)
    fields = {**flags, **_fields(converters, sample, others, hours)}
    has_clock = gaps and sample.kind.is_moment
    if has_clock:
        fields["clock"] = converters.local_clock(sample)
    if gaps and fields.keys() & {"counts", "upper", "entry", *sides}:
        raise InputError(
            f"{table.label(chosen)} gives gaps, which cannot be counted, censored or truncated"
        )
    unit = converters.unit_of(sample, unit)
    records.read(fields, filters, optional={"upper"})
    records.doubts += filter(None, (test.doubt() for test in [*filters, *flags.values()]))
    if tells_when and time_format is None:
        guesses.doubt_moments(records, sample)
    guesses.note_percentages(records, chosen)
    guesses.doubt_units(records, sample)
    if gaps:
        guesses.doubt_copies(records, sample)
    if has_clock:
        guesses.doubt_intervals(records, sample, can_count=False)
        if count_tables.layout(table, [])[1]:
            records.doubts.append("took each row for one event; 'variates arrivals' reads counts")

    # Make the sample.
    name = table.title(chosen) if table.has_header else table.name
    if gaps:
        name = f"gaps in {name}"
        values = sample_values.gaps_between_rows(records, sample, hours)
    elif until is not None:
        name = f"{name} to {table.title(others['until'])}"
        values = sample_values.durations_until(records, sample, hours)
    else:
        values = sample_values.measurements(records, sample)
    data = sample_values.data_set(records, values, name, None if sample.unit else unit)
    if has_clock:
        return replace(data, _clock=event_rows(records, sample.kind, unit, name).clock)
    if sample.unit and unit:
        named = replace(data, unit=sample.unit, _bare_name=durations.without_unit(name))
        return in_unit(named, unit)
    return data


def _whole_moments(
    records: Records,
    chosen: Column,
    others: dict[str, Column],
    time_format: str | None,
    tells_when: bool,
) -> tuple[Column, dict[str, Column]]:
    """Join dates and their times of day, provided that all which are compared then have both."""
    table = records.table
    given = {"values": chosen, **others}
    joined = {
        role: moments.with_clock(records, column, list(given.values()), time_format)
        for role, column in given.items()
    }
    if tells_when and not others:
        joined["values"] = moments.with_date(table, joined["values"])
    changed = [table.title(column) for role, column in joined.items() if column != given[role]]
    bare = [
        c for c in joined.values() if changed and len(c) == 1 and moments.is_bare_date(table, *c)
    ]
    if bare:
        records.doubts.append(f"took whole dates, as {table.title(bare[0])!r} has no time of day")
        return chosen, others
    records.notes += [f"joined the columns {title!r}" for title in changed]
    return joined.pop("values"), joined


def _fields(
    converters: Converters, sample: Converter, others: Mapping[str, Column], hours: str | None
) -> dict[str, Field]:
    """The converters of the sample and of the columns that go with it, by role."""
    fields: dict[str, Field] = {"values": sample}
    for role, column in others.items():
        if role == "counts":
            fields[role] = converters.numbers(column)
        elif role == "upper":
            fields[role] = open_ended(converters.like(sample, column))
        else:
            fields[role] = converters.like(sample, column)
    if hours is not None:
        fields["clock"] = converters.local_clock(sample)
    return fields
