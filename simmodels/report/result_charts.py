"""Charts of studies and applications. Importing this registers those of systems too."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from simmodels.applications.inventory import Stock
from simmodels.applications.traffic_light import Overflow
from simmodels.experiments import SteadyState, Study
from simmodels.experiments.studies import COMMON
from simmodels.report import system_charts, theory_charts  # noqa: F401 (they register theirs)
from simmodels.report.interval_marks import draw_intervals, draw_level
from simmodels.systems.measures import label_of
from variates.report.charts import DATA, GUIDE, MODEL, Chart, charts, label, name_rows

# More points than these would only overlap, and swell a report.
_MOST_LOCAL_MEANS = 500
_RATIO_LIMITS = (1e-6, 1e12)  # a perfect control's ratio is infinite, which no axis can show


@charts.register
def _overflow(overflow: Overflow) -> dict[str, Chart]:
    return charts(overflow.distribution)


@charts.register
def _stock(stock: Stock) -> dict[str, Chart]:
    return charts(stock.shortfall)


@charts.register
def _steady_state(state: SteadyState) -> dict[str, Chart]:
    def series(ax: Axes) -> None:
        groups = np.array_split(state.values, min(state.values.size, _MOST_LOCAL_MEANS))
        starts = state.warm_up + np.cumsum([0, *map(len, groups[:-1])])
        ax.plot(starts, [group.mean() for group in groups], color=DATA, label="local mean")
        draw_level(ax, state.mean)
        label(ax, "The series after its warm-up", "observation")

    return {"series": series}


@charts.register
def _study(study: Study) -> dict[str, Chart]:
    return {"ratios": partial(_ratios, study), "estimates": partial(_study_estimates, study)}


def _ratios(study: Study, ax: Axes) -> None:
    rows = study.rows[1:]
    figures = np.array([[r.variance_ratio, r.low, r.high, r.gain] for r in rows]).reshape(-1, 4)
    ratio, low, high, gain = np.clip(figures, *_RATIO_LIMITS).T
    heights = np.arange(len(rows))
    ax.axvspan(min([0.5, *low, *gain]) / 1.5, 1, color=GUIDE, alpha=0.12, label="worse than plain")
    spans = np.abs([ratio - low, high - ratio])
    ax.errorbar(
        ratio,
        heights - 0.12,
        xerr=spans,
        fmt="o",
        ms=4,
        capsize=3,
        color=DATA,
        label="at equal runs",
    )
    ax.plot(gain, heights + 0.12, "d", ms=5, color=MODEL, label="at equal time")
    ax.set_xscale("log")
    name_rows(ax, [row.technique for row in rows])
    label(ax, "Variance ratio", "plain sampling's variance over the technique's", legend="below")


def _study_estimates(study: Study, ax: Axes) -> None:
    rows = [row for row in study.rows if row.technique != COMMON]  # that one is of a difference
    draw_intervals(ax, [row.estimate for row in rows])
    name_rows(ax, [row.technique for row in rows])
    label(ax, "Estimates", label_of(study.measure))
