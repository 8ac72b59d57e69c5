"""How far an Erlang mixture is from its target, with analytic gradients, and a quick descent.

A point holds the logarithms of the means, then those of the weights. An area is the sum of
|a D(x) + b D(x before)| over the columns (x, target's sf, a, b) of `grid`, where D is the
difference of the two survival functions. `terms` has a column (kind, point, value, tolerance,
weight, is a constraint) for each property.
"""

import math

import numpy as np

from variates.fitting.phase_type.criteria import CDF, HIGHEST_MOMENT, MOMENT, PDF, STANDARDISED
from variates.support.arrays import Floats
from variates.support.jit import kernel

_REORDER = {"reassoc", "contract"}  # lets sums vectorise, and keeps infinities
_ROUNDING_OFF = 0.15  # the corner of |r| is rounded over this share of the mean |r|
_LONGEST_STEP = 1.0


@kernel(fastmath=_REORDER)
def _erlang_tail(order: float, mean: float, x: Floats, sf: Floats, last: Floats) -> None:
    """Sum Poisson probabilities into `sf`. The next one, times the order, is d sf / d log mean."""
    y = np.empty(x.size)
    for j in range(x.size):
        y[j] = min(x[j] * (order / mean), 700.0)  # no order that is allowed has any tail left here
        sf[j], last[j] = 0.0, math.exp(-y[j])
    for count in range(1, int(order) + 1):
        for j in range(x.size):
            sf[j] += last[j]
            last[j] *= y[j] * (1 / count)


@kernel()
def _of_branch(kind: float, at: float, order: float, mean: float) -> tuple[float, float]:
    """A property that mixes linearly, for one branch, and its derivative by log mean."""
    if kind == MOMENT:
        value = 1.0
        for j in range(int(at)):
            value *= mean * (order + j) / order
        return value, at * value
    if kind == CDF:
        sf, last = np.empty(1), np.empty(1)
        _erlang_tail(order, mean, np.full(1, at), sf, last)
        return 1 - sf[0], -order * last[0]
    if kind == PDF:
        y = at * order / mean
        power = (order - 1) * math.log(y) if order > 1 else 0.0
        value = math.exp(power - y - math.lgamma(order)) * order / mean
        return value, value * (y - order)
    y = at * mean / order
    value = math.exp(-order * math.log1p(y))
    return value, -value * order * y / (1 + y)


@kernel()
def _of_mixture(
    kind: float,
    at: float,
    orders: Floats,
    means: Floats,
    weights: Floats,
    scale: float,
    gradient: Floats,
) -> float:
    """A property that mixes linearly. `scale` times its gradient is added to `gradient`."""
    total, m = 0.0, orders.size
    for i in range(m):
        value, slope = _of_branch(kind, at, orders[i], means[i])
        total += weights[i] * value
        gradient[i] += scale * weights[i] * slope
        gradient[m + i] += scale * weights[i] * value
    for i in range(m):
        gradient[m + i] -= scale * weights[i] * total
    return total


@kernel()
def _standardised(
    k: int, orders: Floats, means: Floats, weights: Floats, gradient: Floats
) -> float:
    """The cv, or a higher standardised moment, by the chain rule through the raw moments."""
    raw, slopes = np.zeros(HIGHEST_MOMENT + 1), np.zeros(HIGHEST_MOMENT + 1)
    for j in range(k + 1):
        raw[j] = _of_mixture(float(MOMENT), float(j), orders, means, weights, 0.0, gradient)
    variance = raw[2] - raw[1] * raw[1]
    if k == 2:
        value = math.sqrt(variance) / raw[1]
        slopes[1], slopes[2] = -value / raw[1], value / variance / 2
        slopes[1] -= 2 * raw[1] * slopes[2]
    else:
        value, factor = 0.0, variance ** (-k / 2)
        for j in range(k, -1, -1):  # the binomial expansion of (X - mean)^k
            value += factor * raw[j]
            slopes[j] += factor
            slopes[1] += factor * raw[j] * (k - j) / raw[1]
            factor *= -raw[1] * j / (k - j + 1)
        slopes[1] += value * k * raw[1] / variance
        slopes[2] -= value * k / 2 / variance
    for j in range(1, k + 1):
        _of_mixture(float(MOMENT), float(j), orders, means, weights, slopes[j], gradient)
    return value


