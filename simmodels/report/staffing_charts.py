"""Charts of a staffing plan: the servers over the work, and each measure against its target."""

import itertools
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simmodels.queues.staffing.results import Staffing
from simmodels.queues.staffing.timetable import Horizon
from simmodels.report.interval_marks import draw_intervals
from simmodels.report.staffing_summaries import HEADINGS
from simmodels.systems.measures import label_of
from variates.report.charts import DATA, GUIDE, MODEL, Chart, charts, label, name_rows
from variates.support.arrays import Floats

_HOURS_IN_DAY = 24
_HOURS_BETWEEN_TICKS = 3  # on the axis of one day; several days get half as many each


@charts.register
def _staffing(result: Staffing) -> dict[str, Chart]:
    targeted = [target.measure for target in result.targets]
    names = dict.fromkeys([*targeted, *(name for name in HEADINGS if name in result.estimates)])
    if len(result.by_interval) == 1:
        return {name: partial(_overall, result, name) for name in names}
    measures: dict[str, Chart] = {name: partial(_by_interval, result, name) for name in names}
    return {"servers": partial(_servers, result), **measures}


def _servers(result: Staffing, ax: Axes) -> None:
    timetable = result.timetable
    edges = _edges(result)
    servers = [interval.servers for interval in result.by_interval]
    load = timetable.arrivals * result.queue.service.mean() / timetable.length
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
    if result.replayed:
        replayed = [i.replayed[name].value for i in result.by_interval if i.replayed]
        ax.plot(middles, replayed, "x", ms=4, color=DATA, label="replayed")
    for target in result.targets:
        if target.measure == name:
            ax.axhline(target.limit, color=GUIDE, linestyle="--", label="target")
    title = f"{label_of(name).capitalize()}, by the time of arrival"
    label(ax, title, _mark_times(result, ax), label_of(name), legend="below")


def _overall(result: Staffing, name: str, ax: Axes) -> None:
    rows = {"fresh seeds": result[name]}
    if result.replayed:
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
    days = [name for name, _ in itertools.groupby(map(timetable.days, range(timetable.size)))]
    step = _HOURS_BETWEEN_TICKS * (1 if len(days) == 1 else 2)
    hours = np.arange(0, round(end), step)
    labels = [str(hour % _HOURS_IN_DAY) for hour in hours]
    for position, name in enumerate(filter(None, days)):
        labels[(position * _HOURS_IN_DAY + _HOURS_IN_DAY // 2) // step] += f"\n{name}"
        ax.axvline(position * _HOURS_IN_DAY, color=GUIDE, linewidth=0.8)
    ax.set_xticks(hours, labels)
    return "" if days[0] else "hour of the day"
