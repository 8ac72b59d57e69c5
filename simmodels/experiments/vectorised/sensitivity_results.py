"""The ranking of a function's inputs by their shares of a measure's variance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from simmodels.experiments.estimates import Estimate
from simmodels.model_result import InputWarnings, ModelResult


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Sensitivity(ModelResult):
    """Sobol's indices of one measure, with the greatest total index first.

    Correlated inputs "a" and "b" have one entry, "a & b". An index that is near 0 or 1 may be
    estimated a little beyond it, but its interval stops there.

    Attributes
    ----------
    measure : str
        The measure whose variance is shared out.
    first_order : dict of str to Estimate
        The share of the variance that would go, on average, if that input alone were known.
    total : dict of str to Estimate
        The share that would remain if every other input were known. It exceeds the first-order
        index by the input's interactions with the others.
    groups : dict of str to tuple of str
        The inputs behind each entry.
    runs : int
        The runs that the indices took.
    seed : int
        The seed that repeats them.
    confidence : float
        The level of each interval.
    """

    _summaries = "simmodels.report.experiments.monte_carlo_summaries"
    _charts = "simmodels.report.experiments.monte_carlo_charts"

    measure: str
    first_order: dict[str, Estimate]
    total: dict[str, Estimate]
    groups: dict[str, tuple[str, ...]]
    runs: int
    seed: int
    confidence: float
    _input_warnings: InputWarnings = ()

    def records(self) -> list[dict[str, Any]]:
        """A row for each input and kind of index, as `pandas.DataFrame` takes them."""
        return [
            {"input": name, "index": kind, "value": x.value, "low": x.low, "high": x.high}
            for name in self.groups
            for kind, x in (("first_order", self.first_order[name]), ("total", self.total[name]))
        ]

    def to_dict(self) -> dict[str, Any]:
        """The settings and the indices as plain values, ready for JSON."""
        return {
            "measure": self.measure,
            "seed": self.seed,
            "runs": self.runs,
            "confidence": self.confidence,
            "groups": {name: list(inputs) for name, inputs in self.groups.items()},
            "first_order": {name: index.to_dict() for name, index in self.first_order.items()},
            "total": {name: index.to_dict() for name, index in self.total.items()},
        }
