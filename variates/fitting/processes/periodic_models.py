"""Models that follow the clock: the period to try, and the fit of a pattern to times or counts."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from variates.data.arrival_records import ArrivalCounts, ArrivalRecord, ArrivalTimes
from variates.data.clock_readings import UNIT_LENGTHS
from variates.data.event_logs import DAY, elapsed
from variates.fitting.processes import bursts
from variates.fitting.processes.arrival_result import ArrivalFit
from variates.fitting.processes.cycles import USUAL_DAYS, cycle_of_counts, cycle_of_times
from variates.fitting.processes.daily import pattern_wording
from variates.fitting.processes.daily.cycle_test import has_cycle
from variates.fitting.processes.daily.daily_pattern import DailyPattern, fit_pattern
from variates.fitting.processes.daily.day_tables import (
    DayTable,
    split_period,
    table_of_counts,
    table_of_times,
)
from variates.fitting.processes.equal_times import Batches, unround
from variates.fitting.processes.forecasting.history import recent_move
from variates.fitting.processes.resampling.resampled_counts import resampler_of
from variates.fitting.processes.steady_models import FEWEST_TO_HOLD_OUT, compare_waits, path_count
from variates.processes import PoissonProcess, Trace
from variates.support.arrays import Floats

_LEAST_OF_A_DAY = 0.25  # a shorter log says nothing of the time of day
# A periodogram needs many cycles. Between these numbers of them, the usual days are tried instead.
_FEWEST_USUAL_DAYS = 4
_MOST_USUAL_DAYS = 14
_WHOLE = 1e-6
_MOST_SLIP = 0.1  # of a cycle over the whole record, when a period is rounded to whole intervals


class Cycle(NamedTuple):
    """The length of a table's rows, whether weekdays may differ, and whether a search found it."""

    day: float
    weekly: bool
    is_found: bool = False


def cycle_for_times(
    record: ArrivalTimes, batches: Batches, period: float | None, rng: np.random.Generator
) -> Cycle | None:
    """The cycle to try: the one given, the calendar's, or one that the times show."""
    span = record.times[-1] - record.times[0]
    if period:
        return Cycle(*split_period(period, record.day))
    if record.day and span >= _LEAST_OF_A_DAY * record.day:
        return Cycle(record.day, weekly=True)
    if found := cycle_of_times(batches.times):
        return _found(found, record)
    for day in [DAY / UNIT_LENGTHS[record.unit]] if record.unit else USUAL_DAYS:
        is_plausible = _FEWEST_USUAL_DAYS <= math.ceil(span / day) <= _MOST_USUAL_DAYS
        if is_plausible and has_cycle(table_of_times(batches, day), rng):
            return _found(day, record)
    return None


def cycle_for_counts(record: ArrivalCounts, period: float | None) -> Cycle | None:
    """The same for counts, whose cycle must be a whole number of intervals."""
    span = record.counts.size * record.interval
    if period:
        day, weekly = split_period(period, record.day)
        if record.row and not weekly:
            day, weekly = split_period(period, record.row)
        return Cycle(day, weekly) if day >= record.interval else Cycle(period, weekly=False)
    if record.row:
        return Cycle(record.row, weekly=True)
    if record.day and span >= _LEAST_OF_A_DAY * record.day:
        intervals = record.day / record.interval
        if abs(intervals - round(intervals)) < _WHOLE * intervals:
            return Cycle(record.day, weekly=True)
    if found := cycle_of_counts(record.counts, record.interval):
        whole = round(found / record.interval) * record.interval
        if abs(whole - found) * span / found < _MOST_SLIP * found:
            return cycle_for_counts(record, whole)._replace(is_found=True)  # type: ignore[union-attr]
    return None


def pattern_of(
    table: DayTable, record: ArrivalRecord, cycle: Cycle, seed: int, *, is_forced: bool
) -> DailyPattern:
    """The pattern of a table. It follows the time of day only if that is forced or significant."""
    rng = np.random.default_rng(seed)
    hourly = is_forced or has_cycle(table, rng)
    listed = table.listed_in(record)
    return fit_pattern(table, rng, weekly=cycle.weekly, hourly=hourly, listed=listed)


def fit_periodic_counts(
    record: ArrivalCounts, cycle: Cycle, seed: int, *, is_forced: bool
) -> ArrivalFit:
    """A pattern for counts."""
    table = table_of_counts(record, cycle.day)
    pattern = pattern_of(table, record, cycle, seed, is_forced=is_forced)
    result = _described(pattern, pattern.process(), record, cycle)
    if not pattern.is_flat and np.isnan(record.counts).any() and not pattern.rates.all():
        note = "Times of the day or week that never have a count are taken as closed."
        return replace(result, notes=(*result.notes, note))
    return result


