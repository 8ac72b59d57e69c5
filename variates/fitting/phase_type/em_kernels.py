"""The EM algorithm for Erlang mixtures of fixed orders, compiled.

A point is one array: the logarithms of the means, then those of the weights. `exact` has a column
(count, mean of x, mean of log x) for each group of values, and `spans` a column (count, low, high)
for each group of intervals.
"""

import math

import numpy as np

from variates.support.arrays import Floats
from variates.support.jit import kernel

_LEAST_LOG_WEIGHT = -200.0


@kernel()
def _tail_ratio(k: float, y: float) -> float:
    """The nearer tail of a gamma(k) variable at y, over Poisson(k; y). A lower tail is negative."""
    term, total, j = 1.0, 0.0, k
    if y < k:
        while term > 1e-16 * total:
            total, j = total + term, j + 1
            term *= y / j
        return -total
    while j > 0 and term > 1e-16 * total:
        term *= j / y
        total, j = total + term, j - 1
    return total


@kernel()
def _between(k: float, log_factorial: float, a: float, b: float) -> tuple[float, float]:
    """For a gamma(k) variable: the log of P(a < Y <= b), and its mean given that event."""
    log_a = k * math.log(a) - a - log_factorial if a > 0 else -math.inf
    log_b = k * math.log(b) - b - log_factorial if b < math.inf else -math.inf
    spans_centre = a < k <= b
    unit = 0.0 if spans_centre else max(log_a, log_b)
    at_a, at_b = math.exp(log_a - unit), math.exp(log_b - unit)
    mass = spans_centre + at_a * _tail_ratio(k, a) - at_b * _tail_ratio(k, b)
    return unit + math.log(mass), min(max(k * (1 + (at_a - at_b) / mass), a), b)


@kernel()
def _step(
    orders: Floats, point: Floats, exact: Floats, spans: Floats, ceiling: float
) -> tuple[Floats, float]:
    """The next point, and the mean log-likelihood at this one."""
    m, exact_rows = orders.size, exact.shape[1]
    rates, factorials, offsets, logs, values = (
        np.empty(m),
        np.empty(m),
        np.empty(m),
        np.empty(m),
        np.empty(m),
    )
    norm = 0.0
    for i in range(m):
        norm += math.exp(point[m + i])
        rates[i], factorials[i] = orders[i] * math.exp(-point[i]), math.lgamma(orders[i] + 1)
        offsets[i] = point[m + i] + orders[i] * math.log(rates[i]) - math.lgamma(orders[i])
    sums = np.zeros(2 * m)  # of the values that each branch explains, then of their counts
    likelihood = size = 0.0
    for row in range(exact_rows + spans.shape[1]):
        largest = -math.inf
        if row < exact_rows:
            count, x, log_x = exact[0, row], exact[1, row], exact[2, row]
            for i in range(m):
                logs[i], values[i] = offsets[i] + (orders[i] - 1) * log_x - rates[i] * x, x
                largest = max(largest, logs[i])
        else:
            span = row - exact_rows
            count, low, high = spans[0, span], spans[1, span], spans[2, span]
            for i in range(m):
                log_mass, y = _between(orders[i], factorials[i], low * rates[i], high * rates[i])
                logs[i], values[i] = point[m + i] + log_mass, y / rates[i]
                largest = max(largest, logs[i])
        total = 0.0
        for i in range(m):
            logs[i] = math.exp(logs[i] - largest) if logs[i] > largest - 37 else 0.0
            total += logs[i]
        likelihood, size = likelihood + count * (largest + math.log(total)), size + count
        for i in range(m):
            share = logs[i] * (count / total)
            sums[i] += share * values[i]
            sums[m + i] += share
    for i in range(m):
        if sums[i] > 0:
            sums[i] = min(math.log(sums[i] / sums[m + i]), ceiling)
            sums[m + i] = math.log(sums[m + i] / size)
        else:
            sums[i], sums[m + i] = point[i], _LEAST_LOG_WEIGHT
    return sums, likelihood / size - math.log(norm)


@kernel()
def maximise(
    orders: Floats,
    point: Floats,
    exact: Floats,
    spans: Floats,
    ceiling: float,
    cycles: int,
    tolerance: float,
) -> tuple[Floats, float, bool]:
    """The best point found, its mean log-likelihood, and whether that had stopped rising.

    Each cycle extrapolates from two EM steps, and keeps the leap only if it helps.
    """
    reach, before = 4.0, -math.inf
    for cycle in range(cycles + 1):
        first, likelihood = _step(orders, point, exact, spans, ceiling)
        if cycle == cycles or not likelihood - before > tolerance:
            break
        before = likelihood
        second, safe = _step(orders, first, exact, spans, ceiling)
        speed = bend = 1e-300
        for i in range(point.size):
            speed += (first[i] - point[i]) ** 2
            bend += (second[i] - 2 * first[i] + point[i]) ** 2
        stride = min(max(math.sqrt(speed / bend), 1.0), reach)
        for i in range(point.size):
            change, turn = first[i] - point[i], second[i] - 2 * first[i] + point[i]
            first[i] = point[i] + 2 * stride * change + stride * stride * turn
        landing, leapt = _step(orders, first, exact, spans, ceiling)
        if leapt >= safe:
            point, reach = landing, max(reach, 4 * stride)
        else:
            point, reach = second, max(stride / 4, 2.0)
    return point, likelihood, likelihood - before <= tolerance
