"""`read_events`: the moments of an event log as they stand, before any gaps are taken."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from variates.data.arrival_records import look_like_gaps
from variates.data.clock_readings import UNIT_LENGTHS, ClockReadings, from_timestamps, read_clock
from variates.data.event_logs import DAY
from variates.errors import InputError
from variates.io.reading import count_tables, frames, guesses, moments, sample_values, sources
from variates.io.reading.columns import Converter, Converters, Kind
from variates.io.reading.conditions import Condition
from variates.io.reading.conversion import durations
from variates.io.reading.opening import open_table
from variates.io.reading.records import Field, Records
from variates.io.reading.tables import Column
from variates.support.arrays import Floats
from variates.support.notices import progress
from variates.support.origins import Origin


@dataclass(frozen=True, eq=False)
class EventRows:
    """The usable rows of a log, in the order of the file.

    `moments` are in `unit`, and are counted from an origin that depends on `kind`:

    - `Kind.TIMESTAMP`: the start of 1970, a Thursday, on the clock that the log shows;
    - `Kind.TIME_OF_DAY`: the midnight before the earliest day, so later days go on past 24 hours;
    - `Kind.DURATION` and `Kind.NUMBER`: the column's own zero.

    Plain numbers have no unit, unless their column's name gives the `named_unit`. Counts that come
    without times have no moments.
    """

    local: Floats  # as the log shows them: in microseconds, unless they are plain numbers
    steady: Floats  # the same on a clock that summer time never moves
    kind: Kind
    unit: str | None
    counts: Floats | None
    name: str
    notes: tuple[str, ...]
    named_unit: str | None = None
    lengths: Floats | None = None  # of the intervals, in microseconds, if their labels have ends
    origin: Origin | None = None

    @property
    def moments(self) -> Floats:
        """The local times, in `unit`."""
        if self.unit == self.named_unit or self.unit is None:
            return self.local
        return self.local * UNIT_LENGTHS[self.named_unit or "us"] / UNIT_LENGTHS[self.unit]

    def clock(self, unit: str | None = None) -> ClockReadings:
        """The moments as `fit_arrivals` takes them, by default in their own `unit`."""
        return replace(self._readings(unit), _origin=self.origin)

    def _readings(self, unit: str | None) -> ClockReadings:
        if self.unit is None:
            return read_clock(self.moments, None)
        unit = unit or self.unit
        if self.kind is Kind.NUMBER:
            return read_clock(replace(self, unit=unit).moments, unit)
        length = UNIT_LENGTHS[unit]
        local, steady = (x.round().astype(np.int64) for x in (self.local, self.steady))
        if self.kind is Kind.TIMESTAMP:
            clock = from_timestamps(local.astype("M8[us]"), steady.astype("M8[us]"), unit)
        else:
            clock = read_clock(local.astype("m8[us]"), unit)
        if self.kind is Kind.TIME_OF_DAY:
            clock = replace(clock, day=DAY / length)
        return clock if self.lengths is None else replace(clock, lengths=self.lengths / length)


@progress("Reading")
def read_events(
    file: sources.File | frames.Frame,
    column: str | int | None = None,
    *,
    counts: str | int | None = None,
    where: str | Sequence[str] = (),
    hours: str | None = None,
    unit: str | None = None,
    skip_bad: bool = False,
    sheet: str | int | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_format: str | None = None,
    has_interval: bool = False,
) -> EventRows:
    """Read when events happened and, with `counts`, how many.

    The options are `read_data`'s. `has_interval` says that counts need no column of times.
    """
    where = [where] if isinstance(where, str) else list(where)
    unit = None if unit is None else durations.unit_named(unit)
    converters = open_table(
        file,
        [column, counts, *where],
        sheet=sheet,
        header=header,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        time_format=time_format,
    )
    table = converters.table
    records = Records(table, skip_bad)

    filters = [Condition(text, converters) for text in where]
    counted = [] if counts is None else [table.column(counts)]
    axis, in_table = count_tables.layout(table, counted)
    if counted and column is not None and not moments.is_clock(table, table.column(column)[-1]):
        in_table = []  # the column that was named tells when by itself
    named_unit = None
    if in_table:
        kind = count_tables.unfold(records, converters, filters, axis, in_table)
        records.arrays["clock"] = records.arrays["values"]
        name = "counts"
        unit = unit or "s"
    elif chosen := _times_column(records, column, counted, time_format, has_interval and not hours):
        sample = converters.any_kind(chosen, moments=True)
        unit = converters.unit_of(sample, unit)
        _read_rows(records, converters, sample, counted, filters, hours)
        kind, named_unit = sample.kind, sample.unit
        name = table.title(chosen) if table.has_header else table.name
    else:
        records.read({"counts": converters.numbers(counted[0])}, filters, optional={"counts"})
        kind, name = Kind.NUMBER, table.title(counted[0])
    records.doubts += filter(None, (test.doubt() for test in filters))
    if "counts" in records.arrays:
        sample_values.require_counts(records)
    if hours is not None:
        sample_values.within_hours(records, hours)
    if records.lines.size == 0:
        raise InputError(records.nothing_for(name))
    records.warn()
    return replace(event_rows(records, kind, unit, name), named_unit=named_unit)


def _times_column(
    records: Records,
    column: str | int | None,
    counted: list[Column],
    time_format: str | None,
    has_interval: bool,
) -> Column | None:
    """The columns that tell when; None for counts that follow one another without any."""
    table = records.table
    chosen = moments.times_column(table, counted) if column is None else table.column(column)
    if chosen:
        whole = moments.with_date(table, moments.with_clock(records, chosen, counted, time_format))
        if whole != chosen or (column is None and len(table.names) > 1 + len(counted)):
            records.notes.append(f"took the column {table.title(whole)!r}")
        return whole
    if counted and has_interval:
        timed = moments.first_that_may_tell_when(table, counted)
        remark = "the rows are taken as consecutive intervals, with no closed hours between them"
        if timed:
            records.doubts.append(f"{remark}; column={timed!r} would give their times")
        else:
            records.notes.append(remark)
        return None
    if counted and len(table.names) == 1:
        raise InputError(f"{table.name} has no column of times; give the counts' interval=")
    return guesses.only_column(records, counted, counted=bool(counted))


def _read_rows(
    records: Records,
    converters: Converters,
    sample: Converter,
    counted: list[Column],
    filters: Sequence[Field],
    hours: str | None,
) -> None:
    """Read a table that has a row for each event or interval."""
    fields: dict[str, Field] = {"values": sample}
    if sample.kind.is_moment or hours is not None:
        fields["clock"] = converters.local_clock(sample)
    if counted:
        fields["counts"] = converters.numbers(counted[0])
    if counted and sample.lengths:
        fields["lengths"] = sample.lengths
    records.read(fields, filters, optional={"lengths"})
    if converters.time_format is None:
        guesses.doubt_moments(records, sample)
    sample_values.unroll_days(records, sample)
    if counted and sample.kind.is_moment:
        _move_ends_to_starts(records, sample)
    if not counted and (sample.kind.is_moment or not look_like_gaps(records.arrays["values"])):
        guesses.doubt_intervals(records, sample, can_count=True)
        guesses.doubt_copies(records, sample)


def _move_ends_to_starts(records: Records, sample: Converter) -> None:
    """Within a day, counts may be labelled by the ends of their intervals."""
    step = np.diff(np.unique(records.arrays["clock"])).min(initial=DAY)
    is_moved = "24" in records.table.filled(sample.column[-1])  # as hours from 1 to 24 always are
    has_spans = np.isfinite(records.arrays.get("lengths", np.nan)).any()
    if (
        step < DAY
        and moments.names_an_end(records.table, sample.column)
        and not (is_moved or has_spans)
    ):
        for role in ("values", "clock"):
            records.arrays[role] -= step
        records.notes.append("took the times for the ends of the intervals")


def event_rows(records: Records, kind: Kind, unit: str | None, name: str) -> EventRows:
    """The rows that have been read, whose "values" are on a steady clock."""
    steady = records.arrays.get("values", np.empty(0))
    lengths = records.arrays.get("lengths")
    return EventRows(
        local=records.arrays.get("clock", steady),
        steady=steady,
        kind=kind,
        unit=unit,
        counts=records.arrays.get("counts"),
        name=name,
        notes=(*records.table.notes, *records.notes),
        lengths=lengths if lengths is not None and np.isfinite(lengths).all() else None,
        origin=records.origin(name),
    )
