"""What a fit to a shape aims at, laid out as the arrays that the kernels read."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np
import scipy

from variates.distributions import Distribution, Lognormal
from variates.errors import VariatesError
from variates.fitting.phase_type.branches import Branches
from variates.fitting.phase_type.criteria import LST, MOMENT, PDF, STANDARDISED, Match
from variates.fitting.phase_type.distances import landmarks
from variates.fitting.phase_type.order_search import Candidate
from variates.fitting.phase_type.three_moments import minimal_order, two_branches
from variates.support.arrays import Floats

LEAST_WEIGHT = 1e-30
_LOGITS = np.linspace(-9, 9, 73)
_PENALTY = 30.0  # on a constraint's squared relative error, beside an objective of about 1


class Goal:
    """A landscape for the search of orders. `areas` maps "pdf" and "cdf" to their weights."""

    def __init__(
        self, target: Distribution | None, areas: dict[str, float], matches: list[Match]
    ) -> None:
        self.target, self.areas, self.matches = target, areas, matches
        self._model = model = target or _stand_in(matches)
        typical = model.isf(model.sf(0) / 2)
        unit = model.mean() if math.isfinite(model.mean()) else typical
        self._places = np.maximum(model.ppf(scipy.special.expit(_LOGITS)), 1e-9 * typical)
        self.sizes = np.array([_size(match, unit) for match in matches])
        self.is_constraint = np.array([m.tolerance is not None for m in matches], dtype=bool)
        weights = np.array([match.weight for match in matches])

        # The objective is divided by its scale, so that a very poor fit scores about 1.
        of_terms = (weights * self.sizes**2) @ ~self.is_constraint
        self.scale = (areas.get("pdf", 0) + areas.get("cdf", 0) * unit + of_terms) or 1.0
        self.negligible = 2e-4 if areas else 1e-14  # the grids resolve no smaller area
        weights = np.where(self.is_constraint, _PENALTY / self.sizes**2, weights / self.scale)
        columns = np.array([(m.code, m.point, m.value, m.tolerance or 0) for m in matches])
        self.terms = np.vstack([columns.reshape(-1, 4).T, weights, self.is_constraint]).copy()

        self.least_order = self._least_order()
        self.mean_range = self._mean_range(typical)
        self._coarse, self.fine = self._grid(96), self._grid(768)
        self._limits: dict[int, Floats] = {}

    def quantiles(self, levels: Floats) -> Floats:
        return np.interp(scipy.special.logit(levels), _LOGITS, self._places)

    def seeds(self, phases: int) -> Iterator[Branches]:
        """One Erlang distribution, and the pairs of branches that Theorem 1 promises."""
        yield Branches.of([phases], self.quantiles(np.array([0.5])), [1])
        mean, cv, skewness = _values(self.matches, "mean", "cv", "skewness")
        if mean is None or cv is None or skewness is None:
            return
        for low in {1, 2, phases // 2, phases - self.least_order} & set(range(1, phases)):
            with contextlib.suppress(VariatesError):  # these orders cannot have the moments
                pair = two_branches(cv * cv, skewness, low, phases - low)
                yield pair._replace(means=pair.means * mean)

    def improve(self, start: Branches, *, briefly: bool) -> Candidate:
        return self._descend(start, self._coarse, *((1, 8) if briefly else (3, 40)))

    def refine(self, start: Branches) -> Branches:
        return self._descend(start, self.fine, 6, 40).branches

    def _limits_for(self, count: int) -> Floats:
        """The least and the greatest value of each coordinate of a point with `count` branches."""
        if count not in self._limits:
            ranges = np.log([self.mean_range, (LEAST_WEIGHT, 1 / LEAST_WEIGHT)])
            self._limits[count] = ranges.repeat(count, axis=0).T.copy()
        return self._limits[count]

    def _descend(self, start: Branches, grid: Floats, rounds: int, steps: int) -> Candidate:
        from variates.fitting.phase_type.shape_kernels import descend

        limits = self._limits_for(start.orders.size)
        point = np.minimum(np.maximum(start.logarithms(), limits[0]), limits[1])
        point, loss = descend(start.orders, point, grid, self.terms, limits, rounds, steps)
        return Candidate(loss, start.at(point))

    def _least_order(self) -> int:
        """Theorem 2, applied to the moments that are held exactly."""
        cv, skewness = _values([m for m in self.matches if m.tolerance == 0], "cv", "skewness")
        return 1 if cv is None else minimal_order(scv=cv * cv, skewness=skewness)

    def _mean_range(self, typical: float) -> tuple[float, float]:
        """Left free, a branch of next to no weight runs to 0 or infinity to fake a moment."""
        highest = max([2, *(match.point for match in self.matches if match.is_moment)])
        least = np.clip(self._model.ppf(1e-4), 1e-9 * typical, 1e-3 * typical)
        needed = np.concatenate([seed.means for seed in self.seeds(2 * self.least_order)])
        return min(least, needed.min()), max(self._model.isf(0.01 / 10**highest), 4 * needed.max())

    def _grid(self, count: int) -> Floats:
        if not self.areas:
            return np.empty((4, 0))
        edges = landmarks(self._model, count, tail=1e-5)
        edges = edges[edges > 0]
        # A mixture can stray below and above a target that is confined.
        below = np.geomspace(edges[0] / 20, edges[0], count // 24)
        above = np.geomspace(edges[-1], 20 * max(self.mean_range[1], edges[-1]), count // 8)
        edges = np.unique(np.concatenate([[0], below, edges, above]))
        blocks = []
        if weight := self.areas.get("pdf", 0) / self.scale:
            x = np.append(edges[1:], math.inf)
            before = np.where(x > x[0], -weight, 0)
            blocks.append([x, self._model.sf(x), np.full_like(x, weight), before])
        if weight := self.areas.get("cdf", 0) / self.scale:
            x, widths = edges[:-1] / 2 + edges[1:] / 2, np.diff(edges)
            blocks.append([x, self._model.sf(x), weight * widths, np.zeros_like(x)])
        return np.concatenate(blocks, axis=1)


def _values(matches: list[Match], *names: str) -> list[float | None]:
    by_name = {match.name: match.value for match in matches}
    return [by_name.get(name) for name in names]


def _size(match: Match, unit: float) -> float:
    """What an error in this property is large or small beside."""
    if not match.is_moment:
        return 1 / unit if match.code == PDF else 1.0
    is_shape = match.code == STANDARDISED and match.point > 2
    return max(abs(match.value or 0), 1.0 if is_shape else 0.0)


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
