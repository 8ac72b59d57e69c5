"""Fitting a structure that the user has chosen."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from variates.data import rounding
from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.errors import ConvergenceError, InputError
from variates.fitting.optimisation import bounds, global_search
from variates.fitting.optimisation.genetic import GeneticSearch
from variates.fitting.optimisation.local_search import SearchResult
from variates.fitting.optimisation.problem import Problem
from variates.fitting.result import Fit
from variates.fitting.structures.components import Component, Free
from variates.fitting.structures.families.family import Role
from variates.fitting.structures.model_argument import components_of

_BY_CHANCE = 1e-3  # zeros are blamed if the fitted model gives so many less often than this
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
    fit = problem.to_fit(result)
    doubts = [*_search_warnings(problem, result), *_about_zeros(problem.data, fit.distribution)]
    if not fit.log_likelihood > -math.inf:
        low, high = problem.ends[[0, -1]]
        fault = f"cannot produce all of these values, which run from {low:g} to {high:g}"
        if objective == "likelihood":
            raise InputError(
                f"{structure.name} {fault}; choose another family, widen its bounds, or give it "
                "a shift"
            )
        doubts.append(
            f"the fitted {structure.name} {fault}; least squares allows that, and "
            'objective="likelihood" does not'
        )
    reason = f"The structure was given, and was fitted by {_AIMS[objective]}."
    reason = " ".join([reason, *bounds.natural_bound_notes(result)])
    return replace(fit, reason=reason, warnings=tuple(doubts))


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


def _search_warnings(problem: Problem, result: SearchResult) -> Iterator[str]:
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
        usual = problem.structure(result.structure.components)
        yield from bounds.runaway_warnings(problem.coarse, usual, result)
    yield from bounds.given_bound_warnings(result)
    for index in problem.lost(result):
        term = result.terms[index]
        yield (
            f"a {term.component.name} component, of weight {term.weight:.2g}, is lost: it "
            "describes no value, or repeats another component; drop it from the model"
        )


def _about_zeros(data: Observations, distribution: Distribution) -> Iterator[str]:
    """A density that starts at 0 takes zeros for tiny values, and bends far to explain them."""
    starts_at_zero = distribution.is_continuous and distribution.support()[0] == 0
    if not (starts_at_zero and data.values.size and data.values[0] == 0) or data.is_truncated:
        return
    zeros = data.counts[0]
    rounded = data.rounded()
    width = rounding.interval_widths(data.values, data.counts, rounded.resolution, data.size)[0]
    expected = data.size * distribution.cdf(width / 2)
    if scipy.special.gammainc(zeros, expected) < _BY_CHANCE:  # P(Poisson(expected) >= zeros)
        yield (
            f"{zeros:,.0f} of the values are 0, which this model all but rules out, so they "
            "distort the fit; add Deterministic(0) to the model as a list, or leave the zeros out"
        )
