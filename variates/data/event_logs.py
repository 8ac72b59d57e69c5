"""From the moments in an event log to the gaps between them, and whether their rate is steady."""

import math

import numpy as np
import scipy

from variates.errors import InputError
from variates.support.arrays import Floats

# Clock times are held in microseconds, so that whole ones add and subtract exactly.
SECOND = 1e6
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_SURE_DIGITS = 14  # after the leading one: a float holds 15 decimal digits in all
_TINY = 1e-200  # rounding smaller numbers would come near to overflowing a power of ten

_FALSE_ALARM = 1e-4  # every log that is read is tested, so a steady one must seldom be accused
_LEAST_DRIFT = 0.1  # the rate's coefficient of variation below which drift does not matter
_LEAST_BATCH = 20  # gaps: enough for their mean to be about normal, as the F test assumes


def elapsed(start: Floats, end: Floats) -> Floats:
    """`end - start`, less the noise of binary fractions, so that 0.3 - 0.1 is 0.2."""
    largest = max(np.abs(start).max(initial=0), np.abs(end).max(initial=0))
    if not _TINY < largest < 10.0**_SURE_DIGITS:
        return end - start
    return np.round(end - start, _SURE_DIGITS - math.floor(math.log10(largest)))


def past_midnight(differences: Floats) -> Floats:
    """Differences of times of day, where a long step back means that the day has changed."""
    return np.where(differences < -DAY / 2, differences + DAY, differences)


def unrolled(times_of_day: Floats, label: str) -> Floats:
    """Times of day in the order of the file, as moments on a continuing clock."""
    steps = np.diff(times_of_day, prepend=times_of_day[:1])
    steps = (steps + DAY / 2) % DAY - DAY / 2  # the shorter way round the clock
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):  # the newest row comes first
        return unrolled(times_of_day[::-1], label)[::-1]
    if steps.min(initial=0) < -HOUR:
        raise InputError(
            f"{label}: the clock goes back by hours, so the days cannot be told apart; "
            "join the column of dates to it, as in column=date+time"
        )
    return times_of_day[:1] + np.cumsum(steps)


def drift(gaps: Floats) -> tuple[float, float] | None:
    """A low and a high rate if the rate of events varies by more than chance explains.

    This is a one-way analysis of variance between about √n batches of consecutive gaps. The longest
    tenth are capped (winsorised), so that neither a heavy tail nor a closed night decides it. The
    rates are the first and last deciles of the batches' rates.
    """
    size = max(_LEAST_BATCH, math.isqrt(gaps.size))
    count = gaps.size // size
    if count < 2:
        return None
    batches = gaps[: count * size].reshape(count, size)
    capped = np.minimum(batches, np.quantile(gaps, 0.9))
    between = capped.mean(axis=1).var(ddof=1)
    by_chance = capped.var(axis=1, ddof=1).mean() / size
    critical_f = scipy.special.fdtri(count - 1, batches.size - count, 1 - _FALSE_ALARM)
    significant = critical_f * by_chance
    material = by_chance + (_LEAST_DRIFT * capped.mean()) ** 2
    if between <= max(significant, material):
        return None
    means = batches.mean(axis=1)
    longest, shortest = np.quantile(means[means > 0], [0.9, 0.1])
    return 1 / longest, 1 / shortest
