"""The period of arrivals that come without a calendar, from a sharp peak in their periodogram.

Bursts put power at all low frequencies, so a peak must stand out from its neighbours, and not just
from the level of a Poisson process. The ratio to their mean has an F distribution.
"""

import math

import numpy as np
import scipy

from variates.data.clock_readings import DAYS_IN_WEEK
from variates.support.arrays import Floats

USUAL_DAYS = (86_400.0, 1440.0, 24.0, 1.0, 86_400_000.0)  # in seconds, minutes, hours, days and ms

_FALSE_ALARM_RATE = 1e-3
_FEWEST_CYCLES = 6  # with fewer, a peak has no neighbours on its lower side
_FEWEST_IN_CYCLE = 2  # arrivals; evenly spaced ones make a peak at 1
_PEAK_WIDTH = 2  # frequencies on each side that share a peak under Hann's window
_MOST_NEIGHBOURS = 40  # on each side
_PADDING = 4
_MOST_BINS = 2**18
# In frequency steps, for a peak of ratio 1: about four standard errors. It shrinks as 1 / √ratio.
_UNCERTAINTY = 2.5
_LEAST_UNCERTAINTY = 0.02  # the peak is interpolated no better


def cycle_of_times(times: Floats) -> float | None:
    """The period of sorted times, if they have a clear one."""
    width = (times[-1] - times[0]) / min(2 * times.size, _MOST_BINS)
    counts = np.bincount(((times - times[0]) / width).astype(np.int64))
    return cycle_of_counts(counts.astype(float), width)


def cycle_of_counts(counts: Floats, width: float) -> float | None:
    """The period of a series of counts in intervals of this width, if they have a clear one."""
    total = np.nansum(counts)
    highest = int(min(counts.size / 2 - _PEAK_WIDTH, total / _FEWEST_IN_CYCLE))
    if highest <= _FEWEST_CYCLES:
        return None
    window = np.hanning(counts.size)
    centred = np.nan_to_num(counts - np.nanmean(counts))
    fine = np.abs(scipy.fft.rfft(centred * window, _PADDING * counts.size)) ** 2
    fine /= np.nanmean(counts) * (window @ window)  # 1 for a Poisson process
    power = fine[::_PADDING]
    ratios, is_clear = _peaks(power, highest)
    if not is_clear.any():
        return None
    strongest = int(np.argmax(np.where(is_clear, power[: highest + 1], 0)))
    cycles = _summit(fine, strongest * _PADDING) / _PADDING
    error = max(_UNCERTAINTY / math.sqrt(ratios[strongest]), _LEAST_UNCERTAINTY) / cycles
    # Two rush hours make half a day the strongest peak, and a day is stronger than its week.
    harmonic = max(j for j in range(1, DAYS_IN_WEEK + 1) if j == 1 or is_clear[round(cycles / j)])
    return _roundest(harmonic * counts.size * width / cycles, error)


def _peaks(power: Floats, highest: int) -> tuple[Floats, np.ndarray]:
    """Each frequency's ratio to its neighbours, and whether that is beyond chance."""
    k = np.arange(_FEWEST_CYCLES, highest + 1)
    reach = np.clip(2 * k // 3, None, _MOST_NEIGHBOURS)
    lowest = k - reach
    above = np.minimum(k + reach + 1, power.size)
    first_above = np.minimum(k + _PEAK_WIDTH + 1, above)
    sums = np.append(0, np.cumsum(power))
    total = sums[k - _PEAK_WIDTH] - sums[lowest] + sums[above] - sums[first_above]
    neighbours = k - _PEAK_WIDTH - lowest + above - first_above
    ratios = np.zeros(highest + 1)
    ratios[k] = power[k] / np.maximum(total / neighbours, 1)
    independent = neighbours / 2 + 1  # the window ties adjacent frequencies together
    chance = (1 + ratios[k] / independent) ** -independent
    is_clear = np.zeros(highest + 1, dtype=bool)
    is_clear[k] = chance < _FALSE_ALARM_RATE / (k * math.log(highest))  # these shares sum to < 1
    return ratios, is_clear


def _summit(power: Floats, near: int) -> float:
    """The place of the peak near an index, from a parabola through three logarithms."""
    top = near - _PADDING + int(np.argmax(power[near - _PADDING : near + _PADDING + 1]))
    left, middle, right = np.log(power[top - 1 : top + 2])
    return top + float(np.clip((left - right) / (2 * (left - 2 * middle + right)), -1, 1))


def _roundest(period: float, error: float) -> float:
    """A usual day or week within the relative error, or else the number with the fewest digits."""
    usual = [day * days for day in USUAL_DAYS for days in (1, DAYS_IN_WEEK)]
    rounded = [float(f"{period:.{digits}g}") for digits in range(1, 18)]
    return next(guess for guess in usual + rounded if abs(guess - period) <= error * period)
