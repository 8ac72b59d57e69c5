"""The technique "martingale": a run with a trace, from which its controls follow."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import variates as v
from simmodels.experiments.branches import TRIAL_BRANCH
from simmodels.experiments.martingales.weights import Weights
from simmodels.experiments.runs import Measures, Model, run
from simmodels.experiments.techniques import Observation, Technique
from variates.support.run_trace import Controls, RunTrace, current_trace


@dataclass(frozen=True)
class Martingale(Technique):
    """Corrects each run for the luck of its draws, each weighed by the state in which it was made.

    A model that `weighs_its_draws` is one run of a queue or a network, and needs no `weights`. For
    any other, a trial run chooses them, and tells whether it `has_state` and how many `draws`.
    """

    weights: Weights | None = field(default=None, repr=False)
    has_state: bool = field(default=True, repr=False)
    draws: int | None = field(default=None, repr=False)

    name = "martingale"

    def fitted_to(self, model: Model, streams: v.Streams) -> Martingale:
        if getattr(model, "weighs_its_draws", False):
            return Martingale()
        _, trace = _traced(model, streams.replication(TRIAL_BRANCH), None)
        draws = None if trace.systems else sum(trace.positions())
        return Martingale(Weights.for_runs_like(trace), bool(trace.moments or trace.systems), draws)

    def observe(self, model: Model, streams: v.Streams) -> Observation:
        measures, trace = _traced(model, streams, self.weights.levels if self.weights else ())
        if self.weights is None:
            ((_, own),) = trace.systems
            return Observation(measures, {"system": own})
        # Of the systems that a function runs, only the totals can be set beside its results.
        controls = self.weights.controls(trace)
        places: dict[int, int] = {}
        for system, (values, ranks, _) in trace.systems:
            key = places.setdefault(id(system), len(places)), ranks.size
            before = controls[key].values if key in controls else 0.0
            controls[key] = Controls(before + values.sum(axis=0, keepdims=True), ranks)
        return Observation(measures, controls)


def _traced(model: Model, streams: v.Streams, levels: Any) -> tuple[Measures, RunTrace]:
    recording = streams.recording()
    trace = RunTrace(recording, levels)
    token = current_trace.set(trace)
    try:
        return run(model, recording), trace
    finally:
        current_trace.reset(token)
