"""Distances between a sample and a distribution.

Each compares the model with the sample's own cdf at the points where the data determine it, so
censored and binned samples need no formulas of their own.
"""

import math

import numpy as np

from variates.distributions import Distribution
from variates.fitting.empirical import empirical_cdf
from variates.fitting.observations import Observations
from variates.support.arrays import Floats

_LEAST_EXPECTED = 5
_LEAST_AT_RISK = 10


def kolmogorov_smirnov(data: Observations, distribution: Distribution) -> float:
    x, below, at = _trusted_cdf(_as_declared(data, distribution))
    model = distribution.cdf(x)
    model_below = model if distribution.is_continuous else model - distribution.pmf(x)
    return float(max(np.abs(at - model).max(), np.abs(below - model_below).max()))


def sure_distance(data: Observations, distribution: Distribution) -> float:
    """The KS distance if neither chance nor rounding nor censoring can explain it, and else 0."""
    if data.lows.size:
        return 0.0
    distance = kolmogorov_smirnov(data.replace(discrete=bool(data.discrete)), distribution)
    return distance if distance > 2 / math.sqrt(data.size) else 0.0


def accuracy(data: Observations, distribution: Distribution) -> float:
    """Strelen's measure: the root mean square, over the sample, of his (6) or his (5)."""
    x, below, at = _trusted_cdf(_as_declared(data, distribution))
    if distribution.is_discrete and (at > below).any():
        errors, shares = at - below - distribution.pmf(x), at - below
    else:
        errors, shares = at - distribution.cdf(x), np.diff(at, prepend=0)
    return math.sqrt(errors**2 @ shares / shares.sum())


def anderson_darling(data: Observations, distribution: Distribution) -> float:
    """n times the integral of (Fn - F)² / (F (1 - F)) dF, as far as the data determine Fn."""
    seen = data if distribution.is_discrete else data.blurred()
    x, below, at = empirical_cdf(seen)
    cdf, sf = distribution.cdf(x), distribution.sf(x)
    with np.errstate(all="ignore"):
        if not (distribution.is_continuous and np.array_equal(below[1:], at[:-1])):
            # Fn is unknown between the points, or F jumps: a sum stands for the integral.
            steps = np.diff(cdf, prepend=0, append=1)
            terms = (at - cdf) ** 2 / (cdf * sf) * (steps[:-1] + steps[1:]) / 2
            return float(data.size * terms[(cdf > 0) & (sf > 0)].sum())
        log_cdf, log_sf = distribution.logcdf(x), distribution.logsf(x)
        # Fn is level between the points, so the integral has a closed form; sum it by parts.
        total = (below**2 - at**2) @ log_cdf + ((1 - at) ** 2 - (1 - below) ** 2) @ log_sf - 1
        if below[0] > 0:  # censoring hides the stretch below the first point, or above the last
            total += (1 - below[0]) ** 2 * log_sf[0] - below[0] ** 2 * log_cdf[0] + cdf[0]
        if at[-1] < 1:
            total += at[-1] ** 2 * log_cdf[-1] - (1 - at[-1]) ** 2 * log_sf[-1] + sf[-1]
        return float(data.size * total) if not math.isnan(total) else math.inf


def chi_square(data: Observations, distribution: Distribution) -> float:
    """Pearson's statistic on about 2 n^0.4 cells of nearly equal probability."""
    x, _, at = empirical_cdf(data if distribution.is_discrete else data.blurred())
    cdf = distribution.cdf(x)
    least = _LEAST_EXPECTED / data.size
    wanted = max(int(min(2 * data.size**0.4, 1 / least)), 1)
    cuts: list[int] = []
    for cut in np.searchsorted(cdf, np.arange(1, wanted) / wanted):
        for index in (cut - 1, cut) if distribution.is_discrete else (cut,):
            start = cdf[cuts[-1]] if cuts else 0
            if 0 <= index < x.size and start + least <= cdf[index] <= 1 - least:
                cuts.append(index)
    observed, expected = _cell_shares(at[cuts]), _cell_shares(cdf[cuts])
    return float(data.size * np.sum((observed - expected) ** 2 / expected))


def _cell_shares(cumulative: Floats) -> Floats:
    return np.diff(cumulative, prepend=0, append=1)


def _trusted_cdf(data: Observations) -> tuple[Floats, Floats, Floats]:
    """Under right-censoring the last steps rest on a handful of survivors, and are left out."""
    x, below, at = empirical_cdf(data)
    if not np.isposinf(data.highs).any():
        return x, below, at
    lows, counts = np.append(data.values, data.lows), np.append(data.counts, data.interval_counts)
    falling = np.argsort(-lows)
    enough = np.searchsorted(np.cumsum(counts[falling])[:-1], _LEAST_AT_RISK)
    count = max(np.searchsorted(x, lows[falling[enough]], side="right"), x.size // 2, 1)
    return x[:count], below[:count], at[:count]


def _as_declared(data: Observations, distribution: Distribution) -> Observations:
    """Values count as recorded, unless the user has said that they are rounded."""
    rounded = data.discrete is False and data.resolution and not distribution.is_discrete
    return data.blurred() if rounded else data
