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
from variates.fitting.optimisation.local_search import Solution
from variates.fitting.optimisation.problem import Problem
from variates.fitting.result import Fit
from variates.fitting.structures.components import Component, Free, components_of
from variates.fitting.structures.families.family import Role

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
    components = components_of(model)
    problem = Problem(_read_for(components, data), objective)
    structure = problem.structure(components)
    if method == "starts" or not structure.lower.size:
        solution = global_search.from_starts(problem, structure, rng)
    elif method == "evolution":
        solution = global_search.by_evolution(problem, structure, rng)
    else:
        breeder = method if isinstance(method, GeneticSearch) else GeneticSearch()
        solution = global_search.by_breeding(problem, structure, rng, breeder)
    if not math.isfinite(solution.loss):
        raise ConvergenceError(
            f"found no valid parameters for {structure.name}; check the fixed values and the bounds"
        )
    reason = f"The structure was given, and was fitted by {_AIMS[objective]}."
    fit = replace(
        problem.result(solution), reason=reason, warnings=tuple(_doubts(problem, solution))
    )
    if objective == "likelihood" and not fit.log_likelihood > -math.inf:
        low, high = problem.ends[[0, -1]]
        raise InputError(
            f"{structure.name} cannot produce all of these values, which run from {low:g} to "
            f"{high:g}; choose another family, widen its bounds, or give it a shift"
        )
    return fit


def _read_for(components: list[Component], data: Observations) -> Observations:
    if all(component.family.is_discrete for component in components):
        if data.discrete is False:
            raise InputError("the model is discrete; leave discrete= out, or choose a density")
        return data.replace(discrete=True)
    if data.discrete:
        raise InputError(
            "the model has a density; leave discrete= out, or choose a discrete family"
        )
    if data.rows == 1 and any(isinstance(s, Free) for c in components for s in c.settings.values()):
        raise InputError("every value is the same, so no density fits; leave model= out")
    # Taken as exact, a tie could swallow one component of a mixture, and a 0 could set a shape.
    has_shape = Role.SHAPE in components[0].family.roles.values()
    return data.rounded() if len(components) > 1 or (has_shape and 0 in data.values) else data


def _doubts(problem: Problem, solution: Solution) -> Iterator[str]:
    structure = solution.structure
    if not solution.converged:
        yield "the search had not settled when it stopped; try fewer components, or another seed="
    for term in problem.collapsed(solution):
        tie = f"{term.build().ppf(0.5):.4g}"
        yield (
            f"a {term.component.name} component has shrunk onto the value {tie}; if that value "
            f"truly recurs, put Deterministic({tie}) in the model, and else drop a component"
        )
        return
    for term, own in zip(solution.terms, structure.axes, strict=True):
        for name, axis in own.items():
            component, value = term.component, term.values[name]
            free = component.settings[name]
            if isinstance(free, Free) and component.role(name) in (Role.SHAPE, Role.SIZE):
                at_low = free.low is None and value <= axis.low * 1.001 and not axis.whole
                at_high = free.high is None and value >= axis.high * 0.999
                if (at_low or at_high) and term.weight > 1e-3:
                    yield (
                        f"{name} of {component.name} ran to {value:.3g}, the edge of its "
                        "range; another family may suit the data better"
                    )
