"""The groups of visits that are measured, and the table of totals that a run gives of them.

A table's last two axes are the group and the column. Everything in it can be added up, over the
stretches of a run and over runs.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simmodels.simulation.networks.run_record import RunRecord
from simmodels.systems.layout import SystemLayout, dotted
from simmodels.systems.measures import (
    BLOCKING,
    LOSSES,
    ROUTES,
    WITHIN,
    Measure,
    Totals,
    measures_of_run,
)
from variates.support.arrays import Floats

# The columns, by their names in `Totals`.
COUNTS = "customers", "turned_away", "abandoned", "served_in_time", "delays", "visits"
TIMES = "waited", "work", "time_blocked"
AREAS = "queue_area", "busy_area", "blocked_area"
TALLIED = *COUNTS, *TIMES, *AREAS, "squared_waits"
COLUMNS = *TALLIED, "elapsed", "server_time"


class Group(NamedTuple):
    """The visits to a node or else whole journeys, of a class or else of all, by position."""

    name: str
    node: int | None
    flow: int | None


class Groups:
    """What is measured of a layout, and the arithmetic from a table of totals to the measures."""

    def __init__(
        self, layout: SystemLayout, percentiles: tuple[float, ...], has_within: bool
    ) -> None:
        self.percentiles = percentiles
        self.members = _groups_of(layout)
        traits = {LOSSES: True, WITHIN: has_within, ROUTES: layout.is_network}
        traits[BLOCKING] = layout.can_block
        self._traits = frozenset(trait for trait, holds in traits.items() if holds)

    def __getstate__(self) -> dict[str, Any]:
        """Measures hold functions that do not pickle, so they are looked up again."""
        return {name: value for name, value in vars(self).items() if name != "names"}

    @property
    def measures(self) -> tuple[Measure, ...]:
        """Those of every group."""
        return measures_of_run(self.percentiles, traits=self._traits)

    @cached_property
    def names(self) -> dict[str, tuple[int, Measure]]:
        """The position of the group, and the measure, behind each name in a result."""
        return {
            dotted(group.name, measure.name): (position, measure)
            for position, group in enumerate(self.members)
            for measure in self.measures
            if group.node is None or not measure.is_of_journeys
        }

    def evaluate(self, table: Floats) -> dict[str, Floats]:
        """Each measure but the percentiles, over the table's other axes; NaN where nobody came."""
        totals = totals_of(table)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = {m.name: m.from_totals(totals) for m in self.measures if m.percent is None}
        for values in ratios.values():
            values[np.isinf(values)] = np.nan  # overtime, while no server is scheduled
        return {
            name: ratios[measure.name][..., group]
            for name, (group, measure) in self.names.items()
            if measure.percent is None
        }

    def of_each_run(self, records: Sequence[RunRecord]) -> dict[str, Floats]:
        """Every measure, in each run by itself."""
        values = self.evaluate(np.array([record.table.sum(axis=0) for record in records]))
        for name, (group, measure) in self.names.items():
            if measure.percent is not None:
                share = measure.percent / 100
                values[name] = np.array([record.waits[group].quantile(share) for record in records])
        return {name: values[name] for name in self.names}


def totals_of(table: Floats) -> Totals:
    """A table's columns, by name."""
    sums = dict(zip(COLUMNS, np.moveaxis(table, -1, 0), strict=True))
    return Totals(**sums, wait_percentiles={})


def _groups_of(layout: SystemLayout) -> list[Group]:
    nodes: dict[str, int | None] = {"": None}
    if layout.is_network:
        nodes |= {name: position for position, name in enumerate(layout.nodes)}
    groups = []
    for node_name, node in nodes.items():
        groups.append(Group(node_name, node, None))
        for position, (name, flow) in enumerate(layout.flows.items()):
            if name and (node is None or node in flow.visited):
                groups.append(Group(dotted(node_name, name), node, position))
    return groups
