"""ARTA (Cario and Nelson, 1996): the normal autoregression that gives a marginal its memory.

Each lag is matched by itself. The matches belong to a stationary autoregression if and only if
every partial autocorrelation lies strictly between -1 and 1.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from variates.errors import InputError
from variates.processes.correlation_matrices import refusal
from variates.processes.rank_correlation import RankCurve, rounded_within_reach
from variates.support.arrays import Floats

_LEAST_VARIANCE = 1e-12  # of an innovation; with less, rounding decides the sign
_LARGEST_PARTIAL = 0.999  # of a suggestion, which should still look random
_START_SHRINKAGE = 0.9
_MOST_STEPS = 40


class Predictor(NamedTuple):
    """A normal value given those 1, 2, ... before it: their coefficients, and the sd left over."""

    coefficients: Floats
    sd: float


def predictors(correlations: Floats) -> list[Predictor] | None:
    """Those of orders 0 to p, by Durbin and Levinson's recursion; None if it is not stationary."""
    coefficients = np.empty(0)
    variance = 1.0
    found = [Predictor(coefficients, 1.0)]
    for lag, correlation in enumerate(correlations):
        partial = (correlation - coefficients @ correlations[:lag][::-1]) / variance
        variance *= 1 - partial**2
        if not variance > _LEAST_VARIANCE:
            return None
        coefficients = _extended(coefficients, partial)
        found.append(Predictor(coefficients, math.sqrt(variance)))
    return found


def continued(correlations: Floats, lags: int) -> Floats:
    """An autoregression's correlations at lags 1 to `lags`, by the Yule-Walker equations."""
    order = correlations.size
    found = predictors(correlations)
    assert found is not None
    backwards = found[-1].coefficients[::-1]
    longer = np.append(correlations, np.zeros(max(lags - order, 0)))
    for lag in range(order, lags):
        longer[lag] = backwards @ longer[lag - order : lag]
    return longer[:lags]


def base_autocorrelation(curve: RankCurve, wanted: Floats) -> Floats:
    """The normals' autocorrelations, or an error that suggests a possible `wanted`."""
    bases = _bases(curve, wanted)
    if curve.low == curve.high and wanted.any():
        raise InputError("a constant has no ranks, and so no autocorrelation; give it 0")
    if predictors(bases) is not None:
        return bases
    if (beyond := np.flatnonzero(np.abs(bases) == 1)).size:
        obstacle = (
            f"a series with this marginal needs rank autocorrelations above {curve.low:.3f} and "
            f"below 1, not {wanted[beyond[0]]:g} at lag {beyond[0] + 1}"
        )
    else:
        obstacle = (
            "each autocorrelation is possible alone, but no stationary normal autoregression "
            "gives this marginal all of them together"
        )
    nearest = nearest_autocorrelation(curve, wanted)
    raise refusal(f"{obstacle}. The nearest possible", "autocorrelation", nearest)


def nearest_autocorrelation(curve: RankCurve, wanted: Floats) -> Floats:
    """`wanted` itself if it is possible, and otherwise the nearest that is, by least squares."""
    bases = _bases(curve, wanted)
    if predictors(bases) is not None:
        return wanted
    while (start := predictors(bases)) is None:
        bases = bases * _START_SHRINKAGE
    partials = [predictor.coefficients[-1] for predictor in start[1:]]
    found = scipy.optimize.least_squares(
        lambda partials: curve.interpolated(_from_partials(partials)) - wanted,
        np.clip(partials, -_START_SHRINKAGE, _START_SHRINKAGE),
        bounds=(-_LARGEST_PARTIAL, _LARGEST_PARTIAL),
        max_nfev=_MOST_STEPS,
    )
    reached = np.array([curve.rank(base) for base in _from_partials(found.x)])
    return rounded_within_reach(reached, lambda ranks: predictors(_bases(curve, ranks)) is not None)


def _bases(curve: RankCurve, ranks: Floats) -> Floats:
    return np.array([curve.base(rank) for rank in ranks])


def _extended(coefficients: Floats, partial: float) -> Floats:
    return np.append(coefficients - partial * coefficients[::-1], partial)


def _from_partials(partials: Floats) -> Floats:
    """The autocorrelations that have these partial ones: the recursion, run the other way."""
    correlations = np.empty(partials.size)
    coefficients = np.empty(0)
    variance = 1.0
    for lag, partial in enumerate(partials):
        correlations[lag] = coefficients @ correlations[:lag][::-1] + partial * variance
        variance *= 1 - partial**2
        coefficients = _extended(coefficients, partial)
    return correlations
