"""Erlang mixtures fitted to the shape of a distribution: Johnson's (1993) MEFIT, automated."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from variates.distributions import Distribution
from variates.errors import InputError
from variates.fitting.phase_type import criteria, nonlinear_program
from variates.fitting.phase_type.branches import Branches
from variates.fitting.phase_type.criteria import Match
from variates.fitting.phase_type.distances import Yardstick
from variates.fitting.phase_type.nonlinear_program import Bounds, Solution
from variates.fitting.phase_type.order_search import (
    best_of_each_size,
    best_of_orders,
    checked_budget,
)
from variates.fitting.phase_type.shape_fit import Property, ShapeFit
from variates.fitting.phase_type.shape_objective import LEAST_WEIGHT, Goal
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.notices import warn

Range: TypeAlias = tuple[ArrayLike, ArrayLike]

_NO_GAIN = 1e-4  # a relative improvement this small does not justify another phase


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
    """The Erlang mixture nearest to `target`, with at most `phases` phases or of given `orders`.

    The first `moments` moments are held exactly: three, unless `match` names a moment. `match`
    lists further properties. `minimise` is the area between the "pdf"s or the "cdf"s, a mapping
    that weights both, or None; by default it is the first that the target has, unless `match`
    gives an objective. With `orders`, `means` and `weights` start the search, and the bounds, each
    (low, high), limit them and the gaps `means[i + 1] - means[i]`.
    """
    phases, given = checked_budget(phases, orders)
    max_iterations = checks.integer("max_iterations", max_iterations, least=1)
    _check_target(target)
    matches = criteria.complete(target, moments, match)
    goal = Goal(target, _areas(minimise, target, matches), matches)
    _check_room(goal, phases if given is None else int(given.max()))
    if given is None:
        per_branch = means, weights, mean_bounds, weight_bounds, gap_bounds
        if any(option is not None for option in per_branch):
            raise InputError("starting values and bounds belong to given branches; give orders=")
        solutions = _by_size(goal, phases, max_iterations)
    else:
        bounds = Bounds.checked(
            given.size, means=mean_bounds, weights=weight_bounds, gaps=gap_bounds
        )
        starts = _starts(goal, given, means, weights, bounds)
        solutions = (
            nonlinear_program.solve(goal, start, bounds, max_iterations) for start in starts
        )
    *worse, best = _improvements(goal, solutions)
    for warning in best.warnings:
        warn(warning)
    return dataclasses.replace(best, rivals=tuple(reversed(worse)) if given is None else ())


def _by_size(goal: Goal, phases: int, max_iterations: int) -> Iterator[Solution]:
    for leaders in best_of_each_size(goal, phases):
        for leader in leaders:
            start = goal.refine(leader.branches).by_mean()
            solution = nonlinear_program.solve(goal, start, Bounds(), max_iterations)
            yield solution._replace(branches=solution.branches.by_mean())
            if solution.converged:
                break


def _starts(goal: Goal, orders: Floats, means: Any, weights: Any, bounds: Bounds) -> list[Branches]:
    if means is not None:
        if (means := checks.vector("means", means)).size != orders.size or means.min() <= 0:
            raise InputError(f"means= must be {orders.size} positive numbers, one for each order")
        shares = checks.weights("weights", weights, orders.size)
        start = Branches.of(orders, means, np.maximum(shares / shares.sum(), LEAST_WEIGHT))
        return [start, goal.refine(start)]
    if weights is not None:
        raise InputError("starting weights= need starting means= too")
    found = best_of_orders(goal, orders, ordered=bounds.gaps is not None)
    starts = [goal.refine(candidate.branches) for candidate in found[:4]]
    if any(bound is not None for bound in bounds):  # the quick descent knows nothing of them
        starts += [start._replace(means=np.sort(start.means)) for start in starts]
        levels = (np.arange(orders.size) + 0.5) / orders.size
        starts.append(Branches.of(orders, goal.quantiles(levels), np.ones(orders.size)))
    return starts


def _improvements(goal: Goal, solutions: Iterable[Solution]) -> list[ShapeFit]:
    """Each fit that beats all before it. One that breaks a constraint is only a last resort."""
    yardstick = None if goal.target is None else Yardstick(goal.target)
    fits: list[ShapeFit] = []
    least_violation = np.inf
    for solution in solutions:
        if solution.violation > least_violation:
            continue
        fit = _describe(goal, yardstick, solution)
        if solution.violation < least_violation or not fits:
            fits, least_violation = [fit], solution.violation
        elif fit.objective < fits[-1].objective * (1 - _NO_GAIN):
            fits.append(fit)
        if not least_violation and fits[-1].objective < goal.negligible * goal.scale:
            break
    return fits


def _describe(goal: Goal, yardstick: Yardstick | None, solution: Solution) -> ShapeFit:
    branches = solution.branches
    mixture = branches.mixture()
    delta_pdf, delta_cdf, delta = yardstick(branches) if yardstick else (None, None, None)
    properties = tuple(
        Property(m.name, m.value or 0.0, m.of(mixture), m.weight, m.tolerance) for m in goal.matches
    )
    objective = sum(
        p.weight * (p.fitted - p.target) ** 2 for p in properties if p.tolerance is None
    )
    for name, weight in goal.areas.items():
        objective += weight * ((delta_pdf if name == "pdf" else delta_cdf) or 0.0)
    return ShapeFit(
        distribution=mixture,
        name=branches.name(),
        parameter_count=3 * branches.orders.size - 1,
        warnings=() if solution.converged else (solution.status,),
        target=goal.target,
        phases=int(branches.orders.sum()),
        delta_pdf=delta_pdf,
        delta_cdf=delta_cdf,
        delta=delta,
        properties=properties,
        objective=float(objective),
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
    if (negative := target.cdf(-5e-324)) > 1e-6:
        raise InputError(
            f"the target is negative with probability {negative:.2g}, and an Erlang mixture never "
            "is; use truncate(low=0) or shift()"
        )
    if target.var() == 0:
        raise InputError(
            "the target is a constant; the nearest to it is one Erlang of all the phases"
        )


def _areas(minimise: Any, target: Distribution | None, matches: list[Match]) -> dict[str, float]:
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
        raise InputError("the target's mean is infinite, and so is Δ(cdf); truncate the target")
    return areas


def _check_room(goal: Goal, highest_order: int) -> None:
    if highest_order < goal.least_order:
        raise InputError(
            f"the moments that are held need a branch of order {goal.least_order} or more, and as "
            f"a rule a second branch, but {highest_order} is the most on offer; allow more phases, "
            "or lower moments="
        )
