"""Waits with a matrix-exponential density, which queues with Markovian arrivals have."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

import variates as v
from simmodels.systems.station import is_exponential
from variates.support.arrays import Floats

MOST_PHASES = 500  # of a time that is kept as a matrix; with more, a table is quicker
# A phase that ends a wait this much more rarely than the likeliest is only the solver's rounding.
_NEGLIGIBLE_PHASE = 1e-14


@lru_cache(maxsize=8)  # a method's requirements ask, and then its solution
def as_phase_type(time: v.Distribution) -> v.PhaseType | None:
    """The time as a chain of phases, if it is one and is never 0."""
    if is_exponential(time):
        return v.PhaseType([1], [[-1 / time.mean()]])
    if not time.is_continuous:
        return None
    try:
        return v.PhaseType.from_distribution(time)
    except v.InputError:
        return None


def stationary_vector(transitions: Floats) -> np.ndarray:
    """The π with π P = π and a sum of 1, for a chain with one recurrent class."""
    size = len(transitions)
    return np.linalg.solve((np.eye(size) - transitions + 1).T, np.ones(size)).astype(float)


def matrix_exponential_delay(
    start: Floats, rates: Floats, exits: Floats
) -> tuple[float, v.PhaseType | None]:
    """The total and the shape of the density `start` exp(`rates` x) `exits`, for x > 0.

    Nothing here is negative but the diagonal. With h = (-rates)⁻¹ exits, the similarity
    diag(h)⁻¹ rates diag(h) makes it phase-type (Asmussen 1992).
    """
    heights = np.linalg.solve(-rates, exits)
    kept = heights > _NEGLIGIBLE_PHASE * heights.max()
    heights = heights[kept]
    masses = np.maximum(start[kept], 0) * heights
    if not masses.sum() > 0:
        return 0.0, None
    moves = np.maximum(rates[np.ix_(kept, kept)], 0) * heights / heights[:, None]
    np.fill_diagonal(moves, 0)
    leaving = moves.sum(axis=1) + np.maximum(exits[kept], 0) / heights
    return float(masses.sum()), v.PhaseType(masses / masses.sum(), moves - np.diag(leaving))
