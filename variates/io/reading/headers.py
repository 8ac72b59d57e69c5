r"""Finding the header: the last rows of words above the columns that hold values.

    Calls in March              a title
    Exported:, 2024-04-01       a detail, which has a value and yet is not data
    ,       duration            group names   \
    agent,  wait                the names      > the header
    -,      (s)                 units         /
    ann,    12.5                the first row of data

The `head` of a table is its first few hundred rows, empty ones and comments included.
"""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from variates.io.reading.conversion import clock_labels, numerals
from variates.io.reading.text_rows import Row, is_content, is_text, is_value

_LAST_HEADER_ROW = 50  # words further down are bad cells, not names
_LAST_LINE_AFTER_DETAILS = 12  # a longer list of pairs is a table of its own

_UNIT = re.compile(
    r"""  [(\[] .* [)\]]                                # (s)  [kg]
        | units? | [mµμn]?s | sec | min | h | d | kg | m
    """,
    re.VERBOSE,
)
_LOOSE_NUMBER = re.compile(r"(?<![\w(\[/^-])\d")  # as in "about 5", but not q1, (1/s) or m^2
_NEARLY_A_NUMBER = re.compile(r"[<>~≈]? ?-?\d")  # <0.5  ~3
_YEAR = re.compile(r"(19|20)\d\d")


class Header(NamedTuple):
    """The rows that name the columns, with the main one first, and the first row of data."""

    rows: list[Row]
    first_data: Row | None


def find_header(head: Sequence[Row]) -> Header:
    """The likeliest header, which has no rows if the data seem to start at once."""
    content = [row for row in head if is_content(row)]
    if wide := _header_of_times(content):
        return wide
    valued = _columns_of_values(content[len(content) // 2 :])
    if not valued:
        return _first_row_as_header(content)

    def has(test: Callable[[str], bool], row: Row) -> bool:
        return any(test(row.cells[column]) for column in valued if column < len(row.cells))

    labels = [r for r in content[:_LAST_HEADER_ROW] if has(is_text, r) and not has(is_value, r)]
    data = (row for row in content if has(is_value, row) and not _is_detail(row, labels, head))
    first_with_value = next(data, content[-1])

    if labels_above := [row for row in labels if row.line < first_with_value.line]:
        main, stack = _main_row(_last_adjacent(labels_above))
        first_data = next(row for row in content if row.line > stack[-1].line)
        return Header([main, *(row for row in stack if row != main)], first_data)
    # Names may be partly numbers (id, 2023, 2024), or wholly.
    if has(_is_wording, content[0]) or _is_pandas_default(content[0].cells):
        return _first_row_as_header(content)
    return Header(_names_in_comment(head, content[0]), content[0])


def is_borderline(names: Sequence[Row], first: Row, head: Sequence[Row]) -> bool:
    """Whether the names look like data (<0.5), or the first row of data like names (2024)."""
    if names:
        return not clock_labels.headings(names[0].cells)[1] and all(
            _NEARLY_A_NUMBER.match(cell) for cell in names[0].cells if cell
        )
    below = (cell for row in head if row.line > first.line for cell in row.cells)
    return (
        any(map(_is_wording, first.cells))
        and all(map(_YEAR.fullmatch, filter(is_value, first.cells)))
        and not any(map(_YEAR.fullmatch, filter(is_value, below)))
    )


def rivals(names: Sequence[Row]) -> list[Row]:
    """The rows above the main one that could as well be the names, which would make it data."""

    def is_title(row: Row) -> bool:
        return any(len(cell.split()) > 2 for cell in row.cells)

    above = [row for row in names if row.line < names[0].line]
    return [row for row in above if _fullness(row) == _fullness(names[0]) and not is_title(row)]


def _header_of_times(content: list[Row]) -> Header | None:
    """The first row that is about as full as the data, if it has times above plain numbers."""
    width = sum(map(bool, content[len(content) // 2].cells)) if content else 0
    for row, below in itertools.pairwise(content[:_LAST_HEADER_ROW]):
        if sum(map(bool, row.cells)) >= max(width - 1, 3):
            _, found = clock_labels.headings(row.cells)
            cells = [below.cells[i] for i in found if i < len(below.cells) and below.cells[i]]
            are_numbers = cells and all(map(numerals.marks_that_fit, cells))
            return Header([row], below) if are_numbers and not is_value(row.cells[0]) else None
    return None


def _columns_of_values(body: Sequence[Row]) -> list[int]:
    columns = itertools.zip_longest(*(row.cells for row in body), fillvalue="")
    return [
        column
        for column, cells in enumerate(columns)
        if sum(map(is_value, cells)) >= max(1, sum(map(is_text, cells)))
    ]


def _first_row_as_header(content: list[Row]) -> Header:
    return Header(content[:1], content[1] if len(content) > 1 else None)


def _last_adjacent(rows: list[Row]) -> list[Row]:
    """The last row, and those that lead up to it without a gap."""
    start = len(rows) - 1
    while start > 0 and rows[start - 1].next_line == rows[start].line:
        start -= 1
    return rows[start:]


def _main_row(stack: list[Row]) -> tuple[Row, list[Row]]:
    """The last of the fullest rows that has no units, and the stack without any rows of data."""
    fullest = max(map(_fullness, stack))
    main = next(row for row in stack if _fullness(row) == fullest)
    for index in range(stack.index(main) + 1, len(stack)):
        row = stack[index]
        if any(map(_LOOSE_NUMBER.search, row.cells)):  # data with a bad cell, such as "about 5"
            return main, stack[:index]
        if _fullness(row) == fullest and not any(map(_UNIT.fullmatch, row.cells)):
            main = row
    return main, stack


def _fullness(row: Row) -> int:
    """How many different cells it has. A title or a row of group names has few."""
    return len(set(filter(None, row.cells)))


def _is_wording(cell: str) -> bool:
    """Whether it is a name rather than a badly written value."""
    return is_text(cell) and cell[0].isalpha() and not _LOOSE_NUMBER.search(cell)


def _is_detail(row: Row, labels: Sequence[Row], head: Sequence[Row]) -> bool:
    """Whether it is a line such as "Exported, 2024-05-01" with the real header still to come."""
    later = max((r for r in labels if r.line > row.line), key=_fullness, default=None)
    if later is None or not is_text(row.cells[0]):
        return False
    fullest_earlier = max((_fullness(r) for r in labels if r.line < row.line), default=0)
    if max(fullest_earlier, _fullness(row)) < _fullness(later) or row.cells[0].endswith(":"):
        return True
    is_pair = _fullness(row) <= 2
    set_apart = any(r.next_line == later.line and not any(r.cells) for r in head)
    return is_pair and set_apart and later.line <= _LAST_LINE_AFTER_DETAILS


def _is_pandas_default(cells: list[str]) -> bool:
    """Whether it is ",0,1,2", which pandas writes over an index and columns without names."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _names_in_comment(head: Sequence[Row], first_data: Row) -> list[Row]:
    """A header such as "# wait size" right above the data, as NumPy writes it, if there is one."""
    above = next((row for row in head if row.next_line == first_data.line), None)
    if above is None or not above.cells or not above.cells[0].startswith("#"):
        return []
    names = [above.cells[0].lstrip("# ") or "#", *above.cells[1:]]
    if names[0] == "#" and len(names) > len(first_data.cells):  # the mark heads no column
        names = names[1:]
    if len(names) == len(first_data.cells) and all(map(is_text, names)):
        return [Row(above.line, names, above.end, above.next_line)]
    return []
