"""Holes in a log without a cycle: a few gaps that no tail of the other gaps would reach.

Under a Pareto tail, k log(X[k] / X[k + 1]) is exponential with the same mean for each rank k from
the top (Rényi's representation), and under any lighter tail it shrinks towards the top. So the
lower ranks give a mean, which is Hill's estimate, and a far larger value at the top marks holes.
"""

import math

import numpy as np

from variates.support.arrays import Booleans, Floats

_MOST_HOLES = 5  # more are a habit of the source, which the model should have too
_GAPS_FOR_A_HOLE = 50
_HILL_RANKS = 50
_LEAST_RATIO = 5
_FALSE_ALARM_RATE = 1e-4  # for each rank


def find_holes(gaps: Floats) -> Booleans:
    """Which gaps are holes."""
    positive = gaps[gaps > 0]
    most = min(_MOST_HOLES, positive.size // _GAPS_FOR_A_HOLE)
    count = most + min(_HILL_RANKS, positive.size // 4)
    if most:
        top = np.sort(np.partition(positive, -count)[-count:])[::-1]
        ratios = top[:-1] / top[1:]
        spacings = np.arange(1, count) * np.log(ratios)
        # By way of the median, since one large spacing may separate the nights from the days.
        limit = -math.log(_FALSE_ALARM_RATE) * np.median(spacings[most:]) / math.log(2)
        for rank in reversed(range(most)):
            if ratios[rank] > _LEAST_RATIO and spacings[rank] > limit:
                return gaps >= top[rank]
    return np.zeros(gaps.size, dtype=bool)
