"""The markup of a sheet in an ods file, which has all its sheets in one XML part (OpenDocument)."""

import itertools
import math
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from variates.data.event_logs import DAY
from variates.io.reading.conversion.durations import duration
from variates.io.reading.spreadsheets.markup import OTHER_ERROR, Display, Markup, Merge

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_LIBREOFFICE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"

# Some writers store the value 0 for a formula that failed, and only its text tells.
_ERROR = re.compile(r"#[A-Z][A-Z/0]+[!?]?|Err:\d+")


def markup_of(archive: zipfile.ZipFile, title: str) -> Markup:
    """Read the sheet with this title. Equal rows or cells in a run are stored once."""
    markup = Markup()
    rows = range(0)
    for cells in _rows(archive, title):
        rows = _run_after(rows, cells, "number-rows-repeated")
        if cells.get(_TABLE + "visibility") in ("collapse", "filter"):
            markup.hidden_rows.append(rows)
        columns = range(0)
        for cell in cells:
            columns = _run_after(columns, cell, "number-columns-repeated")
            _add_cell(markup, cell, rows, columns)
    return markup


def _rows(archive: zipfile.ZipFile, title: str) -> Iterator[ElementTree.Element]:
    is_wanted = False
    with archive.open("content.xml") as content:
        for event, element in ElementTree.iterparse(content, ["start", "end"]):
            if element.tag == _TABLE + "table":
                if is_wanted:
                    return
                is_wanted = element.get(_TABLE + "name") == title
            elif event == "end" and element.tag == _TABLE + "table-row":
                if is_wanted:
                    yield element
                element.clear()


def _run_after(previous: range, element: ElementTree.Element, attribute: str) -> range:
    return range(previous.stop, previous.stop + int(element.get(_TABLE + attribute, 1)))


def _add_cell(markup: Markup, cell: ElementTree.Element, rows: range, columns: range) -> None:
    height = int(cell.get(_TABLE + "number-rows-spanned", 1))
    if height > 1:
        markup.merges += [Merge(column, rows[0], rows[0] + height - 1) for column in columns]
    kind = cell.get(_OFFICE + "value-type")
    if error := _error_in(cell):
        markup.texts |= dict.fromkeys(itertools.product(rows, columns), error)
    elif kind == "percentage":
        markup.percent_columns.update(columns)
    elif kind == "time":
        days = duration(cell.get(_OFFICE + "time-value", "")) / DAY
        if math.isfinite(days):
            for row, column in itertools.product(rows, columns):
                markup.add_number(row, column, days, Display.CLOCK)


def _error_in(cell: ElementTree.Element) -> str | None:
    if cell.get(_LIBREOFFICE + "value-type") == "error":
        return cell.findtext(_TEXT + "p") or OTHER_ERROR
    if _TABLE + "formula" not in cell.attrib:
        return None
    text = cell.findtext(_TEXT + "p", "")
    return text if _ERROR.fullmatch(text) else None
