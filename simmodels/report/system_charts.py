"""Charts of a simulation of a system: by interval of time, and by node and class."""

import itertools
import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from simmodels.experiments import Replications
from simmodels.queues import ByInterval, Simulation
from simmodels.report import network_diagram  # noqa: F401 (it registers its own)
from simmodels.report.interval_marks import arms
from simmodels.report.system_summaries import SHARES, telling_measures, whole_of
from simmodels.systems.layout import Layout, dotted, layout_of
from simmodels.systems.measures import group_label, label_of, split_name
from variates.report.charts import DATA, GUIDE, MODEL, OTHERS, Chart, charts, label, name_rows

_COLOURS = DATA, MODEL, *OTHERS
_STYLES = "-", "--", ":"  # for groups beyond the colours
# Those that a report draws by node and class, if the run has them.
_BY_GROUP = (*SHARES, "mean_wait", "mean_time_blocked", "mean_sojourn", "utilisation")


@charts.register
def _by_interval(intervals: ByInterval) -> dict[str, Chart]:
    layout = layout_of(intervals.queue)
    classes = [name for name in layout.flows if name]
    names = list(intervals)
    measures = telling_measures(layout, names)
    measures.sort(key=lambda measure: measure not in ("service_level", "mean_wait"))
    drawn: dict[str, Chart] = {}
    for measure in measures:
        parts = layout.nodes if layout.is_network else classes
        groups = [part for part in ("", *parts, *layout.pools) if dotted(part, measure) in names]
        drawn[measure] = partial(_over_time, intervals, measure, groups)
        own = [name for name in classes if dotted(name, measure) in names]
        if layout.is_network and own and measure in _BY_GROUP:
            drawn[f"{measure} by class"] = partial(_over_time, intervals, measure, own)
    return drawn


@charts.register
def _simulation(result: Simulation) -> dict[str, Chart]:
    layout = layout_of(result.queue)
    measures = telling_measures(layout, list(result))
    drawn: dict[str, Chart] = {}
    if result.every is not None:
        drawn |= charts(result.by_interval)
    if layout.is_network or any(layout.flows):
        suffix = " overall" if drawn else ""
        shown = [measure for measure in _BY_GROUP if measure in measures]
        shown.sort(key=lambda measure: measure != "mean_wait")
        drawn |= {m + suffix: partial(_by_group, result, m) for m in shown}
    elif not drawn:
        each_run = charts.dispatch(Replications)(result)
        drawn = {name: chart for name, chart in each_run.items() if name in measures}
    return drawn | charts(result.queue) if layout.is_network else drawn


def _group_words(layout: Layout, group: str) -> str:
    return group_label(group) or (whole_of(layout) if layout.is_network else "all")


def _over_time(intervals: ByInterval, measure: str, groups: list[str], ax: Axes) -> None:
    """A step for each interval, in the band of its confidence interval."""
    layout = layout_of(intervals.queue)
    looks = itertools.cycle(itertools.product(_STYLES, _COLOURS))
    x = np.repeat(intervals.edges, 2)[1:-1]
    for group, (style, colour) in zip(groups, looks, strict=False):
        estimates = intervals[dotted(group, measure)]
        values = np.repeat([estimate.value for estimate in estimates], 2)
        down, up = np.repeat(arms(estimates, math.nan), 2, axis=1)
        highs = np.minimum(values + up, 1 if measure in SHARES else math.inf)
        ax.fill_between(x, np.maximum(values - down, 0), highs, color=colour, alpha=0.2, lw=0)
        words = _group_words(layout, group) if len(groups) > 1 else None
        ax.plot(x, values, style, color=colour, linewidth=1.4, label=words)
    ax.set_xlim(intervals.edges[0], intervals.edges[-1])
    ax.set_ylim(bottom=0)
    if not any(np.nan_to_num(line.get_ydata()).any() for line in ax.lines):
        ax.text(0.5, 0.5, "0 throughout", color=GUIDE, ha="center", transform=ax.transAxes)
    label(ax, f"{label_of(measure).capitalize()} by interval", "time", legend="below")


def _by_group(result: Simulation, measure: str, ax: Axes) -> None:
    layout = layout_of(result.queue)
    estimates = {
        group: estimate
        for name, estimate in result.estimates.items()
        for group, own in [split_name(name)]
        if own == measure and not math.isnan(estimate.value)
    }
    values = [estimate.value for estimate in estimates.values()]
    widths = arms(estimates.values())
    is_one_class = [group.rpartition(".")[2] in layout.flows and group != "" for group in estimates]
    colours = [GUIDE if of_class else DATA for of_class in is_one_class]
    ax.barh(range(len(values)), values, 0.6, xerr=widths, color=colours, alpha=0.6, capsize=3)
    ax.set_xlim(left=0)
    name_rows(ax, [_group_words(layout, group) for group in estimates])
    label(ax, label_of(measure).capitalize())
