"""How many lags a series needs: none unless a test says so, and then as many as the BIC does."""

import math

import numpy as np

from variates.fitting.processes.dependence.sample_ranks import lagged_products
from variates.processes import arta
from variates.processes.rank_correlation import RankCurve
from variates.support.arrays import Floats

SHUFFLES = 99  # independent values come out above them all once in 100 samples

_SEED = 0  # the same data always get the same order
_LAGS_PER_DECADE = 10  # 10 log10(n) is the customary length of a correlogram
_VALUES_PER_LAG = 5


def longest_lag(size: int) -> int:
    """How far to look in a sample of this size."""
    return max(min(int(_LAGS_PER_DECADE * math.log10(size)), size // _VALUES_PER_LAG), 1)


def is_autocorrelated(ranks: Floats) -> bool:
    """Whether the ranks are more autocorrelated than in every one of some random orders.

    The statistic is Box and Pierce's, at the number of lags that Schwarz's penalty favours.
    Shuffling makes the test's level exact, whatever the ties and the size of the sample.
    """
    size = ranks.size

    def statistic(ordered: Floats) -> float:
        squares = size * lagged_products(ordered, longest_lag(size)) ** 2
        return float(np.cumsum(squares - math.log(size)).max())

    seen = statistic(ranks)
    rng = np.random.default_rng(_SEED)
    return all(statistic(rng.permutation(ranks)) < seen for _ in range(SHUFFLES))


def best_order(curve: RankCurve, sample: Floats, size: int) -> int:
    """The order p from 1 up with the least n log(s²) + p log(n), given `sample` autocorrelations.

    s² is the sample's mean squared error when a rank is predicted from all the earlier lags, with
    the coefficients that the model of order p implies. Fitting an autoregression to the ranks
    themselves would ask for too many lags, since ties make those of order 1 look like more.
    """
    lags = np.arange(sample.size + 1)
    covariance = np.append(1, sample)[np.abs(lags[:, None] - lags)]
    bases = np.array([curve.base(rank) for rank in sample])
    scores = {}
    for order in range(1, sample.size + 1):
        is_possible = arta.predictors(bases[:order]) is not None
        matched = bases[:order]
        if not is_possible:
            nearest = arta.nearest_autocorrelation(curve, sample[:order])
            matched = np.array([curve.base(rank) for rank in nearest])
        implied = arta.predictors(curve.interpolated(arta.continued(matched, sample.size)))
        if implied is not None:
            weights = np.append(1, -implied[-1].coefficients)
            scores[order] = size * math.log(weights @ covariance @ weights) + order * math.log(size)
        if not is_possible:  # nor is any higher order
            break
    return min(scores, key=scores.__getitem__, default=1)
