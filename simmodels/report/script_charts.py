"""The charts of a script: its means in each scenario, and how its resources fill over a run."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

import simmodels.report.result_charts  # noqa: F401 - it has the charts of any replications
from simmodels.experiments import Replications
from simmodels.report.interval_marks import MOST_CHARTS, draw_intervals
from simmodels.report.script_summaries import Scenarios, main_measures
from simmodels.scripts.results import ScriptReplications
from simmodels.scripts.start_up import SLICES, curves_of
from simmodels.systems.measures import label_of
from variates.report.charts import DATA, MODEL, OTHERS, Chart, charts, label, name_rows

_PENS = [(colour, dashes) for dashes in ("-", "--", ":", "-.") for colour in (DATA, MODEL, *OTHERS)]


@charts.register
def _replications(runs: ScriptReplications) -> dict[str, Chart]:
    main = {name: runs.observations[name] for name in main_measures(runs.script, runs)}
    return _over_time({"": runs}) | charts.dispatch(Replications)(replace(runs, observations=main))


@charts.register
def _scenarios(scenarios: Scenarios) -> dict[str, Chart]:
    results = scenarios.results
    first = next(iter(results.values()))
    if len(results) == 1:
        return charts(first)
    main = main_measures(first.script, first)[:MOST_CHARTS]
    return {name: partial(_means, results, name) for name in main} | _over_time(results)


def _means(results: Mapping[str, ScriptReplications], measure: str, ax: Axes) -> None:
    found = {name: runs[measure] for name, runs in results.items() if measure in runs.observations}
    draw_intervals(ax, list(found.values()))
    name_rows(ax, list(found))
    label(ax, label_of(measure), "mean, with its interval")


def _over_time(results: Mapping[str, ScriptReplications]) -> dict[str, Chart]:
    names = [name for name in next(iter(results.values())).histories if "[" not in name]
    return {f"{name} over time": partial(_curves, results, name) for name in names[:MOST_CHARTS]}


def _curves(results: Mapping[str, ScriptReplications], name: str, ax: Axes) -> None:
    """A resource's queue, or a stock's level, as the mean of the replications."""
    for (scenario, runs), (colour, dashes) in zip(results.items(), itertools.cycle(_PENS)):
        if histories := runs.histories.get(name):
            subject, rows = list(curves_of(name, histories).items())[histories[0].is_stock]
            start, end = np.mean([(each.start, each.end) for each in histories], axis=0)
            times = start + (end - start) * (np.arange(SLICES) + 0.5) / SLICES
            ax.plot(
                times, rows.mean(axis=0), color=colour, linestyle=dashes, label=scenario or None
            )
    ax.set_ylim(bottom=0)
    label(ax, subject, "time", "mean of the replications")
