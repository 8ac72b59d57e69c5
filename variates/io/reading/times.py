"""Durations and timestamps in their usual spellings, both as microseconds.

Whole microseconds since 1970 are exact in a float, so differences of timestamps are exact too.
"""

import datetime
import functools
import math
import re
from collections.abc import Iterable

import numpy as np

from variates.data.event_logs import DAY, HOUR, MINUTE, SECOND
from variates.errors import InputError
from variates.io.reading.cells import Cells
from variates.io.reading.numerals import BAD, BLANK, each_distinct, is_blank
from variates.io.reading.sources import folded
from variates.support.arrays import Floats

UNITS = {"us": 1.0, "ms": 1e3, "s": SECOND, "min": MINUTE, "h": HOUR, "d": DAY}
ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}

_UNIT_WORDS = {
    word: unit
    for unit, words in {
        "us": "us μs microsecond microseconds",
        "ms": "ms msec millisecond milliseconds",
        "s": "s sec secs second seconds",
        "min": "m min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
    }.items()
    for word in words.split()
}
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|t)\b|\b(at|of)\b")
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {
    "edt": -4,
    "est": -5,
    "cdt": -5,
    "cst": -6,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
}

_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-zμ]+)[, ]*")
_STOPWATCH = re.compile(r"(\d+):([0-5]?\d)(?::([0-5]?\d))?([.,]\d+)?")
_CLOCK = re.compile(
    r"(?<!\d)([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d|60)([.,]\d+)?)?(?![\d:]) ?(?:([ap])\.?m\b\.?)?"
    rf" ?({'|'.join(_ZONE_HOURS)})?(?![a-z]) ?(?:([-+])(\d\d?):?(\d\d)?)?"
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)")
_NUMERIC_DATE = re.compile(r"(?<![\d:.-])(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_ISO = re.compile(rb"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?Z?")
_EPOCH = datetime.datetime(1970, 1, 1)


def unit_named(word: str) -> str:
    if (unit := _UNIT_WORDS.get(folded(str(word)))) is None:
        raise InputError(f"unit must be one of {', '.join(UNITS)}, not {word!r}")
    return unit


def duration(cell: str, *, minutes_first: bool = False) -> float:
    """1:02:03.5, 2 days 01:00:00, 1h 30m, 90 s or PT90S; 1:02 is h:mm unless `minutes_first`."""
    text = folded(cell)
    sign, text = (-1, text[1:]) if text.startswith("-") else (1, text)
    if re.fullmatch(r"p(\d+d)?t[\d.hms]+", text):
        text = text[1:].replace("t", "")
    elif re.fullmatch(r"[\d.,]+ ?m", text):  # as likely metres as minutes
        return BAD
    total, position = 0.0, 0
    while (amount := _AMOUNT.match(text, position)) and amount[2] in _UNIT_WORDS:
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", amount[1]):  # decimals or thousands?
            return BAD
        total += float(amount[1].replace(",", ".")) * UNITS[_UNIT_WORDS[amount[2]]]
        position = amount.end()
    if watch := _STOPWATCH.fullmatch(text, position):
        first, second, third, fraction = watch.groups("")
        last_unit = SECOND if third or fraction or minutes_first else MINUTE
        count = float(first) * 60 + float(second)
        count = count * 60 + float(third) if third else count
        return sign * (total + count * last_unit + _fraction(fraction))
    if text and position == len(text):
        return sign * total
    return BLANK if is_blank(cell) else BAD


def has_two_fields(cell: str) -> bool:
    """Whether it is written like 3:45, which may be hours or minutes."""
    return bool(re.fullmatch(r"\s*\d+:\d\d\s*", cell))


def _fraction(digits: str) -> float:
    return float(f"0.{digits[1:]}e6") if digits else 0.0


def timestamp(cell: str, *, order: str = "dmy", local: bool = False, dated: bool = True) -> float:
    """A date with an optional time or, if not `dated`, a time of day. `local` ignores its zone."""
    text, time = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", folded(cell)), 0.0
    if clock := _CLOCK.search(text):
        hour, minute, second, fraction, half, zone, sign, zone_h, zone_min = clock.groups("")
        hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
        time = hours * HOUR + int(minute) * MINUTE + int(second or 0) * SECOND + _fraction(fraction)
        if not local:
            ahead = (
                int(sign + zone_h) * HOUR + int(sign + (zone_min or "0")) * MINUTE if sign else 0
            )
            time -= ahead or _ZONE_HOURS.get(zone, 0) * HOUR
        text = f"{text[: clock.start()]} {text[clock.end() :]}"
    elif is_blank(cell):
        return BLANK
    if dated:
        return _midnight(text, order) + time
    return time if clock and not text.strip() else BAD


@functools.lru_cache(maxsize=4096)
def _midnight(date: str, order: str) -> float:
    fields = re.findall(r"\d+|[^\W\d年月日]+", _WEEKDAY.sub(" ", date))
    words = [field for field in fields if not field.isdecimal()]
    if len(fields) != 3 or len(words) > 1 or max(map(len, fields)) > 9:
        return BAD
    year_first = len(fields[0]) == 4 and fields[0].isdecimal()
    if words:
        months = [i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(words[0])]
        if len(words[0]) < 3 or not months:
            return BAD
        order = "ymd" if year_first else "mdy" if fields[0] == words[0] else "dmy"
        fields[fields.index(words[0])] = str(months[0])
    elif year_first:
        order = "ymd"
    elif not _NUMERIC_DATE.search(date):
        return BAD
    year, month, day = (int(fields[order.index(part)]) for part in "ymd")
    if year < 100:
        year += 1900 if year >= 69 else 2000
    try:
        return (datetime.datetime(year, month, day) - _EPOCH).days * DAY
    except ValueError:
        return BAD


def is_dated(cell: str) -> bool:
    return any(np.isfinite(timestamp(cell, order=order)) for order in ORDERS.values())


def is_time(cell: str) -> bool:
    """Whether it is a duration, a time of day or a timestamp."""
    return bool(np.isfinite([duration(cell), timestamp(cell, dated=False)]).any()) or is_dated(cell)


def timestamps(cells: Cells, *, order: str, local: bool) -> Floats:
    """Convert a column of dated cells; NumPy does it when all are plain ISO 8601."""
    uniform = cells.of_one_shape()
    if uniform is not None and _ISO.fullmatch(uniform[np.argmax(uniform != b"")]):
        try:
            stamps = np.strings.rstrip(uniform, b"Z").astype("datetime64[us]")
            return np.where(np.isnat(stamps), BLANK, stamps.astype(np.int64))
        except ValueError:
            pass
    return each_distinct(functools.partial(timestamp, order=order, local=local), cells)


def by_pattern(cell: str, *, pattern: str, local: bool) -> float:
    """A timestamp in the spelling of a `strptime` pattern."""
    try:
        moment = datetime.datetime.strptime(cell.strip(), pattern)
    except (ValueError, re.error):
        return BLANK if is_blank(cell) else BAD
    ahead = datetime.timedelta() if local else moment.utcoffset() or datetime.timedelta()
    return (moment.replace(tzinfo=None) - _EPOCH - ahead) / datetime.timedelta(microseconds=1)


def needs_order(cell: str) -> bool:
    """Whether it has a date like 01/02/2024."""
    return bool(_NUMERIC_DATE.search(cell)) and is_dated(cell)


def date_order(label: str, blocks: Iterable[Iterable[str]]) -> str:
    """The order of the fields in such dates, from the first block of cells that settles it."""
    seen: set[tuple[str, str, str, str]] = set()
    for cells in blocks:
        seen.update(_NUMERIC_DATE.findall("\n".join(cells)))
        firsts, marks, middles, lasts = ({date[i] for date in seen} for i in range(4))
        if any(int(middle) > 12 for middle in middles):
            return "mdy"
        # A year changes no faster than a day, which tells 31/01/24 from 24/01/31.
        year_last = any(len(last) == 4 for last in lasts) or len(firsts) >= max(2, len(lasts))
        if year_last and (marks == {"."} or any(int(first) > 12 for first in firsts)):
            return "dmy"
    if len(seen) <= 1:
        return "dmy"  # gaps within one day are the same either way
    first, mark, middle, last = min(seen)
    raise InputError(
        f"{label}: the date {mark.join([first, middle, last])} can be read in more than one way; "
        "set time_format= to day-first, month-first or year-first"
    )


def daily_window(hours: str) -> tuple[float, float]:
    """The start and length of a span such as 9-17 or 22:30-06:00."""
    ends = [end.strip() for end in re.split("[-–]", str(hours))]
    clock = [timestamp(end if ":" in end else f"{end}:00", dated=False) for end in ends]
    if len(clock) != 2 or not all(map(math.isfinite, clock)) or clock[0] == clock[1]:
        raise InputError(f"hours must be a span such as 9-17 or 09:30-11:00, not {hours!r}")
    return clock[0], (clock[1] - clock[0]) % DAY or DAY
