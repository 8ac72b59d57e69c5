"""Calendar dates, and the order of their fields.

A month's name or a leading year of four digits shows the order. 01/02/2024 does not, so
`date_order` looks through a table for a date that can be read in only one way.
"""

import datetime
import functools
import re
from collections.abc import Iterable

from variates.data.event_logs import DAY
from variates.errors import InputError
from variates.io.reading.conversion.numerals import BAD

ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
EPOCH = datetime.datetime(1970, 1, 1)

NUMERIC_DATE = re.compile(
    r"""(?<![\d:.-])                # not the tail of a time, or of 2024-01-31
        (\d\d?) ([-/.]) [ ]?        # 31/
        (\d\d?) \2 [ ]?             # 01/  with the same mark
        (\d{4} | \d\d) (?!\d)       # 2024 or 24
    """,
    re.VERBOSE,
)
_FILLER = re.compile(
    r"""  \b (mon|tue|wed|thu|fri|sat|sun) [a-z]*   # a weekday
        | (?<=\d) (st|nd|rd|th|t) \b                # 31st, or the T of ISO 8601
        | \b (at|of) \b                             # 31st of May at 10:00
    """,
    re.VERBOSE,
)
_FIELD = re.compile(r"\d+|[^\W\d年月日]+")  # a number or a word; 2024年1月31日 has three fields

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_SHORTEST_MONTH = 3  # "ma" and "ju" could each be two months
_LONGEST_FIELD = len("september")
_PIVOT_YEAR = 69  # as in POSIX: 69 is 1969, and 68 is 2068


@functools.lru_cache(maxsize=4096)  # a log repeats each date many times; this holds ten years
def midnight(date: str, order: str) -> float:
    """The microseconds from 1970 to the start of a date, given in lower case, or `BAD`."""
    fields = _FIELD.findall(_FILLER.sub(" ", date))
    words = [field for field in fields if not field.isdecimal()]
    if len(fields) != 3 or len(words) > 1 or max(map(len, fields)) > _LONGEST_FIELD:
        return BAD

    if len(fields[0]) == 4 and fields[0].isdecimal():
        order = "ymd"
    elif words:
        order = "mdy" if fields[0] == words[0] else "dmy"
    elif not NUMERIC_DATE.search(date):
        return BAD

    try:
        numbers = [int(field) if field.isdecimal() else _month_number(field) for field in fields]
        year, month, day = (numbers[order.index(part)] for part in "ymd")
        return (datetime.datetime(_full_year(year), month, day) - EPOCH).days * DAY
    except ValueError:
        return BAD


def _month_number(word: str) -> int:
    """1 for "jan" or "january", and so on."""
    for number, name in enumerate(_MONTHS, 1):
        if len(word) >= _SHORTEST_MONTH and name.startswith(word):
            return number
    raise ValueError(word)


def _full_year(year: int) -> int:
    if year >= 100:
        return year
    return year + (1900 if year >= _PIVOT_YEAR else 2000)


def date_order(label: str, blocks: Iterable[Iterable[str]]) -> str:
    """The order of the fields in numeric dates, from the first block of cells that settles it."""
    seen: set[tuple[str, str, str, str]] = set()
    for cells in blocks:
        seen.update(NUMERIC_DATE.findall("\n".join(cells)))
        firsts, marks, middles, lasts = ({date[i] for date in seen} for i in range(4))
        if _cannot_be_months(middles):
            return "mdy"
        # A year changes no faster than a day, which tells 31/01/24 from 24/01/31.
        year_last = any(len(last) == 4 for last in lasts) or len(firsts) >= max(2, len(lasts))
        # Those who write dates with points put the day first.
        if year_last and (marks == {"."} or _cannot_be_months(firsts)):
            return "dmy"
    if len(seen) <= 1:
        return "dmy"  # gaps within one day are the same either way
    first, mark, middle, last = min(seen)
    raise InputError(
        f"{label}: the date {mark.join([first, middle, last])} can be read in more than one way; "
        "set time_format= to day-first, month-first or year-first"
    )


def _cannot_be_months(fields: Iterable[str]) -> bool:
    return any(int(field) > len(_MONTHS) for field in fields)
