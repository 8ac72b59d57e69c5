"""Finding the table in a text: its separator, its header, and the line where its data start."""

import csv
import functools
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from variates.io.reading import numerals, times

SPACES = " "  # as a separator: any run of spaces and tabs
NONE = "\x00"  # as a separator: one column, since decoding removes this character

_ORNAMENT = re.compile(r"#(\s|#|$)|```|~~~|(?=.*?[-=]{3})[-=+|:\s]*+$")
_UNIT = re.compile(r"[(\[].*[)\]]|units?|[mµμn]?s|sec|min|h|d|kg|m")
_LOOSE_NUMBER = re.compile(r"(?<![\w(\[/^-])\d")
_PREAMBLE = re.compile(r"(?:(?:# .*)?\n(?=[#\n]))*+")
_SNIFFED_ROWS = 200


class Row(NamedTuple):
    line: int
    cells: list[str]
    end: int  # the position in the text, and the line, at which the next row starts
    next_line: int


def rows(text: str, separator: str, position: int = 0, line: int = 1) -> Iterator[Row]:
    """Split carefully, a row at a time. A stray quote never swallows the lines after it."""
    while position < len(text):
        end = text.index("\n", position) + 1
        content, count = text[position : end - 1], 1
        if '"' not in content:
            cells = content.split(None if separator == SPACES else separator)
        elif separator == SPACES:
            cells = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', content)]
        else:
            cells, count = _quoted_row(text, separator, position)
            for _ in range(count - 1):
                end = text.index("\n", end) + 1
        yield Row(line, [cell.strip() for cell in cells], end, line + count)
        position, line = end, line + count


