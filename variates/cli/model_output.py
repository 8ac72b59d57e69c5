"""Handing over a model: as tables or JSON, and as a model file or a report."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import variates as v
from variates.cli.running import option, print_json
from variates.fitting.result import figures_of
from variates.io.models import model_files
from variates.report.summaries import Summary, phase_table, properties

Save = Annotated[Path | None, option("FILE", "Save the model, as JSON.")]

Matrix = Annotated[
    bool, typer.Option("--matrix", help="Give a phase-type model's vector alpha and matrix T too.")
]


def deliver(
    result: Any,
    summary: Summary,
    details: Mapping[str, Any],
    *,
    save: Path | None,
    report: Path | None,
    as_json: bool,
    matrix: bool,
) -> None:
    """For a fit or a distribution. Files come first, in case the reader closes the pipe."""
    from variates.report.terminal import show

    distribution = result.distribution if isinstance(result, v.Fit) else result
    if matrix:
        chain = v.PhaseType.from_distribution(distribution)
        details = {**details, "alpha": chain.alpha, "T": chain.T}
        summary = dataclasses.replace(summary, tables=(*summary.tables, phase_table(chain)))
    if save:
        distribution.save(save)
    if report:
        result.report(report)
    if not as_json:
        show(summary)
        return
    # With these three entries, the output is also a model file.
    document = {
        "format": model_files.FORMAT,
        "version": model_files.VERSION,
        "distribution": model_files.encode(distribution),
        "expression": repr(distribution),
        "properties": properties(distribution),
    }
    print_json(document | (figures_of(result) if isinstance(result, v.Fit) else {}) | dict(details))
