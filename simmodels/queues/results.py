"""What simulating a system gives: each measure overall, and by interval of time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import variates as v
from simmodels.experiments.estimates import Estimate, within
from simmodels.experiments.ratio_estimates import estimate_ratio
from simmodels.model_result import ModelResult, estimate_columns
from simmodels.queues import doubts
from simmodels.queues.estimates import PooledRuns, RunTotals, averages_runs
from simmodels.systems.layout import layout_of
from simmodels.systems.measures import percentile_measure
from variates.support import checks
from variates.support.arrays import Floats
from variates.support.notices import progress
from variates.support.plain_values import plain

BATCH_MEANS = "batch means"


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
    _run_totals: RunTotals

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
        totals = self._run_totals
        checks.choice("a measure by interval", name, totals.model._groups.names)
        intervals = range(self.edges.size - 1)
        return [totals.possible(name, totals.estimate(name, i), i) for i in intervals]

    def __iter__(self) -> Iterator[str]:
        return iter(self._run_totals.model._groups.names)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Simulation(PooledRuns):
    """The measures of a queue or a network as estimates, under the names that `solve` gives them.

    ``result["mean_wait"]`` or ``result.mean_wait`` is an `Estimate`. In a network it is that of the
    whole journey, and ``result["doctor.mean_wait"]`` that of a visit to a node. A class has
    "urgent.mean_wait" and "doctor.urgent.mean_wait".

    The variance and the percentiles are those of all the runs' customers together, and their
    intervals reach further up than down. `quantile`, `probability` and `pseudo_values` are about
    the runs' own values.

    Attributes
    ----------
    queue : Queue or Network
        What was simulated.
    customers : int or None
        How many customers each run measured, unless it ran `until` a time.
    warm_up : int or float
        The customers, or with `until` the time, that each run discarded first.
    engine, percentiles, within, until, every, unfinished
        The options of those names.
    observations, controls, indices, seed, technique, confidence, durations
        As in `Replications`. For a single run, each observation is a batch. It is NaN where nobody
        came.
    """

    queue: Any
    customers: Any
    warm_up: Any
    engine: str
    percentiles: tuple[float, ...]
    within: float | None = None
    until: float | None = None
    every: float | None = None
    unfinished: str = "follow"
    _streams: v.Streams | None = None
    _known: dict[str, Estimate] = field(default_factory=dict, init=False)

    @property
    def is_batched(self) -> bool:
        """Whether the observations are the batches of a single run."""
        return self.technique == BATCH_MEANS

    @property
    def run_length(self) -> float:
        """The mean customers in each run, or in each batch of a single run."""
        if self.customers is not None:
            return self.customers / (self.count if self.is_batched else 1)
        totals = self._require_totals()
        groups = totals.model._groups.members
        nodes = [i for i, g in enumerate(groups) if g.node is not None and g.flow is None]
        counted = [0] if layout_of(self.queue).arrivals else nodes or [0]
        return float(sum(totals.column("outcomes", group).mean() for group in counted))

    @property
    def notes(self) -> tuple[str, ...]:
        """Doubts that leave the means sound, and so draw no warning."""
        return tuple(doubts.notes_on(self))

    @property
    def by_interval(self) -> ByInterval:
        """The measures in each interval of the run, if it was given `every`."""
        if self.every is None:
            raise v.InputError("for measures by interval, simulate with until= and every=")
        totals = self._require_totals()
        assert totals.model._run.edges is not None
        return ByInterval(edges=totals.model._run.edges, queue=self.queue, _run_totals=totals)

    def wait_percentile(self, percent: float) -> Estimate:
        """The estimate of a percentile of the wait.

        Parameters
        ----------
        percent : float
            One of `percentiles`, such as 95.

        Returns
        -------
        Estimate
            The wait that this many in 100 customers do not exceed.

        Raises
        ------
        InputError
            If that percentile was not measured.
        """
        if (percent := checks.real("percent", percent)) not in self.percentiles:
            raise v.InputError(
                f"percentile {percent:g} was not measured; it runs from 1 to below 100, "
                "and is asked for as in simulate(percentiles=[80, 99.9])"
            )
        return self[percentile_measure(percent).name]

    @progress("Simulating")
    def occupancy(self, of: str | None = None) -> list[Estimate]:
        """The share of the time with 0, 1, 2, ... customers present, waiting or not.

        No run keeps this, so each replication is made once more, in compiled code and without any
        technique.

        Parameters
        ----------
        of : str, optional
            A node or a class, such as "ward", "urgent" or "ward.urgent". By default, everybody.

        Returns
        -------
        list of Estimate
            One for each number, up to the greatest that any run met. A single run has no spread,
            and so its intervals have no ends.

        Raises
        ------
        InputError
            If there is no such node or class.

        Examples
        --------
        >>> import simmodels as sm
        >>> shares = sm.Queue(arrival=4, service=3).simulate(until=404, warm_up=4).occupancy()
        >>> [round(share.value, 6) for share in shares]
        [0.25, 0.75]
        """
        from simmodels.simulation.network.log import occupancy

        model = self._require_totals().model
        groups = {group.name: group for group in model._groups.members if not group.is_pool}
        group = groups[checks.choice("a node or class", of or "", groups)]
        assert self._streams
        runner = model._detailed_runner("fast")
        indices = [0] if self.is_batched else self.indices.tolist()
        runs = [occupancy(runner, self._streams.replication(i), *group[2:4]) for i in indices]
        times = np.array([np.pad(run, (0, max(map(len, runs)) - run.size)) for run in runs])
        shares = (estimate_ratio(own, times.sum(axis=1), self.confidence) for own in times.T)
        return [within(share, 0, 1) if share.degrees_of_freedom else share for share in shares]

    def to_dict(self) -> dict[str, Any]:
        """The settings, notes, estimates and records as plain values, ready for JSON."""
        names = "engine", "customers", "warm_up", "within", "until", "every", "unfinished"
        options = {name: getattr(self, name) for name in names}
        by_interval = None if self.every is None else self.by_interval.to_dict()
        document = options | {"notes": list(self.notes)} | super().to_dict()
        return document | {"records": plain(document["records"]), "by_interval": by_interval}

    def __getitem__(self, name: str) -> Any:
        return self._estimate(checks.choice("a measure", name, self.observations))

    def _estimate(self, name: str) -> Estimate:
        """Each is worked out when it is first asked for."""
        if self._run_totals is None:
            return super()._estimate(name)
        if name not in self._known:
            totals = self._whole_runs
            _, measure = totals.model._groups.names[name]
            if measure.denominator and averages_runs(totals.model, self):
                self._known[name] = super()._estimate(name)
            else:
                self._known[name] = totals.possible(name, totals.estimate(name))
        return self._known[name]

    def _estimate_at(self, name: str, confidence: float) -> Estimate:
        estimate = self[name].at(confidence)
        return self._whole_runs.possible(name, estimate) if self._run_totals else estimate


NetworkSimulation = Simulation  # a released name
