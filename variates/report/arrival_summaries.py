"""What there is to say of a fitted arrival process."""

import numpy as np

from variates.data.arrival_records import ArrivalCounts, ArrivalTimes
from variates.fitting.processes.arrival_result import ArrivalFit, WaitComparison
from variates.fitting.processes.daily.daily_pattern import DailyPattern, count_band
from variates.fitting.processes.daily.day_tables import HOURS
from variates.fitting.processes.daily.pattern_wording import (
    opening_hours,
    time_of_day,
    weekday_names,
)
from variates.processes import PoissonProcess, RenewalProcess
from variates.report.process_summaries import random_parts, size_facts
from variates.report.snippets import snippet
from variates.report.summaries import Summary, Table, expression, number, summarise, table

BAND = 0.9
_NOTICEABLE = 0.15  # an error in the mean wait that calls for a word on chance
_DIGITS = 3  # the waits are simulated, and right to about 1%
_LEAST_FOR_COVERAGE = 5  # arrivals in a block; a band of fewer holds more than it should


@summarise.register
def summary_of(fit: ArrivalFit) -> Summary:
    """The description of a fit, with its held-out errors."""
    unit = fit.unit or "unit of time"
    facts = [
        ("Data", _data(fit)),
        ("Rate", f"{number(fit.process.rate())} arrivals per {unit}, in the long run"),
        ("Time", f"in {fit.unit or 'the unit of the data'}; time 0 is {fit.time_zero}"),
    ]
    sizes = size_facts(fit.process)
    fit = fit.unmarked
    if isinstance(fit.process, PoissonProcess):
        if fit.process.period:
            facts.append(("Period", f"{number(fit.process.period)} {fit.unit or ''}"))
        facts += random_parts(fit.process, fit.unit)
    if isinstance(fit.process, RenewalProcess):
        facts.append(("Gaps", expression(fit.process.marginal)))
    facts += sizes
    tables = []
    notes = [fit.reason, *fit.notes]
    if fit.pattern and not fit.pattern.is_flat:
        tables.append(_days(fit.pattern, fit))
        facts += _coverage(fit.pattern, fit)
    if fit.waits:
        tables.append(_waits(fit.waits, fit.unit, bool(sizes)))
        if fit.pattern and (fit.pattern.holes or fit.pattern.holidays.size):
            notes.append("The waits are those of the trace without its holidays and holes.")
        facts.append(("Error", _errors(fit.waits, bool(sizes))))
        if fit.waits.errors.mean > _NOTICEABLE and fit.waits.is_in_range:
            notes.append("The trace's waits lie within the range of the process's own paths.")
    if fit.held_out:
        notes.append(
            f"Fitted to the first half alone, such a model misses the second half's mean wait by "
            f"up to {fit.held_out.model.mean:.0%}. A replay of the first half misses it by up to "
            f"{fit.held_out.replay.mean:.0%}, so expect another trace to differ about as much."
        )
    return Summary(f"Fit: {fit.name}", tuple(facts), tuple(tables), tuple(notes))


def _data(fit: ArrivalFit) -> str:
    record = fit.record
    if isinstance(record, ArrivalCounts):
        intervals = np.isfinite(record.counts).sum()
        size = f"{record.size:,} arrivals in {intervals:,} intervals"
        size += f" of {number(record.interval)} {fit.unit or ''}".rstrip()
        ends = record.start, record.start + record.counts.size * record.interval
    else:
        assert isinstance(record, ArrivalTimes)
        size = f"{record.size:,} arrivals"
        ends = record.times[0], record.times[-1] + record.offsets[-1]
    if record.monday is None:
        return f"{size}, over {number(ends[1] - ends[0])} {fit.unit or ''}"
    return f"{size}, from {record.moment(ends[0])} to {record.moment(ends[1])}"


def _days(pattern: DailyPattern, fit: ArrivalFit) -> Table:
    assert isinstance(fit.process, PoissonProcess)
    days = pattern.table
    is_clock = fit.record.day == days.day
    per_hour = days.day / HOURS if is_clock else 1
    rows = []
    for group, curve in zip(pattern.groups, pattern.curves, strict=True):
        middles = group[0] * days.day + days.phase + (np.arange(days.cells) + 1 / 2) * days.width
        rates = fit.process.rate_at(middles)
        peak = time_of_day(days.phase + rates.argmax() * days.width, fit.record)
        row = [weekday_names(group, fit.record), opening_hours(pattern, group, fit.record)]
        if rates.any():
            row += [
                number(rates.sum() * days.width, 4),
                number(rates.max() * per_hour, 3),
                peak,
                curve,
            ]
        else:
            row += [""] * 4
        rows.append(row)
    peak_name = "peak per hour" if is_clock else "peak rate"
    return table("", ["days", "open", "arrivals", peak_name, "at", "curve"], rows)


def _coverage(pattern: DailyPattern, fit: ArrivalFit) -> list[tuple[str, str]]:
    """How many of the hourly counts the model's band holds, and a plain Poisson process's."""
    cells = max(pattern.table.cells // HOURS, 1)
    if fit.record.day == pattern.table.day:
        subject = "hourly counts" if cells * HOURS == pattern.table.cells else "counts"
    else:
        subject = f"counts in intervals of {cells * pattern.table.width:.4g}"
    counts, means, variances = pattern.blocks(cells)
    usable = means >= _LEAST_FOR_COVERAGE
    if not usable.any():
        return []

    def covered(variances: np.ndarray) -> float:
        low, high = count_band(means[usable], variances[usable], BAND)
        return float(np.mean((low <= counts[usable]) & (counts[usable] <= high)))

    text = f"the {BAND:.0%} band holds {covered(variances):.0%} of the {subject}"
    if pattern.busyness:
        text += f", and {covered(means):.0%} without busyness"
    return [("Band", text)]


def _waits(waits: WaitComparison, unit: str | None, has_sizes: bool) -> Table:
    service = "service in proportion to size" if has_sizes else "exponential service"
    title = f"Waits at one server with {service}" + (f" ({unit})" if unit else "")
    figures = [curve.mean for curve in waits] + [curve.p99 for curve in waits]
    rows = [
        (f"{load:g}", *(number(column[row], _DIGITS) for column in figures))
        for row, load in enumerate(waits.trace.loads)
    ]
    names = ["trace", "process", "independent"]
    return table(title, ["load", "mean: trace", *names[1:], "99%: trace", *names[1:]], rows)


def _errors(waits: WaitComparison, has_sizes: bool) -> str:
    ours = waits.errors
    theirs = waits.independent_errors
    return (
        f"up to {ours.mean:.0%} in the mean wait and {ours.p99:.0%} in its 99th percentile; "
        f"{theirs.mean:.0%} and {theirs.p99:.0%} with independent gaps"
        + (" and sizes" if has_sizes else "")
    )


@snippet.register
def _source_of_fit(fit: ArrivalFit) -> str:
    return snippet(fit.process)
