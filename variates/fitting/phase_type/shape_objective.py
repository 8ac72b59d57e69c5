"""What a fit to a shape aims at, laid out as the arrays that the kernels read."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from variates.distributions import Distribution, Lognormal
from variates.errors import VariatesError
from variates.fitting.phase_type.branches import Branches
from variates.fitting.phase_type.criteria import LST, MOMENT, PDF, STANDARDISED, Match
from variates.fitting.phase_type.distances import quantile_grid
from variates.fitting.phase_type.order_search import ScoredMixture
from variates.fitting.phase_type.three_moments import minimal_order, two_branches
from variates.support.arrays import Floats

LEAST_WEIGHT = 1e-30  # as good as 0, but with a logarithm
_LOGITS = np.linspace(-9, 9, 73)  # branches start at quantiles from about 0.01% to 99.99%
_PENALTY = 30.0  # on a constraint's squared relative error, beside an objective of about 1
_NEGLIGIBLE_AREA = 2e-4  # the grids resolve none smaller
_NEGLIGIBLE_SQUARES = 1e-14  # properties that agree to seven digits

# Orders are compared on a coarse grid, and the best are finished on a fine one.
_COARSE_POINTS = 96
_FINE_POINTS = 768
_GRID_TAIL = 1e-5  # well below the area that counts as negligible
_GRID_MARGIN = 20  # an exponential branch has exp(-20) of its mass beyond 20 means

# The least mean allowed is a low quantile of the target, kept within these multiples of its median.
_LOW_LEVEL = 1e-4
_LEAST_MEAN = (1e-9, 1e-3)
_HEADROOM = 4  # the greatest is at least this multiple of any mean that the moments need


class _Effort(NamedTuple):
    rounds: int  # of the method of multipliers
    steps: int  # in each round


# Enough to drop the hopeless starts, to rank the rest, and to leave SQP little to do.
_SCREEN = _Effort(1, 8)
_RANK = _Effort(3, 40)
_REFINE = _Effort(6, 40)


class ShapeObjective:
    """The `MixtureObjective` of a fit to a shape: Σ weight · area + Σ weight · error².

    `areas` maps "pdf" and "cdf" to their weights. The matches that have a tolerance are
    constraints, and the others give the squared errors.
    """

    def __init__(
        self, target: Distribution | None, areas: dict[str, float], matches: list[Match]
    ) -> None:
        self.target = target
        self.areas = areas
        self.matches = matches
        model = target or _stand_in(matches)
        self._model = model
        median = model.isf(model.sf(0) / 2)  # of the positive part
        unit = model.mean() if math.isfinite(model.mean()) else median
        self._places = np.maximum(model.ppf(scipy.special.expit(_LOGITS)), _LEAST_MEAN[0] * median)
        self.sizes = np.array([_size(match, unit) for match in matches])
        self.is_constraint = np.array([m.tolerance is not None for m in matches], dtype=bool)
        weights = np.array([match.weight for match in matches])

        # The objective is divided by its scale, so that a very poor fit scores about 1.
        of_terms = (weights * self.sizes**2) @ ~self.is_constraint
        self.scale = (areas.get("pdf", 0) + areas.get("cdf", 0) * unit + of_terms) or 1.0
        self.negligible = _NEGLIGIBLE_AREA if areas else _NEGLIGIBLE_SQUARES
        weights = np.where(self.is_constraint, _PENALTY / self.sizes**2, weights / self.scale)
        self.terms = np.array(  # in the order of the rows that `criteria` names
            [
                [match.code for match in matches],
                [match.point for match in matches],
                [match.value for match in matches],
                [match.tolerance or 0 for match in matches],
                weights,
                self.is_constraint,
            ],
            dtype=float,
        )

        self.least_order = self._least_order()
        self.mean_range = self._mean_range(median)
        self._coarse = self._grid(_COARSE_POINTS)
        self.fine = self._grid(_FINE_POINTS)
        self._limits: dict[int, Floats] = {}

    def quantiles(self, levels: Floats) -> Floats:
        return np.interp(scipy.special.logit(levels), _LOGITS, self._places)

    def initial_guesses(self, phases: int) -> Iterator[Branches]:
        """One Erlang distribution, and the pairs of branches that Johnson's Theorem 1 promises."""
        yield Branches.of([phases], self.quantiles(np.array([0.5])), [1])
        mean, cv, skewness = _values(self.matches, "mean", "cv", "skewness")
        if mean is None or cv is None or skewness is None:
            return
        for low in {1, 2, phases // 2, phases - self.least_order} & set(range(1, phases)):
            with contextlib.suppress(VariatesError):  # these orders cannot have the moments
                pair = two_branches(cv * cv, skewness, low, phases - low)
                yield pair.with_means(pair.means * mean)

    def improve(self, start: Branches, *, briefly: bool) -> ScoredMixture:
        return self._descend(start, self._coarse, _SCREEN if briefly else _RANK)

    def refine(self, start: Branches) -> Branches:
        """A longer descent, on the fine grid."""
        return self._descend(start, self.fine, _REFINE).branches

    def _limits_for(self, count: int) -> Floats:
        """The least and the greatest value of each coordinate of a point with `count` branches."""
        if count not in self._limits:
            ranges = np.log([self.mean_range, (LEAST_WEIGHT, 1 / LEAST_WEIGHT)])
            self._limits[count] = ranges.repeat(count, axis=0).T.copy()
        return self._limits[count]

    def _descend(self, start: Branches, grid: Floats, effort: _Effort) -> ScoredMixture:
        from variates.fitting.phase_type.descent_kernels import descend

        limits = self._limits_for(start.orders.size)
        point = np.minimum(np.maximum(start.logarithms(), limits[0]), limits[1])
        point, loss = descend(start.orders, point, grid, self.terms, limits, *effort)
        return ScoredMixture(loss, start.at(point))

    def _least_order(self) -> int:
        """Johnson's Theorem 2, applied to the moments that are held exactly."""
        cv, skewness = _values([m for m in self.matches if m.tolerance == 0], "cv", "skewness")
        return 1 if cv is None else minimal_order(scv=cv * cv, skewness=skewness)

    def _mean_range(self, median: float) -> tuple[float, float]:
        """Left free, a branch of next to no weight runs to 0 or infinity to fake a moment."""
        least = np.clip(self._model.ppf(_LOW_LEVEL), *np.multiply(_LEAST_MEAN, median))
        # Each further moment depends on a tail that is taken to be ten times rarer.
        highest = max([2, *(match.point for match in self.matches if match.is_moment)])
        most = self._model.isf(0.01 / 10**highest)
        guesses = self.initial_guesses(2 * self.least_order)
        needed = np.concatenate([guess.means for guess in guesses])
        return min(least, needed.min()), max(most, _HEADROOM * needed.max())

    def _grid(self, count: int) -> Floats:
        """The kernels' columns (x, sf, a, b), with about `count` for each area."""
        if not self.areas:
            return np.empty((4, 0))
        edges = quantile_grid(self._model, count, tail=_GRID_TAIL)
        edges = edges[edges > 0]
        # A mixture can stray below and above a target that is confined.
        farthest = _GRID_MARGIN * max(self.mean_range[1], edges[-1])
        below = np.geomspace(edges[0] / _GRID_MARGIN, edges[0], count // 24)
        above = np.geomspace(edges[-1], farthest, count // 8)
        edges = np.unique(np.concatenate([[0], below, edges, above]))
        columns = []
        if "pdf" in self.areas:  # Σ |D(x) - D(x before)|, the error in each cell's probability
            weight = self.areas["pdf"] / self.scale
            x = np.append(edges[1:], math.inf)
            before = np.where(x > x[0], -weight, 0)
            columns.append([x, self._model.sf(x), np.full_like(x, weight), before])
        if "cdf" in self.areas:  # Σ width · |D(x)|, the midpoint rule
            weight = self.areas["cdf"] / self.scale
            x = edges[:-1] / 2 + edges[1:] / 2
            columns.append([x, self._model.sf(x), weight * np.diff(edges), np.zeros_like(x)])
        return np.concatenate(columns, axis=1)


def _values(matches: list[Match], *names: str) -> list[float | None]:
    """The value that is asked for under each name, or None."""
    by_name = {match.name: match.value for match in matches}
    return [by_name.get(name) for name in names]


def _size(match: Match, unit: float) -> float:
    """What an error in this property is large or small beside."""
    if not match.is_moment:
        return 1 / unit if match.code == PDF else 1.0
    size = abs(match.value or 0.0)
    may_be_zero = match.code == STANDARDISED and match.point > 2  # as a skewness may
    return max(size, 1.0) if may_be_zero else size


def _stand_in(matches: list[Match]) -> Distribution:
    """Something of about the right location and spread, to place the branches by."""
    mean, cv = _values(matches, "mean", "cv")
    if mean is None:
        raw = [m.value ** (1 / m.point) for m in matches if m.code == MOMENT and m.value]
        points = [
            1 / m.point if m.code == LST else m.point
            for m in matches
            if m.point and not m.is_moment
        ]
        mean = min(raw) if raw else float(np.median(points or [1]))
    return Lognormal(mean=mean, sd=mean * max(cv or 1, 1))
