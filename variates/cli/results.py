"""Handing over a model: as tables or JSON, and as a model file or a report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import variates as v
from variates.cli.running import option, print_json
from variates.io import model_files
from variates.report.summaries import Summary, properties

Save = Annotated[Path | None, option("FILE", "Save the model, as JSON.")]

_QUALITY = "ks", "accuracy", "anderson_darling", "chi_square", "log_likelihood", "aic", "bic"


def deliver(
    result: v.Fit | v.Distribution,
    summary: Summary,
    details: Mapping[str, Any],
    *,
    save: Path | None,
    report: Path | None,
    as_json: bool,
) -> None:
    """Files come first, so that a reader who closes the pipe early still gets them."""
    from variates.report.terminal import show

    distribution = result.distribution if isinstance(result, v.Fit) else result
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
            {"name": c.name, "parameter_count": c.parameter_count, "score": c.score, "ks": c.ks}
            for c in fit.candidates
        ]
    return described
