"""From whatever the user gave to a table: a text file, JSON, a workbook or a data frame."""

import functools
import re
from collections.abc import Iterable
from typing import Any

from variates.errors import InputError
from variates.io.reading import frames, json_tables, sources
from variates.io.reading.columns import TIME_FORMATS, Converters
from variates.io.reading.sources import Source
from variates.io.reading.spreadsheets import workbooks
from variates.io.reading.tables import TextTable
from variates.io.reading.text_rows import SPACES
from variates.support import checks

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES, "comma": ",", "semicolon": ";"}


def open_table(
    file: sources.File | frames.Frame,
    mentions: Iterable[object],
    *,
    sheet: str | int | None,
    header: int | None,
    separator: str | None,
    decimal: str | None,
    encoding: str | None,
    time_format: str | None,
) -> Converters:
    """The table, with the means to convert it. `mentions` are the options that name columns."""
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    if time_format is not None and "%" not in str(time_format):
        checks.choice("time_format", time_format, TIME_FORMATS)
    if header is not None:
        header = checks.integer("header", header, least=0)
    words = re.findall(r"\w+", " ".join(str(text) for text in mentions if text is not None))
    source = _source(file, sheet, encoding, words)
    if not source.text or source.text.isspace():
        raise InputError(f"{source.name} is empty{source.notes_in_brackets}")
    table = TextTable(
        source,
        separator=_separator(separator),
        decimal=decimal,
        header=header,
        is_column_named=bool(words),
    )
    return Converters(table, decimal, time_format)


def _source(file: Any, sheet: str | int | None, encoding: str | None, words: list[str]) -> Source:
    """The file as text, whichever kind it is."""
    if frames.is_frame(file):
        source = frames.from_frame(file, words)
    else:
        name = sources.name_of(file)
        content = sources.content_of(file, functools.partial(_size_limit, name))
        if workbooks.is_spreadsheet(content):
            return workbooks.from_spreadsheet(name, content, sheet)
        source = sources.decode(name, content, encoding, words)
        if json_tables.is_json(source):
            source = json_tables.from_json(source)
    if sheet is not None:
        raise InputError(f"{source.name} is not a spreadsheet, so it has no sheet {sheet!r}")
    return source


def _size_limit(name: str, head: bytes) -> int:
    """The most bytes that a file may have, if it starts like this."""
    start = Source(name, head.decode("utf-8-sig", errors="ignore"))
    if workbooks.is_spreadsheet(head) or json_tables.is_json(start):
        return sources.MAX_DOCUMENT_BYTES
    return sources.MAX_BYTES


def _separator(given: str | None) -> str | None:
    if given is None:
        return None
    separator = _SEPARATOR_NAMES.get(given, given)
    if len(separator) != 1 or separator in '"\r\n' or separator > "~":  # rows are split as bytes
        raise InputError(f"separator must be one ASCII character, tab or space, not {given!r}")
    return separator
