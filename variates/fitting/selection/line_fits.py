"""The best straight line through the counts of every run of neighbouring cells."""

import math
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from variates.support.arrays import Floats

_LEAST_SHARE = 1e-3  # of a run's count goes to either ramp, so that no value in it is impossible
_TOLERANCE = 1e-3  # in log-likelihood: far below the cost of a trapezoid
_MOST_STEPS = 50  # a safeguard: each run starts from the answer for the last, and needs few
_MOST_SHRINKAGE = 4  # of either share in a step, since Newton's method overshoots near 0 and 1
_MOST_UNCOMPILED = 64  # cells: plain Python then takes a tenth of the time that loading Numba does


def best_lines(starts: Floats, *others: np.ndarray) -> Floats:
    """What `_fill_lines` finds. It is compiled, unless a small job would be what loads Numba."""
    lines = np.full((3, starts.size, starts.size), -math.inf)
    if starts.size <= _MOST_UNCOMPILED and "numba" not in sys.modules:
        _fill_lines(lines, *(array.tolist() for array in (starts, *others)))
    else:
        _compiled()(lines, starts, *others)
    return lines


@cache
def _compiled() -> Callable[..., None]:
    from variates.support.jit import kernel

    return kernel(_nrt=False)(_fill_lines)  # it makes no array, and so compiles sooner


def _fill_lines(
    lines: Floats,
    starts: Any,
    ends: Any,
    first_nodes: Any,
    nodes: Any,
    counts: Any,
    points_below: Any,
    sums_below: Any,
) -> None:
    """For the run of cells i..j: the Poisson log-likelihood, and the line's height at each end.

    Cell b covers the integers from `starts[b]` to `ends[b]`, and its observations are the `counts`
    at the `nodes` from `first_nodes[b]` on. Some integers belong to single points and take no part:
    `points_below[b]` is how many lie below cell b and how many up to its end, and `sums_below[b]`
    holds their sums likewise. These are arrays, or lists, which plain Python reads faster.

    A line is a mixture of a falling and a rising ramp. The log-likelihood is concave in the falling
    ramp's share of the run's count, and Newton's method finds its maximum.
    """
    size = len(starts)
    for i in range(size):
        total = 0.0
        share = 0.5
        for j in range(i, size):
            first = first_nodes[i]
            stop = first_nodes[j + 1]
            for b in range(first_nodes[j], stop):
                total += counts[b]
            width = ends[j] - starts[i]
            skipped = points_below[j][1] - points_below[i][0]
            places = width + 1 - skipped
            if places == 1:
                lines[0, i, j] = total * math.log(total) - total
                lines[1, i, j] = lines[2, i, j] = total
                continue
            # The areas of the two ramps of height 1, without the integers that points have taken.
            skipped_offsets = sums_below[j][1] - sums_below[i][0] - skipped * starts[i]
            rising = (width + 1) / 2 - skipped_offsets / width
            falling = places - rising
            for _ in range(_MOST_STEPS):
                slope = curvature = 0.0
                for b in range(first, stop):
                    t = (nodes[b] - starts[i]) / width
                    difference = (1 - t) / falling - t / rising
                    ratio = difference / (t / rising + share * difference)
                    slope += counts[b] * ratio
                    curvature += counts[b] * ratio * ratio
                before = share
                share += slope / (curvature + 1e-300)  # both are 0 if the data lie midway
                share = max(share, before / _MOST_SHRINKAGE, _LEAST_SHARE)
                share = min(share, 1 - (1 - before) / _MOST_SHRINKAGE, 1 - _LEAST_SHARE)
                if abs((share - before) * slope) < _TOLERANCE:
                    break
            left = total * share / falling
            right = total * (1 - share) / rising
            log_likelihood = -total
            for b in range(first, stop):
                height = left + (right - left) * (nodes[b] - starts[i]) / width
                log_likelihood += counts[b] * math.log(height)
            lines[0, i, j] = log_likelihood
            lines[1, i, j] = left
            lines[2, i, j] = right
