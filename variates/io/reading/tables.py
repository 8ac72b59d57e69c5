"""A text as named columns, handed out in blocks of rows so that memory stays proportional."""

import itertools
import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from variates.errors import InputError
from variates.io.reading import layout
from variates.io.reading.cells import Cells
from variates.io.reading.layout import NONE, SPACES, Row
from variates.io.reading.sources import Source, folded
from variates.support.arrays import Integers

Column: TypeAlias = tuple[int, ...]  # several, when a date and its time are stored apart

MAX_COLUMNS = 20_000
BLOCK_CHARACTERS = 2**18

_PREVIEW_ROWS, _PREVIEW_CELLS = 400, 20_000
_FOOTER_CHARACTERS = 2000
_TOTAL = re.compile(r"((grand |sub-? ?)?totals?|totaal|totale|sum|summe|gesamt)\W*")
_STATISTIC = re.compile(r"(mean|average|avg|median|min|max|sd|std|stdev|count)\W*")


class Block(NamedTuple):
    lines: Integers
    cells: dict[Column, Cells]
    misshapen: dict[int, str]  # why, for each line whose cells cannot be told apart
    skipped: Counter[str]
    summaries: list[int]
    short: list[int]  # rows that were filled up with blanks


class Table:
    """Finds the layout of a source at once, and splits its rows on request."""

    def __init__(
        self, source: Source, *, separator: str | None, decimal: str | None, header: int | None
    ) -> None:
        self.source, self.name = source, source.name
        self.notes = list(source.notes)
        self.doubts: list[str] = []
        declared = re.match(r'"?sep=(.)"?\W*?\n', source.text, re.IGNORECASE)
        known = source.separator or separator or (declared and declared[1])
        self.separator = known or layout.find_separator(source.text, decimal)
        head = self._head()[1 if declared else 0 :]
        self._header_rows, self._first = self._split_head(head, source.header or header)
        body = (row.cells for row in head if row.line >= self._first.line)
        self.preview = list(filter(layout.is_content, body))
        self._start = max((row.end for row in head if row.line < self._first.line), default=0)
        self._start = self._start or (declared.end() if declared else 0)
        self.first_line, self.has_header = self._first.line, bool(self._header_rows)
        self._usual_width = statistics.mode(map(len, self.preview or [[""]]))
        self.names = self._names()

    def _head(self) -> list[Row]:
        head, rows, cells = [], 0, 0
        for row in itertools.islice(layout.rows(self.source.text, self.separator), 20_000):
            head.append(row)
            rows, cells = rows + layout.is_content(row.cells), cells + len(row.cells)
            if rows >= _PREVIEW_ROWS or (cells > _PREVIEW_CELLS and rows > 5):
                break
        filled = [row.cells for row in head if any(row.cells)]
        whole = head[-1].end == len(self.source.text)
        values = list(filter(None, filled[0])) if len(filled) == 1 and whole else []
        if len(values) > 2 and all(map(layout.is_value, values[:100])):  # a list, not a row
            self.source = replace(self.source, text="\n".join(filled[0]) + "\n", row_word="value")
            self.separator = NONE
            return self._head()
        if max(len(row.cells) for row in head) > MAX_COLUMNS:
            raise InputError(f"{self.name} has more than the limit of {MAX_COLUMNS:,} columns")
        return head

    def _split_head(self, head: list[Row], header: int | None) -> tuple[list[Row], Row]:
        if header is None:
            names, first = layout.find_header(head)
        else:
            names = [row for row in head if row.line == header]
            first = next((row for row in head if row.line > header and any(row.cells)), None)
        if first is None:
            raise InputError(f"{self.name} has no rows of data")
        top = min((row.line for row in names), default=0)
        if header is None and (above := sum(any(r.cells) for r in head if r.line < top)):
            place = self.source.place(top)
            self.notes.append(f"skipped {plural(above, 'row')} above the header on {place}")
        if len(names) > 1:
            self.notes.append(f"took {len(names)} rows from {self.source.place(top)} as the header")
        for row in names[1:]:  # a title is wordy and group names are few; otherwise, who knows?
            rival = row.line < names[0].line and layout.filled(row) == layout.filled(names[0])
            if rival and all(len(cell.split()) < 3 for cell in row.cells):
                self.doubts.append(
                    f"took {self.source.place(names[0].line)} for names, not data; "
                    f"confirm it with header={names[0].line}, or else set header={row.line}"
                )
        if header is None and layout.is_borderline(names, first, head):
            line = (names[0] if names else first).line
            self.doubts.append(
                f"took {self.source.place(line)} for {'names' if names else 'data'}; "
                f"settle it with header={line}, or header=0 for none"
            )
        return names, first

    def _names(self) -> list[str]:
        width = self._usual_width
        if not self._header_rows:
            return [f"column {i + 1}" for i in range(width)]
        row = self._header_rows[0]
        names = row.cells
        if self.separator == SPACES and len(names) > width:  # names of several words
            line = self.source.text[: row.end].splitlines()[-1]
            names = re.split(r"\s{2,}|\t", line.strip())
        numbered = all(cells[0] == str(i) for i, cells in enumerate(self.preview, 1))
        if len(names) == width - 1 and numbered and self.separator != ",":  # R's row names
            names = ["", *names]
        return [" ".join(name.split())[:200] or f"column {i + 1}" for i, name in enumerate(names)]

    def column(self, wanted: str | int) -> Column:
        """The column with this name or position from 1; `date+time` joins two."""
        text = str(wanted)
        if isinstance(wanted, str) and (found := self._named(text)) is not None:
            return (found,)
        if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(self.names):
            return (int(text) - 1,)
        if "+" in text.strip("+"):
            return tuple(self.column(part.strip())[0] for part in text.split("+"))
        if not self.has_header:
            raise InputError(
                f"{self.name} has no column {wanted!r}: it seems to have no header. Give a "
                f"position from 1 to {len(self.names)}, or the header's line with header="
            )
        raise InputError(
            f"{self.name} has no column {wanted!r}, only {listed(self.names)}"
            + "".join(f" ({note})" for note in self.source.notes)
        )

    def _named(self, wanted: str) -> int | None:
        def words(name: str) -> str:
            return re.sub(r"[\s_.#-]+", "", folded(name))

        def without_unit(name: str) -> str:
            return words(re.sub(r"[(\[].*[)\]]\s*$", "", name))

        for key in (str.strip, folded, words, without_unit):
            for names in (self.names, *(row.cells for row in self._header_rows[1:])):
                found = [i for i, name in enumerate(names) if key(name) == key(wanted) != ""]
                if len(found) > 1:
                    raise InputError(
                        f"{self.name} has {len(found)} columns named {wanted!r}; give the "
                        f"position instead: {' or '.join(str(i + 1) for i in found)}"
                    )
                if found and found[0] < len(self.names):
                    return found[0]
        return None

    def title(self, column: Column) -> str:
        return "+".join(self.names[i] for i in column)

    def label(self, column: Column) -> str:
        return f"{self.name}, column {self.title(column)!r}" if self.has_header else self.name

    def glimpse(self, column: Column) -> list[str]:
        """The cells of the first rows."""
        return [_cell(cells, column) for cells in self.preview]

    def blocks(self, columns: Sequence[Column]) -> Iterator[Block]:
        text, position, line = self.source.text, self._start, self._first.line
        footer = max(0, len(text) - _FOOTER_CHARACTERS)  # always looked at row by row
        while position < len(text):
            end = text.find("\n", min(position + BLOCK_CHARACTERS, footer)) + 1
            if position >= footer or end == len(text):
                end = len(text)
            elif block := self._plain_block(text[position:end], line, columns):
                position, line = end, line + len(block.lines)
                yield block
                continue
            block, last = self._careful_block(position, end, line, columns)
            position, line = last.end, last.next_line
            yield block

    def _plain_block(self, text: str, line: int, columns: Sequence[Column]) -> Block | None:
        """Split in bulk, provided that every line is an ordinary row with all its cells."""
        separator, width = self.separator, len(self.names)
        if separator == SPACES:
            separator, text = "\t", "\n".join(map("\t".join, map(str.split, text.split("\n"))))
        buffer = np.frombuffer(text.encode(), np.uint8)
        breaks = buffer == ord("\n")
        ends = np.flatnonzero(breaks | (buffer == ord(separator)))
        count = int(np.count_nonzero(breaks))
        if ends.size != count * width or not breaks[ends[width - 1 :: width]].all():
            return None
        starts = np.concatenate([[0], ends[:-1] + 1])
        has_empty_row = (ends[width - 1 :: width] - starts[::width] < width).any()
        if has_empty_row or not self._is_ordinary(text):
            return None
        if '"' in text:  # only pairs of quotes right around a cell are plain
            quoted = (buffer[starts] == ord('"')) & (buffer[ends - 1] == ord('"'))
            quoted &= ends - starts > 1
            if 2 * np.count_nonzero(quoted) != text.count('"'):
                return None
            starts, ends = starts + quoted, ends - quoted

        def cut(column: Column) -> Cells:
            parts = [Cells(buffer, starts[i::width].copy(), ends[i::width].copy()) for i in column]
            if len(parts) == 1:
                return parts[0]
            return Cells.of([" ".join(cells).strip() for cells in zip(*parts, strict=True)])

        return Block(
            np.arange(line, line + count), {c: cut(c) for c in columns}, {}, Counter(), [], []
        )

    def _is_ordinary(self, text: str) -> bool:
        """Whether there is no sign of a comment, a total or a repeated header."""
        signs = ["#", "`", "total", "totaal", "sum", "gesamt"]
        if self.has_header:
            signs.append(max(self._header_rows[0].cells, key=len).lower())
        lowered = text.lower()  # single letters are found much faster than words
        return not any(all(c in lowered for c in sign) and sign in lowered for sign in signs)

    def _careful_block(
        self, start: int, end: int, line: int, columns: Sequence[Column]
    ) -> tuple[Block, Row]:
        """Split row by row, up to the first row that reaches `end`."""
        block = Block(np.empty(0, np.int64), {}, {}, Counter(), [], [])
        found: dict[Column, list[str]] = {column: [] for column in columns}
        lines, width = [], len(self.names)
        header = self._header_rows[0].cells if self.has_header else None
        for row in layout.rows(self.source.text, self.separator, start, line):
            cells = row.cells
            if not any(cells):
                block.skipped["empty row"] += not self._is_trailing(row)
            elif cells == header:
                block.skipped["repeated header"] += 1
            elif layout.is_ornament(cells):
                block.skipped["comment"] += 1
            elif self._is_summary(row):
                block.summaries.append(row.line)
            elif any(cells[width:]) or (self.separator == SPACES and len(cells) < width):
                block.misshapen[row.line] = f"{plural(len(cells), 'cell')} where {width} belong"
            else:
                lines.append(row.line)
                if len(cells) < min(width, self._usual_width):
                    block.short.append(row.line)
                for column, collected in found.items():
                    collected.append(_cell(cells, column))
            if end <= row.end:
                break
        block.cells.update({column: Cells.of(strings) for column, strings in found.items()})
        return block._replace(lines=np.array(lines, dtype=np.int64)), row

    def _is_trailing(self, row: Row) -> bool:
        rest = self.source.text[row.end : row.end + 200]
        return not rest.strip(f' \t\n"{self.separator}')

    def _is_summary(self, row: Row) -> bool:
        label, text = next(filter(None, row.cells)), self.source.text
        if not label[0].isalpha():
            return False
        if _TOTAL.fullmatch(label.lower()):
            return True
        # "Average" may be a rating, so it must be near the end, and the only one.
        near_end = len(text) - row.end < _FOOTER_CHARACTERS and bool(
            _STATISTIC.fullmatch(label.lower())
        )
        return near_end and text.count(label, self._start) == 1


def _cell(cells: Sequence[str], column: Column) -> str:
    if len(column) == 1:
        return cells[column[0]] if column[0] < len(cells) else ""
    return " ".join(cells[i] for i in column if i < len(cells)).strip()


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int = 20) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
