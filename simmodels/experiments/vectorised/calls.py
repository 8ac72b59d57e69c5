"""Calling a vectorised function: checking what it returns, and explaining the usual mistakes."""

from __future__ import annotations

import inspect
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np

import variates as v
from simmodels.experiments.measure_values import Ratio
from simmodels.experiments.runs import LONE_MEASURE
from simmodels.experiments.vectorised.named_inputs import Arguments
from variates.support.arrays import Booleans, Floats

ArrayFunction: TypeAlias = Callable[..., Any]

_NUMERIC_KINDS = "biufO"  # NumPy's codes for booleans, integers, floats, and objects that may be so
# Results agree within these shares of their size and of their spread. That leaves room for single
# precision, and for a solver that iterates until its whole array has converged.
_SIZE_TOLERANCE = 1e-6
_SPREAD_TOLERANCE = 1e-4


class RunColumn(NamedTuple):
    """One scalar measure in each run. A missing run is 0 / 0, and no denominators means all 1."""

    numerators: Floats
    denominators: Floats | None = None

    def weights(self) -> Floats:
        """The denominators, whether or not they are held."""
        return np.ones(self.numerators.size) if self.denominators is None else self.denominators

    def values(self) -> Floats:
        """Each run's own value, which is NaN if it is missing."""
        if self.denominators is None:
            return self.numerators
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.numerators / self.denominators


@dataclass
class RunTable:
    """What a function gave for some runs. An array "q" has the columns "q[0]", "q[1]", ..."""

    columns: dict[str, RunColumn] = field(default_factory=dict)
    array_measures: dict[str, list[str]] = field(default_factory=dict)
    with_nan: set[str] = field(default_factory=set)  # measures whose gaps may be a mistake

    @classmethod
    def joined(cls, tables: Sequence[RunTable]) -> RunTable:
        """The runs of all the tables, in order."""
        if len(tables) == 1:
            return tables[0]
        columns = {}
        for name in tables[0].columns:
            parts = [table.columns[name] for table in tables]
            numerators = np.concatenate([part.numerators for part in parts])
            columns[name] = RunColumn(numerators)
            if any(part.denominators is not None for part in parts):
                weights = np.concatenate([part.weights() for part in parts])
                columns[name] = RunColumn(numerators, weights)
        with_nan = set().union(*(table.with_nan for table in tables))
        return cls(columns, tables[0].array_measures, with_nan)

    def require_measures(self, names: Sequence[str]) -> None:
        """Refuse other measures than those of an earlier call."""
        if self.columns.keys() != set(names):
            raise v.InputError(
                f"it returned {reprlib.repr(list(self.columns))}, where another call gave "
                f"{reprlib.repr(list(names))}; return the same measures every time"
            )

    def is_repeated_by(self, other: RunTable, start: int = 0) -> bool:
        """Whether the other table has this one's runs from `start` on, but for rounding."""
        if self.columns.keys() != other.columns.keys():
            return False
        for name, column in self.columns.items():
            theirs = other.columns[name].numerators
            ours = column.numerators[start:][: theirs.size]
            slack = _SPREAD_TOLERANCE * np.ptp(ours)
            if not np.allclose(ours, theirs, rtol=_SIZE_TOLERANCE, atol=slack):
                return False
        return True


def check_function(function: Any, names: Sequence[str], subject: str) -> ArrayFunction:
    """The function itself, if it can be called with these names as keywords."""
    if not callable(function):
        raise v.InputError(f"{subject} must be a function of arrays, not {reprlib.repr(function)}")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some compiled functions do not say
        return function
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise v.InputError(
            f"{subject} gets its inputs by name, {reprlib.repr(list(names))}, which does not suit "
            f"its arguments ({error}); rename them, or add **others to take any that it ignores"
        ) from None
    return function


