"""Splitting text into rows of cells, and telling values from words and ornaments."""

import csv
import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from variates.io.reading.conversion import numerals, times

SPACES = " "  # as a separator: any run of spaces and tabs
NO_SEPARATOR = "\x00"  # gives one column, since decoding removes this character

_LONGEST_VALUE = 400  # room for the largest float written out in full, and prose is not searched
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')  # "in quotes", or bare
_ORNAMENT = re.compile(
    r"""  \# (\s | \# | $)                      # a comment, but not the ticket number #17
        | ``` | ~~~                             # a Markdown fence
        | (?= .*? [-=]{3} ) [-=+|:\s]*+ $       # a rule such as |---|--:|
    """,
    re.VERBOSE,
)


class Row(NamedTuple):
    """The cells of a row. Quoted line breaks can make it span several lines."""

    line: int  # from 1
    cells: list[str]
    end: int  # the position in the text at which the next row starts
    next_line: int
    starts_quoted: bool = False  # whether its first filled cell is in quotes


def rows(text: str, separator: str, position: int = 0, line: int = 1) -> Iterator[Row]:
    """Split carefully, a row at a time. A stray quote never swallows the lines after it."""
    while position < len(text):
        end = text.index("\n", position) + 1
        content = text[position : end - 1]
        line_count = 1
        starts_quoted = content.lstrip(f" \t{separator}").startswith('"')
        if '"' not in content:
            cells = content.split(None if separator == SPACES else separator)
        elif separator == SPACES:
            cells = [quoted or bare for quoted, bare in _SPACED_CELL.findall(content)]
        else:
            cells, line_count = _quoted_row(text, separator, position)
            for _ in range(line_count - 1):
                end = text.index("\n", end) + 1
        yield Row(line, [cell.strip() for cell in cells], end, line + line_count, starts_quoted)
        position = end
        line += line_count


def _quoted_row(text: str, separator: str, position: int) -> tuple[list[str], int]:
    """The cells of a row with quotes, and its number of lines. Bad quoting spans just one."""
    lines = _lines(text, position)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        first_line = next(_lines(text, position))
        return [cell.strip().strip('"') for cell in first_line.split(separator)], 1


def _lines(text: str, start: int) -> Iterator[str]:
    while start < len(text):
        end = text.index("\n", start) + 1
        yield text[start:end]
        start = end


def is_ornament(row: Row) -> bool:
    """A comment, a code fence, or a rule drawn under a header."""
    first = next(filter(None, row.cells), "")
    if not _ORNAMENT.match(first):
        return False
    if first[0] in "#`~":  # quotes make it a label, if there is anything beside it to label
        return not row.starts_quoted or sum(map(bool, row.cells)) == 1
    return not any(map(is_value, row.cells))  # beside a value, --- is a missing one


def is_content(row: Row) -> bool:
    """Whether a row is neither empty nor an ornament."""
    return any(row.cells) and not is_ornament(row)


@functools.lru_cache(maxsize=4096)  # the same first cells are judged under every separator
def is_value(cell: str) -> bool:
    """Whether it is a number or a time."""
    if len(cell) > _LONGEST_VALUE or not any(map(str.isdigit, cell)):
        return False
    return bool(numerals.marks_that_fit(cell)) or times.is_time(cell)


def is_text(cell: str) -> bool:
    """Whether it is neither a value nor blank."""
    return not is_value(cell) and not numerals.is_blank(cell)
