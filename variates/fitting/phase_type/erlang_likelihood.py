"""The likelihood of a sample under Erlang mixtures, in the form that EM maximises quickly.

An Erlang density depends on a value only through x and log x. Close values are therefore grouped,
and each group keeps the means of those two, which makes an EM step cost the same for any sample
size. Orders are searched on coarse groups, and each winner is finished on very fine ones.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from variates.data.observations import Observations
from variates.distributions import Deterministic, Distribution, Mixture
from variates.errors import InputError
from variates.fitting.phase_type.branches import Branches
from variates.fitting.phase_type.order_search import ScoredMixture
from variates.support.arrays import Floats

# The width of a coarse group, in log x. The widest is about the cv of the sharpest branch allowed,
# and the narrowest keeps the groups few when nearly all values are alike.
_GROUPS_PER_SD = 16
_NARROWEST = 1e-3
_WIDEST = 0.05
_FINER = 20  # the final groups are this many times narrower

_FARTHEST_MEAN = 1e4  # times the greatest value, since censoring can push a mean to infinity
_EXTREME = 1e150  # the ratio of any two values within this and its inverse is still a float
_FLOAT_RANGE = (1e-320, 1e308)  # stands in for 0 and infinity under a logarithm


class _StoppingRule(NamedTuple):
    cycles: int
    least_gain: float  # in mean log-likelihood, from one cycle to the next


# The search needs only to rank mixtures. A winner is taken to its maximum on the cheap coarse
# groups, so that few cycles are left for the fine ones.
_SCREEN = _StoppingRule(4, 1e-7)
_RANK = _StoppingRule(60, 1e-7)
_FINISH_COARSE = _StoppingRule(2000, 1e-11)
_FINISH_FINE = _StoppingRule(2000, 1e-9)


class ErlangLikelihood:
    """The `MixtureObjective` of a sample's positive part: minus the mean log-likelihood."""

    least_order = 1

    def __init__(self, sample: Observations) -> None:
        lows, highs, counts = _checked_rows(sample.blurred() if sample.resolution else sample)
        self.zeros = float(counts[highs == 0].sum() / counts.sum())  # their share of the sample
        positive = highs > 0
        lows = lows[positive]
        highs = highs[positive]
        counts = counts[positive]
        self.greatest = float(np.where(np.isinf(highs), lows, highs).max())

        points = np.where(np.isinf(highs), lows, lows / 2 + highs / 2)
        rising = np.argsort(points)[np.count_nonzero(points == 0) :]  # less those censored at 0
        shares = counts[rising] / counts[rising].sum()
        self._points = points[rising]
        self._levels = np.cumsum(shares) - shares / 2

        logs = np.log(self._points)
        log_sd = math.sqrt(shares @ (logs - shares @ logs) ** 2)
        width = min(max(log_sd / _GROUPS_PER_SD, _NARROWEST), _WIDEST)
        self._coarse = _grouped(lows, highs, counts, width)
        self._fine = _grouped(lows, highs, counts, width / _FINER)

    def quantiles(self, levels: Floats) -> Floats:
        return np.interp(levels, self._levels, self._points)

    def initial_guesses(self, phases: int) -> Iterable[Branches]:
        """One Erlang distribution at the median."""
        return [Branches.of([phases], self.quantiles(np.array([0.5])), [1])]

    def improve(self, start: Branches, *, briefly: bool) -> ScoredMixture:
        found, _ = self._maximise(start, self._coarse, _SCREEN if briefly else _RANK)
        return found

    def finish(self, start: Branches) -> tuple[ScoredMixture, bool]:
        """The local maximum near `start`, and whether EM converged to it."""
        near, _ = self._maximise(start, self._coarse, _FINISH_COARSE)
        return self._maximise(near.branches, self._fine, _FINISH_FINE)

    def distribution(self, branches: Branches) -> Distribution:
        """The model of the whole sample: the mixture, and an atom for any zeros."""
        mixture = branches.by_mean().mixture()
        if not self.zeros:
            return mixture
        return Mixture([Deterministic(0), mixture], [self.zeros, 1 - self.zeros])

    def _maximise(
        self, start: Branches, groups: tuple[Floats, Floats], rule: _StoppingRule
    ) -> tuple[ScoredMixture, bool]:
        from variates.fitting.phase_type.em_kernels import maximise

        ceiling = math.log(self.greatest) + math.log(_FARTHEST_MEAN)
        point, likelihood, converged = maximise(
            start.orders, start.logarithms(), *groups, ceiling, rule.cycles, rule.least_gain
        )
        return ScoredMixture(-likelihood, start.at(point)), converged


def _checked_rows(sample: Observations) -> tuple[Floats, Floats, Floats]:
    """Every row as the two ends of an interval within x >= 0, and a count."""
    lows = np.append(sample.values, sample.lows)
    highs = np.append(sample.values, sample.highs)
    if sample.discrete:
        raise InputError("a phase-type model is continuous, but the data are declared discrete")
    if sample.is_truncated:
        raise InputError(
            "the EM algorithm cannot allow for truncation; "
            "use fit() with entry= and a model such as '2 Erlang'"
        )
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
    if highs[highs > 0].min() < 1 / _EXTREME or sample.ends()[-1] > _EXTREME:
        raise InputError("positive values must lie between 1e-150 and 1e150; change the unit")
    return np.maximum(lows, 0), highs, np.append(sample.counts, sample.interval_counts)


def _grouped(lows: Floats, highs: Floats, counts: Floats, width: float) -> tuple[Floats, Floats]:
    """The kernel's two tables. A group spans `width` in log x; a narrower interval is a value."""

    def cell(x: Floats) -> Floats:
        return np.floor(np.log(np.clip(x, *_FLOAT_RANGE)) / width)

    narrow = highs <= lows * (1 + width)
    x = lows[narrow] / 2 + highs[narrow] / 2
    exact = _group_means(cell(x), counts[narrow], x, np.log(x))
    wide = ~narrow
    both_cells = cell(lows[wide]) + 1j * cell(highs[wide])  # a complex number is a sortable pair
    spans = _group_means(both_cells, counts[wide], lows[wide], highs[wide])
    return exact, spans


def _group_means(keys: np.ndarray, counts: Floats, *columns: Floats) -> Floats:
    """A row with the total count for each distinct key, then a row of means for each column."""
    _, group = np.unique(keys, return_inverse=True)
    totals = np.bincount(group, counts).astype(float)
    means = [np.bincount(group, counts * column) / totals for column in columns]
    return np.array([totals, *means])
