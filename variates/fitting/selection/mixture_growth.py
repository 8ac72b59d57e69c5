"""Greedy mixture learning: adding one component at a time, for as long as the data pay for it.

A new component either splits an old one, or goes where the sample most exceeds the model (compare
Verbeek, Vlassis and Kröse, 2003). At the end each component may give way to another family, or go.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from variates.data.empirical_cdfs import empirical_cdf, in_view
from variates.data.sample_summary import SampleSummary
from variates.fitting.optimisation import local_search
from variates.fitting.optimisation.local_search import SearchResult
from variates.fitting.optimisation.objectives import LeastSquares
from variates.fitting.optimisation.problem import Problem
from variates.fitting.selection import penalties
from variates.fitting.selection.degeneracy import is_sound
from variates.fitting.selection.penalties import DECISIVE
from variates.fitting.structures.components import Component
from variates.fitting.structures.structure import Structure, Term, guess_term
from variates.support.arrays import Floats

_TOLERANCE = 0.01  # in log-likelihood; the winners are polished later
_WHOLE_TOLERANCE = 0.1  # coarser, since each move of a whole parameter costs a descent
_TRIAL_STEPS = 8  # enough to tell a promising proposal from a poor one
_FINALIST_STEPS = 60  # enough to bring a promising one near its minimum
_PATIENCE = 3  # gains dwindle, so a lead of this many times the last one will not be made up
_WINDOWS = 2  # places proposed for a new component: the surest may be a ripple on an old one
_LARGEST_WINDOW = 0.9  # of the sample; a window that holds nearly all of it marks no place
_COMPONENT_PARAMETERS = 3  # as a rule: a weight, a place and a width
_LEAST_RISE = 1e-15  # of a cdf; less is rounding error
_SPLIT = (0.95, 0.05)  # each half of a split keeps a little of the other, so that they overlap


class MixtureSearch:
    """Searches over the components of a mixture, on a problem's coarse cells."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._penalty = cache(partial(penalties.of_structure, data=problem.data))
        self._enlarged: dict[SearchResult, SearchResult | None] = {}
        self._points, self._counts = problem.cells.points()
        self._cdf_objective = LeastSquares(problem.cells, of="cdf")
        self._cdf_points, _, self._sample_cdf = empirical_cdf(problem.cells)
        self._in_view = in_view(problem.cells, self._cdf_points, self._sample_cdf)

    def score(self, result: SearchResult) -> float:
        """The BIC with its surcharges. Lower is better."""
        return 2 * result.loss + self._penalty(result.structure)

    def loss_for(self, score: float, structure: Structure) -> float:
        """The loss at which a structure would have this score."""
        return (score - self._penalty(structure)) / 2

    def grow(self, start: SearchResult, most: int, best_score: float) -> list[SearchResult]:
        """Ever larger mixtures of the start's family, while one might beat `best_score`."""
        mixtures: list[SearchResult] = []
        current = start
        own_best = self.score(start)
        missed_before = False
        while len(current.structure.components) < most:
            grown = self.enlarged(current)
            if grown is None:
                break
            mixtures.append(grown)
            score = self.score(grown)
            gain = 2 * (current.loss - grown.loss)
            shortfall = score - own_best
            own_best = min(own_best, score)
            # One near miss is forgiven: with three modes, a second component can do little.
            if shortfall > 0 and (missed_before or gain < shortfall):
                break
            # It must catch up both by its gains, and by what they leave after their penalties.
            lags_in_gains = score - best_score > _PATIENCE * gain
            lags_in_score = own_best - best_score > _PATIENCE * max(-shortfall, 0) + DECISIVE
            if len(mixtures) > 1 and (lags_in_gains or lags_in_score):
                break
            missed_before = shortfall > 0
            current = grown
        return mixtures

    def enlarged(self, current: SearchResult) -> SearchResult | None:
        """With one more copy of the last component, which is no point mass; None if unsound."""
        if current not in self._enlarged:
            proposals = self._additions(current, current.structure.components[-1])
            self._enlarged[current] = self._best(proposals, finalists=2)
        return self._enlarged[current]

    def is_large_enough(self, result: SearchResult) -> bool:
        """Whether nothing is left for another component to explain, whatever its family.

        One more of its own family loses decisively, and no excess of the sample would pay for one.
        """
        larger = self._enlarged.get(result)
        if larger is None or self.score(larger) < self.score(result) + DECISIVE:
            return False
        size = self._problem.data.size
        cost = _COMPONENT_PARAMETERS * math.log(size)
        return all(2 * size * evidence < cost for _, _, evidence in self._excess_windows(result))

    def substitute(self, best: SearchResult, substitutes: Sequence[Component]) -> SearchResult:
        """Replace or drop each component in turn, where that improves the score."""
        index = 0
        while best.structure.is_mixture and index < len(best.structure.components):
            count = len(best.structure.components)
            proposals = self._replacements(best, index, substitutes)
            changed = self._best(proposals, finalists=1, to_beat=self.score(best))
            if changed and self.score(changed) < self.score(best) - _TOLERANCE:
                best = changed
            if len(best.structure.components) == count:  # else the next has moved into its place
                index += 1
        return best

    def _best(
        self, proposals: Iterable[list[Term]], finalists: int, to_beat: float = math.inf
    ) -> SearchResult | None:
        """Descend a little from every proposal, and further until so many have proved sound.

        A descent gives up if it cannot become a finalist, or cannot reach the score `to_beat`.
        """
        trials: list[SearchResult] = []
        for terms in proposals:
            qualifying = self.score(trials[finalists - 1]) if len(trials) >= finalists else math.inf
            start = self._problem.start_at(terms)
            trials.append(self._descend(*start, _TRIAL_STEPS, min(qualifying, to_beat)))
            trials.sort(key=self.score)
        finished = []
        for trial in trials:
            if not trial.converged:
                trial = self._descend(trial.structure, trial.point, _FINALIST_STEPS, to_beat)
            if is_sound(self._problem, trial):
                finished.append(trial)
                to_beat = min(to_beat, self.score(trial))
            if len(finished) == finalists:
                break
        if not finished:
            return None
        best = min(finished, key=self.score)
        if not best.converged and self.score(best) <= to_beat:  # it may be crossing a plateau
            further = self._descend(best.structure, best.point, local_search.MOST_STEPS, math.inf)
            if is_sound(self._problem, further):
                best = further
        return local_search.pattern_search(self._problem.coarse, best, _WHOLE_TOLERANCE)

    def _descend(
        self, structure: Structure, point: Floats, steps: int, to_beat: float
    ) -> SearchResult:
        objective = self._problem.coarse
        rival = self.loss_for(to_beat, structure)
        return local_search.descend(objective, structure, point, _TOLERANCE, steps, rival)

    def _additions(self, current: SearchResult, component: Component) -> Iterator[list[Term]]:
        """Proposals with one more component: in a window of excess, or from a split at a median."""
        terms = current.terms
        for window, excess, _ in self._excess_windows(current):
            if self._counts @ window > 0:
                yield [*terms, self._guess(component, window, excess / (1 - excess))]
        shares, _ = self._problem.coarse.responsibilities(current.structure, current.point)
        for index, (term, share) in enumerate(zip(terms, shares, strict=True)):
            if term.component.family is component.family and self._counts @ share > 0:
                is_lower = self._points <= self._summary(share).quantile(0.5)
                halves = [share * np.where(side, *_SPLIT) for side in (is_lower, ~is_lower)]
                split = [self._guess(component, half, term.weight / 2) for half in halves]
                yield [*terms[:index], *split, *terms[index + 1 :]]

    def _replacements(
        self, current: SearchResult, index: int, substitutes: Sequence[Component]
    ) -> Iterator[list[Term]]:
        """Proposals without the component at `index`: with nothing, or another, in its place."""
        terms = current.terms
        old = terms[index]
        before = terms[:index]
        after = terms[index + 1 :]
        if not all(term.component.is_point for term in before + after):
            yield before + after
        shares, _ = self._problem.coarse.responsibilities(current.structure, current.point)
        if not old.component.is_point and self._counts @ shares[index] > 0:
            for component in substitutes:
                if component.family is not old.component.family:
                    yield [*before, self._guess(component, shares[index], old.weight), *after]

    def _excess_windows(self, current: SearchResult) -> Iterator[tuple[Floats, float, float]]:
        """The intervals where the sample most surely exceeds the model; the excess; the evidence.

        This is Kulldorff's scan statistic (1997): an interval with a share s of the sample and a
        probability p has the log-likelihood ratio s log(s / p) + (1 - s) log((1 - s) / (1 - p)).
        """
        _, log_cdf = self._cdf_objective.responsibilities(current.structure, current.point)
        edges = np.concatenate([[-math.inf], self._cdf_points, [math.inf]])
        model = self._uncensored(np.exp(log_cdf))
        sample = self._uncensored(self._sample_cdf)
        # The best interval starts and ends where the sample rises. Entry (i, j) is for the one
        # from rise i to rise j.
        rises = np.flatnonzero(np.diff(sample) > _LEAST_RISE)
        if not rises.size:  # censoring hides them all
            return
        observed = sample[rises + 1] - sample[rises, None]
        expected = np.maximum(model[rises + 1] - model[rises, None], _LEAST_RISE)
        in_excess = (observed > expected) & (observed < _LARGEST_WINDOW)
        s = observed[in_excess]
        p = expected[in_excess]
        evidence = np.zeros_like(observed)
        evidence[in_excess] = s * np.log(s / p) + (1 - s) * np.log((1 - s) / (1 - p))
        for _ in range(_WINDOWS):
            first, last = np.unravel_index(np.argmax(evidence), evidence.shape)
            if evidence[first, last] > 0:
                low = edges[rises[first]]
                inside = (self._points >= low) & (self._points <= edges[rises[last] + 1])
                # The interval is open on the left. A point there counts only if no other is inside.
                window = inside * np.where(self._points == low, 1e-9, 1.0)
                yield window, observed[first, last] - expected[first, last], evidence[first, last]
            evidence[: last + 1, first:] = 0  # the next must not overlap this one

    def _uncensored(self, cdf: Floats) -> Floats:
        """The probability up to each edge, less what right-censoring would hide."""
        return np.append(0, np.cumsum(np.diff(cdf, prepend=0, append=1) * self._in_view))

    def _summary(self, share: Floats) -> SampleSummary:
        return SampleSummary(self._points, self._counts * share, self._problem.extent.summary.grain)

    def _guess(self, component: Component, share: Floats, weight: float) -> Term:
        """A term that roughly describes this share of each cell."""
        ranges = self._problem.ranges(component, in_mixture=True)
        return guess_term(component, ranges, self._summary(share), weight)
