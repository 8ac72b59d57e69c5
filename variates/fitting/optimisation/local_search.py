"""The way down from a starting point to the nearest minimum.

Real parameters take quasi-Newton steps inside their bounds. The Hessian H starts as the outer
product of the scores (BHHH, or Gauss-Newton for squares), which copes with the narrow valleys of a
mixture, and is then updated by BFGS with Powell's damping. Levenberg-Marquardt damping takes the
place of a line search. Whole parameters take a pattern search, in which the real ones are fitted
anew at every step.

A search may have a `rival`: the loss that it must beat to be of use. It gives up, unconverged, once
its pace could not close that gap in all the steps that it is allowed.

Nocedal and Wright, Numerical Optimization (2006), sections 10.3 and 18.3, give the methods.
"""

import math
from dataclasses import dataclass

import numpy as np

from variates.fitting.optimisation.objectives import INFEASIBLE, Objective
from variates.fitting.structures.structure import Structure, Term
from variates.support.arrays import Booleans, Floats

ROUGH_TOLERANCE = 1e-3  # in log-likelihood: far below any difference that decides between models
FINE_TOLERANCE = 1e-8  # leaves the parameters within about 1e-4 standard errors of the optimum
MOST_STEPS = 200  # a descent that needs more is creeping along a ridge

_LONGEST_STEP = 2.0  # a factor of e² on a logarithmic scale; no quadratic model holds further
_RESTART_STEPS = 12  # after these, what BFGS has learnt is out of date
_PROFILE_STEPS = 30  # for the real parameters to follow a whole one, from a start that is near
_SMALL_STEPS_TO_STOP = 2  # one alone may be small only because it was heavily damped
_LEAST_CURVATURE = 0.2  # Powell's value: the share of the predicted curvature that an update keeps

