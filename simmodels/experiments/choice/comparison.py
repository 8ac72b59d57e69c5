"""Scenarios side by side, on common random numbers, with intervals for their differences."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

import variates as v
from simmodels.experiments.estimates import Estimate, estimate_mean, json_number, squared_ratio
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.experiment import Experiment, Stopped
from simmodels.experiments.hooks import SystemHooks, system_hooks
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Model, as_streams, check_model
from simmodels.experiments.techniques import Technique
from simmodels.model_result import ModelResult
from variates.support import checks
from variates.support.arrays import Floats

# The simulation that finds the level of simultaneous intervals must take only a moment.
_TRIALS = 5000
_TRIAL_SIZE = 20  # replications; the level hardly changes with more
_MOST_CALIBRATED = 100  # differences
_LEAST_TRIALS_BEYOND = 40  # the critical value; with fewer, it is too noisy to use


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
        return 0 not in self.estimate

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON, with None for an infinite number."""
        ratio = json_number(self.variance_ratio)
        return vars(self) | {"estimate": self.estimate.to_dict(), "variance_ratio": ratio}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(ModelResult):
    """How scenarios differ from a baseline, as `compare` returns it.

    ``comparison[scenario, measure]`` is the estimate of one difference.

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

    _summaries = "simmodels.report.experiments.comparison_summaries"
    _charts = "simmodels.report.experiments.comparison_charts"

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON, with None for an infinite number."""
        return vars(self) | {
            "scenarios": {name: result.to_dict() for name, result in self.scenarios.items()},
            "differences": [difference.to_dict() for difference in self.differences],
        }

    def __getitem__(self, key: str | tuple[str, str]) -> Estimate:
        """The measure may be left out if only one was compared."""
        found = [d for d in self.differences if key in (d.scenario, (d.scenario, d.measure))]
        if len(found) != 1:
            pairs = ", ".join(f"[{d.scenario!r}, {d.measure!r}]" for d in self.differences)
            raise v.InputError(f"{key!r} does not name one difference; there are {pairs}")
        return found[0].estimate


def compare(
    scenarios: Mapping[str, Model | object],
    replications: int | None = None,
    *,
    seed: int | v.Streams | None = None,
    common: bool = True,
    measures: Iterable[str] | str | None = None,
    confidence: float = 0.95,
    workers: Workers = 1,
    **queue_options: Any,
) -> Comparison:
    """Estimate how each scenario differs from the first.

    Parameters
    ----------
    scenarios : dict of str to callable or Queue
        Two or more models or queues, by name. The first is the baseline.
    replications : int, optional
        How many of each scenario: by default 100, or 10 if any is a queue.
    seed : int or Streams, optional
        The source of the random numbers. By default a fresh seed is drawn, and kept in the result.
    common : bool, default True
        Whether every scenario sees the same streams, which usually sharpens the differences.
    measures : str or iterable of str, optional
        What to compare. By default, every measure that all the scenarios return.
    confidence : float, default 0.95
        The chance that all the intervals hold at once.
    workers : int or distributed.Client, default 1
        A number of processes, -1 for one on each core, or a Dask client. The results do not depend
        on it.
    **queue_options
        The options of `Queue.model`, such as `customers` and `engine`, for each queue. All the
        queues take the longest of their warm-ups.

    Returns
    -------
    Comparison
        The differences, and each scenario's own results.

    Raises
    ------
    InputError
        If there are fewer than two scenarios, they share no measure, or an option does not apply.
    ReplicationError
        If a run fails. It holds the finished replications, and the streams that replay the failure.
    Interrupted
        On Ctrl-C. It holds the finished replications.

    Warns
    -----
    VariatesWarning
        If a model draws from outside its streams, or opens a name again within a run.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> def desks(servers):
    ...     return sm.Queue(arrival=v.Exponential(mean=2), service=1, servers=servers)
    >>> result = sm.compare({"one": desks(1), "two": desks(2)}, customers=1000, seed=1)
    >>> result["two", "mean_wait"].high < 0
    True
    """
    systems = _systems(scenarios)
    models = _models(scenarios, systems, queue_options)
    streams = as_streams(seed)
    usual = max(
        (system.usual_replications for system in systems.values()),
        default=Technique.default_replications,
    )
    count = checks.integer("replications", usual if replications is None else replications, least=2)
    results: dict[str, Replications] = {}
    kept_to_streams = True
    for place, (name, model) in enumerate(models.items()):
        family = streams if common else streams.replication(place)
        subject = f"the scenario {name!r}"
        experiment = Experiment(
            model, Technique(), family, confidence=confidence, workers=workers, subject=subject
        )
        try:
            results[name] = experiment.run_to(count)
        except Stopped as error:
            error.scenarios = results
            error.add_note(f"This was in the scenario {name!r}.")
            raise
        kept_to_streams &= not experiment.draws_outside_streams
    return Comparison(
        baseline=next(iter(results)),
        scenarios=results,
        differences=_differences(results, _shared_measures(results, measures), confidence),
        count=count,
        seed=streams.seed,
        confidence=confidence,
        common=bool(common) and kept_to_streams,
    )


