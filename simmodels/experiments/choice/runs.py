"""Replications of many scenarios, in stages that each go to the workers as a whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager

import numpy as np

import variates as v
from simmodels.experiments.automatic import Auto
from simmodels.experiments.execution.workers import Workers, check_workers
from simmodels.experiments.experiment import Experiment
from simmodels.experiments.given_models import FewWarnings
from simmodels.experiments.loop import Collector, Loop, ReplicationError, Stopped
from simmodels.experiments.point_sets import PointSet
from simmodels.experiments.rare_outcomes.reviews import ModelReview
from simmodels.experiments.replication import as_technique
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Model, RunError
from simmodels.experiments.techniques import Technique
from variates.support.arrays import Integers
from variates.support.notices import progress


class ScenarioRuns(Collector):
    """An experiment for each scenario. `run_to` is for use within `running`.

    `results` has the latest replications of each scenario that has been run.
    """

    def __init__(
        self,
        models: Mapping[str, Model],
        technique: Technique | str | None,
        streams: v.Streams,
        *,
        common: bool,
        confidence: float,
        workers: Workers,
    ) -> None:
        self.names = list(models)
        self.results: dict[str, Replications] = {}
        self._common = bool(common)
        workers = check_workers(workers)
        self._experiments: list[Experiment] = []
        for place, (name, model) in enumerate(models.items()):
            try:
                experiment = Experiment(
                    model,
                    as_technique(technique, model),
                    streams if common else streams.replication(place),
                    confidence=confidence,
                    workers=workers,
                    subject=f"the scenario {name!r}" if len(models) > 1 else "the model",
                )
            except ReplicationError as error:
                error.add_note(f"This was in the scenario {name!r}.")
                raise
            if technique == Auto.name:  # one choice serves them all
                technique = Auto(experiment.job.technique)
            elif isinstance(experiment.job.technique, PointSet):  # the others need the same points
                technique = experiment.job.technique
            self._experiments.append(experiment)
        self._reviews = [ModelReview(experiment, workers) for experiment in self._experiments]
        self.technique = self._experiments[0].job.technique
        jobs = [experiment.job for experiment in self._experiments]
        keeps = [experiment.keep for experiment in self._experiments]
        self._loop = Loop(jobs, keeps, workers, gaps=True)
        self._advance: Callable[[], None] = lambda: None
        self._wanted = [0] * len(models)
        self._warnings = FewWarnings()

    @property
    def common(self) -> bool:
        """Whether all the scenarios saw the same random numbers."""
        return self._common and not any(e.draws_outside_streams for e in self._experiments)

    @contextmanager
    def running(self, total: int | None) -> Iterator[None]:
        """Shows the progress of `total` replications, and keeps what is finished on a stop."""
        with self.guarded(), closing(self._loop), progress("Replications", total) as self._advance:
            yield

    def run_to(self, counts: Integers | int) -> None:
        """Add replications until each scenario has its count."""
        done = self._wanted
        self._wanted = np.maximum(counts, done).tolist()
        due = list(map(range, done, self._wanted))
        self._loop.run(due, self._advance)
        for scenario, indices in enumerate(due):
            if indices:
                self._review(scenario)

    def allow_for_rare_outcomes(self) -> None:
        """Give the `results` the intervals that `replicate` would."""
        for name, review in zip(self.names, self._reviews, strict=True):
            self.results[name] = review(self.results[name])

    def _review(self, scenario: int) -> None:
        experiment = self._experiments[scenario]
        result = experiment.result()
        try:
            doubts = experiment.review(result)
        except RunError as failure:
            failure.job = scenario
            raise
        self.results[self.names[scenario]] = result
        for doubt in doubts:
            self._warnings.warn(doubt, v.ModelWarning)

    def _what_is_kept(self) -> str:
        count = sum(experiment.count for experiment in self._experiments)
        return f"{count:,} replications are kept in .scenarios and .finished"

    def _what_failed(self, failure: RunError) -> str:
        return self._experiments[failure.job]._what_failed(failure)

    def _complete(self, stop: Stopped, failure: RunError | None) -> None:
        """The stop gets the scenario at hand, and every other that has finished a stage."""
        done = np.array([experiment.count for experiment in self._experiments])
        at_hand = failure.job if failure else int((done < self._wanted).argmax())
        is_whole = (done == self._wanted) & (done > 0)
        stop.finished = self._experiments[at_hand].result()
        stop.scenarios = {
            name: self._experiments[place].result()
            for place, name in enumerate(self.names)
            if is_whole[place] or name in self.results
        }
        stop.add_note(f"This was in the scenario {self.names[at_hand]!r}.")
