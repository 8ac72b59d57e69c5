"""The index of dispersion for counts: their variance over their mean, by length of interval.

It is 1 at every scale for a Poisson process, and levels off at the gaps' squared coefficient of
variation for a renewal process. It keeps rising for as long as the arrivals have a memory.
"""

import math

import numpy as np

from variates.support.arrays import Floats

_FEWEST_INTERVALS = 20  # for a variance that is right to about a third
_SCALES = 20


def time_scales(gaps: Floats) -> Floats:
    """Lengths from the mean gap up to the longest at which these gaps show a variance."""
    if gaps.size <= _FEWEST_INTERVALS or not gaps.any():
        return np.empty(0)
    return np.geomspace(gaps.mean(), gaps.sum() / _FEWEST_INTERVALS, _SCALES)


def dispersion_index(gaps: Floats, scales: Floats) -> Floats:
    """The index at each scale, or NaN where the path is too short for it."""
    times = np.cumsum(gaps)
    indices = np.full(scales.size, math.nan)
    for place, scale in enumerate(scales):
        intervals = int(times[-1] / scale)
        counts = np.diff(np.searchsorted(times, scale * np.arange(intervals + 1)))
        if intervals > 1 and counts.any():
            indices[place] = counts.var(ddof=1) / counts.mean()
    return indices
