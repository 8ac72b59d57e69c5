"""The candidates for measurements."""

import math
from collections.abc import Iterator

import numpy as np

from variates import distributions as d
from variates.data import rounding
from variates.data.observations import Observations
from variates.distributions import decomposition
from variates.errors import InputError
from variates.fitting.diagnostics import goodness_of_fit
from variates.fitting.optimisation.problem import Problem
from variates.fitting.phase_type.em import fits_by_size
from variates.fitting.result import Fit
from variates.fitting.selection.bayesian_blocks import fit_histogram
from variates.fitting.selection.candidate_sets import Menu, fit_menu
from variates.fitting.structures.components import Component, Free
from variates.fitting.structures.families import measurements as families

_MOST_POINTS = 8
_PHASES = 8
_FEW_BINS = 8
_LEAST_FOR_BINS = 100
_MINOR_SHARE = 0.05
_MISFIT = 0.005  # a KS distance that is worth giving up the families' tails for


def candidates(data: Observations, most: int | None, rival: float) -> Iterator[Fit]:
    problem = Problem(data)
    menu = _menu(problem)
    histogram, bins = None, math.inf
    # A bin must not stand in for a point, unless it is a minor one and a step of the grid.
    heaviest = data.counts[np.isin(data.values, menu.points)].max(initial=0)
    minor = _MINOR_SHARE * data.size if data.resolution else 0
    if data.size >= _LEAST_FOR_BINS and not data.lows.size and heaviest <= minor:
        histogram = fit_histogram(data)
        bins = histogram.parameter_count / 2
        if bins <= (most or _FEW_BINS):
            rival = min(rival, histogram.score)
            yield histogram
    best = None
    for fit in fit_menu(problem, menu, most, rival):
        best = best or fit
        yield fit
    yield from _erlang_mixture(data, most)
    misfit = goodness_of_fit.sure_distance(data, best.distribution) if best else 0
    if histogram and most is None and bins > _FEW_BINS and misfit > _MISFIT:
        yield histogram


def _erlang_mixture(data: Observations, most: int | None) -> list[Fit]:
    """The best with two or more branches; one branch is a gamma distribution."""
    try:
        fits = fits_by_size(data, _PHASES) if data.size >= 20 and most != 1 else []
    except InputError:  # the values are not those of a phase-type variable
        return []
    mixtures = []
    for fit in fits:
        parts = [part for _, part in decomposition.parts(fit.distribution)]
        means = [part.mean() for part in parts if part.is_continuous]
        on_the_zeros = min(means) < data.resolution / 4  # a branch that has shrunk onto that tie
        if len(means) > 1 and len(parts) <= (most or math.inf) and not on_the_zeros:
            mixtures.append(fit)
    rough = data.grouped(256)
    price = np.log(data.size) / 2
    mixtures.sort(key=lambda f: f.parameter_count * price - rough.log_likelihood(f.distribution))
    return mixtures[:1]


def _menu(problem: Problem) -> Menu:
    data = problem.data
    low, high = problem.ends[[0, -1]]
    exponential, uniform = Component(d.Exponential), Component(d.Uniform)
    bounded = [uniform, Component(d.Triangular), Component(families.StretchedBeta())]
    gamma, lognormal, weibull = Component(d.Gamma), Component(d.Lognormal), Component(d.Weibull)
    skewed = [exponential, gamma, lognormal, weibull]
    shifted = [part.shift(Free()) for part in skewed]
    if not data.is_non_negative:
        normal = Component(d.Normal)
        singles = [normal, Component(families.Student()), *bounded, *shifted]
        growing, spare = [normal], [uniform, *shifted[:2]]
    else:
        normal = Component(d.Normal, mean=Free(low=0)).truncate(low=0)
        singles = [*skewed, normal, Component(families.Lomax()), *bounded]
        singles += [Component(d.Pareto), *shifted] if low > 0 else []
        singles += [Component(d.Beta)] if high <= 1 else []
        growing, spare = [gamma, lognormal, normal], [exponential, weibull, uniform]
    stands_out = rounding.prevalent(data.values, data.counts)
    stands_out |= (data.values == 0) & (data.counts > 1) & (low == 0)
    points = data.values[stands_out][np.argsort(-data.counts[stands_out])[:_MOST_POINTS]]
    if (
        high in points and data.is_non_negative
    ):  # a limit, such as a timeout, that cuts the rest short
        singles += [part.truncate(high=high) for part in skewed]
    return Menu(singles, growing, spare, points.tolist())
