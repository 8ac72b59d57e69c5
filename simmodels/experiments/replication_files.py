"""Writing the records of replications to a file."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from variates.support import files

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")  # a spreadsheet would run a cell that starts so
_SPLITTING = re.compile(r'[",;\t\r\n]')  # some spreadsheet would end a cell or a row at these


def write_csv(
    path: str | os.PathLike[str], names: Iterable[str], records: Iterable[Mapping[str, float]]
) -> None:
    """A row for each record, with an empty cell for a missing value."""
    text = io.StringIO()
    text.write(",".join(map(_as_text, names)) + "\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(["" if math.isnan(x) else x for x in record.values()] for record in records)
    files.write_text(path, text.getvalue())


def write_json(path: str | os.PathLike[str], document: Mapping[str, Any]) -> None:
    """Strict JSON, which has no NaN."""
    files.write_text(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


def _as_text(name: str) -> str:
    """A name as one cell of a CSV file, which no spreadsheet takes for a formula."""
    if _FORMULA.match(unicodedata.normalize("NFKC", name)):
        name = f"'{name}"
    return '"' + name.replace('"', '""') + '"' if _SPLITTING.search(name) else name
