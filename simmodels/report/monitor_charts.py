"""Charts of a monitored resource: its measures over time, and the tail of its waits."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

import variates as v
from simmodels.simulation import Monitor
from simmodels.simulation.monitors.monitor import interval_rows, why_unreadable
from variates.report.charts import DATA, GUIDE, Chart, charts, label

_TITLES = {
    "mean_queue_length": "Queue length",
    "utilisation": "Utilisation",
    "mean_wait": "Mean wait, by time of request",
    "service_level": "Share served in time, by time of request",
}


@charts.register
def _monitor(monitor: Monitor) -> dict[str, Chart]:
    if reason := why_unreadable(monitor):
        raise v.InputError(reason)
    drawn: dict[str, Chart] = {"mean_queue_length": partial(_history, monitor)}
    if monitor.every:
        rows = interval_rows(monitor)
        drawn |= {name: partial(_by_interval, monitor, rows, name) for name in _TITLES}
        if monitor.within is None:
            del drawn["service_level"]
    return drawn | {"wait": partial(_wait, monitor)}


def _history(monitor: Monitor, ax: Axes) -> None:
    """The mean length between the marks that a monitor keeps even without intervals."""
    areas = {mark.time: mark.queue_area for mark in monitor.watch.history()}
    times = np.array(list(areas))
    _steps(ax, times, np.diff(list(areas.values())) / np.diff(times), "local mean")
    ax.set_ylim(bottom=0)
    label(ax, _title(monitor, _TITLES["mean_queue_length"]), "time", "requests waiting")


def _by_interval(monitor: Monitor, rows: list[dict[str, float]], name: str, ax: Axes) -> None:
    # A run that is shorter than the period leaves gaps, so each interval has both its edges.
    edges = np.ravel([(row["start"], row["end"]) for row in rows])

    def heights(measure: str) -> np.ndarray:
        values = np.repeat([float(row[measure]) for row in rows], 2)[:-1]
        values[1::2][edges[1:-1:2] < edges[2::2]] = np.nan
        return values

    is_queue = name == "mean_queue_length"
    _steps(ax, edges, heights(name), "mean" if is_queue else "")
    if is_queue:
        longest = heights("max_queue_length")
        ax.stairs(longest, edges, baseline=None, color=GUIDE, linewidth=0.8, label="longest")
    if name in ("utilisation", "service_level"):
        ax.axhline(1, color=GUIDE, linewidth=0.8)
    ax.set_ylim(bottom=0)
    time = f"time in the period of {monitor.period:g}" if monitor.period else "time"
    label(ax, _title(monitor, _TITLES[name]), time, "requests waiting" if is_queue else "")


def _wait(monitor: Monitor, ax: Axes) -> None:
    waits, counts = monitor.watch.waits()
    longer = counts.sum() - np.cumsum(counts)
    if longer[0]:
        # The last step ends at the longest wait, as a share of 0 has no place on this scale.
        ax.stairs(longer[:-1] / counts.sum(), waits, baseline=None, color=DATA, linewidth=1.5)
        ax.set_yscale("log")
    else:
        ax.text(0.5, 0.5, "Nobody waited", ha="center", color=GUIDE, transform=ax.transAxes)
    label(ax, _title(monitor, "Waiting time"), "x", "share with wait > x")


def _steps(ax: Axes, edges: np.ndarray, heights: np.ndarray, name: str) -> None:
    ax.stairs(heights, edges, color=DATA, fill=True, alpha=0.15)
    ax.stairs(heights, edges, color=DATA, baseline=None, linewidth=1.5, label=name)
    ax.set_xlim(edges[0], edges[-1])


def _title(monitor: Monitor, title: str) -> str:
    return f"{title}: {monitor.name}" if monitor.name else title
