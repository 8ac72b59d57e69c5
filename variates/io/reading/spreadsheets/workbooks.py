"""One sheet of a workbook, rewritten as comma-separated text."""

import io
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from variates.errors import InputError
from variates.io.reading.sources import MAX_DOCUMENT_BYTES, Source, check_size
from variates.io.reading.spreadsheets import ods, xls, xlsb, xlsx
from variates.io.reading.spreadsheets.markup import OUT_OF_RANGE, Markup, Merge
from variates.io.reading.typed_cells import from_rows
from variates.io.reading.wording import folded, plural

Rectangle: TypeAlias = list[list[Any]]  # rows of one length from cell A1 on; "" is an empty cell

MAX_SHEET_CELLS = 100_000_000  # each takes memory, even if it is empty

_ZIP_SIGNATURE = b"PK\x03\x04"  # xlsx, xlsb and ods
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # xls
_USED_RANGE = re.compile(rb'<dimension ref="\w+:([A-Z]+\d+)"')  # the C20 of A1:C20
_SHEET_HEAD = 4096  # bytes of a sheet's XML, which states its range before its cells


def is_spreadsheet(content: bytes) -> bool:
    """Whether it starts as a workbook does."""
    return content.startswith((_ZIP_SIGNATURE, _OLE_SIGNATURE))


def from_spreadsheet(name: str, content: bytes, sheet: str | int | None) -> Source:
    """One sheet of a workbook; by default the first visible one that has numbers."""
    import python_calamine

    try:
        _check_unpacked_size(name, content)
        workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = workbook.sheet_names
        visible = python_calamine.SheetVisibleEnum.Visible
        shown = [item.name for item in workbook.sheets_metadata if item.visible == visible]
        candidates = (shown or titles) if sheet is None else [_title(name, titles, str(sheet))]
        title, rows = _first_with_numbers(workbook, candidates)
    except (python_calamine.CalamineError, zipfile.BadZipFile, IndexError) as error:
        raise InputError(f"cannot read {name} as a spreadsheet ({error}); save it as CSV") from None

    notes = []
    if sheet is None and len(titles) > 1:
        listing = ", ".join(repr(t) if t in shown else f"{t!r} (hidden)" for t in titles)
        notes.append(f"read sheet {title!r} of {listing}; sheet= picks another")
    doubts = [
        f"row {number:,} has a time that is {OUT_OF_RANGE}, so none of its cells can be read"
        for number, cells in enumerate(rows, 1)
        if cells and cells[0] == OUT_OF_RANGE
    ]
    try:
        markup = _markup(content, title)
    except Exception as error:  # a damaged part can fail in any way, and the values stand without
        markup = Markup()
        doubts.append(
            f"cannot read the sheet's formats ({error!r}), so errors, merged cells and times "
            "past a day may be misread; save it again, or as CSV"
        )
    if markup.uncalculated:
        notes.append(
            f"{plural(markup.uncalculated, 'formula')} without a saved result counted as blank; "
            "a spreadsheet program calculates them when it saves the file"
        )

    _lay_over(rows, markup.texts)
    merged_lines = _fill_down(rows, markup.merges)
    hidden = [n + 1 for run in markup.hidden_rows for n in run[: len(rows)] if n < len(rows)]
    return replace(
        from_rows(name, rows),
        notes=tuple(notes),
        doubts=tuple(doubts),
        percent_columns=frozenset(markup.percent_columns),
        merged_lines=merged_lines,
        hidden_lines=hidden,
    )


def _first_with_numbers(workbook: Any, titles: Sequence[str]) -> tuple[str, Rectangle]:
    """The title and the values of such a sheet, or else of the first."""
    for title in titles:
        rows = _values(workbook.get_sheet_by_name(title))
        if len(titles) == 1 or any(not isinstance(cell, str) for row in rows for cell in row):
            return title, rows
    return titles[0], _values(workbook.get_sheet_by_name(titles[0]))


