"""Erlang mixtures fitted to the shape of a distribution: Johnson's (1993) MEFIT, automated.

MEFIT's user picks the orders and the starting values. Here `order_search` does, with a quick
descent on a coarse grid, and `nonlinear_program` then finishes the best mixtures.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions import Distribution
from variates.errors import FitWarning, InputError
from variates.fitting.phase_type import criteria, nonlinear_program
from variates.fitting.phase_type.branch_bounds import BranchBounds
from variates.fitting.phase_type.branches import Branches
from variates.fitting.phase_type.criteria import Match
from variates.fitting.phase_type.distances import TargetDistances
from variates.fitting.phase_type.nonlinear_program import ProgramResult
from variates.fitting.phase_type.order_search import (
    best_of_each_size,
    best_of_orders,
    checked_budget,
)
from variates.fitting.phase_type.shape_fit import Property, ShapeFit
from variates.fitting.phase_type.shape_objective import LEAST_WEIGHT, ShapeObjective
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.notices import progress, warn

Range: TypeAlias = tuple[ArrayLike, ArrayLike]

_NO_GAIN = 1e-4  # a relative improvement this small does not justify another phase
_FINISHED_STARTS = 4  # for given orders: the coarse grid may rank the best few wrongly
_MOST_NEGATIVE = 1e-6  # of the target's probability, which admits a normal far from 0


@progress("Fitting an Erlang mixture")
def fit_erlang_mixture(
    target: Distribution | None = None,
    *,
    phases: int | None = None,
    orders: Sequence[int] | None = None,
    moments: int | None = None,
    match: Iterable[Match] = (),
    minimise: str | Mapping[str, float] | None = "auto",
    means: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    mean_bounds: Range | None = None,
    weight_bounds: Range | None = None,
    gap_bounds: Range | None = None,
    max_iterations: int = 300,
) -> ShapeFit:
    """The Erlang mixture nearest to a distribution, or to given properties (Johnson 1993).

    Give either `phases` or `orders`. Starting values and bounds need `orders`.

    Parameters
    ----------
    target : Distribution, optional
        What to approximate. Without it, every item of `match` needs a value.
    phases : int, optional
        The most phases in all, up to 500. The number of branches and their orders are searched.
    orders : sequence of int, optional
        The number of phases of each branch.
    moments : int, optional
        How many of the target's first moments to hold exactly, up to 6. By default three, or none
        if `match` names a moment.
    match : iterable of Match, optional
        Further properties, as constraints or as terms of the objective.
    minimise : {"auto", "pdf", "cdf"}, mapping or None, default "auto"
        The area to minimise: between the densities, between the cdfs, a mapping that weights both,
        or none. "auto" is the first that the target has, unless `match` gives an objective.
    means, weights : array_like, optional
        Where the search starts: a value for each branch. `weights` needs `means`.
    mean_bounds, weight_bounds : (low, high), optional
        Limits on the branches. Each end is one number, or one for each branch.
    gap_bounds : (low, high), optional
        Limits on the differences `means[i + 1] - means[i]`, in the same form.
    max_iterations : int, default 300
        The limit for each run of sequential quadratic programming.

    Returns
    -------
    ShapeFit
        The mixture, its distances from the target, and how the search ended. With `phases`, the
        best smaller mixtures follow the winner in its `candidates`.

    Raises
    ------
    InputError
        If the target is constant or can be negative, a moment to hold is infinite or needs more
        phases, or the options contradict each other.
    ConvergenceError
        If the search overflows from every start.

    Warns
    -----
    VariatesWarning
        If the search did not converge, or could not meet the constraints.

    See Also
    --------
    fit_phase_type : For a sample in place of a distribution.

    Examples
    --------
    >>> import variates as v
    >>> found = v.fit_erlang_mixture(v.Lognormal(mean=1, sd=1), orders=[2, 2])
    >>> found.converged
    True
    >>> print(f"mean {found.distribution.mean():.3f}, skewness {found.distribution.skewness():.3f}")
    mean 1.000, skewness 4.000
    """
    phases, given = checked_budget(phases, orders)
    max_iterations = checks.integer("max_iterations", max_iterations, least=1)
    _check_target(target)
    matches = criteria.complete(target, moments, match)
    objective = ShapeObjective(target, _areas(minimise, target, matches), matches)
    _check_order(objective, phases if given is None else int(given.max()))
    if given is None:
        per_branch = means, weights, mean_bounds, weight_bounds, gap_bounds
        if any(option is not None for option in per_branch):
            raise InputError("starting values and bounds belong to given branches; give orders=")
        solutions = _by_size(objective, phases, max_iterations)
    else:
        bounds = BranchBounds.checked(
            given.size, means=mean_bounds, weights=weight_bounds, gaps=gap_bounds
        )
        starts = _starts(objective, given, means, weights, bounds)
        solutions = (
            nonlinear_program.solve(objective, start, bounds, max_iterations) for start in starts
        )
    *worse, best = _improvements(objective, solutions)
    for warning in best.warnings:
        warn(warning, FitWarning)
    return dataclasses.replace(best, rivals=tuple(reversed(worse)) if given is None else ())


def _by_size(
    objective: ShapeObjective, phases: int, max_iterations: int
) -> Iterator[ProgramResult]:
    """For each number of phases, the best mixtures finished in turn, until one converges."""
    for leaders in best_of_each_size(objective, phases):
        for leader in leaders:
            start = objective.refine(leader.branches).by_mean()
            solution = nonlinear_program.solve(objective, start, BranchBounds(), max_iterations)
            yield dataclasses.replace(solution, branches=solution.branches.by_mean())
            if solution.converged:
                break


def _starts(
    objective: ShapeObjective, orders: Floats, means: Any, weights: Any, bounds: BranchBounds
) -> list[Branches]:
    """Starts for given orders: the user's, or the best of a random search."""
    if means is not None:
        means = checks.vector("means", means)
        if means.size != orders.size or means.min() <= 0:
            raise InputError(f"means= must be {orders.size} positive numbers, one for each order")
        shares = checks.weights("weights", weights, orders.size)
        start = Branches.of(orders, means, np.maximum(shares / shares.sum(), LEAST_WEIGHT))
        return [start, objective.refine(start)]
    if weights is not None:
        raise InputError("starting weights= need starting means= too")
    found = best_of_orders(objective, orders, ordered=bounds.gaps is not None)
    starts = [objective.refine(candidate.branches) for candidate in found[:_FINISHED_STARTS]]
    if any(bound is not None for bound in bounds):  # the quick descent knows nothing of them
        starts += [start.with_means(np.sort(start.means)) for start in starts]
        levels = (np.arange(orders.size) + 0.5) / orders.size
        starts.append(Branches.of(orders, objective.quantiles(levels), np.ones(orders.size)))
    return starts


