"""Distances between a sample and a distribution.

Each compares the model with the sample's own cdf at the points where the data determine it, so
censored and binned samples need no formulas of their own.
"""

import math

import numpy as np

from variates.data.empirical_cdfs import empirical_cdf, in_view
from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.support.arrays import Floats

_LEAST_EXPECTED = 5
_LEAST_AT_RISK = 10


def kolmogorov_smirnov(data: Observations, distribution: Distribution) -> float:
    x, below, at = _trusted_cdf(_as_declared(data, distribution))
    model = distribution.cdf(x)
    model_below = model if distribution.is_continuous else model - distribution.pmf(x)
    before_steps = np.abs(below - model_below)[at > below]
    return float(max(np.abs(at - model).max(), before_steps.max(initial=0)))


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
    """The integral, by dF, of (Fn - F)² over its variance, which is F (1 - F) / n uncensored."""
    seen = data if distribution.is_discrete else data.blurred()
    x, below, at = empirical_cdf(seen)
    with np.errstate(all="ignore"):
        if distribution.is_continuous and not seen.lows.size:
            # Fn is level between the points, so the integral has a closed form; sum it by parts.
            total = (below**2 - at**2) @ distribution.logcdf(x) - 1
            total += ((1 - at) ** 2 - (1 - below) ** 2) @ distribution.logsf(x)
            return float(data.size * total)
        # Fn is unknown between the points, or F jumps: a sum stands for the integral.
        cdf, sf = distribution.cdf(x), distribution.sf(x)
        steps = np.diff(cdf, prepend=0, append=1)
        odds = np.cumsum(np.diff(cdf / sf, prepend=0) / in_view(seen, x, at)[:-1])  # Greenwood's
        terms = (at - cdf) ** 2 / (sf * sf * odds) * (steps[:-1] + steps[1:]) / 2
        return float(data.size * terms[(cdf > 0) & (sf > 0) & (odds < math.inf)].sum())


def chi_square(data: Observations, distribution: Distribution) -> float:
    """Pearson's statistic on about 2 n^0.4 cells with nearly equal expected counts."""
    seen = data if distribution.is_discrete else data.blurred()
    x, _, at = empirical_cdf(seen)
    visible = data.size * in_view(seen, x, at)
    visible[-1] = visible[-2]  # those who outlast the last point are seen to do so
    observed, expected = (
        np.append(0, np.cumsum(visible * np.diff(cdf, prepend=0, append=1)))
        for cdf in (at, distribution.cdf(x))
    )
    total = expected[-1]
    cells = max(int(min(2 * total**0.4, total / _LEAST_EXPECTED)), 1)
    cuts = [0]
    for cut in np.searchsorted(expected, np.arange(1, cells) / cells * total):
        for index in (cut - 1, cut) if distribution.is_discrete else (cut,):
            if expected[cuts[-1]] + _LEAST_EXPECTED <= expected[index] <= total - _LEAST_EXPECTED:
                cuts.append(index)
    observed, expected = np.diff(observed[[*cuts, -1]]), np.diff(expected[[*cuts, -1]])
    return float(np.sum((observed - expected) ** 2 / np.maximum(expected, 1e-300)))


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
