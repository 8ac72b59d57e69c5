"""The groups of visits that are measured, and the arithmetic from records to their measures.

A *table* has the totals by group and column in its last two axes. Everything in it can be added
up, over the intervals of a run and over runs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simmodels.simulation.length import Run
from simmodels.simulation.record import TALLIED, Record, rows_of
from simmodels.systems.layout import Layout, dotted
from simmodels.systems.measures import (
    BAULKING,
    BLOCKING,
    BREAKDOWNS,
    ROUTES,
    TIMES,
    WITHIN,
    Measure,
    Totals,
    measures_of_run,
)
from simmodels.systems.schedule import Schedule
from variates.support.arrays import Floats

_AREAS = slice(TALLIED.index("queue_area"), TALLIED.index("down_area"))


class Group(NamedTuple):
    """The visits to a node or else whole journeys, of a class or else of all; or a pool."""

    name: str
    row: int  # of a record
    node: int | None = None
    flow: int | None = None
    is_pool: bool = False


class Groups:
    """What is measured in a run."""

    def __init__(self, run: Run) -> None:
        layout = self._layout = run.layout
        self.percentiles = run.percentiles
        self.members = _groups_of(layout)
        self._rows = np.array([group.row for group in self.members])
        self._flows = np.array([-1 if g.flow is None else g.flow for g in self.members])
        traits = {
            WITHIN: run.within is not None,
            ROUTES: layout.is_network,
            BLOCKING: layout.can_block,
            BAULKING: layout.has("baulking"),
            BREAKDOWNS: layout.has("breakdowns"),
        }
        held = frozenset(trait for trait, holds in traits.items() if holds)
        self._options = run.percentiles, run.busy_periods, held

    def __getstate__(self) -> dict[str, Any]:
        """Measures hold functions that do not pickle, so they are looked up again."""
        return {name: value for name, value in vars(self).items() if name != "names"}

    @property
    def measures(self) -> tuple[Measure, ...]:
        """Those of any group."""
        return measures_of_run(*self._options)

    @cached_property
    def names(self) -> dict[str, tuple[int, Measure]]:
        """The position of the group, and the measure, behind each name in a result."""
        return {
            dotted(group.name, measure.name): (position, measure)
            for position, group in enumerate(self.members)
            for measure in self._measures_of(group)
        }

    def tables(self, records: Sequence[Record]) -> Floats:
        """The table of each record's intervals."""
        nodes = len(self._layout.nodes)
        sums = np.array([record.totals for record in records])
        if sums.shape[2] > 1:
            sums[:, :, -1, :, _AREAS] = sums[:, :, :nodes, :, _AREAS].sum(axis=2)
        if sums.shape[3] > 1:
            sums = np.concatenate([sums, sums.sum(axis=3, keepdims=True)], axis=3)
        edges = np.array([record.edges for record in records])
        elapsed = edges[:, 1:] - edges[:, :-1]
        on_duty = [_server_time(size, edges, elapsed) for size in self._layout.sizes]
        on_duty.append(sum(on_duty[:nodes], start=0 * elapsed))

        tables = np.empty((*elapsed.shape, self._rows.size, sums.shape[-1] + 2))
        tables[..., 0] = elapsed[..., None]
        tables[..., 1] = np.array(on_duty)[self._rows].transpose(1, 2, 0)
        tables[..., 2:] = sums[:, :, self._rows, self._flows]
        return tables

    def own_values(self, records: Sequence[Record], whole: Floats) -> Floats:
        """Each of the `names` in each record by itself, given the tables of the `whole` runs."""
        totals = totals_of(whole)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = [evaluate(m, totals) for m in self.measures if m.percent is None]
        own = np.array([record.percentiles for record in records])
        by_time = own.reshape(len(own), own.shape[1] // len(TIMES), len(TIMES), *own.shape[2:])
        percentiles = by_time[:, self._rows, :, self._flows].transpose(2, 3, 1, 0)
        found = np.concatenate([values, percentiles.reshape(-1, *percentiles.shape[2:])])
        return found[self._places[0], :, self._places[1]]

    def values(self, record: Record) -> dict[str, Any]:
        """The same for one record, in a third of the time. None stands where nobody came."""
        totals = [Totals(*row) for row in self.tables([record])[0].sum(axis=0).tolist()]
        percentiles = record.percentiles.tolist()
        values = {}
        for name, (position, measure) in self.names.items():
            if measure.time is None:
                value = _evaluate_one(measure, totals[position])
            else:
                _, row, _, flow, _ = self.members[position]
                by_class = percentiles[len(TIMES) * row + TIMES.index(measure.time)]
                by_percent = by_class[-1 if flow is None else flow]
                value = by_percent[self.percentiles.index(measure.percent)]
            values[name] = None if math.isnan(value) else value
        return values

    @cached_property
    def _places(self) -> np.ndarray:
        """For each of the `names`, where `own_values` finds its measure, and its group."""
        ordered = sorted(self.measures, key=lambda measure: measure.percent is not None)
        places = {measure.name: place for place, measure in enumerate(ordered)}
        return np.transpose([(places[m.name], group) for group, m in self.names.values()])

    def _measures_of(self, group: Group) -> list[Measure]:
        """All but those that can have no value for it."""
        if group.is_pool:
            return [measure for measure in self.measures if measure.name == "utilisation"]
        layout = self._layout
        nodes = list(layout.nodes.values())
        nodes = nodes if group.node is None else [nodes[group.node]]
        is_journey = group.node is None and layout.is_network
        left_out = set() if is_journey else {"mean_visits"}
        if all(node.servers == math.inf for node in nodes):
            left_out.add("utilisation")
        if is_journey or group.flow is not None or not nodes[0].breakdowns:
            left_out.add("downtime")
        if is_journey:
            flows = slice(None) if group.flow is None else group.flow
            if not (layout.traffic.visited & ~layout.traffic.is_closed)[flows].any():
                left_out |= {m.name for m in self.measures if m.is_of_customers or m.is_secondary}
        return [measure for measure in self.measures if measure.name not in left_out]


def totals_of(table: Floats) -> Totals:
    """A table's columns, by name."""
    return Totals(*table.transpose(-1, *range(table.ndim - 1)))


def evaluate(measure: Measure, totals: Totals) -> Floats:
    """A measure other than a percentile. It is NaN where nobody came, or nobody was on duty."""
    assert measure.numerator
    values = measure.numerator(totals)
    if measure.denominator is None:
        return values
    denominators = measure.denominator(totals)
    return np.where(denominators > 0, values / denominators, math.nan)


def _evaluate_one(measure: Measure, totals: Totals) -> float:
    assert measure.numerator
    try:
        value = float(measure.numerator(totals))
        return value / measure.denominator(totals) if measure.denominator else value
    except ArithmeticError:
        return math.nan


def _server_time(size: float | Schedule, edges: Floats, elapsed: Floats) -> Floats:
    if isinstance(size, Schedule):
        return size.server_time(edges[:, :-1], edges[:, 1:])
    return (0 if size == math.inf else size) * elapsed


def _groups_of(layout: Layout) -> list[Group]:
    journeys = rows_of(layout) - 1
    places: list[tuple[str, int | None]] = [("", None)]
    if layout.is_network:
        places += [(name, node) for node, name in enumerate(layout.nodes)]
    groups = []
    for place, node in places:
        row = journeys if node is None else node
        groups.append(Group(place, row, node))
        for flow, name in enumerate(layout.flows):
            if name and (node is None or layout.traffic.visited[flow, node]):
                groups.append(Group(dotted(place, name), row, node, flow))
    pools = enumerate(layout.pools, len(layout.nodes))
    return groups + [Group(name, row, is_pool=True) for row, name in pools]
