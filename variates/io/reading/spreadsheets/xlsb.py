"""The markup of a sheet in an xlsb file, whose parts are lists of binary records ([MS-XLSB])."""

import struct
import zipfile
from collections.abc import Iterator

from variates.io.reading.spreadsheets import xlsx
from variates.io.reading.spreadsheets.markup import (
    ERROR_CODES,
    OTHER_ERROR,
    Display,
    Markup,
    Merge,
    displays,
)

WORKBOOK = "xl/workbook.bin"

# The types of record, with their names in the specification.
_ROW = 0  # BrtRowHdr
_SHORT_NUMBER = 2  # BrtCellRk
_ERRORS = (3, 11)  # BrtCellError, BrtFmlaError
_NUMBERS = (5, 9)  # BrtCellReal, BrtFmlaNum
_FORMAT = 44  # BrtFmt
_STYLE = 47  # BrtXF
_SHEET = 156  # BrtBundleSh
_MERGE = 176  # BrtMergeCell
_START_OF_CELL_STYLES = 617  # BrtBeginCellXFs

_ROW_HEAD = struct.Struct("<I7xB")  # the row, and the flags that say whether it is hidden
_HIDDEN = 0x10
_CELL_HEAD = struct.Struct("<IH2x")  # the column and the style; the value follows
_SHEET_HEAD = 8  # bytes before the sheet's relation and its title


def markup_of(archive: zipfile.ZipFile, title: str) -> Markup:
    """Read the sheet with this title."""
    styles = _styles(archive)
    markup = Markup()
    row = 0
    for kind, body in _records(xlsx.related_part(archive, WORKBOOK, _relations(archive)[title])):
        if kind == _ROW:
            row, flags = _ROW_HEAD.unpack_from(body)
            if flags & _HIDDEN:
                markup.hidden_rows.append(range(row, row + 1))
        elif kind in _ERRORS:
            column, _ = _CELL_HEAD.unpack_from(body)
            markup.texts[row, column] = ERROR_CODES.get(body[_CELL_HEAD.size], OTHER_ERROR)
        elif kind in _NUMBERS or kind == _SHORT_NUMBER:
            column, style = _CELL_HEAD.unpack_from(body)
            if style < len(styles) and styles[style] is not Display.PLAIN:
                markup.add_number(row, column, _number(kind, body), styles[style])
        elif kind == _MERGE:
            first_row, last_row, column = struct.unpack_from("<III", body)
            markup.merges.append(Merge(column, first_row, last_row))
    return markup


def _relations(archive: zipfile.ZipFile) -> dict[str, str]:
    """The identifier of each sheet's part, by the sheet's title."""
    relations = {}
    for kind, body in _records(xlsx.part(archive, WORKBOOK)):
        if kind == _SHEET:
            relation, end = _string(body, _SHEET_HEAD)
            title, _ = _string(body, end)
            relations[title] = relation
    return relations


def _styles(archive: zipfile.ZipFile) -> list[Display]:
    codes = {}
    numbers: list[int] = []
    for kind, body in _records(xlsx.part(archive, "xl/styles.bin")):
        if kind == _FORMAT:
            (number,) = struct.unpack_from("<H", body)
            codes[number], _ = _string(body, struct.calcsize("<H"))
        elif kind == _START_OF_CELL_STYLES:
            numbers.clear()  # those before were named styles, to which no cell refers
        elif kind == _STYLE:
            numbers += struct.unpack_from("<2xH", body)
    return displays(numbers, codes)


def _number(kind: int, body: bytes) -> float:
    """A short number is an integer or the top of a double, perhaps in hundredths, as 2 bits say."""
    if kind != _SHORT_NUMBER:
        return struct.unpack_from("<d", body, _CELL_HEAD.size)[0]
    (bits,) = struct.unpack_from("<i", body, _CELL_HEAD.size)
    number = bits >> 2 if bits & 0b10 else struct.unpack("<d", struct.pack("<4xi", bits & ~0b11))[0]
    return number / 100 if bits & 0b01 else number


def _string(body: bytes, start: int) -> tuple[str, int]:
    """A text in UTF-16 that follows its length, and the position after it."""
    (length,) = struct.unpack_from("<I", body, start)
    start += struct.calcsize("<I")
    end = start + 2 * length
    return body[start:end].decode("utf-16-le", errors="replace"), end


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and the body of each record."""
    position = 0
    while position < len(content):
        kind, position = _varint(content, position)
        size, position = _varint(content, position)
        yield kind, content[position : position + size]
        position += size


def _varint(content: bytes, position: int) -> tuple[int, int]:
    """An integer in groups of seven bits, the lowest first, and the position after it."""
    number = 0
    shift = 0
    while content[position] & 0x80:  # another group follows
        number |= (content[position] & 0x7F) << shift
        shift += 7
        position += 1
    return number | content[position] << shift, position + 1
