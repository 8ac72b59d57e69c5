"""The charts of a set of replications."""

import math
from functools import partial

from matplotlib.axes import Axes

from simmodels.experiments import Replications
from simmodels.report.interval_marks import MOST_CHARTS, draw_level
from simmodels.systems.measures import label_of
from variates.report.charts import DATA, Chart, charts, label

_MOST_DOTS = 1000


@charts.register
def _replications(runs: Replications) -> dict[str, Chart]:
    return {name: partial(_observations, runs, name) for name in list(runs.estimates)[:MOST_CHARTS]}


def _observations(runs: Replications, measure: str, ax: Axes) -> None:
    estimate = runs[measure]
    thinning = math.ceil(runs.count / _MOST_DOTS)
    x = runs.indices[::thinning]
    y = runs.observations[measure][::thinning]
    ax.plot(x, y, ".", color=DATA, label="replications")
    draw_level(ax, estimate)
    label(ax, label_of(measure), "replication")
