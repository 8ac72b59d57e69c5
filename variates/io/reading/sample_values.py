"""From the rows that were read to the sample: measurements, gaps between rows, or durations.

`Records.arrays` holds a column for each role. "values" is always there; "counts", "upper",
"entry", "until", "censored" and "left_censored" come with the options of those names; and "clock"
is "values" in local time, for `hours`. "ends_gap" marks the rows that give a gap.
"""

import numpy as np

from variates.data import event_logs
from variates.data.clock_readings import UNIT_LENGTHS
from variates.data.data_sets import DataSet
from variates.data.event_logs import DAY, HOUR
from variates.errors import InputError
from variates.io.reading import guesses
from variates.io.reading.columns import Converter, Kind
from variates.io.reading.conversion import times
from variates.io.reading.records import Records
from variates.support.arrays import Floats

# The share of steps that go back in time is near 0 in a log, and near 1 with the newest row first.
# In between, the column is probably not a log of events at all.
_LEAST_SHUFFLED = 0.2
_MOST_SHUFFLED = 0.6


def measurements(records: Records, sample: Converter) -> Floats:
    """The values as they stand, in the rows whose counts and intervals make sense."""
    if "counts" in records.arrays:
        require_counts(records)
    else:
        copies = records.table.source.merged_lines.get(sample.column[0], ())
        records.drop(copies, "whose value is merged with the one above, and counts once")
    if "upper" in records.arrays:
        is_below = records.arrays["upper"] < records.arrays["values"]  # a blank is an open end
        records.require(~is_below, "the upper end is below the lower")
    _require_entries(records)
    values = records.arrays["values"]
    if "counts" not in records.arrays:
        guesses.doubt_measurements(records, sample, values)
    return values


def require_counts(records: Records) -> None:
    """Treat the rows with a negative count as bad ones."""
    records.require(~(records.arrays["counts"] < 0), "the count is negative")


def _require_entries(records: Records) -> None:
    if "entry" in records.arrays:
        ends = records.arrays.get("upper", records.arrays["values"])  # a blank is an open end
        records.require(~(ends < records.arrays["entry"]), "the value comes before its entry")


def unroll_days(records: Records, sample: Converter) -> None:
    """Put times of day on a clock that runs on past midnight, unless theirs does already."""
    is_unrolled = records.table.source.typed and records.arrays["values"].max(initial=0) > DAY
    if sample.kind is not Kind.TIME_OF_DAY or is_unrolled:
        return
    label = records.table.label(sample.column)
    for role in records.arrays.keys() & {"values", "clock"}:
        records.arrays[role] = event_logs.unrolled(records.arrays[role], label)


def within_hours(records: Records, hours: str) -> Floats:
    """Keep the events in a daily window, and return the day on which each one's window opened."""
    start, length = times.daily_window(hours)
    days, into_window = np.divmod(records.arrays["clock"] - start, DAY)
    inside = into_window < length
    records.notes.append(f"{inside.sum():,} of {inside.size:,} events fall in the hours {hours}")
    records.select(inside)
    return days[inside]


def gaps_between_rows(records: Records, sample: Converter, hours: str | None) -> Floats:
    """The times between successive events."""
    unroll_days(records, sample)
    _sort_by_time(records)
    days = None if hours is None else within_hours(records, hours)
    moments = records.arrays["values"]
    gaps = event_logs.elapsed(moments[:-1], moments[1:])
    ends_gap = np.arange(moments.size) > 0
    if days is not None:
        gaps = gaps[np.diff(days) == 0]  # the night between two windows is no gap
        ends_gap[1:] = np.diff(days) == 0
    records.arrays["ends_gap"] = ends_gap.astype(float)
    _doubt_drift(records, gaps, has_unit=sample.kind is not Kind.NUMBER)
    return gaps


def _sort_by_time(records: Records) -> None:
    moments = records.arrays["values"]
    backwards = np.count_nonzero(moments[1:] < moments[:-1])
    if backwards:
        records.select(np.argsort(moments, kind="stable"))
        is_shuffled = _LEAST_SHUFFLED < backwards / moments.size < _MOST_SHUFFLED
        remarks = records.doubts if is_shuffled else records.notes
        remarks.append(f"sorted the events by time; {backwards:,} came before the one above")


def _doubt_drift(records: Records, gaps: Floats, *, has_unit: bool) -> None:
    rates = event_logs.drift(gaps)
    if rates is None:
        return
    low, high = (_two_digits(rate * HOUR if has_unit else rate) for rate in rates)
    per = "an hour" if has_unit else "per unit of time"
    options = "hours= or where=" if has_unit else "where="
    records.doubts.append(
        f"the arrival rate drifts, from about {low} to {high} {per}, "
        "so one distribution of gaps describes it poorly; fit a process with fit_arrivals, "
        f"or pick a steady period with {options}"
    )


def _two_digits(number: float) -> str:
    """Two significant digits, written as 1,200 rather than 1.2e+03."""
    rounded = float(f"{number:.2g}")
    return f"{rounded:,g}"


def durations_until(records: Records, sample: Converter, hours: str | None) -> Floats:
    """The time in each row from "values" to "until"."""
    if hours is not None:
        within_hours(records, hours)
    starts = records.arrays["values"]

    def since_start(moments: Floats) -> Floats:
        lengths = event_logs.elapsed(starts, moments)
        return event_logs.past_midnight(lengths) if sample.kind is Kind.TIME_OF_DAY else lengths

    records.arrays["values"] = since_start(records.arrays["until"])
    if "entry" in records.arrays:
        entries = since_start(records.arrays["entry"])
        # What starts under observation is seen however short it is.
        records.arrays["entry"] = np.where(entries > 0, entries, -np.inf)
    records.require(records.arrays["values"] >= 0, "the end comes before the start")
    _require_entries(records)
    return records.arrays["values"]


def data_set(records: Records, values: Floats, name: str, unit: str | None) -> DataSet:
    """Express the values in their unit, and raise every doubt as a warning."""
    size = UNIT_LENGTHS[unit] if unit else 1.0
    weights = records.arrays.get("counts")
    upper = records.arrays.get("upper")
    entry = records.arrays.get("entry")
    flags = {role: array == 1 for role, array in records.arrays.items() if "censored" in role}
    if values.size == 0 or (weights is not None and not weights.any()):
        raise InputError(records.nothing_for(name))
    records.warn()
    origin, ends_gap = records.origin(name), records.arrays.get("ends_gap")
    return DataSet(
        values / size if unit else values,
        weights,
        flags.get("censored"),
        flags.get("left_censored"),
        None if upper is None else np.where(np.isnan(upper), np.inf, upper / size),
        name=name,
        unit=unit,
        notes=(*records.table.notes, *records.notes),
        entry=None if entry is None else entry / size,
        _origin=origin if ends_gap is None else origin.take(ends_gap == 1),
    )
