"""Erlang mixtures fitted to data by maximum likelihood.

An Erlang density depends on a value only through x and log x. Close values are therefore grouped,
and each group keeps the means of those two, which makes an EM step cost the same for any sample
size. Orders are searched on coarse groups, and each winner is finished on very fine ones.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from variates.data.observations import Observations, observe
from variates.distributions import Deterministic, Distribution, Mixture
from variates.errors import InputError
from variates.fitting.phase_type.branches import Branches
from variates.fitting.phase_type.order_search import (
    Candidate,
    best_of_each_size,
    best_of_orders,
    checked_budget,
)
from variates.fitting.result import Fit
from variates.support.arrays import Floats
from variates.support.notices import warn

_FINER = 20  # the final groups are this many times narrower
_MOST_CYCLES = 2000
_NO_GAIN = 1e-9  # in mean log-likelihood: less does not justify another phase


def fit_phase_type(
    data: ArrayLike | Mapping[float, float] | Observations,
    *,
    phases: int | None = None,
    orders: Sequence[int] | None = None,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
) -> Fit:
    """The likeliest Erlang mixture with at most `phases` phases in all, or with given `orders`.

    `weights` and `censored` are as for `fit`. Values of exactly 0 become an atom at 0. The best
    mixtures with fewer phases follow the winner in `candidates`.
    """
    phases, given = checked_budget(phases, orders)
    sample = observe(data, weights, censored)
    if given is None:
        *smaller, best = fits_by_size(sample, phases)
        reason = f"The greatest likelihood found with at most {phases} phases."
    else:
        likelihood = _Likelihood(sample)
        found = best_of_orders(likelihood, given, ordered=False)[0]
        smaller, best = [], _describe(sample, likelihood, *likelihood.finish(found.branches))
        reason = "The greatest likelihood found with these orders."
    for warning in best.warnings:
        warn(warning)
    return dataclasses.replace(best, reason=reason, rivals=tuple(reversed(smaller)))


def fits_by_size(sample: Observations, phases: int) -> list[Fit]:
    """Ever larger mixtures, up to `phases` phases, each likelier than the one before."""
    likelihood, fits, least = _Likelihood(sample), [], math.inf
    for leader, *_ in best_of_each_size(likelihood, phases):
        finished, converged = likelihood.finish(leader.branches)
        if finished.loss < least - _NO_GAIN:
            least = finished.loss
            fits.append(_describe(sample, likelihood, finished, converged))
    return fits


class _Likelihood:
    """The positive part of a sample, as a landscape for the search of orders."""

    least_order = 1

    def __init__(self, sample: Observations) -> None:
        lows, highs, counts = _checked_rows(sample.blurred() if sample.resolution else sample)
        self.zeros = float(counts[highs == 0].sum() / counts.sum())
        lows, highs, counts = (column[highs > 0] for column in (lows, highs, counts))
        points = np.where(np.isinf(highs), lows, lows / 2 + highs / 2)
        rising = np.argsort(points)[np.count_nonzero(points == 0) :]
        self._points, shares = points[rising], counts[rising] / counts[rising].sum()
        self._levels = np.cumsum(shares) - shares / 2
        self.greatest = float(np.where(np.isinf(highs), lows, highs).max())
        logs = np.log(self._points)
        spread = math.sqrt(shares @ (logs - shares @ logs) ** 2)
        width = min(max(spread / 16, 1e-3), 0.05)
        self._coarse = _grouped(lows, highs, counts, width)
        self._fine = _grouped(lows, highs, counts, width / _FINER)

    def quantiles(self, levels: Floats) -> Floats:
        return np.interp(levels, self._levels, self._points)

    def seeds(self, phases: int) -> Iterable[Branches]:
        return [Branches.of([phases], self.quantiles(np.array([0.5])), [1])]

    def improve(self, start: Branches, *, briefly: bool) -> Candidate:
        return self._maximise(start, self._coarse, 4 if briefly else 60, 1e-7)[0]

    def finish(self, start: Branches) -> tuple[Candidate, bool]:
        near, _ = self._maximise(start, self._coarse, _MOST_CYCLES, 1e-11)
        return self._maximise(near.branches, self._fine, _MOST_CYCLES, 1e-9)

    def distribution(self, branches: Branches) -> Distribution:
        mixture = branches.by_mean().mixture()
        if not self.zeros:
            return mixture
        return Mixture([Deterministic(0), mixture], [self.zeros, 1 - self.zeros])

    def _maximise(
        self, start: Branches, groups: tuple[Floats, Floats], cycles: int, tolerance: float
    ) -> tuple[Candidate, bool]:
        from variates.fitting.phase_type.em_kernels import maximise

        ceiling = math.log(self.greatest) + math.log(1e4)  # censoring can push a mean to infinity
        point, likelihood, converged = maximise(
            start.orders, start.logarithms(), *groups, ceiling, cycles, tolerance
        )
        return Candidate(-likelihood, start.at(point)), converged


def _checked_rows(sample: Observations) -> tuple[Floats, Floats, Floats]:
    """Every row as the two ends of an interval within x >= 0, and a count."""
    lows, highs = np.append(sample.values, sample.lows), np.append(sample.values, sample.highs)
    if sample.discrete:
        raise InputError("a phase-type model is continuous, but the data are declared discrete")
    if highs.min() < 0:
        raise InputError(
            f"a phase-type variable is never negative, but the data go down to {highs.min():g}; "
            "shift them, or use fit()"
        )
    if not ((highs > 0) & (highs < math.inf)).any():
        raise InputError(
            "every positive value is right-censored, or there is none; nothing can be fitted"
        )
    if not (lows > 0).any():
        raise InputError("every positive value is left-censored, so nothing can be fitted")
    if highs[highs > 0].min() < 1e-150 or sample.ends()[-1] > 1e150:
        raise InputError("positive values must lie between 1e-150 and 1e150; change the unit")
    return np.maximum(lows, 0), highs, np.append(sample.counts, sample.interval_counts)


def _grouped(lows: Floats, highs: Floats, counts: Floats, width: float) -> tuple[Floats, Floats]:
    """The kernel's two tables. A group spans `width` in log x; a narrower interval is a value."""

    def cell(x: Floats) -> Floats:
        return np.floor(np.log(np.clip(x, 1e-320, 1e308)) / width)

    def averages(keys: np.ndarray, counts: Floats, *columns: Floats) -> Floats:
        index = np.unique(keys, return_inverse=True)[1]
        totals = np.bincount(index, counts).astype(float)
        return np.array([totals, *(np.bincount(index, counts * c) / totals for c in columns)])

    narrow = highs <= lows * (1 + width)
    x, lows, highs = lows[narrow] / 2 + highs[narrow] / 2, lows[~narrow], highs[~narrow]
    exact = averages(cell(x), counts[narrow], x, np.log(x))
    return exact, averages(cell(lows) + 1j * cell(highs), counts[~narrow], lows, highs)


def _describe(
    sample: Observations, likelihood: _Likelihood, found: Candidate, converged: bool
) -> Fit:
    branches, warnings = found.branches, []
    if not converged:
        warnings.append("EM stopped while the likelihood was still rising; try fewer phases")
    if (unseen := branches.weights[branches.means > 3 * likelihood.greatest].sum()) > 1e-6:
        warnings.append(
            f"{unseen:.1%} of the fitted probability lies far beyond the longest observation, "
            "where censoring hides the truth; do not trust the mean or the upper tail"
        )
    return Fit(
        distribution=likelihood.distribution(branches),
        name=branches.by_mean().name(),
        parameter_count=3 * branches.orders.size - 1 + bool(likelihood.zeros),
        data=sample,
        warnings=tuple(warnings),
        refit=functools.partial(_refit, branches),
    )


def _refit(start: Branches, sample: Observations) -> Distribution:
    likelihood = _Likelihood(sample)
    return likelihood.distribution(likelihood.finish(start)[0].branches)
