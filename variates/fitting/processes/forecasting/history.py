"""The part of a record that a forecast looks at, and whether its level has moved."""

import math

import numpy as np

from variates.data.arrival_records import ArrivalCounts, ArrivalRecord, ArrivalTimes
from variates.data.clock_readings import DAYS_IN_WEEK
from variates.errors import InputError
from variates.fitting.processes.daily.cycle_test import has_cycle
from variates.fitting.processes.daily.daily_pattern import DailyPattern, fit_pattern
from variates.fitting.processes.daily.day_tables import DayTable, table_of_counts, table_of_times
from variates.fitting.processes.daily.outages import leave_out
from variates.fitting.processes.equal_times import unround
from variates.fitting.processes.forecasting.forecasts import Forecaster
from variates.fitting.processes.forecasting.local_level import LocalLevel, log_ratios

_HISTORY = 58 * DAYS_IN_WEEK  # it holds last year's holidays, even those that move with Easter
_RECENT = 26 * DAYS_IN_WEEK  # for the profile
_FEWEST_DAYS = 5
_LEAST_MOVE = 0.1
_STANDARD_ERRORS = 3.3


def forecaster_for(
    record: ArrivalRecord, pattern: DailyPattern | None, days: int, seed: int
) -> Forecaster:
    """With the fit's own `pattern` if that is of recent calendar days, and otherwise a new one."""
    day = record.day or (pattern.table.day if pattern else None)
    if day is None:
        raise InputError(
            "a forecast goes by days, and these data have none; give fit_arrivals timestamps, or "
            "the length of a day or a week as period="
        )
    if record.step > day * (1 + 1e-9):
        raise InputError("a forecast needs counts for single days, or for parts of a day")
    batch = None
    if isinstance(record, ArrivalCounts):
        whole = table_of_counts(record, day)
    else:
        assert isinstance(record, ArrivalTimes)
        batches = unround(record, np.random.default_rng(seed))
        whole, batch = table_of_times(batches, day), batches.distribution
    table = whole.last(_HISTORY)
    if (seen := np.count_nonzero(table.counts.any(axis=1))) < _FEWEST_DAYS:
        raise InputError(
            f"a forecast needs {_FEWEST_DAYS} days with arrivals, and the data have {seen}; until "
            "there are more, use the fit's process"
        )
    is_weekly = bool(record.day or (pattern and pattern.is_weekly))
    if not (pattern and pattern.table.day == day and len(whole.counts) <= _RECENT):
        recent = table.last(_RECENT)
        rng = np.random.default_rng(seed)
        hourly = bool(pattern and np.ptp(pattern.rates, axis=1).any()) or has_cycle(recent, rng)
        listed = recent.listed_in(record)
        pattern = fit_pattern(recent, rng, weekly=is_weekly, hourly=hourly, listed=listed)
    return Forecaster(_without_holes(table, is_weekly), pattern, record, batch, days)


def recent_move(pattern: DailyPattern) -> float:
    """By what share the level of the last day exceeds the mean, or 0 if that is small or chance."""
    means = pattern.expected.sum(axis=1)
    days = np.flatnonzero(means > means.max() / 4)[-_RECENT:]  # the others are mostly noise
    if days.size < 2 * _FEWEST_DAYS:
        return 0.0
    logs = log_ratios(pattern.table.counts[days].sum(axis=1), means[days])
    rows = np.append(days, days[-1])
    level = LocalLevel(rows, logs, 1 / means[days], 0 * rows, np.empty((rows.size, 0))).ahead()
    error = math.sqrt(level.covariance[0, 0] - level.noise[0])
    factor = float(level.factors[0])
    is_clear = abs(math.log(factor)) > _STANDARD_ERRORS * error and abs(factor - 1) > _LEAST_MOVE
    return factor - 1 if is_clear else 0.0


def _without_holes(table: DayTable, is_weekly: bool) -> DayTable:
    """Quiet days stay, since the level tells a holiday from a lasting drop. Empty ones go."""
    outages = leave_out(table, weekly=is_weekly and len(table.counts) >= DAYS_IN_WEEK)
    is_lost = outages.table.exposure == 0
    is_lost[outages.holidays] = ~table.counts[outages.holidays].any(axis=1, keepdims=True)
    return table.without(is_lost)