def _systems(scenarios: Mapping[str, object]) -> dict[str, SystemHooks]:
    """The hooks of those scenarios that are systems, and not yet models."""
    if not isinstance(scenarios, Mapping) or len(scenarios) < 2:
        raise v.InputError("scenarios must be a dict of two or more models or queues, by name")
    found = {name: system_hooks(scenario) for name, scenario in scenarios.items()}
    return {name: hooks for name, hooks in found.items() if hooks is not None}


def _models(
    scenarios: Mapping[str, object], systems: dict[str, SystemHooks], options: dict[str, Any]
) -> dict[str, Model]:
    if options and not systems:
        raise v.InputError(f"{min(options)} is not an option of compare() for models of your own")
    built = {name: system.build(options) for name, system in systems.items()}
    peers = list(built.values())
    aligned = {name: systems[name].align(model, peers) for name, model in built.items()}
    return {name: check_model(aligned.get(name, given)) for name, given in scenarios.items()}


def _shared_measures(
    results: dict[str, Replications], chosen: Iterable[str] | str | None
) -> list[str]:
    first = next(iter(results.values()))
    shared = [name for name in first.observations if all(name in r for r in results.values())]
    if chosen is not None:
        listed = [chosen] if isinstance(chosen, str) else dict.fromkeys(chosen)
        shared = [checks.choice("a measure", name, shared) for name in listed]
    if not shared:
        raise v.InputError(
            "there is no measure to compare; the scenarios must return the same names"
        )
    return shared


def _differences(
    results: dict[str, Replications], measures: list[str], confidence: float
) -> tuple[Difference, ...]:
    (_, baseline), *others = results.items()
    pairs = {
        (scenario, measure): (result.observations[measure], baseline.observations[measure])
        for scenario, result in others
        for measure in measures
    }
    each = _level_of_each(np.array([ours - base for ours, base in pairs.values()]), confidence)
    differences = []
    for (scenario, measure), (ours, base) in pairs.items():
        estimate = estimate_mean(ours - base, each)
        apart = math.hypot(*(estimate_mean(x, each).standard_error for x in (ours, base)))
        ratio = squared_ratio(apart, estimate.standard_error)
        differences.append(
            Difference(scenario=scenario, measure=measure, estimate=estimate, variance_ratio=ratio)
        )
    return tuple(differences)


def _level_of_each(rows: Floats, confidence: float) -> float:
    """The level at which the intervals of all the rows' means hold together with `confidence`.

    Bonferroni's level is far too cautious for measures that move together. So this simulates the
    largest t statistic of normal samples that have the rows' correlations (the max-t method).
    """
    rows = rows[np.ptp(rows, axis=1) > 0]
    cautious = 1 - (1 - confidence) / max(len(rows), 1)
    if not 1 < len(rows) <= _MOST_CALIBRATED or _TRIALS * (1 - confidence) < _LEAST_TRIALS_BEYOND:
        return cautious
    values, vectors = np.linalg.eigh(np.corrcoef(rows / np.ptp(rows, axis=1, keepdims=True)))
    size = min(rows.shape[1], _TRIAL_SIZE)
    normals = np.random.default_rng(0).standard_normal((size, _TRIALS, len(rows)))
    samples = normals @ (vectors * np.sqrt(np.maximum(values, 0))).T
    t = np.abs(samples.mean(axis=0)) / samples.std(axis=0, ddof=1) * math.sqrt(size)
    level = 2 * scipy.special.stdtr(size - 1, np.quantile(t.max(axis=1), confidence)) - 1
    return float(np.clip(level, confidence, cautious))
