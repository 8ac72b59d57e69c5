"""The EM algorithm for Erlang mixtures of fixed orders, compiled.

A point is one array: the logarithms of the means, then those of the weights. `exact` has a column
(count, mean of x, mean of log x) for each group of values, and `spans` a column (count, low, high)
for each group of intervals.

The E-step shares each row among the branches, in proportion to weight times likelihood. The M-step
sets a branch's weight to its share of the sample, and its mean to the mean of that share (Thümmler,
Buchholz and Telek 2006). An interval counts as the branch's own mean within it.
"""

import math

import numpy as np

from variates.support.arrays import Floats
from variates.support.jit import kernel

_LEAST_LOG_WEIGHT = -200.0  # for a branch that explains nothing: finite, so it can be extrapolated
_EPSILON = 1e-16  # a term below this share of a sum does not change it
_LOG_EPSILON = -37  # its logarithm
_TINY = 1e-300  # keeps 0 / 0 away from a fixed point

# SQUAREM's step length has a cap, which is a multiple of the last step that helped, or the same
# fraction of one that did not. A step of 1 is plain EM, so the cap stays above that.
_CAP_FACTOR = 4.0
_LEAST_CAP = 2.0


@kernel()
def _tail_ratio(k: float, y: float) -> float:
    """The nearer tail of a gamma(k) variable at y, over Poisson(k; y). A lower tail is negative.

    P(Y <= y) is the sum of Poisson(j; y) over j >= k, and P(Y > y) is the sum over j < k.
    """
    term = 1.0
    total = 0.0
    j = k
    if y < k:
        while term > _EPSILON * total:
            total += term
            j += 1
            term *= y / j
        return -total
    while j > 0 and term > _EPSILON * total:
        term *= j / y
        total += term
        j -= 1
    return total


@kernel()
def _between(k: float, log_factorial: float, a: float, b: float) -> tuple[float, float]:
    """For a gamma(k) variable: the log of P(a < Y <= b), and its mean given that event.

    That mean is k (1 + (Poisson(k; a) - Poisson(k; b)) / P(a < Y <= b)).
    """
    log_a = k * math.log(a) - a - log_factorial if a > 0 else -math.inf
    log_b = k * math.log(b) - b - log_factorial if b < math.inf else -math.inf
    # Across the centre, the mass is 1 less two tails. Within one tail it is the difference of two,
    # and is scaled so that it cannot underflow.
    spans_centre = a < k <= b
    whole = 1.0 if spans_centre else 0.0
    log_unit = 0.0 if spans_centre else max(log_a, log_b)
    at_a = math.exp(log_a - log_unit)
    at_b = math.exp(log_b - log_unit)
    mass = whole + at_a * _tail_ratio(k, a) - at_b * _tail_ratio(k, b)
    mean = k * (1 + (at_a - at_b) / mass)
    return log_unit + math.log(mass), min(max(mean, a), b)


@kernel()
def _expectation(
    orders: Floats, point: Floats, exact: Floats, spans: Floats
) -> tuple[Floats, Floats, float, float]:
    """The E-step: each branch's count and sum of values, the log-likelihood, and the size."""
    m = orders.size
    rates = np.empty(m)
    log_factorials = np.empty(m)
    log_constants = np.empty(m)  # of weight times density, less the terms in x
    for i in range(m):
        rates[i] = orders[i] * math.exp(-point[i])
        log_factorials[i] = math.lgamma(orders[i] + 1)
        log_constants[i] = point[m + i] + orders[i] * math.log(rates[i]) - math.lgamma(orders[i])

    counts = np.zeros(m)
    sums = np.zeros(m)
    joint = np.empty(m)  # weight times likelihood of the row at hand, first as its logarithm
    values = np.empty(m)  # the row's expected value, if it came from each branch
    likelihood = size = 0.0
    exact_rows = exact.shape[1]
    for row in range(exact_rows + spans.shape[1]):
        largest = -math.inf
        if row < exact_rows:
            count = exact[0, row]
            x = exact[1, row]
            log_x = exact[2, row]
            for i in range(m):
                joint[i] = log_constants[i] + (orders[i] - 1) * log_x - rates[i] * x
                values[i] = x
                largest = max(largest, joint[i])
        else:
            count = spans[0, row - exact_rows]
            low = spans[1, row - exact_rows]
            high = spans[2, row - exact_rows]
            for i in range(m):
                rate = rates[i]
                log_mass, mean = _between(orders[i], log_factorials[i], low * rate, high * rate)
                joint[i] = point[m + i] + log_mass
                values[i] = mean / rate
                largest = max(largest, joint[i])
        total = 0.0
        for i in range(m):
            joint[i] = math.exp(joint[i] - largest) if joint[i] > largest + _LOG_EPSILON else 0.0
            total += joint[i]
        likelihood += count * (largest + math.log(total))
        size += count
        for i in range(m):
            share = joint[i] * (count / total)
            counts[i] += share
            sums[i] += share * values[i]
    return counts, sums, likelihood, size


@kernel()
def _step(
    orders: Floats, point: Floats, exact: Floats, spans: Floats, ceiling: float
) -> tuple[Floats, float]:
    """One EM step: the next point, and the mean log-likelihood at this one."""
    m = orders.size
    counts, sums, likelihood, size = _expectation(orders, point, exact, spans)
    following = np.empty(2 * m)
    total_weight = 0.0  # it need not be 1 at an extrapolated point
    for i in range(m):
        total_weight += math.exp(point[m + i])
        if sums[i] > 0:
            following[i] = min(math.log(sums[i] / counts[i]), ceiling)
            following[m + i] = math.log(counts[i] / size)
        else:
            following[i] = point[i]
            following[m + i] = _LEAST_LOG_WEIGHT
    return following, likelihood / size - math.log(total_weight)


@kernel()
def _extrapolate(point: Floats, first: Floats, second: Floats, cap: float) -> tuple[Floats, float]:
    """SQUAREM's point + 2 s r + s² v, and its step length s = |r| / |v|, kept from 1 to `cap`.

    r and v are the first and second differences of three successive points of EM.
    """
    r_squared = v_squared = _TINY
    for i in range(point.size):
        r_squared += (first[i] - point[i]) ** 2
        v_squared += (second[i] - 2 * first[i] + point[i]) ** 2
    length = min(max(math.sqrt(r_squared / v_squared), 1.0), cap)
    extrapolated = np.empty(point.size)
    for i in range(point.size):
        r = first[i] - point[i]
        v = second[i] - 2 * first[i] + point[i]
        extrapolated[i] = point[i] + 2 * length * r + length * length * v
    return extrapolated, length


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

    This is SQUAREM (Varadhan and Roland 2008, scheme S3). Each cycle extrapolates from two EM steps
    and takes a third from there, but falls back on the second if the likelihood would drop. No
    logarithm of a mean goes above `ceiling`.
    """
    cap = _CAP_FACTOR
    before = -math.inf
    for cycle in range(cycles + 1):
        first, likelihood = _step(orders, point, exact, spans, ceiling)
        if cycle == cycles or not likelihood - before > tolerance:
            break
        before = likelihood
        second, at_first = _step(orders, first, exact, spans, ceiling)
        extrapolated, length = _extrapolate(point, first, second, cap)
        third, at_extrapolated = _step(orders, extrapolated, exact, spans, ceiling)
        if at_extrapolated >= at_first:
            point = third
            cap = max(cap, _CAP_FACTOR * length)
        else:
            point = second
            cap = max(length / _CAP_FACTOR, _LEAST_CAP)
    return point, likelihood, likelihood - before <= tolerance
