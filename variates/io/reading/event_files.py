"""`read_events`: the moments of an event log as they stand, before any gaps are taken."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from variates.data.clock_readings import UNIT_LENGTHS, from_timestamps, read_clock
from variates.data.event_logs import DAY
from variates.errors import InputError
from variates.io.reading import frames, guesses, sample_values, sources
from variates.io.reading.columns import Converter, Kind
from variates.io.reading.conditions import Condition
from variates.io.reading.conversion import durations
from variates.io.reading.opening import open_table
from variates.io.reading.records import Field, Records
from variates.support.arrays import Floats
from variates.support.notices import progress


@dataclass(frozen=True, eq=False)
class EventRows:
    """The usable rows of a log, in the order of the file.

    `moments` are in `unit`, and are counted from an origin that depends on `kind`:

    - `Kind.TIMESTAMP`: the start of 1970, a Thursday, on the clock that the log shows;
    - `Kind.TIME_OF_DAY`: the midnight before the earliest day, so later days go on past 24 hours;
    - `Kind.DURATION` and `Kind.NUMBER`: the column's own zero. Plain numbers have no unit.
    """

    local: Floats  # as the log shows them: in microseconds, unless they are plain numbers
    steady: Floats  # the same on a clock that summer time never moves
    kind: Kind
    unit: str | None
    counts: Floats | None
    name: str
    notes: tuple[str, ...]

    @property
    def moments(self) -> Floats:
        """The local times, in `unit`."""
        return self.local / UNIT_LENGTHS[self.unit] if self.unit else self.local

    def clock(self) -> Any:
        """The moments as `fit_arrivals` takes them."""
        if self.unit is None:
            return self.moments
        length = UNIT_LENGTHS[self.unit]
        local, steady = (x.round().astype(np.int64) for x in (self.local, self.steady))
        if self.kind is Kind.TIMESTAMP:
            return from_timestamps(
                local.astype("datetime64[us]"), steady.astype("datetime64[us]"), self.unit
            )
        clock = read_clock(local.astype("timedelta64[us]"), self.unit)
        return replace(clock, day=DAY / length) if self.kind is Kind.TIME_OF_DAY else clock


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
) -> EventRows:
    """Read when events happened and, with `counts`, how many. The options are `read_data`'s."""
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
    chosen = guesses.moments_column(records, counted) if column is None else table.column(column)
    sample = converters.any_kind(chosen, moments=True)
    fields: dict[str, Field] = {"values": sample}
    if sample.kind.is_moment or hours is not None:
        fields["clock"] = converters.local_clock(sample)
    if counted:
        fields["counts"] = converters.numbers(counted[0])
    unit = converters.unit_of(sample, unit)
    records.read(fields, filters, optional=())
    records.doubts += filter(None, (test.doubt() for test in filters))
    if time_format is None:
        guesses.doubt_moments(records, sample)

    if counted:
        sample_values.require_counts(records)
    else:
        guesses.doubt_intervals(records, sample)
    sample_values.unroll_days(records, sample)
    if hours is not None:
        sample_values.within_hours(records, hours)

    name = table.title(chosen) if table.has_header else table.name
    if records.arrays["values"].size == 0:
        raise InputError(records.nothing_for(name))
    records.warn()
    return event_rows(records, sample, unit, name)


def event_rows(records: Records, sample: Converter, unit: str | None, name: str) -> EventRows:
    """The rows that have been read, whose "values" are on a steady clock."""
    steady = records.arrays["values"]
    return EventRows(
        local=records.arrays.get("clock", steady),
        steady=steady,
        kind=sample.kind,
        unit=unit,
        counts=records.arrays.get("counts"),
        name=name,
        notes=(*records.table.notes, *records.notes),
    )
