"""Charts of solutions, and of their validation."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import variates as v
from simmodels.analytic import NetworkSolution, Solution, TimeVaryingSolution
from simmodels.queues import Check, Replay, Validation
from simmodels.queues.refitting import Refitted
from simmodels.report.figures import Figures, solved
from simmodels.report.interval_marks import arms, draw_intervals
from simmodels.report.system_charts import charts_by_part, draw_ranking
from simmodels.report.system_summaries import telling_measures
from simmodels.report.validation_summaries import checked_figures, shown_measures
from simmodels.systems.layout import dotted, layout_of
from simmodels.systems.measures import label_of, percentile_measure, split_name
from variates.report import arrival_charts  # noqa: F401 (registers them)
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
)
from variates.report.distribution_charts import draw_tail, grid

_ENDLESS_PERCENT = 100  # stands for an interval without an end
_TAIL_DEPTH = 1000  # a wait's tail is drawn until it has fallen this many times
_LEAST_TAIL = 1e-12  # rounding blurs a tail below this
_WIDE_TICKS = 4  # as many long numbers as fit beside the names of rows
_MARKERS = "oxsd^v"
_OVER_TIME = (
    "mean_wait",
    "service_level",
    "delay_probability",
    "abandon_probability",
    "block_probability",
    "mean_in_system",
    "utilisation",
)


@charts.register
def _solution(solution: Solution) -> dict[str, Chart]:
    def wait(ax: Axes) -> None:
        _draw_waits(ax, [solution], solution.delay_probability / _TAIL_DEPTH)
        label(ax, "Waiting time", "x", "P(wait > x)")

    return {"wait": wait}


@charts.register
def _network_solution(solution: NetworkSolution) -> dict[str, Chart]:
    measures = "mean_wait", "utilisation", "mean_sojourn", "mean_in_system"
    return featuring(*charts_by_part(solved(solution.queue, solution), measures))


@charts.register
def _time_varying(solution: TimeVaryingSolution) -> dict[str, Chart]:
    parts = solution.by_interval or (solution,)

    def over_time(measure: str, ax: Axes) -> None:
        spans = [(part.start, part.end) for part in parts]
        _steps(ax, spans, [getattr(part, measure) for part in parts], None)
        label(ax, f"{label_of(measure).capitalize()} by interval", "time")

    measures = telling_measures(layout_of(solution.queue), list(_OVER_TIME))
    if solution.queue.servers == math.inf:
        measures = ["mean_in_system"]
    return {m: partial(over_time, m) for m in measures if m != "service_level"}


@charts.register
def _validation(validation: Validation) -> dict[str, Chart]:
    layout = layout_of(validation.queue)
    shown = set(shown_measures(validation))
    groups: dict[str, list[Check]] = {"": []}
    for check in validation.checks:
        if check.measure in shown and not check.interval:
            groups.setdefault(split_name(check.measure)[0], []).append(check)
    drawn: dict[str, Chart] = {"measures": partial(_measures, validation, groups.pop(""))}
    if not layout.is_network:  # theory has no distribution of a journey's waits
        drawn["wait"] = partial(_validated_wait, validation)
    if replay := validation.replay:
        replayed: dict[str, Chart] = {"replay": partial(_replays, {"the model": replay})}
        drawn = replayed | drawn if replay.contradicts else drawn | replayed
    if isinstance(fit := validation.queue.fits.get("arrival"), v.ArrivalFit):
        drawn |= _of_arrivals(fit)
    for group, checks in groups.items():
        drawn[f"measures of {group}"] = partial(_measures, validation, checks)
    for measure in telling_measures(layout, list(_OVER_TIME)):
        if checks := [c for c in validation.checks if c.interval and c.measure == measure]:
            drawn[f"{measure} by interval"] = partial(_checked_over_time, checks)
    featured = [kind for kind in drawn if not kind.startswith("measures of ")]
    figures = checked_figures(validation)
    if figures.places or figures.classes:
        by_part, deciding = charts_by_part(figures, ["mean_wait", "utilisation", "mean_in_system"])
        drawn |= by_part | {"mean_wait": partial(_checked_waits, validation, figures)}
        featured += deciding
    return featuring(drawn, [k for k in featured if validation.checks or k != "measures"])


def _checked_waits(validation: Validation, figures: Figures, ax: Axes) -> None:
    shown = draw_ranking(figures, "mean_wait", figures.places or figures.classes, ax)
    rows = {dotted(group, "mean_wait"): row for row, group in enumerate(shown)}
    checks = [check for check in validation.checks if check.measure in rows and not check.interval]
    for style, marker in zip(_styles(validation.solutions), itertools.cycle(_MARKERS)):
        own = [check for check in checks if check.method == style["label"]]
        ax.plot([c.theory for c in own], [rows[c.measure] for c in own], marker, ms=5, **style)
    ends = (1.05 * check.theory for check in checks if check.theory < math.inf)
    ax.set_xlim(right=max([ax.get_xlim()[1], *ends]))
    label(ax, "Mean wait", ax.get_xlabel(), legend="lower right")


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
    simultaneous = simulation.estimates | {
        check.measure: check.estimate for check in validation.checks if not check.interval
    }
    delayed = simultaneous["delay_probability"]
    tails = {1 - p / 100: simultaneous[percentile_measure(p).name] for p in simulation.percentiles}
    tails = {tail: estimate for tail, estimate in tails.items() if estimate.value > 0}
    _draw_waits(ax, validation.solutions, min([*tails, delayed.value or 1]) / 10)
    draw_intervals(ax, list(tails.values()), list(tails), label="simulated")
    if delayed.value > 0:
        ax.errorbar(0, delayed.value, yerr=min(delayed.half_width, 1), fmt="o", ms=4, color=DATA)
        ax.set_yscale("log")
    label(ax, title, "x", "P(wait > x)")


def _measures(validation: Validation, checks: list[Check], ax: Axes) -> None:
    """The measures have unlike units, so each is drawn relative to its simulated value.

    One whose interval holds 0 has no such scale, and would flatten the rest.
    """
    estimates = {c.measure: c.estimate for c in checks if 0 not in c.estimate}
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
        own = [c for c in checks if c.method == style["label"] and c.measure in rows]
        errors = [100 * check.relative_error for check in own]
        heights = [rows[check.measure] for check in own]
        ax.plot(errors, heights, marker, ms=5, **style)
    ax.axvline(0, color=GUIDE, linewidth=0.8)
    name_rows(ax, [label_of(measure) for measure in rows])
    label(ax, "Theory beside simulation", "% from the simulated value", legend="below")


def _checked_over_time(checks: list[Check], ax: Axes) -> None:
    spans = [check.interval for check in checks if check.interval]
    values = [check.estimate.value for check in checks]
    widths = arms(check.estimate for check in checks)
    ax.errorbar(
        np.mean(spans, axis=1), values, widths, fmt="o", ms=3, color=DATA, label="simulated"
    )
    _steps(ax, spans, [check.theory for check in checks], checks[0].method)
    label(ax, f"{label_of(checks[0].measure).capitalize()} by interval", "time")


def _steps(
    ax: Axes, spans: list[tuple[float, float]], values: list[float], words: str | None
) -> None:
    """A level line over each interval. Neighbours are joined."""
    points = []
    for (span, value), following in itertools.zip_longest(
        zip(spans, values, strict=True), spans[1:]
    ):
        points += [(span[0], value), (span[1], value)]
        if following and following[0] != span[1]:
            points.append((span[1], np.nan))
    ax.plot(*np.transpose(points), color=MODEL, linewidth=1.4, label=words)
    ax.set_ylim(bottom=0)
