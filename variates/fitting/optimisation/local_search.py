"""The way down from a starting point to the nearest minimum.

Real parameters take damped Newton steps. The Hessian starts as the outer product of the scores
(Gauss-Newton, for squares), which copes with the narrow valleys of a mixture, and learns from the
gradients as in BFGS. Whole parameters walk, with the real ones following at every step.
"""

from dataclasses import dataclass

import numpy as np

from variates.fitting.optimisation.objectives import Objective
from variates.fitting.structures.structure import Structure, Term
from variates.support.arrays import Floats

_LONGEST_STEP = 2.0
WILD = 1e9  # a loss like this means that some value has become impossible
_REFRESH = 12  # steps, after which what BFGS has learnt is out of date


@dataclass(frozen=True, eq=False)
class Solution:
    structure: Structure
    point: Floats
    loss: float
    converged: bool = True

    @property
    def terms(self) -> list[Term]:
        return self.structure.terms(self.point)


def descend(
    objective: Objective, structure: Structure, point: Floats, tolerance: float, steps: int = 200
) -> Solution:
    """Move the real parameters until two steps in a row are worth less than `tolerance`."""
    loss, gradient, hessian = objective.slopes(structure, point)
    damping, calm = 1e-4, 0
    for count in range(1, steps + 1):
        blocked = np.where(gradient > 0, point <= structure.lower, point >= structure.upper)
        free = ~(blocked | structure.whole)
        if calm == 2 or damping > 1e8 or not (free.any() and np.isfinite(hessian).all()):
            return Solution(structure, point, loss)
        step = _newton_step(hessian, gradient, free, damping)
        trial = np.clip(point + step, structure.lower, structure.upper)
        new_loss, new_gradient, outer = objective.slopes(structure, trial)
        calm = calm + 1 if max(loss - new_loss, -float(gradient @ step)) < tolerance else 0
        step, change = trial - point, new_gradient - gradient
        if new_loss < loss:
            hessian = _updated(hessian if count % _REFRESH else outer, step, change)
            point, loss, gradient = trial, new_loss, new_gradient
            damping = max(damping / 5, 1e-9)
            continue
        # A step that fails still shows how the loss curves. Near a pole the gradient overstates
        # that without limit, so the parabola through the two losses has the last word.
        if new_loss < loss + WILD and step @ change > 0:
            parabola = 2 * (new_loss - loss - gradient @ step)
            hessian = _updated(hessian, step, change * min(float(parabola / (step @ change)), 1))
        damping = max(damping * 10, 1e-3)
    return Solution(structure, point, loss, converged=False)


def walk(objective: Objective, best: Solution, tolerance: float) -> Solution:
    """Move each whole parameter by strides that double while they help, until none helps."""
    structure, improved = best.structure, True
    while improved:
        improved = False
        for column in np.flatnonzero(structure.whole):
            for stride in (1, -1):
                while True:
                    numbers = structure.numbers(best.point)
                    numbers[column] += stride
                    start = np.clip(
                        structure.coordinates(numbers), structure.lower, structure.upper
                    )
                    moves = structure.numbers(start)[column] != numbers[column] - stride
                    trial = descend(objective, structure, start, tolerance, 30) if moves else best
                    if trial.loss < best.loss - tolerance:
                        best, stride, improved = trial, 2 * stride, True
                    elif abs(stride) > 1:
                        stride //= 4 if abs(stride) > 2 else 2
                    else:
                        break
    return best


def settle(objective: Objective, structure: Structure, point: Floats, tolerance: float) -> Solution:
    solution = descend(objective, structure, point, tolerance)
    if not structure.whole.any():
        return solution
    walked = walk(objective, solution, max(tolerance, 1e-3))
    return descend(objective, structure, walked.point, tolerance)


def _newton_step(hessian: Floats, gradient: Floats, free: np.ndarray, damping: float) -> Floats:
    block = hessian[np.ix_(free, free)]
    units = np.sqrt(np.maximum(block.diagonal(), 1e-300))
    damped = block / np.outer(units, units) + damping * np.eye(units.size)
    step = np.zeros_like(gradient)
    step[free] = -np.linalg.solve(damped, gradient[free] / units) / units
    return np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)


def _updated(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """The BFGS update, with Powell's damping to keep the matrix positive."""
    expected = hessian @ step
    curvature, seen = step @ expected, step @ change
    if not curvature > 0:
        return hessian
    if seen < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - seen)
        change, seen = share * change + (1 - share) * expected, 0.2 * curvature
    return hessian + np.outer(change, change) / seen - np.outer(expected, expected) / curvature
