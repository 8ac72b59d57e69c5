"""The two busyness factors, from how counts vary around their profile.

With a day's factor of variance a, and a wandering one whose logarithm has variance σ² and memory τ,
counts with means μ and μ' that lie a time t apart on one day have the covariance

    μ μ' C(t),   where   1 + C(t) = (1 + a) exp(σ² exp(-t / τ)),

and a count's variance has Poisson's μ on top. So log(1 + C) is linear in log(1 + a) and σ² for each
τ, and is fitted to the covariances that were seen. Each factor must first pass a test.
"""

import math

import numpy as np
import scipy

from variates.fitting.processes.daily.day_tables import HOURS, DayTable, in_parts
from variates.processes import Busyness
from variates.support.arrays import Floats

_LEVEL = 1e-3  # of each test for a factor
_LEAST_SD = 0.01  # a smaller factor is only the error of the profile
_PARTS = (4, HOURS, 4 * HOURS, math.inf)  # of a day: the time scales at which wandering is sought
_LEAST_EXPECTED = 0.5  # in a part; a smaller mean gives Pearson's statistic too long a tail
_MEMORIES = 60
_SHORTEST_MEMORY = 0.25  # cells
_LARGEST_CORRELATION = 0.95
_STANDARD_ERRORS = 2.5  # that a correlation between days must reach
_DIGITS = 3


def fit_busyness(table: DayTable, expected: Floats, leverage: Floats) -> Busyness | None:
    """The busyness of counts with these means, or None if they vary as Poisson counts do.

    `leverage` is the weight that each day had in its own fitted total. A day that has a total to
    itself shows nothing of the day's factor.
    """
    totals = table.counts.sum(axis=1)
    means = expected.sum(axis=1)
    free = (means > 0) & (leverage < 1 - 1e-9)
    residuals = np.where(free, totals - means, 0) / np.sqrt(np.where(free, 1 - leverage, 1))
    sigma2 = memory = 0.0
    if _wanders(table.counts, expected):
        sigma2, memory = fit_wandering(table.counts, expected)

    day_variance = correlation = 0.0
    if free.any():
        day_variance = fit_day_variance(residuals[free], expected[free], sigma2, memory)
        freedom = (1 - leverage[free]).sum()
        if not sigma2 and _p_value(totals[free], means[free], free.sum() - freedom) > _LEVEL:
            day_variance = 0.0
    if day_variance < _LEAST_SD**2:
        day_variance = 0.0
    else:
        correlation = _day_correlation(residuals, means * free, day_variance)

    if sigma2 < _LEAST_SD**2:
        if not day_variance:
            return None
        return Busyness(day=table.day, day_sd=_sd(day_variance), day_correlation=correlation)
    return Busyness(
        day=table.day,
        day_sd=_sd(day_variance),
        day_correlation=correlation,
        wander_sd=_sd(math.expm1(sigma2)),
        wander_time=_short(memory * table.width),
        step=table.width,
    )


def steady_busyness(counts: Floats, interval: float) -> Busyness | None:
    """The wandering of a series of counts without a cycle, in which NaN is unobserved."""
    expected = np.where(np.isnan(counts), 0, np.nanmean(counts))[None]
    counts = np.nan_to_num(counts)[None]
    if not _wanders(counts, expected):
        return None
    sigma2, memory = fit_wandering(counts, expected, has_days=False)
    if sigma2 < _LEAST_SD**2:
        return None
    wander_sd = _sd(math.expm1(sigma2))
    wander_time = _short(memory * interval)
    return Busyness(day=interval, wander_sd=wander_sd, wander_time=wander_time, step=interval)


def block_variances(expected: Floats, busyness: Busyness | None, width: float) -> Floats:
    """The variance of the total of some adjacent cells, whose means lie along the last axis."""
    totals = expected.sum(axis=-1)
    if busyness is None:
        return totals
    given = busyness.parameters
    sigma2 = math.log1p(given.get("wander_sd", 0) ** 2)
    decay = _decay(expected.shape[-1], given.get("wander_time", 0) / width)
    covariances = (1 + given["day_sd"] ** 2) * np.exp(sigma2 * decay) - 1
    covariances[1:] *= 2
    return totals + _autocorrelate(expected) @ covariances


