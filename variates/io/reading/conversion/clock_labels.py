"""The labels that exports give to days and intervals: Mon, 2024-03, 8, 0830, 8am, 08:00 - 09:00.

Out of its column, such a label could be anything. So a column's first cells decide whether it holds
labels, and those are then respelled as the timestamps that `times` reads.
"""

import functools
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from variates.data.event_logs import DAY, HOUR, MINUTE, SECOND
from variates.io.reading.conversion import times
from variates.io.reading.conversion.numerals import BAD, BLANK, is_blank
from variates.io.reading.wording import folded

JOINT = "\N{EM SPACE}"  # between the cells of joined columns; every reader takes it for a space

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = r"(\d\d?) (?: [:h] ([0-5]\d) (?: : ([0-5]\d) )? )? [ ]? (?: ([ap]) \.? m \.? | h | uhr )?"
_TO = r"[ ]? (?: [-–—] | to | bis ) [ ]?"
_LABEL = re.compile(rf"(?: h | hour )? [ _]? {_CLOCK} (?: {_TO} {_CLOCK} )?", re.VERBOSE)
_DATE_AND_SPAN = re.compile(rf"(?i)(.*?) [ ]+ ( (?=\d\d?:) {_CLOCK} {_TO} {_CLOCK} )", re.VERBOSE)
_FOUR_DIGITS = re.compile(r"\b(\d\d)(\d\d)\b")  # 0830
_EIGHT_DIGITS = re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)$")  # 20240304
_MONTH = re.compile(r"(?i)(19|20)\d\d[-/]\d\d?|(\d\d?/|[a-z]{3,9}[ -])(19|20)\d\d")  # 2024-03
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00(\.0+)?)?(Z|[-+]\d\d:?\d\d)?$")  # as typed dates are written
_PLAIN_PAIR = re.compile(rf"\d+[-/.]\d+[-/.]\d+{JOINT}\d\d?:\d\d(:\d\d)?")
_NO_QUARTER = re.compile(r"\d\d(?!00|15|30|45)\d\d")  # 2024 heads a year, and 2030 may head a time
_FEWEST_HEADINGS = 3
_FEWEST_BARE_HOURS = 6  # fewer may number questions or items


class Span(NamedTuple):
    """In microseconds. The length is `BLANK` if the label gives no end."""

    start: float
    length: float = BLANK


def span(cell: str) -> Span:
    """The time of day at which a label starts, and its length. 08:00-08:59 lasts an hour."""
    label = _LABEL.fullmatch(_FOUR_DIGITS.sub(r"\1:\2", folded(cell).removesuffix(".0")))
    if label is None or max(int(label[1]), int(label[5] or 0)) > 24:
        return Span(BLANK if is_blank(cell) else BAD)
    start = _time_of_day(*label.group(1, 2, 3, 4))
    if label[5] is None:
        return Span(start)
    end = _time_of_day(*label.group(5, 6, 7, 8))
    if label[8] and not label[4]:  # 8-9 pm
        start = end - (end - start) % (DAY / 2)
    elif label[1] == "12" and HOUR <= end < start and not label[8]:
        return Span(BAD)  # 12-1 shows a clock of twelve hours, whose afternoon would pass for night
    if label[7] == "59":
        end += SECOND
    elif (end - start) % (5 * MINUTE) == 4 * MINUTE:
        end += MINUTE
    return Span(start % DAY, (end - start) % DAY or DAY)


def _time_of_day(hour: str, minute: str | None, second: str | None, half: str | None) -> float:
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    return hours * HOUR + int(minute or 0) * MINUTE + int(second or 0) * SECOND


def span_reader(first: Sequence[str]) -> Callable[[str], Span]:
    """`span` for such a column: beside 930, 5 means 00:05, and hours from 1 to 24 are ends."""
    if are_compact(first):
        return lambda cell: span(cell.strip().zfill(4) if cell.strip() else cell)
    hours = {cell.lstrip("0") for cell in first if cell}
    if {"1", "24"} <= hours and "" not in hours:
        return lambda cell: Span(span(cell).start - HOUR)
    return span


def are_compact(cells: Sequence[str]) -> bool:
    """Whether they are written like 1430. One such cell among hours may be their total."""
    numbers = [cell for cell in cells if cell.isdecimal()]
    long = [cell for cell in numbers if len(cell) in (3, 4)]
    return len(long) > len(numbers) / 4


def weekday(cell: str) -> float:
    """The microseconds from the start of Monday to that of Mo, Tues or Wednesday."""
    word = folded(cell).removesuffix(".")
    days = (i * DAY for i, name in enumerate(_WEEKDAYS) if len(word) > 1 and name.startswith(word))
    return next(days, BLANK if is_blank(cell) else BAD)


