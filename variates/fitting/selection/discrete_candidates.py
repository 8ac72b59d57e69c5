"""The candidates for discrete values."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from variates import distributions as d
from variates.data import rounding
from variates.data.observations import Observations
from variates.fitting.optimisation.problem import Problem
from variates.fitting.result import Fit
from variates.fitting.selection import penalties
from variates.fitting.selection.candidate_sets import Menu, fit_menu
from variates.fitting.selection.irregular import fit_irregular
from variates.fitting.structures.components import Component, Free

_MOST_IRREGULAR = 256  # components, unless the user says otherwise


def irregular_candidates(data: Observations, most: int | None) -> Iterator[Fit]:
    """The models that follow the counts value by value."""
    if data.lows.size:
        return
    grid = _Grid.of(data)
    if data.rows <= min(most or _MOST_IRREGULAR, data.size / 2) or not (grid or most):
        yield _table(data, grid)
    if grid:
        yield grid.restored(fit_irregular(grid.counted(data), most or _MOST_IRREGULAR), data)


def candidates(data: Observations, most: int | None, rival: float) -> Iterator[Fit]:
    if grid := _Grid.of(data):
        problem = Problem(grid.counted(data))
        fits = fit_menu(problem, _menu(problem), most, rival)
        yield from (grid.restored(fit, data) for fit in fits)


def _menu(problem: Problem) -> Menu:
    data, spread = problem.data, problem.extent.spread
    low, high = problem.ends[[0, -1]]
    families = [Component(f) for f in (d.Poisson, d.Geometric, d.NegativeBinomial, d.Binomial)]
    moved = [part.shift(low) for part in families] if low else families
    if _is_rating(data):
        binomial = Component(d.Binomial, n=high - low)
        binomial = binomial.shift(low) if low else binomial
        singles = [binomial, Component(d.DiscreteUniform, low=low, high=high)]
        singles += [part.truncate(high=high) for part in moved[:3]]
        return Menu(singles, [binomial], [], [0] * bool(low == 0))

    def starting_at(origin: float, parts: Sequence[Component]) -> list[Component]:
        origin = min(max(round(origin), problem.extent.floor), low)
        if origin == 1:  # as natural a start as 0, so it is no parameter
            return [part.shift(1) for part in parts]
        return [part.shift(Free(origin, origin)) for part in parts] if origin else []

    if high - low > 100 and spread.sd**2 > spread.mean:  # no binomial fits, and its search is slow
        families, moved = families[:3], moved[:3]
    singles = [*(families if low >= 0 else []), *starting_at(low, families)]
    # These two origins give a Poisson the sample's variance, and a binomial no skew.
    singles += starting_at(spread.mean - spread.sd**2, families[:1])
    singles += starting_at(spread.mean - 2 * spread.sd**2, [Component(d.Binomial)])
    singles.append(Component(d.DiscreteUniform))
    if low == 1:
        singles += [part.truncate(low=Free(1, 1)) for part in (families[0], families[2])]
    starts_abruptly = spread.points[0] == low and spread.shares[0] * data.size >= 10
    base = moved if starts_abruptly or not 0 <= low <= 3 * spread.sd else families
    return Menu(singles, [base[0], base[2]], base[1::2], [0] * bool(0 in data.values))


def _is_rating(data: Observations) -> bool:
    """A few values that stop abruptly at the top, or lie in 1 to 5: nothing is beyond them."""
    if data.lows.size:
        return False
    low, high = data.values[[0, -1]]
    full_at_top = data.counts[-1] >= max(5, 0.05 * data.size)
    return bool((low >= 1 and high <= 5) or (high - low <= 10 and full_at_top))


def _table(data: Observations, grid: "_Grid | None") -> Fit:
    places = round(np.ptp(data.values) / grid.step) + 1 if grid else data.rows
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
    """Values at equal steps, which are fitted as the integers that count those steps."""

    origin: float
    step: float
    refit: Callable[[Observations], d.Distribution] | None = None

    @classmethod
    def of(cls, data: Observations) -> "_Grid | None":
        """None if the values are too few to show a grid, or are tenths, which do not add up."""
        ends = data.ends()
        if data.lows.size and rounding.is_whole(ends):  # the edges of bins say nothing of a step
            return cls(0.0, 1.0)
        if not (step := rounding.grid_step(ends)) or np.abs(ends).max() / step > 2**50:
            return None
        origin = float(ends[0] % step)
        exact = (np.rint((ends - origin) / step) * step + origin == ends).all()
        return cls(origin, step) if exact and (rounding.is_whole(ends) or ends.size > 3) else None

    def counted(self, data: Observations) -> Observations:
        values, lows, highs = (
            np.rint((x - self.origin) / self.step) for x in (data.values, data.lows, data.highs)
        )
        if values.min(initial=0) >= 0 and (lows >= -1).all():  # "above -1" is no negative count
            lows = np.where(lows == -1, -math.inf, lows)
        return data.replace(values=values, lows=lows, highs=highs, discrete=True, resolution=0.0)

    def restored(self, fit: Fit, data: Observations) -> Fit:
        distribution = fit.distribution.scale(self.step).shift(self.origin)
        return replace(
            fit, distribution=distribution, data=data, refit=replace(self, refit=fit.refit)
        )

    def __call__(self, data: Observations) -> d.Distribution:
        assert self.refit is not None
        return self.refit(self.counted(data)).scale(self.step).shift(self.origin)
