"""`fit_joint`: from a table to inputs with its columns' marginals and rank correlations."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from variates.data.observations import observe
from variates.errors import FitWarning, InputError
from variates.fitting.processes.dependence.copula_check import FALSE_ALARM, copula_misfit
from variates.fitting.processes.dependence.marginal_fit import fit_marginal
from variates.fitting.processes.dependence.sample_ranks import (
    FEWEST_PAIRS,
    levels_of,
    rank_correlation,
)
from variates.fitting.processes.dependence.table_columns import table_columns
from variates.fitting.processes.resampling.resampled_fit import ResampledFit
from variates.fitting.processes.resampling.resampled_values import RowResampler
from variates.fitting.result import Fit
from variates.processes import Joint
from variates.processes.correlation_matrices import from_upper
from variates.processes.joint import strongest_pairs
from variates.processes.norta import Norta
from variates.support import checks, notices
from variates.support.arrays import Floats
from variates.support.presentable import Presentable

Columns = dict[str, Floats]
Pair = tuple[str, str]

_FEW = 30  # rows, with which a correlation is uncertain by up to 0.4
_MOST_NAMED = 3  # pairs in one message


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class JointFit(ResampledFit, Presentable):
    """Fitted joint inputs, with the table that they came from.

    Attributes
    ----------
    process : Joint
        The fitted model.
    marginals : dict of str to Fit
        The fit of each column.
    columns : dict of str to ndarray
        The data, with NaN where a value is missing.
    correlation : ndarray
        The sample's rank correlations. The model has the same unless they were impossible.
    misfits : tuple of (str, str)
        The pairs whose dependence is plainly not a normal copula's, the worst first.
    notes : tuple of str
        How the table was understood.
    warnings : tuple of str
        The reasons to doubt the model.
    """

    _summaries = "variates.report.dependence_summaries"
    _charts = "variates.report.dependence_charts"

    process: Joint
    marginals: dict[str, Fit]
    columns: Columns
    correlation: Floats
    misfits: tuple[Pair, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """Its structure in a few words, such as "2 joint inputs"."""
        return f"{len(self.marginals)} joint inputs"

    @property
    def fitted_to(self) -> str:
        """The data in a phrase, such as "272 rows of length, wait"."""
        rows = next(iter(self.columns.values())).size
        return f"{rows:,} rows of {', '.join(self.columns)}"

    def records(self) -> list[dict[str, Any]]:
        """A row for each pair of columns, as `pandas.DataFrame` takes them.

        It has their names "first" and "second", and the rank correlation of "sample" and "model".
        """
        names = list(self.marginals)
        return [
            {
                "first": names[i],
                "second": names[j],
                "sample": float(self.correlation[i, j]),
                "model": float(self.process.correlation[i, j]),
            }
            for i, j in itertools.combinations(range(len(names)), 2)
        ]

    def to_dict(self) -> dict[str, Any]:
        """The marginals and the correlations as plain values, ready for JSON."""
        return {
            "marginals": {name: repr(fit.distribution) for name, fit in self.marginals.items()},
            "correlations": self.records(),
            "misfits": [list(pair) for pair in self.misfits],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    @cached_property
    def _resampler(self) -> RowResampler:
        return RowResampler(self.marginals, self.columns)

    def __repr__(self) -> str:
        names = list(self.marginals)
        lines = [
            f"JointFit: {len(names)} columns, {self.columns[names[0]].size:,} rows",
            *(f"{name}: {found.name}" for name, found in self.marginals.items()),
            *(
                f"{names[i]} with {names[j]}: rank correlation {self.process.correlation[i, j]:.3f}"
                for i, j in strongest_pairs(self.process)[:_MOST_NAMED]
            ),
            *self.notes,
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n  ".join(lines)


@notices.progress("Fitting")
def fit_joint(table: Any, *, models: Mapping[str, Any] | None = None) -> JointFit:
    """Fit a marginal to each numeric column of a table, and join them by their rank correlations.

    A marginal uses every value that its column has, and a correlation every row that has both.
    If the sample's matrix is then impossible, the nearest possible one is used.

    Parameters
    ----------
    table : mapping of str to array_like, DataFrame or structured array
        The columns by name; a pandas or a Polars table will do. NaN or None marks a missing value.
    models : mapping of str to model, optional
        For some columns, the marginal's structure, as for `fit`, or a distribution or a fit to use
        as it is. The others' are chosen.

    Returns
    -------
    JointFit
        Its `process` is the `Joint`.

    Raises
    ------
    InputError
        If fewer than two columns hold numbers, their lengths differ, or a model does not suit.

    Warns
    -----
    VariatesWarning
        Of columns that are left out, missing values, too few rows, an impossible matrix, pairs
        whose dependence is plainly not a normal copula's, and any reason to doubt a marginal.

    Examples
    --------
    >>> import variates as v
    >>> truth = v.Joint({"a": v.Exponential(mean=2), "b": v.Poisson(mean=3)}, correlation=0.6)
    >>> found = v.fit_joint(truth.sample(5000, rng=1), models={"a": v.Gamma, "b": v.Poisson})
    >>> found.process.correlation.round(1).tolist()
    [[1.0, 0.6], [0.6, 1.0]]
    """
    columns, doubts = _usable_columns(table)
    models = {} if models is None else models
    if not isinstance(models, Mapping) or not models.keys() <= columns.keys():
        raise InputError(
            f"models must map some of {checks.listed(columns)} to a model each, not {models!r}"
        )
    fits = {name: _fit_column(name, values, models.get(name)) for name, values in columns.items()}
    marginals = {name: found.distribution for name, found in fits.items()}
    pairs = list(itertools.combinations(columns, 2))
    seen = np.array([_rank_correlation(*complete_rows(columns, *pair)) for pair in pairs])
    norta = Norta(marginals)
    matched = norta.nearest(seen)
    doubts += _about_rows(columns, pairs)
    if moved := np.abs(matched - seen).max():
        doubts.append(
            f"the sample's rank correlations are out of reach: {norta.obstacle(seen)}. The nearest "
            f"possible are used, which differ by up to {moved:.3f}"
        )
    if misfits := _copula_misfits(columns, pairs):
        doubts.append(
            f"the dependence of {_listed(misfits)} is not that of a normal copula: there may be "
            "clusters, a bend, or extremes that come together. The model keeps only the rank "
            "correlation; see plot(), and fit any groups of rows apart"
        )
    doubts += [f"column {name!r}: {doubt}" for name in fits for doubt in fits[name].warnings]
    for doubt in doubts:
        notices.warn(doubt, FitWarning)
    notes = [
        f"Column {name!r} is constant, so it is correlated with nothing."
        for name, values in columns.items()
        if np.nanmin(values) == np.nanmax(values)
    ]
    return JointFit(
        process=Joint(marginals, from_upper(matched, len(columns))),
        marginals=fits,
        columns=columns,
        correlation=from_upper(seen, len(columns)),
        misfits=tuple(misfits),
        notes=tuple(notes),
        warnings=tuple(doubts),
    )


def complete_rows(columns: Columns, first: str, second: str) -> tuple[Floats, Floats]:
    """Two columns, in the rows that have both."""
    both = ~(np.isnan(columns[first]) | np.isnan(columns[second]))
    return columns[first][both], columns[second][both]


def _usable_columns(table: Any) -> tuple[Columns, list[str]]:
    """The columns that hold numbers, and a word on each of the others."""
    columns = {}
    doubts = []
    for name, values in table_columns(table).items():
        if values is None:
            doubts.append(
                f"column {name!r} is left out, since it holds text, times or other things than "
                "numbers; convert it if it belongs in the model"
            )
        elif np.isnan(values).all():
            doubts.append(f"column {name!r} is left out, since it has no values")
        else:
            columns[name] = values
    if len(columns) < 2:
        problem = f"a joint fit needs two or more columns of numbers, and found {list(columns)}"
        raise InputError("; ".join([problem, *doubts]))
    return columns, doubts


def _fit_column(name: str, values: Floats, model: Any) -> Fit:
    try:
        return fit_marginal(observe(values[~np.isnan(values)]).replace(name=name), model)
    except InputError as error:
        raise InputError(f"column {name!r}: {error}") from None


def _rank_correlation(first: Floats, second: Floats) -> float:
    return rank_correlation(levels_of(first), levels_of(second))


def _about_rows(columns: Columns, pairs: list[Pair]) -> Iterator[str]:
    missing = {name: np.isnan(values).sum() for name, values in columns.items()}
    if counts := [f"{count:,} in {name!r}" for name, count in missing.items() if count]:
        yield (
            f"values are missing ({', '.join(counts)}), so each marginal uses the values that it "
            "has, and each correlation the rows that have both; that is biased unless they are "
            "missing at random"
        )
    shared = {pair: complete_rows(columns, *pair)[0].size for pair in pairs}
    if unknown := [pair for pair in pairs if shared[pair] < FEWEST_PAIRS]:
        yield (
            f"fewer than {FEWEST_PAIRS} rows have both {_listed(unknown)}, so the correlation is "
            "taken as 0; if you know it, give it to Joint"
        )
    if unsure := [pair for pair in pairs if FEWEST_PAIRS <= shared[pair] < _FEW]:
        yield (
            f"fewer than {_FEW} rows have both {_listed(unsure)}, so the correlation may be off "
            "by 0.4 or more; gather more data"
        )


def _copula_misfits(columns: Columns, pairs: list[Pair]) -> list[Pair]:
    """The pairs that are plainly not a normal copula's, the worst first."""
    effects = {}
    for pair in pairs:
        first, second = complete_rows(columns, *pair)
        if first.size >= _FEW:
            effects[pair] = copula_misfit(first, second, FALSE_ALARM / len(pairs))
    return sorted(filter(effects.__getitem__, effects), key=effects.__getitem__, reverse=True)


def _listed(pairs: list[Pair]) -> str:
    named = ", ".join(f"{first!r} and {second!r}" for first, second in pairs[:_MOST_NAMED])
    rest = len(pairs) - _MOST_NAMED
    return f"{named} (and {rest} more)" if rest > 0 else named
