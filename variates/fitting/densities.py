"""The candidates for measurements."""

import math
from collections.abc import Iterator

import numpy as np

from variates import distributions as d
from variates.errors import InputError
from variates.fitting import goodness, rounding
from variates.fitting.blocks import fit_histogram
from variates.fitting.components import Component, Free
from variates.fitting.families import measurements as families
from variates.fitting.menus import Menu, fit_menu
from variates.fitting.observations import Observations
from variates.fitting.phases.em import fits_by_size
from variates.fitting.problem import Problem
from variates.fitting.result import Fit

_MOST_POINTS = 8
_PHASES = 8
_FEW_BINS = 8
_MISFIT = 0.005  # a KS distance that is worth giving up the families' tails for


def candidates(data: Observations, most: int | None) -> Iterator[Fit]:
    problem = Problem(data)
    menu = _menu(problem)
    fits = list(fit_menu(problem, menu, most))
    yield from fits
    yield from _erlang_mixture(data, most)
    # A bin must not stand in for a point, as it could where the values lie on no grid.
    if fits and data.size >= 100 and not data.lows.size and (data.resolution or not menu.points):
        histogram = fit_histogram(data)
        rough = goodness.sure_distance(data, fits[0].distribution) > _MISFIT
        if histogram.parameter_count / 2 <= (most or (math.inf if rough else _FEW_BINS)):
            yield histogram


def _erlang_mixture(data: Observations, most: int | None) -> list[Fit]:
    """The best with two or more branches; one branch is a gamma distribution."""
    try:
        fits = fits_by_size(data, _PHASES) if data.size >= 20 and most != 1 else []
    except InputError:  # the values are not those of a phase-type variable
        return []
    mixtures = []
    for fit in fits:
        parts = [part for _, part in fit.distribution._parts()]
        if sum(part.is_continuous for part in parts) > 1 and len(parts) <= (most or math.inf):
            mixtures.append(fit)
    rough = data.grouped(256)
    price = np.log(data.size) / 2
    mixtures.sort(key=lambda f: f.parameter_count * price - rough.log_likelihood(f.distribution))
    return mixtures[:1]


def _menu(problem: Problem) -> Menu:
    data = problem.data
    low, high = problem.ends[[0, -1]]
    bounded = [d.Uniform, d.Triangular, families.StretchedBeta()]
    skewed = [Component(family) for family in (d.Gamma, d.Lognormal, d.Weibull)]
    shifted = [part.shift(Free()) for part in (Component(d.Exponential), *skewed)]
    normal = Component(d.Normal)
    if low < 0:
        singles = [normal, *map(Component, [families.Student(), *bounded]), *shifted]
        growing, spare = [normal], [Component(d.Uniform), *shifted[:2]]
    else:
        normal = Component(d.Normal, mean=Free(low=0)).truncate(low=0)
        others = [d.Pareto] * bool(low > 0) + [families.Lomax(), *bounded]
        others += [d.Beta] * bool(high <= 1)
        singles = [Component(d.Exponential), *skewed, normal, *map(Component, others)]
        singles += shifted if low > 0 else []
        growing, spare = [*skewed[:2], normal], [singles[0], skewed[2], Component(d.Uniform)]
    stands_out = rounding.prevalent(data.values, data.counts)
    stands_out |= (data.values == 0) & (data.counts > 1) & (low == 0)
    points = data.values[stands_out][np.argsort(-data.counts[stands_out])[:_MOST_POINTS]]
    if high in points and low >= 0:  # a limit, such as a timeout, that cuts the rest short
        singles += [part.truncate(high=high) for part in (Component(d.Exponential), *skewed)]
    return Menu(singles, growing, spare, points.tolist())
