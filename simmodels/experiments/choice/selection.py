"""The best of many scenarios, with a stated chance of being within a tolerance."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.choice.elimination import Elimination
from simmodels.experiments.choice.runs import ScenarioRuns
from simmodels.experiments.choice.selection_results import RankedScenario, Selection
from simmodels.experiments.estimates import Estimate, check_confidence
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.given_models import scenario_models
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Model, as_streams
from simmodels.experiments.techniques import Technique
from variates.support import checks
from variates.support.arrays import Floats, Integers
from variates.support.notices import warn

_SIGNS = {"min": -1, "max": 1}  # which make larger better
_LEAST_FIRST_STAGE = 10  # fewer say too little of a variance, and nothing of a skewness
_MOST_RUNS = 100_000  # of one scenario, so that a tolerance that is too fine ends in a warning


def select(
    scenarios: Mapping[str, Model | object],
    *,
    best: str,
    tolerance: float,
    measure: str | None = None,
    seed: int | v.Streams | None = None,
    confidence: float = 0.95,
    replications: int | None = None,
    first_stage: int = _LEAST_FIRST_STAGE,
    technique: Technique | str | None = None,
    common: bool = True,
    workers: Workers = 1,
    **queue_options: Any,
) -> Selection:
    """Find the scenario with the best mean, or one that is within a tolerance of it.

    The scenarios run in stages on common random numbers, and clear losers are dropped early. For
    normal results with known variances, the confidence is proven for any means and correlations.
    With estimated variances and other distributions, it is measured.

    Parameters
    ----------
    scenarios : dict of str to callable, Queue or Network
        From two to about 1,000 models, queues or networks, by name.
    best : {"min", "max"}
        Whether the smallest or the largest mean is best.
    tolerance : float
        The least difference that matters, in the measure's units. Halving it takes up to four
        times as many runs.
    measure : str, optional
        What to judge by. By default the only measure, or "mean_wait" for queues and networks.
    seed : int or Streams, optional
        The source of the random numbers. By default a fresh seed is drawn, and kept in the result.
    confidence : float, default 0.95
        The least chance that the choice is within the tolerance of the true best.
    replications : int, optional
        The most that any one scenario may have: by default, as many as take 100,000 runs.
    first_stage : int, default 10
        The replications of every scenario before any is dropped, at least 10. If rare runs weigh
        on the mean, give enough to see several of them.
    technique : str or technique, optional
        How to reduce the variance within each scenario, as in `replicate`.
    common : bool, default True
        Whether every scenario sees the same streams, which usually saves most of the runs.
    workers : int or distributed.Client, default 1
        A number of processes, -1 for one on each core, or a Dask client. The results do not depend
        on it.
    **queue_options
        The options of `Queue.model`, such as `customers` and `engine`, for each queue or network.
        All of them take the longest of their warm-ups.

    Returns
    -------
    Selection
        The choice, as `best`, and the ranking of the others.

    Raises
    ------
    InputError
        If there are fewer than two scenarios, one lacks the measure, or an option does not apply.
    ReplicationError
        If a run fails. It holds the finished replications, and the streams that replay the failure.
    Interrupted
        On Ctrl-C. It holds the finished replications.

    Warns
    -----
    VariatesWarning
        If the limit on replications is reached, which loses the confidence; if a scenario always
        gives the same result; or if a model draws from outside its streams, or opens a name again.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> def order(papers):
    ...     def profit(streams):
    ...         demand = v.Uniform(low=0, high=100).generator(streams["demand"]).draw()
    ...         return 5 * min(demand, papers) - 2 * papers
    ...     return profit
    >>> plans = {f"{papers} papers": order(papers) for papers in (20, 40, 60, 80, 100)}
    >>> sm.select(plans, best="max", tolerance=5, seed=1).best
    '60 papers'
    """
    sign = _SIGNS[checks.choice("best", best, _SIGNS)]
    tolerance = checks.positive("tolerance", tolerance)
    confidence = check_confidence(confidence)
    first_stage = checks.integer("first_stage", first_stage, least=_LEAST_FIRST_STAGE)
    if replications is not None:
        replications = checks.integer("replications", replications, least=first_stage)
    models = scenario_models(scenarios, queue_options, "select")
    streams = as_streams(seed)
    runs = ScenarioRuns(
        models.by_name, technique, streams, common=common, confidence=confidence, workers=workers
    )
    most = replications or max(_MOST_RUNS // runs.technique.runs, first_stage)
    with runs.running(None):
        samples = _MeasureSamples(runs, measure or models.default_measure, sign, first_stage)
        elimination = Elimination(
            samples,
            len(runs.names),
            tolerance=tolerance,
            confidence=confidence,
            first_stage=first_stage,
            most=most,
        )
        elimination.run()
        ranking = _ranking(runs.names, elimination, sign)
    selection = Selection(
        best=runs.names[elimination.leader],
        ranking=ranking,
        undecided=tuple(runs.names[place] for place in sorted(elimination.unbeaten)),
        scenarios=runs.results,
        measure=samples.measure,
        direction=best,
        tolerance=tolerance,
        confidence=confidence,
        runs=int(elimination.counts.sum()) * runs.technique.runs,
        stages=elimination.stages,
        seed=streams.seed,
        common=runs.common,
    )
    _warn_of_doubts(selection, most)
    return selection


class _MeasureSamples:
    """One measure of the scenarios' runs, as `Elimination` reads it."""

    def __init__(
        self, runs: ScenarioRuns, measure: str | None, sign: int, first_stage: int
    ) -> None:
        self._runs = runs
        self._sign = sign
        # By scenario and count, since further runs change the pseudo-values of the earlier ones.
        self._values: dict[tuple[int, int], Floats] = {}
        # The first scenario goes ahead, so that a wrong name fails before all the others have run.
        counts = np.zeros(len(runs.names), dtype=np.int64)
        counts[0] = first_stage
        runs.run_to(counts)
        self.measure = _chosen_measure(runs.results[runs.names[0]], measure)

    def extend(self, counts: Integers) -> None:
        self._runs.run_to(counts)
        for scenario, count in enumerate(counts.tolist()):
            if (scenario, count) not in self._values:
                self._values[scenario, count] = self._latest_values(self._runs.names[scenario])

    def values(self, scenarios: Integers, count: int) -> Floats:
        rows = [self._values[scenario, count] for scenario in scenarios.tolist()]
        return self._sign * np.array(rows)

    def _latest_values(self, name: str) -> Floats:
        result = self._runs.results[name]
        if self.measure in result.observations:
            values = result.pseudo_values(self.measure)
            if not np.isnan(values[0]):
                return values
        raise v.InputError(
            f"the scenario {name!r} gave {self.measure!r} in fewer than two of its "
            f"{result.count:,} replications; if it is only rare, raise first_stage"
        )


