"""From the records of a system's runs to its estimates.

Each is a ratio of the totals of all the runs, with an interval by the jackknife. The mean of each
day's share would give a quiet day the weight of a busy one. A percentile is that of all the runs'
customers together.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy

import variates as v
from simmodels.experiments.estimates import Estimate, SkewedEstimate
from simmodels.experiments.gains import martingales_of
from simmodels.experiments.martingales.regression import Martingales
from simmodels.experiments.ratio_estimates import estimate_by_jackknife
from simmodels.experiments.replication_results import Replications
from simmodels.queues.model import SystemModel
from simmodels.queues.tail_estimates import estimate_percentile, skewed_variance
from simmodels.simulation.groups import evaluate, totals_of
from simmodels.simulation.record import COLUMNS, Record
from simmodels.simulation.settling import RELAXATIONS, settling, simplest
from simmodels.systems.measures import WAIT_VARIANCE, Measure
from simmodels.systems.possibilities import can_occur, is_random
from simmodels.systems.station import Station
from variates.support.arrays import Floats

_ROUNDING = 1e-13
_LONGEST_SPELL = 100  # customers whom one rare spell of congestion is taken to affect, at most


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PooledRuns(Replications):
    """The replications of a system, whose totals keep each interval within what is possible."""

    _run_totals: RunTotals | None = None

    _knows_its_limits = True

    @cached_property
    def _whole_runs(self) -> RunTotals:
        return self._require_totals().whole_runs()

    def _require_totals(self) -> RunTotals:
        if self._run_totals is None:
            raise v.InputError("this result holds no records of runs; get one from simulate()")
        return self._run_totals

    def _luck(self, name: str) -> Floats | float:
        return self._whole_runs.luck(name) if self._run_totals else 0.0

    def _estimate(self, name: str) -> Estimate:
        found = super()._estimate(name)
        return self._whole_runs.possible(name, found) if self._run_totals else found


def averages_runs(model: SystemModel, runs: Replications) -> bool:
    """Whether a ratio is the mean of the runs' own. Martingales would lay that mean's bias bare."""
    return model._engine.averages_runs and martingales_of(runs) is None


def pool(model: SystemModel, runs: Replications, records: Sequence[Sequence[Record]]) -> PooledRuns:
    """The replications of a model, with each measure from the records of their runs."""
    groups = model._groups
    every_run = [record for own in records for record in own]
    tables = groups.tables(every_run)
    shape = len(records), len(records[0])
    singles = groups.own_values(every_run, tables.sum(axis=1)).reshape(-1, *shape)
    tables = tables.reshape(*shape, *tables.shape[1:]).mean(axis=1)
    whole = totals_of(tables.sum(axis=1))
    # Unless it is a ratio of totals, a measure is the mean of the runs that have it.
    is_present = ~np.isnan(singles)
    numerators = np.where(is_present, singles, 0).mean(axis=2)
    denominators = is_present.mean(axis=2)
    for place, (group, measure) in enumerate(groups.names.values()):
        if measure.numerator and measure.denominator and not averages_runs(model, runs):
            numerators[place] = measure.numerator(whole)[:, group]
            denominators[place] = measure.denominator(whole)[:, group]
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.where(denominators > 0, numerators / denominators, math.nan)
    names = list(groups.names)
    weighted = np.flatnonzero((denominators != 1).any(axis=1)).tolist()
    times = [[record.times for record in own] for own in records]
    pooled: dict[str, Any] = {
        "observations": dict(zip(names, values, strict=True)),
        "_totals": {names[place]: (numerators[place], denominators[place]) for place in weighted},
        "_runs": dict(zip(names, singles, strict=True)) if shape[1] > 1 else {},
        "_run_totals": RunTotals(
            model, tables, runs.confidence, runs.controls.values(), times, martingales_of(runs)
        ),
    }
    return PooledRuns(**{field.name: getattr(runs, field.name) for field in fields(runs)} | pooled)


def values_of(model: SystemModel, records: Sequence[Record]) -> dict[str, float | None]:
    """The measures of several runs' customers together, with None where nobody came."""
    groups = model._groups
    totals = totals_of(groups.tables(records).sum(axis=(0, 1)))
    times = [[record.times for record in records]]
    with np.errstate(divide="ignore", invalid="ignore"):
        means = {m.name: evaluate(m, totals).tolist() for m in groups.measures if m.numerator}
    values = {}
    for name, (position, measure) in groups.names.items():
        if measure.percent is None:
            value = means[measure.name][position]
        else:
            _, row, _, flow, _ = groups.members[position]
            pooled = times[0][0].pooled(times, measure.time, row, flow, None)
            value = pooled.quantile(measure.percent / 100)
        values[name] = None if math.isnan(value) else value
    return values