def call(function: ArrayFunction, arguments: Arguments) -> RunTable:
    """The measures of as many runs as each argument has values."""
    try:
        result = function(**arguments)
    except Exception as error:
        if advice := _advice(function, arguments, error):
            raise v.InputError(f"{advice} ({type(error).__name__}: {error})") from error
        raise
    runs = len(next(iter(arguments.values())))
    measures = result if isinstance(result, Mapping) else {LONE_MEASURE: result}
    if not measures or not all(isinstance(name, str) for name in measures):
        raise v.InputError(f"its dict needs names as keys, not {reprlib.repr(list(measures))}")
    table = RunTable()
    for name, given in measures.items():
        subject = f"the measure {name!r}" if measures is result else "its result"
        _add(table, name, given, subject, runs)
    _require_finite(table, arguments)
    return table


def _add(table: RunTable, name: str, given: Any, subject: str, runs: int) -> None:
    if isinstance(given, Ratio):
        numerators = _as_array(given.numerator, subject, runs)
        columns = {name: RunColumn(numerators, np.array(given.denominator))}
    else:
        array = _as_array(given, subject, runs)
        mask = np.ma.getmask(given)
        gaps = np.isnan(array) | mask
        if np.count_nonzero(gaps) > np.count_nonzero(mask):
            table.with_nan.add(name)
        if array.ndim == 1:
            columns = {name: _column(array, gaps)}
        else:
            names = table.array_measures[name] = [f"{name}[{i}]" for i in range(array.shape[1])]
            columns = dict(zip(names, map(_column, array.T, gaps.T), strict=True))
    if taken := columns.keys() & table.columns.keys():
        raise v.InputError(f"the name {min(taken)!r} belongs to an element of an array")
    table.columns |= columns


def _column(values: Floats, gaps: Booleans) -> RunColumn:
    if not gaps.any():
        return RunColumn(values)
    return RunColumn(np.where(gaps, 0.0, values), np.where(gaps, 0.0, 1.0))


def _as_array(given: Any, subject: str, runs: int) -> Floats:
    """A copy, since the function may fill the same array again, with each column in one piece."""
    wanted = (
        f"{subject} must be an array with a number, or a row of them, for each of {runs:,} runs"
    )
    if isinstance(given, tuple):
        raise v.InputError(f"{wanted}, not a tuple; return several measures as a dict")
    try:
        if given is None or np.asarray(given).dtype.kind not in _NUMERIC_KINDS:
            raise TypeError
        array = np.array(given, dtype=float, order="F")
    except (TypeError, ValueError):
        raise v.InputError(f"{wanted}, not {reprlib.repr(given)}") from None
    if array.ndim == 0:
        raise v.InputError(
            f"{wanted}, not one number; np.max and np.sum take in all the runs, so use "
            "np.maximum(a, b) and a + b, or give them an axis"
        )
    if array.ndim > 2 or len(array) != runs or not array.size:
        remedy = "; np.column_stack gives a row for each" if array.shape[1:] == (runs,) else ""
        raise v.InputError(f"{wanted}, not of shape {array.shape}{remedy}")
    return array


def _require_finite(table: RunTable, arguments: Arguments) -> None:
    for name, column in table.columns.items():
        if (is_infinite := np.isinf(column.numerators)).any():
            run = is_infinite.argmax()
            inputs = ", ".join(f"{key}={values[run]:.6g}" for key, values in arguments.items())
            raise v.InputError(
                f"{name!r} is infinite for {inputs}; cap it, or mask the runs that have no value "
                "with np.ma.masked_invalid"
            )


def _advice(function: ArrayFunction, arguments: Arguments, error: Exception) -> str:
    """The mistake behind an error, if it is one of the usual two."""
    if "read-only" in str(error):
        return "it must not change its inputs in place; write a = a + b for a += b, or use a.copy()"
    first_run = {name: values.item(0) for name, values in arguments.items()}
    twice = {name: np.array([value, value]) for name, value in first_run.items()}
    if _succeeds(function, first_run) and not _succeeds(function, twice):
        return (
            "it takes numbers but not arrays; use np.where, np.maximum and np.exp for if, max and "
            "math.exp, or pass np.vectorize(function), which is slower"
        )
    return ""


def _succeeds(function: ArrayFunction, arguments: Mapping[str, Any]) -> bool:
    try:
        function(**arguments)
    except Exception:
        return False
    return True
