"""The models that an automatic fit tries: one menu for measurements, and one for counts."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from variates import distributions as d
from variates.errors import InputError
from variates.fitting import descent, penalties, rounding
from variates.fitting.components import Component, Free
from variates.fitting.descent import Solution
from variates.fitting.families import measurements
from variates.fitting.irregular import fit_irregular
from variates.fitting.mixtures import Grower
from variates.fitting.observations import Observations
from variates.fitting.problem import Problem
from variates.fitting.result import Fit
from variates.fitting.structure import Term, guess

_MOST_SMOOTH = 8  # components of a mixture of families, unless the user says otherwise
_MOST_IRREGULAR = 256
_MOST_POINTS = 8  # beside a density


@dataclass(frozen=True)
class _Menu:
    singles: Sequence[Component]
    growing: Sequence[Component]  # each of these grows a mixture of its own kind
    spare: Sequence[Component]  # and the best mixture may swap any of these in too
    points: Sequence[float]


def for_measurements(data: Observations, most: int | None) -> Iterator[Fit]:
    problem = Problem(data)
    low, high = problem.ends[[0, -1]]
    bounded = [d.Uniform, d.Triangular, measurements.StretchedBeta()]
    skewed = [Component(family) for family in (d.Gamma, d.Lognormal, d.Weibull)]
    shifted = [part.shift(Free()) for part in (Component(d.Exponential), *skewed)]
    normal = Component(d.Normal)
    if low < 0:
        singles = [normal, *map(Component, [measurements.Student(), *bounded]), *shifted]
        growing, spare = [normal], [Component(d.Uniform), *shifted[:2]]
    else:
        normal = normal.truncate(low=0)
        others = [d.Pareto] * bool(low > 0) + [measurements.Lomax(), *bounded]
        others += [d.Beta] * bool(high <= 1)
        singles = [Component(d.Exponential), *skewed, normal, *map(Component, others)]
        singles += shifted if low > 0 else []
        growing, spare = [*skewed[:2], normal], [singles[0], skewed[2], Component(d.Uniform)]
    stands_out = rounding.prevalent(data.values, data.counts)
    stands_out |= (data.values == 0) & (data.counts > 1) & (low == 0)
    points = data.values[stands_out][np.argsort(-data.counts[stands_out])[:_MOST_POINTS]]
    yield from _fits(problem, _Menu(singles, growing, spare, points.tolist()), most)


def for_counts(data: Observations, most: int | None) -> Iterator[Fit]:
    """For whole numbers. Other discrete values are first counted off on their grid."""
    ends = data.ends()
    step = rounding.grid_step(ends)
    if not data.lows.size and (
        data.rows <= (most or _MOST_IRREGULAR) or not rounding.is_whole(ends)
    ):
        yield _table(data, step)
    if step == 0 or (ends[-1] - ends[0]) / step > 2**50:
        return
    grid = _Grid(ends[0] % step, step)
    steps = grid.counted(data)
    fits = _fits(problem := Problem(steps), _count_menu(problem), most)
    yield from (grid.restored(fit, data) for fit in fits)
    if not data.lows.size:
        yield grid.restored(fit_irregular(steps, most or _MOST_IRREGULAR), data)


def _count_menu(problem: Problem) -> _Menu:
    data, spread = problem.data, problem.extent.spread
    low, high = problem.ends[[0, -1]]
    families = [Component(f) for f in (d.Poisson, d.Geometric, d.NegativeBinomial, d.Binomial)]
    if _is_rating(data):
        binomial = Component(d.Binomial, n=high - low).shift(low)
        cut = [part.shift(low).truncate(high=high) for part in families[:3]]
        singles = [binomial, Component(d.DiscreteUniform, low=low, high=high), *cut]
        return _Menu(singles, [binomial], [], [0] * bool(low == 0))

    def starting_at(origin: float, parts: Sequence[Component]) -> list[Component]:
        origin = min(max(round(origin), problem.extent.floor), low)
        return [part.shift(Free(origin, origin)) for part in parts] if origin else []

    plain = families if low >= 0 else []
    shifted = starting_at(low, families)
    singles = [*plain, *shifted, Component(d.DiscreteUniform)]
    # These two origins give a Poisson the sample's variance, and a binomial no skew.
    singles += starting_at(spread.mean - spread.sd**2, families[:1])
    singles += starting_at(spread.mean - 2 * spread.sd**2, families[3:])
    if low == 1:
        singles += [part.truncate(low=1) for part in (families[0], families[2])]
    base = plain if 0 <= low <= 3 * spread.sd else [part.shift(low) for part in families]
    return _Menu(singles, [base[0], base[2]], [base[1], base[3]], [0] * bool(0 in data.values))


def _is_rating(data: Observations) -> bool:
    """A few values that stop abruptly at the top, or run within 1 to 5: nothing lies beyond them."""
    if data.lows.size:
        return False
    low, high = data.values[[0, -1]]
    full_at_top = data.counts[-1] >= max(5, 0.05 * data.size)
    return bool((low >= 1 and high <= 5) or (high - low <= 10 and full_at_top))


def _fits(problem: Problem, menu: _Menu, most: int | None) -> Iterator[Fit]:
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
        starts = ((_single(problem, part, options[best]), part) for part in menu.growing)
        grown = [mixture for start, part in starts if (mixture := grower.grow(start, part, limit))]
        found += grown
        if grown:
            found.append(grower.vary(min(grown, key=grower.score), [*menu.growing, *menu.spare]))
    found = sorted(filter(grower.is_sound, found), key=grower.score)
    for solution in found:
        # Whatever is far behind on the coarse cells is left as it is.
        if grower.score(solution) < grower.score(found[0]) + 3 * penalties.DECISIVE:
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
    shares = shares / 2 if data.discrete else np.minimum(shares, 0.999 * shares)
    parts = [Component(d.Deterministic(point)) for point in points]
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


def _table(data: Observations, step: float) -> Fit:
    places = (data.values[-1] - data.values[0]) / step + 1 if step else data.size
    # Saying which places are taken costs the log of the number of ways to choose them.
    ways = (
        math.lgamma(places + 1) - math.lgamma(places - data.rows + 1) - math.lgamma(data.rows + 1)
    )
    return Fit(
        distribution=_frequencies(data),
        name="frequency table",
        parameter_count=data.rows - 1,
        data=data,
        surcharge=2 * ways + penalties.for_few_values(data.rows - 1, data),
        refit=_frequencies,
    )


def _frequencies(data: Observations) -> d.Distribution:
    return d.Discrete(data.values, data.counts)


@dataclass(frozen=True)
class _Grid:
    origin: float
    step: float
    refit: Callable[[Observations], d.Distribution] | None = None

    def counted(self, data: Observations) -> Observations:
        values, lows, highs = (
            np.rint((x - self.origin) / self.step) for x in (data.values, data.lows, data.highs)
        )
        return data.replace(values=values, lows=lows, highs=highs, discrete=True, resolution=0.0)

    def restored(self, fit: Fit, data: Observations) -> Fit:
        distribution = fit.distribution.scale(self.step).shift(self.origin)
        return replace(
            fit, distribution=distribution, data=data, refit=replace(self, refit=fit.refit)
        )

    def __call__(self, data: Observations) -> d.Distribution:
        assert self.refit is not None
        return self.refit(self.counted(data)).scale(self.step).shift(self.origin)
