"""What there is to say of a staffing plan."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from simmodels.experiments import Estimate
from simmodels.queues.replay import pairing_notes
from simmodels.queues.staffing.demand import HOURS_IN
from simmodels.queues.staffing.doubts import contradiction, falls_plainly_short
from simmodels.queues.staffing.results import StaffedInterval, Staffing, request_of, why_no_backtest
from simmodels.queues.staffing.targets import MEAN_WAIT, SERVICE_LEVEL, UTILISATION
from simmodels.queues.staffing.timetable import WEEKDAYS, Horizon
from simmodels.report import backtest_summaries, queue_wording
from simmodels.report.backtest_summaries import heading, shown
from simmodels.report.queue_wording import Facts, roughly
from simmodels.systems.fitted_inputs import data_error_notes
from simmodels.systems.measures import label_of, measure_named
from variates.report.summaries import Summary, Table, number, summarise, table
from variates.support.time_values import with_weekday

_CLOSE_MARK = "*"
_WAIT_DIGITS = 3  # of the longest mean wait; the others get as many decimals


@summarise.register
def _staffing(result: Staffing) -> Summary:
    is_dated = result.timetable.date(0) is not None
    tables = [*(_by_date(result) if is_dated else _by_interval(result)), _overall(result)]
    notes = [*_what_was_shown(result), *_on_closing(result), *_on_replay(result)]
    if result.backtest:
        tables += backtest_summaries.brief_tables(result.backtest)
        notes += backtest_summaries.notes_on(result.backtest)
    elif reason := why_no_backtest(result):
        notes.append(f"There is no backtest: {reason}.")
    notes += data_error_notes(result.queue)
    notes += [f"Warning: {warning}" for warning in result.warnings]
    title, facts = _title(result), _facts(result)
    if result.replayed_servers:
        title += f"; the recorded pairs need {result.replayed_servers:,}"
    if found := contradiction(result):
        facts = ("Data", f"They contradict the model. {found}."), *facts
    return Summary(title, facts, tuple(tables), tuple(notes))


def _title(result: Staffing) -> str:
    if isinstance(result.servers, int):
        return f"Staffing: {_counted(result.servers, 'server')}"
    timetable = result.timetable
    if timetable.horizon is Horizon.STEADY:
        return f"Staffing: {_counted(result.by_interval[0].servers, 'server')} at all times"
    span = f"in a period of {number(timetable.span)}"
    if (forecast := timetable.demand.forecast) and forecast.date:
        span = f"in {_counted(forecast.days, 'day')} from {with_weekday(forecast.date)}"
    elif timetable.day:
        span = "a day" if timetable.span < 2 * timetable.day else "a week"
    elif timetable.horizon is Horizon.ONCE:
        span = "in all"
    return f"Staffing: {_on_duty(result, result.by_interval)} {span}"


def _on_duty(result: Staffing, intervals: Sequence[StaffedInterval], days: int = 1) -> str:
    slots = sum(interval.servers * len(interval.starts) for interval in intervals) / days
    time = slots * result.timetable.length
    if result.unit is None:
        return f"{number(time)} of server time"
    return f"{number(time * HOURS_IN[result.unit])} server-hours"


def _facts(result: Staffing) -> Facts:
    queue = result.queue
    unit = f"; times are in {result.unit}" if result.unit else ""
    facts = [("Target", "; ".join(map(str, result.targets)) + unit)]
    if result.floors:
        facts[0] = "Target", f"over all arrivals, {facts[0][1]}"
        facts.append(("Floor", "in each interval, " + "; ".join(map(str, result.floors))))
    if result.shrinkage:
        facts.append(("Scheduled", f"{_scheduled(result)}, for {result.shrinkage:.0%} shrinkage"))
    inputs = dict(queue_wording.input_facts(queue))
    if forecast := result.timetable.demand.forecast:
        inputs[next(iter(inputs))] = f"forecast of {_counted(forecast.days, 'day')}" + (
            f", from {forecast.fit.fitted_to}" if forecast.fit else ""
        )
    facts += [fact for fact in inputs.items() if fact[0] not in ("Servers", "Closes")]
    if queue.capacity is not None:
        facts.append(("Capacity", f"{queue.capacity:,}, counting those in service"))
    if result.exact:
        facts += queue_wording.method_facts([result.exact])
    else:
        facts.append(("Search", f"{_counted(result.trials, 'plan')}, on common random numbers"))
    runs = f"{result.replications:,} runs of {result.customers:,} customers in all"
    return (*facts, ("Fresh seeds", f"{runs}, from seed {result.seed}"), *_gain(result))


def _gain(result: Staffing) -> Facts:
    request = request_of(result)
    if not request.has_controls:
        return queue_wording.NO_GAIN if request.is_automatic else ()
    where = ", in the median interval" if len(result.by_interval) > 1 and not result.floors else ""
    cut = f"{roughly(result.variance_ratio)}-fold for {label_of(result.targets[0].measure)}"
    return (("Variance", f"martingale controls cut it about {cut}{where}"),)


def _scheduled(result: Staffing) -> str:
    if len(result.by_interval) == 1:
        return _counted(result.by_interval[0].scheduled, "server")
    if result.scheduled_hours is not None:
        return f"{number(result.scheduled_hours)} server-hours"
    slots = sum(interval.scheduled * len(interval.starts) for interval in result.by_interval)
    return f"{number(slots * result.timetable.length)} of server time"


def _by_date(result: Staffing) -> Iterator[Table]:
    """The servers of each week, with a column for each open day; and then a row for each day."""
    timetable = result.timetable
    days = {}
    for date, group in itertools.groupby(range(timetable.size), timetable.date):
        intervals = {timetable.times(place): result.by_interval[place] for place in group}
        if date and any(interval.servers for interval in intervals.values()):
            days[date] = intervals
    times = list(dict.fromkeys(map(timetable.times, range(timetable.size))))
    title = "Servers on duty" + (", and in brackets scheduled" if result.shrinkage else "")
    first = np.datetime64(timetable.date(0))
    for _, week in itertools.groupby(
        days, lambda d: (np.datetime64(d) - first).astype(int) // len(WEEKDAYS)
    ):
        dates = list(week)
        rows = [["-".join(t), *(_servers(result, days[d].get(t)) for d in dates)] for t in times]
        names = [f"{with_weekday(date)[:3]} {date[5:]}" for date in dates]
        yield table(title, ["interval", *names], [row for row in rows if any(row[1:])])
        title = ""

    name = result.targets[0].measure
    names = [] if result.targets[0].share or name == UTILISATION else [name]
    special = timetable.demand.special_days
    rows = []
    for date, by_time in days.items():
        own = [interval for interval in by_time.values() if interval.servers]
        row = [with_weekday(date), f"{sum(interval.arrivals for interval in own):,.0f}"]
        row.append(_on_duty(result, own).partition(" ")[0])
        row += [shown(name, _day_mean(own, name)) for name in names]
        rows.append([*row, special.get(date, "")] if special else row)
    columns = ["day", "arrivals", "server-hours" if result.unit else "server time"]
    yield table("", [*columns, *map(heading, names), *["special"] * bool(special)], rows)


def _servers(result: Staffing, interval: StaffedInterval | None) -> str:
    if not (interval and interval.servers):
        return ""
    return (
        f"{interval.servers} ({interval.scheduled})" if result.shrinkage else str(interval.servers)
    )


def _day_mean(intervals: Sequence[StaffedInterval], name: str) -> float:
    values = np.ma.masked_invalid([interval.estimates[name].value for interval in intervals])
    return float(np.ma.average(values, weights=[interval.arrivals for interval in intervals]))


def shown_measures(result: Staffing) -> list[str]:
    """Those of the customers, and the utilisation if it has a target."""
    targeted = [target.measure for target in result.targets]
    return [name for name in result.estimates if name != UTILISATION or name in targeted]


def _by_interval(result: Staffing) -> Iterator[Table]:
    """A table for each kind of day that has open hours."""
    timetable = result.timetable
    if timetable.size == 1:
        return
    measures = shown_measures(result)
    replayed = [t.measure for t in result.targets if t.measure in (result.replayed or {})]
    columns = ["interval", "arrivals", "servers", *["scheduled"] * bool(result.shrinkage)]
    columns += map(heading, measures)
    is_alone = len(replayed) == 1
    columns += ["replayed" if is_alone else f"replayed {heading(name)}" for name in replayed]
    for days, group in itertools.groupby(range(timetable.size), timetable.days):
        positions = list(group)
        if not timetable.is_open[positions].any():
            continue
        rows = []
        for is_open, stretch in itertools.groupby(positions, timetable.is_open.__getitem__):
            own = list(stretch)
            if is_open:
                rows += [_row(result, position, measures, replayed) for position in own]
            else:
                hours = f"{timetable.times(own[0])[0]}-{timetable.times(own[-1])[1]}"
                rows.append([hours, "", "0", *[""] * (len(columns) - 3)])
        intervals = [result.by_interval[position] for position in positions]
        a_day = _on_duty(result, intervals, days=len(intervals[0].starts))
        yield table(f"{days}: {a_day} a day" if days else "", columns, rows)


def _row(result: Staffing, position: int, measures: list[str], replayed: list[str]) -> list[str]:
    interval = result.by_interval[position]
    row = ["-".join(result.timetable.times(position)), f"{interval.arrivals:,.1f}"]
    row.append(f"{_CLOSE_MARK if interval.is_close else ''}{interval.servers}")
    row += [str(interval.scheduled)] * bool(result.shrinkage)
    row += [_cell(result, name, interval.estimates[name]) for name in measures]
    if interval.replayed:
        # Their half-widths leave out chance in the arrivals, which is far greater.
        cells = (_cell(result, name, interval.replayed[name]) for name in replayed)
        row += [cell.partition(" ")[0] for cell in cells]
    return row


def _cell(result: Staffing, name: str, estimate: Estimate) -> str:
    """A share as a percentage, and a wait with the decimals that suit its whole column."""
    if math.isnan(estimate.value):
        return ""
    if name != UTILISATION and not measure_named(name).is_share:
        longest = np.nanmax([interval.estimates[name].value for interval in result.by_interval])
        decimals = max(_WAIT_DIGITS - 1 - math.floor(math.log10(longest or 1)), 0)
        return f"{estimate:,.{decimals}f}"
    allowance = min((t.allowance for t in result.targets if t.measure == name), default=1)
    decimals = max(math.ceil(-math.log10(allowance)) - 1, 1)
    return f"{estimate.value:.{decimals}%} ± {100 * estimate.half_width:.{decimals}f}"


def _overall(result: Staffing) -> Table:
    names = list(result.estimates)
    targets = {target.measure: number(target.limit) for target in result.targets}
    columns = {"measure": list(map(label_of, names)), "target": [targets.get(n, "") for n in names]}
    if exact := result.exact:
        values = {name: getattr(exact, name) for name in names}
        if result.within is not None:
            values[SERVICE_LEVEL] = exact.service_level(result.within)
        columns["exact"] = [number(values[name]) for name in names]
    columns["fresh seeds"] = [str(result[name]) for name in names]
    if result.replayed:
        columns["replayed"] = [str(result.replayed.get(name, "")) for name in names]
    return table("Over all arrivals", list(columns), zip(*columns.values(), strict=True))


def _what_was_shown(result: Staffing) -> Iterator[str]:
    """What "meets" and "fewest" stand for in this result."""
    has_shifts = len(result.by_interval) > 1
    can_lose = any(interval.servers > 1 for interval in result.by_interval)
    if result.exact:
        fewer = ", and one server fewer does not" if can_lose else ""
        yield f"The exact steady state meets the target{fewer}."
        return
    level = queue_wording.as_level(result[MEAN_WAIT].confidence)
    where = "in every interval, " if has_shifts else ""
    if result.floors:
        yield (
            f"Confirmed on fresh seeds: the whole {level} confidence interval meets the target "
            "over all arrivals, and the floor in every interval. Servers above the floor went "
            "where they did the most good."
        )
        return
    if any(target.share for target in result.targets):
        yield "A percentile is judged by the share of customers who are gone within its limit."
    pooled = any(len(interval.starts) > 1 for interval in result.by_interval)
    yield (
        f"Confirmed on fresh seeds: {where}the whole {level} confidence interval meets the target."
        + (" Days with the same arrivals share a plan, and are judged together." if pooled else "")
    )
    if can_lose:
        where = " in any interval that has several" if has_shifts else ""
        fewer = f"In the search, one server fewer{where} failed that test."
        if result.added:
            fewer += (
                f" Fresh seeds then led to more servers in {_counted(result.added, 'interval')}, "
                f"and new ones confirmed the plan at try {result.confirmations}."
            )
        if any(interval.is_close for interval in result.by_interval):
            marked = f"Where marked {_CLOSE_MARK}, one" if has_shifts else "One"
            marked = "In some, one" if result.timetable.date(0) else marked
            fewer += f" {marked} fewer was too close to tell, and may do."
        yield fewer


def _on_closing(result: Staffing) -> Iterator[str]:
    timetable = result.timetable
    if (left := result.left_at_closing) is not None and left.value:
        fate = "the next opening"
        if result.queue.patience is not None:
            fate = "they hang up or the next shift starts"
        yield (
            f"At closing times, {left} customers in a period are still in line. They wait until "
            f"{fate}, and count in the interval in which they came."
        )
    if timetable.horizon is Horizon.ONCE and not timetable.demand.forecast:
        yield "The run starts empty, and the last shift stays until nobody is left."


def _on_replay(result: Staffing) -> Iterator[str]:
    if not result.replayed:
        return
    yield from pairing_notes(result.trace, result.queue.fits.get("service"))
    has_patience = result.queue.patience is not None
    note = "Replayed: the recorded arrivals, with "
    if result.trace and result.trace.sizes is not None:
        note += "their own service times" + (" and the given patience." if has_patience else ".")
    else:
        note += "the given service" + (" and patience." if has_patience else ".")
    if len(result.by_interval) > 1:
        seen = [i.replayed for i in result.by_interval if i.replayed]
        seen = [replayed for replayed in seen if not math.isnan(replayed[MEAN_WAIT].value)]
        targets = [t for t in result.floors or result.targets if t.measure in result.replayed]
        short = sum(
            any(falls_plainly_short(target, replayed[target.measure]) for target in targets)
            for replayed in seen
        )
        note += f" They fall plainly short in {short:,} of {len(seen):,} intervals."
        if short:
            note += " Some such are to be expected, since a few days vary by chance."
    yield f"{note} The model was fitted to these arrivals, and others may fare differently."


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
