"""The ranks of a sample, and their correlations."""

import math

import numpy as np

from variates.support.arrays import Floats, Integers

FEWEST_PAIRS = 3  # for a correlation, since any two have one of ±1


def centred_ranks(values: Floats) -> Floats:
    """Mid-ranks with mean 0 and length 1, so that an inner product is Spearman's correlation.

    Those of a constant are all 0.
    """
    return ranks_of_levels(levels_of(values))


def levels_of(values: Floats) -> Integers:
    """Each value's place among the distinct ones, by which any subset is ranked without a sort."""
    return np.unique(values, return_inverse=True)[1]


def ranks_of_levels(levels: Integers) -> Floats:
    """The `centred_ranks` of the values that have these levels."""
    ties = np.bincount(levels)
    ranks = (np.cumsum(ties) - ties / 2)[levels] - levels.size / 2
    return ranks / (math.sqrt(ranks @ ranks) or 1)


def rank_correlation(first: Integers, second: Integers) -> float:
    """Spearman's correlation of paired levels, or 0 if they are too few to show one."""
    if first.size < FEWEST_PAIRS:
        return 0.0
    return float(np.clip(ranks_of_levels(first) @ ranks_of_levels(second), -1, 1))


def lagged_products(ranks: Floats, lags: int) -> Floats:
    """The sample autocorrelations, at lags 1 to `lags`, of values with mean 0 and length 1."""
    return np.array([ranks[lag:] @ ranks[:-lag] for lag in range(1, lags + 1)])
