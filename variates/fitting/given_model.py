"""Fitting a structure that the user has chosen."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from variates.data.observations import Observations
from variates.errors import ConvergenceError, InputError
from variates.fitting.optimisation import global_search
from variates.fitting.optimisation.genetic import GeneticSearch
from variates.fitting.optimisation.local_search import SearchResult
from variates.fitting.optimisation.problem import Problem
from variates.fitting.result import Fit
from variates.fitting.structures.components import Component, Free
from variates.fitting.structures.families.family import Role
from variates.fitting.structures.model_argument import components_of

_NEAR_BOUND = 1e-3  # relative: a search that is heading for a bound may stop just short of it
_NEGLIGIBLE_WEIGHT = 1e-3  # the parameters of so light a component drift, and do no harm
_AIMS = {
    "likelihood": "maximum likelihood",
    "cdf": "least squares on the cdf",
    "pmf": "least squares on the pmf",
}


def fit_model(
    data: Observations,
    model: Any,
    objective: str,
    method: str | GeneticSearch,
    rng: np.random.Generator,
) -> Fit:
    """The best parameters for `model`. The arguments are those of `fit`, already checked."""
    components = components_of(model)
    problem = Problem(_read_for(components, data), objective)
    structure = problem.structure(components)
    if method == "starts" or not structure.lower.size:
        result = global_search.multistart(problem, structure, rng)
    elif method == "evolution":
        result = global_search.differential_evolution(problem, structure, rng)
    else:
        search = method if isinstance(method, GeneticSearch) else GeneticSearch()
        result = global_search.genetic_algorithm(problem, structure, rng, search)
    if not math.isfinite(result.loss):
        raise ConvergenceError(
            f"found no valid parameters for {structure.name}; check the fixed values and the bounds"
        )
    reason = f"The structure was given, and was fitted by {_AIMS[objective]}."
    fit = replace(problem.to_fit(result), reason=reason, warnings=tuple(_warnings(problem, result)))
    if objective == "likelihood" and not fit.log_likelihood > -math.inf:
        low, high = problem.ends[[0, -1]]
        raise InputError(
            f"{structure.name} cannot produce all of these values, which run from {low:g} to "
            f"{high:g}; choose another family, widen its bounds, or give it a shift"
        )
    return fit


def _read_for(components: list[Component], data: Observations) -> Observations:
    """The data as counts, exact measurements or rounded ones, whichever the model calls for."""
    if all(component.family.is_discrete for component in components):
        if data.discrete is False:
            raise InputError("the model is discrete; leave discrete= out, or choose a density")
        return data.replace(discrete=True)
    if data.discrete:
        raise InputError(
            "the model has a density; leave discrete= out, or choose a discrete family"
        )
    settings = [setting for component in components for setting in component.settings.values()]
    if data.rows == 1 and any(isinstance(setting, Free) for setting in settings):
        raise InputError("every value is the same, so no density fits; leave model= out")
    # Taken as exact, a tie could swallow one component of a mixture, and a 0 could set a shape.
    has_shape = Role.SHAPE in components[0].family.roles.values()
    return data.rounded() if len(components) > 1 or (has_shape and 0 in data.values) else data


def _warnings(problem: Problem, result: SearchResult) -> Iterator[str]:
    if not result.converged:
        yield "the search had not settled when it stopped; try fewer components, or another seed="
    if collapsed := problem.collapsed(result):
        term = collapsed[0]
        tie = f"{term.build().ppf(0.5):.4g}"
        yield (
            f"a {term.component.name} component has shrunk onto the value {tie}; if that value "
            f"truly recurs, put Deterministic({tie}) in the model, and else drop a component"
        )
    else:
        yield from _bound_warnings(result)


def _bound_warnings(result: SearchResult) -> Iterator[str]:
    """One for each shape or size that ended on a bound which the user did not set."""
    for term, ranges in zip(result.terms, result.structure.ranges, strict=True):
        component = term.component
        for name, bounds in ranges.items():
            free = component.settings[name]
            if not isinstance(free, Free) or component.role(name) not in (Role.SHAPE, Role.SIZE):
                continue
            value = term.values[name]
            at_low = free.low is None and value <= bounds.low * (1 + _NEAR_BOUND)
            at_high = free.high is None and value >= bounds.high * (1 - _NEAR_BOUND)
            # A whole shape of 1 is an ordinary member of its family.
            if ((at_low and not bounds.whole) or at_high) and term.weight > _NEGLIGIBLE_WEIGHT:
                yield (
                    f"{name} of {component.name} ran to {value:.3g}, the edge of its "
                    "range; another family may suit the data better"
                )
