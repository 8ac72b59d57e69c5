"""How the hours of a day vary around its total: by how much in each hour, and for how long."""

from typing import NamedTuple

import numpy as np
import scipy

from variates.fitting.processes.daily.busyness_moments import fit_wandering
from variates.fitting.processes.daily.day_tables import HOURS
from variates.processes.forecast import wander_covariance
from variates.support.arrays import Floats, Integers

_VARIANCES = np.geomspace(1e-5, 3, 64)  # of an hour's factor, which are tried in turn
_CLIP = 3  # standard errors; one wild night should not widen every night's band
_CLIPPED_SQUARE = 0.995  # the mean of min(Z², 3²) for a standard normal Z
_NEIGHBOURS = [0.5, 1, 0.5]  # the weights of the hours before and after in an hour's estimate
_LEAST_EXPECTED = 0.5  # in an hour; the residuals of smaller counts are far from normal
_ROUNDS = 5


class HourlyNoise(NamedTuple):
    """The `sigmas` of the wandering factor's logarithm by shape and hour, and its memory in cells.

    `in_totals` is the variance that the factor adds to the logarithm of a day's total, by shape.
    """

    sigmas: Floats
    memory: float
    in_totals: Floats


def fit_hourly_noise(
    counts: Floats, exposure: Floats, shapes: Floats, shape_of: Integers
) -> HourlyNoise:
    """The noise of days that each follow one of the `shapes`, whose cells add up to 1."""
    cells = counts.shape[1]
    hours = min(HOURS, cells)
    hour_of = np.arange(cells) * hours // cells
    in_hour = np.arange(hours)[:, None] == hour_of
    expected = shapes[shape_of] * exposure
    expected *= (counts.sum(axis=1) / expected.sum(axis=1))[:, None]
    sigmas = np.zeros((len(shapes), hours))
    in_totals = np.zeros(len(shapes))
    if cells == 1 or not counts.any():
        return HourlyNoise(sigmas, 1.0, in_totals)
    memory = fit_wandering(counts, expected, has_days=False)[1]
    correlation = wander_covariance(np.ones(cells), memory)
    within_hour = (in_hour @ correlation * in_hour).sum(axis=1) / in_hour.sum(axis=1) ** 2
    for index, shape in enumerate(shapes):
        rows = shape_of == index
        if rows.sum() < 2:  # a day follows a shape that was fitted to it alone
            rows = shape_of >= 0
        variances = _variances(counts[rows] @ in_hour.T, expected[rows] @ in_hour.T)
        # What the hours of a day have in common went into its total, and so is added back.
        for _ in range(_ROUNDS):
            sigmas[index] = np.sqrt((variances + in_totals[index]) / within_hour)
            weighted = shape * sigmas[index, hour_of]
            in_totals[index] = weighted @ correlation @ weighted
    return HourlyNoise(sigmas, memory, in_totals)


def _variances(counts: Floats, means: Floats) -> Floats:
    """In each hour, the variance beyond Poisson's at which the residuals have unit spread.

    This is Huber's proposal 2, after Anscombe's transformation for negative binomial counts.
    """
    days = len(counts)
    tried = _VARIANCES[:, None, None]
    scores = np.arcsinh(np.sqrt(tried * (counts + 3 / 8)))
    scores -= np.arcsinh(np.sqrt(tried * (means + 3 / 8)))
    # Each day helped to fit the shape, and a new day meets the shape's error as well.
    squares = 4 * scores**2 / tried * (days + 1) / max(days - 1, 1)
    excess = (np.minimum(squares, _CLIP**2) - _CLIPPED_SQUARE) * (means >= _LEAST_EXPECTED)
    pooled = scipy.ndimage.convolve1d(excess.sum(axis=1), _NEIGHBOURS, axis=1, mode="constant")
    return np.append(0, _VARIANCES)[np.count_nonzero(pooled > 0, axis=0)]
