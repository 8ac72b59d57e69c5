"""Charts of a staffing plan: the servers over the work, and each measure against its target."""

import itertools
import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simmodels.queues.staffing.backtest_results import Backtest
from simmodels.queues.staffing.demand import HOURS_IN
from simmodels.queues.staffing.results import Staffing, with_other_servers
from simmodels.queues.staffing.timetable import Horizon
from simmodels.report.interval_marks import draw_intervals
from simmodels.report.staffing_summaries import shown_measures
from simmodels.systems.measures import label_of, measure_named
from variates.report.charts import (
    DATA,
    GUIDE,
    MODEL,
    OTHERS,
    Chart,
    charts,
    featuring,
    label,
    name_rows,
)
from variates.report.forecast_charts import mark_dates
from variates.support.arrays import Floats
from variates.support.time_values import with_weekday

_HOURS_IN_DAY = 24
_MOST_DATES = 7
_HOURS_BETWEEN_TICKS = 3  # on the axis of one day; several days get half as many each


@charts.register
def _staffing(result: Staffing) -> dict[str, Chart]:
    targeted = [target.measure for target in result.targets]
    first, *others = dict.fromkeys([*targeted, *shown_measures(result)])
    found: dict[str, Chart] = {}
    draw = _overall
    if len(result.by_interval) > 1:
        found["servers"], draw = partial(_servers, result), _by_interval
    found[first] = partial(draw, result, first)
    found["trade-off"] = partial(_trade_off, result)
    if result.backtest:
        found["backtest"] = partial(_real_days, result.backtest)
    rest: dict[str, Chart] = {name: partial(draw, result, name) for name in others}
    return featuring(found | rest, [*found, *targeted])


@charts.register
def _backtest(result: Backtest) -> dict[str, Chart]:
    return {"days": partial(_real_days, result)}


def _real_days(result: Backtest, ax: Axes) -> None:
    name = result.target.measure
    dates = np.array([day.date for day in result.by_day], "datetime64[D]")
    ours, theirs = np.transpose(
        [(d.delivered[name].value, d.erlang[name].value) for d in result.by_day]
    )
    ax.plot(dates, ours, "o", ms=4, color=MODEL, label="the plan")
    ax.plot(dates, theirs, "x", ms=4, color=OTHERS[0], label=result.formula)
    _mark_targets(result.plan, name, ax)
    mark_dates(ax)
    label(ax, "Backtest on real days", "", label_of(name), legend="below")


def _trade_off(result: Staffing, ax: Axes) -> None:
    """The first target's measure, with fewer and more servers in every interval."""
    name = result.targets[0].measure
    timetable = result.timetable
    hours = timetable.length * HOURS_IN.get(result.unit or "", 1)

    def size(plan: np.ndarray) -> float:
        return plan[0] if timetable.size == 1 else hours * plan[timetable.interval_of].sum()

    plans, estimates = zip(*with_other_servers(result, name), strict=True)
    sizes = list(map(size, plans))
    values, lows, highs = np.transpose([(e.value, e.low, e.high) for e in estimates])
    ax.fill_between(sizes, lows, highs, color=MODEL, alpha=0.2, linewidth=0)
    ax.plot(sizes, values, ".-", color=MODEL)
    own = size(np.array([interval.servers for interval in result.by_interval]))
    ax.axvline(own, color=DATA, linewidth=1, label="the plan")
    _mark_targets(result, name, ax)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    x = "servers" if timetable.size == 1 else "server-hours" if result.unit else "server time"
    label(ax, f"{label_of(name).capitalize()} against {x}", x, label_of(name), legend="below")


def _mark_targets(result: Staffing, name: str, ax: Axes) -> None:
    for target in result.targets:
        if target.measure == name:
            ax.axhline(target.limit, color=GUIDE, linestyle="--", label="target")
    if measure_named(name).is_share:
        ax.yaxis.set_major_formatter(PercentFormatter(1))


def _servers(result: Staffing, ax: Axes) -> None:
    timetable = result.timetable
    edges = _edges(result)
    servers = [interval.servers for interval in result.by_interval]
    load = timetable.arrivals * timetable.demand.service_time.mean() / timetable.length
    ax.stairs(load, edges, color=DATA, fill=True, alpha=0.3, label="offered load")
    ax.stairs(servers, edges, color=MODEL, baseline=None, linewidth=1.5, label="servers")
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    label(ax, "Servers on duty", _mark_times(result, ax), "servers", legend="below")


