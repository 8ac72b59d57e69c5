"""Fitting everything on a menu: each family alone, beside single points, and in mixtures."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from variates.distributions import Deterministic
from variates.errors import InputError
from variates.fitting.optimisation import local_search
from variates.fitting.optimisation.local_search import Solution
from variates.fitting.optimisation.problem import Problem
from variates.fitting.result import Fit
from variates.fitting.selection import penalties
from variates.fitting.selection.mixture_growth import Grower
from variates.fitting.selection.penalties import DECISIVE
from variates.fitting.structures.components import Component
from variates.fitting.structures.structure import Term, guess

_MOST_SMOOTH = 8  # components beside the points, unless the user says otherwise
_LEAST_FOR_MIXTURES = 20


@dataclass(frozen=True)
class Menu:
    singles: Sequence[Component]
    growing: Sequence[Component]  # each of these grows a mixture of its own kind
    spare: Sequence[Component]  # the best mixture may swap these in as well
    points: Sequence[float]


def fit_menu(problem: Problem, menu: Menu, most: int | None, rival: float) -> Iterator[Fit]:
    """Best first. `rival` is a score from elsewhere, which hopeless mixtures give up against."""
    grower = Grower(problem)
    limit = most or _MOST_SMOOTH + len(menu.points)
    points = menu.points[: limit - 1]
    options = [[], points] if points else [[]]
    if points[1:] and 0 in points:
        options.append([0])
    found = [_single(problem, part, option) for option in options for part in menu.singles]
    leader = min(found, key=grower.score)
    if problem.data.size >= _LEAST_FOR_MIXTURES and grower.is_sound(leader):
        record = grower.score(leader)
        if rival < math.inf:  # on the coarse cells, all scores differ by about the same amount
            record += min(rival - problem.result(leader).bic, 0)
        # A value that recurs on no grid is surely a point, however poor the single families are.
        if problem.data.discrete or problem.data.resolution:
            points = options[found.index(leader) // len(menu.singles)]
        starts = [_single(problem, part, points) for part in menu.growing]
        found += _mixtures(grower, menu, sorted(starts, key=grower.score), limit, record)
    found = sorted(filter(grower.is_sound, found), key=grower.score)
    for solution in found:
        # Whatever is far behind on the coarse cells is left as it is.
        if grower.score(solution) < grower.score(found[0]) + 3 * DECISIVE:
            polished = problem.polish(solution, 1e-8 if solution.structure.alone else 1e-3)
            solution = polished if grower.is_sound(polished) else solution
        try:
            fit = problem.result(_in_order(problem, solution))
        except InputError:  # the parameters ran to where the family has no member
            continue
        yield replace(fit, surcharge=penalties.surcharge(solution.structure, problem.data))


def _mixtures(
    grower: Grower, menu: Menu, starts: Sequence[Solution], most: int, record: float
) -> list[Solution]:
    grown: list[Solution] = []
    for start in starts:
        if chain := grower.grow(start, start.structure.components[-1], most, record):
            grown.append(min(chain, key=grower.score))
            record = min(record, grower.score(grown[-1]))
    grown.sort(key=grower.score)
    close = [s for s in grown[:2] if grower.score(s) < grower.score(grown[0]) + DECISIVE]
    hopeful = [s for s in close if grower.score(s) < record + DECISIVE * len(s.structure.axes)]
    varied = [grower.vary(mixture, [*menu.growing, *menu.spare]) for mixture in hopeful]
    return grown + [mixture for mixture in varied if mixture not in grown]


def _single(problem: Problem, component: Component, points: Sequence[float]) -> Solution:
    """One family, beside single points that start with all the values that are theirs."""
    data, spread = problem.data, problem.extent.spread
    shares = data.counts[np.searchsorted(data.values, points)] / data.size
    shares = shares / 2 if data.discrete else 0.999 * shares
    parts = [Component(Deterministic(point)) for point in points]
    terms = [Term(p, s, {"value": x}) for p, s, x in zip(parts, shares, points, strict=True)]
    structure = problem.structure([*parts, component])
    if points and not data.discrete:
        spread = spread.reweighted(np.where(np.isin(spread.points, points), 1e-9, 1.0))
    terms.append(guess(component, structure.axes[-1], spread, 1 - shares.sum()))
    return local_search.settle(problem.coarse, structure, structure.point(terms), 1e-3)


def _in_order(problem: Problem, solution: Solution) -> Solution:
    """With the components from left to right, for the reader."""
    if solution.structure.alone:
        return solution
    terms = sorted(solution.terms, key=lambda term: term.build().ppf(0.5))
    structure = problem.structure([term.component for term in terms])
    return replace(solution, structure=structure, point=structure.point(terms))