def _values(sheet: Any) -> Rectangle:
    """A time too large for Python costs the row that has it."""
    rows = _unless_too_large(lambda: sheet.to_python(skip_empty_area=False))
    if rows is not None:
        return rows
    last_row, last_column = sheet.end
    width = last_column + 1
    remaining = sheet.iter_rows()
    rows = []
    for _ in range(last_row + 1):
        cells = _unless_too_large(remaining.__next__) or [OUT_OF_RANGE] * width
        rows.append([""] * (width - len(cells)) + cells)  # empty columns on the left are omitted
    return rows


def _unless_too_large(convert: Callable[[], list[Any]]) -> list[Any] | None:
    try:
        return convert()
    except BaseException as error:  # a panic in Rust is no Exception, and cannot be imported
        if isinstance(error, OverflowError) or type(error).__name__ == "PanicException":
            return None
        raise


def _markup(content: bytes, title: str) -> Markup:
    if content.startswith(_OLE_SIGNATURE):
        return xls.markup_of(content, title)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if xlsx.part(archive, xlsx.WORKBOOK):
            return xlsx.markup_of(archive, title)
        if xlsx.part(archive, xlsb.WORKBOOK):
            return xlsb.markup_of(archive, title)
        return ods.markup_of(archive, title)


def _lay_over(rows: Rectangle, texts: dict[tuple[int, int], str]) -> None:
    """Put the texts in their cells, which may lie beyond the last value."""
    if not texts:
        return
    height = 1 + max(row for row, _ in texts)
    width = max(1 + max(column for _, column in texts), len(rows[0]) if rows else 0)
    rows += [[] for _ in range(height - len(rows))]
    for cells in rows:
        cells += [""] * (width - len(cells))
    for (row, column), text in texts.items():
        rows[row][column] = text


def _fill_down(rows: Rectangle, merges: Sequence[Merge]) -> dict[int, list[int]]:
    """Give a merged cell's value to the rows that it spans, and return their lines by column.

    A row with nothing of its own stays empty, since it only makes the row above it taller. Nor
    does a value spread sideways, which would turn a title or a footnote into a row of data.
    """
    copies = [
        (row, merge)
        for merge in merges
        for row in range(merge.first_row + 1, min(merge.last_row + 1, len(rows)))
        if merge.column < len(rows[row]) and any(cell != "" for cell in rows[row])
    ]
    lines: dict[int, list[int]] = {}
    for row, merge in copies:
        rows[row][merge.column] = rows[merge.first_row][merge.column]
        lines.setdefault(merge.column, []).append(row + 1)
    return lines


def _check_unpacked_size(name: str, content: bytes) -> None:
    """Refuse a small file that would unpack to more than memory holds."""
    if not content.startswith(_ZIP_SIGNATURE):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(name, sum(part.file_size for part in archive.infolist()), MAX_DOCUMENT_BYTES)
        for part in archive.namelist():
            if part.startswith("xl/worksheets/"):
                with archive.open(part) as opened:
                    _check_used_range(name, opened.read(_SHEET_HEAD))


def _check_used_range(name: str, sheet_head: bytes) -> None:
    """A stray cell far away makes the whole rectangle up to it count."""
    found = _USED_RANGE.search(sheet_head)
    if found is None:
        return
    corner = found[1].decode()
    row, column = xlsx.position(corner)
    if (row + 1) * (column + 1) > MAX_SHEET_CELLS:
        raise InputError(
            f"a sheet of {name} reaches cell {corner}, "
            f"past the limit of {MAX_SHEET_CELLS:,} cells; copy the data to a new file"
        )


def _title(name: str, titles: Sequence[str], wanted: str) -> str:
    """The title of the sheet with this name, or with this position from 1."""
    by_key = {str(i): title for i, title in enumerate(titles, 1)} | {folded(t): t for t in titles}
    if folded(wanted) not in by_key:
        raise InputError(f"{name} has no sheet {wanted!r}, only {', '.join(map(repr, titles))}")
    return by_key[folded(wanted)]
