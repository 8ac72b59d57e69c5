"""A text as named columns: its separator, its header, and a preview of its first rows.

Only the head of the text is read here. `row_blocks` splits the rest on request.
"""

import itertools
import re
import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

from variates.errors import InputError
from variates.io.reading import headers, text_rows
from variates.io.reading.conversion.clock_labels import JOINT
from variates.io.reading.conversion.numerals import is_blank
from variates.io.reading.separators import find_separator
from variates.io.reading.sources import Source
from variates.io.reading.text_rows import NO_SEPARATOR, SPACES, Row, is_content, is_value
from variates.io.reading.wording import folded, listed, plural

Column: TypeAlias = tuple[int, ...]  # positions; several, when a date and its time are apart

MAX_COLUMNS = 20_000  # more than a spreadsheet holds
PREVIEW_ROWS = 400  # enough to tell what a column holds, at a cost that is not noticed

_PREVIEW_CELLS = 20_000  # a wide table has a shorter preview,
_FEWEST_PREVIEW_ROWS = 6  # but one that still reaches below its header
_LONGEST_HEAD = 20_000  # rows, with empty ones and comments
_SNIFFED_VALUES = 100  # of a list on one line
_LONGEST_NAME = 200  # a longer one is a line of prose
_LONGEST_POSITION = 8  # digits; int() refuses very long numbers

_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\W*?\n', re.IGNORECASE)  # Excel's first line, sep=;
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_JOINERS = re.compile(r"[\s_.#-]+")  # wait time, wait_time and wait.time are one name
_TRAILING_UNIT = re.compile(r"[(\[].*[)\]]\s*$")  # wait (s)


