"""The charts of a Monte Carlo study: histograms, and a tornado of the inputs' Sobol indices."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from simmodels.experiments import MonteCarlo, Replications, Sensitivity
from simmodels.report.experiments import replication_charts  # noqa: F401 (registers them)
from simmodels.report.experiments.monte_carlo_summaries import MOST_INPUTS, rankings
from simmodels.report.experiments.replication_summaries import scalar_measures
from simmodels.report.interval_marks import draw_intervals
from simmodels.systems.measures import label_of
from variates.report.charts import DATA, MODEL, Chart, charts, label, name_rows

_BAR = 0.36  # the thickness of a bar, in rows, which leaves a gap between two inputs


@charts.register
def _monte_carlo(result: MonteCarlo) -> dict[str, Chart]:
    scalars = scalar_measures(result)
    shared = charts.dispatch(Replications)(result)
    # A dot for each run says less than the histogram, if there is one.
    has_histograms = any(kind.endswith("histogram") for kind in shared)
    drawn = {kind: chart for kind, chart in shared.items() if kind not in scalars}
    if not has_histograms:
        drawn = shared
    for ranking in rankings(result)[0]:
        kind = "tornado" if len(scalars) == 1 else f"{ranking.measure} tornado"
        drawn[kind] = partial(_tornado, ranking)
    return drawn


@charts.register
def _sensitivity(ranking: Sensitivity) -> dict[str, Chart]:
    return {"tornado": partial(_tornado, ranking)}


def _tornado(ranking: Sensitivity, ax: Axes) -> None:
    names = list(ranking.groups)[:MOST_INPUTS]
    for words, indices, offset, colour in [
        ("total", ranking.total, -_BAR / 2, DATA),
        ("first-order", ranking.first_order, _BAR / 2, MODEL),
    ]:
        shown = [indices[name] for name in names]
        heights = np.arange(len(names)) + offset
        ax.barh(heights, [x.value for x in shown], _BAR, color=colour, alpha=0.75, label=words)
        draw_intervals(ax, shown, heights, fmt="none", color="black", capsize=2, linewidth=0.8)
    name_rows(ax, names)
    title = f"What drives {label_of(ranking.measure)}"
    label(ax, title, "share of the variance (Sobol index)", legend="lower right")
