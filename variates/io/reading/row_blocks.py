"""A table's rows in blocks, so that memory stays proportional to the columns that are wanted.

Most blocks hold only ordinary rows, and NumPy splits those in bulk. Any sign of something else,
such as a comment, a total or a short row, sends that block through the careful row-by-row path.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from variates.io.reading import text_rows
from variates.io.reading.conversion.cells import Cells
from variates.io.reading.conversion.clock_labels import JOINT
from variates.io.reading.tables import Column, TextTable, cell_in
from variates.io.reading.text_rows import SPACES, Row
from variates.io.reading.wording import plural
from variates.support.arrays import Integers

BLOCK_CHARACTERS = 2**18  # enough to repay NumPy's overhead, and few enough to stay in the cache

_FOOTER_CHARACTERS = 2000  # room for a few rows of statistics; always looked at row by row
_LOOKAHEAD_CHARACTERS = 200  # if so many after an empty row are blank, the table has ended

# A row's label, such as "Grand total:", in English, Dutch, Italian, French or German.
_TOTAL = re.compile(r"((grand |sub-? ?)?totals?|totaal|totale|sum|summe|gesamt)\W*")
_STATISTIC = re.compile(r"(mean|average|avg|median|min|max|sd|std|stdev|count)\W*")
_SIGNS_OF_OTHER_ROWS = ("#", "`", "total", "totaal", "sum", "gesamt")  # each _TOTAL has one


@dataclass
class RowBlock:
    """The cells of some consecutive rows of data, and an account of the other rows among them."""

    lines: Integers
    cells: dict[Column, Cells]
    misshapen: dict[int, str] = field(default_factory=dict)  # for a line, what is wrong with it
    skipped: Counter[str] = field(default_factory=Counter)  # by kind, such as "comment"
    summaries: list[int] = field(default_factory=list)  # the lines of totals and averages
    short: list[int] = field(default_factory=list)  # the lines that were filled up with blanks


def blocks(table: TextTable, columns: Sequence[Column]) -> Iterator[RowBlock]:
    """These columns of all the rows below the header."""
    text = table.source.text
    position = table.data_start
    line = table.first_line
    footer = max(0, len(text) - _FOOTER_CHARACTERS)
    while position < len(text):
        end = text.find("\n", min(position + BLOCK_CHARACTERS, footer)) + 1
        if position >= footer:
            end = len(text)
        block = None if end == len(text) else _in_bulk(table, text[position:end], line, columns)
        if block is not None:
            position = end
            line += len(block.lines)
        else:
            block, last = _row_by_row(table, position, end, line, columns)
            position = last.end
            line = last.next_line
        yield block


def _in_bulk(table: TextTable, text: str, line: int, columns: Sequence[Column]) -> RowBlock | None:
    """Split with NumPy, provided that every line is an ordinary row with all its cells."""
    separator = table.separator
    width = len(table.names)
    if separator == SPACES:
        separator = "\t"
        text = "\n".join(map("\t".join, map(str.split, text.split("\n"))))
    buffer = np.frombuffer(text.encode(), np.uint8)
    is_break = buffer == ord("\n")
    ends = np.flatnonzero(is_break | (buffer == ord(separator)))  # of every cell, row after row
    row_ends = ends[width - 1 :: width]
    row_count = int(np.count_nonzero(is_break))
    if ends.size != row_count * width or not is_break[row_ends].all():
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    has_empty_row = (row_ends - starts[::width] < width).any()  # nothing but its separators
    if has_empty_row or not _is_ordinary(table, text):
        return None
    if '"' in text:  # only pairs of quotes right around a cell are plain
        quoted = (buffer[starts] == ord('"')) & (buffer[ends - 1] == ord('"'))
        quoted &= ends - starts > 1
        if 2 * np.count_nonzero(quoted) != text.count('"'):
            return None
        starts = starts + quoted
        ends = ends - quoted

    def cut(column: Column) -> Cells:
        parts = [Cells(buffer, starts[i::width].copy(), ends[i::width].copy()) for i in column]
        if len(parts) == 1:
            return parts[0]
        return Cells.of([JOINT.join(cells).strip() for cells in zip(*parts, strict=True)])

    return RowBlock(np.arange(line, line + row_count), {column: cut(column) for column in columns})


def _is_ordinary(table: TextTable, text: str) -> bool:
    """Whether there is no sign of a comment, a total or a repeated header."""
    signs = list(_SIGNS_OF_OTHER_ROWS)
    if header := _repeatable_header(table):
        signs.append(max(header, key=len).lower())
    lowered = text.lower()  # single letters are found much faster than words, so try them first
    return not any(all(c in lowered for c in sign) and sign in lowered for sign in signs)


def _repeatable_header(table: TextTable) -> list[str] | None:
    """Files that were joined repeat their header. A frame's row that equals its names is data."""
    return table.header_rows[0].cells if table.has_header and not table.source.is_frame else None


def _row_by_row(
    table: TextTable, start: int, end: int, line: int, columns: Sequence[Column]
) -> tuple[RowBlock, Row]:
    """Split up to the first row that reaches `end`, and return that row too."""
    block = RowBlock(np.empty(0, np.int64), {})
    found: dict[Column, list[str]] = {column: [] for column in columns}
    lines = []
    width = len(table.names)
    header = _repeatable_header(table)
    for row in text_rows.rows(table.source.text, table.separator, start, line):
        cells = row.cells
        if not any(cells):
            if not _is_trailing(table, row):
                block.skipped["empty row"] += 1
        elif cells == header:
            block.skipped["repeated header"] += 1
        elif text_rows.is_ornament(row) and not table.source.is_frame:
            block.skipped["comment"] += 1
        elif _is_summary(table, row):
            block.summaries.append(row.line)
        elif any(cells[width:]) or (table.separator == SPACES and len(cells) < width):
            block.misshapen[row.line] = f"{plural(len(cells), 'cell')} where {width} belong"
        else:
            lines.append(row.line)
            if len(cells) < min(width, table.usual_width):
                block.short.append(row.line)
            for column, collected in found.items():
                collected.append(cell_in(cells, column))
        if end <= row.end:
            break
    block.lines = np.array(lines, dtype=np.int64)
    block.cells = {column: Cells.of(strings) for column, strings in found.items()}
    return block, row


def _is_trailing(table: TextTable, row: Row) -> bool:
    rest = table.source.text[row.end : row.end + _LOOKAHEAD_CHARACTERS]
    return not rest.strip(f' \t\n"{table.separator}')


def _is_summary(table: TextTable, row: Row) -> bool:
    """Whether its first filled cell labels it as a total or a statistic."""
    label = next(filter(None, row.cells))
    if not label[0].isalpha():
        return False
    if _TOTAL.fullmatch(label.lower()):
        return True
    # "Average" may be a rating, so it must be near the end, and the only one.
    text = table.source.text
    return (
        len(text) - row.end < _FOOTER_CHARACTERS
        and bool(_STATISTIC.fullmatch(label.lower()))
        and text.count(label, table.data_start) == 1
    )
