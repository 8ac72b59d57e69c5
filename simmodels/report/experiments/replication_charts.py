"""The charts of a set of replications."""

import itertools
import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simmodels.experiments import Estimate, Replications
from simmodels.queues import Simulation
from simmodels.report.experiments.replication_summaries import (
    kept_runs,
    scalar_measures,
    usual_quantiles,
)
from simmodels.report.interval_marks import MOST_CHARTS, draw_level
from simmodels.report.queue_wording import as_level
from simmodels.systems.measures import label_of
from variates.report.charts import DATA, MODEL, OTHERS, Chart, charts, label
from variates.support.arrays import Floats

_MOST_DOTS = 1000
_MOST_MARKED = 60  # elements of an array; more dots would merge into the line
_MOST_BINS = 60
_MOST_TICKS = 5  # more six-digit numbers would run together
_HEADROOM = 1.45  # leaves the legend room above the bars
_LEAST_FOR_HISTOGRAM = 30  # runs; the dots of fewer say more
_TAIL = 0.002  # a histogram may leave out this share at each end, if that would squeeze the rest
_SQUEEZE = 0.5  # which it does if it lies further out than this share of the rest's range


@charts.register
def _replications(runs: Replications) -> dict[str, Chart]:
    scalars = scalar_measures(runs)[:MOST_CHARTS]
    if isinstance(runs, Simulation):
        scalars.sort(key=lambda name: name != "mean_wait")
    drawn: dict[str, Chart] = {}
    for name in scalars:
        drawn[name] = partial(_observations, runs, name)
        # A queue's runs differ by their length alone, so their spread says nothing of the queue.
        if not isinstance(runs, Simulation) and kept_runs(runs, name).size >= _LEAST_FOR_HISTOGRAM:
            kind = "histogram" if len(scalars) == 1 else f"{name} histogram"
            drawn.setdefault(kind, partial(_histogram, runs, name))
    arrays = list(runs.array_measures)[:MOST_CHARTS]
    return drawn | {name: partial(_elements, runs, name) for name in arrays}


def _observations(runs: Replications, measure: str, ax: Axes) -> None:
    estimate = runs[measure]
    thinning = math.ceil(runs.count / _MOST_DOTS)
    x = runs.indices[::thinning]
    y = runs.observations[measure][::thinning]
    ax.plot(x, y, ".", color=DATA, label="replications")
    draw_level(ax, estimate)
    label(ax, label_of(measure), "replication")


def _histogram(runs: Replications, measure: str, ax: Axes) -> None:
    draw_histogram(ax, kept_runs(runs, measure), usual_quantiles(runs, measure))
    label(
        ax, f"{label_of(measure)} in single runs", ax.get_xlabel(), "share of runs", "upper right"
    )


def draw_histogram(ax: Axes, values: Floats, quantiles: Mapping[float, Estimate]) -> None:
    """The shares of finite values, and a line in a band for each quantile.

    The label of the x axis counts any far values that are left out.
    """
    values = values[np.isfinite(values)]
    low, high = _range_to_show(values)
    is_whole = bool((values == values.round()).all())
    counts, edges = np.histogram(values, _edges(values.size, low, high, is_whole))
    ax.stairs(counts / values.size, edges, fill=True, color=DATA, alpha=0.6)
    top = 1 / _HEADROOM
    for (p, estimate), colour in zip(quantiles.items(), itertools.cycle([MODEL, *OTHERS])):
        if math.isfinite(estimate.value):
            words = f"{as_level(p)}: {estimate}"
            ax.axvline(estimate.value, ymax=top, color=colour, label=words)
            left, right = np.clip([estimate.low, estimate.high], edges[0], edges[-1])
            ax.axvspan(left, right, ymax=top, color=colour, alpha=0.15, linewidth=0)
    ax.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10], integer=is_whole))
    ax.set_ylim(0, _HEADROOM * counts.max() / values.size)
    if outside := values.size - counts.sum():
        ax.set_xlabel(f"{outside:,} of {values.size:,} runs lie further out")


def _range_to_show(values: Floats) -> tuple[float, float]:
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL], method="nearest")
    reach = _SQUEEZE * (high - low) or math.inf
    least = values.min()
    most = values.max()
    return least if least >= low - reach else low, most if most <= high + reach else high


def _edges(count: int, low: float, high: float, is_whole: bool) -> np.ndarray:
    """As many bins as the root of the count. For whole numbers, each bin holds as many of them."""
    bins = min(math.ceil(math.sqrt(count)), _MOST_BINS)
    if is_whole and high - low < _MOST_BINS * count:
        width = math.ceil((high - low + 1) / max(bins, _MOST_BINS // 2))
        return low - 0.5 + width * np.arange(math.ceil((high - low + 1) / width) + 1)
    margin = 0.0 if high > low else abs(low) / 2
    return np.linspace(low - margin, high + margin, bins + 1)


def _elements(runs: Replications, name: str, ax: Axes) -> None:
    estimates = runs[name]
    places = np.arange(len(estimates))
    marker = "o" if len(estimates) <= _MOST_MARKED else ""
    values = [estimate.value for estimate in estimates]
    ax.plot(places, values, marker=marker, ms=3, color=MODEL, label="estimate")
    lows = [estimate.low for estimate in estimates]
    highs = [estimate.high for estimate in estimates]
    words = f"{as_level(runs.confidence)} interval of each"
    ax.fill_between(places, lows, highs, color=MODEL, alpha=0.15, linewidth=0, label=words)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    label(ax, name, "element")