def fit_periodic_times(
    record: ArrivalTimes, batches: Batches, pattern: DailyPattern, cycle: Cycle, seed: int
) -> ArrivalFit:
    """The result for a pattern of times, with its tests and its waits."""
    process = pattern.process(batches.distribution)
    result = _described(pattern, process, record, cycle)
    tests = pattern.test(batches.wall)
    verdict = "accept" if tests.passed else "reject"
    reason = f"{result.reason} At that rate, the tests {verdict} Poisson arrivals ({tests})."
    wall = record.times + record.offsets
    if batches.is_replayed:
        wall = np.repeat(batches.times + batches.offsets, batches.sizes)
    wall = np.sort(wall, kind="stable")
    start = math.floor(wall[0] / pattern.period) * pattern.period
    trace = Trace(gaps=np.maximum(elapsed(np.append(start, wall[:-1]), wall), 0))
    if record.given_gaps is not None:
        trace = Trace(gaps=record.given_gaps)
    compare = partial(compare_waits, process, _ordinary_gaps(wall, pattern), seed)
    waits = compare()
    places = np.argsort(record.times + record.offsets, kind="stable")
    result = replace(result, reason=reason, trace=trace, tests=tests, waits=waits)
    result = replace(result, _places=places, _compare=compare)

    # The halves meet after whole periods, or else one might have more weekends than the other.
    periods = round(len(pattern.table.counts) / len(pattern.rates)) // 2
    size = int(np.searchsorted(wall, pattern.table.time(0) + periods * pattern.period))
    first = _ordinary_gaps(wall[:size], pattern)
    second = _ordinary_gaps(wall[size:], pattern)
    if 2 * min(first.size, second.size) < FEWEST_TO_HOLD_OUT or not (first.any() and second.any()):
        return result
    mean_gap = waits.trace.service_means[0] / waits.trace.loads[0]
    hold_out = partial(_hold_out, record.head(size), cycle, first, second, mean_gap, seed)
    return replace(result, _hold_out=hold_out)


def _found(period: float, record: ArrivalRecord) -> Cycle:
    day, is_week = split_period(period, record.day)
    return Cycle(day, is_week or day in USUAL_DAYS, is_found=True)


def _described(
    pattern: DailyPattern, process: PoissonProcess, record: ArrivalRecord, cycle: Cycle
) -> ArrivalFit:
    if record.monday is not None and pattern.is_weekly:
        time_zero = "Monday at 0:00"
    elif record.day and math.isclose(math.remainder(record.day, cycle.day), 0, abs_tol=_WHOLE):
        time_zero = "midnight"
    elif record.monday is not None:
        time_zero = record.moment(0)
    else:
        time_zero = "that of the data"
    note = f"The data show a cycle of {pattern.period:.10g}; give period= if it has another length."
    notes = [note] if cycle.is_found and not pattern.is_flat else []
    return ArrivalFit(
        process=process,
        name=pattern_wording.pattern_name(pattern, record, "batch" in process.parameters),
        reason=pattern_wording.pattern_reason(pattern, record),
        record=record,
        warnings=tuple(pattern_wording.pattern_doubts(pattern, record, recent_move(pattern))),
        notes=(*notes, *pattern_wording.listed_notes(pattern, record)),
        time_zero="any moment" if pattern.is_flat and not pattern.busyness else time_zero,
        pattern=pattern,
        _make_resampler=partial(resampler_of, pattern, process),
    )


def _ordinary_gaps(wall: Floats, pattern: DailyPattern) -> Floats:
    """The gaps with holidays and holes cut out, since the process has neither."""
    table = pattern.table
    holidays = (table.first_day + pattern.holidays) * table.day
    spans = sorted([*pattern.holes, *zip(holidays, holidays + table.day, strict=True)])
    if not spans:
        return np.diff(wall)
    starts, ends = np.transpose(spans)
    begun = np.searchsorted(starts, wall, side="right")
    is_kept = begun == np.searchsorted(ends, wall, side="right")
    lost = np.append(0, np.cumsum(ends - starts))[begun]
    return np.maximum(np.diff((wall - lost)[is_kept]), 0)


def _hold_out(
    head: ArrivalTimes, cycle: Cycle, first: Floats, second: Floats, mean_gap: float, seed: int
) -> bursts.HeldOutErrors:
    """The errors on the `second` gaps of the pattern of the `head`, and of its `first` gaps.

    All three queues have the service times of the whole trace, whose gaps have this mean.
    """
    batches = unround(head, np.random.default_rng(seed))
    pattern = pattern_of(table_of_times(batches, cycle.day), head, cycle, seed, is_forced=True)

    def options(gaps: Floats) -> dict[str, Any]:
        loads = np.array(bursts.LOADS) * mean_gap / gaps.mean()
        return {"loads": loads, "seed": seed, "paths": path_count(gaps)}

    process = pattern.process(batches.distribution)
    predicted = bursts.model_wait_by_load(process, second, **options(second))
    replayed = bursts.wait_by_load(first, **options(first))
    actual = bursts.wait_by_load(second, **options(second))
    return bursts.HeldOutErrors(predicted.errors(actual), replayed.errors(actual))
