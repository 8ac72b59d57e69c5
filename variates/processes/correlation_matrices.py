"""Correlation matrices: reading one, mending one, and taking its square root."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from variates.distributions.value import literal
from variates.errors import InputError
from variates.support import checks
from variates.support.arrays import Floats, numbers

_ROUNDING = 1e-6  # what a matrix that was computed in single precision may be off by
_LEAST_PIVOT = 1e-10  # with less variance of its own, a coordinate follows from the earlier ones
_MOST_PROJECTIONS = 500
_CONVERGED = 1e-10
_LONGEST_SUGGESTION = 400  # characters, which hold a matrix of about 7 by 7


def read_matrix(correlation: Any, names: list[str]) -> Floats:
    """The matrix that a number, a dict of pairs, a labelled table or an array stands for."""
    size = len(names)
    if isinstance(correlation, Mapping):
        matrix = _from_pairs(correlation, names)
    elif hasattr(correlation, "columns"):
        matrix = _from_table(correlation, names)
    else:
        matrix = numbers("correlation", correlation)
    if matrix.ndim == 0:
        matrix = np.full((size, size), checks.real("correlation", correlation))
        np.fill_diagonal(matrix, 1)
    if matrix.shape != (size, size):
        raise InputError(
            f"correlation must be a number or a {size} by {size} matrix, with a row for each "
            f"marginal, not of shape {matrix.shape}"
        )
    _check_entries(matrix, names)
    return from_upper(np.clip(upper((matrix + matrix.T) / 2), -1, 1), size)


def _check_entries(matrix: Floats, names: list[str]) -> None:
    for i, j in np.ndindex(matrix.shape):
        entry = matrix[i, j]
        which = f"the correlation of {names[i]!r} with {names[j]!r}"
        if i == j and not abs(entry - 1) <= _ROUNDING:
            raise InputError(f"{which} must be 1, not {entry:g}; is this a covariance matrix?")
        if not abs(entry) <= 1 + _ROUNDING:
            raise InputError(f"{which} must lie between -1 and 1, not {entry:g}")
        if abs(entry - matrix[j, i]) > _ROUNDING:
            raise InputError(
                f"{which} is given as both {entry:g} and {matrix[j, i]:g}; "
                "the matrix must be symmetric"
            )


def _from_pairs(pairs: Mapping[Any, Any], names: list[str]) -> Floats:
    matrix = np.eye(len(names))
    for pair, value in pairs.items():
        if not (isinstance(pair, tuple) and len(pair) == 2 and set(pair) <= set(names)):
            raise InputError(
                f"a key of correlation must be a pair from [{checks.listed(names)}], "
                f"not {reprlib.repr(pair)}"
            )
        i, j = map(names.index, pair)
        matrix[i, j] = checks.real(f"the correlation of {pair}", value)
        if pair[::-1] not in pairs:
            matrix[j, i] = matrix[i, j]
    return matrix


def _from_table(table: Any, names: list[str]) -> Floats:
    """Rows without labels of their own, as in Polars, are in the order of the columns."""
    matrix = numbers("correlation", table)
    unlabelled = list(range(len(matrix)))
    columns = list(table.columns)
    rows = list(getattr(table, "index", unlabelled))
    if rows == unlabelled:
        rows = columns
    if rows == unlabelled or matrix.shape != (len(rows), len(columns)):
        return matrix
    for labels in (columns, rows):
        if len(labels) != len(names) or set(labels) != set(names):
            odd = [x for x in dict.fromkeys(labels + names) if labels.count(x) != names.count(x)]
            raise InputError(
                f"correlation is labelled [{checks.listed(labels)}], but the marginals are "
                f"[{checks.listed(names)}]; they differ in {checks.listed(odd)}"
            )
    return matrix[np.ix_([rows.index(n) for n in names], [columns.index(n) for n in names])]


def refusal(lead: str, argument: str, nearest: Any) -> InputError:
    """An error whose message ends with the nearest possible value, or else with where that is."""
    text = literal(nearest)
    if len(text) > _LONGEST_SUGGESTION:
        text = "error.nearest, after `except variates.InputError as error`"
    error = InputError(f"{lead} is {argument}={text}")
    vars(error)["nearest"] = nearest
    return error


def upper(matrix: Floats) -> Floats:
    """The entries above the diagonal, row by row: one for each pair."""
    return matrix[np.triu_indices(len(matrix), 1)]


def from_upper(entries: Floats, size: int, diagonal: float = 1.0) -> Floats:
    """The symmetric matrix that has these entries above its diagonal."""
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size, 1)] = entries
    return matrix + matrix.T + diagonal * np.eye(size)


def is_semidefinite(matrix: Floats) -> bool:
    """Whether no eigenvalue is negative, but for rounding."""
    return bool(np.linalg.eigvalsh(matrix)[0] > -len(matrix) * np.finfo(float).eps * 4)


def nearest_correlation_matrix(matrix: Floats) -> Floats:
    """The nearest in the Frobenius norm, by Higham's (2002) alternating projections."""
    nearest = matrix
    correction = np.zeros_like(matrix)  # Dykstra's, which leads to the nearest point, and not any
    for _ in range(_MOST_PROJECTIONS):
        corrected = nearest - correction
        values, vectors = np.linalg.eigh(corrected)
        semidefinite = (vectors * np.maximum(values, 0)) @ vectors.T
        correction = semidefinite - corrected
        nearest = from_upper(upper(semidefinite), len(matrix))
        if np.abs(semidefinite.diagonal() - 1).max() < _CONVERGED:
            break
    # Scaling leaves a true correlation matrix, however far the projections have come.
    sds = np.sqrt(semidefinite.diagonal())
    return from_upper(np.clip(upper(semidefinite / np.outer(sds, sds)), -1, 1), len(matrix))


def cholesky(matrix: Floats) -> Floats:
    """The lower triangular L with L Lᵀ = `matrix`, which may be singular. Rows have length 1."""
    factor = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - factor[j:, :j] @ factor[j, :j]
        if column[0] > _LEAST_PIVOT:
            factor[j:, j] = column / math.sqrt(column[0])
    return factor / np.linalg.norm(factor, axis=1, keepdims=True)
