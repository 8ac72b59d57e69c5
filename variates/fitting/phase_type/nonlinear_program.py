"""Johnson's (1993) nonlinear program for fixed orders, solved by sequential quadratic programming.

The quick descent of the kernels only comes near the constraints. This step, by SciPy's SLSQP (Kraft
1988), meets them, honours the user's bounds, and says truthfully how it ended.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from variates.fitting.phase_type.branch_bounds import SLACK, BranchBounds
from variates.fitting.phase_type.branches import Branches
from variates.fitting.phase_type.criteria import TOLERANCE, WEIGHT
from variates.fitting.phase_type.shape_objective import LEAST_WEIGHT, ShapeObjective
from variates.support.arrays import Floats

# A violation above _FAR after so many iterations is there to stay, so the rest are saved.
_FAR = 1e-3
_TRIAL_ITERATIONS = 40
_OUT_OF_ITERATIONS = 9  # SLSQP's exit mode
_PRECISION = 1e-7  # of the objective, relative to its value at the start
_LEAST_UNIT = 1e-6  # stands for that value at a start that is all but perfect
_EMPHASIS = 1e3  # SLSQP has one tolerance for both, so the constraints are magnified
_SMOOTHING = 0.05  # SQP needs a gradient, so |r| is √(r² + c²), with c this share of the mean |r|
_TINY = 1e-100  # keeps c positive
_MOST_WEIGHT = 2  # out of reach: a bound of 1 would repeat the constraint on the weights' sum


@dataclass(frozen=True)
class ProgramResult:
    """Where the program ended, and how."""

    branches: Branches
    violation: float  # the worst, or 0 if every constraint is met
    converged: bool
    status: str


class _Merit(NamedTuple):
    """Orders points: by their worst violation of a constraint, and then by the objective."""

    violation: float
    value: float


def solve(
    objective: ShapeObjective, start: Branches, bounds: BranchBounds, max_iterations: int
) -> ProgramResult:
    """The local optimum near `start` that meets the constraints, or the best attempt at it."""
    with np.errstate(all="ignore"):
        program = _Program(objective, start, bounds)
        found, hopeless = _search(program, max_iterations)
        point = min(found.x, program.start, key=program.merit)  # a breakdown can end worse off
        violation, value = program.merit(point)
    is_negligible = value * program.unit < objective.negligible
    converged = not violation and bool(found.success or is_negligible)
    if converged:
        status = "converged to a local optimum"
    elif found.status == _OUT_OF_ITERATIONS and not hopeless:
        state = "broken" if violation else "met"
        status = f"out of iterations with the constraints {state}; raise max_iterations="
    elif violation:
        status = "no mixture was found that meets the constraints; allow more phases or loosen them"
    else:
        status = f"the constraints are met, but the search broke down ({found.message.lower()})"
    return ProgramResult(start.at(point), violation, converged, status)


def _search(program: _Program, iterations: int) -> tuple[scipy.optimize.OptimizeResult, bool]:
    """SLSQP's result, and whether it was given up early as too far from the constraints."""
    if program.merit(program.start).violation <= _FAR or iterations <= _TRIAL_ITERATIONS:
        return program.minimise(program.start, iterations), False
    trial = program.minimise(program.start, _TRIAL_ITERATIONS)
    if program.merit(trial.x).violation > _FAR:
        return trial, True
    return program.minimise(trial.x, iterations - _TRIAL_ITERATIONS), False


