"""Handing over a model: as tables or JSON, and as a model file or a report."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import variates as v
from variates.cli.running import option, print_json
from variates.io.models import model_files
from variates.report.summaries import Summary, phase_table, properties

Save = Annotated[Path | None, option("FILE", "Save the model, as JSON.")]

Matrix = Annotated[
    bool, typer.Option("--matrix", help="Give a phase-type model's vector alpha and matrix T too.")
]

_OF_A_SHAPE = "phases", "delta_pdf", "delta_cdf", "delta", "objective", "converged", "status"
_QUALITY = "ks", "accuracy", "anderson_darling", "chi_square", "log_likelihood", "aic", "bic"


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
    print_json(document | (_of_fit(result) if isinstance(result, v.Fit) else {}) | dict(details))


def _of_fit(fit: v.Fit) -> dict[str, Any]:
    described: dict[str, Any] = {"name": fit.name, "reason": fit.reason, "warnings": fit.warnings}
    if fit.data is not None:
        described |= {measure: getattr(fit, measure) for measure in _QUALITY}
        described["candidates"] = [
            {"name": c.name, "parameter_count": c.parameter_count, "score": c.score}
            for c in fit.candidates
        ]
    if isinstance(fit, v.ShapeFit):
        described |= {name: getattr(fit, name) for name in _OF_A_SHAPE}
        described["matched"] = [item._asdict() for item in fit.properties]
    return described
