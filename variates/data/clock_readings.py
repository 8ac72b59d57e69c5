"""Times as users hold them, read as numbers: timestamps of any library, durations, or numbers.

Daily patterns follow the clock on the wall, while gaps are the time that really passed. The two
differ when summer time begins or ends, so a reading keeps its offset from a steady clock.
"""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from variates.data.event_logs import DAY, HOUR, MINUTE, SECOND
from variates.data.rounding import grid_step
from variates.errors import InputError
from variates.support import checks, time_values
from variates.support.arrays import Floats, numbers
from variates.support.origins import Origin

UNIT_LENGTHS = {"us": 1.0, "ms": 1e3, "s": SECOND, "min": MINUTE, "h": HOUR, "d": DAY}
DAYS_IN_WEEK = 7
_DEFAULT_UNIT = "s"
_FIRST_MONDAY = np.datetime64("1970-01-05", "us")
_MICROSECOND = np.timedelta64(1, "us")


@dataclass(frozen=True, eq=False)
class ClockReadings:
    """Times in the order given, with NaN for a missing one.

    `wall - offsets` is a steady clock. `step` is the grid that the readings lie on, or 0. If they
    are times of day, `day` is the length of one and they count from a midnight. If they have dates
    too, that midnight begins the date `monday`. `lengths` are those of the intervals that
    start at the readings, if a file's labels gave them.
    """

    wall: Floats
    offsets: Floats
    step: float
    unit: str | None = None
    day: float | None = None
    monday: np.datetime64 | None = None
    lengths: Floats | None = None
    _origin: Origin | None = None


def read_clock(times: Any, unit: str | None) -> ClockReadings:
    """The readings in a sequence of times. Timestamps and durations are converted to `unit`."""
    if isinstance(times, ClockReadings):
        return times
    found = time_values.as_times("times", times) or _from_text(times)
    if found and not found.are_durations:
        return from_timestamps(*found, unit)
    values, unit = durations("times", found.wall if found else times, unit)
    if values.ndim != 1:
        raise InputError(f"times must be one sequence, not an array of shape {values.shape}")
    if found and unit:
        step = _common_step(found.wall[~np.isnat(found.wall)]) / UNIT_LENGTHS[unit]
    else:
        step = grid_step(np.unique(values[np.isfinite(values)]))
    return ClockReadings(values, np.zeros_like(values), step, unit)


def from_timestamps(wall: np.ndarray, steady: np.ndarray, unit: str | None) -> ClockReadings:
    """The readings of `datetime64[us]` values, as the wall showed them and on a steady clock."""
    unit = unit or _DEFAULT_UNIT
    length = UNIT_LENGTHS[unit]
    if wall.ndim != 1 or np.isnat(wall).all():
        raise InputError("times must be one sequence, with at least one timestamp in it")
    known = wall[~np.isnat(wall)]
    monday = known.min() - (known.min() - _FIRST_MONDAY) % np.timedelta64(DAYS_IN_WEEK, "D")
    return ClockReadings(
        wall=(wall - monday) / _MICROSECOND / length,
        offsets=(wall - steady) / _MICROSECOND / length,
        step=_common_step(known) / length,
        unit=unit,
        day=DAY / length,
        monday=monday.astype("datetime64[D]"),
    )


def durations(name: str, values: Any, unit: str | None) -> tuple[Floats, str | None]:
    """Numbers as they are, or time deltas in `unit`; and the unit, if it is known."""
    found = time_values.as_times(name, values)
    if found is None:
        return numbers(name, values), unit
    if not found.are_durations:
        raise InputError(f"{name} takes lengths of time; give timestamps as the first argument")
    unit = unit or _DEFAULT_UNIT
    return found.wall / _MICROSECOND / UNIT_LENGTHS[unit], unit


def one_duration(name: str, value: Any, unit: str | None) -> tuple[float, str | None]:
    """The same for one length of time, which may be 0."""
    if time_values.as_times(name, value):
        value, unit = durations(name, value, unit)
    return checks.non_negative(name, value), unit


def _common_step(times: np.ndarray) -> float:
    """In microseconds."""
    return float(np.gcd.reduce(np.diff(times) // _MICROSECOND))


def _from_text(times: Any) -> time_values.Times | None:
    """The timestamps in a sequence of ISO 8601 text; None for anything else."""
    array = time_values.as_array("times", times)
    if array.dtype.kind not in "OU" or array.ndim != 1:
        return None
    items = [None if time_values.is_missing(item) else item for item in array.tolist()]
    first = next((item for item in items if item is not None), None)
    if not isinstance(first, str) or first.replace(".", "", 1).isdecimal():
        return None
    return time_values.as_times("times", [None if x is None else _as_datetime(x) for x in items])


def _as_datetime(item: Any) -> datetime.datetime:
    try:
        return datetime.datetime.fromisoformat(str(item))
    except ValueError:
        raise InputError(
            f"{item!r:.40} is no timestamp like 2024-01-31 11:59:30; convert the times first, or "
            "let 'variates arrivals' read their file"
        ) from None
