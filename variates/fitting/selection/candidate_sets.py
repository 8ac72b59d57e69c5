"""Fitting a set of candidates: each family by itself, beside point masses, and in mixtures."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from variates.distributions import Deterministic
from variates.errors import InputError
from variates.fitting.optimisation import bounds
from variates.fitting.optimisation.local_search import FINE_TOLERANCE, ROUGH_TOLERANCE, SearchResult
from variates.fitting.optimisation.problem import Problem
from variates.fitting.result import Fit
from variates.fitting.selection import penalties
from variates.fitting.selection.degeneracy import is_sound
from variates.fitting.selection.mixture_growth import MixtureSearch
from variates.fitting.selection.penalties import DECISIVE, NEGLIGIBLE
from variates.fitting.selection.surcharges import Surcharges
from variates.fitting.structures.components import Component
from variates.fitting.structures.structure import Term, guess_term

LEAST_FOR_MIXTURES = 20  # values: two components have five parameters, and each needs a few
_MOST_COMPONENTS = 8  # beside the point masses, unless the user says; more are slow and unreadable
_MOST_REFINED = 2  # mixtures that get substitutes, which cost a descent per component and family
_POLISH_MARGIN = 3 * DECISIVE  # a candidate further behind on the coarse cells cannot catch up
_PLAIN_MARGIN = 0.75 * DECISIVE  # if the likeliest family's mixtures lose by more, so will others
_MEAN_KEPT = "Its parameters are the likeliest among those that keep the sample's mean."

# The share of its value's count that a point mass starts with. A discrete family takes part of that
# count, whereas a density takes none, and only needs some weight left if every value is a point.
_SHARE_BESIDE_COUNTS = 0.5
_SHARE_BESIDE_DENSITY = 0.999


@dataclass(frozen=True)
class CandidateSet:
    """What competes on one sample."""

    singles: Sequence[Component]
    mixtures: Sequence[Component]  # each of these grows a mixture of its own kind
    substitutes: Sequence[Component]  # the best mixtures may swap these in as well
    points: Sequence[float]  # values that may get a point mass, the most frequent first
    tries_mixtures: bool = True

    def is_reference(self, components: Sequence[Component]) -> bool:
        """Whether searches may give up against a model of these: one of the mixtures' families.

        If they gave up against any model, a new family would change how the others are fitted.
        """
        families = [component.family for component in self.mixtures]
        return all(part.is_point or part.family in families for part in components)


def fit_candidates(
    problem: Problem, candidates: CandidateSet, most: int | None, rival: float
) -> Iterator[Fit]:
    """Fits of at most `most` components.

    `rival` is a score from elsewhere, which hopeless mixtures give up against.
    """
    search = MixtureSearch(problem)
    limit = most or _MOST_COMPONENTS + len(candidates.points)
    all_points = tuple(candidates.points[: limit - 1])
    singles = _fit_singles(problem, search, candidates, all_points)
    points_of = {result: points for (_, points), result in singles.items()}
    results = list(points_of)
    leader = min(results, key=search.score)
    may_grow = candidates.tries_mixtures and limit > 1 and problem.data.size >= LEAST_FOR_MIXTURES
    if may_grow and candidates.mixtures and is_sound(problem, leader):
        best_score = search.score(leader)
        if rival < math.inf:  # on the coarse cells, all scores differ by about the same amount
            best_score += min(rival - problem.to_fit(leader).bic, 0)
        # A value that recurs on no grid is surely a point, however poor the single families are.
        on_grid = problem.data.discrete or problem.data.resolution
        points = points_of[leader] if on_grid else all_points
        starts = [
            singles.get((component, points)) or _fit_single(problem, search, component, points)
            for component in candidates.mixtures
        ]
        results += _fit_mixtures(search, candidates, results, starts, limit, best_score)
    sound = [result for result in results if is_sound(problem, result)]
    yield from _finished(problem, search, candidates, sound)


def _fit_singles(
    problem: Problem, search: MixtureSearch, candidates: CandidateSet, all_points: tuple[float, ...]
) -> dict[tuple[Component, tuple[float, ...]], SearchResult]:
    """Each single family beside each set of points. Those that mixtures grow from never give up."""
    entries = [(part, points) for points in _point_sets(all_points) for part in candidates.singles]
    references_first = sorted(entries, key=lambda entry: not candidates.is_reference([entry[0]]))
    results = {}
    best_reference = math.inf
    for component, points in references_first:
        to_beat = math.inf if component in candidates.mixtures else best_reference
        result = _fit_single(problem, search, component, points, to_beat)
        results[component, points] = result
        is_ahead = candidates.is_reference([component]) and search.score(result) < best_reference
        if is_ahead and is_sound(problem, result):
            best_reference = search.score(result)
    return {entry: results[entry] for entry in entries}


def _point_sets(points: tuple[float, ...]) -> list[tuple[float, ...]]:
    """Each single family is tried with no point mass, with all of them, and zero-inflated."""
    sets: list[tuple[float, ...]] = [()]
    if points:
        sets.append(points)
    if len(points) > 1 and 0 in points:
        sets.append((0,))
    return sets


def _fit_single(
    problem: Problem,
    search: MixtureSearch,
    component: Component,
    points: Sequence[float],
    to_beat: float = math.inf,
) -> SearchResult:
    """One family, beside point masses at these values."""
    data = problem.data
    summary = problem.extent.summary
    weights = data.counts[np.searchsorted(data.values, points)] / data.size
    weights *= _SHARE_BESIDE_COUNTS if data.discrete else _SHARE_BESIDE_DENSITY
    terms = [
        Term(Component(Deterministic(point)), weight, {"value": point})
        for point, weight in zip(points, weights, strict=True)
    ]
    structure = problem.structure([*(term.component for term in terms), component])
    if points and not data.discrete:  # the density's guess all but ignores the points' values
        summary = summary.reweighted(np.where(np.isin(summary.points, points), 1e-9, 1.0))
    terms.append(guess_term(component, structure.ranges[-1], summary, 1 - weights.sum()))
    start = structure.point(terms)
    rival = search.loss_for(to_beat, structure)
    return bounds.minimise(problem.coarse, structure, start, ROUGH_TOLERANCE, rival)


def _fit_mixtures(
    search: MixtureSearch,
    candidates: CandidateSet,
    singles: Sequence[SearchResult],
    starts: Sequence[SearchResult],
    most: int,
    best_score: float,
) -> list[SearchResult]:
    """The best mixture that grows from each start, and the best of those with substitutes."""
    grown: list[SearchResult] = []
    best_single = min(map(search.score, singles))
    hopeless = min(best_single + _PLAIN_MARGIN, best_score + _POLISH_MARGIN)

    def score_of_two(start: SearchResult) -> float:
        enlarged = search.enlarged(start)
        return search.score(enlarged) if enlarged else math.inf

    # The sooner the best family grows, the more it spares the others. If two components beat every
    # single family, they tell better than one which that is.
    starts = sorted(starts, key=search.score)
    if len(starts[0].structure.components) < most and score_of_two(starts[0]) < best_single:
        starts.sort(key=score_of_two)
    for start in starts:
        if mixtures := search.grow(start, most, best_score):
            best = min(mixtures, key=search.score)
            grown.append(best)
            if search.score(best) < best_score and search.is_large_enough(best):
                most = len(best.structure.components)
            best_score = min(best_score, search.score(best))
            if search.score(grown[0]) > hopeless:
                break
    grown.sort(key=search.score)

    refined = []
    for mixture in grown[:_MOST_REFINED]:
        score = search.score(mixture)
        is_close = score < search.score(grown[0]) + DECISIVE
        possible_gain = DECISIVE * len(mixture.structure.components)
        if is_close and score < best_score + possible_gain:
            changed = search.substitute(mixture, [*candidates.mixtures, *candidates.substitutes])
            if changed is not mixture:
                refined.append(changed)
    return grown + refined


def _finished(
    problem: Problem, search: MixtureSearch, candidates: CandidateSet, results: list[SearchResult]
) -> Iterator[Fit]:
    """The results as fits. Those that might yet win are polished, and held to the sample's mean."""
    surcharges = Surcharges(problem.data)
    best_rough = min(map(search.score, results), default=math.inf)
    best_score = math.inf
    to_beat = math.inf  # the best reference's score on the coarse cells, with its charges
    for result in sorted(results, key=search.score):
        try:
            if search.score(result) < best_rough + _POLISH_MARGIN:
                polished = _polished(problem, result, search.loss_for(to_beat, result.structure))
                fit = _contender(problem, surcharges, polished, best_score)
                best_score = min(best_score, fit.score)
                if candidates.is_reference(result.structure.components):
                    charges = fit.surcharge - penalties.surcharge(result.structure, problem.data)
                    to_beat = min(to_beat, search.score(result) + charges + NEGLIGIBLE)
            else:
                fit = surcharges.charged(_as_fit(problem, result, keeps_mean=False))
        except InputError:  # the parameters ran to where the family has no member
            continue
        yield fit


