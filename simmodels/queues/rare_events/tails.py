"""How long a time has yet to last, and whether that keeps growing far out in its tail."""

import numpy as np

import variates as v
from variates.support.arrays import Floats

_FARTHEST = 1e-15  # of the tail; no uniform leads further
_OFTEN_MET = 1e-3
_MOST_GROWTH = 1.5
_POINTS = 2000


def mean_residuals(time: v.Distribution, ages: Floats) -> Floats:
    """E[X - age | X > age] - E[X] at rising ages, which must lie close and begin near 0."""
    reached = ages[: ages.searchsorted(time.isf(_FARTHEST)) + 1]
    tail = time.sf(reached)
    areas = np.append((tail[1:] + tail[:-1]) / 2 * np.diff(reached), 0)
    residuals = np.cumsum(areas[::-1])[::-1] / np.maximum(tail, _FARTHEST)
    return np.pad(residuals, (0, ages.size - reached.size), mode="edge") - time.mean()


def is_heavy(time: v.Distribution, chance: float) -> bool:
    """Whether the longest times, down to this chance, last on far longer than those often met."""
    if chance >= _OFTEN_MET or not time.var():
        return False
    ages = np.geomspace(time.mean() / _POINTS, time.isf(_FARTHEST), _POINTS)
    residuals = mean_residuals(time, ages) + time.mean()
    usual, last = ages.searchsorted(time.isf([_OFTEN_MET, max(chance, _FARTHEST)]))
    # The usual ones are taken a little before their quantile, where a rare branch shows less.
    often = residuals[: max(usual, 1)][time.sf(ages[: max(usual, 1)]) >= _OFTEN_MET]
    return bool(residuals[: last + 1].max() > _MOST_GROWTH * often.max(initial=time.mean()))
