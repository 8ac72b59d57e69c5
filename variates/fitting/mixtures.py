"""Growing a mixture, one component at a time, for as long as the data pay for it.

A new component either splits an old one, or goes where the sample most exceeds the model. At the
end each component is offered the other families, and the chance to leave.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy

from variates.errors import InputError
from variates.fitting import descent, penalties
from variates.fitting.axes import axes
from variates.fitting.components import Component
from variates.fitting.descent import Solution
from variates.fitting.empirical import empirical_cdf
from variates.fitting.objectives import Squares
from variates.fitting.problem import Problem
from variates.fitting.spread import Spread
from variates.fitting.structure import Term, guess
from variates.support.arrays import Floats

_TOLERANCE = 0.01
_TRIAL_STEPS = 8  # enough to tell a promising proposal from a poor one
_LEAST_VALUES = 8  # that a narrow component must describe


class Grower:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._points, self._counts = problem.cells.points()
        self._cdf = Squares(problem.cells, of="cdf")
        self._places, _, self._empirical = empirical_cdf(problem.cells)

    def score(self, solution: Solution) -> float:
        return 2 * solution.loss + penalties.of_structure(solution.structure, self._problem.data)

    def grow(self, start: Solution, component: Component, most: int) -> Solution | None:
        """The best of the mixtures that add copies of `component`, if there is a sound one."""
        current, best, misses = start, None, 0
        while len(current.structure.components) < most and misses < 2:
            if (grown := self._best(self._additions(current, component))) is None:
                break
            record = min(self.score(start), self.score(best or start))
            if best is None or self.score(grown) < self.score(best):
                best = grown
            # A component that brings next to nothing ends the search; a near miss gets a successor.
            near = self.score(grown) - record < 1.5 * (current.loss - grown.loss)
            misses = 0 if self.score(grown) < record else misses + (1 if near else 2)
            current = grown
        return best

    def vary(self, best: Solution, menu: Sequence[Component]) -> Solution:
        index = 0
        while index < len(best.structure.components) > 1:
            count = len(best.structure.components)
            varied = self._best(self._changes(best, index, menu), finalists=1)
            if varied and self.score(varied) < self.score(best) - _TOLERANCE:
                best = varied
            index += len(best.structure.components) == count
        return best

    def is_sound(self, solution: Solution) -> bool:
        """No density has closed in on a few values, where its likelihood would mean nothing."""
        data = self._problem.data
        if not solution.loss < 1e11:
            return False
        ends, least = self._problem.ends, 3 if data.resolution or data.lows.size else 5
        for term in solution.terms:
            if term.component.family.is_discrete or solution.structure.alone:
                continue
            try:
                low, high = term.build().ppf([0.01, 0.99])
            except InputError:
                return False
            covered = np.searchsorted(ends, high) - np.searchsorted(ends, low)
            few = covered < least or term.weight * data.size < _LEAST_VALUES
            if few and high - low < 3 * max(self._problem.extent.spread.width, data.resolution):
                return False
        return True

    def _best(self, proposals: Iterable[list[Term]], finalists: int = 2) -> Solution | None:
        tried = [self._problem.improve(terms, _TOLERANCE, _TRIAL_STEPS) for terms in proposals]
        objective, finished = self._problem.coarse, []
        for trial in sorted(tried, key=self.score):
            if not trial.converged:
                trial = descent.descend(objective, trial.structure, trial.point, _TOLERANCE, 60)
            if self.is_sound(trial):
                finished.append(trial)
            if len(finished) == finalists:
                break
        best = min(finished, key=self.score, default=None)
        return best and descent.walk(objective, best, 10 * _TOLERANCE)

    def _additions(self, current: Solution, component: Component) -> Iterator[list[Term]]:
        terms = current.terms
        for window, excess in self._excesses(current):
            if self._counts @ window > 0:
                yield [*terms, self._term(component, window, excess / (1 - excess))]
        shares, _ = self._problem.coarse.shares(current.structure, current.point)
        for index, (term, share) in enumerate(zip(terms, shares, strict=True)):
            if term.component.family is component.family and self._counts @ share > 0:
                lower = self._points <= self._spread(share).quantile(0.5)
                halves = share * np.where(lower, 0.95, 0.05), share * np.where(lower, 0.05, 0.95)
                split = [self._term(component, half, term.weight / 2) for half in halves]
                yield [*terms[:index], *split, *terms[index + 1 :]]

    def _changes(
        self, current: Solution, index: int, menu: Sequence[Component]
    ) -> Iterator[list[Term]]:
        terms = current.terms
        old, others = terms[index], terms[:index] + terms[index + 1 :]
        share = self._problem.coarse.shares(current.structure, current.point)[0][index]
        if not all(term.component.is_point for term in others):
            yield others
        if not old.component.is_point and self._counts @ share > 0:
            for component in menu:
                if component.family is not old.component.family:
                    yield [
                        *others[:index],
                        self._term(component, share, old.weight),
                        *others[index:],
                    ]

    def _excesses(self, current: Solution) -> Iterator[tuple[Floats, float]]:
        """The two stretches where the sample most surely exceeds the model, and by how much."""
        _, logs = self._cdf.shares(current.structure, current.point)
        edges = np.concatenate([[-math.inf], self._places, [math.inf]])
        model = np.concatenate([[0], np.exp(logs), [1]])
        sample = np.concatenate([[0], self._empirical, [1]])
        seen, expected = sample - sample[:, None], np.maximum(model - model[:, None], 1e-15)
        evidence = scipy.special.rel_entr(seen, expected)
        evidence += scipy.special.rel_entr(1 - seen, 1 - expected)
        evidence = np.where((seen > expected) & (seen < 0.9), evidence, 0)
        for _ in range(2):
            first, last = np.unravel_index(np.argmax(evidence), evidence.shape)
            if evidence[first, last] > 0:
                inside = (self._points >= edges[first]) & (self._points <= edges[last])
                window = inside * np.where(self._points == edges[first], 1e-9, 1.0)
                yield window, (seen - expected)[first, last]
            evidence[:last, first + 1 :] = 0

    def _spread(self, share: Floats) -> Spread:
        return Spread(self._points, self._counts * share, self._problem.extent.spread.grain)

    def _term(self, component: Component, share: Floats, weight: float) -> Term:
        own = axes(component, self._problem.extent, alone=False)
        return guess(component, own, self._spread(share), weight)
