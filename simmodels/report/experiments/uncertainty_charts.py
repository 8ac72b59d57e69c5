"""The charts of an estimate that allows for its inputs' uncertainty."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from simmodels.experiments.input_uncertainty.resamples import SIMULATION
from simmodels.experiments.input_uncertainty.results import Uncertainty
from simmodels.queues.uncertainty.analysis import QueueUncertainty
from simmodels.report.experiments.uncertainty_summaries import leading_measure
from simmodels.report.figures import estimated
from simmodels.report.interval_marks import MOST_CHARTS
from simmodels.report.queue_wording import as_level
from simmodels.report.system_charts import MOST_BARS, draw_ranking
from simmodels.systems.measures import label_of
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

_BINS = 30
_SHOWN = 0.95  # of the finite resamples at least; the rest may lie so far out as to squash them
_MARGIN = 0.1  # of the span, on each side
_BAR_HEIGHTS = 1.24, 1.1  # of the two intervals, in units of the tallest bin


@charts.register
def _uncertainty(result: Uncertainty) -> dict[str, Chart]:
    shown = [name for name in result if result.resampled_means(name).size][:MOST_CHARTS]
    spreads: dict[str, Chart] = {name: partial(_spread, result, name) for name in shown}
    kind = "shares_" if "shares" in spreads else "shares"
    return spreads | {kind: partial(_shares, result, shown)}


@charts.register
def _of_system(result: QueueUncertainty) -> dict[str, Chart]:
    drawn = _uncertainty(result)
    figures = estimated(result.queue, result)
    measure = leading_measure(result)
    if not figures.layout.is_network:
        return featuring(drawn, [measure, "shares"])
    drawn["inputs"] = partial(_inputs, result, measure)
    for own in "utilisation", "mean_wait":
        if figures.ranked(own, figures.places):
            drawn[f"{own} by node"] = partial(draw_ranking, figures, own, figures.places)
    return featuring(drawn, [measure, "inputs", "utilisation by node", "mean_wait by node"])


def _inputs(result: Uncertainty, measure: str, ax: Axes) -> None:
    shares = result.shares[measure]
    ranked = sorted(shares, key=shares.__getitem__, reverse=True)[:MOST_BARS]
    ax.barh(range(len(ranked)), [100 * shares[name] for name in ranked], 0.6, color=DATA, alpha=0.6)
    name_rows(ax, ranked)
    label(ax, "Sources of error", "% of the variance", shortened(label_of(measure)))


def _spread(result: Uncertainty, measure: str, ax: Axes) -> None:
    """The resamples' means, under the interval and the one that ignores the data's error."""
    estimate = result[measure]
    means = result.resampled_means(measure)
    finite = means[np.isfinite(means)]
    marks = np.array([estimate.low, estimate.value, estimate.high])
    if finite.size:
        marks = np.append(marks, np.quantile(finite, [1 - _SHOWN, _SHOWN]))
    marks = marks[np.isfinite(marks)]
    margin = _MARGIN * (np.ptp(marks) or abs(estimate.value) or 1)
    left = marks.min() - margin
    right = marks.max() + margin
    counts, edges = np.histogram(finite, _BINS, (left, right))
    name = "resampled inputs"
    if beyond := int((means > right).sum()):
        name += f" ({beyond} of {means.size} beyond the chart)"
    ax.stairs(counts, edges, fill=True, color=DATA, alpha=0.6, label=name)

    bars = (
        (estimate, MODEL, f"{as_level(result.confidence)} interval: {estimate}"),
        (result.simulation[measure], GUIDE, f"simulation alone: {result.simulation[measure]}"),
    )
    for (interval, colour, text), height in zip(bars, _BAR_HEIGHTS, strict=True):
        y = height * max(counts.max(), 1)
        ends = np.clip([interval.low, interval.high], left, right)
        ax.plot(ends, [y, y], color=colour, linewidth=2, label=text)
        ax.plot(interval.value, y, "o", color=colour, ms=4)
        if interval.high == math.inf:
            ax.plot(right, y, ">", color=colour, clip_on=False)
    ax.set_xlim(left, right)
    ax.set_ylim(0, 1.75 * max(counts.max(), 1))  # leaves room for the legend
    label(ax, label_of(measure), "mean", "resamples", legend="upper right")


def _shares(result: Uncertainty, measures: list[str], ax: Axes) -> None:
    colours = [DATA, *OTHERS, MODEL]
    start = np.zeros(len(measures))
    for place, source in enumerate([*result.fits, SIMULATION]):
        widths = 100 * np.array([result.shares[measure][source] for measure in measures])
        colour = GUIDE if source == SIMULATION else colours[place % len(colours)]
        is_repeat = source != SIMULATION and place >= len(colours)
        rows = range(len(measures))
        ax.barh(rows, widths, 0.6, start, color=colour, alpha=0.5 if is_repeat else 1, label=source)
        start = start + widths
    name_rows(ax, [label_of(measure) for measure in measures])
    ax.set_xlim(0, 100)
    label(ax, "Where the error comes from", "share of the variance (%)", legend="below")
