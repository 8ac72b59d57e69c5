"""A quick descent of an Erlang mixture towards its target, compiled.

Levenberg-Marquardt steps minimise an augmented Lagrangian, and the method of multipliers
(Hestenes 1969, Powell 1969) updates it between rounds. A multiplier is held in Powell's form, as a
shift of its constraint's error. Each |r| of an area is smoothed to √(r² + c²).

The arrays are those of `shape_kernels`.
"""

import math

import numpy as np

from variates.fitting.phase_type.criteria import IS_CONSTRAINT, TOLERANCE, WEIGHT
from variates.fitting.phase_type.shape_kernels import REORDER, residuals
from variates.support.arrays import Floats
from variates.support.jit import kernel

_SMOOTHING = 0.15  # c, as a share of the mean |r|: generous, since SQP finishes with a smaller one
_LONGEST_STEP = 1.0  # no mean or weight changes by more than a factor of e at once
_SETTLED = 1e-4  # a relative gain this small ends a round

# The damping falls after a step that helps, and rises a little faster after one that does not.
_DAMPING_FALL = 3
_DAMPING_RISE = 4
_LEAST_DAMPING = 1e-3
_RIDGE = 0.03  # added to the diagonal, for each unit of damping and of merit
_RELATIVE_RIDGE = 1e-12  # keeps the matrix positive definite in spite of rounding
_TINY = 1e-100  # keeps a divisor positive
_HUGE = 1e100  # on the diagonal, holds a coordinate still


@kernel()
def _beyond(error: float, tolerance: float) -> float:
    """The part of an error that lies outside ±tolerance."""
    return error - min(max(error, -tolerance), tolerance)


@kernel(fastmath=REORDER)
def _merit(errors: Floats, terms: Floats, shifts: Floats, smoothing: float) -> float:
    """The augmented Lagrangian, Σ √(r² + c²) + Σ weight · (beyond(error + shift)² - shift²)."""
    n = errors.size - shifts.size
    total = 0.0
    for j in range(n):
        total += math.sqrt(errors[j] * errors[j] + smoothing * smoothing)
    for t in range(shifts.size):
        excess = _beyond(errors[n + t] + shifts[t], terms[TOLERANCE, t])
        total += terms[WEIGHT, t] * (excess * excess - shifts[t] * shifts[t])
    return total


@kernel(fastmath=REORDER)
def _newton_system(
    errors: Floats, slopes: Floats, terms: Floats, shifts: Floats, smoothing: float, damping: float
) -> Floats:
    """The upper triangle of the Gauss-Newton matrix, with minus the gradient as a last column.

    A damping of 1 gives about the curvature 1 / |r| of iteratively reweighted least squares.
    """
    size = len(slopes)
    n = errors.size - shifts.size
    # The first and second derivatives of the merit by each error.
    first = np.empty(errors.size)
    second = np.empty(errors.size)
    for j in range(n):
        inverse = 1 / math.sqrt(errors[j] * errors[j] + smoothing * smoothing)
        first[j] = errors[j] * inverse
        second[j] = inverse * ((smoothing * inverse) ** 2 + damping)
    for t in range(shifts.size):
        excess = _beyond(errors[n + t] + shifts[t], terms[TOLERANCE, t])
        first[n + t] = 2 * terms[WEIGHT, t] * excess
        is_active = excess != 0 or terms[TOLERANCE, t] == 0
        second[n + t] = 2 * terms[WEIGHT, t] if is_active else 0.0
    system = np.zeros((size, size + 1))
    for a in range(size):
        for b in range(a, size):
            total = 0.0
            for j in range(errors.size):
                total += slopes[a, j] * second[j] * slopes[b, j]
            system[a, b] = total
        for j in range(errors.size):
            system[a, size] -= slopes[a, j] * first[j]
    return system


@kernel()
def _solve(system: Floats) -> Floats:
    """Gaussian elimination on that triangle. A positive definite matrix needs no pivoting."""
    size = len(system)
    for a in range(size):
        for b in range(a + 1, size):
            for c in range(b, size + 1):
                system[b, c] -= system[a, b] / system[a, a] * system[a, c]
    step = np.empty(size)
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            system[a, size] -= system[a, b] * step[b]
        step[a] = system[a, size] / system[a, a]
    return step


@kernel()
def _trial_point(point: Floats, system: Floats, ridge: float, limits: Floats) -> Floats:
    """Where the damped step leads, once it is shortened and kept within the limits."""
    for i in range(point.size):
        system[i, i] += ridge + _RELATIVE_RIDGE * system[i, i] + _TINY
        limit_ahead = limits[1, i] if system[i, -1] > 0 else limits[0, i]
        if point[i] == limit_ahead:
            system[i, i] = _HUGE
    step = _solve(system)
    longest = _LONGEST_STEP
    for i in range(point.size):
        longest = max(longest, abs(step[i]))
    trial = np.empty(point.size)
    for i in range(point.size):
        moved = point[i] + step[i] * (_LONGEST_STEP / longest)
        trial[i] = min(max(moved, limits[0, i]), limits[1, i])
    return trial


@kernel()
def descend(
    orders: Floats,
    point: Floats,
    grid: Floats,
    terms: Floats,
    limits: Floats,
    rounds: int,
    steps: int,
) -> tuple[Floats, float]:
    """The point after so many `rounds` of at most so many `steps`, and its loss.

    `limits` has the least and the greatest of each coordinate. The loss estimates the objective at
    the nearest point that meets the constraints.
    """
    n = grid.shape[1]
    shifts = np.zeros(terms.shape[1])
    damping = 1.0
    errors, slopes = residuals(orders, point, grid, terms)
    for rounds_done in range(rounds):
        if rounds_done:
            for t in range(shifts.size):
                if terms[IS_CONSTRAINT, t]:
                    shifts[t] = _beyond(errors[n + t] + shifts[t], terms[TOLERANCE, t])
        damping = min(damping, 1.0)
        for _ in range(steps):
            area = _merit(errors[:n], terms, shifts[:0], 0.0)  # with no properties or smoothing
            smoothing = _SMOOTHING * area / max(n, 1) + _TINY
            merit = _merit(errors, terms, shifts, smoothing)
            system = _newton_system(errors, slopes, terms, shifts, smoothing, damping)
            trial = _trial_point(point, system, damping * _RIDGE * abs(merit), limits)
            trial_errors, trial_slopes = residuals(orders, trial, grid, terms)
            gain = merit - _merit(trial_errors, terms, shifts, smoothing)
            if gain > 0:
                point = trial
                errors = trial_errors
                slopes = trial_slopes
                damping = max(damping / _DAMPING_FALL, _LEAST_DAMPING)
            else:
                damping *= _DAMPING_RISE
            if abs(gain) <= _SETTLED * abs(merit):
                break
    return point, _merit(errors, terms, shifts, 0.0)
