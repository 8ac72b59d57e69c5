"""The page of a command: what it prints, with the charts of all the results behind that."""

import importlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from variates.report import page
from variates.report.charts import Chart, charts
from variates.report.summaries import Summary, input_warnings, summarise


@dataclass(frozen=True)
class _CommandPage:
    summary: Summary
    _charts: dict[str, Chart]
    warnings: tuple[str, ...]


def write(summary: Summary, results: Sequence[Any], path: str | os.PathLike[str]) -> None:
    """Write the page. Each result's leading chart comes before any result's second."""
    leading: dict[str, Chart] = {}
    others: dict[str, Chart] = {}
    for result in results:
        importlib.import_module(result._charts)
        for place, (kind, chart) in enumerate(charts(result).items()):
            name = kind if result is results[0] else f"{type(result).__name__} {kind}"
            (others if place else leading)[name] = chart
    of_inputs = dict.fromkeys(warning for each in results for warning in input_warnings(each))
    warnings = *getattr(results[0], "warnings", ()), *of_inputs
    page.write(_CommandPage(summary, leading | others, warnings), path)


@summarise.register
def _summary(command: _CommandPage) -> Summary:
    return command.summary


@charts.register
def _all_charts(command: _CommandPage) -> dict[str, Chart]:
    return command._charts