# The damping starts near a plain Newton step. It rises faster than it falls, so that it does not
# swing between a step that fails and one that succeeds.
_FIRST_DAMPING = 1e-4
_DAMPING_FALL = 5
_DAMPING_RISE = 10
_LEAST_DAMPING = 1e-9  # keeps the equations solvable
_LEAST_DAMPING_AFTER_FAILURE = 1e-3  # less would repeat much the same step
_MOST_DAMPING = 1e8  # the steps have shrunk to nothing


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The point of a structure at which a search stopped, and the loss there."""

    structure: Structure
    point: Floats
    loss: float
    converged: bool = True

    @property
    def terms(self) -> list[Term]:
        return self.structure.terms(self.point)


def minimise(
    objective: Objective,
    structure: Structure,
    point: Floats,
    tolerance: float,
    rival: float = math.inf,
) -> SearchResult:
    """Find the nearest minimum over all the parameters, real and whole."""
    result = descend(objective, structure, point, tolerance, rival=rival)
    if not structure.whole.any():
        return result
    least_gain = max(tolerance, ROUGH_TOLERANCE)
    if result.loss < INFEASIBLE:  # else one move may make up the whole gap
        least_gain = max(least_gain, (result.loss - rival) / MOST_STEPS)
    result = pattern_search(objective, result, least_gain)
    return descend(objective, structure, result.point, tolerance, rival=rival)


def descend(
    objective: Objective,
    structure: Structure,
    point: Floats,
    tolerance: float,
    steps: int = MOST_STEPS,
    rival: float = math.inf,
) -> SearchResult:
    """Move the real parameters until two steps in a row are worth less than `tolerance`."""
    loss, gradient, hessian = objective.derivatives(structure, point)
    damping = _FIRST_DAMPING
    small_steps = 0
    worth = math.inf  # of the last step: the greater of its gain and its predicted gain
    for count in range(1, steps + 1):
        held_by_bound = np.where(gradient > 0, point <= structure.lower, point >= structure.upper)
        free = ~(held_by_bound | structure.whole)
        is_stuck = damping > _MOST_DAMPING or not free.any() or not np.isfinite(hessian).all()
        if small_steps == _SMALL_STEPS_TO_STOP or is_stuck:
            return SearchResult(structure, point, loss)

        proposed = _marquardt_step(hessian, gradient, free, damping)
        # A step that was cut to its longest may lead uphill, which is no sign of a minimum.
        predicted_gain = abs(float(gradient @ proposed))
        if max(worth, predicted_gain) * steps < loss - rival:
            return SearchResult(structure, point, loss, converged=False)

        trial = structure.confined(point + proposed)
        new_loss, new_gradient, fresh_hessian = objective.derivatives(structure, trial)
        worth = max(loss - new_loss, predicted_gain)
        small_steps = small_steps + 1 if worth < tolerance else 0

        step = trial - point
        change = new_gradient - gradient
        if new_loss < loss:
            if count % _RESTART_STEPS == 0:
                hessian = fresh_hessian
            hessian = _bfgs_update(hessian, step, change)
            point, loss, gradient = trial, new_loss, new_gradient
            damping = max(damping / _DAMPING_FALL, _LEAST_DAMPING)
            continue
        # A step that fails still shows how the loss curves. Near a pole the gradient overstates
        # that without limit, so the parabola through the two losses has the last word.
        if new_loss < loss + INFEASIBLE and step @ change > 0:
            parabola_curvature = 2 * (new_loss - loss - gradient @ step)
            shrinkage = min(float(parabola_curvature / (step @ change)), 1)
            hessian = _bfgs_update(hessian, step, change * shrinkage)
        damping = max(damping * _DAMPING_RISE, _LEAST_DAMPING_AFTER_FAILURE)
    return SearchResult(structure, point, loss, converged=False)


def pattern_search(objective: Objective, best: SearchResult, tolerance: float) -> SearchResult:
    """Move each whole parameter in turn, up and then down, until no move gains `tolerance`."""
    while True:
        before = best
        for column in np.flatnonzero(best.structure.whole):
            for direction in (1, -1):
                best = _integer_line_search(objective, best, int(column), direction, tolerance)
        if best is before:
            return best


def _integer_line_search(
    objective: Objective, best: SearchResult, column: int, direction: int, tolerance: float
) -> SearchResult:
    """The stride doubles after a success, and falls to a quarter after a failure."""
    structure = best.structure
    stride = 1
    while True:
        numbers = structure.numbers(best.point)
        current = numbers[column]
        numbers[column] += direction * stride
        start = structure.confined(structure.coordinates(numbers))
        trial = best
        if structure.numbers(start)[column] != current:  # else it is at its bound
            trial = descend(objective, structure, start, tolerance, _PROFILE_STEPS)
        if trial.loss < best.loss - tolerance:
            best = trial
            stride *= 2
        elif stride > 1:
            stride = max(stride // 4, 1)
        else:
            return best


def _marquardt_step(hessian: Floats, gradient: Floats, free: Booleans, damping: float) -> Floats:
    """Solve (H + damping diag H) step = -gradient for the free coordinates (Marquardt, 1963)."""
    # Scaled to a diagonal of 1. A factor of 0 takes a coordinate out of the equations.
    factors = free / np.sqrt(np.maximum(hessian.diagonal(), 1e-300))
    damped = hessian * factors * factors[:, None]
    damped.flat[:: factors.size + 1] = 1 + damping
    step = np.linalg.solve(damped, gradient * factors) * -factors
    return np.minimum(np.maximum(step, -_LONGEST_STEP), _LONGEST_STEP)


def _bfgs_update(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """H + y y' / (s' y) - H s s' H / (s' H s), for a step s and a change y in the gradient.

    Where s' y is too small, Powell's damping (1978) moves y towards H s, so H stays positive.
    """
    predicted_change = hessian @ step
    predicted = step @ predicted_change
    observed = step @ change
    if not predicted > 0:
        return hessian
    if observed < _LEAST_CURVATURE * predicted:
        share = (1 - _LEAST_CURVATURE) * predicted / (predicted - observed)
        change = share * change + (1 - share) * predicted_change
        observed = _LEAST_CURVATURE * predicted
    added = change * (change / observed)[:, None]
    removed = predicted_change * (predicted_change / predicted)[:, None]
    return hessian + added - removed
