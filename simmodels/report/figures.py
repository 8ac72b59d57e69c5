"""The figures of a system's nodes, pools and classes, alike whichever result they come from.

Tables, charts and the diagram all read `Figures`, and so agree on the bottleneck.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cache, cached_property
from typing import Any

import numpy as np

from simmodels.analytic.figures import TheoryResult, figure, groups_of
from simmodels.experiments import Estimate
from simmodels.systems.layout import Layout, System, dotted, layout_of, load_of
from simmodels.systems.measures import measure_named
from simmodels.systems.possibilities import can_occur
from simmodels.systems.schedule import mean_servers
from variates.report.summaries import number

LOSSES = "abandon_probability", "block_probability", "baulk_probability"
# What these measures are where nobody can wait, be lost or be blocked.
_UNTROUBLED = dict.fromkeys([*LOSSES, "mean_wait", "mean_time_blocked"], 0) | {"service_level": 1}
_DIGITS = 4
_LEAK = 1e-12  # keeps the equations solvable if a unit is never given back


class Figures:
    """The measures of each group: a node, a pool, a class, or "" for whole journeys.

    `find` gives a group's measure, or else None. `busy` is the measure that ranks the nodes.
    """

    def __init__(
        self, system: Any, find: Callable[[str, str], Any], busy: str = "utilisation"
    ) -> None:
        self.system = system
        self.layout = layout_of(system)
        self.busy = busy
        self.classes = [name for name in self.layout.flows if name]
        self._find = cache(find)

    def get(self, group: str, measure: str) -> Any:
        """An estimate or a number. It is None if it is unknown, or could be nothing else."""
        found = self._find(group, measure)
        if found is None or math.isnan(value := getattr(found, "value", found)):
            return None
        node = self.layout.nodes.get(group) if group else None
        if measure == self.busy and node and node.servers == math.inf:
            return None
        if measure == "downtime" and not (node and node.breakdowns):
            return None
        if value == _UNTROUBLED.get(measure) and not self._can_occur(group, measure):
            return None
        return found

    def value(self, group: str, measure: str) -> float:
        """The same as a number, or NaN."""
        found = self.get(group, measure)
        return math.nan if found is None else getattr(found, "value", found)

    def text(self, group: str, measure: str) -> str:
        """The same in a cell or a sentence, or nothing."""
        found = self.get(group, measure)
        if isinstance(found, Estimate) and found.half_width:
            return str(found)
        return number(self.value(group, measure), _DIGITS)

    def ranked(self, measure: str, groups: Iterable[str]) -> list[str]:
        """Those of the groups that have the measure, the worst first."""
        known = [group for group in groups if self.get(group, measure) is not None]
        return sorted(
            known, key=lambda group: self.value(group, measure), reverse=measure != "service_level"
        )

    @cached_property
    def places(self) -> list[str]:
        """The nodes and pools, the busiest first. Servers under repair count as busy."""

        def taken_up(place: str) -> float:
            busy = np.nan_to_num(self.value(place, self.busy), nan=-1)
            return busy + np.nan_to_num(self.value(place, "downtime"))

        places = filter(None, [*self.layout.nodes, *self.layout.pools])
        return sorted(places, key=taken_up, reverse=True)

    @property
    def bottleneck(self) -> str | None:
        """The busiest node or pool, if any is busy at all."""
        return next((place for place in self.places if self.value(place, self.busy) > 0), None)

    def name(self, group: str) -> str:
        """The group as a row or a line is labelled."""
        if group in self.layout.pools:
            return f"{group} (pool)"
        if group or not self.layout.is_network:
            return group or "all"
        return "whole journey" if self.layout.arrivals else "all nodes"

    def _can_occur(self, group: str, measure: str) -> bool:
        node, flow = (
            list(names).index(group) if group and group in names else None
            for names in (self.layout.nodes, self.layout.flows)
        )
        return can_occur(self.system, measure_named(measure), node, flow)


def estimated(system: System, result: Any, known: Mapping[str, Estimate] | None = None) -> Figures:
    """Those of any result that has estimates by name. The `known` ones take precedence."""
    names = set(result)

    def find(group: str, measure: str) -> Estimate | None:
        name = dotted(group, measure)
        return ((known or {}).get(name) or result[name]) if name in names else None

    return Figures(system, find)


def solved(system: System, solution: TheoryResult) -> Figures:
    """Those of theory."""
    groups = groups_of(solution)
    return Figures(system, lambda group, name: figure(groups[group], measure_named(name)))


def offered(system: System) -> Figures:
    """The loads, which take neither a run nor theory."""
    layout = layout_of(system)
    loads = dict(zip(layout.nodes, layout.loads.tolist(), strict=True))
    loads |= {pool: _pool_load(layout, pool) for pool in layout.pools}
    return Figures(system, lambda group, name: loads.get(group) if name == "load" else None, "load")


def _pool_load(layout: Layout, pool: str) -> float:
    """A lower bound: units count while their holder is served, and until it changes its class.

    The rates h at which taken units pass through the nodes solve h_j = t_j + Σ_i h_i k_i P_ij,
    for the rates t at which they are taken and the chances k that they are kept.
    """
    nodes = layout.nodes.values()
    uses = np.array([(n.uses or {}).get(pool, 0) / (n.batch[1] if n.batch else 1) for n in nodes])
    takes = np.array([(node.takes or {}).get(pool, 0) for node in nodes])
    held = 0.0
    for flow, visits in zip(layout.flows.values(), layout.visit_rates, strict=True):
        kept = np.array([pool not in (node.frees or ()) for node in nodes]) * (1 - _LEAK)
        for node, chances in flow.becomes.items():
            kept[node] *= 1 - sum(chances.values())
        carried = np.linalg.solve(np.eye(kept.size) - flow.routing.T * kept, takes * visits)
        held += (uses * visits + carried) @ flow.mean_services
    return load_of(held, mean_servers(layout.pools[pool]))
