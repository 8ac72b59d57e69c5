"""What a sheet shows beyond its plain values, and what Excel's number formats mean for that."""

import enum
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

OUT_OF_RANGE = "out of range"  # stands for a time that a spreadsheet shows as ####

# The codes of errors in xls and xlsb files.
ERROR_CODES = {
    0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!",
    0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A",
}  # fmt: skip
OTHER_ERROR = "#ERROR!"

_MILLISECONDS_A_DAY = 86_400_000  # a spreadsheet shows no finer time
_LAST_DAY = 2_958_465  # the end of the year 9999, past which a spreadsheet shows no time
_FIRST_DATE = 20_000  # 55 years: a larger number that is shown as a clock is a whole timestamp

_LITERAL = re.compile(
    r"""  " [^"]* "                         # "hours"
        | [\\_*] .                          # an escaped character, a space as wide, or a filler
        | \[ (?! [hms]+ \] ) [^\]]* \]      # [red] or [$-409], but not [h]
    """,
    re.VERBOSE,
)


class Display(enum.Enum):
    """How a number is shown."""

    PLAIN = enum.auto()  # as a number or a date
    PERCENT = enum.auto()
    CLOCK = enum.auto()  # h:mm, which is a time of day or a duration
    ELAPSED = enum.auto()  # [h]:mm, which is a duration


# The formats that a file gives by their number alone (ECMA-376, part 1, 18.8.30).
_BUILT_IN = {
    **dict.fromkeys([9, 10], Display.PERCENT),
    **dict.fromkeys([18, 19, 20, 21, 45, 47], Display.CLOCK),
    **dict.fromkeys([32, 33, 34, 35, 55, 56], Display.CLOCK),  # in East Asia
    46: Display.ELAPSED,
}


def displays(format_numbers: Iterable[int], codes: Mapping[int, str]) -> list[Display]:
    """The display of each style, from its format's number and the file's own codes."""
    return [
        _display(codes[number]) if codes.get(number) else _BUILT_IN.get(number, Display.PLAIN)
        for number in format_numbers
    ]


def _display(code: str) -> Display:
    symbols = _LITERAL.sub("", code.lower()).partition(";")[0]
    if "[" in symbols:
        return Display.ELAPSED
    has_date = "y" in symbols or "mmm" in symbols  # a lone d counts days, as in d:hh:mm
    if not has_date and ("h" in symbols or "ss" in symbols or ":s" in symbols):
        return Display.CLOCK
    return Display.PERCENT if "%" in symbols else Display.PLAIN


class Merge(NamedTuple):
    """The first column of a range of merged cells. Rows and columns count from 0."""

    column: int
    first_row: int
    last_row: int


@dataclass
class Markup:
    """The findings for one sheet. Rows and columns count from 0."""

    texts: dict[tuple[int, int], str] = field(default_factory=dict)  # by row and column
    merges: list[Merge] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    percent_columns: set[int] = field(default_factory=set)
    uncalculated: int = 0  # formulas that were saved without their results

    def add_number(self, row: int, column: int, number: float, display: Display) -> None:
        """Take note of a number as it is shown. A time is stored as a number of days."""
        if display is Display.PLAIN:
            return
        if display is Display.PERCENT:
            self.percent_columns.add(column)
        elif not abs(number) <= _LAST_DAY:
            self.texts[row, column] = OUT_OF_RANGE
        elif display is Display.ELAPSED:
            self.texts[row, column] = f"{round(number * _MILLISECONDS_A_DAY) / 1000:f} s"
        elif number < _FIRST_DATE:
            self.texts[row, column] = _clock(round(number * _MILLISECONDS_A_DAY))


def _clock(milliseconds: int) -> str:
    """09:05:30, or 25:00:00 past a day."""
    seconds, fraction = divmod(abs(milliseconds), 1000)
    minutes, seconds = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    sign = "-" if milliseconds < 0 else ""
    decimals = f".{fraction:03}" if fraction else ""
    return f"{sign}{hours:02}:{minutes:02}:{seconds:02}{decimals}"
