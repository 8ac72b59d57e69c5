"""From the observations of replications to a result, with a column for each scalar measure."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from simmodels.experiments.measure_values import Ratio, Value, totals_of
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Measures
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
    for name in dict.fromkeys(itertools.chain.from_iterable(rows)):
        values, parts = _stacked([row.get(name, math.nan) for row in rows])
        names = [name]
        if values.ndim > 1:
            names = arrays[name] = [f"{name}[{place}]" for place in range(values.shape[1])]
        own |= zip(names, _by_element(values), strict=True)
        if parts is not None:
            for element, numerators, denominators in zip(
                names, *map(_by_element, parts), strict=True
            ):
                if (denominators != 1).any():
                    totals[element] = numerators, denominators
        if has_runs:
            runs |= zip(names, _single_runs(groups, name, len(names)), strict=True)
    return Replications(
        observations=own,
        controls=columns(controls),
        indices=indices,
        seed=seed,
        technique=technique,
        confidence=confidence,
        durations=durations,
        _arrays=arrays,
        _totals=totals,
        _runs=runs if has_runs or runs_in_each == 1 else None,
    )


def columns(rows: Sequence[Measures]) -> dict[str, Floats]:
    """A row lacks a control if it never used that stream, and then the control is 0."""
    names = dict.fromkeys(itertools.chain.from_iterable(rows))
    return {name: np.array([row.get(name, 0.0) for row in rows]) for name in names}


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


def _single_runs(groups: Sequence[Mapping[str, list[Value]]], name: str, length: int) -> Floats:
    """By element, replication and run."""
    width = max(len(group.get(name, ())) for group in groups)
    flat: list[Value] = []
    for group in groups:
        given = group.get(name, [])
        flat += given + [math.nan] * (width - len(given))
    return _by_element(_stacked(flat)[0]).reshape(length, len(groups), width)
