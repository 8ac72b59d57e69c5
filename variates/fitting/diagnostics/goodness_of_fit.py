"""Distances between a sample and a distribution.

Each compares the model with the sample's own cdf at the points where the data determine it, so
censored and binned samples need no formulas of their own. A truncated sample's cdf is conditional
on survival to some start, and so the model is put under the same condition.
"""

import math

import numpy as np

from variates.data import risk_sets
from variates.data.empirical_cdfs import empirical_cdf, in_view
from variates.data.observations import Observations
from variates.distributions import Distribution
from variates.support.arrays import Floats

_LEAST_EXPECTED = 5  # in a cell of the chi-square test: Cochran's rule
_KS_CRITICAL = 2  # chance takes √n D above this with probability 2 exp(-8), under 0.1%
_TINY = 1e-300  # in place of an expected count of 0


def kolmogorov_smirnov(data: Observations, distribution: Distribution) -> float:
    """D = sup |Fn - F|, which is reached at a step of Fn or just before one."""
    seen = _as_declared(data, distribution)
    x, below, at = trusted_cdf(seen)
    distribution = risk_sets.as_watched(seen, distribution)
    model = distribution.cdf(x)
    model_below = model if distribution.is_continuous else model - distribution.pmf(x)
    before_steps = np.abs(below - model_below)[at > below]
    return float(max(np.abs(at - model).max(), before_steps.max(initial=0)))


def sure_distance(data: Observations, distribution: Distribution) -> float:
    """The KS distance if neither chance nor rounding nor censoring can explain it, and else 0."""
    if data.lows.size or data.entries.size > 1:  # the critical value is for a full risk set
        return 0.0
    distance = kolmogorov_smirnov(data.replace(discrete=bool(data.discrete)), distribution)
    return distance if distance > _KS_CRITICAL / math.sqrt(data.size) else 0.0


def accuracy(data: Observations, distribution: Distribution) -> float:
    """Strelen's root mean square error over the sample: of the pmf (his 6) or the cdf (his 5)."""
    seen = _as_declared(data, distribution)
    x, below, at = trusted_cdf(seen)
    distribution = risk_sets.as_watched(seen, distribution)
    if distribution.is_discrete and (at > below).any():
        shares = at - below
        errors = shares - distribution.pmf(x)
    else:
        shares = np.diff(at, prepend=0)
        errors = at - distribution.cdf(x)
    return math.sqrt(errors**2 @ shares / shares.sum())


def anderson_darling(data: Observations, distribution: Distribution) -> float:
    """A² = ∫ (Fn - F)² / Var Fn dF (Anderson and Darling 1952).

    The variance is Greenwood's (1926): S² ∫ dF / (S² G) / n, where S = 1 - F and G is the chance of
    escaping censoring. Since dF / S² = d(F / S), it is F S / n for an uncensored sample.
    """
    seen = data if distribution.is_discrete else data.blurred()
    x, below, at = empirical_cdf(seen)
    distribution = risk_sets.as_watched(seen, distribution)
    with np.errstate(all="ignore"):
        if distribution.is_continuous and not seen.lows.size and seen.entries.size <= 1:
            # Fn is level between the points, so the integral has a closed form; sum it by parts.
            total = (below**2 - at**2) @ distribution.logcdf(x) - 1
            total += ((1 - at) ** 2 - (1 - below) ** 2) @ distribution.logsf(x)
            return float(data.size * total)
        # Fn is unknown between the points, or F jumps: a sum stands for the integral.
        cdf = distribution.cdf(x)
        sf = distribution.sf(x)
        steps = np.diff(cdf, prepend=0, append=1)
        greenwood = np.cumsum(np.diff(cdf / sf, prepend=0) / in_view(seen, x, at)[:-1])
        terms = (at - cdf) ** 2 / (sf * sf * greenwood) * (steps[:-1] + steps[1:]) / 2
        return float(data.size * terms[(cdf > 0) & (sf > 0) & (greenwood < math.inf)].sum())


def chi_square(data: Observations, distribution: Distribution) -> float:
    """Pearson's Σ (observed - expected)² / expected, counting what censoring lets one see."""
    seen = data if distribution.is_discrete else data.blurred()
    x, _, at = empirical_cdf(seen)
    distribution = risk_sets.as_watched(seen, distribution)
    visible = data.size * in_view(seen, x, at)
    visible[-1] = visible[-2]  # those who outlast the last point are seen to do so
    observed_so_far = _cumulative_counts(at, visible)
    expected_so_far = _cumulative_counts(distribution.cdf(x), visible)
    cuts = _equiprobable_cuts(expected_so_far, is_discrete=distribution.is_discrete)
    observed = np.diff(observed_so_far[cuts])
    expected = np.diff(expected_so_far[cuts])
    return float(np.sum((observed - expected) ** 2 / np.maximum(expected, _TINY)))


def _cumulative_counts(cdf: Floats, visible: Floats) -> Floats:
    """0, then the number of values seen up to each point, then the number seen in all."""
    return np.append(0, np.cumsum(visible * np.diff(cdf, prepend=0, append=1)))


def _equiprobable_cuts(expected: Floats, *, is_discrete: bool) -> list[int]:
    """Indices that cut cumulative counts into about 2 n^0.4 equal cells (Moore 1986)."""
    total = expected[-1]
    cells = max(int(min(2 * total**0.4, total / _LEAST_EXPECTED)), 1)
    cuts = [0]
    for cut in np.searchsorted(expected, np.arange(1, cells) / cells * total):
        # An atom cannot be split, so a cut is tried on each side of it.
        for index in (cut - 1, cut) if is_discrete else (cut,):
            if expected[cuts[-1]] + _LEAST_EXPECTED <= expected[index] <= total - _LEAST_EXPECTED:
                cuts.append(index)
    return [*cuts, -1]


def trusted_cdf(data: Observations) -> tuple[Floats, Floats, Floats]:
    """Under right-censoring the last steps rest on a handful of survivors, and are left out."""
    x, below, at = empirical_cdf(data)
    if not np.isposinf(data.highs).any():
        return x, below, at
    if data.is_truncated:
        last_trusted = x[risk_sets.at_risk(data, x) >= risk_sets.LEAST_AT_RISK].max(initial=x[0])
    else:
        times = np.append(data.values, data.lows)
        counts = np.append(data.counts, data.interval_counts)
        latest_first = np.argsort(-times)
        at_risk = np.cumsum(counts[latest_first])
        last_trusted = times[latest_first[np.searchsorted(at_risk[:-1], risk_sets.LEAST_AT_RISK)]]
    # Even a tiny sample keeps half of its points.
    count = max(np.searchsorted(x, last_trusted, side="right"), x.size // 2, 1)
    return x[:count], below[:count], at[:count]


def _as_declared(data: Observations, distribution: Distribution) -> Observations:
    """Values count as recorded, unless the user has said that they are rounded."""
    rounded = data.discrete is False and data.resolution and not distribution.is_discrete
    return data.blurred() if rounded else data
