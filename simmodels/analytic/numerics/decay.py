"""The rate γ at which the tail of a wait decays: P(W > x) falls like exp(-γ x).

With U the service time less the time to the next arrival, γ is the positive root of the
Cramér-Lundberg equation log E[exp(γ U)] = 0 (Asmussen 2003, Applied Probability and Queues,
chapter XIII). The left side is convex and falls at 0, so it is negative before γ and positive
after it, until it diverges.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy

from variates.support.arrays import Floats

_FULL_PRECISION = 1e-15  # about the least relative tolerance that `brentq` takes
_SAFE_EXPONENT = 30  # up to here, a sum of exponentials is far from overflow


def find_decay_rate(
    log_mgf: Callable[[float], float],
    *,
    guess: float,
    lowest: float,
    highest: float,
    tolerance: float = _FULL_PRECISION,
) -> float:
    """The rate at which `log_mgf` stops being negative, clipped to [`lowest`, `highest`].

    `log_mgf` is log E[exp(rate U)], or any function with its sign, and is `inf` or `nan` where the
    transform diverges. If it diverges before it reaches 0, the answer is the first rate at which
    it does, so a caller who needs a true root checks that `log_mgf` is finite there.

    Doubling and bisection bracket the root, and Brent's method finds it to a relative `tolerance`.
    """
    below = 0.0  # the highest rate at which the function was negative
    above = math.inf  # the lowest at which it was not
    is_finite_above = False
    rate = guess
    while below == 0 or not is_finite_above:
        rate = min(max(rate, lowest), highest)
        if rate in (below, above):  # at a limit, or between two neighbouring floats
            return min(above, highest)
        value = log_mgf(rate)
        if value < 0:
            below = rate
        else:
            above = rate
            is_finite_above = math.isfinite(value)
        rate = 2 * below if math.isinf(above) else (below + above) / 2
    # The absolute tolerance must be positive; this one leaves the relative one in charge.
    root = scipy.optimize.brentq(log_mgf, below, above, xtol=1e-300, rtol=tolerance, disp=False)
    return float(root)


def discrete_log_mgf(rate: float, values: Floats, masses: Floats) -> float:
    """The log of E[exp(rate X)], without overflow at large rates or rounding at small ones."""
    present = masses > 0
    exponents = rate * values[present]
    probabilities = masses[present] / masses[present].sum()
    largest = exponents.max()
    if largest < _SAFE_EXPONENT:
        change = np.expm1(exponents) @ probabilities
        if change > -0.5:  # nearer to -1, adding 1 would cancel
            return math.log1p(change)
    return largest + math.log(np.exp(exponents - largest) @ probabilities)
