"""Three ways to search a structure that the user has chosen."""

from collections.abc import Iterator

import numpy as np
import scipy

from variates.data.sample_summary import SampleSummary
from variates.fitting.optimisation import bounds, local_search
from variates.fitting.optimisation.genetic import GeneticSearch
from variates.fitting.optimisation.local_search import ROUGH_TOLERANCE, SearchResult
from variates.fitting.optimisation.objectives import Objective
from variates.fitting.optimisation.problem import Problem
from variates.fitting.structures.components import FACTOR, SHIFT
from variates.fitting.structures.families.family import AnyFamily
from variates.fitting.structures.structure import DEFAULT_SLACK, Structure, guess_term
from variates.support import notices
from variates.support.arrays import Floats

# A short descent is enough to rank the starts, but not surely, so the best few are finished.
_SCREENING_TOLERANCE = 1e-2
_SCREENING_STEPS = 25
_FINALISTS = 3

_STARTS_PER_COMPONENT = 8  # a mixture's local minima multiply with its components
_STARTS_WITH_SHIFT = 4  # a free shift or scale trades off against the shape, in a few minima
_RANDOM_POINTS = 200  # for a family without guesses; each costs one evaluation, and no descent
_RANDOM_STARTS = 4  # the best of those
_REVIVALS = 12  # places at which a lost component is tried again
_LEAST_TIE = 5  # values; a component on fewer has found a cluster of chance
_BACKGROUND_SHARE = 0.2  # of every value, for a component that starts as a broad background
_BACKGROUND_RARITY = 4  # one random start in so many has such a component

_MOST_GENERATIONS = 1000  # SciPy's default
_POPULATION_SD = 0.01  # of the losses, at which all members lie in one basin and a descent can end


def multistart(problem: Problem, structure: Structure, rng: np.random.Generator) -> SearchResult:
    """Give each component a cluster of the sample, descend, and follow the best few to the end."""
    finished = _finished(problem, structure, list(_starts(problem, structure, rng)))
    best = _best_answer(problem, finished)
    if lost := problem.lost(best):
        finished += _finished(problem, best.structure, list(_revivals(problem, best, lost[0])))
        best = _best_answer(problem, finished)
    if problem.lost(best):  # a component on a real tie is more of an answer than a lost one
        best = min([best, *(r for r in finished if _rests_on_ties(problem, r))], key=_loss)
    return best


def _best_answer(problem: Problem, results: list[SearchResult]) -> SearchResult:
    """A component that has collapsed onto a value is likely, but an answer only if all are so."""
    return min(
        [result for result in results if not problem.collapsed(result)] or results, key=_loss
    )


def _rests_on_ties(problem: Problem, result: SearchResult) -> bool:
    return all(term.weight * problem.data.size >= _LEAST_TIE for term in problem.collapsed(result))


def _finished(problem: Problem, structure: Structure, starts: list[Floats]) -> list[SearchResult]:
    """The best starts, followed to their ends until a few have not collapsed."""
    screened: list[SearchResult] = []
    finished: list[SearchResult] = []
    finalists = 0
    with notices.progress("Searching", len(starts) + _FINALISTS) as advance:
        for start in starts:
            screened.append(
                local_search.descend(
                    problem.coarse, structure, start, _SCREENING_TOLERANCE, _SCREENING_STEPS
                )
            )
            advance()
        for result in sorted(screened, key=_loss):
            near = bounds.minimise(problem.coarse, structure, result.point, ROUGH_TOLERANCE)
            finished.append(problem.polish(near))
            if not problem.collapsed(finished[-1]):
                finalists += 1
            advance()
            if finalists == _FINALISTS:
                break
    return finished


def genetic_algorithm(
    problem: Problem, structure: Structure, rng: np.random.Generator, search: GeneticSearch
) -> SearchResult:
    """Strelen's method, with no descent afterwards."""

    def breed(box: Structure, _start: Floats | None = None) -> SearchResult:
        sides = box.upper - box.lower

        def losses(cube: Floats) -> Floats:
            return problem.coarse.losses(box, box.lower + sides * cube)

        point = box.lower + sides * search.minimise(losses, sides.size, rng)
        return _result_at(problem.coarse, box, point)

    return bounds.widening(problem.coarse, breed(structure), breed)


