"""How far an Erlang mixture is from its target, with analytic gradients, compiled.

A point holds the logarithms of the means, then those of the weights. An area is the sum of
|a D(x) + b D(x before)| over the columns (x, target's sf, a, b) of `grid`, where D is the
difference of the two survival functions. `terms` has a column for each property, with the rows
that `criteria` names.
"""

import math

import numpy as np

from variates.fitting.phase_type.criteria import (
    CDF,
    HIGHEST_MOMENT,
    KIND,
    MOMENT,
    PDF,
    POINT,
    STANDARDISED,
    VALUE,
)
from variates.support.arrays import Floats
from variates.support.jit import kernel

REORDER = {"reassoc", "contract"}  # lets sums vectorise, and keeps infinities
_X, _TARGET_SF, _A, _B = range(4)  # the rows of `grid`
_FARTHEST = 700.0  # exp(-y) is about to underflow, and no allowed order has any tail left


@kernel(fastmath=REORDER)
def _erlang_tail(order: float, mean: float, x: Floats, sf: Floats, last: Floats) -> None:
    """Fill `sf` with Σ Poisson(j; y) over j < order, where y = x · order / mean.

    `last` gets the next term, which times the order is d sf / d log mean.
    """
    y = np.empty(x.size)
    for j in range(x.size):
        y[j] = min(x[j] * (order / mean), _FARTHEST)
        sf[j] = 0.0
        last[j] = math.exp(-y[j])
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
        sf = np.empty(1)
        last = np.empty(1)
        _erlang_tail(order, mean, np.full(1, at), sf, last)
        return 1 - sf[0], -order * last[0]
    if kind == PDF:
        y = at * order / mean
        power = (order - 1) * math.log(y) if order > 1 else 0.0
        value = math.exp(power - y - math.lgamma(order)) * order / mean
        return value, value * (y - order)
    y = at * mean / order  # the transform is (1 + y) ^ -order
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
    m = orders.size
    total = 0.0
    for i in range(m):
        value, slope = _of_branch(kind, at, orders[i], means[i])
        total += weights[i] * value
        gradient[i] += scale * weights[i] * slope
        gradient[m + i] += scale * weights[i] * value
    for i in range(m):  # the weights are normalised, so one grows at the cost of all
        gradient[m + i] -= scale * weights[i] * total
    return total


@kernel()
def _standardised(
    k: int, orders: Floats, means: Floats, weights: Floats, gradient: Floats
) -> float:
    """The cv, or a higher standardised moment, by the chain rule through the raw moments."""
    raw = np.zeros(HIGHEST_MOMENT + 1)
    slopes = np.zeros(HIGHEST_MOMENT + 1)  # of the result, by each raw moment
    for j in range(k + 1):
        raw[j] = _of_mixture(float(MOMENT), float(j), orders, means, weights, 0.0, gradient)
    variance = raw[2] - raw[1] * raw[1]
    if k == 2:
        value = math.sqrt(variance) / raw[1]
        slopes[1] = -value / raw[1]
        slopes[2] = value / variance / 2
        slopes[1] -= 2 * raw[1] * slopes[2]
    else:
        value = 0.0
        factor = variance ** (-k / 2)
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


@kernel(fastmath=REORDER)
def _fill_area(
    orders: Floats, means: Floats, weights: Floats, grid: Floats, errors: Floats, slopes: Floats
) -> None:
    """Write the area's terms, and their derivatives, into the first columns of the two outputs."""
    m = orders.size
    n = grid.shape[1]
    # Place 0 is before the first x. `tails` starts with each branch's Poisson term and its sf...
    tails = np.zeros((2 * m, n + 1))
    mixed = np.zeros(n + 1)
    for i in range(m):
        _erlang_tail(orders[i], means[i], grid[_X], tails[m + i, 1:], tails[i, 1:])
        for j in range(n + 1):
            mixed[j] += weights[i] * tails[m + i, j]
    # ...and becomes the derivatives of the mixture's sf, by log mean and by log weight.
    for i in range(m):
        for j in range(n + 1):
            tails[i, j] *= weights[i] * orders[i]
            tails[m + i, j] = weights[i] * (tails[m + i, j] - mixed[j])
    for j in range(n):
        mixed[j + 1] -= grid[_TARGET_SF, j]  # which makes it D
        errors[j] = grid[_A, j] * mixed[j + 1] + grid[_B, j] * mixed[j]
    for i in range(2 * m):
        for j in range(n):
            slopes[i, j] = grid[_A, j] * tails[i, j + 1] + grid[_B, j] * tails[i, j]


@kernel(fastmath=REORDER)
def residuals(orders: Floats, point: Floats, grid: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """The area's terms and then each property's error, and a row of derivatives per coordinate."""
    m = orders.size
    n = grid.shape[1]
    total_weight = 0.0
    for i in range(m):
        total_weight += math.exp(point[m + i])
    means = np.empty(m)
    weights = np.empty(m)
    for i in range(m):
        means[i] = math.exp(point[i])
        weights[i] = math.exp(point[m + i]) / total_weight

    errors = np.zeros(n + terms.shape[1])
    slopes = np.empty((2 * m, errors.size))
    _fill_area(orders, means, weights, grid, errors, slopes)
    for t in range(terms.shape[1]):
        kind = terms[KIND, t]
        at = terms[POINT, t]
        gradient = np.zeros(2 * m)
        if kind == STANDARDISED and at > 1:
            value = _standardised(int(at), orders, means, weights, gradient)
        else:
            linear = float(MOMENT) if kind == STANDARDISED else kind  # the mean is a raw moment
            value = _of_mixture(linear, at, orders, means, weights, 1.0, gradient)
        errors[n + t] = value - terms[VALUE, t]
        for i in range(2 * m):
            slopes[i, n + t] = gradient[i]
    return errors, slopes
