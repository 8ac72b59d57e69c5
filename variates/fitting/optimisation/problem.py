"""One sample and one objective, prepared for the many searches that a fit makes.

Searches run on a few hundred cells, so their cost does not grow with the sample. Only the last
few steps of a finalist see more.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from variates.data.observations import Observations
from variates.data.sample_summary import SampleSummary
from variates.distributions import Distribution
from variates.fitting.optimisation import local_search
from variates.fitting.optimisation.local_search import FINE_TOLERANCE, ROUGH_TOLERANCE, SearchResult
from variates.fitting.optimisation.objectives import (
    INFEASIBLE,
    LeastSquares,
    NegativeLogLikelihood,
    Objective,
)
from variates.fitting.result import Fit
from variates.fitting.structures.components import Component
from variates.fitting.structures.ranges import SampleExtent
from variates.fitting.structures.structure import Structure, Term, build
from variates.support.arrays import Floats

COARSE_CELLS = 256  # enough to rank candidates, and few enough to try hundreds of them
_FINE_CELLS = 4096  # the estimates then differ from the exact ones by far less than their error
_EXACT_STEPS = 20  # each costs a pass over the whole sample, and starts very near the minimum
_WIDENINGS = (0, *np.geomspace(1e-7, 1, 24))  # in ranges of the sample, each twice the last

# A density that covers fewer distinct values than this can gain without limit by narrowing. An
# interval's probability is at most 1, so rounded or censored values need fewer.
_LEAST_EXACT_VALUES = 3
_LEAST_INTERVALS = 2


class Problem:
    """The objective in three degrees of detail: `coarse`, `fine` and `exact`."""

    def __init__(self, data: Observations, objective: str = "likelihood") -> None:
        self.data = data
        self._kind = objective
        as_intervals = objective == "likelihood" or data.discrete is False
        self._ungrouped = data.blurred() if as_intervals else data
        self._fine = self._ungrouped.grouped(_FINE_CELLS)
        self.cells = self._fine.grouped(COARSE_CELLS)
        self.extent = SampleExtent(data, SampleSummary(*data.grouped(_FINE_CELLS).points()))
        self.ends = data.ends()
        self.coarse = self._objective(self.cells)

    @cached_property
    def fine(self) -> Objective:
        return self._objective(self._fine)

    @cached_property
    def exact(self) -> Objective:
        return self._objective(self._ungrouped)

    def structure(self, components: Sequence[Component]) -> Structure:
        """These components, with the ranges that the sample suggests."""
        return Structure(components, self.extent)

    def improve(self, terms: Sequence[Term], tolerance: float, steps: int) -> SearchResult:
        """Descend from these terms, on the coarse cells."""
        structure = self.structure([term.component for term in terms])
        start = structure.point(terms)
        return local_search.descend(self.coarse, structure, start, tolerance, steps)

    def polish(self, result: SearchResult, tolerance: float = FINE_TOLERANCE) -> SearchResult:
        """Finish one family on every observation, and a mixture on the fine cells."""
        structure = result.structure
        if structure.is_mixture:
            start = self._covering(structure, result.point)
            near = local_search.minimise(self.fine, structure, start, tolerance)
            return replace(near, point=self._covering(structure, near.point))
        near = local_search.minimise(self.fine, structure, result.point, tolerance)
        if self._fine is self._ungrouped:
            return near
        return local_search.descend(self.exact, structure, near.point, tolerance, _EXACT_STEPS)

    def _covering(self, structure: Structure, point: Floats) -> Floats:
        """Widen the supports by as little as it takes to hold the values that a cell has hidden."""
        signs = structure.end_signs()
        if signs.any():
            numbers = structure.numbers(point)
            for widening in _WIDENINGS:
                moved = numbers + widening * self.extent.summary.span * signs
                wider = np.clip(structure.coordinates(moved), structure.lower, structure.upper)
                if self.exact.losses(structure, wider[None])[0] < INFEASIBLE:
                    return wider
        return point

    def central_interval(self, term: Term) -> tuple[float, float, int]:
        """The ends of a term's central 98%, and how many distinct values lie between them."""
        low, high = term.build().ppf([0.01, 0.99])
        return low, high, int(np.searchsorted(self.ends, high) - np.searchsorted(self.ends, low))

    def collapsed(self, result: SearchResult) -> list[Term]:
        """The densities in a mixture that have shrunk onto a single value or a pair."""
        if not (result.structure.is_mixture and result.loss < INFEASIBLE):
            return []
        terms = zip(result.terms, result.structure.ranges, strict=True)
        return [term for term, free in terms if free and self._has_collapsed(term)]

    def _has_collapsed(self, term: Term) -> bool:
        is_used = term.weight * self.data.size > 0.5  # it accounts for half a value at least
        if term.component.family.is_discrete or not is_used:
            return False
        has_intervals = self.data.resolution or self.data.lows.size
        least = _LEAST_INTERVALS if has_intervals else _LEAST_EXACT_VALUES
        low, high, covered = self.central_interval(term)
        return covered < least and high - low < self.extent.summary.width

    def to_fit(self, result: SearchResult) -> Fit:
        """What the user sees of a search's result."""
        terms = result.terms
        return Fit(
            distribution=build(terms),
            name=result.structure.name,
            parameter_count=result.structure.parameter_count,
            data=self.data,
            refit=Refit(terms, self._kind),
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

    def __call__(self, data: Observations) -> Distribution:
        with np.errstate(all="ignore"):
            problem = Problem(data, self.objective)
            structure = problem.structure([term.component for term in self.terms])
            start = structure.point(self.terms)
            return build(
                local_search.minimise(problem.fine, structure, start, ROUGH_TOLERANCE).terms
            )
