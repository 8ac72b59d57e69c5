"""A pandas, Polars or Arrow table or column, rewritten as comma-separated text.

No library is imported: their objects are known by their classes' modules.
"""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from variates.errors import InputError
from variates.io.reading.sources import Source
from variates.io.reading.typed_cells import from_rows
from variates.io.reading.wording import folded
from variates.support import time_values

_NAME = "the table"
_LINE_OF_ROW_ZERO = 2  # below the header; all three libraries count their rows from 0


class Frame(Protocol):
    """A pandas, Polars or Arrow table or column."""

    def __array__(self) -> Any: ...


def is_frame(given: object) -> bool:
    """Whether it is a table or a column of pandas, Polars or Arrow."""
    return (
        _is_a(given, "pandas", "DataFrame", "Series", "Index")
        or _is_a(given, "polars", "DataFrame", "LazyFrame", "Series")
        or _is_a(given, "pyarrow", "Table", "RecordBatch", "Array", "ChunkedArray")
    )


def _is_a(given: object, library: str, *classes: str) -> bool:
    return any(
        base.__module__.partition(".")[0] == library and base.__name__ in classes
        for base in type(given).__mro__
    )


def from_frame(frame: Any, words: Sequence[str]) -> Source:
    """The columns, and after them the levels of a pandas index that the user's `words` name."""
    if _is_a(frame, "polars", "LazyFrame"):
        frame = frame.collect()
    names = None
    if _is_a(frame, "pandas", "DataFrame"):
        columns = [column for _, column in frame.items()]
    elif _is_a(frame, "polars", "DataFrame"):
        columns = frame.get_columns()
    elif _is_a(frame, "pyarrow", "Table", "RecordBatch"):
        columns, names = frame.columns, frame.column_names
    else:
        columns = [frame]
    names = names or [_name_of(column, unnamed="value") for column in columns]
    if _is_a(frame, "pandas", "DataFrame", "Series"):
        for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
            name = _name_of(level, unnamed="index")
            # The result of value_counts() is a frequency table, with the values in its index.
            counts_its_index = names == ["count"] and not _is_a(level, "pandas", "RangeIndex")
            if name not in names and (counts_its_index or _is_mentioned(name, words)):
                names.append(name)
                columns.append(level)
    if not columns or len(frame) == 0:
        raise InputError(f"{_NAME} is empty")

    # An empty line would be skipped like one in a file, but this is a row of missing values.
    missing = ("NA",) * len(columns)
    rows = [
        missing if all(cell is None for cell in row) else row
        for row in zip(*map(_cells, columns), strict=True)
    ]
    source = from_rows(_NAME, [names, *rows])
    return replace(source, header=1, line_of_zero=_LINE_OF_ROW_ZERO, is_frame=True)


def _name_of(column: Any, *, unnamed: str) -> str:
    """The levels of a nested name are joined, like nested keys in JSON."""
    name = getattr(column, "name", None)
    parts = name if isinstance(name, tuple) else [name]
    return ".".join(str(part) for part in parts if part not in (None, "")) or unnamed


def _is_mentioned(name: str, words: Sequence[str]) -> bool:
    return set(re.findall(r"\w+", folded(name))) <= set(map(folded, words))


def _cells(column: Any) -> list[Any]:
    """Python's own values, with None for every kind of missing one."""
    cells = column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()
    is_missing = list(map(time_values.is_missing, cells))
    has_durations = any(isinstance(cell, datetime.timedelta) for cell in cells)
    if has_durations and (lengths := np.asarray(column)).dtype.kind == "m":
        # A timedelta would lose the nanoseconds.
        cells = [f"{length:.3f} us" for length in (lengths / np.timedelta64(1, "us")).tolist()]
    return [None if absent else cell for cell, absent in zip(cells, is_missing, strict=True)]
