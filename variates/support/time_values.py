"""The one door for the timestamps and durations of Python, NumPy, pandas, Polars and Arrow.

NumPy turns a time into a float by counting its ticks, so a second may become 1 or 1e9. A function
that has a `unit` therefore reads times through `as_times`. Any other argument is in the model's own
unit, which nobody has named, so `refuse_times` asks for a plain number. No library is imported to
recognise its values.
"""

import datetime
from typing import Any, NamedTuple

import numpy as np

from variates.errors import InputError

_TIMESTAMP = datetime.date | np.datetime64
_DURATION = datetime.timedelta | np.timedelta64
_NO_FIXED_LENGTH = ("Y", "M", "generic")  # of NumPy's ticks


class Times(NamedTuple):
    """Arrays of `datetime64[us]` or of `timedelta64`, with NaT for a missing or masked value.

    `wall` is the local clock, and `steady` is UTC. They differ only for timestamps with a zone.
    """

    wall: np.ndarray
    steady: np.ndarray

    @property
    def are_durations(self) -> bool:
        return self.wall.dtype.kind == "m"


def as_times(name: str, values: Any) -> Times | None:
    """The timestamps or durations in a scalar or a column; None if it holds neither."""
    if both := _in_a_zone(values):
        return Times(*(np.asarray(column).astype("datetime64[us]") for column in both))
    array = as_array(name, values)
    if array.dtype.kind == "m" and array.ndim == 1 and isinstance(values, list | tuple):
        array = np.fromiter(values, object)  # NumPy took any number among them for ticks
    if array.dtype.kind == "O":
        return _from_objects(name, array)
    if array.dtype.kind == "M":
        array = array.astype("datetime64[us]")
    elif array.dtype.kind != "m":
        return None
    elif np.datetime_data(array.dtype)[0] in _NO_FIXED_LENGTH:
        raise InputError(f"{name} is a {array.dtype}, which has no fixed length; use days, say")
    return Times(array, array)


def with_weekday(date: str) -> str:
    """Such as "Mon 2024-03-04", in any locale."""
    return f"{datetime.date.fromisoformat(date).ctime()[:3]} {date}"


def refuse_times(name: str, values: Any) -> None:
    """Raise `InputError` if there are times where plain numbers belong."""
    times = as_times(name, values)
    if times is None:
        return
    if not times.are_durations:
        found = "timestamps" if times.wall.ndim else "a timestamp"
        remedy = "subtract the moment that is time 0, and divide by the unit"
        if times.wall.ndim:
            remedy += "; fit_arrivals(times, unit='min').trace does that for a log of arrivals"
    elif times.wall.ndim:
        found = "durations"
        remedy = "for minutes, give np.asanyarray(x, 'm8') / np.timedelta64(1, 'm')"
    else:
        found = "a duration"
        seconds = times.wall / np.timedelta64(1, "s")
        remedy = (
            f"give {seconds:.10g} if that is seconds, {seconds / 60:.10g} if minutes, "
            f"or {seconds / 3600:.10g} if hours"
        )
    raise InputError(f"{name} takes plain numbers in the model's own unit, not {found}; {remedy}")


def as_array(name: str, values: Any) -> np.ndarray:
    """As `np.asarray`, but with None or NaT for a masked item that is not a number."""
    try:
        array = np.asarray(plain_item(values))
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name} must not be rows of unequal lengths") from None
    mask = getattr(values, "mask", None)
    if isinstance(mask, np.ndarray | np.bool_) and array.dtype.kind in "mMOU":
        return np.where(
            mask, np.array(None, object if array.dtype.kind == "U" else array.dtype), array
        )
    return array


def plain_item(item: Any) -> Any:
    """The value of an Arrow scalar, or the start of a pandas period. Anything else is kept."""
    if hasattr(item, "as_py"):
        return item.as_py()
    return item.start_time if type(item).__name__ == "Period" else item


def is_missing(item: Any) -> bool:
    """Whether it is None, NaN, NaT, pandas' NA or NumPy's masked constant."""
    if isinstance(item, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(np.isnan(item))
    return item is None or type(item).__name__ in ("NaTType", "NAType", "MaskedConstant")


def _in_a_zone(values: Any) -> tuple[Any, Any] | None:
    """A column that has a time zone, on its local clock and in UTC."""
    dtype = getattr(values, "dtype", None)
    if getattr(dtype, "tz", None) is not None:
        column = getattr(values, "dt", values)
        return column.tz_localize(None), column.tz_convert(None)
    if getattr(dtype, "time_zone", None) is not None:
        return values.dt.replace_time_zone(None), values
    if hasattr(values, "to_pylist") and hasattr(values, "type"):
        dtype = getattr(values.type, "value_type", values.type)  # that of a dictionary's values
        if getattr(dtype, "tz", None) is not None:
            from pyarrow import compute

            return compute.local_timestamp(values.cast(dtype)), values.cast(dtype)
    return None


def _from_objects(name: str, array: np.ndarray) -> Times | None:
    items: list[Any] = [None if is_missing(x) else x for x in map(plain_item, array.flat)]
    known = [item for item in items if item is not None]
    if not any(isinstance(item, _TIMESTAMP | _DURATION) for item in known):
        return None
    if all(isinstance(item, _TIMESTAMP) for item in known):
        return _from_timestamps(items, array.shape)
    if not all(isinstance(item, _DURATION) or item == 0 for item in known):
        raise InputError(f"{name} mixes times with values of another kind; give them all one kind")
    # pandas' own conversion keeps the nanoseconds.
    lengths = [x.to_numpy() if hasattr(x, "to_numpy") else np.timedelta64(x) for x in items]
    return as_times(name, np.array(lengths).reshape(array.shape))


def _from_timestamps(items: list[Any], shape: tuple[int, ...]) -> Times:
    offsets = [x.utcoffset() if isinstance(x, datetime.datetime) else None for x in items]
    if items.count(None) < offsets.count(None) < len(items):
        raise InputError("some of the times have a time zone and some have none; give all one")
    local = [x.replace(tzinfo=None) if isinstance(x, datetime.datetime) else x for x in items]
    wall = np.array(local, "datetime64[us]").reshape(shape)
    ahead = np.array([offset or 0 for offset in offsets], "timedelta64[us]").reshape(shape)
    return Times(wall, wall - ahead)