@kernel(fastmath=_REORDER)
def residuals(orders: Floats, point: Floats, grid: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """The area's terms and then each property's error, and a row of derivatives per coordinate."""
    m, n = orders.size, grid.shape[1]
    means, weights, norm = np.empty(m), np.empty(m), 0.0
    for i in range(m):
        norm += math.exp(point[m + i])
    for i in range(m):
        means[i], weights[i] = math.exp(point[i]), math.exp(point[m + i]) / norm
    errors, slopes = np.zeros(n + terms.shape[1]), np.empty((2 * m, n + terms.shape[1]))
    tails, mixed = np.zeros((2 * m, n + 1)), np.zeros(n + 1)  # place 0 is before the first x
    for i in range(m):
        _erlang_tail(orders[i], means[i], grid[0], tails[m + i, 1:], tails[i, 1:])
        for j in range(n + 1):
            mixed[j] += weights[i] * tails[m + i, j]
    for i in range(m):
        for j in range(n + 1):
            tails[i, j] *= weights[i] * orders[i]
            tails[m + i, j] = weights[i] * (tails[m + i, j] - mixed[j])
    for j in range(n):
        mixed[j + 1] -= grid[1, j]
        errors[j] = grid[2, j] * mixed[j + 1] + grid[3, j] * mixed[j]
    for i in range(2 * m):
        for j in range(n):
            slopes[i, j] = grid[2, j] * tails[i, j + 1] + grid[3, j] * tails[i, j]
    for t in range(terms.shape[1]):
        kind, at, gradient = terms[0, t], terms[1, t], np.zeros(2 * m)
        if kind == STANDARDISED and at > 1:
            value = _standardised(int(at), orders, means, weights, gradient)
        else:
            linear = float(MOMENT) if kind == STANDARDISED else kind
            value = _of_mixture(linear, at, orders, means, weights, 1.0, gradient)
        errors[n + t] = value - terms[2, t]
        for i in range(2 * m):
            slopes[i, n + t] = gradient[i]
    return errors, slopes


@kernel()
def _beyond(error: float, tolerance: float) -> float:
    return error - min(max(error, -tolerance), tolerance)


@kernel(fastmath=_REORDER)
def _merit(errors: Floats, terms: Floats, shifts: Floats, corner: float) -> float:
    """The augmented Lagrangian, with the corner of each |r| rounded off."""
    n, total = errors.size - shifts.size, 0.0
    for j in range(n):
        total += math.sqrt(errors[j] * errors[j] + corner * corner)
    for t in range(shifts.size):
        excess = _beyond(errors[n + t] + shifts[t], terms[3, t])
        total += terms[4, t] * (excess * excess - shifts[t] * shifts[t])
    return total


@kernel(fastmath=_REORDER)
def _newton_system(
    errors: Floats, slopes: Floats, terms: Floats, shifts: Floats, corner: float, damping: float
) -> Floats:
    """The Gauss-Newton matrix beside minus the gradient. Damping tends to reweighted squares."""
    size, n = len(slopes), errors.size - shifts.size
    pull, stiffness = np.empty(errors.size), np.empty(errors.size)
    for j in range(n):
        inverse = 1 / math.sqrt(errors[j] * errors[j] + corner * corner)
        pull[j], stiffness[j] = errors[j] * inverse, inverse * ((corner * inverse) ** 2 + damping)
    for t in range(shifts.size):
        excess = _beyond(errors[n + t] + shifts[t], terms[3, t])
        pull[n + t] = 2 * terms[4, t] * excess
        stiffness[n + t] = 2 * terms[4, t] if excess or not terms[3, t] else 0.0
    system = np.zeros((size, size + 1))
    for a in range(size):
        for b in range(a, size):
            total = 0.0
            for j in range(errors.size):
                total += slopes[a, j] * stiffness[j] * slopes[b, j]
            system[a, b] = total
        for j in range(errors.size):
            system[a, size] -= slopes[a, j] * pull[j]
    return system


@kernel()
def _solve(system: Floats) -> Floats:
    """Elimination on the upper triangle of a positive definite matrix beside its right side."""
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
def descend(
    orders: Floats,
    point: Floats,
    grid: Floats,
    terms: Floats,
    limits: Floats,
    rounds: int,
    steps: int,
) -> tuple[Floats, float]:
    """Levenberg-Marquardt steps, with the multipliers of the constraints updated after each round.

    `limits` has the least and the greatest of each coordinate. The loss that is returned
    estimates the objective at the nearest point that meets the constraints.
    """
    n, shifts, damping = grid.shape[1], np.zeros(terms.shape[1]), 1.0
    errors, slopes = residuals(orders, point, grid, terms)
    for finished in range(rounds):
        for t in range(shifts.size if finished else 0):
            shifts[t] = terms[5, t] * _beyond(errors[n + t] + shifts[t], terms[3, t])
        damping = min(damping, 1.0)
        for _ in range(steps):
            area = _merit(errors[:n], terms, shifts[:0], 0.0)
            corner = _ROUNDING_OFF * area / max(n, 1) + 1e-100
            merit = _merit(errors, terms, shifts, corner)
            system = _newton_system(errors, slopes, terms, shifts, corner, damping)
            for i in range(point.size):
                system[i, i] += damping * 0.03 * abs(merit) + 1e-12 * system[i, i] + 1e-100
                if point[i] == limits[1 if system[i, -1] > 0 else 0, i]:
                    system[i, i] = 1e100  # pressed against a limit, so it stays
            trial, longest = _solve(system), _LONGEST_STEP
            for i in range(point.size):
                longest = max(longest, abs(trial[i]))
            for i in range(point.size):
                moved = point[i] + trial[i] * (_LONGEST_STEP / longest)
                trial[i] = min(max(moved, limits[0, i]), limits[1, i])
            trial_errors, trial_slopes = residuals(orders, trial, grid, terms)
            gain = merit - _merit(trial_errors, terms, shifts, corner)
            if gain > 0:
                point, errors, slopes = trial, trial_errors, trial_slopes
                damping = max(damping / 3, 1e-3)
            else:
                damping *= 4
            if abs(gain) <= 1e-4 * abs(merit):
                break
    return point, _merit(errors, terms, shifts, 0.0)
