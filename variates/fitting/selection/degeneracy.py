"""Recognising the spurious maxima of a mixture's likelihood.

A component that closes in on a few values makes the likelihood as large as one likes, and says
nothing about the next sample (McLachlan and Peel, Finite Mixture Models, 2000, chapter 3).
"""

import math

import numpy as np

from variates.errors import InputError
from variates.fitting.optimisation.local_search import SearchResult
from variates.fitting.optimisation.objectives import INFEASIBLE
from variates.fitting.optimisation.problem import Problem
from variates.fitting.structures.structure import Term

# Chance alone makes tight clusters of a few values, so a narrow component must describe more.
_LEAST_OBSERVATIONS = 8
_LEAST_DISTINCT = 5
_LEAST_DISTINCT_INTERVALS = 3  # rounded or censored values bound the gain from narrowing
_BROAD = 3  # interquartile ranges, or steps of rounding: no chance cluster is that wide
_FURTHEST = 10  # ranges of the sample; an exponential on its greatest value reaches under 4
_POLE_CLEARANCE = 0.01  # of the distance to the next value; chance puts an end so near once in 100


def is_sound(problem: Problem, result: SearchResult) -> bool:
    """Every observation is possible, and no component has closed in on a few of them."""
    if not result.loss < INFEASIBLE:
        return False
    if not result.structure.is_mixture:
        return True
    try:
        return not any(_is_spurious(problem, term) for term in result.terms)
    except InputError:  # the parameters ran to where the family has no member
        return False


def _is_spurious(problem: Problem, term: Term) -> bool:
    if term.component.family.is_discrete:
        return not term.component.is_point and np.ptp(term.build().support()) == 0
    if _has_pole_on_a_value(problem, term):
        return True
    data = problem.data
    summary = problem.extent.summary
    least = _LEAST_DISTINCT_INTERVALS if data.resolution or data.lows.size else _LEAST_DISTINCT
    if term.weight * data.size >= _LEAST_OBSERVATIONS and problem.covers(term, least):
        return False
    low, high = problem.central_interval(term)
    # A few outliers may have a component, so long as it is vague about where they lie.
    remoteness = abs(low / 2 + high / 2 - summary.quantile(0.5))
    is_broad = high - low > max(_BROAD * summary.width, _BROAD * data.resolution, remoteness / 2)
    # Those few say nothing of what lies far beyond them all, unless censoring hides it.
    reach = _FURTHEST * summary.span
    overreaches = not data.lows.size and (high > summary.high + reach or low < summary.low - reach)
    return overreaches or not is_broad


def _has_pole_on_a_value(problem: Problem, term: Term) -> bool:
    """A fitted end of infinite density can creep up to a value and gain without limit."""
    distribution = term.uncut()
    for end in distribution.support():
        is_fitted = 0 < abs(end) < math.inf
        if is_fitted and distribution.pdf(end) == math.inf:
            distances = np.sort(np.abs(problem.ends - end))
            if distances.size > 1 and distances[0] < _POLE_CLEARANCE * distances[1]:
                return True
    return False
