"""Special functions, in forms that keep their digits when the arguments are huge."""

import math
from typing import Any

import numpy as np
import scipy
from numpy.polynomial.polynomial import polyval

from variates.support.arrays import Floats

_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_ARTANH_SERIES = 1 / np.arange(3, 19, 2)
_ARTANH_RADIUS = 0.1  # within this, those eight terms give every digit
_LARGE_COUNT = 100  # from here the plain formula cancels, and Stirling's series gives every digit
_LARGE_SHAPE = 1e5  # from here two terms of Temme's expansion suffice
_OFF_CENTRE = 8  # the deviance at four standard deviations; nearer in, the expansion cancels
_LOG_FLOAT_RANGE = 700  # floats lose digits below exp(-708), and overflow above exp(709)
_NEAR_THE_END = 0.1  # a number above this loses at most a digit by passing through 1 minus itself
_LOG_HALF = -0.7  # where Mächler's two forms of log(1 - exp(x)) are equally accurate


def log_poisson(k: Any, mean: Any) -> Floats:
    """The logarithm of mean^k exp(-mean) / k!, for real k.

    For large k it takes Loader's saddle-point form, -deviance - log(2πk) / 2 - Stirling's error.
    """
    plain = scipy.special.xlogy(k, mean) - mean - scipy.special.gammaln(k + 1)
    if np.max(k) < _LARGE_COUNT:
        return plain
    correction = polyval(1 / np.square(k), _STIRLING_SERIES) / k
    saddle = -_deviance(k, mean) - np.log(2 * math.pi * k) / 2 - correction
    return np.where(k < _LARGE_COUNT, plain, saddle)


def log_binomial(successes: Any, failures: Any, p: Any, q: Any) -> Floats:
    """The log of a binomial probability, for real counts. q = 1 - p is given for its digits."""
    n = successes + failures
    return log_poisson(successes, n * p) + log_poisson(failures, n * q) - log_poisson(n, n)


def incomplete_gamma(a: Any, x: Any, *, upper: bool) -> Floats:
    """The regularised incomplete gamma function.

    SciPy stops its series early for a large `a` some deviations from the centre. Two terms of
    Temme's uniform asymptotic expansion (DLMF 8.12) take over there.
    """
    result = scipy.special.gammaincc(a, x) if upper else scipy.special.gammainc(a, x)
    if np.max(a) < _LARGE_SHAPE:
        return result
    deviance = _deviance(a, x)
    excess = (x - a) / a
    sign = 1 if upper else -1
    eta = np.sign(excess) * np.sqrt(2 * deviance / a)
    second_term = 1 / eta**3 - 1 / excess**3 - 1 / excess**2 - 1 / (12 * excess)
    correction = (1 / excess - 1 / eta + second_term / a) / np.sqrt(2 * math.pi * a)
    expansion = scipy.special.ndtr(-sign * eta * np.sqrt(a)) + sign * np.exp(-deviance) * correction
    applies = (a >= _LARGE_SHAPE) & (deviance > _OFF_CENTRE) & np.isfinite(deviance)
    return np.where(applies, expansion, result)


def incomplete_gamma_at_ratio(a: float, x: Any, y: Any, *, upper: bool) -> Floats:
    """`incomplete_gamma` at x / y, also where that ratio underflows, as it does for a tiny `a`."""
    ratio = x / y
    result = incomplete_gamma(a, ratio, upper=upper)
    if (tiny := ratio < math.exp(-_LOG_FLOAT_RANGE)).any():  # the series' first term suffices
        logs = a * log_ratio(x, y)[tiny] - scipy.special.gammaln(a + 1)
        result[tiny] = -np.expm1(logs) if upper else np.exp(logs)
    return result


def incomplete_beta(a: Any, b: Any, p: float, q: float, *, upper: bool) -> Floats:
    """The regularised incomplete beta function at p, taken from the smaller of p and q = 1 - p."""
    if p > q:  # I_p(a, b) = 1 - I_q(b, a)
        return scipy.special.betainc(b, a, q) if upper else scipy.special.betaincc(b, a, q)
    return scipy.special.betaincc(a, b, p) if upper else scipy.special.betainc(a, b, p)


def beta_cdf(a: float, b: float, below: Any, above: Any) -> Floats:
    """The cdf of a beta variable at the point that divides [0, 1] in the ratio below : above.

    Near an end the point is measured from there. Swap both pairs for the survival function.
    """
    below, above = np.broadcast_arrays(below, above)
    is_low = below <= above
    log_odds = -np.abs(log_ratio(below, above))
    distance = np.minimum(below, above) / (below + above)
    p = np.empty(distance.shape)
    is_direct = is_low | (distance > _NEAR_THE_END)
    p[is_direct] = scipy.special.betainc(a, b, (below / (below + above))[is_direct])
    p[~is_direct] = 1 - scipy.special.betainc(b, a, distance[~is_direct])
    if (cancels := ~is_direct & (p < _NEAR_THE_END)).any():  # only here, being ten times as slow
        p[cancels] = scipy.special.betaincc(b, a, distance[cancels])
    if (tiny := log_odds < -_LOG_FLOAT_RANGE).any():  # the series' first term is all there is
        shape = np.where(is_low[tiny], a, b)
        logs = shape * log_odds[tiny] - np.log(shape) - scipy.special.betaln(a, b)
        p[tiny] = np.where(is_low[tiny], np.exp(logs), -np.expm1(logs))
    return p


def log_ratio(x: Any, y: Any) -> Floats:
    """log(x / y), also where the ratio would underflow or overflow."""
    logs = np.log(x / y)
    if (extreme := ~(np.abs(logs) < _LOG_FLOAT_RANGE)).any():
        return np.where(extreme, np.log(x) - np.log(y), logs)
    return logs


def log_power(exponent: Any, log_base: Floats) -> Floats:
    """log(base^exponent), with 0^0 = 1."""
    return np.where(exponent == 0, 0.0, exponent * log_base)


def point_between(low: float, high: float, log_odds: Floats) -> Floats:
    """The x with log((x - low) / (high - x)) = log_odds, measured from the nearer end."""
    distance = (high - low) * scipy.special.expit(-np.abs(log_odds))
    return np.where(log_odds < 0, low + distance, high - distance)


def log1mexp(x: Floats) -> Floats:
    """log(1 - exp(x)) for x <= 0."""
    return np.where(x > _LOG_HALF, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def shifted_moment(moments: Any, offset: Any) -> Any:
    """E[(X + offset)^k] from E[X^0], ..., E[X^k]."""
    k = len(moments) - 1
    return sum(math.comb(k, j) * moment * offset ** (k - j) for j, moment in enumerate(moments))


def moment_of_count(ratios: np.ndarray) -> float:
    """E[X^k] from the k ratios of successive factorial moments E[X (X - 1) ... (X - j + 1)]."""
    stirling = scipy.special.stirling2(ratios.size, np.arange(1, ratios.size + 1), exact=True)
    return float(np.sum(stirling.astype(float) * np.cumprod(ratios)))


def _deviance(k: Any, mean: Any) -> Floats:
    """The deviance k log(k / mean) + mean - k, by a series where those terms cancel."""
    v = (k - mean) / (k + mean)
    series = (k - mean) * v + 2 * k * v**3 * polyval(v * v, _ARTANH_SERIES)
    plain = k * (np.log(k) - np.log(mean)) + mean - k
    return np.where(np.abs(v) < _ARTANH_RADIUS, series, plain)
