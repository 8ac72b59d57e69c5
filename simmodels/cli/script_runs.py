"""How often `simmodels run` replicates its scripts: to a precision, or within a budget of time."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import variates as v
from simmodels.experiments.branches import WARM_UP_BRANCH
from simmodels.experiments.choice.comparison import comparison_of
from simmodels.experiments.choice.comparison_results import Comparison
from simmodels.experiments.choice.runs import ScenarioRuns
from simmodels.experiments.rare_outcomes.reviews import warn_if_constant
from simmodels.experiments.replication import check_controls, next_count
from simmodels.report import script_summaries
from simmodels.scripts.results import ScriptReplications
from simmodels.scripts.run import ScriptError
from simmodels.scripts.script import RecordedScript, Script
from variates.support import checks
from variates.support.notices import warn

TRIALS = 5  # runs that must all fail, or all be unmoved by a setting, before that is believed

_SECONDS = 25  # for the replications, unless the user gives their number or a precision
_PRECISION = 0.05
_FEWEST = 3
_USUAL = 100  # replications, if time allows. Fewer would often miss a start-up bias.
_MOST = 100_000
_PILOT_SECONDS = 5

Results = dict[str, ScriptReplications]


@dataclass
class ScriptRunner:
    """Replicates scripts within a budget of time, which begins when it is made."""

    streams: v.Streams
    technique: str | None
    confidence: float
    workers: int
    seconds_each: float = 0.0  # for one run of every scenario
    compared: list[str] | None = None  # the main measures that all the scenarios have

    def __post_init__(self) -> None:
        self._deadline = time.perf_counter() + _SECONDS

    def try_out(self, script: Script) -> str:
        """Time a run of one more scenario. If it fails every time, give the first reason."""
        failures = []
        seconds = []
        for index in range(TRIALS):
            start = time.perf_counter()
            try:
                measures = script(self.streams.replication(index))
            except ScriptError as error:
                failures.append(str(error))
                continue
            seconds.append(time.perf_counter() - start)
            # The very first run also loads the script's libraries.
            if self.seconds_each or len(seconds) > 1 or seconds[0] > _SECONDS / _FEWEST:
                break
        if not seconds:
            return failures[0]
        self.seconds_each += seconds[-1]
        main = script_summaries.main_measures(script, measures)
        self.compared = [name for name in self.compared or main if name in main]
        return ""

    def warm_up(self, scripts: Mapping[str, Script]) -> float:
        """The latest time at which anything settles, in runs of their own."""
        count = max(min(int(_PILOT_SECONDS / self.seconds_each), 3 * _USUAL), 10)
        pilot = replace(self, streams=self.streams.replication(WARM_UP_BRANCH), technique=None)
        with warnings.catch_warnings(action="ignore"):
            results, _ = pilot.replicate(scripts, count, None)
        found = [each for result in results.values() for each in result.unsettled if not each.grows]
        return float(f"{max((each.settled_at for each in found), default=0):.2g}")

    def replicate(
        self, scripts: Mapping[str, Script], replications: int | None, precision: float | None
    ) -> tuple[Results, Comparison | None]:
        """The results by scenario, and their comparison if there are several."""
        most = _MOST
        if replications is not None:
            most = checks.integer("replications", replications, least=2)
        runs = ScenarioRuns(
            {name: RecordedScript(script, survives=True) for name, script in scripts.items()},
            self.technique,
            self.streams,
            common=True,
            confidence=self.confidence,
            workers=self.workers,
        )
        results = cast(Results, runs.results)
        if replications is not None and precision is None:
            with runs.running(most * len(scripts)):
                runs.run_to(most)
                runs.allow_for_rare_outcomes()
        else:
            with runs.running(None):
                self._in_stages(runs, most, precision)
        first = check_controls(results[runs.names[0]])
        if len(scripts) > 1:
            return results, comparison_of(runs, self.compared)
        warn_if_constant(first, f"{first.count:,} replications", "the script ignores chance")
        return results, None

    def _in_stages(self, runs: ScenarioRuns, most: int, precision: float | None) -> None:
        """Without a precision of the user's, the time is a limit too."""
        results = cast(Results, runs.results)
        start = time.perf_counter()
        affordable = (self._deadline - start) / (self.seconds_each * runs.technique.runs)
        count = min(_USUAL if precision else max(min(int(affordable), _USUAL), _FEWEST), most)
        goal = precision or _PRECISION
        while True:
            runs.run_to(count)
            limit = most
            if precision is None:
                pace = count / (time.perf_counter() - start)
                limit = min(most, int(pace * (self._deadline - start)))
            is_last = count == most or limit < min(next_count(count, 1), most)
            if is_last or _widest(results) <= goal:
                runs.allow_for_rare_outcomes()  # which may widen the intervals
                if is_last or _widest(results) <= goal:
                    break
            count = min(next_count(count, _widest(results) / goal), limit)
        if _widest(results) > goal:
            warn(
                f"after {count:,} replications, some means are known only to within "
                f"{_widest(results):.0%}; give --precision or --replications to run for longer",
                v.PrecisionWarning,
            )


def _widest(results: Results) -> float:
    """The widest interval of a main measure, as a share of its largest mean in any scenario."""
    shares = [0.0]
    first = next(iter(results.values()))
    for name in script_summaries.main_measures(first.script, first):
        estimates = [result[name] for result in results.values() if name in result.observations]
        size = max(abs(each.value) for each in estimates)
        if size > 0:
            shares += [e.half_width / size for e in estimates if math.isfinite(e.half_width)]
    return max(shares)
