"""The ends of a confidence interval, from a figure's values in the fits to resamples.

Both methods are in Efron and Tibshirani, An Introduction to the Bootstrap (1993), chapters 12 and
14. Each end is one of the ordered values, so whole figures get whole ends and infinite ones do no
harm.
"""

import math

import numpy as np
import scipy

from variates.support.arrays import Floats

# A greater bias, in standard errors, would put a limit among the last few resamples.
_GREATEST_BIAS = 0.5


def bias_corrected(
    value: Floats, replicates: Floats, confidence: float, size: float
) -> tuple[Floats, Floats]:
    """The percentiles at Φ(2 z₀ ± z), where Φ(z₀) is the share of the replicates below the value.

    The replicates run along the first axis. Percentiles are too narrow for a small sample, so z is
    Student's t times √(n / (n - 1)), which would be exact for a normal mean (Hesterberg 2015).
    """
    below = ((replicates < value).mean(axis=0) + (replicates <= value).mean(axis=0)) / 2
    bias = np.clip(scipy.special.ndtri(below), -_GREATEST_BIAS, _GREATEST_BIAS)
    size = max(size, 2)
    z = scipy.special.stdtrit(size - 1, (1 + confidence) / 2) * math.sqrt(size / (size - 1))
    return _outer_percentiles(
        replicates, scipy.special.ndtr(2 * bias - z), scipy.special.ndtr(2 * bias + z)
    )


def studentised(
    value: float, spread: float, replicates: Floats, spreads: Floats, confidence: float
) -> tuple[float, float]:
    """The bootstrap-t: the percentiles of (replicate - value) / its spread, turned round.

    It is exact in a family of locations and scales.
    """
    tail = (1 - confidence) / 2
    low, high = _outer_percentiles((replicates - value) / spreads, tail, 1 - tail)
    return float(value - high * spread), float(value - low * spread)


def _outer_percentiles(
    replicates: Floats, lower: Floats | float, upper: Floats | float
) -> tuple[Floats, Floats]:
    """Of B values, those of rank (B + 1) × level, rounded outwards."""
    count = len(replicates)
    ordered = np.sort(replicates, axis=0)

    def of_rank(ranks: Floats) -> Floats:
        index = np.clip(ranks, 1, count).astype(int) - 1
        return np.take_along_axis(ordered, np.asarray(index)[None], axis=0)[0]

    # Rounding first keeps 400 × 0.025 at 10.
    low = of_rank(np.floor(np.round((count + 1) * lower, 6)))
    high = of_rank(np.ceil(np.round((count + 1) * upper, 6)))
    return low, high
