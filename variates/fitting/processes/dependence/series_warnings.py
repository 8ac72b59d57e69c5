"""What a series may show that a stationary autoregression cannot hold."""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from variates.fitting.processes.dependence.copula_check import FALSE_ALARM, copula_misfit
from variates.fitting.processes.dependence.sample_ranks import centred_ranks, lagged_products
from variates.processes import Series, arta
from variates.processes.rank_correlation import rank_curve
from variates.support.arrays import Floats

_FEW = 50  # the usual rule of thumb for estimating an autocorrelation
_FEW_INDEPENDENT = 30  # and for a small sample
_LEAST_TREND = 0.1  # the rank correlation with time
_STANDARD_ERRORS = 4
_BLOCK_COUNTS = (20, 100)  # few long blocks show slow swings, and many give a sharper test
_SHORTEST_BLOCK = 10
_LEAST_EXCESS = 1.5  # of the variance of the blocks' means, over the model's


def about_series(values: Floats, series: Series) -> Iterator[str]:
    """Warn of too few values, of a trend or a long memory, and of another shape of dependence."""
    size = values.size
    ranks = centred_ranks(values)
    if size < _FEW:
        yield (
            f"with only {size} values, an autocorrelation is uncertain by about "
            f"{2 / math.sqrt(size):.1f}, and a real one may go unseen; gather {_FEW} or more"
        )
    if not ranks.any():
        return
    if trend := _trend(ranks, series.order):
        yield (
            f"the values {'rise' if trend > 0 else 'fall'} over the sample (rank correlation "
            f"{trend:.2f} with time), but the model is stationary; unless the rows were merely "
            "sorted, take the trend out first, or fit a steady stretch"
        )
        return  # it would set off each of the other checks too
    yield from _about_memory(ranks, series)
    if copula_misfit(values[:-1], values[1:]):
        yield (
            "a value depends on the one before in a way that a correlation does not describe, "
            "such as by regimes or in one tail only; see plot(kind='pairs'), and compare your "
            "results with a replay of the data"
        )


def _trend(ranks: Floats, order: int) -> float:
    """The ranks' correlation with time, if it is more than their wandering explains; else 0."""
    time = centred_ranks(np.arange(float(ranks.size)))
    slope = float(ranks @ time)
    if abs(slope) < _LEAST_TREND:
        return 0.0
    residuals = ranks - slope * time
    spread = math.sqrt(residuals @ residuals)
    fitted = arta.predictors(lagged_products(residuals / (spread or 1), max(order, 1)))
    if fitted is None:
        return slope
    coefficients, sd = fitted[-1]
    long_run_sd = spread / math.sqrt(ranks.size) * sd / (1 - coefficients.sum())
    return slope if abs(slope) > _STANDARD_ERRORS * long_run_sd else 0.0


def _about_memory(ranks: Floats, series: Series) -> Iterator[str]:
    """Compare the variance of the mean rank over long blocks with the model's."""
    size = ranks.size
    curve = rank_curve(series.marginal, series.marginal)
    longest = max(size // min(_BLOCK_COUNTS), _SHORTEST_BLOCK)
    correlations = curve.interpolated(arta.continued(series.base_autocorrelation, longest))

    def inflation(length: int) -> float:
        """The variance of the mean of so many values, over that of as many independent ones."""
        lags = np.arange(1, length)
        return float(1 + 2 * (1 - lags / length) @ correlations[: length - 1])

    worth = size / inflation(longest)
    if size >= _FEW and 0 < worth < _FEW_INDEPENDENT:
        yield (
            f"the values change so slowly that the {size:,} are worth at most {worth:.0f} "
            "independent ones, too few to show the marginal or that the series is stationary; "
            "gather a longer run, or fit the differences"
        )
        return
    for blocks in _BLOCK_COUNTS:
        length = size // blocks
        if length < _SHORTEST_BLOCK:
            break
        means = ranks[: blocks * length].reshape(blocks, length).mean(axis=1)
        excess = means.var(ddof=1) * length * size / inflation(length)
        limit = scipy.special.chdtri(blocks - 1, FALSE_ALARM / len(_BLOCK_COUNTS)) / (blocks - 1)
        if excess > max(limit, _LEAST_EXCESS):
            yield (
                f"the data have a longer memory than the model: the mean rank of {length:,} "
                f"values in a row has {excess:.1f} times the model's variance, so simulated "
                "backlogs will be too mild; take out any cycle or change of level, or for the "
                "gaps between arrivals use fit_arrivals"
            )
            return