def _wanders(counts: Floats, expected: Floats) -> bool:
    """Whether the parts of a day vary more than Poisson counts with the day's total would."""
    means = expected.sum(axis=1, keepdims=True)
    given_totals = expected * counts.sum(axis=1, keepdims=True) / np.where(means > 0, means, 1)
    for parts in {int(min(parts, counts.shape[1])) for parts in _PARTS} - {1}:
        seen = in_parts(counts, parts)
        due = in_parts(given_totals, parts)
        fitted = np.count_nonzero((due >= _LEAST_EXPECTED).any(axis=1))
        if _p_value(seen, due, int(fitted)) < _LEVEL / len(_PARTS):
            return True
    return False


def _p_value(counts: Floats, means: Floats, fitted: float) -> float:
    """Of Pearson's statistic, as a gamma variable with its mean and variance for Poisson counts."""
    usable = means >= _LEAST_EXPECTED
    freedom = usable.sum() - fitted
    if freedom < 1 / 2:
        return 1.0
    statistic = ((counts - means)[usable] ** 2 / means[usable]).sum()
    scale = np.mean(2 + 1 / means[usable])
    return float(scipy.special.gammaincc(freedom / scale, statistic / scale))


def fit_wandering(counts: Floats, expected: Floats, has_days: bool = True) -> tuple[float, float]:
    """σ², and τ in cells, by least squares in which each doubling of the lag weighs the same."""
    pairs = _lag_products(expected)
    products = _lag_products(counts - expected)
    products[0] -= counts.sum()
    lags = np.flatnonzero(pairs > 1e-6 * pairs[0])  # the others are 0 but for rounding
    logs = np.log(np.maximum(1 + products[lags] / pairs[lags], 1 / 2))
    weights = np.sqrt(pairs[lags] / (lags + 1))
    longest = max(pairs.sum() / pairs[0], 1)  # about half of the opening hours
    best = (math.inf, 0.0, 0.0)
    for memory in np.geomspace(_SHORTEST_MEMORY, longest, _MEMORIES):
        columns = [np.exp(-lags / memory)]
        if has_days:
            columns.append(np.ones(lags.size))
        design = np.column_stack(columns) * weights[:, None]
        solution, error = scipy.optimize.nnls(design, logs * weights)
        best = min(best, (error, float(solution[0]), float(memory)))
    return best[1], best[2]


def fit_day_variance(residuals: Floats, expected: Floats, sigma2: float, memory: float) -> float:
    """The a that explains the residuals of days' totals, beyond Poisson's part and wandering."""
    wandering = np.exp(sigma2 * _decay(expected.shape[1], memory))
    pairs = _lag_products(expected)
    pairs[1:] *= 2
    excess = residuals @ residuals - expected.sum()
    return max(float((excess + pairs.sum()) / (pairs @ wandering)) - 1, 0)


def _day_correlation(residuals: Floats, means: Floats, variance: float) -> float:
    """The correlation of consecutive days' factors, or 0 if it could be chance."""
    products = residuals[:-1] * residuals[1:]
    if abs(products.sum()) <= _STANDARD_ERRORS * math.sqrt(products @ products):
        return 0.0
    correlation = products.sum() / (means[:-1] @ means[1:]) / variance
    return _short(np.clip(correlation, -_LARGEST_CORRELATION, _LARGEST_CORRELATION))


def _decay(cells: int, memory: float) -> Floats:
    return np.exp(-np.arange(cells) / memory) if memory else np.zeros(cells)


def _lag_products(rows: Floats) -> Floats:
    """Σ x[c] x[c + lag] over all rows, for each lag."""
    return _autocorrelate(rows).sum(axis=0)


def _autocorrelate(rows: Floats) -> Floats:
    cells = rows.shape[-1]
    size = scipy.fft.next_fast_len(2 * cells, real=True)
    return scipy.fft.irfft(np.abs(scipy.fft.rfft(rows, size)) ** 2, size)[..., :cells]


def _sd(variance: float) -> float:
    return _short(math.sqrt(variance))


def _short(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
