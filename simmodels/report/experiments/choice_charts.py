"""The charts of a comparison of scenarios, and of a selection of the best."""

import math
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simmodels.experiments import Comparison, Estimate, Selection
from simmodels.report.experiments.choice_summaries import MOST_SIDE_BY_SIDE, systems_with_parts
from simmodels.report.figures import Figures
from simmodels.report.interval_marks import MOST_CHARTS, draw_intervals
from simmodels.systems.measures import DEFAULT_MEASURE, label_of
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

MOST_NAMED_ROWS = 24  # that the height of a report's chart has room for
_ROOMY_ROWS = 12  # any more take smaller type
_COLOURS = DATA, MODEL, *OTHERS
_MOST_IN_LEGEND = 6
_PALEST = 0.9  # of the colour map, beyond which a line is lost against white
_MOST_RANKED = 20  # scenarios of a selection that are shown


@charts.register
def _comparison(comparison: Comparison) -> dict[str, Chart]:
    compared = list(dict.fromkeys(difference.measure for difference in comparison.differences))
    arrays = {
        name: elements
        for name, elements in comparison.scenarios[comparison.baseline].array_measures.items()
        if set(elements) <= set(compared)
    }
    in_arrays = {element for elements in arrays.values() for element in elements}
    scalars = [name for name in compared if name not in in_arrays][:MOST_CHARTS]
    scalars.sort(key=lambda name: name != DEFAULT_MEASURE)
    drawn: dict[str, Chart] = {name: partial(_differences, comparison, name) for name in scalars}
    for name in list(arrays)[:MOST_CHARTS]:
        drawn[name] = partial(_elements, comparison, name, arrays[name])
    systems = systems_with_parts(comparison)
    featured = ["mean_wait", "service_level", "mean_sojourn"]
    if systems and len(systems) <= MOST_SIDE_BY_SIDE:
        first = systems[comparison.baseline]
        kind = "node" if first.places else "class"
        for measure in "utilisation", "mean_wait":
            if parts := first.ranked(measure, first.places or first.classes)[:_ROOMY_ROWS]:
                drawn[f"{measure} by {kind}"] = partial(_parts, systems, measure, parts)
                featured.insert(1, f"{measure} by {kind}")
        featured.remove("mean_sojourn")
    return featuring(drawn, featured) if systems else drawn


def _parts(systems: dict[str, Figures], measure: str, parts: list[str], ax: Axes) -> None:
    """The baseline's worst nodes or classes, with a bar for each scenario."""
    height = 0.8 / len(systems)
    for place, (name, figures) in enumerate(systems.items()):
        rows = np.arange(len(parts)) - 0.4 + (place + 0.5) * height
        values = [figures.value(part, measure) for part in parts]
        ax.barh(rows, values, height, color=_COLOURS[place], alpha=0.7, label=shortened(str(name)))
    name_rows(ax, [next(iter(systems.values())).name(part) for part in parts])
    ax.locator_params("x", nbins=5)
    remark = f"the baseline's worst {len(parts)}" * (len(parts) == _ROOMY_ROWS)
    label(ax, label_of(measure).capitalize(), remark, legend="below")


def _differences(comparison: Comparison, measure: str, ax: Axes) -> None:
    differences = [d for d in comparison.differences if d.measure == measure]
    _draw_differences(ax, {d.scenario: d.estimate for d in differences})
    label(ax, label_of(measure), f"difference from {comparison.baseline} (hollow: may be 0)")


def _draw_differences(ax: Axes, differences: dict[str, Estimate]) -> None:
    """A row for each scenario, whose dot is hollow if its interval holds 0."""
    estimates = list(differences.values())
    ax.axvline(0, color=GUIDE, linewidth=0.8)
    for is_open, face in (False, DATA), (True, "white"):
        if rows := [row for row, each in enumerate(estimates) if (0 in each) == is_open]:
            draw_intervals(ax, [estimates[row] for row in rows], rows, mfc=face, capsize=2)
    name_rows(ax, [str(name) for name in differences])
    if len(estimates) > _ROOMY_ROWS:
        step = math.ceil(len(estimates) / MOST_NAMED_ROWS)
        ax.tick_params(axis="y", labelsize="x-small")
        for row, text in enumerate(ax.get_yticklabels()):
            text.set_visible(row % step == 0)


def _elements(comparison: Comparison, name: str, elements: list[str], ax: Axes) -> None:
    """A line in a band for each scenario. Many are shaded in order, and only some are named."""
    found = {(d.scenario, d.measure): d.estimate for d in comparison.differences}
    scenarios = list(comparison.scenarios)[1:]
    colours: list = list(_COLOURS)
    if len(scenarios) > len(colours):
        colours = list(colormaps["viridis"](np.linspace(0, _PALEST, len(scenarios))))
    named = np.linspace(0, len(scenarios) - 1, _MOST_IN_LEGEND).round()
    ax.axhline(0, color=GUIDE, linewidth=0.8)
    for place, scenario in enumerate(scenarios):
        estimates = [found[scenario, element] for element in elements]
        words = str(scenario) if place in named else None
        ax.plot([each.value for each in estimates], color=colours[place], label=words)
        lows = [each.low for each in estimates]
        highs = [each.high for each in estimates]
        ax.fill_between(range(len(elements)), lows, highs, color=colours[place], alpha=0.15, lw=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    label(ax, name, "element", f"difference from {comparison.baseline}")


@charts.register
def _selection(selection: Selection) -> dict[str, Chart]:
    return {
        "ranking": partial(_ranking, selection),
        "replications": partial(_replications, selection),
    }


def _ranking(selection: Selection, ax: Axes) -> None:
    """The first scenarios, and a band for those that are as good as the best for the purpose."""
    shown = selection.ranking[:_MOST_RANKED]
    worse = selection.tolerance if selection.direction == "min" else -selection.tolerance
    ax.axvspan(0, worse, color=MODEL, alpha=0.12, linewidth=0)
    _draw_differences(ax, {row.scenario: row.difference for row in shown})
    ax.plot(0, 0, "o", ms=5, color=MODEL, zorder=3)
    title = label_of(selection.measure)
    if len(shown) < len(selection.ranking):
        title += f": the first {len(shown)} of {len(selection.ranking):,}"
    label(ax, title, "difference from the best (band: the tolerance)")


def _replications(selection: Selection, ax: Axes) -> None:
    ranks = [row.rank for row in selection.ranking]
    ax.plot(ranks, [row.count for row in selection.ranking], ".", color=DATA)
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    label(ax, "Where the runs went", "rank", "replications")
