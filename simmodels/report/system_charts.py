"""Charts of a network and of a system's simulation: by node, by class and by interval of time."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simmodels.experiments import Estimate, Replications
from simmodels.queues import ByInterval, Simulation
from simmodels.report.experiments import replication_charts  # noqa: F401 (registers them)
from simmodels.report.figures import LOSSES, Figures, estimated, offered
from simmodels.report.interval_marks import arms
from simmodels.report.network_diagram import draw_routes
from simmodels.report.system_summaries import figures_by_interval, telling_measures
from simmodels.systems.layout import dotted
from simmodels.systems.measures import label_of, measure_named
from simmodels.systems.station_network import StationNetwork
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
    shortened,
)

MOST_BARS = 12
_COLOURS = DATA, MODEL, *OTHERS[:2]
_MOST_HEADROOM = 3  # times the highest estimate
_DECIDING = "service_level", "mean_wait", "utilisation", *LOSSES
_BY_GROUP = (
    "mean_wait",
    "utilisation",
    "service_level",
    *LOSSES,
    "delay_probability",
    "mean_time_blocked",
    "mean_sojourn",
    "mean_in_system",
)


@charts.register
def _network(network: StationNetwork) -> dict[str, Chart]:
    figures = offered(network)
    loads = partial(draw_ranking, figures, "load", figures.places)
    drawn: dict[str, Chart] = {"routes": partial(draw_routes, figures), "loads": loads}
    return featuring(drawn, drawn if figures.bottleneck else ["routes"])


@charts.register
def _by_interval(intervals: ByInterval) -> dict[str, Chart]:
    each = figures_by_interval(intervals)
    layout, classes = each[0].layout, each[0].classes
    parts = [*layout.nodes, *layout.pools] if layout.is_network else classes
    drawn: dict[str, Chart] = {}
    for measure in telling_measures(layout, list(intervals)):
        drawn[measure] = partial(_over_time, intervals, each, measure, ["", *parts])
        if layout.is_network and classes and measure in _BY_GROUP:
            drawn[f"{measure} by class"] = partial(_over_time, intervals, each, measure, classes)
    return featuring(drawn, _telling(each, _DECIDING, ["", *parts]) or ["mean_in_system"])


@charts.register
def _simulation(result: Simulation) -> dict[str, Chart]:
    figures = estimated(result.queue, result)
    measures = telling_measures(figures.layout, list(result))
    over_time = {} if result.every is None else charts(result.by_interval)
    if figures.places or figures.classes:
        suffix = " overall" if over_time else ""
        drawn, featured = charts_by_part(figures, measures, suffix)
        return featuring(over_time | drawn, [*list(over_time)[:1], *featured])
    if over_time:
        return over_time
    each_run = charts.dispatch(Replications)(result)
    drawn = {name: chart for name, chart in each_run.items() if name in measures}
    return featuring(drawn, ["mean_wait", *_DECIDING])


def charts_by_part(
    figures: Figures, measures: Iterable[str], suffix: str = ""
) -> tuple[dict[str, Chart], list[str]]:
    """The charts of these measures by node and by class, and the kinds that decide something."""
    parts = figures.places or figures.classes
    measures = [measure for measure in _BY_GROUP if measure in measures]
    drawn: dict[str, Chart] = {
        m + suffix: partial(draw_ranking, figures, m, parts) for m in measures
    }
    deciding = _telling([figures], ["mean_wait", "utilisation"], parts) or ["mean_in_system"]
    featured = [measure + suffix for measure in deciding]
    if figures.places:
        for measure in _telling([figures], measures, figures.classes):
            chart = partial(draw_ranking, figures, measure, figures.classes)
            drawn[f"{measure} by class{suffix}"] = chart
        drawn["routes"] = partial(draw_routes, figures)
        drawn["loads"] = _network(figures.system)["loads"]
    return drawn, [*featured, f"mean_sojourn by class{suffix}", "routes"]


def _telling(each: list[Figures], measures: Iterable[str], groups: list[str]) -> list[str]:
    return [m for m in measures if any(figures.ranked(m, groups) for figures in each)]


def draw_ranking(figures: Figures, measure: str, groups: list[str], ax: Axes) -> list[str]:
    """A bar for each of the worst groups, which are returned. The bottleneck's stands out."""
    ranked = figures.ranked(measure, groups)
    shown = ranked[:MOST_BARS]
    values = np.nan_to_num([figures.value(group, measure) for group in shown], posinf=math.nan)
    found = [figures.get(group, measure) for group in shown]
    widths = arms(found) if found and isinstance(found[0], Estimate) else None
    colours = [MODEL if group == figures.bottleneck else DATA for group in shown]
    ax.barh(range(len(shown)), values, 0.6, xerr=widths, color=colours, alpha=0.6, capsize=3)
    if measure == figures.busy:
        ax.axvline(1, color=GUIDE, linewidth=1)
    ax.set_xlim(0, _top(ax.get_xlim(), values))
    ax.locator_params("x", nbins=5)
    name_rows(ax, [figures.name(group) for group in shown] or ["none"])
    remarks = [f"worst {len(shown)} of {len(ranked):,}"] * (len(shown) < len(ranked))
    remarks += ["red: bottleneck"] * (MODEL in colours)
    label(ax, label_of(measure).capitalize(), "; ".join(remarks))
    return shown


def _top(limits: tuple[float, float], values: Any) -> float:
    """The end of an axis, which the long interval of a rare event must not push far out."""
    return min(limits[1], _MOST_HEADROOM * np.nan_to_num(values).max(initial=0) or math.inf)


def _over_time(
    intervals: ByInterval, each: list[Figures], measure: str, groups: list[str], ax: Axes
) -> None:
    """A step for each interval: for the whole, in its band, and for the worst of its parts."""
    names = set(intervals)
    groups = [group for group in groups if dotted(group, measure) in names]
    values = {
        group: np.array([figures.value(group, measure) for figures in each]) for group in groups
    }
    sign = 1 if measure == "service_level" else -1
    parts = [group for group in groups if group and not np.isnan(values[group]).all()]
    parts.sort(key=lambda group: sign * np.nanmean(values[group]))
    lines = [""] * ("" in groups) + parts
    x = np.repeat(intervals.edges, 2)[1:-1]
    for group, colour in zip(lines, _COLOURS, strict=False):
        estimates = intervals[dotted(group, measure)]
        steps = np.repeat([estimate.value for estimate in estimates], 2)
        if group == lines[0]:  # more bands would hide one another
            down, up = np.repeat(arms(estimates, math.nan), 2, axis=1)
            highs = np.minimum(steps + up, 1 if measure_named(measure).is_share else math.inf)
            ax.fill_between(x, np.maximum(steps - down, 0), highs, color=colour, alpha=0.2, lw=0)
        words = shortened(each[0].name(group)) if parts else None
        if words and not group and measure == "utilisation":
            words = "all servers"
        ax.plot(x, steps, color=colour, linewidth=1.4, label=words)
    ax.set_xlim(intervals.edges[0], intervals.edges[-1])
    ax.set_ylim(0, _top(ax.get_ylim(), list(values.values())))
    if not any(np.nan_to_num(line.get_ydata()).any() for line in ax.lines):
        ax.text(0.5, 0.5, "0 throughout", color=GUIDE, ha="center", transform=ax.transAxes)
    title = f"{label_of(measure).capitalize()} by interval"
    if left_out := len(lines[len(_COLOURS) :]):
        title += f": the worst {len(parts) - left_out} of {len(parts):,}"
    label(ax, title, "time", legend="below")