class RunTotals:
    """The tables of independent replications, by replication, interval, group and column.

    For percentiles, it also needs the histograms of the `times` of each replication's runs.
    """

    def __init__(
        self,
        model: SystemModel,
        tables: Floats,
        confidence: float,
        controls: Iterable[Floats] = (),
        times: Sequence[Sequence[Any]] = (),
        martingales: Martingales | None = None,
    ) -> None:
        self.model = model
        self.tables = tables
        self._confidence = confidence
        self._controls = list(controls)
        self._times = times
        self._martingales = martingales
        self._latest: tuple[Any, Any] = None, None  # a pooled histogram serves several percentiles

    def whole_runs(self) -> RunTotals:
        """The same runs, each as a single interval."""
        tables = self.tables.sum(axis=1, keepdims=True)
        given = self._confidence, self._controls, self._times, self._martingales
        return RunTotals(self.model, tables, *given)

    def column(self, name: str, group: int = 0) -> Floats:
        """One of the totals, in each replication. The first group is of all journeys."""
        return self.tables[:, :, group, COLUMNS.index(name)].sum(axis=1)

    def estimate(self, name: str, interval: int = 0) -> Estimate:
        """By the spread between runs alone. It is NaN if nobody came, and unbounded from one."""
        group, measure = self.model._groups.names[name]
        if measure.percent is not None:
            return self._percentile(group, measure, interval)
        own = self.tables[:, interval, group]
        whole = own.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = evaluate(measure, totals_of(np.vstack([whole, whole - own])))
        corrections = self._controls, self.luck(name, interval)
        estimate = estimate_by_jackknife(values[0], values[1:], self._confidence, *corrections)
        if estimate.standard_error < _ROUNDING * estimate.value:  # as in a closed network's total
            return replace(estimate, standard_error=0.0)
        if measure.name == WAIT_VARIANCE:
            return skewed_variance(estimate, shortfall=self._shortfall)
        return estimate

    def luck(self, name: str, interval: int = 0) -> Floats | float:
        """What martingale controls explain of each replication, if the measure is a ratio."""
        group, measure = self.model._groups.names[name]
        if not (self._martingales and measure.numerator and measure.denominator):
            return 0.0
        is_batched = self._martingales.batches > 1 and self.tables.shape[1] == 1
        totals = totals_of(
            (self._batches if is_batched else self.tables[:, [interval]])[:, :, group]
        )
        above, below = measure.numerator(totals), measure.denominator(totals)
        if not (total := below.sum()):
            return 0.0
        return self._martingales.luck((above - above.sum() / total * below) * len(above) / total)

    def possible(self, name: str, estimate: Estimate, interval: int = 0) -> Estimate:
        """The estimate, with another interval if Student's has an impossible end, or no width.

        That happens where the runs met few of the events, or none. The interval is then a gamma
        distribution's, whose upper end allows for one more spell of them (Fay and Feuer, 1997).
        """
        position, measure = self.model._groups.names[name]
        group = self.model._groups.members[position]
        is_flipped = measure.is_share and estimate.value > 0.5
        value = max(1 - estimate.value if is_flipped else estimate.value, 0.0)
        error = estimate.standard_error
        if not estimate.degrees_of_freedom or measure.percent is not None:
            return estimate
        if error:
            if isinstance(estimate, SkewedEstimate) or estimate.half_width <= value:
                return estimate
        elif value or not (self._is_random and can_occur(self.model.queue, measure, *group[2:4])):
            return estimate
        totals = totals_of(self.tables[:, interval, position].sum(axis=0))
        count = (measure.denominator or (lambda totals: totals.customers))(totals)
        power = 2 if measure.name == WAIT_VARIANCE else not measure.is_share
        one_more = self._spell * (self._spell * self.model._run.layout.longest_service) ** power
        one_more = max(error**2 / max(value, error), 0) if error else one_more / count
        most = 1.0 if measure.is_share else math.inf
        limits = partial(_gamma_limits, value, error, one_more, most, is_flipped)
        fields = {name: getattr(estimate, name) for name in Estimate.__dataclass_fields__}
        return SkewedEstimate(**fields, limits=limits)

    def _percentile(self, position: int, measure: Measure, interval: int) -> Estimate:
        assert measure.percent
        group = self.model._groups.members[position]
        key = measure.time, group.row, group.flow, interval if self.tables.shape[1] > 1 else None
        known, times = self._latest
        if known != key:
            times = self._times[0][0].pooled(self._times, *key)
            self._latest = key, times
        share = measure.percent / 100
        return estimate_percentile(
            times, share, self._confidence, self._controls, is_random=self._is_random
        )

    @cached_property
    def _batches(self) -> Floats:
        """The tables of the batches that martingale controls cut each run into."""
        assert self._martingales
        return self.model._groups.tables(self._martingales.totals)

    @cached_property
    def _is_random(self) -> bool:
        return is_random(self.model._run.layout)

    @cached_property
    def _spell(self) -> float:
        """Roughly how many customers meet one spell of congestion: about 2 / (1 - ρ)."""
        if self.model._run.layout.is_steady:
            customers = settling(self.model.queue) / RELAXATIONS
        else:
            customers = self.column("outcomes").mean()
        return min(math.sqrt(1 + customers), _LONGEST_SPELL)

    @cached_property
    def _shortfall(self) -> float:
        """The service time's true third moment over that of the runs, where it drives the variance.

        It does so if the other servers cannot carry the load while one is held up. A long tail puts
        much of it in services too rare to be drawn, of which no spread between the runs can tell.
        """
        queue = simplest(self.model.queue)
        if not (isinstance(queue, Station) and queue.is_plain and self.model.until is None):
            return 1.0
        cubes = self.column("cubed_work").sum()
        if queue.load * queue.servers < queue.servers - 1 or not 0 < cubes < math.inf:
            return 1.0
        return queue.service.moment(3) * self.column("stays").sum() / cubes


def _gamma_limits(
    value: float, error: float, one_more: float, most: float, is_flipped: bool, confidence: float
) -> tuple[float, float]:
    def quantile(mean: float, variance: float, level: float) -> float:
        if not (mean and variance):
            return 0.0
        return float(scipy.special.gammaincinv(mean**2 / variance, level)) * variance / mean

    tail = (1 - confidence) / 2
    low = quantile(value, error**2, tail)
    high = min(quantile(value + one_more, error**2 + one_more**2, 1 - tail), most)
    return (1 - high, 1 - low) if is_flipped else (low, high)


def system_behind(runs: object) -> Any:
    """The queue or network of which these are the replications, if any."""
    totals = runs._run_totals if isinstance(runs, PooledRuns) else None
    return totals.model.queue if totals else None
