"""Searches that end on a bound: widening the automatic ones, and reporting those that remain."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from variates.fitting.optimisation import local_search
from variates.fitting.optimisation.local_search import SearchResult
from variates.fitting.optimisation.objectives import INFEASIBLE, Objective
from variates.fitting.structures.components import Free
from variates.fitting.structures.structure import Bound, Structure
from variates.support.arrays import Booleans, Floats

_MOST_WIDENINGS = 12  # each is tenfold; a search that goes further is heading for a limit
_LEAST_GAIN = 0.01  # in log-likelihood, that a widening must promise
_LEAST_WEIGHT = 1e-3  # the parameters of a lighter component drift, and do no harm

# A coordinate is about a logarithm. With a standard error of 3 it is not known to a factor of 20.
_UNDETERMINED_VARIANCE = 9
_RIDGE = 1e-6  # keeps the information invertible


def minimise(
    objective: Objective,
    structure: Structure,
    point: Floats,
    tolerance: float,
    rival: float = math.inf,
) -> SearchResult:
    """The nearest minimum, even if it lies beyond the automatic bounds."""
    search = partial(local_search.minimise, objective, tolerance=tolerance, rival=rival)
    return widening(objective, search(structure, point), search, rival)


def widening(
    objective: Objective,
    result: SearchResult,
    search: Callable[[Structure, Floats], SearchResult],
    rival: float = math.inf,
) -> SearchResult:
    """Search again, from the same model, for as long as automatic bounds hold the result back."""
    for _ in range(_MOST_WIDENINGS):
        structure = result.structure
        reached = [bound for bound in structure.reached(result.point) if bound.is_movable]
        if not reached or not result.loss < INFEASIBLE:
            break
        _, gradient, hessian = objective.derivatives(structure, result.point)
        # However small the gain, it is worth having if an optimum is in sight, and not a limit.
        least_slopes = np.where(_is_undetermined(hessian), _LEAST_GAIN, 0)
        pressed = [
            bound
            for bound in reached
            if bound.range.whole  # it has no gradient, so only trying tells
            or -bound.side * gradient[bound.column] > least_slopes[bound.column]
        ]
        if not pressed:
            break
        wider = structure.widened(pressed)
        found = search(wider, wider.point(result.terms))
        if not found.loss < result.loss:
            break
        least_gain = max(_LEAST_GAIN, (found.loss - rival) / _MOST_WIDENINGS)
        is_worthwhile = found.loss < result.loss - least_gain
        result = found
        if not is_worthwhile:
            break
    return result


def runaway_warnings(objective: Objective, usual: Structure, result: SearchResult) -> Iterator[str]:
    """For parameters that left their `usual` range, or reached its edge, and found no optimum."""
    structure = result.structure
    terms = result.terms
    outside = [bound for bound in usual.reached(usual.point(terms)) if bound.is_movable]
    if not outside:
        return
    _, _, hessian = objective.derivatives(structure, result.point)
    is_undetermined = _is_undetermined(hessian)
    held = {bound.column for bound in structure.reached(result.point)}
    for bound in outside:
        term = terms[bound.index]
        if bound.side < 0 and bound.range.low == 0 <= term.values[bound.name]:
            continue  # a support that was free to start below 0 is best as it is
        is_vague = not bound.range.whole and is_undetermined[bound.column]
        if (bound.column in held or is_vague) and term.weight > _LEAST_WEIGHT:
            yield (
                f"{_subject(bound, result)} ran to {term.values[bound.name]:.3g}, and the data "
                "set it no limit; another family may suit them better"
            )


def given_bound_warnings(result: SearchResult) -> Iterator[str]:
    """For parameters and weights that ended on a bound which the user set."""
    terms = result.terms
    for bound in result.structure.reached(result.point):
        term = terms[bound.index]
        if _is_given(bound, result) and bound.range.low < bound.range.high:
            yield _held_back(_subject(bound, result), term.values[bound.name])
    for term in terms:
        least, most = term.component.weight
        given = [limit for limit in (least, most) if 0 < limit < 1]
        if least < most and np.isclose(term.weight, given, rtol=_LEAST_WEIGHT).any():
            yield _held_back(f"the weight of {term.component.name}", term.weight)


def natural_bound_notes(result: SearchResult) -> Iterator[str]:
    """For parameters that rest where the family or the sample's extreme value stops them."""
    terms = result.terms
    for bound in result.structure.reached(result.point):
        if not bound.is_movable and not _is_given(bound, result):
            value = terms[bound.index].values[bound.name]
            extreme = "least" if bound.side < 0 else "greatest"
            subject = _subject(bound, result)
            yield f"The fitted {subject} is {value:.6g}, the {extreme} value allowed."


def _is_undetermined(hessian: Floats) -> Booleans:
    """For each coordinate, by its variance: the inverse information, without the search's ridge."""
    information = np.nan_to_num(hessian) - (1 - _RIDGE) * np.eye(len(hessian))
    return ~(np.linalg.pinv(information, rcond=0).diagonal() < _UNDETERMINED_VARIANCE)


def _is_given(bound: Bound, result: SearchResult) -> bool:
    free = result.structure.components[bound.index].settings[bound.name]
    return isinstance(free, Free) and (free.low if bound.side < 0 else free.high) is not None


def _subject(bound: Bound, result: SearchResult) -> str:
    return f"{bound.name.lstrip('.')} of {result.structure.components[bound.index].name}"


def _held_back(subject: str, value: float) -> str:
    return (
        f"{subject} ended at {value:.4g}, a bound that was given; "
        "widen the bound, or fix the value there if it is meant"
    )
