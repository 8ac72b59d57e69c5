"""Timestamps and times of day in their usual spellings, as microseconds since 1970 or midnight.

The time of day is found first, with its zone, and whatever is left of the cell is the date.
Whole microseconds since 1970 are exact in a float, so differences of timestamps are exact too.
"""

import datetime
import functools
import math
import re

import numpy as np

from variates.data.event_logs import DAY, HOUR, MINUTE, SECOND
from variates.errors import InputError
from variates.io.reading.conversion import dates, zones
from variates.io.reading.conversion.cells import Cells
from variates.io.reading.conversion.durations import duration, fraction_of_second
from variates.io.reading.conversion.numerals import BAD, BLANK, each_distinct, is_blank
from variates.io.reading.wording import folded
from variates.support.arrays import Floats

# Hours ahead of UTC. BST is British, and CST is North American.
ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "bst": 1,
    "cet": 1, "cest": 2,
    "eet": 2, "eest": 3,
    "edt": -4, "est": -5,
    "cdt": -5, "cst": -6,
    "mdt": -6, "mst": -7,
    "pdt": -7, "pst": -8,
}  # fmt: skip

# These two patterns see folded text, which is in lower case.
_CLOCK = re.compile(
    rf"""(?<!\d) ([01]?\d | 2[0-4]) : ([0-5]\d)             # 9:05, up to 24:00
        (?: : ([0-5]\d | 60) ([.,]\d+)? )? (?![\d:])        # :07.25, or a leap second
        [ ]? (?: ([ap]) \.? m\b \.? )?                      # pm  p.m.
        [ ]? ({"|".join(ZONE_HOURS)})? (?![a-z])            # est
        [ ]? (?: ([-+]) (\d\d?) :? (\d\d)? )?               # +05:30  -0700  +1
    """,
    re.VERBOSE,
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)")  # 20240131T115930

_ZONE_DIRECTIVE = re.compile(r" ?[(\[]?%Z[)\]]?")
_PLAIN_ISO_8601 = re.compile(
    rb"""\d{4}-\d\d-\d\d [ T] \d\d:\d\d     # 2024-01-31 11:59
        ( :\d\d (\.\d+)? )? Z?              # :30.25Z, and no other zone
    """,
    re.VERBOSE,
)


def timestamp(
    cell: str,
    *,
    order: str = "dmy",
    local: bool = False,
    dated: bool = True,
    check: zones.ZoneCheck | None = None,
) -> float:
    """A date with an optional time or, if not `dated`, a time of day. `local` ignores its zone.

    So does an unknown zone, which is safe as long as `check` sees no other.
    """
    moment = _in_known_zone(cell, order, local, dated)
    name = ""
    if moment == BAD and (zone := zones.named_zone(cell)):
        moment = _in_known_zone(zone.rest, order, local, dated)
        name = zone.name
    return moment if local else _in_utc(moment, name, dated=dated, check=check)


def _in_utc(moment: float, name: str, *, dated: bool, check: zones.ZoneCheck | None) -> float:
    """A moment of the zone with this name, in UTC; unchanged if there is none, or it is unknown."""
    if not math.isfinite(moment):
        return moment
    if name.lower() in ZONE_HOURS:
        offset: float | None = ZONE_HOURS[name.lower()] * HOUR
    else:
        offset = zones.offset_in_database(name, moment) if dated else None
    if check is not None:
        check.see(name if offset is None else "")
    return moment - (offset or 0)


def _in_known_zone(cell: str, order: str, local: bool, dated: bool) -> float:
    text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", folded(cell))
    clock = _CLOCK.search(text)
    if clock is None:
        if is_blank(cell):
            return BLANK
        return dates.midnight(text, order) if dated else BAD
    time = _time_of_day(clock, local)
    rest = f"{text[: clock.start()]} {text[clock.end() :]}"
    if dated:
        return dates.midnight(rest, order) + time
    return BAD if rest.strip() else time


