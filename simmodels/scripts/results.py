"""Replications of a script, with what its runs drew and how its resources filled."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from simmodels.experiments.replication_results import Replications
from simmodels.scripts.draws import InputUse
from simmodels.scripts.start_up import Finding, History, findings

if TYPE_CHECKING:
    from simmodels.scripts.script import Script


class RunRecord(NamedTuple):
    """What a run leaves besides its measures."""

    inputs: list[InputUse]
    histories: dict[str, History]
    notes: list[str]  # how the script was run
    doubts: list[str]  # what the user is warned of
    failure: str = ""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ScriptReplications(Replications):
    """`runs` has the records of each replication: one, or those of a pair or a set."""

    script: Script
    runs: list[tuple[RunRecord, ...]]

    _summaries = "simmodels.report.script_summaries"
    _charts = "simmodels.report.script_charts"

    @cached_property
    def histories(self) -> dict[str, list[History]]:
        """Of each resource, in each replication. The runs of a pair or set are averaged."""
        found = defaultdict(list)
        for records in self.runs:
            for name, history in records[0].histories.items():
                curves = [each.histories[name].curves for each in records if name in each.histories]
                found[name].append(history._replace(curves=sum(curves) / len(curves)))
        return dict(found)

    @cached_property
    def unsettled(self) -> list[Finding]:
        """The queues that keep growing, and the means that the start biases."""
        wholes = {name: runs for name, runs in self.histories.items() if "[" not in name}
        return list(findings(wholes))

    @cached_property
    def failures(self) -> dict[int, str]:
        """Why each replication failed, where failed runs were left out."""
        pairs = zip(self.indices.tolist(), self.runs, strict=True)
        return {index: run.failure for index, runs in pairs for run in runs if run.failure}
