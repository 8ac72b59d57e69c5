"""Checking the columns that a sample arrives in."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates.data import rounding
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Booleans, Floats, numbers, without_times

# In random order, half of the steps rise and half fall. With so few of either, it was sorted.
_SORTED = 0.1


def values(data: Any) -> Floats:
    """A flat array of finite numbers, from any sequence, iterator or single column."""
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise InputError(f"data must be numbers, not the text {data!r}; read a file's column first")
    if isinstance(data, np.ma.MaskedArray):
        data = numbers("data", data)
    if isinstance(data, Iterable) and not hasattr(data, "__array__"):
        data = list(data)
    if hasattr(data, "__array__"):
        data = np.asarray(without_times("data", data))
        if data.ndim == 2 and data.shape[1] == 1:
            data = data[:, 0]
    is_empty = data.size == 0 if isinstance(data, np.ndarray) else data == []
    if is_empty:
        raise InputError("data is empty; a fit needs at least one value")
    return checks.vector("data", data)


def column_name(data: Any) -> str | None:
    """The name of a pandas or Polars series, or of a table's only column."""
    is_table = len(getattr(data, "shape", ())) == 2
    name = getattr(data, "columns", [None])[0] if is_table else getattr(data, "name", None)
    return name if isinstance(name, str) and name else None


def frequencies(weights: ArrayLike | None, count: int) -> Floats:
    """Whole weights as they are, and others scaled to Kish's (1965) effective size (Σw)² / Σw²."""
    given = checks.weights("weights", weights, count)
    if rounding.is_whole(given):
        return given
    shares = given / given.sum()
    return shares / (shares @ shares)


def sides(censored: ArrayLike | None, count: int) -> tuple[Booleans, Booleans]:
    """Which values are censored on the left, and which on the right."""
    marks = np.zeros(count, dtype=bool) if censored is None else np.asarray(censored)
    if marks.shape != (count,):
        raise InputError(f"censored must have one item for each of the {count} values")
    if marks.dtype.kind in "biuf":
        left = np.zeros(count, dtype=bool)
        right = marks == 1
        exact = marks == 0
    else:
        marks = np.array(censored, dtype=object)  # or True among words would become "True"
        left = marks == "left"
        right = (marks == 1) | (marks == "right")
        exact = (marks == 0) | np.isin(marks, np.array(["", None]))
    bad = np.flatnonzero(~(left | right | exact))
    if bad.size:
        raise InputError(
            f"censored must hold True, False, 'left' or 'right', but item {bad[0]} is "
            f"{marks[bad[0]]}"
        )
    return left, right


def rank_autocorrelation(values: Floats) -> float | None:
    """Spearman's correlation of each value with the next, with mid-ranks for ties.

    It is None for data sorted whole or in groups, whose order is not the order of measurement.
    """
    rises = np.sum(values[1:] > values[:-1])
    falls = np.sum(values[1:] < values[:-1])
    if min(rises, falls) <= _SORTED * (rises + falls):
        return None
    _, index, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[index] - values.size / 2  # centred on 0
    return float(ranks[1:] @ ranks[:-1] / (ranks @ ranks))