def _improvements(objective: ShapeObjective, solutions: Iterable[ProgramResult]) -> list[ShapeFit]:
    """Each fit that beats all before it. One that breaks a constraint is only a last resort."""
    distances = None if objective.target is None else TargetDistances(objective.target)
    fits: list[ShapeFit] = []
    least_violation = np.inf
    for solution in solutions:
        if solution.violation > least_violation:
            continue
        fit = _describe(objective, distances, solution)
        if solution.violation < least_violation or not fits:
            fits = [fit]
            least_violation = solution.violation
        elif fit.objective < fits[-1].objective * (1 - _NO_GAIN):
            fits.append(fit)
        if not least_violation and fits[-1].objective < objective.negligible * objective.scale:
            break
    return fits


def _describe(
    objective: ShapeObjective, distances: TargetDistances | None, solution: ProgramResult
) -> ShapeFit:
    branches = solution.branches
    mixture = branches.mixture()
    delta_pdf, delta_cdf, delta = distances(branches) if distances else (None, None, None)
    properties = tuple(
        Property(match.name, match.value or 0.0, match.of(mixture), match.weight, match.tolerance)
        for match in objective.matches
    )
    value = sum(p.weight * (p.fitted - p.target) ** 2 for p in properties if p.tolerance is None)
    for name, weight in objective.areas.items():
        value += weight * ((delta_pdf if name == "pdf" else delta_cdf) or 0.0)
    return ShapeFit(
        distribution=mixture,
        name=branches.name(),
        parameter_count=branches.parameter_count(),
        warnings=() if solution.converged else (solution.status,),
        target=objective.target,
        phases=int(branches.orders.sum()),
        delta_pdf=delta_pdf,
        delta_cdf=delta_cdf,
        delta=delta,
        properties=properties,
        objective=float(value),
        converged=solution.converged,
        status=solution.status,
    )


def _check_target(target: Any) -> None:
    if target is None:
        return
    if not isinstance(target, Distribution):
        raise InputError(
            f"the target must be a distribution, not {type(target).__name__}; use from_scipy() "
            "for one of SciPy's, and fit_phase_type() for data"
        )
    negative = target.cdf(-math.ulp(0))
    if negative > _MOST_NEGATIVE:
        raise InputError(
            f"the target is negative with probability {negative:.2g}, and an Erlang mixture never "
            "is; use truncate(low=0) or shift()"
        )
    if target.var() == 0:
        raise InputError(
            "the target is a constant; the nearest to it is one Erlang of all the phases"
        )


def _areas(minimise: Any, target: Distribution | None, matches: list[Match]) -> dict[str, float]:
    """The weight of each area, "pdf" or "cdf", that `minimise` asks for."""
    if minimise == "auto":
        if target is None or any(match.tolerance is None for match in matches):
            minimise = None
        else:
            minimise = "pdf" if target.is_continuous else "cdf"
    if minimise is None or minimise == {}:
        if not matches:
            raise InputError("there is nothing to fit; give a target, or properties in match=")
        return {}
    pairs = minimise.items() if isinstance(minimise, Mapping) else [(minimise, 1)]
    areas = {
        checks.choice("minimise", name, ("pdf", "cdf")): checks.positive("an area's weight", weight)
        for name, weight in pairs
    }
    if target is None:
        raise InputError("minimise= needs a target to measure an area from")
    if "pdf" in areas and not target.is_continuous:
        raise InputError("the target has atoms, so it has no pdf to match; use minimise='cdf'")
    if "cdf" in areas and np.isinf(target.mean()):
        raise InputError("the target's mean is infinite, and so is Delta(cdf); truncate the target")
    return areas


def _check_order(objective: ShapeObjective, highest_order: int) -> None:
    if highest_order < objective.least_order:
        raise InputError(
            f"the moments that are held need a branch of order {objective.least_order} or more, "
            f"and as a rule a second branch, but {highest_order} is the most on offer; allow more "
            "phases, or lower moments="
        )
