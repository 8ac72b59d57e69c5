"""What `select` returns: the choice, and the other scenarios in order behind it."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass
from typing import Any

import variates as v
from simmodels.experiments.estimates import Estimate
from simmodels.experiments.given_models import name_in_json
from simmodels.experiments.replication_results import Replications
from simmodels.model_result import ModelResult
from variates.support.plain_values import plain


@dataclass(frozen=True, kw_only=True)
class RankedScenario:
    """A scenario's place in a selection.

    Attributes
    ----------
    scenario : str
        The scenario's name.
    rank : int
        Its place by `difference`, where the chosen scenario has 1.
    possible_ranks : tuple of int
        The first and the last place that the intervals of all the differences leave open to it.
    difference : Estimate
        Its mean less the chosen scenario's, over the replications that they share. The intervals of
        all the scenarios hold at once.
    count : int
        Its number of replications.
    """

    scenario: str
    rank: int
    possible_ranks: tuple[int, int]
    difference: Estimate
    count: int


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Selection(ModelResult):
    """The best of some scenarios, and the order of the rest, as `select` returns them.

    ``selection[scenario]`` is the estimate of that scenario's mean less the chosen one's.

    Attributes
    ----------
    best : str
        The name of the chosen scenario.
    ranking : tuple of RankedScenario
        Every scenario, from the chosen one down.
    undecided : tuple of str
        The scenarios that may still be better by more than the tolerance. There are none, unless
        the limit on replications was reached.
    scenarios : dict of str to Replications
        Each scenario's own results. Their means rest on different numbers of replications, and
        their intervals do not allow for the selection, so compare scenarios by `ranking`.
    measure : str
        The measure by which they were judged.
    direction : {"min", "max"}
        Whether the smallest or the largest mean is best.
    tolerance : float
        How much worse than the true best the choice may be.
    confidence : float
        The least chance that it is within the tolerance, if `is_conclusive`.
    runs : int
        The runs of all the scenarios together.
    stages : int
        How many stages they took.
    seed : int
        The seed that repeats the selection.
    common : bool
        Whether the scenarios saw the same random numbers. They did not if that was not asked for,
        or if a model drew from outside its streams.
    """

    best: str
    ranking: tuple[RankedScenario, ...]
    undecided: tuple[str, ...]
    scenarios: dict[str, Replications]
    measure: str
    direction: str
    tolerance: float
    confidence: float
    runs: int
    stages: int
    seed: int
    common: bool

    _summaries = "simmodels.report.experiments.choice_summaries"
    _charts = "simmodels.report.experiments.choice_charts"

    @property
    def is_conclusive(self) -> bool:
        """Whether the choice has beaten every other scenario, so that the confidence holds."""
        return not self.undecided

    @property
    def estimate(self) -> Estimate:
        """The chosen scenario's mean. Among near ties it flatters, since luck helped it to win."""
        return self.scenarios[self.best][self.measure]

    @property
    def technique(self) -> str:
        """The name of the technique, or "plain"."""
        return self.scenarios[self.best].technique

    def records(self) -> list[dict[str, Any]]:
        """A row for each scenario in order of rank, as `pandas.DataFrame` takes them.

        The columns `value`, `low` and `high` are its difference from the chosen scenario.
        """
        return [
            {
                "scenario": row.scenario,
                "rank": row.rank,
                "first_possible_rank": row.possible_ranks[0],
                "last_possible_rank": row.possible_ranks[1],
                "replications": row.count,
                "value": row.difference.value,
                "low": row.difference.low,
                "high": row.difference.high,
            }
            for row in self.ranking
        ]

    def to_dict(self) -> dict[str, Any]:
        """The choice, its settings and the records as plain values, ready for JSON."""
        rows = [row | {"scenario": name_in_json(row["scenario"])} for row in self.records()]
        return {name: x for name, x in vars(self).items() if name != "scenarios"} | {
            "best": name_in_json(self.best),
            "ranking": plain(rows),
            "undecided": list(map(name_in_json, self.undecided)),
            "is_conclusive": self.is_conclusive,
            "estimate": self.estimate.to_dict(),
            "technique": self.technique,
        }

    def __getitem__(self, scenario: str) -> Estimate:
        for row in self.ranking:
            if row.scenario == scenario:
                return row.difference
        names = reprlib.repr(list(self.scenarios))
        raise v.InputError(f"{scenario!r} is not one of the scenarios, which are {names}")
