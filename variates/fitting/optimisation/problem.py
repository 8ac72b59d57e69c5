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
from variates.fitting.optimisation.local_search import Solution
from variates.fitting.optimisation.objectives import Likelihood, Objective, Squares
from variates.fitting.result import Fit
from variates.fitting.structures.components import Component
from variates.fitting.structures.ranges import Extent
from variates.fitting.structures.structure import Structure, Term, build
from variates.support.arrays import Floats

_COARSE_CELLS = 256
_FINE_CELLS = 4096


class Problem:
    def __init__(self, data: Observations, objective: str = "likelihood") -> None:
        self.data, self._kind = data, objective
        self._seen = data.blurred() if objective == "likelihood" or data.discrete is False else data
        self._fine = self._seen.grouped(_FINE_CELLS)
        self.cells = self._fine.grouped(_COARSE_CELLS)
        self.extent = Extent(data, SampleSummary(*data.grouped(_FINE_CELLS).points()))
        self.ends = data.ends()
        self.coarse = self._objective(self.cells)

    @cached_property
    def fine(self) -> Objective:
        return self._objective(self._fine)

    @cached_property
    def exact(self) -> Objective:
        return self._objective(self._seen)

    def structure(self, components: Sequence[Component]) -> Structure:
        return Structure(components, self.extent)

    def improve(self, terms: Sequence[Term], tolerance: float, steps: int = 200) -> Solution:
        """Descend from these terms, on the coarse cells."""
        structure = self.structure([term.component for term in terms])
        return local_search.descend(
            self.coarse, structure, structure.point(terms), tolerance, steps
        )

    def polish(self, solution: Solution, tolerance: float = 1e-8) -> Solution:
        """Finish one family on every row, and a mixture on so many that more would not tell."""
        structure = solution.structure
        if structure.alone:
            near = local_search.settle(self.fine, structure, solution.point, tolerance)
            if self._fine is self._seen:
                return near
            return local_search.descend(self.exact, structure, near.point, tolerance, steps=20)
        start = self._covering(structure, solution.point)
        near = local_search.settle(self.fine, structure, start, tolerance)
        return replace(near, point=self._covering(structure, near.point))

    def _covering(self, structure: Structure, point: Floats) -> Floats:
        """Widen the supports by as little as it takes to hold the values that a cell has hidden."""
        if structure.outwards.any():
            numbers = structure.numbers(point)
            for margin in (0, *np.geomspace(1e-7, 1, 24)):
                moved = numbers + margin * self.extent.spread.span * structure.outwards
                wider = np.clip(structure.coordinates(moved), structure.lower, structure.upper)
                if self.exact.losses(structure, wider[None])[0] < local_search.WILD:
                    return wider
        return point

    def reach(self, term: Term) -> tuple[float, float, int]:
        """Where nearly all of a term's probability lies, and how many distinct values are there."""
        low, high = term.build().ppf([0.01, 0.99])
        return low, high, int(np.searchsorted(self.ends, high) - np.searchsorted(self.ends, low))

    def collapsed(self, solution: Solution) -> list[Term]:
        """The densities in a mixture that have shrunk onto a single value or a pair."""
        if solution.structure.alone or not solution.loss < local_search.WILD:
            return []
        least = 2 if self.data.resolution or self.data.lows.size else 3
        return [
            term
            for term, own in zip(solution.terms, solution.structure.axes, strict=True)
            if own
            and not term.component.family.is_discrete
            and term.weight * self.data.size > 0.5
            and (reach := self.reach(term))[2] < least
            and reach[1] - reach[0] < self.extent.spread.width
        ]

    def result(self, solution: Solution) -> Fit:
        terms = solution.terms
        return Fit(
            distribution=build(terms),
            name=solution.structure.name,
            parameter_count=solution.structure.parameter_count,
            data=self.data,
            refit=Refit(terms, self._kind),
        )

    def _objective(self, data: Observations) -> Objective:
        if self._kind == "likelihood":
            return Likelihood(data)
        return Squares(self._seen if self._kind == "pmf" else data, of=self._kind)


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
            return build(local_search.settle(problem.fine, structure, start, 1e-3).terms)