def _quoted_row(text: str, separator: str, position: int) -> tuple[list[str], int]:
    def lines(start: int) -> Iterator[str]:
        while start < len(text):
            yield text[start : (start := text.index("\n", start) + 1)]

    reader = csv.reader(lines(position), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return [cell.strip().strip('"') for cell in next(lines(position)).split(separator)], 1


def is_ornament(cells: Sequence[str]) -> bool:
    """A comment, a code fence, or a rule drawn under a header."""
    first = next(filter(None, cells), "")
    return bool(_ORNAMENT.match(first)) and (first[0] in "#`~" or not any(map(is_value, cells)))


def is_content(cells: Sequence[str]) -> bool:
    return any(cells) and not is_ornament(cells)


@functools.lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    if len(cell) > 400 or not any(map(str.isdigit, cell)):
        return False
    return bool(numerals.marks_that_fit(cell)) or times.is_time(cell)


def _is_text(cell: str) -> bool:
    return not is_value(cell) and not numerals.is_blank(cell)


def find_separator(text: str, decimal: str | None) -> str:
    """The separator under which the most digits belong to readable values."""
    start = _PREAMBLE.match(text).end()  # type: ignore[union-attr]
    head = text[start : text.find("\n", start + 2**16) + 1 or None]

    def split(separator: str) -> list[list[str]]:
        cells = (row.cells for row in rows(head, separator))
        content = filter(is_content, cells)
        return list(itertools.islice(content, _SNIFFED_ROWS))

    def share_read(separator: str) -> float:
        body = tables[separator][len(tables[separator]) // 2 :]
        cells = [(sum(map(str.isdigit, c)), is_value(c)) for row in body for c in row[:50]]
        return sum(n for n, read in cells if read) / max(1, sum(n for n, _ in cells))

    def splits(separator: str) -> bool:
        body = tables[separator][len(tables[separator]) // 2 :]
        return 2 * sum(len(row) > 1 for row in body) >= len(body) + (separator == SPACES) > 0

    tables = {separator: split(separator) for separator in ("\t", ";", "|", ",", SPACES, NONE)}
    candidates = [separator for separator in "\t;|," if splits(separator)]
    if splits(SPACES) and (not candidates or share_read(SPACES) == 1):
        candidates.append(SPACES)
    best = max(candidates, key=share_read, default=NONE)
    if best == SPACES and share_read(SPACES) < 1:
        top, below = [*tables[SPACES], []][:2]
        if len(top) == 1 and any(map(is_value, below)):  # one name, over cells that hold spaces
            return NONE
    if best in (",", SPACES) and share_read(NONE) >= max(share_read(best), 0.9):
        # Whole lines are values too, such as 3,5 or 1 250 or a date with its time.
        table, lines = tables[best], [row[0] for row in tables[NONE]]
        first = next(i for i, line in enumerate(lines) if is_value(line))
        if decimal == best or (times.is_time(lines[first]) and (best == SPACES or not first)):
            return NONE
        widths = {len(row) for row, line in zip(table, lines, strict=False) if is_value(line)}
        if first:
            return best if {len(table[first - 1])} == widths else NONE
        if len(widths) > 1 or any(re.match(r"0\d", row[-1]) for row in table):
            return NONE
    return best


def find_header(head: Sequence[Row]) -> tuple[list[Row], Row | None]:
    """The rows that name the columns, the main one first, and the first row of data."""
    content = [row for row in head if is_content(row.cells)]
    valued = _columns_of_values(content[len(content) // 2 :])
    if not valued:
        return content[:1], content[1] if len(content) > 1 else None

    def count(test: Callable[[str], bool], row: Row) -> int:
        return sum(test(row.cells[column]) for column in valued if column < len(row.cells))

    labels = [row for row in content[:50] if count(_is_text, row) and not count(is_value, row)]
    start = next(
        (row for row in content if count(is_value, row) and not _is_detail(row, labels, head)),
        content[-1],
    )
    above = [row for row in content if row.line < start.line]
    if not (named := [row for row in labels if row.line < start.line]):
        return _unusual_header(head, content, is_mixed=count(_is_wording, content[0]) > 0)

    stack = [named.pop()]  # a title or group names may sit right above, and units right below
    while named and named[-1].next_line == stack[0].line:
        stack.insert(0, named.pop())
    fullest = max(map(filled, stack))
    main = next(row for row in stack if filled(row) == fullest)
    for row in stack[stack.index(main) + 1 :]:
        if any(map(_LOOSE_NUMBER.search, row.cells)):
            stack = stack[: stack.index(row)]  # it is data with a bad cell, such as "about 5"
            break
        if filled(row) == fullest and not any(map(_UNIT.fullmatch, row.cells)):
            main = row
    first = next((row for row in above if row.line > stack[-1].line), start)
    return [main, *(row for row in stack if row != main)], first


def is_borderline(names: Sequence[Row], first: Row, head: Sequence[Row]) -> bool:
    """Whether the names look like data (<0.5), or the first row of data like names (2024)."""
    if names:
        return all(re.match(r"[<>~≈]? ?-?\d", cell) for cell in names[0].cells if cell)
    years = [
        [bool(re.fullmatch(r"(19|20)\d\d", cell)) for cell in row.cells if is_value(cell)]
        for row in head
        if row.line >= first.line
    ]
    return any(map(_is_wording, first.cells)) and all(years[0]) and not any(map(any, years[1:]))


def _columns_of_values(body: Sequence[Row]) -> list[int]:
    columns = itertools.zip_longest(*(row.cells for row in body), fillvalue="")
    return [
        column
        for column, cells in enumerate(columns)
        if sum(map(is_value, cells)) >= max(1, sum(map(_is_text, cells)))
    ]


def filled(row: Row) -> int:
    return len(set(filter(None, row.cells)))


def _is_wording(cell: str) -> bool:
    return _is_text(cell) and cell[0].isalpha() and not _LOOSE_NUMBER.search(cell)


def _is_detail(row: Row, labels: Sequence[Row], head: Sequence[Row]) -> bool:
    """Whether it is a line such as "Exported, 2024-05-01" with the real header still to come."""
    later = max((r for r in labels if r.line > row.line), key=filled, default=None)
    if later is None or not _is_text(row.cells[0]):
        return False
    earlier = max((filled(r) for r in labels if r.line < row.line), default=0)
    if max(earlier, filled(row)) < filled(later) or row.cells[0].endswith(":"):
        return True
    set_apart = any(r.next_line == later.line and not any(r.cells) for r in head)
    return filled(row) <= 2 and set_apart and later.line <= 12


def _unusual_header(
    head: Sequence[Row], content: Sequence[Row], *, is_mixed: bool
) -> tuple[list[Row], Row | None]:
    """Names that are partly numbers (id, 2023, 2024), pandas' default ones, or a comment."""
    first = content[0]
    by_pandas = len(first.cells) > 1 and first.cells == ["", *map(str, range(len(first.cells) - 1))]
    if is_mixed or by_pandas:
        return [first], content[1] if len(content) > 1 else None
    for row in head:
        if row.next_line == first.line and row.cells and row.cells[0].startswith("#"):
            names = [row.cells[0].lstrip("# ") or "#", *row.cells[1:]]
            for cells in (names, names[1:] if names[0] == "#" else names):
                if len(cells) == len(first.cells) and all(map(_is_text, cells)):
                    return [row._replace(cells=cells)], first
    return [], first
