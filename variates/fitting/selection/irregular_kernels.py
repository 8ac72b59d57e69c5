"""The best straight line through the counts of every run of neighbouring blocks."""

import math

import numpy as np

from variates.support.arrays import Floats
from variates.support.jit import kernel

_LEAST = 1e-3  # of a run's count goes to either end, so that no value in it is impossible


@kernel()
def best_lines(
    starts: Floats, ends: Floats, centres: Floats, counts: Floats, taken: Floats, moments: Floats
) -> Floats:
    """For the run of blocks i..j: the Poisson log-likelihood, and the line's height at each end.

    Block b covers the integers from `starts[b]` to `ends[b]`. Some integers belong to single
    points and take no part: `taken[b]` is how many lie below block b and how many up to its end,
    and `moments[b]` holds their sums likewise.
    """
    size = counts.size
    lines = np.full((3, size, size), -math.inf)
    for i in range(size):
        total, share = 0.0, 0.5
        for j in range(i, size):
            total += counts[j]
            gaps, skipped = ends[j] - starts[i], taken[j, 1] - taken[i, 0]
            places = gaps + 1 - skipped
            if places == 1:
                lines[0, i, j] = total * math.log(total) - total
                lines[1, i, j] = lines[2, i, j] = total
                continue
            # The line is a mixture of a falling and a rising ramp; these are their areas.
            rising = (gaps + 1) / 2 - (moments[j, 1] - moments[i, 0] - skipped * starts[i]) / gaps
            falling = places - rising
            for _ in range(50):
                slope = curvature = 0.0
                for b in range(i, j + 1):
                    t = (centres[b] - starts[i]) / gaps
                    difference = (1 - t) / falling - t / rising
                    ratio = difference / (t / rising + share * difference)
                    slope += counts[b] * ratio
                    curvature += counts[b] * ratio * ratio
                before = share
                share += slope / (curvature + 1e-300)
                share = min(max(share, before / 4, _LEAST), 1 - (1 - before) / 4, 1 - _LEAST)
                if abs((share - before) * slope) < 1e-3:
                    break
            left, right = total * share / falling, total * (1 - share) / rising
            value = -total
            for b in range(i, j + 1):
                value += counts[b] * math.log(
                    left + (right - left) * (centres[b] - starts[i]) / gaps
                )
            lines[0, i, j], lines[1, i, j], lines[2, i, j] = value, left, right
    return lines
