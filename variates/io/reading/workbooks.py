"""One sheet of a workbook, rewritten as comma-separated text."""

import io
import re
import zipfile
from collections.abc import Sequence

from variates.errors import InputError
from variates.io.reading.sources import MAX_DOCUMENT_BYTES, Source, as_csv, check_size
from variates.io.reading.wording import folded

MAX_SHEET_CELLS = 100_000_000  # each takes memory, even if it is empty

_ZIP_SIGNATURE = b"PK\x03\x04"  # xlsx, xlsb and ods
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # xls
_USED_RANGE = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')  # the C and 20 of A1:C20
_SHEET_HEAD = 4096  # bytes of a sheet's XML, which states its range before its cells
_DECIMAL_COMMA = re.compile(r"\s*-?\d+,\d+\s*")  # 2,5 stored as text


def is_spreadsheet(content: bytes) -> bool:
    """Whether it starts as a workbook does."""
    return content.startswith((_ZIP_SIGNATURE, _OLE_SIGNATURE))


def from_spreadsheet(name: str, content: bytes, sheet: str | int | None) -> Source:
    """One sheet of an xlsx, xlsb, xls or ods workbook; by default the first that has numbers."""
    import python_calamine

    try:
        _check_unpacked_size(name, content)
        workbook = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = workbook.sheet_names
        for title in titles if sheet is None else [_sheet_title(name, titles, str(sheet))]:
            rows = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
            if sheet is not None or any(not isinstance(c, str) for row in rows for c in row):
                break
        else:
            title = titles[0]
            rows = workbook.get_sheet_by_index(0).to_python(skip_empty_area=False)
    except (python_calamine.CalamineError, zipfile.BadZipFile, IndexError) as error:
        raise InputError(f"cannot read {name} as a spreadsheet ({error}); save it as CSV") from None
    note = f"read sheet {title!r} of {', '.join(map(repr, titles))}; sheet= picks another"
    notes = (note,) if sheet is None and len(titles) > 1 else ()
    typed = not any(isinstance(c, str) and _DECIMAL_COMMA.fullmatch(c) for r in rows for c in r)
    return Source(name, as_csv(rows), ",", typed=typed, row_word="row", notes=notes)


def _check_unpacked_size(name: str, content: bytes) -> None:
    """Refuse a small file that would unpack to more than memory holds."""
    check_size(name, len(content), MAX_DOCUMENT_BYTES)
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
    corner = _USED_RANGE.search(sheet_head)
    if corner is None:
        return
    letters, last_row = (part.decode() for part in corner.groups())
    width = 0
    for letter in letters:  # A is 1, Z is 26 and AA is 27
        width = 26 * width + ord(letter) - ord("A") + 1
    if width * int(last_row) > MAX_SHEET_CELLS:
        raise InputError(
            f"a sheet of {name} reaches cell {letters}{last_row}, "
            f"past the limit of {MAX_SHEET_CELLS:,} cells; copy the data to a new file"
        )


def _sheet_title(name: str, titles: Sequence[str], wanted: str) -> str:
    """The title of the sheet with this name, or with this position from 1."""
    by_key = {str(i): title for i, title in enumerate(titles, 1)} | {folded(t): t for t in titles}
    if folded(wanted) not in by_key:
        raise InputError(f"{name} has no sheet {wanted!r}, only {', '.join(map(repr, titles))}")
    return by_key[folded(wanted)]
