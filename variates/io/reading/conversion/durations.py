"""Lengths of time, such as 1:30:00, 1h 30m or PT90M, as microseconds."""

import re

from variates.data.clock_readings import UNIT_LENGTHS
from variates.data.event_logs import MINUTE, SECOND
from variates.errors import InputError
from variates.io.reading.conversion.numerals import BAD, BLANK, is_blank
from variates.io.reading.wording import folded, words_in

_SPELLINGS = {
    "us": "us μs usec microsecond microseconds micros",
    "ms": "ms msec msecs millisecond milliseconds millis",
    "s": "s sec secs second seconds sek sekunden secondes segundos",
    "min": "m min mins minute minutes minuten minutos",
    "h": "h hr hrs hour hours stunden heures horas",
    "d": "d day days tage jours dias días",
}
_UNIT_OF_WORD = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}

# The patterns see folded text, which is in lower case.
_AMOUNT = re.compile(
    r"""(?P<number> \d+ (?: [.,]\d+ )? )    # 90  1.5  1,5
        [ ]? (?P<word> [a-zμ]+ )            # min
        [, ]*                               # before the next amount, as in "2 days, 3 h"
    """,
    re.VERBOSE,
)
_STOPWATCH = re.compile(
    r"""(\d+) : ([0-5]?\d)      # 125:07, as the first field has no limit
        (?: : ([0-5]?\d) )?     # 1:02:03
        ([.,]\d+)?              # 1:02:03.5
    """,
    re.VERBOSE,
)
_ISO_8601 = re.compile(r"p(\d+d)?t[\d.hms]+")  # P1DT2H30M
_MAYBE_METRES = re.compile(r"[\d.,]+ ?m")  # 5 m, with no other unit to show that it is a time
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")  # 1,500
_TWO_FIELDS = re.compile(r"\s*\d+:\d\d\s*")  # 3:45

# These see the names of columns.
_LENGTH = re.compile(
    r"""(dura|dauer|durée|length|elaps|handl|talk|wait|hold|wrap|ring|serv|stay|delay|laten|spent).*
        | gaps? | interarrival | between | los | aht | acw | asa | patience""",
    re.VERBOSE,
)
_MOMENT = re.compile(r"start.*|begin.*|end|arrival|date")  # service_start is no length
_BRACKETS = re.compile(r"\s*[(\[{]\s*(?:in )?([^)\]}]*?)\.?\s*[)\]}]")
_OPTIONAL_PLURAL = re.compile(r"(?i)(day|hour|hr|minute|min|second|sec)\(s\)")
_RATE = re.compile(r"(?i)(\b|_)(per|by|\d+)[ _-]*[a-z]+|/\s*[a-z]+")  # calls per min, last 30 days
_PARTS_OF_A_DATE = ("day", "hour", "minute", "second")  # as in arrival_hour


def unit_in(name: str, *, moments: bool = False) -> str | None:
    """The unit in a column's name: talk (min), wait [s], latency_ms, LosHours, days in ward."""
    name = _OPTIONAL_PLURAL.sub(r"\1s", name)
    is_timed = names_a_length(name) or "time" in words_in(name)
    words = words_in(name if is_timed and "/" in name else _RATE.sub(" per", name))
    last = [word for word in words[-1:] if moments or word not in _PARTS_OF_A_DATE]
    plurals = [word for word in words if len(word) > 2 and word.endswith("s")]
    for word in [*map(folded, _BRACKETS.findall(name)), *last, *plurals]:
        is_unsure = word in ("m", "us") or (len(word) == 1 and word == folded(name))
        if word in _UNIT_OF_WORD and (is_timed or not is_unsure):
            return _UNIT_OF_WORD[word]
    return None


def without_unit(name: str) -> str:
    """The name, less a unit in brackets."""
    return (
        _BRACKETS.sub(lambda found: "" if folded(found[1]) in _UNIT_OF_WORD else found[0], name)
        or name
    )


def names_a_length(name: str) -> bool:
    """Whether a column's name says that it tells how long."""
    words = words_in(name)
    return any(map(_LENGTH.fullmatch, words)) and not any(map(_MOMENT.fullmatch, words))


def unit_named(word: str) -> str:
    """The key in `UNIT_LENGTHS` for any spelling of a unit."""
    unit = _UNIT_OF_WORD.get(folded(str(word)))
    if unit is None:
        raise InputError(f"unit must be one of {', '.join(UNIT_LENGTHS)}, not {word!r}")
    return unit


def duration(cell: str, *, minutes_first: bool = False) -> float:
    """Read amounts with units, a stopwatch's reading, or both, as in 2 days 01:00:00.

    1:02 is h:mm, unless `minutes_first` makes it m:ss.
    """
    text = folded(cell)
    sign = -1 if text.startswith("-") else 1
    text = text.removeprefix("-")
    if _ISO_8601.fullmatch(text):
        text = text[1:].replace("t", "")  # which leaves amounts with units: 1d2h30m
    elif _MAYBE_METRES.fullmatch(text):
        return BAD

    total = 0.0
    position = 0
    while (amount := _AMOUNT.match(text, position)) and amount["word"] in _UNIT_OF_WORD:
        if _MAYBE_THOUSANDS.fullmatch(amount["number"]):
            return BAD
        length = UNIT_LENGTHS[_UNIT_OF_WORD[amount["word"]]]
        total += float(amount["number"].replace(",", ".")) * length
        position = amount.end()

    if stopwatch := _STOPWATCH.fullmatch(text, position):
        first, second, third, fraction = stopwatch.groups("")
        count = float(first) * 60 + float(second)
        if third:
            count = count * 60 + float(third)
        last_unit = SECOND if third or fraction or minutes_first else MINUTE
        return sign * (total + count * last_unit + fraction_of_second(fraction))
    if text and position == len(text):
        return sign * total
    return BLANK if is_blank(cell) else BAD


def has_two_fields(cell: str) -> bool:
    """Whether it is written like 3:45, which may be hours or minutes."""
    return bool(_TWO_FIELDS.fullmatch(cell))


def fraction_of_second(decimals: str) -> float:
    """The microseconds in ".25" or ",25". An exponent scales them without a rounding error."""
    return float(f"0.{decimals[1:]}e6") if decimals else 0.0
