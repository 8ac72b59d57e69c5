"""One sample and one objective, prepared for the many searches that a fit makes.

Searches run on a few hundred cells, so their cost does not grow with the sample. Only the last
few steps of a finalist see more.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from variates.distributions import Distribution
from variates.fitting import descent
from variates.fitting.axes import Extent
from variates.fitting.components import Component
from variates.fitting.descent import Solution
from variates.fitting.objectives import Likelihood, Objective, Squares
from variates.fitting.observations import Observations
from variates.fitting.result import Fit
from variates.fitting.spread import Spread
from variates.fitting.structure import Structure, Term, build

_COARSE_CELLS = 256
_FINE_CELLS = 4096


class Problem:
    def __init__(self, data: Observations, objective: str = "likelihood") -> None:
        self.data, self._kind = data, objective
        self._seen = data.blurred() if objective == "likelihood" or data.discrete is False else data
        self._fine = self._seen.grouped(_FINE_CELLS)
        self.cells = self._fine.grouped(_COARSE_CELLS)
        self.extent = Extent(data, Spread(*data.grouped(_FINE_CELLS).points()))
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
        return descent.descend(self.coarse, structure, structure.point(terms), tolerance, steps)

    def polish(self, solution: Solution, tolerance: float = 1e-8) -> Solution:
        """Finish one family on every row, and a mixture on so many that more would not tell."""
        structure = solution.structure
        near = descent.settle(self.fine, structure, solution.point, tolerance)
        if self._fine is self._seen or not structure.alone:
            return near
        return descent.descend(self.exact, structure, near.point, tolerance, steps=20)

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
            return build(descent.settle(problem.fine, structure, start, 1e-3).terms)
