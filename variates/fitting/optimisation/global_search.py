"""Three ways to search a structure that the user has chosen."""

from collections.abc import Iterator

import numpy as np
import scipy

from variates.data.sample_summary import SampleSummary
from variates.fitting.optimisation import local_search
from variates.fitting.optimisation.genetic import GeneticSearch
from variates.fitting.optimisation.local_search import Solution
from variates.fitting.optimisation.objectives import Objective
from variates.fitting.optimisation.problem import Problem
from variates.fitting.structures.components import FACTOR, SHIFT
from variates.fitting.structures.families.family import AnyFamily
from variates.fitting.structures.structure import Structure, guess
from variates.support import notices
from variates.support.arrays import Floats

_FINALISTS = 3
_GENERATIONS = 1000


def from_starts(problem: Problem, structure: Structure, rng: np.random.Generator) -> Solution:
    """Give each component a slice of the sample, descend, and follow the best few to the end."""
    starts, tried = list(_starts(problem, structure, rng)), []
    finalists: list[Solution] = []
    spikes: list[Solution] = []  # on a tie: likely, but no answer
    with notices.progress("Searching", len(starts) + _FINALISTS) as advance:
        for start in starts:
            tried.append(local_search.descend(problem.coarse, structure, start, 1e-2, steps=25))
            advance()
        for solution in sorted(tried, key=_loss):
            near = local_search.settle(problem.coarse, structure, solution.point, 1e-3)
            finished = problem.polish(near)
            (spikes if problem.collapsed(finished) else finalists).append(finished)
            advance()
            if len(finalists) == _FINALISTS:
                break
    return min(finalists or spikes, key=_loss)


def by_breeding(
    problem: Problem, structure: Structure, rng: np.random.Generator, search: GeneticSearch
) -> Solution:
    """The paper's method, with no descent afterwards."""
    sides = structure.upper - structure.lower

    def losses(cube: Floats) -> Floats:
        return problem.coarse.losses(structure, structure.lower + sides * cube)

    point = structure.lower + sides * search.minimise(losses, sides.size, rng)
    return _solution(problem.coarse, structure, point)


def by_evolution(problem: Problem, structure: Structure, rng: np.random.Generator) -> Solution:
    """SciPy's differential evolution, and then a descent."""
    with notices.progress("Evolving", None) as advance:
        found = scipy.optimize.differential_evolution(
            lambda points: problem.coarse.losses(structure, points.T),
            scipy.optimize.Bounds(structure.lower, structure.upper),
            maxiter=_GENERATIONS,
            tol=0,
            atol=0.01,
            rng=rng,
            callback=lambda intermediate_result: advance(),
            polish=False,
            updating="deferred",
            vectorized=True,
        )
    return problem.polish(_solution(problem.coarse, structure, found.x))


def _loss(solution: Solution) -> float:
    return solution.loss


def _solution(objective: Objective, structure: Structure, point: Floats) -> Solution:
    return Solution(structure, point, float(objective.losses(structure, point[None])[0]))


def _starts(problem: Problem, structure: Structure, rng: np.random.Generator) -> Iterator[Floats]:
    spread, count = problem.extent.spread, len(structure.components)
    unknown = any(isinstance(part.family, AnyFamily) for part in structure.components)
    moves = any({SHIFT, FACTOR} & own.keys() for own in structure.axes)
    for attempt in range(8 * count if count > 1 else 4 if moves else 1):
        slices = _slices(spread, count, rng if attempt else None)
        slack = rng.exponential() ** 2 if attempt else 0.05
        parts = zip(structure.components, structure.axes, slices, strict=True)
        yield structure.point(
            [
                guess(component, own, spread.reweighted(share), share @ spread.shares, slack)
                for component, own, share in parts
            ]
        )
    if unknown and structure.lower.size:  # no guess is to be had, so the best of a crowd must do
        crowd = rng.uniform(structure.lower, structure.upper, (200, structure.lower.size))
        yield from crowd[np.argsort(problem.coarse.losses(structure, crowd))[:4]]


def _slices(spread: SampleSummary, count: int, rng: np.random.Generator | None) -> list[Floats]:
    """The share of each point that each component takes: equal slices in order, or random ones."""
    levels = np.cumsum(spread.shares) - spread.shares / 2
    if rng is None:
        owner = np.floor(levels * count)
    else:
        # Centres that lie far apart find separate modes; random ones find overlapping modes.
        centres, eagerness = [rng.choice(spread.points, p=spread.shares)], rng.choice([0, 1, 2])
        for _ in range(count - 1):
            distances = np.abs(spread.points[:, None] - centres).min(axis=1) / spread.span
            odds = spread.shares * (distances**eagerness + 1e-12)
            centres.append(rng.choice(spread.points, p=odds / odds.sum()))
        owner = rng.permutation(count)[np.abs(spread.points[:, None] - centres).argmin(axis=1)]
    slices = [(owner == index).astype(float) for index in range(count)]
    # A component that is left with nothing, and now and then another, spreads over everything.
    wide = rng.integers(4 * count) if rng else None
    return [s if s.any() and i != wide else np.full_like(s, 0.2) for i, s in enumerate(slices)]
