"""The ranks of a sample, and their correlations."""

import math

import numpy as np

from variates.support.arrays import Floats


def centred_ranks(values: Floats) -> Floats:
    """Mid-ranks with mean 0 and length 1, so that an inner product is Spearman's correlation.

    Those of a constant are all 0.
    """
    _, index, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[index] - values.size / 2
    return ranks / (math.sqrt(ranks @ ranks) or 1)


def lagged_products(ranks: Floats, lags: int) -> Floats:
    """The sample autocorrelations, at lags 1 to `lags`, of values with mean 0 and length 1."""
    return np.array([ranks[lag:] @ ranks[:-lag] for lag in range(1, lags + 1)])
