"""The markup of a sheet in an xlsx file, which is a zip archive of XML parts (ECMA-376)."""

import io
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from variates.io.reading.spreadsheets.markup import OTHER_ERROR, Display, Markup, Merge, displays

WORKBOOK = "xl/workbook.xml"

_REFERENCE = re.compile(r"([A-Z]+)(\d+)")  # C20
# Without one of these or a style that matters, a sheet need not be parsed a second time.
_SIGNS_OF_MARKUP = (b'"e"', b"'e'", b"mergeCell", b"hidden=", b"<f", b":f>")


def position(reference: str) -> tuple[int, int]:
    """The row and the column of a cell such as C20, from 0."""
    parts = _REFERENCE.fullmatch(reference.upper())
    if parts is None:
        raise ValueError(f"{reference!r} names no cell")
    column = 0
    for letter in parts[1]:  # A is 1, Z is 26 and AA is 27
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(parts[2]) - 1, column - 1


def part(archive: zipfile.ZipFile, path: str) -> bytes:
    """The bytes of a part, or none if it is absent. Writers differ in case and in slashes."""
    for name in archive.namelist():
        if name.replace("\\", "/").lower() == path.lower():
            return archive.read(name)
    return b""


def related_part(archive: zipfile.ZipFile, workbook: str, relation: str) -> bytes:
    """The part to which the workbook refers by this identifier."""
    folder, name = posixpath.split(workbook)
    relations = ElementTree.fromstring(part(archive, f"{folder}/_rels/{name}.rels"))
    targets = {item.get("Id"): item.attrib["Target"] for item in relations}
    path = posixpath.normpath(posixpath.join("/", folder, targets[relation]))
    return part(archive, path.lstrip("/"))


def markup_of(archive: zipfile.ZipFile, title: str) -> Markup:
    """Read the sheet with this title."""
    sheets = ElementTree.fromstring(part(archive, WORKBOOK)).iterfind("{*}sheets/{*}sheet")
    attributes = {sheet.get("name"): sheet.attrib for sheet in sheets}[title]
    relation = {name.rpartition("}")[2]: value for name, value in attributes.items()}["id"]
    content = related_part(archive, WORKBOOK, relation)
    styles = _styles(archive)
    markup = Markup()
    if not styles and not any(sign in content for sign in _SIGNS_OF_MARKUP):
        return markup

    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if element.tag.endswith("}row"):
            row = int(element.get("r", row + 2)) - 1
            if element.get("hidden") in ("1", "true"):
                markup.hidden_rows.append(range(row, row + 1))
            _add_cells(markup, element, row, styles)
            element.clear()
        elif element.tag.endswith("}mergeCell"):
            corners = element.attrib["ref"].split(":")
            first_row, column = position(corners[0])
            markup.merges.append(Merge(column, first_row, position(corners[-1])[0]))
    return markup


def _styles(archive: zipfile.ZipFile) -> dict[str, Display]:
    """The styles that are not plain, by their numbers as cells spell them."""
    content = part(archive, "xl/styles.xml")
    if not content:
        return {}
    root = ElementTree.fromstring(content)
    formats = root.iterfind("{*}numFmts/{*}numFmt")
    codes = {int(item.attrib["numFmtId"]): item.get("formatCode", "") for item in formats}
    numbers = (int(style.get("numFmtId", 0)) for style in root.iterfind("{*}cellXfs/{*}xf"))
    shown = enumerate(displays(numbers, codes))
    return {str(style): display for style, display in shown if display is not Display.PLAIN}


def _add_cells(
    markup: Markup, cells: ElementTree.Element, row: int, styles: dict[str, Display]
) -> None:
    namespace = cells.tag.removesuffix("row")
    column = -1
    for cell in cells:
        reference = cell.get("r")
        column = position(reference)[1] if reference else column + 1
        kind = cell.get("t", "n")
        value = cell.findtext(namespace + "v")
        if kind == "e":
            markup.texts[row, column] = value or OTHER_ERROR
        elif kind == "n" and value:
            if display := styles.get(cell.get("s", "0")):
                markup.add_number(row, column, float(value), display)
        elif kind == "n" and cell.find(namespace + "f") is not None:
            markup.texts[row, column] = "N/A"
            markup.uncalculated += 1
