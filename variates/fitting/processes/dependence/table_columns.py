"""The columns of a table of any kind, as floats with NaN where a value is missing."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from variates.errors import InputError
from variates.support.arrays import Floats
from variates.support.time_values import is_missing

_NUMBERS = Real | Decimal | np.bool_


def table_columns(table: Any) -> dict[str, Floats | None]:
    """Each column by name; None for one that holds anything but numbers."""
    if isinstance(table, Mapping):
        labels = list(table)
    elif isinstance(table, np.ndarray) and table.dtype.names:
        labels = list(table.dtype.names)
    elif hasattr(table, "columns"):
        labels = list(getattr(table, "column_names", table.columns))
    else:
        raise InputError(
            "table must be a dict of columns, a pandas or Polars table, or a structured array, not "
            f"{type(table).__name__}; name the columns, as in {{'a': x[:, 0], 'b': x[:, 1]}}"
        )
    names = [str(label) for label in labels]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two columns are named {repeated[0]!r}; rename one")
    columns = {name: _floats(name, table[label]) for name, label in zip(names, labels, strict=True)}
    lengths = {name: column.size for name, column in columns.items() if column is not None}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns must have one length, a value for each row, not {lengths}")
    return columns


def _floats(name: str, column: Any) -> Floats | None:
    if not hasattr(column, "__array__"):
        is_listed = isinstance(column, Iterable) and not isinstance(column, str | Mapping)
        column = np.array(list(column) if is_listed else column, dtype=object)
    items = np.asarray(column)
    if items.ndim != 1:
        raise InputError(f"column {name!r} must be a flat sequence, not of shape {items.shape}")
    if items.dtype.kind in "biuf":
        values = items.astype(float)
    elif items.dtype == object and all(_is_number(x) or is_missing(x) for x in items):
        values = np.array([math.nan if is_missing(x) else float(x) for x in items])
    else:
        return None
    if isinstance(column, np.ma.MaskedArray):
        values[np.ma.getmaskarray(column)] = math.nan
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise InputError(
            f"column {name!r} is infinite in row {infinite[0]}; mark a missing value with NaN"
        )
    return values


def _is_number(item: Any) -> bool:
    return isinstance(item, _NUMBERS) and not isinstance(item, np.timedelta64)
