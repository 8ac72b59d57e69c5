"""The cdf in a form that keeps its digits in both tails, and the forms that families share."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from variates.support.arrays import Booleans, Floats

_MEDIAN_HAZARD = 0.7  # about log 2, the cumulative hazard at the median


class TailProbability(NamedTuple):
    """P(X > x) where `is_upper`, and P(X <= x) elsewhere.

    It is the smaller of the two wherever that is tiny, so a difference of two keeps its digits.
    """

    is_upper: Booleans
    probability: Floats


def gamma_tail(shape: Any, x: Any) -> TailProbability:
    """Of a gamma variable of scale 1: the regularised incomplete gamma function."""
    shape, x = np.broadcast_arrays(shape, np.maximum(x, 0))
    upper = x > shape
    probability = np.empty(x.shape)
    probability[upper] = scipy.special.gammaincc(shape[upper], x[upper])
    probability[~upper] = scipy.special.gammainc(shape[~upper], x[~upper])
    return TailProbability(upper, probability)


def beta_tail(a: Any, b: Any, x: Any, complement: Any) -> TailProbability:
    """Of a beta variable, by I_x(a, b) = 1 - I_(1 - x)(b, a). `complement` is an accurate 1 - x."""
    upper = x * b > complement * a  # x is above the mean
    distance = np.clip(np.where(upper, complement, x), 0, 1)
    probability = scipy.special.betainc(np.where(upper, b, a), np.where(upper, a, b), distance)
    return TailProbability(upper, probability)


def hazard_tail(hazard: Floats) -> TailProbability:
    """From the cumulative hazard, which is minus the log of the survival function."""
    upper = hazard > _MEDIAN_HAZARD
    return TailProbability(upper, np.where(upper, np.exp(-hazard), -np.expm1(-hazard)))


def lower_tail(cdf: Floats) -> TailProbability:
    """For bounded families, whose upper tails are never tiny."""
    return TailProbability(np.zeros(cdf.shape, dtype=bool), cdf)


def within_support(tail: TailProbability, x: Floats, greatest: Any) -> TailProbability:
    """Make a count's tails exact outside its support, which runs from 0 to `greatest`."""
    upper = (tail.is_upper & (x >= 0)) | (x >= greatest)
    outside = (x < 0) | (x >= greatest)
    return TailProbability(upper, np.where(outside, 0, tail.probability))
