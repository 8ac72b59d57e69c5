"""Spreadsheets and JSON documents, rewritten as comma-separated text with one line a row."""

import csv
import datetime
import io
import itertools
import json
import re
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from variates.errors import InputError
from variates.io.models.model_files import FORMAT
from variates.io.reading.sources import Source, check_size, folded

MAX_DOCUMENT_BYTES = 2**30  # both kinds are parsed whole, at several times their size
MAX_SHEET_CELLS = 100_000_000

_USED_RANGE = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')
_DECIMAL_COMMA = re.compile(r"\s*-?\d+,\d+\s*")
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*([-\d"\[\]{]|null|NaN))')


def is_spreadsheet(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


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
    return Source(name, _as_csv(rows), ",", typed=typed, row_word="row", notes=notes)


def _check_unpacked_size(name: str, content: bytes) -> None:
    check_size(name, len(content), MAX_DOCUMENT_BYTES)
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(name, sum(part.file_size for part in archive.infolist()), MAX_DOCUMENT_BYTES)
        for part in archive.namelist():
            if not part.startswith("xl/worksheets/"):
                continue
            with archive.open(part) as opened:
                corner = _USED_RANGE.search(opened.read(4096))
            if corner:  # a stray cell far away makes the whole rectangle count
                width = sum((c - 64) * 26**i for i, c in enumerate(reversed(corner[1])))
                if width * int(corner[2]) > MAX_SHEET_CELLS:
                    raise InputError(
                        f"a sheet of {name} reaches cell {b''.join(corner.groups()).decode()}, "
                        f"past the limit of {MAX_SHEET_CELLS:,} cells; copy the data to a new file"
                    )


def _sheet_title(name: str, titles: Sequence[str], wanted: str) -> str:
    by_key = {str(i): title for i, title in enumerate(titles, 1)} | {folded(t): t for t in titles}
    if folded(wanted) not in by_key:
        raise InputError(f"{name} has no sheet {wanted!r}, only {', '.join(map(repr, titles))}")
    return by_key[folded(wanted)]


def is_json(source: Source) -> bool:
    suffix = source.name.lower().removesuffix(".gz").rpartition(".")[2]
    if suffix in ("json", "jsonl", "ndjson"):
        return bool(source.text.strip())
    return suffix not in ("csv", "tsv") and bool(_JSON_START.match(source.text))


def from_json(source: Source) -> Source:
    """A list of numbers, of records or of rows; an object of columns; or JSON Lines."""
    check_size(source.name, len(source.text), MAX_DOCUMENT_BYTES)
    try:
        document = _documents(source.text)
        if isinstance(document, dict) and document.get("format") == FORMAT:
            raise InputError(f"{source.name} is a saved model, not data; name its file as a model")
        names, rows = _tabulate(document)
        text = _as_csv(itertools.chain([names], rows))
    except json.JSONDecodeError as error:
        raise InputError(f"{source.name}, line {error.lineno}: bad JSON ({error.msg})") from None
    except RecursionError:
        raise InputError(f"{source.name} is nested too deeply to be a table") from None
    return replace(source, text=text, separator=",", header=1, typed=True, row_word="item")


def _documents(text: str) -> Any:
    """The only document, or the list of them. Numbers stay text, as in any other file."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
    padding = re.compile(r"(?:\s|```\w*|(?://|#).*)*")
    documents, position = [], 0
    while (skipped := padding.match(text, position)) and skipped.end() < len(text):
        document, position = decoder.raw_decode(text, skipped.end())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _tabulate(document: Any) -> tuple[Sequence[Any], Iterable[Sequence[Any]]]:
    if isinstance(document, dict):
        return _tabulate_object(document)
    items = document if isinstance(document, list) else [document]
    if any(isinstance(item, dict) for item in items):
        records = [_flattened(item if isinstance(item, dict) else {"": item}) for item in items]
        names = list(dict.fromkeys(key for record in records for key in record))
        return names, ([record.get(key) for key in names] for record in records)
    rows = [item if isinstance(item, list) else [item] for item in items]
    if rows and rows[0] and all(isinstance(c, str) and c[:1].isalpha() for c in rows[0]):
        return rows[0], rows[1:]
    width = max(map(len, rows), default=1)
    return ["value"] if width == 1 else [f"column {i + 1}" for i in range(width)], rows


def _tabulate_object(document: dict[str, Any]) -> tuple[Sequence[Any], Iterable[Sequence[Any]]]:
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return document["columns"], (r if isinstance(r, list) else [r] for r in document["data"])
    lists = {key: item for key, item in _flattened(document).items() if isinstance(item, list)}
    tables = [item for item in lists.values() if item and isinstance(item[0], dict | list)]
    if tables:  # records inside an envelope
        return _tabulate(max(tables, key=len))
    if lists:
        return list(lists), itertools.zip_longest(*lists.values())
    if not all(isinstance(item, dict) for item in document.values()):
        return ["key", "value"], document.items()
    # pandas writes {column: {row: value}} by default, and {row: {column: value}} on request.
    inner = list(dict.fromkeys(key for item in document.values() for key in item))
    if len(inner) < len(document) and not all(key.isdigit() for key in inner):
        return _tabulate(list(document.values()))
    return list(document), ([item.get(key) for item in document.values()] for key in inner)


def _flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, item in record.items():
        flat |= (
            _flattened(item, f"{prefix}{key}.") if isinstance(item, dict) else {prefix + key: item}
        )
    return flat


def _as_csv(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return text.getvalue()


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds():f} s"
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return "" if cell is None else " ".join(str(cell).encode(errors="replace").decode().split())
