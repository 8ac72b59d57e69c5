"""Times as users hold them, read as numbers: timestamps of any library, durations, or numbers.

Daily patterns follow the clock on the wall, while gaps are the time that really passed. The two
differ when summer time begins or ends, so a reading keeps its offset from a steady clock.
"""

import datetime
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from variates.data.event_logs import DAY, HOUR, MINUTE, SECOND
from variates.data.rounding import grid_step
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats, numbers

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
    too, that midnight begins the date `monday`.
    """

    wall: Floats
    offsets: Floats
    step: float
    unit: str | None = None
    day: float | None = None
    monday: np.datetime64 | None = None


def read_clock(times: Any, unit: str | None) -> ClockReadings:
    """The readings in a sequence of times. Timestamps and durations are converted to `unit`."""
    if isinstance(times, ClockReadings):
        return times
    if both := _in_a_zone(times):
        return from_timestamps(*both, unit)
    array = _as_array("times", times)
    if array.dtype.kind == "M":
        return from_timestamps(array, array, unit)
    if array.dtype.kind in "OU" and (both := _from_objects(array.tolist())):
        return from_timestamps(*both, unit)
    values, unit = durations("times", array, unit)
    if values.ndim != 1:
        raise InputError(f"times must be one sequence, not an array of shape {values.shape}")
    if array.dtype.kind == "m" and unit:
        step = _common_step(array[~np.isnat(array)]) / UNIT_LENGTHS[unit]
    else:
        step = grid_step(np.unique(values[np.isfinite(values)]))
    return ClockReadings(values, np.zeros_like(values), step, unit)


def from_timestamps(wall: np.ndarray, steady: np.ndarray, unit: str | None) -> ClockReadings:
    """The readings of `datetime64` values, as the wall showed them and on a steady clock."""
    unit = unit or _DEFAULT_UNIT
    length = UNIT_LENGTHS[unit]
    wall = wall.astype("datetime64[us]")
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
    array = _as_array(name, values)
    if array.dtype.kind == "O" and any(isinstance(x, datetime.timedelta) for x in array.flat):
        array = numbers(name, array, "timedelta64[us]")  # type: ignore[arg-type]
    if array.dtype.kind == "m":
        unit = unit or _DEFAULT_UNIT
        return array / _MICROSECOND / UNIT_LENGTHS[unit], unit
    if array.dtype.kind == "M":
        raise InputError(f"{name} must be lengths of time; give timestamps as the first argument")
    return numbers(name, array), unit


def one_duration(name: str, value: Any, unit: str | None) -> tuple[float, str | None]:
    """The same for one positive length of time."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        converted, unit = durations(name, [value], unit)
        value = converted[0]
    return checks.positive(name, value), unit


def _common_step(times: np.ndarray) -> float:
    """In microseconds."""
    return float(np.gcd.reduce(np.diff(times) // _MICROSECOND))


def _as_array(name: str, values: Any) -> np.ndarray:
    try:
        return np.asarray(values)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name} must not be rows of unequal lengths") from None


def _in_a_zone(times: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """The wall clock and UTC of a pandas or Polars column that has a time zone."""
    dtype = getattr(times, "dtype", None)
    if getattr(dtype, "tz", None) is not None:
        column = getattr(times, "dt", times)
        return np.asarray(column.tz_localize(None)), np.asarray(column.tz_convert(None))
    if getattr(dtype, "time_zone", None) is not None:
        return times.dt.replace_time_zone(None).to_numpy(), times.to_numpy()
    return None


def _from_objects(items: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """The wall clock and a steady one of dates or ISO 8601 text; None for anything else."""
    if not isinstance(items, list):
        return None
    first = next((item for item in items if not _is_missing(item)), None)
    if not isinstance(first, datetime.date | np.datetime64 | str) or _is_numeral(first):
        return None
    moments = [None if _is_missing(item) else _as_datetime(item) for item in items]
    offsets = [moment.utcoffset() for moment in moments if moment]
    if 0 < offsets.count(None) < len(offsets):
        raise InputError("some of the times have a time zone and some have none; give all one")
    wall = np.array([m and m.replace(tzinfo=None) for m in moments], dtype="datetime64[us]")
    ahead = np.array([(m and m.utcoffset()) or 0 for m in moments], dtype="timedelta64[us]")
    return wall, wall - ahead


def _is_missing(item: Any) -> bool:
    if isinstance(item, float):
        return math.isnan(item)
    return item is None or type(item).__name__ in ("NaTType", "NAType")


def _is_numeral(item: Any) -> bool:
    return isinstance(item, str) and item.replace(".", "", 1).isdecimal()


def _as_datetime(item: Any) -> datetime.datetime:
    if isinstance(item, datetime.datetime):
        return item
    try:
        return datetime.datetime.fromisoformat(str(item))
    except ValueError:
        raise InputError(
            f"{item!r:.40} is no timestamp like 2024-01-31 11:59:30; convert the times first, or "
            "let 'variates arrivals' read their file"
        ) from None