class TextTable:
    """The layout of a source. `header` is the line of the names, and 0 if there are none."""

    def __init__(
        self,
        source: Source,
        *,
        separator: str | None,
        decimal: str | None,
        header: int | None,
        is_column_named: bool,
    ) -> None:
        self.source = source
        self.name = source.name
        self.notes = list(source.notes)
        self.doubts = list(source.doubts)

        declared = _DECLARED_SEPARATOR.match(source.text)
        known = source.separator or separator or (declared[1] if declared else None)
        self.separator = known or find_separator(source.text, decimal, is_column_named)
        head = self._read_head()
        below_declaration = head[1:] if declared else head
        self.header_rows, first = self._split_head(below_declaration, source.header or header)
        self.has_header = bool(self.header_rows)

        self.first_line = first.line
        self.data_start = max((row.end for row in head if row.line < first.line), default=0)
        self.preview = [r.cells for r in head if r.line >= first.line and is_content(r)]
        self.usual_width = statistics.mode(map(len, self.preview)) if self.preview else 1
        self.names = self._column_names()

    def _read_head(self) -> list[Row]:
        """The first rows. A text that is one line of values is first turned into a column."""
        head = _first_rows(self.source.text, self.separator)
        filled = [row.cells for row in head if any(row.cells)]
        is_one_line = len(filled) == 1 and head[-1].end == len(self.source.text)
        if is_one_line and _is_list_of_values(filled[0]):
            self.source = replace(self.source, text="\n".join(filled[0]) + "\n", row_word="value")
            self.separator = NO_SEPARATOR
            return self._read_head()
        if max(len(row.cells) for row in head) > MAX_COLUMNS:
            raise InputError(f"{self.name} has more than the limit of {MAX_COLUMNS:,} columns")
        return head

    def _split_head(self, head: list[Row], header: int | None) -> tuple[list[Row], Row]:
        """The rows of the header, and the first row of data."""
        if header is None:
            names, first = headers.find_header(head)
        else:
            names = [row for row in head if row.line == header]
            first = next((row for row in head if row.line > header and any(row.cells)), None)
        if first is None:
            raise InputError(f"{self.name} has no rows of data{self.source.notes_in_brackets}")
        if header is None:
            self._remark_on_header(names, first, head)
        return names, first

    def _remark_on_header(self, names: list[Row], first: Row, head: list[Row]) -> None:
        """Say what was taken for the header, and where another choice was possible."""
        place = self.source.place
        top = min((row.line for row in names), default=0)
        if above := sum(any(row.cells) for row in head if row.line < top):
            self.notes.append(f"skipped {plural(above, 'row')} above the header on {place(top)}")
        if len(names) > 1:
            self.notes.append(f"took {len(names)} rows from {place(top)} as the header")
        line = names[0].line if names else first.line
        for rival in headers.rivals(names):
            self.doubts.append(
                f"took {place(line)} for names, not data; "
                f"confirm it with header={line}, or else set header={rival.line}"
            )
        if headers.is_borderline(names, first, head):
            self.doubts.append(
                f"took {place(line)} for {'names' if names else 'data'}; "
                f"settle it with header={line}, or header=0 for none"
            )

    def _column_names(self) -> list[str]:
        width = self.usual_width
        names = self.header_rows[0].cells if self.has_header else [""] * width
        if self.separator == SPACES and len(names) > width:  # names of several words
            line = self.source.text[: self.header_rows[0].end].splitlines()[-1]
            names = _WIDE_GAP.split(line.strip())
        numbered = all(cells[0] == str(i) for i, cells in enumerate(self.preview, 1))
        if len(names) == width - 1 and numbered and self.separator != ",":  # R's row names
            names = ["", *names]
        tidy = (" ".join(name.split())[:_LONGEST_NAME] for name in names)
        return [name or f"column {i}" for i, name in enumerate(tidy, 1)]

    def column(self, wanted: str | int) -> Column:
        """The column with this name or position from 1; `date+time` joins two."""
        text = str(wanted)
        if isinstance(wanted, str) and (found := self._named(text)) is not None:
            return (found,)
        if self.source.is_frame and text in self.names and text != str(self.names.index(text) + 1):
            raise InputError(
                f"{self.name} has a column named {text}, but a number is a position from 1; "
                f"write {text!r} for the name"
            )
        is_position = text.isdecimal() and len(text) <= _LONGEST_POSITION
        if is_position and 1 <= int(text) <= len(self.names):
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
            + self.source.notes_in_brackets
        )

    def _named(self, wanted: str) -> int | None:
        """The position of a name, by ever looser comparisons, in any row of the header."""
        for key in (str.strip, folded, _without_joiners, _without_unit):
            if not key(wanted):
                continue
            for names in (self.names, *(row.cells for row in self.header_rows[1:])):
                found = [i for i, name in enumerate(names) if key(name) == key(wanted)]
                if len(found) > 1:
                    raise InputError(
                        f"{self.name} has {len(found)} columns named {wanted!r}; give the "
                        f"position instead: {' or '.join(str(i + 1) for i in found)}"
                    )
                if found and found[0] < len(self.names):
                    return found[0]
        return None

    def title(self, column: Column) -> str:
        """The column's name."""
        return "+".join(self.names[i] for i in column)

    def label(self, column: Column) -> str:
        """The file and the column, to open a message with."""
        return f"{self.name}, column {self.title(column)!r}" if self.has_header else self.name

    def glimpse(self, column: Column) -> list[str]:
        """The cells of the first rows."""
        return [cell_in(cells, column) for cells in self.preview]

    def filled(self, index: int) -> list[str]:
        """Those of them that are not blank."""
        return [cell for cell in self.glimpse((index,)) if not is_blank(cell)]


def cell_in(cells: Sequence[str], column: Column) -> str:
    """A column's cell in a row, which is blank if the row is too short."""
    if len(column) == 1:
        return cells[column[0]] if column[0] < len(cells) else ""
    return JOINT.join(cells[i] for i in column if i < len(cells)).strip()


def _first_rows(text: str, separator: str) -> list[Row]:
    head = []
    row_count = 0
    cell_count = 0
    for row in itertools.islice(text_rows.rows(text, separator), _LONGEST_HEAD):
        head.append(row)
        cell_count += len(row.cells)
        if is_content(row):
            row_count += 1
        if row_count >= (_FEWEST_PREVIEW_ROWS if cell_count > _PREVIEW_CELLS else PREVIEW_ROWS):
            break
    return head


def _is_list_of_values(cells: Sequence[str]) -> bool:
    """Two cells do not make a list, since 3,5 may be one number."""
    filled = list(filter(None, cells))
    return len(filled) > 2 and all(map(is_value, filled[:_SNIFFED_VALUES]))


def _without_joiners(name: str) -> str:
    return _JOINERS.sub("", folded(name))


def _without_unit(name: str) -> str:
    return _without_joiners(_TRAILING_UNIT.sub("", name))
