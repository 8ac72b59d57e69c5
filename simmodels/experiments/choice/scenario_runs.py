"""Replications of many scenarios, in stages that each go to the workers as one job."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager

import numpy as np

import variates as v
from simmodels.experiments.choice.scenario_models import FewWarnings
from simmodels.experiments.choice.stage_job import StageJob
from simmodels.experiments.choice.stored_jobs import StoredJobs
from simmodels.experiments.execution.audit import Evidence
from simmodels.experiments.execution.batches import Outcome
from simmodels.experiments.execution.workers import Workers, as_finished, check_workers, stoppage
from simmodels.experiments.experiment import Experiment, Interrupted, ReplicationError, Stopped
from simmodels.experiments.point_sets import PointSet
from simmodels.experiments.replication import as_technique
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.runs import Model, RunError
from simmodels.experiments.techniques import Technique
from variates.support.arrays import Integers
from variates.support.notices import progress


class ScenarioRuns:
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
        self._workers = check_workers(workers)
        self._experiments: list[Experiment] = []
        for place, (name, model) in enumerate(models.items()):
            try:
                experiment = Experiment(
                    model,
                    as_technique(technique, model),
                    streams if common else streams.replication(place),
                    confidence=confidence,
                    workers=workers,
                    subject=f"the scenario {name!r}",
                )
            except ReplicationError as error:
                error.add_note(f"This was in the scenario {name!r}.")
                raise
            if isinstance(experiment.job.technique, PointSet):  # the others need the same points
                technique = experiment.job.technique
            self._experiments.append(experiment)
        self.technique = self._experiments[0].job.technique
        self._cleanup = ExitStack()
        self._jobs = StoredJobs([e.job for e in self._experiments], self._workers, self._cleanup)
        self._advance: Callable[[], None] = lambda: None
        self._done = np.zeros(len(models), dtype=np.int64)
        self._wanted = self._done.copy()
        self._warnings = FewWarnings()

    @property
    def common(self) -> bool:
        """Whether all the scenarios saw the same random numbers."""
        return self._common and not any(e.draws_outside_streams for e in self._experiments)

    @contextmanager
    def running(self, total: int | None) -> Iterator[None]:
        """Shows the progress of `total` replications, and keeps what is finished on a stop."""
        try:
            with self._cleanup, progress("Replications", total) as self._advance:
                yield
        except KeyboardInterrupt:
            stop = Interrupted(
                f"{self._done.sum():,} replications are kept in .scenarios and .finished"
            )
            raise self._stopped(stop, self._first_unfinished()) from None

    def run_to(self, counts: Integers | int) -> None:
        """Add replications until each scenario has its count."""
        self._wanted = np.maximum(counts, self._done)
        due = np.flatnonzero(self._wanted > self._done)
        stage = StageJob(self._jobs, self._done, self._wanted)
        try:
            with closing(as_finished(stage, stage.tasks, self._workers, Evidence())) as outcomes:
                self._collect(outcomes)
        except ReplicationError:
            raise
        except RunError as failure:
            raise self._workers_error(failure.summary, failure.trace) from failure.__cause__
        except Exception as cause:  # a worker died, or the cluster is out of reach
            raise self._workers_error(stoppage(cause)) from cause
        for scenario in due.tolist():
            self._review(scenario)

    def _collect(self, outcomes: Iterator[Outcome]) -> None:
        """After a failure, the scenarios before it are finished, as they are without workers."""
        failures: dict[int, ReplicationError] = {}
        for task in outcomes:
            if isinstance(task.result, RunError):  # a worker could not load the models
                raise task.result
            scenario, outcome, evidence = task.result
            experiment = self._experiments[scenario]
            if evidence:
                experiment.evidence.add(evidence)
            try:
                experiment.keep(outcome)
                self._done[scenario] += 1
            except ReplicationError as error:
                failures.setdefault(scenario, error)
            if failures and self._first_unfinished() == min(failures):
                raise self._stopped(failures[min(failures)], min(failures))
            self._advance()

    def _review(self, scenario: int) -> None:
        experiment = self._experiments[scenario]
        result = experiment.result()
        try:
            doubts = experiment.review(result)
        except ReplicationError as error:
            raise self._stopped(error, scenario) from None
        self.results[self.names[scenario]] = result
        for doubt in doubts:
            self._warnings.warn(doubt, v.ModelWarning)

    def _first_unfinished(self) -> int:
        return int((self._done < self._wanted).argmax())

    def _workers_error(self, summary: str, trace: str = "") -> BaseException:
        scenario = self._first_unfinished()
        experiment = self._experiments[scenario]
        index = min(set(range(self._wanted[scenario])) - set(experiment.result().indices.tolist()))
        streams = experiment.job.streams.replication(index)
        error = experiment.error(index, RunError(streams, summary, trace))
        error.add_note("The cause may lie in a later scenario.")
        return self._stopped(error, scenario)

    def _stopped(self, stop: Stopped, scenario: int) -> Stopped:
        """`stop`, with the scenario at hand and every other that has finished a stage."""
        stop.finished = self._experiments[scenario].result()
        is_whole = (self._done == self._wanted) & (self._done > 0)
        stop.scenarios = {
            name: self._experiments[place].result()
            for place, name in enumerate(self.names)
            if is_whole[place] or name in self.results
        }
        stop.add_note(f"This was in the scenario {self.names[scenario]!r}.")
        return stop
