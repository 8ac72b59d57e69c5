"""Holidays and holes: stretches of a log that say nothing about an ordinary day.

Left in, they would lower the profile and pass for busyness. Unusually busy days stay, since a
queue has to cope with them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from variates.data.clock_readings import DAYS_IN_WEEK
from variates.fitting.processes.daily.day_tables import DayTable, runs
from variates.support.arrays import Booleans, Floats, Integers

_FALSE_ALARM_RATE = 0.002  # of calling any ordinary day of a log a holiday
_QUIET = 0.75  # a day with more than this share of the usual arrivals is ordinary in any case
_FEWEST_FOR_SPREAD = 4
_LEAST_SPREAD = 0.05
_MAD_TO_SD = 1.4826
# A silence in which this many arrivals were due is no chance, even on a day at half the rate.
_LEAST_MISSING = 25
# Silences on more than this share of the days, and more than a few, are a habit of the source.
_HABIT = 0.15
_FEW = 3
# Where the median of all later days is below this share of the usual, the level has dropped.
_DROPPED = 0.85
_LONGEST_DROP = 400  # days


class Outages(NamedTuple):
    """A table without its outages, the rows of the holidays, and each hole's start and end."""

    table: DayTable
    holidays: Integers
    holes: list[tuple[float, float]]


def leave_out(table: DayTable, *, weekly: bool, listed: Sequence[int] = ()) -> Outages:
    """Find the outages. In a `weekly` table, a day is compared with the same weekday only.

    The `listed` rows are holidays in any case, unless a weekday would be left without a day.
    """
    kinds = table.weekdays if weekly else np.zeros_like(table.weekdays)
    is_listed = np.isin(np.arange(kinds.size), listed) & table.observed
    is_listed &= np.isin(kinds, kinds[table.observed & ~is_listed])
    holes = _empty_weeks(table) & ~is_listed[:, None]
    table = table.without(holes | is_listed[:, None])
    silences = _silences(table, kinds)
    table = table.without(silences)
    holidays = _holidays(table, kinds)
    table = table.without(holidays[:, None])
    # Days that a hole runs into, or across, belong to it.
    holes = (holes | silences).ravel()
    spans = []
    for start, end in zip(*runs(holes | np.repeat(holidays, table.cells)), strict=True):
        if holes[start:end].any():
            spans.append((table.time(start), table.time(end)))
            holidays[start // table.cells : (end - 1) // table.cells + 1] = False
    return Outages(table, np.flatnonzero(holidays | is_listed), spans)


def _empty_weeks(table: DayTable) -> Booleans:
    """The cells of a week or more without arrivals, if many were due in it."""
    totals = table.counts.sum(axis=1)
    found = np.zeros(table.counts.shape, dtype=bool)
    starts, ends = runs(totals == 0)
    is_long = ends - starts >= DAYS_IN_WEEK
    # A week that starts on a day with arrivals has one for certain, which says nothing of the rate.
    weeks = np.convolve(totals, np.ones(DAYS_IN_WEEK))[DAYS_IN_WEEK - 1 :]
    usual = (np.median(weeks[totals > 0]) - 1) / DAYS_IN_WEEK
    for start, end in zip(starts[is_long], ends[is_long], strict=True):
        if usual * (end - start) > _LEAST_MISSING:
            found[start:end] = table.exposure[start:end] > 0
    return found


def _from_other_days(table: DayTable, kinds: Integers) -> Floats:
    """Each cell's expected count, from the other days of its kind on which anyone came."""
    exposure = table.exposure * table.counts.any(axis=1, keepdims=True)
    expected = np.zeros_like(exposure)
    for kind in np.unique(kinds):
        rows = kinds == kind
        counts = table.counts[rows].sum(axis=0) - table.counts[rows]
        seen = exposure[rows].sum(axis=0) - exposure[rows]
        expected[rows] = table.exposure[rows] * counts / np.maximum(seen, 1)
    return expected


def _silences(table: DayTable, kinds: Integers) -> Booleans:
    """The cells of long silences within days on which there were arrivals."""
    due = np.minimum(_from_other_days(table, kinds), _from_other_days(table, 0 * kinds))
    is_open = table.counts.any(axis=1, keepdims=True)
    # On a quiet day fewer are due. The silence itself lowers the day's total, hence the 2.
    share = table.counts.sum(axis=1, keepdims=True) / np.maximum(due.sum(axis=1, keepdims=True), 1)
    due_before = np.append(0, np.cumsum(due * np.minimum(2 * share, 1)))
    starts, ends = runs(((table.counts == 0) & is_open).ravel())
    is_long = due_before[ends] - due_before[starts] > _LEAST_MISSING
    found = np.zeros(table.counts.size, dtype=bool)
    if is_long.sum() <= max(_FEW, _HABIT * is_open.sum()):
        for start, end in zip(starts[is_long], ends[is_long], strict=True):
            found[max(start - 1, 0) : end + 1] = True  # the cells at its ends are partly lost
    return found.reshape(table.counts.shape) & (table.exposure > 0)


def _after_drop(totals: Floats, usual: Floats) -> Booleans:
    """The days that are no quieter than those from them on, or than the last week."""
    days = np.flatnonzero((totals > 0) & (usual > 0))[-_LONGEST_DROP:]
    ratios = totals[days] / usual[days]
    found = np.zeros(totals.size, dtype=bool)
    for place in np.flatnonzero(ratios < _QUIET):
        later = np.median(ratios[min(place, max(days.size - DAYS_IN_WEEK, 0)) :])
        found[days[place]] = later < _DROPPED and ratios[place] > _QUIET * later
    return found


def _holidays(table: DayTable, kinds: Integers) -> Booleans:
    """The days whose totals are too low for a gamma factor with the other days' spread."""
    totals = table.counts.sum(axis=1)
    usual = np.zeros_like(totals)
    others = np.zeros(totals.size, dtype=bool)  # the days that are not their own yardstick
    for kind in np.unique(kinds[table.observed]):
        rows = np.flatnonzero((kinds == kind) & table.observed)
        rates = table.counts[rows].sum(axis=0) / np.maximum(table.exposure[rows].sum(axis=0), 1)
        means = table.exposure[rows] @ rates
        if means.any():
            rows = rows[means > 0]
            ratios = totals[rows] / means[means > 0]
            median = np.argsort(ratios)[ratios.size // 2]
            usual[rows] = means[means > 0] * ratios[median]
            others[np.delete(rows, median)] = True
    others &= usual > 0
    is_low = others & (totals < _QUIET * usual)
    is_low &= ~_after_drop(totals, usual)
    is_empty = is_low & (totals == 0)
    others &= ~is_empty
    if others.sum() < _FEWEST_FOR_SPREAD:
        return is_empty & (usual > _LEAST_MISSING)
    # The spread is as uncertain as Student's t says, and a median wastes about half of its data.
    level = _FALSE_ALARM_RATE / table.observed.sum()
    caution = scipy.special.stdtrit(others.sum() / 2, level) / scipy.special.ndtri(level)
    variance = (_MAD_TO_SD * np.median(np.abs(np.log(totals[others] / usual[others])))) ** 2
    spread = max(variance - np.median(1 / usual[others]), _LEAST_SPREAD**2) ** 0.5
    shape = 1 / (spread * np.where(is_empty, 1, caution)) ** 2
    chance = scipy.special.betainc(shape, totals + 1, shape / (shape + usual))  # negative binomial
    return is_low & (chance < level)
