"""Charts of a network's solution, of one over time, and of their validation."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from simmodels.analytic import NetworkSolution, TimeVaryingSolution
from simmodels.queues.general.network_validation import NetworkValidation
from simmodels.queues.validation import Check, Validation
from simmodels.report import result_charts  # noqa: F401 (it registers what is more general)
from simmodels.report.interval_marks import arms
from simmodels.report.network_summaries import telling_measures
from simmodels.systems.layout import layout_of
from simmodels.systems.measures import label_of, split_name
from variates.report.charts import DATA, MODEL, Chart, charts, label, name_rows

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
def _network_solution(solution: NetworkSolution) -> dict[str, Chart]:
    def by_node(measure: str, ax: Axes) -> None:
        values = [getattr(node, measure) for node in solution.nodes.values()]
        ax.barh(range(len(values)), values, 0.6, color=MODEL)
        name_rows(ax, list(solution.nodes))
        label(ax, label_of(measure).capitalize())

    return {measure: partial(by_node, measure) for measure in ("mean_wait", "utilisation")}


@charts.register
def _time_varying(solution: TimeVaryingSolution) -> dict[str, Chart]:
    parts = solution.by_interval or (solution,)

    def over_time(measure: str, ax: Axes) -> None:
        spans = [(part.start, part.end) for part in parts]
        _steps(ax, spans, [getattr(part, measure) for part in parts], None)
        label(ax, f"{label_of(measure).capitalize()} by interval", "time")

    measures = telling_measures(layout_of(solution.queue), list(_OVER_TIME))
    return {m: partial(over_time, m) for m in measures if m != "service_level"}


@charts.register
def _network_validation(validation: NetworkValidation) -> dict[str, Chart]:
    """Those of any validation, for the whole and for each group, and then those by interval."""
    of_validation = charts.dispatch(Validation)
    groups: dict[str, list[Check]] = {"": []}
    for check in validation.checks:
        if not check.interval:
            groups.setdefault(split_name(check.measure)[0], []).append(check)
    drawn = of_validation(replace(validation, checks=tuple(groups.pop(""))))
    if layout_of(validation.queue).is_network:
        del drawn["wait"]  # theory has no distribution of a journey's waits
    for group, checks in groups.items():
        drawn[f"measures of {group}"] = of_validation(replace(validation, checks=tuple(checks)))[
            "measures"
        ]
    for measure in telling_measures(layout_of(validation.queue), list(_OVER_TIME)):
        if checks := [c for c in validation.checks if c.interval and c.measure == measure]:
            drawn[f"{measure} by interval"] = partial(_checked_over_time, checks)
    return drawn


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
