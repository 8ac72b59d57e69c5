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

_FALSE_ALARM = 1e-4
_LEAST_DRIFT = 0.1  # the rate's coefficient of variation below which drift does not matter


def elapsed(start: Floats, end: Floats) -> Floats:
    """`end - start`, less the noise of binary fractions, so that 0.3 - 0.1 is 0.2."""
    largest = max(np.abs(start).max(initial=0), np.abs(end).max(initial=0))
    if not 1e-200 < largest < 1e14:
        return end - start
    return np.round(end - start, 14 - math.floor(math.log10(largest)))


def past_midnight(differences: Floats) -> Floats:
    """Differences of times of day, where a long step back means that the day has changed."""
    return np.where(differences < -DAY / 2, differences + DAY, differences)


def unrolled(times_of_day: Floats, label: str) -> Floats:
    """Times of day in the order of the file, as moments on a continuing clock."""
    steps = np.diff(times_of_day, prepend=times_of_day[:1])
    steps = (steps + DAY / 2) % DAY - DAY / 2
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

    This is an analysis of variance between runs of consecutive gaps. The longest tenth are capped,
    so that neither a heavy tail nor a closed night decides it.
    """
    size = max(20, math.isqrt(gaps.size))
    runs = gaps[: gaps.size // size * size].reshape(-1, size)
    if len(runs) < 2:
        return None
    capped = np.minimum(runs, np.quantile(gaps, 0.9))
    between = capped.mean(axis=1).var(ddof=1)
    by_chance = capped.var(axis=1, ddof=1).mean() / size
    critical = scipy.special.fdtri(len(runs) - 1, runs.size - len(runs), 1 - _FALSE_ALARM)
    if between <= max(critical * by_chance, by_chance + (_LEAST_DRIFT * capped.mean()) ** 2):
        return None
    means = runs.mean(axis=1)
    longest, shortest = np.quantile(means[means > 0], [0.9, 0.1])
    return 1 / longest, 1 / shortest
