"""Johnson's nonlinear program for fixed orders, solved by sequential quadratic programming.

The quick descent of the kernels only comes near the constraints. This step meets them, honours
the user's bounds, and says truthfully how it ended.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from variates.errors import InputError
from variates.fitting.phase_type.branches import Branches
from variates.fitting.phase_type.shape_objective import LEAST_WEIGHT, Goal
from variates.support.arrays import Floats, numbers

_SLACK = 1e-9  # a constraint counts as met within this, relative to the size of its property
_FAR, _TRIAL = 1e-3, 40  # a violation above this after so many iterations is there to stay
_OUT_OF_ITERATIONS = 9  # SLSQP's exit mode
_PRECISION = 1e-7  # of the objective, relative to its value at the start
_EMPHASIS = 1e3  # SLSQP has one tolerance for both, so the constraints are magnified


class Bounds(NamedTuple):
    """Each has a row of least values and a row of greatest ones, or is None."""

    means: Floats | None = None
    weights: Floats | None = None
    gaps: Floats | None = None  # means[i + 1] - means[i]

    @classmethod
    def checked(cls, count: int, *, means: Any, weights: Any, gaps: Any) -> Bounds:
        bounds = cls(
            _ranges("mean_bounds", means, count),
            _ranges("weight_bounds", weights, count),
            _ranges("gap_bounds", gaps, count - 1),
        )
        for name, ranges in ("mean_bounds", bounds.means), ("weight_bounds", bounds.weights):
            if ranges is not None and (ranges[0].min() < 0 or ranges[1].min() <= 0):
                raise InputError(f"{name}= must run from 0 or more to a positive number")
        if bounds.weights is not None:
            least, most = bounds.weights.sum(axis=1)
            if not least - _SLACK <= 1 <= most + _SLACK:
                raise InputError("no weights within weight_bounds= add up to 1")
        return bounds


class Solution(NamedTuple):
    branches: Branches
    violation: float  # the worst, or 0 if every constraint is met
    converged: bool
    status: str


def solve(goal: Goal, start: Branches, bounds: Bounds, max_iterations: int) -> Solution:
    with np.errstate(all="ignore"):
        program = _Program(goal, start, bounds)
        on_trial = program.rank(program.start)[0] > _FAR and max_iterations > _TRIAL
        found = program.search(program.start, _TRIAL if on_trial else max_iterations)
        hopeless = on_trial and program.rank(found.x)[0] > _FAR
        if on_trial and not hopeless:
            found = program.search(found.x, max_iterations - _TRIAL)
        point = min(found.x, program.start, key=program.rank)  # a breakdown can end worse off
        violation, objective = program.rank(point)
    converged = not violation and bool(found.success or objective * program.unit < goal.negligible)
    if converged:
        status = "converged to a local optimum"
    elif found.status == _OUT_OF_ITERATIONS and not hopeless:
        state = "broken" if violation else "met"
        status = f"out of iterations with the constraints {state}; raise max_iterations="
    elif violation:
        status = "no mixture was found that meets the constraints; allow more phases or loosen them"
    else:
        status = f"the constraints are met, but the search broke down ({found.message.lower()})"
    return Solution(start.at(point), violation, converged, status)


class _Program:
    """The objective, and every constraint as least <= function(point) <= most."""

    def __init__(self, goal: Goal, start: Branches, bounds: Bounds) -> None:
        from variates.fitting.phase_type.shape_kernels import residuals

        self._goal, self._count, self._gaps = goal, start.orders.size, bounds.gaps
        self._cells = goal.fine.shape[1]
        self._residuals = functools.lru_cache(1)(
            lambda key: residuals(start.orders, np.frombuffer(key).copy(), goal.fine, goal.terms)
        )
        self._limits = _limits(goal, start, bounds)
        self.start = np.clip(start.at(start.logarithms()).logarithms(), *self._limits)
        errors, _ = self._residuals(self.start.tobytes())
        self._corner = 0.05 * np.abs(errors[: self._cells]).sum() / max(self._cells, 1) + 1e-100
        self.unit = 1.0  # until the objective's value at the start is known
        self.unit = max(self._objective(self.start)[0], 1e-6)
        self._length = float(start.means @ start.weights)
        tolerances = (goal.terms[3] / goal.sizes)[goal.is_constraint]
        gaps = np.empty((2, 0)) if self._gaps is None else self._gaps / self._length
        self._least, self._most = np.hstack([[[0], [0]], gaps, [-tolerances, tolerances]])

    def search(self, point: Floats, iterations: int) -> scipy.optimize.OptimizeResult:
        return scipy.optimize.minimize(
            self._objective,
            point,
            jac=True,
            method="SLSQP",
            bounds=scipy.optimize.Bounds(*self._limits),
            constraints=self._constraints(),
            options={"maxiter": iterations, "ftol": _PRECISION},
        )

    def _objective(self, point: Floats) -> tuple[float, Floats]:
        errors, slopes = self._residuals(point.tobytes())
        area, terms = errors[: self._cells], errors[self._cells :]
        lengths = np.sqrt(area * area + self._corner**2)
        pulls = self._goal.terms[4] * ~self._goal.is_constraint * terms
        gradient = slopes @ np.concatenate([area / lengths, 2 * pulls])
        return (lengths.sum() + pulls @ terms) / self.unit, gradient / self.unit

    def _constraints(self) -> list[dict[str, Any]]:
        equal = self._least == self._most
        if equal.sum() > self.start.size:  # more equations than unknowns are refused as such
            equal[1:] = False
        above, below = ~equal & np.isfinite(self._least), ~equal & np.isfinite(self._most)
        rows = np.eye(equal.size)
        sides = [
            ("eq", rows[equal], self._least[equal]),
            (
                "ineq",
                np.vstack([rows[above], -rows[below]]),
                np.append(self._least[above], -self._most[below]),
            ),
        ]
        return [
            {
                "type": kind,
                "fun": lambda point, pick=pick, level=level: (
                    _EMPHASIS * (pick @ self._functions(point)[0] - level)
                ),
                "jac": lambda point, pick=pick: _EMPHASIS * pick @ self._functions(point)[1],
            }
            for kind, pick, level in sides
            if level.size
        ]

    def rank(self, point: Floats) -> tuple[float, float]:
        """The worst violation, then the objective."""
        values, _ = self._functions(point)
        worst = float(np.maximum(self._least - values, values - self._most).max())
        if math.isnan(worst):
            return math.inf, math.inf
        return worst if worst > _SLACK else 0.0, self._objective(point)[0]

    def _functions(self, point: Floats) -> tuple[Floats, Floats]:
        """The weights' sum less 1, the gaps and the constrained properties, with gradients."""
        errors, slopes = self._residuals(point.tobytes())
        held = np.flatnonzero(self._goal.is_constraint)
        sizes, m = self._goal.sizes[held], self._count
        parameters = np.diag(np.exp(point))
        linear = parameters[m:].sum(axis=0, keepdims=True)
        if self._gaps is not None:
            linear = np.vstack([linear, np.diff(parameters[:m], axis=0) / self._length])
        values = np.concatenate([linear.sum(axis=1), errors[self._cells + held] / sizes])
        values[0] -= 1
        return values, np.concatenate([linear, (slopes[:, self._cells + held] / sizes).T])