def differential_evolution(
    problem: Problem, structure: Structure, rng: np.random.Generator
) -> SearchResult:
    """SciPy's differential evolution (Storn and Price, 1997), and then a descent."""
    with notices.progress("Evolving") as advance:
        found = scipy.optimize.differential_evolution(
            lambda points: problem.coarse.losses(structure, points.T),
            scipy.optimize.Bounds(structure.lower, structure.upper),
            maxiter=_MOST_GENERATIONS,
            tol=0,
            atol=_POPULATION_SD,
            rng=rng,
            callback=lambda intermediate_result: advance(),
            polish=False,
            updating="deferred",
            vectorized=True,
        )
    return problem.polish(_result_at(problem.coarse, structure, found.x))


def _loss(result: SearchResult) -> float:
    return result.loss


def _result_at(objective: Objective, structure: Structure, point: Floats) -> SearchResult:
    return SearchResult(structure, point, float(objective.losses(structure, point[None])[0]))


def _starts(problem: Problem, structure: Structure, rng: np.random.Generator) -> Iterator[Floats]:
    """One start that needs no luck, and then random ones."""
    summary = problem.extent.summary
    count = len(structure.components)
    yield _start(structure, summary, _quantile_clusters(summary, count), DEFAULT_SLACK)
    for _ in range(_start_count(structure) - 1):
        clusters = _random_clusters(summary, count, rng)
        slack = rng.exponential() ** 2  # often tiny, and now and then several deviations
        yield _start(structure, summary, clusters, slack)
    lacks_guess = any(isinstance(part.family, AnyFamily) for part in structure.components)
    if lacks_guess and structure.lower.size:
        size = (_RANDOM_POINTS, structure.lower.size)
        points = rng.uniform(structure.lower, structure.upper, size)
        best_first = np.argsort(problem.coarse.losses(structure, points))
        yield from points[best_first[:_RANDOM_STARTS]]


def _revivals(problem: Problem, result: SearchResult, lost: int) -> Iterator[Floats]:
    """The same model, with its lost component on each of some short runs of neighbouring values."""
    structure = result.structure
    summary = problem.extent.summary
    ranks = np.arange(summary.points.size)
    length = max(ranks.size // _REVIVALS, 1)
    for first in range(0, max(ranks.size - length, 1), length):
        run = ((ranks >= first) & (ranks <= first + length)).astype(float)
        terms = result.terms
        terms[lost] = guess_term(
            structure.components[lost],
            structure.ranges[lost],
            summary.reweighted(run),
            weight=run @ summary.shares / 2,
        )
        yield structure.point(terms)


def _start_count(structure: Structure) -> int:
    if structure.is_mixture:
        return _STARTS_PER_COMPONENT * len(structure.components)
    if any(SHIFT in ranges or FACTOR in ranges for ranges in structure.ranges):
        return _STARTS_WITH_SHIFT
    return 1


def _start(
    structure: Structure, summary: SampleSummary, clusters: list[Floats], slack: float
) -> Floats:
    """The point at which each component roughly describes its cluster."""
    terms = []
    for part, ranges, cluster in zip(structure.components, structure.ranges, clusters, strict=True):
        weight = cluster @ summary.shares
        terms.append(guess_term(part, ranges, summary.reweighted(cluster), weight, slack))
    return structure.point(terms)


def _quantile_clusters(summary: SampleSummary, count: int) -> list[Floats]:
    """Equal parts of the sample, from left to right."""
    levels = np.cumsum(summary.shares) - summary.shares / 2
    return _memberships(np.floor(levels * count), count, background=None)


def _random_clusters(summary: SampleSummary, count: int, rng: np.random.Generator) -> list[Floats]:
    """Each value joins the nearest of some centres, drawn as in k-means++.

    Arthur and Vassilvitskii (2007) draw each centre in proportion to its squared distance from the
    nearest one so far, which finds separate modes. Powers of 0 and 1 find overlapping modes too.
    """
    centres = [rng.choice(summary.points, p=summary.shares)]
    power = rng.choice([0, 1, 2])
    for _ in range(count - 1):
        distances = np.abs(summary.points[:, None] - centres).min(axis=1) / summary.span
        odds = summary.shares * (distances**power + 1e-12)  # not all 0, even if all are centres
        centres.append(rng.choice(summary.points, p=odds / odds.sum()))
    nearest = np.abs(summary.points[:, None] - centres).argmin(axis=1)
    labels = rng.permutation(count)[nearest]
    return _memberships(labels, count, background=int(rng.integers(_BACKGROUND_RARITY * count)))


def _memberships(labels: np.ndarray, count: int, background: int | None) -> list[Floats]:
    """Each component's share of each value. An empty one spreads over all, as `background` does."""
    clusters = []
    for index in range(count):
        members = labels == index
        if members.any() and index != background:
            clusters.append(members.astype(float))
        else:
            clusters.append(np.full(labels.size, _BACKGROUND_SHARE))
    return clusters
