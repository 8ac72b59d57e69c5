"""What simulating the general model gives: each measure overall, and by interval of time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.estimates import Estimate
from simmodels.model_result import ModelResult, estimate_columns
from simmodels.queues.general.pooling import Pool
from simmodels.queues.queue_simulation import Simulation
from simmodels.systems.fitted_inputs import data_error_notes
from simmodels.systems.layout import layout_of
from simmodels.systems.measures import split_name
from variates.support import checks
from variates.support.arrays import Floats


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ByInterval(ModelResult):
    """Each measure, in each interval of a run.

    ``result["service_level"]`` is a list with an `Estimate` for each interval. A journey or a visit
    counts in the interval in which it begins, wherever it ends. Where nobody came in any run, or no
    server was scheduled, the value is NaN.

    Attributes
    ----------
    edges : numpy.ndarray
        The times at which the intervals begin, and last the time at which the last one ends.
    queue : Queue or Network
        What was simulated.
    """

    edges: Floats
    queue: Any
    _pool: Pool

    _summaries = "simmodels.report.network_summaries"
    _charts = "simmodels.report.network_charts"

    def records(self) -> list[dict[str, float]]:
        """A row for each interval, as `pandas.DataFrame` takes them.

        It has "start" and "end", each measure, and the ends of its interval under names like
        "mean_wait.low" and "mean_wait.high".
        """
        spans = zip(self.edges[:-1].tolist(), self.edges[1:].tolist(), strict=True)
        rows = [{"start": start, "end": end} for start, end in spans]
        for name in self:
            for row, estimate in zip(rows, self[name], strict=True):
                row |= estimate_columns(name, estimate)
        return rows

    def to_dict(self) -> dict[str, Any]:
        """The edges and the estimates as plain values, ready for JSON."""
        estimates = {name: [estimate.to_dict() for estimate in self[name]] for name in self}
        return {"edges": self.edges.tolist(), "estimates": estimates}

    def __getitem__(self, name: str) -> list[Estimate]:
        checks.choice("a measure by interval", name, self._pool.groups.names)
        return [self._pool.estimate(name, interval) for interval in range(self.edges.size - 1)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._pool.groups.names)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NetworkSimulation(Simulation):
    """The measures of a network, or of a queue with any feature, as estimates.

    ``result.mean_wait`` is that of the whole journey, and ``result["doctor.mean_wait"]`` that of a
    visit to a node. A class has "urgent.mean_wait" and "doctor.urgent.mean_wait". Each estimate is
    a ratio of the totals of all the runs, with an interval by the jackknife, or a percentile of
    all their customers.

    Attributes
    ----------
    queue : Queue or Network
        What was simulated.
    customers : int or None
        How many customers each run measured, unless it ran `until` a time.
    until, every, within : float or None
        The options of those names.
    warm_up : int or float
        The customers, or with `until` the time, that each run discarded first.
    observations : dict of str to numpy.ndarray
        Each measure in each replication by itself, or NaN where nobody came.
    engine, percentiles, controls, indices, seed, technique, confidence, durations
        As in `Simulation`.
    """

    queue: Any
    customers: Any
    warm_up: Any
    until: float | None
    every: float | None
    _edges: Floats | None
    _pool: Pool

    _summaries = "simmodels.report.network_summaries"
    _charts = "simmodels.report.network_charts"

    @property
    def by_interval(self) -> ByInterval:
        """The measures in each interval of the run, if it was given `every`."""
        if self._edges is None:
            raise v.InputError("for measures by interval, simulate with until= and every=")
        return ByInterval(edges=self._edges, queue=self.queue, _pool=self._pool)

    @property
    def run_length(self) -> float:
        """The mean arrivals from outside in each run, or in each batch of a single run."""
        return float(np.mean(self._pool.column("customers") + self._pool.column("turned_away")))

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the estimates should know."""
        notes = []
        if any(isinstance(arrival, v.Trace) for arrival in layout_of(self.queue).arrivals):
            notes.append(
                "Every run replays the same recorded arrivals, so the intervals do not allow for "
                "chance in those. Other days may give quite other waits."
            )
        empty = [split_name(name)[0] for name, e in self.estimates.items() if math.isnan(e.value)]
        if groups := [repr(group) for group in dict.fromkeys(empty) if group]:
            notes.append(f"Nobody came to, or nobody served, {', '.join(groups)} in any run.")
        return *notes, *data_error_notes(self.queue)

    def to_dict(self) -> dict[str, Any]:
        """The settings, notes, estimates and records as plain values, ready for JSON."""
        document = super().to_dict()
        document["records"] = [
            {name: None if math.isnan(value) else value for name, value in record.items()}
            for record in document["records"]
        ]
        by_interval = None if self.every is None else self.by_interval.to_dict()
        options = {"until": self.until, "every": self.every}
        return options | document | {"by_interval": by_interval}

    @cached_property
    def _whole_runs(self) -> Pool:
        return self._pool.whole_runs()

    def _estimate(self, name: str) -> Estimate:
        return self._whole_runs.estimate(name)
