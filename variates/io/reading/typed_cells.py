"""Cells that come with a type, from a workbook, a data frame or JSON, written as text."""

import csv
import datetime
import decimal
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from variates.io.reading.sources import Source

_DECIMAL_COMMA = re.compile(r"\s*-?[\d.]+,\d+\s*")  # 2,5 stored as text
_COMMENT_MARKS = ("#", "```", "~~~")


def from_rows(name: str, rows: Sequence[Sequence[Any]]) -> Source:
    """Rows of one length. A number that is stored as a float stays what it is.

    Numbers that are stored as text may have a decimal comma. The floats in such a column are
    written with no mark at all, so that neither reading of the marks can change them.
    """
    with_floats = set()
    with_commas = set()
    for index, cells in enumerate(zip(*rows, strict=True)):
        if any(isinstance(cell, float) and not cell.is_integer() for cell in cells):
            with_floats.add(index)
        if any(isinstance(cell, str) and _DECIMAL_COMMA.fullmatch(cell) for cell in cells):
            with_commas.add(index)
    if mixed := with_floats & with_commas:
        rows = [[_unmarked(c) if i in mixed else c for i, c in enumerate(row)] for row in rows]
    return Source(
        name,
        as_csv(rows),
        separator=",",
        typed=not with_commas,
        float_columns=frozenset(with_floats - with_commas),
        row_word="row",
    )


def _unmarked(cell: Any) -> Any:
    """1.125 as 1125e-3."""
    if not isinstance(cell, float) or cell.is_integer():
        return cell
    mantissa, _, fraction = f"{decimal.Decimal(_as_text(cell)):f}".partition(".")
    return f"{mantissa}{fraction}e-{len(fraction)}"


def as_csv(rows: Iterable[Sequence[Any]]) -> str:
    """Rows of typed cells as comma-separated text, with exactly one line for each row."""
    text = io.StringIO()
    plain = csv.writer(text, lineterminator="\n")
    quoting = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        cells = list(map(_as_text, row))
        looks_like_comment = next(filter(None, cells), "").startswith(_COMMENT_MARKS)
        (quoting if looks_like_comment else plain).writerow(cells)
    return text.getvalue()


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return float.__repr__(cell).removesuffix(".0")  # NumPy's own repr names the type
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds():f} s"
    if cell is None:
        return ""
    encodable = str(cell).encode(errors="replace").decode()  # JSON can hold lone surrogates
    return " ".join(encodable.split())
