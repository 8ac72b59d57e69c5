"""A daily pattern in words: its weekdays and opening hours, and the reasons to doubt it."""

import numpy as np
import scipy

from variates.data.arrival_records import ArrivalRecord
from variates.data.clock_readings import DAYS_IN_WEEK
from variates.fitting.processes.daily.daily_pattern import EVERY_DAY, DailyPattern
from variates.fitting.processes.daily.day_tables import runs
from variates.fitting.processes.daily.weekday_groups import Group

USE_A_FORECAST = "for the days ahead use a forecast, or fit the last part"

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MINUTES_IN_DAY = 1440
_MOST_LISTED = 5
_MANY_HOLIDAYS = 0.12  # of the days; one in seven suggests a closed weekday
_FEWEST_DAYS = 10  # for a standard deviation of the days that is right to about a quarter
_TREND_LEVEL = 1e-3
_LEAST_TREND = 0.2  # of the mean, from the first day to the last


def pattern_name(pattern: DailyPattern, record: ArrivalRecord, has_batches: bool) -> str:
    """Such as "Poisson with a weekly profile and busyness"."""
    parts = []
    if pattern.is_weekly:
        parts.append("a weekly profile")
    elif not pattern.is_flat:
        parts.append("a daily profile" if pattern.period == record.day else "a periodic profile")
    if pattern.busyness:
        parts.append("busyness")
    if has_batches:
        parts.append("batches")
    return f"Poisson with {_joined(parts)}" if parts else "Poisson"


def weekday_names(group: Group, record: ArrivalRecord) -> str:
    """Such as "Mon-Thu, Sun". Without a calendar, the days of a week have numbers."""
    if group == EVERY_DAY:
        return "all"
    names = _WEEKDAYS if record.monday is not None else [f"day {d + 1}" for d in EVERY_DAY]
    spans = zip(*runs(np.isin(EVERY_DAY, group)), strict=True)
    return ", ".join("-".join(dict.fromkeys([names[a], names[b - 1]])) for a, b in spans)


def time_of_day(time: float, record: ArrivalRecord) -> str:
    """As a clock shows it, or as a number if the record has no clock."""
    if record.day is None:
        return f"{time:.6g}"
    hours, minutes = divmod(round(time / record.day * _MINUTES_IN_DAY), 60)
    return f"{hours}:{minutes:02}"


def opening_hours(pattern: DailyPattern, group: Group, record: ArrivalRecord) -> str:
    """The parts of the day in which these weekdays have arrivals."""
    table = pattern.table
    is_open = pattern.rates[group[0]] > 0
    if is_open.all():
        return "always"
    spans = np.transpose(runs(is_open)) * table.width + table.phase
    return _some(["-".join(time_of_day(t, record) for t in span) for span in spans]) or "closed"


def pattern_reason(pattern: DailyPattern, record: ArrivalRecord) -> str:
    """What in the data calls for each part of the pattern."""
    sentences = []
    if np.ptp(pattern.rates, axis=1).any():
        is_daily = record.day == pattern.table.day
        cycle = "the time of day" if is_daily else f"a cycle of {pattern.table.day:.10g}"
        sentences.append(f"The rate follows {cycle}.")
    if pattern.is_weekly:
        sentences.append(
            f"The week has {len(pattern.groups)} kinds of day that the data tell apart."
        )
    if pattern.busyness:
        ratio = _daily_dispersion(pattern)
        sentences.append(
            f"The counts vary more than a Poisson process allows, by a factor of up to "
            f"{ratio:.3g}, so the rate has random factors."
        )
    return " ".join(sentences) or "The rate is the same at all times."


def listed_notes(pattern: DailyPattern, record: ArrivalRecord) -> list[str]:
    """Which of the calendar's days were left out, if any."""
    rows = np.intersect1d(pattern.holidays, pattern.table.listed_in(record))
    if not rows.size:
        return []
    dates = _dates(pattern, rows, record)
    return [f"The process leaves out the special days ({dates}), and a forecast allows for them."]


def pattern_doubts(pattern: DailyPattern, record: ArrivalRecord, move: float) -> list[str]:
    """What was left out, and what too few days, a trend or a recent `move` make uncertain."""
    table = pattern.table
    days = table.counts.any(axis=1).sum()
    doubts = []
    if pattern.holes:
        doubts.append(holes_doubt(pattern.holes, record))
    if (found := np.setdiff1d(pattern.holidays, table.listed_in(record))).size:
        dates = _dates(pattern, found, record)
        doubt = "days with far too few arrivals are left out as holidays, and the process has none"
        doubt += f" (those that start at {dates})" if record.monday is None else f" ({dates})"
        if not pattern.is_weekly and found.size > _MANY_HOLIDAYS * len(table.counts):
            doubt += f"; if they recur each week, give period={DAYS_IN_WEEK * table.day:.10g}"
        doubts.append(doubt)
    if table.repeats == 1 and not pattern.is_flat:
        doubts.append(
            "the record covers one cycle, so its chance ups and downs are taken for the pattern, "
            "and times that it lacks for closed; more days would tell them apart"
        )
    elif pattern.is_weekly and len(table.counts) < 2 * DAYS_IN_WEEK:
        doubts.append(
            "the record is shorter than two weeks, so an unusual day may be taken for its "
            "weekday's pattern"
        )
    elif pattern.busyness and days < _FEWEST_DAYS:
        doubts.append(f"{days} days give only a rough idea of how much days vary")
    drifts = []
    if change := _trend(pattern):
        drifts.append(
            f"the arrivals {'grow' if change > 0 else 'fall'} by {abs(change):.0%} of their mean "
            "over the record, and the process has no trend"
        )
    if move:
        drifts.append(
            f"the level has moved: at the end of the record it is {abs(move):.0%} "
            f"{'above' if move > 0 else 'below'} the mean that the process has"
        )
    if drifts:
        doubts.append("; ".join([*drifts, USE_A_FORECAST]))
    return doubts


def holes_doubt(holes: list[tuple[float, float]], record: ArrivalRecord) -> str:
    """The warning that some silences are not modelled."""
    spans = _some([f"from about {record.moment(a)} to {record.moment(b)}" for a, b in holes])
    return (
        f"the log is silent {spans}, which the rest of it makes incredible; this is taken for "
        "a hole, and left out of the model"
    )


def _dates(pattern: DailyPattern, rows: np.ndarray, record: ArrivalRecord) -> str:
    starts = (pattern.table.first_day + rows) * pattern.table.day
    return _some([record.moment(start).removesuffix(" 00:00") for start in starts])


def _daily_dispersion(pattern: DailyPattern) -> float:
    _, means, variances = pattern.blocks(pattern.table.cells)
    return float(variances.sum() / means.sum())


def _trend(pattern: DailyPattern) -> float:
    """The change of a straight line through the days' factors, or 0 if it is small or chance."""
    means = pattern.expected.sum(axis=1)
    days = np.flatnonzero(means > means.max() / 4)  # the factors of the others are mostly noise
    if days.size < _FEWEST_DAYS:
        return 0.0
    line = scipy.stats.linregress(days, pattern.table.counts.sum(axis=1)[days] / means[days])
    change = line.slope * (days[-1] - days[0])
    return change if line.pvalue < _TREND_LEVEL and abs(change) > _LEAST_TREND else 0.0


def _some(items: list[str]) -> str:
    if len(items) > _MOST_LISTED + 1:
        items = [*items[:_MOST_LISTED], f"{len(items) - _MOST_LISTED:,} more"]
    return _joined(items)


def _joined(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
