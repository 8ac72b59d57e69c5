"""Reviewing a result for rare outcomes: making its probes, once, and giving them to the result."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.branches import PROBING_BRANCH
from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.experiment import Experiment
from simmodels.experiments.loop import Interrupted, results_of_blocks
from simmodels.experiments.point_sets import PointSet
from simmodels.experiments.rare_outcomes.drawn_inputs import is_evened_out, probed_inputs
from simmodels.experiments.rare_outcomes.probes import Inputs, Probes, Totals, Uniforms, probe
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.result_assembly import assemble
from simmodels.experiments.result_checks import MeasureLengths
from simmodels.experiments.runs import Measures, Model, RunError, as_measures
from simmodels.experiments.techniques import Technique
from variates.support.notices import warn
from variates.support.stream_watch import StreamWatch

# A model's runs may be slow, so it gets about as many probes as it had runs, within these limits.
_LEAST_PROBES = 16
_MOST_PROBES = 64
_INPUTS_PER_LOT = 4  # that share so many


class Review(ABC):
    """Calling it gives a result the intervals that allow for rare outcomes."""

    def __init__(self, streams: v.Streams, workers: Workers) -> None:
        self._streams = streams.replication(PROBING_BRANCH).shared()
        self._workers = workers
        self._probes: Probes | None = None

    def __call__(self, result: Replications) -> Replications:
        if self._probes is None:
            try:
                self._probes = self._probed(result)
            except KeyboardInterrupt:
                stop = Interrupted(f"{result.count:,} replications are kept in .finished")
                stop.finished = result
                raise stop from None
        return replace(result, _probes=self._probes)

    @abstractmethod
    def _probed(self, result: Replications) -> Probes:
        """The probes that this result calls for."""

    def _probe(
        self, make: Callable[[Uniforms], Totals], inputs: Inputs, count: int, technique: Technique
    ) -> Probes:
        """A model that fails far in the tails is probed at the atoms alone."""
        flips = technique.name != Technique.name  # plain runs are too noisy to feel a small jump
        tame = {name: x._replace(cells=x.cells._replace(tails=())) for name, x in inputs.items()}
        for chosen in (inputs, tame):
            try:
                return probe(make, chosen, count, self._streams["cells"], flips=flips)
            except RunError as failure:
                summary = failure.summary
        warn(
            f"a further run on rare values of the inputs failed ({summary}), so the intervals "
            "leave out what the runs did not draw; mend the model for such values",
            v.ModelWarning,
        )
        return Probes()

    def _results(self, work: Callable[..., Any], uniforms: Uniforms, block: int) -> list[Any]:
        """What `work(uniforms, places)` gives for each block of so many probes."""
        places = range(len(next(iter(uniforms.values()))))
        blocks = [places[start : start + block] for start in places[::block]]
        with np.errstate(all="ignore"):
            job = partial(work, uniforms)
            return results_of_blocks("Probes", job, blocks, self._streams, self._workers)


class ModelReview(Review):
    """For a function of streams. It is probed only if it was seen to draw something rare."""

    def __init__(self, experiment: Experiment, workers: Workers) -> None:
        super().__init__(experiment.job.streams, workers)
        self._experiment = experiment

    def __call__(self, result: Replications) -> Replications:
        if result._knows_its_limits or not self._experiment.is_random:
            return result
        return super().__call__(result)

    def _probed(self, result: Replications) -> Probes:
        job = self._experiment.job
        runs = result.count * job.technique.runs
        drawn = probed_inputs(self._experiment.draws, result.count, runs)
        if lost := [x.name for x in drawn if drawn[x].is_tilted and not x.is_reachable]:
            warn(
                f"the stream {lost[0]!r} has rare values that {runs:,} runs may not have drawn, "
                "and the intervals cannot allow for those under streams.replication(); make more "
                "replications, or draw it from the model's own streams",
                v.PrecisionWarning,
            )
        inputs = {x.name: probed for x, probed in drawn.items() if x.is_reachable}
        if is_constant(result):
            inputs = {name: probed._replace(is_tilted=True) for name, probed in inputs.items()}
        has_sets = isinstance(job.technique, PointSet)
        inputs = {n: x for n, x in inputs.items() if x.is_tilted or (has_sets and is_evened_out(x))}
        lots = math.ceil(len(inputs) / _INPUTS_PER_LOT)
        if not lots:
            return Probes()
        count = lots * min(max(runs, _LEAST_PROBES), _MOST_PROBES)
        return self._probe(partial(self._totals, inputs), inputs, count, job.technique)

    def _totals(self, inputs: Inputs, uniforms: Uniforms) -> Totals:
        work = partial(_run_once, self._experiment.job.model, self._streams, inputs)
        rows = self._results(work, uniforms, 1)
        if clash := next(filter(None, map(MeasureLengths().clash, rows)), ""):
            raise RunError(self._streams, clash)
        ones = np.ones(len(rows))
        table = assemble(
            rows,
            controls=[],
            single_runs=[],
            indices=np.arange(len(rows)),
            seed=self._streams.seed,
            technique=Technique.name,
            confidence=0.95,
            durations=ones,
        )
        plain = {name: (values, ones) for name, values in table.observations.items()}
        return {name: np.array(totals) for name, totals in (plain | table._totals).items()}


def is_constant(result: Replications) -> bool:
    """Whether each measure was the same in all the runs, of which at least two gave it."""
    are_alike = all(low == high for low, high in map(result._ends, result))
    return are_alike and all(math.isfinite(each.half_width) for each in result.estimates.values())


def warn_if_constant(result: Replications, runs: str, cause: str) -> None:
    """The last check on a result. `runs` counts them in words."""
    if is_constant(result):
        warn(
            f"all {runs} gave the same result, so the intervals are no more than a guess; "
            f"{cause}, or looks for something too rare to be seen",
            v.PrecisionWarning,
        )


def _run_once(
    model: Model, family: v.Streams, inputs: Inputs, uniforms: Uniforms, rows: range
) -> Measures:
    """One probe, in which a draw of each input, chosen at random, takes the given uniform."""
    streams = family.replication(rows.start)
    places = streams["places of the probed draws"].uniforms(len(uniforms))
    leading = {}
    for (name, u), place in zip(uniforms.items(), places, strict=True):
        before = streams[name].uniforms(int(place * inputs[name].draws))
        leading[name] = np.append(before, u[rows.start])
    # Under a watch of its own, so that an experiment around this one does not count its draws.
    return dict(
        StreamWatch().run(lambda own: as_measures(model(own)), streams.starting_with(leading))
    )