def _polished(problem: Problem, result: SearchResult, rival: float) -> SearchResult:
    tolerance = ROUGH_TOLERANCE if result.structure.is_mixture else FINE_TOLERANCE
    polished = problem.polish(result, tolerance, rival)
    return polished if is_sound(problem, polished) else result


def _contender(problem: Problem, surcharges: Surcharges, result: SearchResult, rival: float) -> Fit:
    """With its charges, and held to the sample's mean if that pays and might beat the `rival`."""
    fit = _as_fit(problem, result, keeps_mean=False)
    charged = [surcharges.charged(fit)]
    if surcharges.misses_mean(fit.distribution) and fit.score < rival + NEGLIGIBLE:
        held = problem.keep_mean(result)
        if is_sound(problem, held):
            charged.append(surcharges.charged(_as_fit(problem, held, keeps_mean=True)))
    return min(charged, key=lambda fit: fit.score)


def _as_fit(problem: Problem, result: SearchResult, *, keeps_mean: bool) -> Fit:
    usual = problem.structure(result.structure.components)
    return replace(
        problem.to_fit(_left_to_right(problem, result), keeps_mean=keeps_mean),
        surcharge=penalties.surcharge(result.structure, problem.data),
        reason=_MEAN_KEPT if keeps_mean else "",
        warnings=tuple(bounds.runaway_warnings(problem.coarse, usual, result)),
    )


def _left_to_right(problem: Problem, result: SearchResult) -> SearchResult:
    """With the components in the order of their medians, for the reader."""
    if not result.structure.is_mixture:
        return result
    terms = sorted(result.terms, key=lambda term: term.quantiles(np.array(0.5)))
    structure, point = problem.start_at(terms)
    return replace(result, structure=structure, point=point)