def _by_interval(result: Staffing, name: str, ax: Axes) -> None:
    edges = _edges(result)
    estimates = [interval.estimates[name] for interval in result.by_interval]
    values, lows, highs = np.transpose([(e.value, e.low, e.high) for e in estimates])
    widths = np.nan_to_num([values - lows, highs - values], posinf=0)
    middles = (edges[:-1] + edges[1:]) / 2
    ax.errorbar(middles, values, widths, fmt="o", ms=3, color=MODEL, label="fresh seeds")
    if name in (result.replayed or {}):
        replayed = [i.replayed[name].value for i in result.by_interval if i.replayed]
        ax.plot(middles, replayed, "x", ms=4, color=DATA, label="replayed")
    _mark_targets(result, name, ax)
    for floor in result.floors:
        if floor.measure == name:
            ax.axhline(floor.limit, color=GUIDE, linestyle=":", label="floor")
    title = f"{label_of(name).capitalize()}, by the time of arrival"
    label(ax, title, _mark_times(result, ax), label_of(name), legend="below")


def _overall(result: Staffing, name: str, ax: Axes) -> None:
    rows = {"fresh seeds": result[name]}
    if result.replayed and name in result.replayed:
        rows["replayed"] = result.replayed[name]
    for height, (estimate, colour) in enumerate(zip(rows.values(), [MODEL, DATA], strict=False)):
        draw_intervals(ax, [estimate], [height], color=colour)
    for target in result.targets:
        if target.measure == name:
            ax.axvline(target.limit, color=GUIDE, linestyle="--", label="target")
    name_rows(ax, list(rows))
    servers = result.by_interval[0].servers
    title = f"{label_of(name).capitalize()} with {servers:,} on duty"
    label(ax, title, label_of(name), legend="below")


def _is_on_the_clock(result: Staffing) -> bool:
    timetable = result.timetable
    return timetable.day is not None and ":" in timetable.times(0)[0]


def _edges(result: Staffing) -> Floats:
    """Of the intervals, side by side: in hours if they follow the clock."""
    timetable = result.timetable
    edges = timetable.length * np.arange(timetable.size + 1, dtype=float)
    if timetable.day and _is_on_the_clock(result):
        return edges * _HOURS_IN_DAY / timetable.day
    return edges


def _mark_times(result: Staffing, ax: Axes) -> str:
    """Set the axis of time, with each kind of day once, and return its label."""
    timetable = result.timetable
    end = _edges(result)[-1]
    ax.set_xlim(0, end)
    if not _is_on_the_clock(result):
        within = " in the period" if timetable.horizon is Horizon.PERIODIC else ""
        return f"time{within}" + (f" ({result.unit})" if result.unit else "")
    if timetable.date(0):
        opens = np.flatnonzero(timetable.is_open)[0] * end / timetable.size
        days = np.arange(opens // _HOURS_IN_DAY, math.ceil(end / _HOURS_IN_DAY), dtype=int)
        ax.set_xlim(days[0] * _HOURS_IN_DAY, (days[-1] + 1) * _HOURS_IN_DAY)
        days = days[:: math.ceil(days.size / _MOST_DATES)]
        dates = map(with_weekday, (np.datetime64(timetable.date(0)) + days).astype(str))
        ax.set_xticks((days + 0.5) * _HOURS_IN_DAY, [f"{d[:3]}\n{d[-5:]}" for d in dates])
        return ""
    kinds = [name for name, _ in itertools.groupby(map(timetable.days, range(timetable.size)))]
    step = _HOURS_BETWEEN_TICKS * (1 if len(kinds) == 1 else 2)
    hours = np.arange(0, round(end), step)
    labels = [str(hour % _HOURS_IN_DAY) for hour in hours]
    for position, name in enumerate(filter(None, kinds)):
        labels[(position * _HOURS_IN_DAY + _HOURS_IN_DAY // 2) // step] += f"\n{name}"
        ax.axvline(position * _HOURS_IN_DAY, color=GUIDE, linewidth=0.8)
    ax.set_xticks(hours, labels)
    return "" if kinds[0] else "hour of the day"