def _time_of_day(clock: re.Match[str], local: bool) -> float:
    """The time in a match of `_CLOCK`: as it is written if `local`, and otherwise in UTC."""
    hour, minute, second, fraction, half, zone, sign, hours_ahead, minutes_ahead = clock.groups("")
    hours = int(hour)
    if half:
        hours = hours % 12 + (12 if half == "p" else 0)  # 12 am is midnight, and 12 pm is noon
    time = hours * HOUR + int(minute) * MINUTE + int(second or 0) * SECOND
    time += fraction_of_second(fraction)
    if local:
        return time
    offset = int(hours_ahead or 0) * HOUR + int(minutes_ahead or 0) * MINUTE
    if offset:  # which overrides a name, as in GMT+2
        return time + offset if sign == "-" else time - offset
    return time - ZONE_HOURS.get(zone, 0) * HOUR


def timestamps(
    cells: Cells, *, order: str, local: bool, check: zones.ZoneCheck | None = None
) -> Floats:
    """Convert a column of dated cells; NumPy does it when all are plain ISO 8601."""
    uniform = cells.of_one_shape()
    if uniform is not None:
        first_filled = uniform[np.argmax(uniform != b"")]
        if _PLAIN_ISO_8601.fullmatch(first_filled):
            try:
                stamps = np.strings.rstrip(uniform, b"Z").astype("datetime64[us]")
            except ValueError:
                pass  # such as 24:00 or 30 February, which are judged cell by cell
            else:
                if check is not None:
                    check.see("")
                return np.where(np.isnat(stamps), BLANK, stamps.astype(np.int64))
    return each_distinct(functools.partial(timestamp, order=order, local=local, check=check), cells)


def by_pattern(
    cell: str, *, pattern: str, local: bool, check: zones.ZoneCheck | None = None
) -> float:
    """A timestamp in the spelling of a `strptime` pattern."""
    name = ""
    if "%Z" in pattern and (zone := zones.named_zone(cell)):  # `strptime` knows hardly any names
        cell, name = zone
        pattern = _ZONE_DIRECTIVE.sub("", pattern)
    try:
        moment = datetime.datetime.strptime(cell.strip(), pattern)
    except (ValueError, re.error):
        return BLANK if is_blank(cell) else BAD
    since_epoch = moment.replace(tzinfo=None) - dates.EPOCH
    if not local:
        since_epoch -= moment.utcoffset() or datetime.timedelta()
    microseconds = since_epoch / datetime.timedelta(microseconds=1)
    return microseconds if local else _in_utc(microseconds, name, dated=True, check=check)


def is_dated(cell: str) -> bool:
    """Whether it holds a date, under any order of the fields."""
    return any(math.isfinite(timestamp(cell, order=order)) for order in dates.ORDERS.values())


def is_time(cell: str) -> bool:
    """Whether it is a duration, a time of day or a timestamp."""
    return (
        math.isfinite(duration(cell))
        or math.isfinite(timestamp(cell, dated=False))
        or is_dated(cell)
    )


def ends_in_unknown_word(cell: str) -> bool:
    """Whether it is a time only if its last word is taken for the name of a zone."""
    zone = zones.named_zone(cell)
    if zone is None or zone.name.lower() in ("", *ZONE_HOURS):
        return False
    return cell.endswith(zone.name) and is_time(zone.rest) and not cell.endswith(("AM", "PM"))


def needs_order(cell: str) -> bool:
    """Whether it has a date like 01/02/2024."""
    return bool(dates.NUMERIC_DATE.search(cell)) and is_dated(cell)


def daily_window(hours: str) -> tuple[float, float]:
    """The start and length of a span such as 9-17 or 22:30-06:00."""
    ends = [end.strip() for end in re.split("[-–]", str(hours))]
    clock = [timestamp(end if ":" in end else f"{end}:00", dated=False) for end in ends]
    if len(clock) != 2 or not all(map(math.isfinite, clock)) or clock[0] == clock[1]:
        raise InputError(f"hours must be a span such as 9-17 or 09:30-11:00, not {hours!r}")
    opens, closes = clock
    length = (closes - opens) % DAY
    return opens, length or DAY  # 0-24 is the whole day
