"""The charts of a comparison of scenarios."""

from functools import partial

from matplotlib.axes import Axes

from simmodels.experiments.choice import Comparison
from simmodels.report.interval_marks import MOST_CHARTS, draw_intervals
from simmodels.systems.measures import label_of
from variates.report.charts import GUIDE, Chart, charts, label, name_rows


@charts.register
def _comparison(comparison: Comparison) -> dict[str, Chart]:
    measures = list(dict.fromkeys(difference.measure for difference in comparison.differences))
    return {name: partial(_differences, comparison, name) for name in measures[:MOST_CHARTS]}


def _differences(comparison: Comparison, measure: str, ax: Axes) -> None:
    differences = [d for d in comparison.differences if d.measure == measure]
    ax.axvline(0, color=GUIDE, linewidth=0.8)
    draw_intervals(ax, [difference.estimate for difference in differences])
    name_rows(ax, [difference.scenario for difference in differences])
    label(ax, label_of(measure), f"difference from {comparison.baseline}")
