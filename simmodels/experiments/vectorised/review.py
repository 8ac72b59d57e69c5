"""The probes of a vectorised function. Its runs are cheap, so every input is probed."""

from __future__ import annotations

from functools import partial

import numpy as np

from simmodels.experiments.execution.workers import Workers
from simmodels.experiments.rare_outcomes.probes import Probed, Probes, Totals, Uniforms, cells_of
from simmodels.experiments.rare_outcomes.reviews import Review
from simmodels.experiments.replication_results import Replications
from simmodels.experiments.vectorised.calls import RunTable, call
from simmodels.experiments.vectorised.model import ArrayModel

# As many probes as runs, within these limits.
_LEAST_PROBES = 256
_MOST_PROBES = 2048
_LEAST_FOR_EACH = 16  # input, where they are many


class ArrayReview(Review):
    """For the result of an `ArrayModel`."""

    def __init__(self, model: ArrayModel, workers: Workers) -> None:
        super().__init__(model.streams, workers)
        self._model = model

    def _probed(self, result: Replications) -> Probes:
        model = self._model
        inputs = {n: Probed(cells_of(d)) for n, d in sorted(model.inputs.distributions.items())}
        runs = result.count * model.technique.runs
        count = max(min(runs, _MOST_PROBES), _LEAST_PROBES, _LEAST_FOR_EACH * len(inputs))
        return self._probe(partial(self._totals, list(result)), inputs, count, model.technique)

    def _totals(self, measures: list[str], uniforms: Uniforms) -> Totals:
        work = partial(_run_block, self._model, measures)
        tables = self._results(work, uniforms, self._model.runs_per_call(len(measures)))
        columns = RunTable.joined(tables).columns
        return {name: np.array([x.numerators, x.weights()]) for name, x in columns.items()}


def _run_block(model: ArrayModel, measures: list[str], uniforms: Uniforms, rows: range) -> RunTable:
    own = {name: u[rows.start : rows.stop] for name, u in uniforms.items()}
    table = call(model.function, model.inputs.values(own))
    table.require_measures(measures)
    return table
