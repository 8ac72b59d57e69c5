"""Fitting everything on a menu: each family alone, beside single points, and in mixtures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from variates.distributions import Deterministic
from variates.errors import InputError
from variates.fitting import descent, penalties
from variates.fitting.components import Component
from variates.fitting.descent import Solution
from variates.fitting.mixtures import Grower
from variates.fitting.penalties import DECISIVE
from variates.fitting.problem import Problem
from variates.fitting.result import Fit
from variates.fitting.structure import Term, guess

_MOST_SMOOTH = 8  # components beside the points, unless the user says otherwise


@dataclass(frozen=True)
class Menu:
    singles: Sequence[Component]
    growing: Sequence[Component]  # each of these grows a mixture of its own kind
    spare: Sequence[Component]  # the best mixture may swap these in as well
    points: Sequence[float]


def fit_menu(problem: Problem, menu: Menu, most: int | None) -> Iterator[Fit]:
    grower, size = Grower(problem), problem.data.size
    limit = most or _MOST_SMOOTH + len(menu.points)
    points = menu.points[: limit - 1]
    options = [[], points] if points else [[]]
    if points[1:] and 0 in points:
        options.append([0])
    families = [[_single(problem, part, option) for part in menu.singles] for option in options]
    found = [solution for family in families for solution in family]
    if size >= 20:
        best = min(range(len(options)), key=lambda i: min(map(grower.score, families[i])))
        starts = [_single(problem, part, options[best]) for part in menu.growing]
        grown: list[Solution] = []
        for start in sorted(starts, key=grower.score):
            record = min(map(grower.score, found + grown))
            chain = grower.grow(start, start.structure.components[-1], limit, record)
            grown += sorted(chain, key=grower.score)[:1]
        grown.sort(key=grower.score)
        close = [s for s in grown[:2] if grower.score(s) < grower.score(grown[0]) + DECISIVE]
        varied = [grower.vary(mixture, [*menu.growing, *menu.spare]) for mixture in close]
        found += grown + [mixture for mixture in varied if mixture not in grown]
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
    return descent.settle(problem.coarse, structure, structure.point(terms), 1e-3)


def _in_order(problem: Problem, solution: Solution) -> Solution:
    """With the components from left to right, for the reader."""
    if solution.structure.alone:
        return solution
    terms = sorted(solution.terms, key=lambda term: term.build().ppf(0.5))
    structure = problem.structure([term.component for term in terms])
    return replace(solution, structure=structure, point=structure.point(terms))
