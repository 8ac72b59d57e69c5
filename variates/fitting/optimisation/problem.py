"""One sample and one objective, prepared for the many searches that a fit makes.

Searches run on a few hundred cells, so their cost does not grow with the sample. Only the last
few steps of a finalist see more.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution
from variates.fitting.diagnostics.moment_errors import is_complete
from variates.fitting.optimisation import bounds, local_search
from variates.fitting.optimisation.local_search import FINE_TOLERANCE, ROUGH_TOLERANCE, SearchResult
from variates.fitting.optimisation.mean_constraint import MeanConstraint
from variates.fitting.optimisation.objectives import (
    INFEASIBLE,
    LeastSquares,
    NegativeLogLikelihood,
    Objective,
)
from variates.fitting.result import Fit
from variates.fitting.structures.components import Component
from variates.fitting.structures.ranges import ParameterRange, SampleExtent, parameter_ranges
from variates.fitting.structures.structure import Structure, Term, build
from variates.support.arrays import Floats

COARSE_CELLS = 256  # enough to rank candidates, and few enough to try hundreds of them
_FINE_CELLS = 4096  # the estimates then differ from the exact ones by far less than their error
_EXACT_STEPS = 20  # each costs a pass over the whole sample, and starts very near the minimum
_CONSTRAINED_STEPS = 60  # a mean that takes more to reach costs too much likelihood to win
_CENTRAL_LEVELS = np.array([0.01, 0.99])
_WIDENINGS = (0, *np.geomspace(1e-7, 1, 24))  # in ranges of the sample, each twice the last

# A density that covers fewer distinct values than this can gain without limit by narrowing. An
# interval's probability is at most 1, so rounded or censored values need fewer.
_LEAST_EXACT_VALUES = 3
_LEAST_INTERVALS = 2
_PROBES = 128  # evenly ranked values, of which a component with a twentieth of them all covers five

_LEAST_USE = 0.5  # values, that a component must account for
_COMPARED_LEVELS = (0.01, 0.25, 0.5, 0.75, 0.99)
_SAME_QUANTILE = 1e-3  # of a component's range: two that agree so well are one


class Problem:
    """The objective in three degrees of detail: `coarse`, `fine` and `exact`.

    `cautious` asks for the ranges of the automatic choice, which `SampleExtent` describes.
    """

    def __init__(
        self, data: Observations, objective: str = "likelihood", *, cautious: bool = False
    ) -> None:
        self.data = data
        self._kind = objective
        as_intervals = objective == "likelihood" or data.discrete is False
        self._ungrouped = data.blurred() if as_intervals else data
        self._fine = self._ungrouped.grouped(_FINE_CELLS)
        self.cells = self._fine.grouped(COARSE_CELLS)
        summary = SampleSummary(*data.grouped(_FINE_CELLS).points())
        self.extent = SampleExtent(data, summary, cautious=cautious)
        self._ranges: dict[tuple[Component, bool], dict[str, ParameterRange]] = {}
        self.ends = data.ends()
        self.coarse = self._objective(self.cells)

    @cached_property
    def fine(self) -> Objective:
        return self.coarse if self._fine is self.cells else self._objective(self._fine)

    @cached_property
    def exact(self) -> Objective:
        return self.fine if self._ungrouped is self._fine else self._objective(self._ungrouped)

    def ranges(self, component: Component, *, in_mixture: bool) -> dict[str, ParameterRange]:
        """Those that the sample suggests for the component's free settings."""
        key = (component, in_mixture)
        if key not in self._ranges:
            self._ranges[key] = parameter_ranges(component, self.extent, in_mixture=in_mixture)
        return self._ranges[key]

    def structure(self, components: Sequence[Component]) -> Structure:
        """These components, with the ranges that the sample suggests."""
        in_mixture = len(components) > 1
        return Structure(components, [self.ranges(c, in_mixture=in_mixture) for c in components])

    def start_at(self, terms: Sequence[Term]) -> tuple[Structure, Floats]:
        """A structure for these terms, wide enough for what earlier searches found; its point."""
        ranges = []
        for term in terms:
            usual = self.ranges(term.component, in_mixture=len(terms) > 1)
            ranges.append({name: usual[name].holding(term.values[name]) for name in usual})
        structure = Structure([term.component for term in terms], ranges)
        return structure, structure.point(terms)

    def polish(
        self, result: SearchResult, tolerance: float = FINE_TOLERANCE, rival: float = math.inf
    ) -> SearchResult:
        """Finish one family on every observation, and a mixture on the fine cells.

        `rival` is a loss on the coarse cells.
        """
        structure = result.structure
        start = self._covering(structure, result.point) if structure.is_mixture else result.point
        if rival < math.inf:  # finer cells change all losses by about the same amount
            rival += self.fine.losses(structure, start[None])[0] - result.loss
        near = bounds.minimise(self.fine, structure, start, tolerance, rival)
        if structure.is_mixture:
            return replace(near, point=self._covering(near.structure, near.point))
        if self._fine is self._ungrouped:
            return near
        return local_search.descend(self.exact, near.structure, near.point, tolerance, _EXACT_STEPS)

    def keep_mean(self, result: SearchResult) -> SearchResult:
        """The nearby optimum among the models with the mean of the sample, which is complete."""
        sample = SampleSummary(self.data.values, self.data.counts, self.extent.summary.grain)
        objective = MeanConstraint(self.fine, sample, self.data.size)
        structure = result.structure
        held = local_search.descend(
            objective, structure, result.point, ROUGH_TOLERANCE, _CONSTRAINED_STEPS
        )
        return replace(held, point=self._covering(structure, held.point))

    def _covering(self, structure: Structure, point: Floats) -> Floats:
        """Widen the supports by as little as it takes to hold the values that a cell has hidden."""
        signs = structure.end_signs()
        if signs.any():
            numbers = structure.numbers(point)
            for widening in _WIDENINGS:
                moved = numbers + widening * self.extent.summary.span * signs
                wider = structure.confined(structure.coordinates(moved))
                if self.exact.losses(structure, wider[None])[0] < INFEASIBLE:
                    return wider
        return point

    def central_interval(self, term: Term) -> Floats:
        """The ends of a term's central 98%."""
        return term.quantiles(_CENTRAL_LEVELS)

    def covers(self, term: Term, least: int) -> bool:
        """Whether a density's central 98% holds at least so many distinct values."""
        # A few of the values mostly settle it, and their cdf is far quicker than two quantiles.
        cdf = term.cdf(self.ends[:: max(self.ends.size // _PROBES, 1)])
        if np.diff(np.searchsorted(cdf, _CENTRAL_LEVELS))[0] >= least:
            return True
        return np.diff(np.searchsorted(self.ends, self.central_interval(term)))[0] >= least

    def collapsed(self, result: SearchResult) -> list[Term]:
        """The densities in a mixture that have shrunk onto a single value or a pair."""
        if not (result.structure.is_mixture and result.loss < INFEASIBLE):
            return []
        terms = zip(result.terms, result.structure.ranges, strict=True)
        return [term for term, free in terms if free and self._has_collapsed(term)]

    def lost(self, result: SearchResult) -> list[int]:
        """The indices of fitted components that describe no value, or repeat an earlier one."""
        if not (result.structure.is_mixture and result.loss < INFEASIBLE):
            return []
        lost = []
        earlier: list[Floats] = []
        for index, term in enumerate(result.terms):
            least, most = term.component.weight
            if least < most and not self._is_used(term):
                lost.append(index)
                continue
            quantiles = term.build().ppf(_COMPARED_LEVELS)
            same = _SAME_QUANTILE * np.ptp(quantiles)
            if least < most and any(np.abs(quantiles - other).max() < same for other in earlier):
                lost.append(index)
            earlier.append(quantiles)
        return lost

    def _is_used(self, term: Term) -> bool:
        return term.weight * self.data.size > _LEAST_USE

    def _has_collapsed(self, term: Term) -> bool:
        if term.component.family.is_discrete or not self._is_used(term):
            return False
        has_intervals = self.data.resolution or self.data.lows.size
        least = _LEAST_INTERVALS if has_intervals else _LEAST_EXACT_VALUES
        if self.covers(term, least):
            return False
        return bool(np.ptp(self.central_interval(term)) < self.extent.summary.width)

    def to_fit(self, result: SearchResult, *, keeps_mean: bool = False) -> Fit:
        """What the user sees of a search's result."""
        terms = result.terms
        return Fit(
            distribution=build(terms),
            name=result.structure.name,
            parameter_count=result.structure.parameter_count,
            data=self.data,
            refit=Refit(terms, self._kind, self.extent.cautious, keeps_mean),
        )

    def _objective(self, data: Observations) -> Objective:
        if self._kind == "likelihood":
            return NegativeLogLikelihood(data)
        return LeastSquares(self._ungrouped if self._kind == "pmf" else data, of=self._kind)


@dataclass(frozen=True)
class Refit:
    """Fits a structure to a sample that was drawn from it, starting where it was drawn."""

    terms: Sequence[Term]
    objective: str
    cautious: bool = False
    keeps_mean: bool = False

    def __call__(self, data: Observations) -> Distribution:
        with np.errstate(all="ignore"):
            problem = Problem(data, self.objective, cautious=self.cautious)
            result = bounds.minimise(problem.fine, *problem.start_at(self.terms), ROUGH_TOLERANCE)
            if self.keeps_mean and is_complete(data):
                result = problem.keep_mean(result)
            return build(result.terms)
