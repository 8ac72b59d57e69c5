"""Growing a mixture, one component at a time, for as long as the data pay for it.

A new component either splits an old one, or goes where the sample most exceeds the model. At the
end each component is offered the other families, and the chance to leave.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy

from variates.data.empirical_cdfs import empirical_cdf, in_view
from variates.data.sample_summary import SampleSummary
from variates.errors import InputError
from variates.fitting.optimisation import local_search
from variates.fitting.optimisation.local_search import Solution
from variates.fitting.optimisation.objectives import Squares
from variates.fitting.optimisation.problem import Problem
from variates.fitting.selection import penalties
from variates.fitting.structures.components import Component
from variates.fitting.structures.ranges import axes
from variates.fitting.structures.structure import Term, guess
from variates.support.arrays import Floats

_TOLERANCE = 0.01
_TRIAL_STEPS = 8  # enough to tell a promising proposal from a poor one
_PATIENCE = 3  # gains dwindle, so a lead of this many times the last one will not be made up
_LEAST_VALUES = 8  # that a narrow component must describe


class Grower:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._points, self._counts = problem.cells.points()
        self._cdf = Squares(problem.cells, of="cdf")
        self._places, _, self._empirical = empirical_cdf(problem.cells)
        self._in_view = in_view(problem.cells, self._places, self._empirical)

    def score(self, solution: Solution) -> float:
        return 2 * solution.loss + penalties.of_structure(solution.structure, self._problem.data)

    def grow(
        self, start: Solution, component: Component, most: int, record: float
    ) -> list[Solution]:
        """Ever larger mixtures with copies of `component`, while one might yet beat `record`."""
        chain, stalled = [start], False
        while len(chain[-1].structure.components) < most:
            if (grown := self._best(self._additions(chain[-1], component))) is None:
                break
            progress = min(map(self.score, chain)) - self.score(grown)
            gain = 2 * (chain[-1].loss - grown.loss)
            chain.append(grown)
            # One near miss is forgiven: with three modes, a second component can do little.
            if progress < 0 and (stalled or gain < -progress):
                break
            if len(chain) > 2 and self.score(grown) - record > _PATIENCE * gain:
                break
            stalled = progress < 0
        return chain[1:]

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
        """No component has closed in on a few values, where its likelihood would mean nothing."""
        if not solution.loss < local_search.WILD:
            return False
        try:
            return solution.structure.alone or not any(map(self._is_spike, solution.terms))
        except InputError:  # the parameters ran to where the family has no member
            return False

    def _is_spike(self, term: Term) -> bool:
        if term.component.family.is_discrete:
            return not term.component.is_point and np.ptp(term.build().support()) == 0
        data, spread = self._problem.data, self._problem.extent.spread
        low, high, covered = self._problem.reach(term)
        if self._has_pole_on_a_value(term):
            return True
        few = covered < (3 if data.resolution or data.lows.size else 5)
        # A few stragglers may have a component, so long as it is vague about where they lie.
        remoteness = abs(low / 2 + high / 2 - spread.quantile(0.5))
        vague = high - low > max(3 * spread.width, 3 * data.resolution, remoteness / 2)
        return (few or term.weight * data.size < _LEAST_VALUES) and not vague

    def _has_pole_on_a_value(self, term: Term) -> bool:
        """A fitted end of infinite density can creep up to a value and gain without limit."""
        distribution, ends = term.build(), self._problem.ends
        for end in distribution.support():
            if end and distribution.pdf(end) == math.inf:
                nearest, following = np.sort(np.abs(ends - end))[[0, min(ends.size - 1, 1)]]
                if nearest < 0.01 * following:
                    return True
        return False

    def _best(self, proposals: Iterable[list[Term]], finalists: int = 2) -> Solution | None:
        tried = [self._problem.improve(terms, _TOLERANCE, _TRIAL_STEPS) for terms in proposals]
        objective, finished = self._problem.coarse, []
        for trial in sorted(tried, key=self.score):
            if not trial.converged:
                trial = local_search.descend(
                    objective, trial.structure, trial.point, _TOLERANCE, 60
                )
            if self.is_sound(trial):
                finished.append(trial)
            if len(finished) == finalists:
                break
        best = min(finished, key=self.score, default=None)
        return best and local_search.walk(objective, best, 10 * _TOLERANCE)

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
        model, sample = self._visible(np.exp(logs)), self._visible(self._empirical)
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

    def _visible(self, cdf: Floats) -> Floats:
        """The probability up to each edge, less what right-censoring would hide."""
        return np.append(0, np.cumsum(np.diff(cdf, prepend=0, append=1) * self._in_view))

    def _spread(self, share: Floats) -> SampleSummary:
        return SampleSummary(self._points, self._counts * share, self._problem.extent.spread.grain)

    def _term(self, component: Component, share: Floats, weight: float) -> Term:
        own = axes(component, self._problem.extent, alone=False)
        return guess(component, own, self._spread(share), weight)
