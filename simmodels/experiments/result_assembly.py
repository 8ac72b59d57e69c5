"""From the observations of replications to a result, with a column for each scalar measure."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from simmodels.experiments.martingales.regression import Martingales
from simmodels.experiments.martingales.technique import Martingale
from simmodels.experiments.measure_values import Ratio, Value, aligned, labels_in, totals_of
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import LONE_MEASURE, Measures
from variates.support.arrays import Floats, Integers


def assemble(
    rows: Sequence[Measures],
    controls: Sequence[Measures],
    single_runs: Sequence[Mapping[str, list[Value]] | None],
    *,
    indices: Integers,
    seed: int,
    technique: str,
    confidence: float,
    durations: Floats,
    runs_in_each: int = 1,
    is_automatic: bool = False,
) -> Replications:
    """The result, from each field of the observations. An array "q" gives "q[0]", "q[1]", ..."""
    groups = [group for group in single_runs if group is not None]
    has_runs = len(groups) == len(rows) and all(
        group.keys() == row.keys() for group, row in zip(groups, rows, strict=True)
    )
    own: dict[str, Floats] = {}
    totals: dict[str, tuple[Floats, Floats]] = {}
    runs: dict[str, Floats] = {}
    arrays: dict[str, list[str]] = {}
    measures = dict.fromkeys(itertools.chain.from_iterable(rows))
    for name in measures:
        given = [row.get(name, math.nan) for row in rows]
        labels = labels_in(given)
        values, parts = _stacked(aligned(given, labels))
        names = [name]
        if values.ndim > 1:
            is_lone = list(measures) == [LONE_MEASURE]
            names = arrays[name] = _element_names(name, labels or range(values.shape[1]), is_lone)
        own |= zip(names, _by_element(values), strict=True)
        if parts is not None:
            for element, numerators, denominators in zip(
                names, *map(_by_element, parts), strict=True
            ):
                if (denominators != 1).any():
                    totals[element] = numerators, denominators
        if has_runs:
            runs |= zip(names, _single_runs(groups, name, len(names), labels), strict=True)
    has_martingales = technique == Martingale.name and bool(controls)
    return Replications(
        observations=own,
        controls={} if has_martingales else columns(controls),
        indices=indices,
        seed=seed,
        technique=technique,
        confidence=confidence,
        durations=durations,
        _arrays=arrays,
        _martingales=Martingales(controls) if has_martingales else None,
        _is_automatic=is_automatic,
        _totals=totals,
        _runs=runs if has_runs or runs_in_each == 1 else None,
    )


def columns(rows: Sequence[Measures]) -> dict[str, Floats]:
    """A row lacks a control if it never used that stream, and then the control is 0."""
    names = dict.fromkeys(itertools.chain.from_iterable(filter(None, rows)))
    return {name: np.array([row.get(name, 0.0) for row in rows]) for name in names}


def _element_names(name: str, labels: Sequence[Hashable], is_lone: bool) -> list[str]:
    """A Series that is all that a model returns is like a dict, so its words are names."""
    if is_lone and name not in labels and all(isinstance(label, str) for label in labels):
        return list(map(str, labels))
    is_distinct = len(set(map(str, labels))) == len(labels)  # 1 and "1" are not
    return [f"{name}[{label if is_distinct else repr(label)}]" for label in labels]


def _stacked(values: Sequence[Value]) -> tuple[Floats, tuple[Floats, Floats] | None]:
    """Each value by itself, and the totals behind them unless they are all plain numbers."""
    if set(map(type, values)).isdisjoint([Ratio, np.ndarray]):
        plain = np.array(values, float)
        if not np.isnan(plain).any():
            return plain, None
    numerators, denominators = totals_of(values)
    with np.errstate(divide="ignore", invalid="ignore"):
        return numerators / denominators, (numerators, denominators)


def _by_element(values: Floats) -> Floats:
    return np.ascontiguousarray(values.reshape(len(values), -1).T)


def _single_runs(
    groups: Sequence[Mapping[str, list[Value]]], name: str, length: int, labels: Sequence[Hashable]
) -> Floats:
    """By element, replication and run."""
    width = max(len(group.get(name, ())) for group in groups)
    flat: list[Value] = []
    for group in groups:
        given = group.get(name, [])
        flat += given + [math.nan] * (width - len(given))
    return _by_element(_stacked(aligned(flat, labels))[0]).reshape(length, len(groups), width)
