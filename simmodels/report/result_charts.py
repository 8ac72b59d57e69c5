"""Charts of queues and experiments: every estimate is drawn with its interval."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import variates as v
from simmodels.analytic import Solution
from simmodels.applications.inventory import Stock
from simmodels.applications.traffic_light import Overflow
from simmodels.experiments import SteadyState, Study
from simmodels.experiments.studies import COMMON
from simmodels.queues import Replay, Validation
from simmodels.queues.refitting import Refitted
from simmodels.report.experiments import replication_charts  # noqa: F401 (registers them)
from simmodels.report.interval_marks import arms, draw_intervals, draw_level
from simmodels.systems.measures import label_of, percentile_measure
from variates.report import arrival_charts  # noqa: F401 (registers them)
from variates.report.charts import DATA, GUIDE, MODEL, OTHERS, Chart, charts, label, name_rows
from variates.report.distribution_charts import draw_tail, grid

# More points than these would only overlap, and swell a report.
_ENDLESS_PERCENT = 100  # stands for an interval without an end
_MOST_LOCAL_MEANS = 500
_MOST_DOTS = 1000
_TAIL_DEPTH = 1000  # a wait's tail is drawn until it has fallen this many times
_LEAST_TAIL = 1e-12  # rounding blurs a tail below this
_RATIO_LIMITS = (1e-6, 1e12)  # a perfect control's ratio is infinite, which no axis can show
_WIDE_TICKS = 4  # as many long numbers as fit beside the names of rows
_MARKERS = "oxsd^v"


@charts.register
def _solution(solution: Solution) -> dict[str, Chart]:
    def wait(ax: Axes) -> None:
        _draw_waits(ax, [solution], solution.delay_probability / _TAIL_DEPTH)
        label(ax, "Waiting time", "x", "P(wait > x)")

    return {"wait": wait}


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
def _validation(validation: Validation) -> dict[str, Chart]:
    drawn: dict[str, Chart] = {"measures": partial(_measures, validation)}
    drawn["wait"] = partial(_validated_wait, validation)
    if replay := validation.replay:
        replayed: dict[str, Chart] = {"replay": partial(_replays, {"the model": replay})}
        drawn = replayed | drawn if replay.contradicts else drawn | replayed
    fit = validation.queue.fits.get("arrival")
    return drawn | _of_arrivals(fit) if isinstance(fit, v.ArrivalFit) else drawn


@charts.register
def _replay(replay: Replay) -> dict[str, Chart]:
    return {"replay": partial(_replays, {"the model": replay})}


@charts.register
def _refitted(result: Refitted) -> dict[str, Chart]:
    validations = {"fitted process": result.process, "independent gaps": result.independent}
    replays = {name: found.replay for name, found in validations.items() if found.replay}
    drawn: dict[str, Chart] = {"replay": partial(_replays, replays), **_of_arrivals(result.fit)}
    for name, validation in validations.items():
        drawn[f"wait with {name}"] = partial(
            _validated_wait, validation, title=f"Waiting time: {name}"
        )
    return drawn


def _of_arrivals(fit: v.ArrivalFit) -> dict[str, Chart]:
    return {f"arrival {kind}": chart for kind, chart in charts(fit).items()}


def _replays(replays: dict[str, Replay], ax: Axes) -> None:
    """Each model's range of mean waits as a bar, and the trace's as a line across them."""
    waits = [replay.mean_wait for replay in replays.values()]
    for row, (wait, colour) in enumerate(zip(waits, [MODEL, *OTHERS], strict=False)):
        ax.barh(row, wait.high - wait.low, 0.3, wait.low, color=colour, alpha=0.3)
        ax.plot(wait.model, row, "o", color=colour)
    ax.axvline(waits[0].trace.value, color=DATA, label="the data, replayed")
    ax.use_sticky_edges = False
    ax.set_xlim(0, 1.1 * max(waits[0].trace.value, *(wait.high for wait in waits)) or 1)
    ax.locator_params("x", nbins=_WIDE_TICKS)
    name_rows(ax, list(replays))
    label(ax, "The data beside the range of paths", "mean wait", legend="below")


@charts.register
def _study(study: Study) -> dict[str, Chart]:
    return {"ratios": partial(_ratios, study), "estimates": partial(_study_estimates, study)}


def _styles(solutions: Any) -> list[dict[str, Any]]:
    colours = [MODEL, *OTHERS]
    return [
        {"color": colours[place % len(colours)], "label": solution.method}
        for place, solution in enumerate(solutions)
    ]


def _draw_waits(ax: Axes, solutions: Any, least: float) -> None:
    for solution, style in zip(solutions, _styles(solutions), strict=True):
        if solution.wait is None:
            continue
        x = grid(solution.wait, 0, solution.wait.isf(max(least, _LEAST_TAIL)))
        draw_tail(
            ax, x, solution.wait.sf(x), "-" if solution.exact else "--", linewidth=1.2, **style
        )


def _validated_wait(validation: Validation, ax: Axes, title: str = "Waiting time") -> None:
    simulation = validation.simulation
    simultaneous = simulation.estimates | {c.measure: c.estimate for c in validation.checks}
    delayed = simultaneous["delay_probability"]
    tails = {1 - p / 100: simultaneous[percentile_measure(p).name] for p in simulation.percentiles}
    tails = {tail: estimate for tail, estimate in tails.items() if estimate.value > 0}
    _draw_waits(ax, validation.solutions, min([*tails, delayed.value or 1]) / 10)
    draw_intervals(ax, list(tails.values()), list(tails), label="simulated")
    if delayed.value > 0:
        ax.errorbar(0, delayed.value, yerr=min(delayed.half_width, 1), fmt="o", ms=4, color=DATA)
        ax.set_yscale("log")
    label(ax, title, "x", "P(wait > x)")


def _measures(validation: Validation, ax: Axes) -> None:
    """The measures have unlike units, so each is drawn relative to its simulated value.

    One whose interval holds 0 has no such scale, and would flatten the rest.
    """
    estimates = {c.measure: c.estimate for c in validation.checks if 0 not in c.estimate}
    ax.use_sticky_edges = False
    rows = {measure: row for row, measure in enumerate(estimates)}
    sizes = np.array([abs(estimate.value) for estimate in estimates.values()])
    down, up = np.nan_to_num(100 * arms(estimates.values(), math.nan) / sizes, nan=_ENDLESS_PERCENT)
    ax.barh(
        list(rows.values()),
        down + up,
        0.55,
        -down,
        color=DATA,
        alpha=0.3,
        label="simulated interval",
    )
    for style, marker in zip(
        _styles(validation.solutions), itertools.cycle(_MARKERS), strict=False
    ):
        checks = [c for c in validation.checks if c.method == style["label"] and c.measure in rows]
        errors = [100 * check.relative_error for check in checks]
        heights = [rows[check.measure] for check in checks]
        ax.plot(errors, heights, marker, ms=5, **style)
    ax.axvline(0, color=GUIDE, linewidth=0.8)
    name_rows(ax, [label_of(measure) for measure in rows])
    label(ax, "Theory beside simulation", "% from the simulated value", legend="below")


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
