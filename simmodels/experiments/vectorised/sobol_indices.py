"""Sobol's indices, from further runs in which one group of inputs at a time is drawn anew.

A and B are two independent draws of all the inputs, and Aᵢ is A with group i taken from B. With the
results centred, and V their variance,

    first-order index = E[f(B) (f(Aᵢ) - f(A))] / V,    total index = E[(f(A) - f(Aᵢ))²] / 2V.

These are Saltelli's and Jansen's estimators, which SciPy's `sobol_indices` uses too. It needs all
the runs in memory, though, and its bootstrap takes Sobol points to be independent. Here they come
in independently scrambled sets, and each index is a ratio of the sets' means, by the jackknife.

A first-order index rests on rows in which both A and B are far from the mean. Where that is rare,
the sets may hold no such row, so its variance is at least that of independent rows and factors.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import variates as v
from simmodels.experiments.estimates import ROUNDING, Estimate, within
from simmodels.experiments.execution.workers import Workers, check_workers
from simmodels.experiments.loop import results_of_blocks
from simmodels.experiments.point_sets import Sobol
from simmodels.experiments.ratio_estimates import estimate_ratio
from simmodels.experiments.runs import RunError
from simmodels.experiments.vectorised.calls import RunTable, call
from simmodels.experiments.vectorised.model import (
    FIRST_CALL_RUNS,
    ArrayModel,
    cut,
    point_sets,
)
from simmodels.experiments.vectorised.named_inputs import Arguments
from simmodels.experiments.vectorised.sensitivity_results import Sensitivity
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.notices import warn

_LEAST_SETS = 32  # enough for Student's t to suit their means
_LEAST_POINTS = 32  # which gives an index to about ± 0.05
_USUAL_POINTS = 1024  # at most, unless more runs are asked for: that ranks to about ± 0.01
_MOST_VARIANCE_RATIO = 2  # if the study's own runs vary more than this beside them, they fall short
_RARE_KURTOSIS = 12  # about that of a risk of 8%; a kurtosis is one over the share that varies
_NOTABLE_SHARE = 0.1  # of the variance
_FEW_ROWS = 50  # that are rare in both A and B
_LEAST_RARE_RUNS = 30  # with fewer behind the variance, its own error is far from normal


class SetMeans(NamedTuple):
    """Means over each set of points, by set and measure. The last three have a group first."""

    value: Floats  # of f(A) and f(B), less a fixed centre that guards against cancellation
    square: Floats
    fourth_power: Floats
    change: Floats  # f(Aᵢ) - f(A)
    product: Floats  # f(B) times the change
    half_square: Floats  # of the change

    def variances(self) -> Floats:
        """Each set's mean squared distance from the mean of all the sets."""
        mean = self.value.mean(axis=0)
        return self.square - 2 * mean * self.value + mean**2

    def kurtosis(self) -> float:
        """About the fixed centre, which is near the mean. It is 0 if the powers overflow."""
        square = float(self.square.mean())
        fourth = float(self.fourth_power.mean())
        return fourth / square / square if fourth < math.inf else 0.0