def plain_date(cell: str) -> str:
    """A date without its midnight, with dashes in 20240304, and with a first day in a month."""
    text = _EIGHT_DIGITS.sub(r"\1-\2-\3", _MIDNIGHT.sub("", cell.strip()))
    if not _MONTH.fullmatch(text):
        return text
    month, year = sorted(re.split("[-/ ]", text), key=lambda x: len(x) == 4 and x.isdecimal())
    return f"{year}-{month}-1"


def headings(names: Sequence[str]) -> tuple[str, list[int]]:
    """Whether the names of a wide table's columns are "weekdays", "dates" or "hours", and which."""
    bare = [i for i, name in enumerate(names) if name.isdecimal() and len(name) <= 2]
    count_up = len({int(names[i]) - i for i in bare}) == 1
    ignored = [] if count_up and len(bare) >= _FEWEST_BARE_HOURS else bare
    tests: dict[str, Callable[[str], bool]] = {
        "weekdays": lambda name: math.isfinite(weekday(name)),
        "dates": times.is_dated,
        "hours": lambda name: math.isfinite(span(name).start) and not _NO_QUARTER.fullmatch(name),
    }
    for kind, test in tests.items():
        found = [i for i, name in enumerate(names) if i not in ignored and test(name)]
        if len(found) >= _FEWEST_HEADINGS:
            return kind, found
    return "", []


class Respelling:
    """Splits the cells of one column, or of joined ones, into a date and a label of the clock."""

    def __init__(self, split: Callable[[str], tuple[str, str]], first: Sequence[str]) -> None:
        self._split = split
        self._span = functools.cache(span_reader([split(cell)[1] for cell in first]))
        self._date = functools.cache(plain_date)
        self._has_clock = any(split(cell)[1] for cell in first)
        self._is_plain = all(map(_PLAIN_PAIR.fullmatch, first))

    def timestamp(self, cell: str) -> str:
        """The start of the interval. It is blank if the clock is, and not midnight."""
        if self._is_plain and cell[-3:-2] == ":":  # ten times as fast, for the usual log
            return cell.replace(JOINT, " ")
        date, clock = self._split(cell)
        if self._has_clock and is_blank(clock):
            return "" if times.is_dated(self._date(date)) else date
        if math.isfinite(start := self._span(clock).start):
            minutes, seconds = divmod(int(start / SECOND), 60)
            clock = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
        return f"{self._date(date)} {clock}".strip()

    def length(self, cell: str) -> float:
        """That of the interval, or `BLANK`."""
        return self._span(self._split(cell)[1]).length


def respelling(first: Sequence[str], *, moments: bool) -> Respelling | None:
    """The respelling that a column needs, if any. `moments` says that its cells tell when."""
    if not first:
        return None
    parts = max((cell.split(JOINT) for cell in first), key=len)
    if len(parts) > 1:
        for size in range(1, len(parts)):  # the date may take several columns
            if times.is_dated(plain_date(" ".join(parts[:size]))):
                return Respelling(functools.partial(_after_date, size), first)
        return None
    middle = first[len(first) // 2].strip()
    if _holds_dated_spans(first):
        return Respelling(_before_span, first)
    if moments and _MONTH.fullmatch(middle):
        return Respelling(lambda cell: (cell, ""), first)
    is_label = math.isfinite(span(middle).length) or middle.lower().endswith(("am", "pm"))
    if moments and is_label and math.isfinite(span(middle).start):
        return Respelling(lambda cell: ("", cell), first)
    return None


def _after_date(size: int, cell: str) -> tuple[str, str]:
    parts = [part.strip() for part in cell.split(JOINT)]
    clock = parts[size:]
    if len(clock) > 1 and "".join(clock).isdecimal():  # hours, minutes and perhaps seconds
        clock = [":".join(part.zfill(2) for part in clock)]
    return " ".join(parts[:size]), " ".join(clock)


def _before_span(cell: str) -> tuple[str, str]:
    found = _DATE_AND_SPAN.fullmatch(cell.strip())
    return (found[1], found[2]) if found else ("", cell)


def _holds_dated_spans(first: Sequence[str]) -> bool:
    """The end in 2024-03-04 08:00-09:00 could be a zone, but no zone moves with the start."""
    spans = {span(clock) for date, clock in map(_before_span, first) if date}
    ends = {(start + length) % DAY for start, length in spans}
    return len(ends) == len({start for start, _ in spans}) >= _FEWEST_HEADINGS