class _Program:
    """The objective, and every constraint as least <= function(point) <= most.

    The functions are the weights' sum less 1, then any gaps between means, then the errors of the
    constrained properties. Each is relative to its natural size.
    """

    def __init__(self, objective: ShapeObjective, start: Branches, bounds: BranchBounds) -> None:
        self._objective = objective
        self._orders = start.orders
        self._gaps = bounds.gaps
        self._cells = objective.fine.shape[1]
        self._mean = float(start.means @ start.weights)
        # SLSQP asks for values and gradients one by one at each point, and one call gives all.
        self._cached_residuals = functools.lru_cache(maxsize=1)(self._residuals_from_bytes)

        self._limits = _limits(objective, start, bounds)
        normalised = start.at(start.logarithms())
        self.start = np.clip(normalised.logarithms(), *self._limits)
        errors, _ = self._residuals(self.start)
        area = np.abs(errors[: self._cells]).sum()
        self._smoothing = _SMOOTHING * area / max(self._cells, 1) + _TINY
        self.unit = 1.0  # until the objective's value at the start is known
        self.unit = max(self._value(self.start)[0], _LEAST_UNIT)

        tolerances = (objective.terms[TOLERANCE] / objective.sizes)[objective.is_constraint]
        gaps = np.empty((2, 0)) if self._gaps is None else self._gaps / self._mean
        self._least = np.concatenate([[0], gaps[0], -tolerances])
        self._most = np.concatenate([[0], gaps[1], tolerances])

    def minimise(self, point: Floats, iterations: int) -> scipy.optimize.OptimizeResult:
        return scipy.optimize.minimize(
            self._value,
            point,
            jac=True,
            method="SLSQP",
            bounds=scipy.optimize.Bounds(*self._limits),
            constraints=self._constraints(),
            options={"maxiter": iterations, "ftol": _PRECISION},
        )

    def merit(self, point: Floats) -> _Merit:
        values, _ = self._functions(point)
        worst = float(np.maximum(self._least - values, values - self._most).max())
        if math.isnan(worst):
            return _Merit(math.inf, math.inf)
        return _Merit(worst if worst > SLACK else 0.0, self._value(point)[0])

    def _residuals(self, point: Floats) -> tuple[Floats, Floats]:
        return self._cached_residuals(point.tobytes())

    def _residuals_from_bytes(self, key: bytes) -> tuple[Floats, Floats]:
        from variates.fitting.phase_type.shape_kernels import residuals

        point = np.frombuffer(key).copy()
        return residuals(self._orders, point, self._objective.fine, self._objective.terms)

    def _value(self, point: Floats) -> tuple[float, Floats]:
        """The smoothed area plus the weighted squared errors, and its gradient."""
        errors, slopes = self._residuals(point)
        area = errors[: self._cells]
        terms = errors[self._cells :]
        smoothed = np.sqrt(area * area + self._smoothing**2)
        weights = np.where(self._objective.is_constraint, 0.0, self._objective.terms[WEIGHT])
        weighted = weights * terms
        gradient = slopes @ np.concatenate([area / smoothed, 2 * weighted])
        return (smoothed.sum() + weighted @ terms) / self.unit, gradient / self.unit

    def _constraints(self) -> list[dict[str, Any]]:
        """The equations and the inequalities, as SLSQP takes them."""
        equal = self._least == self._most
        if equal.sum() > self.start.size:  # SLSQP refuses more equations than unknowns,
            equal[1:] = False  # but takes each as two inequalities
        above = ~equal & np.isfinite(self._least)
        below = ~equal & np.isfinite(self._most)
        rows = np.eye(equal.size)
        constraints = [self._constraint("eq", rows[equal], self._least[equal])]
        if above.any() or below.any():
            signed_rows = np.vstack([rows[above], -rows[below]])
            levels = np.append(self._least[above], -self._most[below])
            constraints.append(self._constraint("ineq", signed_rows, levels))
        return constraints

    def _constraint(self, kind: str, rows: Floats, levels: Floats) -> dict[str, Any]:
        """That rows @ functions equals `levels` ("eq"), or is at least them ("ineq")."""
        return {
            "type": kind,
            "fun": lambda point: _EMPHASIS * (rows @ self._functions(point)[0] - levels),
            "jac": lambda point: _EMPHASIS * rows @ self._functions(point)[1],
        }

    def _functions(self, point: Floats) -> tuple[Floats, Floats]:
        """The value of each constrained function, and a row with its gradient."""
        errors, slopes = self._residuals(point)
        held = np.flatnonzero(self._objective.is_constraint)
        sizes = self._objective.sizes[held]
        m = self._orders.size
        # The sum and the gaps are linear in exp(point), so their terms are their own derivatives.
        parameters = np.diag(np.exp(point))
        linear = parameters[m:].sum(axis=0, keepdims=True)
        if self._gaps is not None:
            linear = np.vstack([linear, np.diff(parameters[:m], axis=0) / self._mean])
        values = np.concatenate([linear.sum(axis=1), errors[self._cells + held] / sizes])
        values[0] -= 1
        return values, np.concatenate([linear, (slopes[:, self._cells + held] / sizes).T])


def _limits(objective: ShapeObjective, start: Branches, bounds: BranchBounds) -> Floats:
    """Bounds on the logarithms. Where the user sets none, the usual range holds the start too."""
    least = min(objective.mean_range[0], start.means.min())
    most = max(objective.mean_range[1], start.means.max())
    if bounds.gaps is not None:
        most += np.maximum(bounds.gaps[0], 0).sum()
    count = start.orders.size
    means = _positive_range(bounds.means, least, most, count)
    weights = _positive_range(bounds.weights, LEAST_WEIGHT, _MOST_WEIGHT, count)
    return np.log(np.hstack([means, weights]))


def _positive_range(given: Floats | None, low: float, high: float, count: int) -> Floats:
    """The `given` bounds, with `low` and `high` for those that are missing, 0 or infinite."""
    lows, highs = np.tile([[low], [high]], count) if given is None else given
    highs = np.where(np.isinf(highs), np.maximum(high, 2 * lows), highs)
    lows = np.where(lows > 0, lows, np.minimum(low, highs / 2))
    return np.array([lows, highs])
