"""The base of every result here that has `plot`, `report` and a notebook display."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from variates.support.presentable import Presentable

if TYPE_CHECKING:
    from simmodels.experiments.estimates import Estimate

InputWarnings: TypeAlias = tuple[tuple[str, str], ...]  # each an input's name and a warning


class ModelResult(Presentable):
    """A result whose text and charts come from `simmodels.report`, loaded on first use."""

    _summaries = "simmodels.report.result_summaries"
    _charts = "simmodels.report.result_charts"

    # A field of those results that hold neither their fits, nor a system or a result that does.
    _input_warnings: InputWarnings = ()


def warnings_of(inputs: Mapping[str, object]) -> InputWarnings:
    """Those of the inputs that have any, as fits and forecasts do."""
    return tuple((name, text) for name in inputs for text in getattr(inputs[name], "warnings", ()))


def kept_warnings(result: ModelResult) -> InputWarnings:
    """Those that a result keeps in place of its fits."""
    return result._input_warnings


def figure_rows(figures: Mapping[str, float]) -> list[dict[str, Any]]:
    """The records of a result that is a list of numbers."""
    return [{"measure": name, "value": value} for name, value in figures.items()]


def estimate_columns(name: str, estimate: Estimate) -> dict[str, float]:
    """An estimate's share of a record that holds several."""
    return {name: estimate.value, f"{name}.low": estimate.low, f"{name}.high": estimate.high}


def plain_estimates(estimates: Mapping[str, Estimate] | None) -> dict[str, Any] | None:
    """Any estimates by name, ready for JSON."""
    if estimates is None:
        return None
    return {name: estimate.to_dict() for name, estimate in estimates.items()}
