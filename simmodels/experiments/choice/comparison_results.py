"""What `compare` returns: each scenario's differences from the baseline."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import variates as v
from simmodels.experiments.estimates import Estimate
from simmodels.experiments.given_models import as_python, name_in_json
from simmodels.experiments.replication_results import Replications
from simmodels.model_result import ModelResult
from variates.support.plain_values import plain

_MOST_LISTED = 20  # differences, in an error's message


@dataclass(frozen=True, kw_only=True)
class Difference:
    """A scenario's mean less the baseline's, for one measure.

    Attributes
    ----------
    scenario : str
        The scenario's name.
    measure : str
        The measure's name.
    estimate : Estimate
        The difference, at the level that makes all the comparison's intervals hold at once.
    variance_ratio : float
        How many times as many replications independent streams would have needed.
    """

    scenario: str
    measure: str
    estimate: Estimate
    variance_ratio: float

    @property
    def is_significant(self) -> bool:
        """Whether the interval leaves out 0."""
        return not math.isnan(self.estimate.value) and 0 not in self.estimate

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON, with None for an infinite number."""
        return vars(self) | {
            "scenario": name_in_json(self.scenario),
            "estimate": self.estimate.to_dict(),
            "variance_ratio": plain(self.variance_ratio),
        }


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(ModelResult):
    """How scenarios differ from a baseline, as `compare` returns it.

    ``comparison[scenario, measure]`` is the estimate of one difference. For a measure that is an
    array, it is the list of its elements' estimates.

    Attributes
    ----------
    baseline : str
        The name of the first scenario.
    scenarios : dict of str to Replications
        Each scenario's own results.
    differences : tuple of Difference
        One for each measure of each scenario but the baseline.
    count : int
        The number of replications of each scenario.
    seed : int
        The seed that repeats the comparison.
    confidence : float
        The chance that all the differences' intervals hold at once.
    common : bool
        Whether the scenarios saw the same random numbers. They did not if that was not asked for,
        or if a model drew from outside its streams.
    """

    baseline: str
    scenarios: dict[str, Replications]
    differences: tuple[Difference, ...]
    count: int
    seed: int
    confidence: float
    common: bool

    _summaries = "simmodels.report.experiments.choice_summaries"
    _charts = "simmodels.report.experiments.choice_charts"

    @property
    def technique(self) -> str:
        """The name of the technique, or "plain"."""
        return self.scenarios[self.baseline].technique

    def records(self) -> list[dict[str, Any]]:
        """A row for each difference, as `pandas.DataFrame` takes them.

        The columns `value`, `low` and `high` are the difference, of `mean` less `baseline_mean`.
        """
        return [
            {
                "scenario": difference.scenario,
                "measure": difference.measure,
                "mean": self.scenarios[difference.scenario][difference.measure].value,
                "baseline_mean": self.scenarios[self.baseline][difference.measure].value,
                "value": difference.estimate.value,
                "low": difference.estimate.low,
                "high": difference.estimate.high,
                "is_significant": difference.is_significant,
                "variance_ratio": difference.variance_ratio,
            }
            for difference in self.differences
        ]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON, with None for an infinite number."""
        return vars(self) | {
            "baseline": name_in_json(self.baseline),
            "technique": self.technique,
            "scenarios": {name_in_json(name): r.to_dict() for name, r in self.scenarios.items()},
            "differences": [difference.to_dict() for difference in self.differences],
        }

    def __getitem__(self, key: str | tuple[str, str]) -> Any:
        """The measure may be left out if only one was compared."""
        key = as_python(key)
        arrays = self.scenarios[self.baseline].array_measures
        if isinstance(key, tuple) and key[-1] in arrays and key not in self.scenarios:
            return [self[key[0], element] for element in arrays[key[-1]]]
        found = [d for d in self.differences if key in (d.scenario, (d.scenario, d.measure))]
        if len(found) != 1:
            pairs = [f"[{d.scenario!r}, {d.measure!r}]" for d in self.differences]
            listed = ", ".join(pairs[:_MOST_LISTED])
            more = ", ..." if len(pairs) > _MOST_LISTED else ""
            raise v.InputError(f"{key!r} does not name one difference; there are {listed}{more}")
        return found[0].estimate