def _chosen_measure(result: Replications, measure: str | None) -> str:
    names = list(result.observations)
    if measure is None and len(names) > 1:
        raise v.InputError(f"say which of {reprlib.repr(names)} to judge by, as measure=")
    return checks.choice("measure", measure or names[0], names)


def _ranking(names: list[str], elimination: Elimination, sign: int) -> tuple[RankedScenario, ...]:
    """One scenario is surely ahead of another if its interval lies wholly ahead of the other's."""
    leads = elimination.leads()
    no_lead = replace(next(iter(leads.values())), value=0.0, standard_error=0.0)
    leads = {elimination.leader: no_lead} | dict(sorted(leads.items(), key=_by_value))
    lows = np.array([lead.low for lead in leads.values()])
    highs = np.array([lead.high for lead in leads.values()])
    surely_ahead = np.sort(highs).searchsorted(lows, side="left")
    maybe_ahead = np.sort(lows).searchsorted(highs, side="right")  # counting itself
    return tuple(
        RankedScenario(
            scenario=names[scenario],
            rank=place + 1,
            possible_ranks=(int(surely_ahead[place]) + 1, int(maybe_ahead[place])),
            difference=replace(lead, value=0.0 - sign * lead.value),
            count=int(elimination.counts[scenario]),
        )
        for place, (scenario, lead) in enumerate(leads.items())
    )


def _by_value(item: tuple[int, Estimate]) -> float:
    return item[1].value


def _warn_of_doubts(selection: Selection, most: int) -> None:
    if not selection.is_conclusive:
        warn(
            f"the limit of {most:,} replications was reached, so the confidence does not hold: "
            f"{selection.best!r} leads, but {_listed(selection.undecided)} may be better by more "
            "than the tolerance. Allow more replications, or a larger tolerance",
            v.PrecisionWarning,
        )
    columns = {name: r.observations[selection.measure] for name, r in selection.scenarios.items()}
    constant = tuple(name for name, x in columns.items() if np.nanmin(x) == np.nanmax(x))
    # Results of 0 or 1 have no larger jump to hide, and the boundary has allowed for that one.
    is_binary = all(np.isin(x, (0, 1)).all() for x in columns.values())
    if len(constant) == len(columns) or (constant and not is_binary):
        warn(
            f"every run of {_listed(constant)} gave that scenario's one result. If it can differ "
            "in rare runs, the choice may be wrong; raise first_stage until some are seen",
            v.PrecisionWarning,
        )


def _listed(names: tuple[str, ...]) -> str:
    return reprlib.repr(list(names))[1:-1]