class SobolStudy:
    """Makes the further runs when they are first needed, and holds the means that they gave."""

    def __init__(self, model: ArrayModel, kept: RunTable, runs_made: int) -> None:
        self.model = model
        self._kept = kept
        self._calls = len(model.inputs.groups) + 2  # one for A, one for B, and one for each Aᵢ
        self._least_runs = _LEAST_SETS * _LEAST_POINTS * self._calls
        self._runs_made = runs_made
        self._found: tuple[int, SetMeans] | None = None  # with the points of each set

    @property
    def is_at_hand(self) -> bool:
        """Whether the indices are known, or take no more runs than were made."""
        return self._found is not None or self._least_runs <= self._runs_made

    def sensitivity(
        self, measure: str, runs: int | None, workers: Workers, confidence: float, unseen: float
    ) -> Sensitivity:
        """The indices of one measure, from at most about so many runs.

        `unseen` is the variance from outcomes that only the study's probes drew.
        """
        workers = check_workers(workers)
        kept = self._kept.columns[measure].values()
        if not np.isfinite(kept).all():
            raise _gap_error(measure)
        if runs is None and self._found is None:
            runs = min(self._runs_made, _LEAST_SETS * _USUAL_POINTS * self._calls)
        if runs is not None:
            self._run(max(checks.integer("runs", runs, least=1), self._least_runs), workers)
        assert self._found
        points, means = self._found
        column = list(self._kept.columns).index(measure)
        own = SetMeans(*(part[..., column] for part in means))
        rows = len(own.value) * points
        first_order, total = indices_of(own, rows, measure, confidence)
        if _falls_short(own, rows, kept, unseen):
            warn(
                f"much of the variance of {measure!r} comes from rare runs, which those for the "
                "Sobol indices missed or drew too seldom, so the ranking is not to be trusted; "
                "give sensitivity() more runs, or rank a measure with a shorter tail, such as "
                "its logarithm",
                v.PrecisionWarning,
            )
        groups = self.model.inputs.groups
        ranked = {" & ".join(groups[i]): i for i in np.argsort([-t.value for t in total])}
        return Sensitivity(
            measure=measure,
            first_order={name: first_order[i] for name, i in ranked.items()},
            total={name: total[i] for name, i in ranked.items()},
            groups={name: groups[i] for name, i in ranked.items()},
            runs=rows * self._calls,
            seed=self.model.streams.seed,
            confidence=confidence,
            _input_warnings=self.model.inputs.warnings,
        )

    def _run(self, runs: int, workers: Workers) -> None:
        rows = runs // self._calls
        per_call = self.model.runs_per_call(len(self._kept.columns))
        points = power_of_two_within(min(rows // _LEAST_SETS, max(per_call, _LEAST_POINTS)))
        sets = rows // points
        if self._found and (self._found[0], len(self._found[1].value)) == (points, sets):
            return
        centres = {name: _centre(column.values()) for name, column in self._kept.columns.items()}
        blocks = list(cut(range(sets), max(per_call // points, 1)))
        work = partial(set_means, self.model, Sobol(points=points), centres)
        try:
            self._require_same_function(workers)
            parts = self._results(work, blocks, workers)
        except RunError as failure:
            message = f"the function failed in a run for the Sobol indices: {failure.summary}"
            raise v.InputError(message) from failure.__cause__
        means = SetMeans(*(np.concatenate(each, axis=-2) for each in zip(*parts, strict=True)))
        self._found = points, means

    def _results(self, work: Callable[[range], Any], blocks: list[range], workers: Workers) -> list:
        return results_of_blocks("Sobol indices", work, blocks, self.model.streams, workers)

    def _require_same_function(self, workers: Workers) -> None:
        """A closure may have come to see other values, as in a loop over scenarios."""
        kept_runs = next(iter(self._kept.columns.values())).numerators.size
        first = range(self.model.replications_in(min(FIRST_CALL_RUNS, kept_runs)))
        [again] = self._results(self.model.measures, [first], workers)
        if not self._kept.is_repeated_by(again):
            raise v.InputError(
                "the function does not repeat the results that it gave, so its inputs cannot be "
                "ranked; it draws random numbers of its own, or uses a variable that has changed"
            )


def set_means(
    model: ArrayModel, technique: Sobol, centres: dict[str, float], sets: range
) -> SetMeans:
    """Make the runs of these sets."""
    names = sorted(model.inputs.distributions)
    points = point_sets(technique, 2 * len(names), model.streams, sets, "Sobol indices")
    a, b = (model.inputs.values(dict(zip(names, u, strict=True))) for u in np.split(points, 2))

    def results(arguments: Arguments) -> Floats:
        """By set, measure and point."""
        table = call(model.function, arguments)
        table.require_measures(list(centres))
        rows = [table.columns[name].values() - centre for name, centre in centres.items()]
        return np.stack([row.reshape(len(sets), -1) for row in rows], axis=1)

    f_a = results(a)
    f_b = results(b)
    by_group = []
    for group in model.inputs.groups:
        f_mixed = results(a | {name: b[name] for name in group})
        with np.errstate(invalid="ignore"):  # gaps are refused later, measure by measure
            change = f_mixed - f_a
            by_group.append([x.mean(axis=-1) for x in (change, f_b * change, change**2 / 2)])
    both = np.concatenate([f_a, f_b], axis=-1)
    squares = both * both
    with np.errstate(over="ignore"):
        value, square, fourth = (x.mean(axis=-1) for x in (both, squares, squares * squares))
    return SetMeans(value, square, fourth, *np.swapaxes(by_group, 0, 1))


def indices_of(
    means: SetMeans, rows: int, measure: str, confidence: float
) -> tuple[list[Estimate], list[Estimate]]:
    """Each group's first-order index and its total index, from the means of one measure."""
    if not all(np.isfinite(part).all() for part in (means.square, means.half_square)):
        raise _gap_error(measure)
    variances = means.variances()
    if variances.mean() <= ROUNDING * means.square.mean():
        raise v.InputError(
            f"{measure!r} was the same in every run for the Sobol indices, so no input has a share "
            "in it; if it varies only rarely, give sensitivity() more runs"
        )
    covariances = means.product - means.value.mean() * means.change
    first_order = [estimate_ratio(own, variances, confidence) for own in covariances]
    total = [estimate_ratio(own, variances, confidence) for own in means.half_square]
    if means.kurtosis() > max(_RARE_KURTOSIS, math.sqrt(rows / _FEW_ROWS)):
        first_order = [
            replace(x, standard_error=max(x.standard_error, math.sqrt(2 * whole.value / rows)))
            for x, whole in zip(first_order, total, strict=True)
        ]
    return [within(x, 0, 1) for x in first_order], [within(x, 0, 1) for x in total]


def _falls_short(means: SetMeans, rows: int, kept: Floats, unseen: float) -> bool:
    """Whether the rows drew rare outcomes too seldom, or missed the study's or its probes'."""
    variance = means.variances().mean()
    return bool(
        2 * rows < _LEAST_RARE_RUNS * means.kurtosis()
        or (kept.size > rows and kept.var() > _MOST_VARIANCE_RATIO * variance)
        or (unseen > _NOTABLE_SHARE * variance and variance < kept.var() + unseen / 2)
    )


def power_of_two_within(limit: int) -> int:
    """The greatest that does not exceed the limit, and at least 2."""
    return 1 << max(limit.bit_length() - 1, 1)


def _centre(values: Floats) -> float:
    present = values[np.isfinite(values)]
    return float(present.mean()) if present.size else 0.0


def _gap_error(measure: str) -> v.InputError:
    return v.InputError(
        f"{measure!r} has no value in some runs, and Sobol indices need one in every run; "
        "return a number for those too"
    )
