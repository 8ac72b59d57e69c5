"""Checking the columns that a sample arrives in."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variates.data import rounding
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Booleans, Floats


def values(data: Any) -> Floats:
    if isinstance(data, str | bytes) or hasattr(data, "__fspath__"):
        raise InputError(f"data must be numbers, not the text {data!r}; read a file's column first")
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), math.nan)
    if isinstance(data, Iterable) and not hasattr(data, "__array__"):
        data = list(data)
    if hasattr(data, "__array__"):
        data = np.asarray(data)
        if data.dtype.kind in "mM":
            raise InputError("data must be numbers, not times; convert them to seconds, say")
        if data.ndim == 2 and data.shape[1] == 1:
            data = data[:, 0]
    if data.size == 0 if isinstance(data, np.ndarray) else data == []:
        raise InputError("data is empty; a fit needs at least one value")
    return checks.vector("data", data)


def frequencies(weights: ArrayLike | None, count: int) -> Floats:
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
    if marks.dtype.kind not in "biuf":
        marks = np.array(censored, dtype=object)
    left = marks == "left" if marks.dtype == object else np.zeros(count, dtype=bool)
    right, exact = marks == 1, marks == 0
    if marks.dtype == object:
        right, exact = right | (marks == "right"), exact | np.isin(marks, np.array(["", None]))
    if (bad := np.flatnonzero(~(left | right | exact))).size:
        raise InputError(
            f"censored must hold True, False, 'left' or 'right', but item {bad[0]} is "
            f"{marks[bad[0]]}"
        )
    return left, right


def rank_autocorrelation(values: Floats) -> float | None:
    """None for data sorted whole or in groups, whose order is not the order of measurement."""
    rises, falls = np.sum(values[1:] > values[:-1]), np.sum(values[1:] < values[:-1])
    if min(rises, falls) <= 0.1 * (rises + falls):
        return None
    _, index, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[index] - values.size / 2
    return float(ranks[1:] @ ranks[:-1] / (ranks @ ranks))