def _limits(goal: Goal, start: Branches, bounds: Bounds) -> Floats:
    """Bounds on the logarithms. Where the user sets none, the goal's range holds the start too."""
    least = min(goal.mean_range[0], start.means.min())
    most = max(goal.mean_range[1], start.means.max())
    if bounds.gaps is not None:
        most += np.maximum(bounds.gaps[0], 0).sum()
    blocks = []
    for given, (low, high) in (bounds.means, (least, most)), (bounds.weights, (LEAST_WEIGHT, 2)):
        lows, highs = np.tile([[low], [high]], start.orders.size) if given is None else given
        highs = np.where(np.isinf(highs), np.maximum(high, 2 * lows), highs)
        blocks.append([np.where(lows > 0, lows, np.minimum(low, highs / 2)), highs])
    return np.log(np.concatenate(blocks, axis=1))


def _ranges(name: str, given: Any, count: int) -> Floats | None:
    if given is None:
        return None
    try:
        low, high = (np.broadcast_to(numbers(name, end), count) for end in given)
    except (TypeError, ValueError):
        raise InputError(f"{name}= must be (low, high), each a number or {count} numbers") from None
    if not ((low <= high) & (low < math.inf) & (high > -math.inf)).all():
        raise InputError(f"in {name}=, each low must be at most its high")
    return np.array([low, high])
