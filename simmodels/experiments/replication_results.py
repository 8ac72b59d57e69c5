"""What a set of replications gives: estimates, the observations behind them, and their files."""

from __future__ import annotations

import math
import os
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.estimates import Estimate, Regression, estimate_mean
from simmodels.experiments.gains import tells_gain, variance_ratios, why_uncorrected
from simmodels.experiments.martingales.regression import Martingales
from simmodels.experiments.martingales.technique import Martingale
from simmodels.experiments.quantile_estimates import RunSample
from simmodels.experiments.rare_outcomes.limits import Reach, SingleRuns, allowing_for_rare_outcomes
from simmodels.experiments.rare_outcomes.probes import Probes
from simmodels.experiments.ratio_estimates import estimate_ratio, ratio_pseudo_values
from simmodels.experiments.replication_files import write_csv, write_json
from simmodels.experiments.techniques import Companion, InputControls, Technique
from simmodels.model_result import InputWarnings, ModelResult, plain_estimates
from variates.support import checks
from variates.support.arrays import Floats, Integers
from variates.support.plain_values import plain

_OF_ONE_RUN = (Technique.name, InputControls.name, Companion.name, Martingale.name)
_YIELDING = ("quantile", "probability")  # `result.name` gives a measure of such a name, if any


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Replications(ModelResult):
    """The estimates from a set of replications, and the observations behind them.

    ``result["name"]`` or ``result.name`` is the estimate of that measure's mean. An array "q" has
    the measures "q[0]", "q[1]" and so on, and ``result["q"]`` is the list of their estimates.

    Attributes
    ----------
    observations : dict of str to numpy.ndarray
        Each measure's value in each replication. For pairs and point sets, it is their runs' mean.
        It is NaN where the measure is missing.
    controls : dict of str to numpy.ndarray
        Each control's value in each replication, if the technique has any.
    indices : numpy.ndarray
        The replications' indices, in the order that all the arrays follow.
    seed : int
        The seed that repeats them.
    technique : str
        The name of the technique, or "plain".
    confidence : float
        The level of each interval.
    durations : numpy.ndarray
        The seconds that each replication took.
    """

    observations: dict[str, Floats]
    controls: dict[str, Floats]
    indices: Integers
    seed: int
    technique: str
    confidence: float
    durations: Floats
    _arrays: dict[str, list[str]] = field(default_factory=dict)
    # Each replication's numerator and denominator, for ratios and for measures with gaps.
    _totals: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    # The single runs of pairs and sets, or None if a technique did not keep them.
    _runs: dict[str, Floats] | None = field(default_factory=dict)
    # Once it has been reviewed for rare outcomes. Until then every interval is Student's.
    _probes: Probes | None = None
    _martingales: Martingales | None = None
    _is_automatic: bool = False  # whether "auto" chose the technique
    _input_warnings: InputWarnings = ()

    _knows_its_limits = False  # as a queue's do, which need no review

    def __post_init__(self) -> None:
        for name in self.observations.keys() & _YIELDING:
            if self.count:
                vars(self)[name] = self._estimate(name)

    @property
    def seconds(self) -> float:
        """The time that the replications took, summed over all workers."""
        return float(self.durations.sum())

    @property
    def count(self) -> int:
        """The number of replications."""
        return self.indices.size

    @property
    def array_measures(self) -> dict[str, list[str]]:
        """The names of the elements of each measure that is an array."""
        return self._arrays

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The estimate of each measure's mean, by name."""
        return {name: self._estimate(name) for name in self.observations}

    @property
    def estimate(self) -> Estimate:
        """The estimate of a model that has only one measure."""
        return self.estimates[self._scalar(None)]

    @cached_property
    def missing_runs(self) -> dict[str, int]:
        """How many runs gave no value, for each measure that has any such."""
        runs = self.observations | (self._runs or {})
        counts = {name: int(np.isnan(values).sum()) for name, values in runs.items()}
        return {name: count for name, count in counts.items() if count}

    def quantile(self, p: float, measure: str | None = None) -> Estimate:
        """The value that a share `p` of single runs do not exceed, under any technique.

        Parameters
        ----------
        p : float
            The share, such as 0.95. Missing runs do not count.
        measure : str, optional
            It may be left out if there is only one.

        Returns
        -------
        Estimate
            An end of its interval is infinite if the runs are too few to bound it.

        Raises
        ------
        InputError
            If `p` is not strictly between 0 and 1, or there are no runs of that measure.
        """
        return self._sample(self._scalar(measure)).quantile(p, self.confidence)

    def probability(
        self, *, above: float | None = None, below: float | None = None, measure: str | None = None
    ) -> Estimate:
        """The chance that a single run lies above a value, below one, or between two.

        Parameters
        ----------
        above, below : float, optional
            One or both. A run that equals either does not count.
        measure : str, optional
            It may be left out if there is only one.

        Returns
        -------
        Estimate
            A share of the runs that are not missing. Its interval has a width even at 0 and 1.

        Raises
        ------
        InputError
            If neither value is given, or there are no runs of that measure.
        """
        sample = self._sample(self._scalar(measure))
        return sample.probability(self.confidence, above=above, below=below)

    def single_runs(self, measure: str | None = None) -> Floats:
        """A measure in each run of the model, before pairs and sets are averaged.

        Parameters
        ----------
        measure : str, optional
            It may be left out if there is only one.

        Returns
        -------
        numpy.ndarray
            A row for each replication and a column for each of its runs, with NaN if missing.

        Raises
        ------
        InputError
            If there is no such measure, or its single runs were not kept.
        """
        name = self._scalar(measure)
        if self._runs and name in self._runs:
            return self._runs[name]
        if self._runs is None or self.technique not in _OF_ONE_RUN:
            raise v.InputError(
                f"these replications ({self.technique}) did not keep their single runs; pass the "
                "model to replicate(), with no technique or with one of those that it names"
            )
        return self.observations[name][:, np.newaxis]

    def pseudo_values(self, measure: str | None = None) -> Floats:
        """A value for each replication, to treat as independent, whose mean is the estimate.

        They allow for ratios, missing runs and controls, so they suit paired differences.

        Parameters
        ----------
        measure : str, optional
            It may be left out if there is only one.

        Returns
        -------
        numpy.ndarray
            The jackknife's pseudo-values, which for a plain number are its observations. All are
            NaN if the measure has gaps, and fewer than two replications gave it.

        Raises
        ------
        InputError
            If there is no such measure.
        """
        name = self._scalar(measure)
        return self._regression.pseudo_values(self._uncorrected(name) - self._luck(name))

    def records(self) -> list[dict[str, float]]:
        """A row for each replication, as `pandas.DataFrame` takes them.

        Its index is under `replication`, or under `replication_` if a measure has that name. Where
        replications differ in weight, "name.numerator" and "name.denominator" have their totals.
        """
        columns = self._columns()
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def to_dict(self) -> dict[str, Any]:
        """The settings, estimates and records as plain values, ready for JSON."""
        records: list[dict[str, Any]] = self.records()
        for name in self._totals.keys() & self.observations.keys():
            for record in records:
                record[name] = plain(record[name])
        gains = {"variance_ratios": plain(variance_ratios(self))} if tells_gain(self) else {}
        return gains | {
            "seed": self.seed,
            "technique": self.technique,
            "replications": self.count,
            "confidence": self.confidence,
            "estimates": plain_estimates(self.estimates),
            "array_measures": self.array_measures,
            "missing_runs": self.missing_runs,
            "records": records,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the records to a CSV file, or the records and the estimates to a JSON file.

        Parameters
        ----------
        path : str or path-like
            The file, whose name ends in .csv or .json.

        Raises
        ------
        InputError
            If the name has another ending.
        """
        suffix = checks.choice("the file's suffix", Path(path).suffix.lower(), [".csv", ".json"])
        if suffix == ".csv":
            write_csv(path, self._columns(), self.records())
        else:
            write_json(path, self.to_dict())

    def __getitem__(self, name: str) -> Any:
        """An `Estimate`, or a list of them for an array."""
        if isinstance(name, str) and name in self.array_measures:
            return [self.estimates[element] for element in self.array_measures[name]]
        return self.estimates[self._named(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.observations)

    def __getattr__(self, name: str) -> Any:
        measures = vars(self).get("observations", {})
        if name not in measures and name not in vars(self).get("_arrays", {}):
            raise AttributeError(
                f"there is no {name!r}; the measures are {checks.listed(measures)}"
            )
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.observations, *self.array_measures]

    @cached_property
    def _regression(self) -> Regression:
        return Regression(self.controls.values(), self.count)

    def _uncorrected(self, name: str) -> Floats:
        """The pseudo-values without any controls."""
        if name in self._totals:
            return ratio_pseudo_values(*self._totals[name])
        return self.observations[name]

    def _luck(self, name: str) -> Floats | float:
        """What the martingale controls explain of each pseudo-value."""
        if self._martingales is None:
            return 0.0
        return self._martingales.luck(self._uncorrected(name))

    def _scalar(self, measure: str | None) -> str:
        """The name of one scalar measure, checked."""
        if measure is None:
            if len(self.observations) != 1:
                raise v.InputError(f"name one of the measures {reprlib.repr(list(self))}")
            return next(iter(self.observations))
        if isinstance(measure, str) and measure in self.array_measures:
            raise v.InputError(f"{measure!r} is an array; name an element, as '{measure}[0]'")
        return self._named(measure)

    def _named(self, name: str) -> str:
        """An element that has a label also answers to its position, as "q[0]"."""
        if isinstance(name, str) and name not in self.observations:
            array, _, position = name.removesuffix("]").rpartition("[")
            by_position = {str(i): own for i, own in enumerate(self.array_measures.get(array, ()))}
            name = by_position.get(position, name)
        return checks.choice("a measure", name, self.observations)

    def _sample(self, name: str) -> RunSample:
        return RunSample(self.single_runs(name), self.controls.values())

    def _kept_runs(self, name: str) -> Floats:
        """The single runs, or the replications in their place if a technique kept none."""
        return (self._runs or {}).get(name, self.observations[name][:, np.newaxis])

    def _ends(self, name: str) -> tuple[float, float]:
        """The least and the greatest run, which are NaN if all are missing."""
        runs = self._kept_runs(name)
        return float(np.fmin.reduce(runs, axis=None)), float(np.fmax.reduce(runs, axis=None))

    def _estimate(self, name: str) -> Estimate:
        student = self._student_estimate(name)
        if self._probes is None or not math.isfinite(student.half_width):
            return student
        runs = self._known_of_runs(name, student)
        return allowing_for_rare_outcomes(student, self.pseudo_values(name), runs)

    def _unseen(self, name: str) -> Reach:
        """How far an outcome that no run drew could move a mean."""
        student = self._student_estimate(name)
        if self._probes is None or not math.isfinite(student.half_width):
            return Reach()
        runs = self._known_of_runs(name, student)
        if runs.is_yes_or_no and not student.standard_error:
            return runs.unseen.joined(
                Reach(student.value / runs.count, (1 - student.value) / runs.count)
            )
        return runs.unseen

    def _known_of_runs(self, name: str, student: Estimate) -> SingleRuns:
        assert self._probes
        kept = self._kept_runs(name)
        lowest, highest = self._ends(name)
        has_totals = name in self._totals
        runs = SingleRuns(
            kept=kept,
            count=self.count * kept.shape[1],
            missing=self.missing_runs.get(name, 0) if has_totals else 0,
            weight=(float(self._totals[name][1].mean()) or 1.0) if has_totals else 1.0,
            are_controlled=bool(self.controls or self._martingales),
            are_residuals=bool(self._martingales) and not why_uncorrected(self),
            lowest=lowest,
            highest=highest,
        )
        return self._probes.added_to(runs, name, student)

    def _student_estimate(self, name: str) -> Estimate:
        if name in self._totals:
            controls = self.controls.values()
            return estimate_ratio(*self._totals[name], self.confidence, controls, self._luck(name))
        return estimate_mean(self.pseudo_values(name), self.confidence)

    def _columns(self) -> dict[str, np.ndarray]:
        """The index, the measures and the controls. A measure always keeps its name."""

        def unused(name: str) -> str:
            while name in self.observations or name in columns:
                name += "_"
            return name

        columns: dict[str, np.ndarray] = {}
        columns[unused("replication")] = self.indices
        columns |= self.observations
        for name, (numerators, denominators) in self._totals.items():
            if ((denominators != 1) & ((denominators != 0) | (numerators != 0))).any():
                columns[unused(f"{name}.numerator")] = numerators
                columns[unused(f"{name}.denominator")] = denominators
        for name, values in self.controls.items():
            columns[unused(f"control:{name}")] = values
        return columns
