"""The charts of a selection of the best scenario."""

from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simmodels.experiments import Selection
from simmodels.report.experiments.comparison_charts import draw_differences
from simmodels.systems.measures import label_of
from variates.report.charts import DATA, MODEL, Chart, charts, label

_MOST_ROWS = 20


@charts.register
def _selection(selection: Selection) -> dict[str, Chart]:
    return {
        "ranking": partial(_ranking, selection),
        "replications": partial(_replications, selection),
    }


def _ranking(selection: Selection, ax: Axes) -> None:
    """The first scenarios, and a band for those that are as good as the best for the purpose."""
    shown = selection.ranking[:_MOST_ROWS]
    worse = selection.tolerance if selection.direction == "min" else -selection.tolerance
    ax.axvspan(0, worse, color=MODEL, alpha=0.12, linewidth=0)
    draw_differences(ax, {row.scenario: row.difference for row in shown})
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
