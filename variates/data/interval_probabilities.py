"""The probabilities that a distribution gives to many intervals, most of which share their ends."""

import numpy as np

from variates.distributions import Distribution
from variates.distributions.truncated import log_between
from variates.support.arrays import Floats

_CANCELLATION = 1e-5  # a difference below this share of its tail has fewer than 11 digits left
_NEAR_UNDERFLOW = 1e-290  # a margin above 1e-308, where floats begin to lose digits


def log_probabilities(distribution: Distribution, lows: Floats, highs: Floats) -> Floats:
    """The logarithm of each P(low < X <= high), as a difference of the nearer tail.

    Where that loses digits, `log_between` takes over, which works out both tails at both ends.
    """
    if not lows.size:
        return np.empty(0)
    edges, index = np.unique(np.concatenate([lows, highs]), return_inverse=True)
    first, last = np.split(index, 2)
    # The cdf, less 1 in the upper half.
    remainders = distribution.cdf(edges)
    is_upper = remainders > 0.5
    remainders[is_upper] = -distribution.sf(edges[is_upper])
    rises = remainders[last] - remainders[first]
    spans_middle = is_upper[last] > is_upper[first]
    logs = np.where(spans_middle, np.log1p(rises), np.log(rises))
    least = np.maximum(_CANCELLATION * np.abs(remainders[first]), _NEAR_UNDERFLOW)
    is_rough = ~(rises + spans_middle > least)
    if is_rough.any():
        logs[is_rough] = log_between(distribution, lows[is_rough], highs[is_rough])
    return logs
