"""Which levels and inputs of a system are followed, and in which rows of the slots."""

from __future__ import annotations

import itertools
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

import variates as v
from simmodels.simulation.length import Run
from simmodels.simulation.martingales import kernels
from simmodels.simulation.martingales.kernels import CAPPED, ONE, SQUARE, UNUSED, VARIANCE
from simmodels.simulation.martingales.products import Factor, products_of
from simmodels.simulation.martingales.timing import Timing
from simmodels.simulation.network.arrivals import Source, sources_of
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.simulation.network.draws import FIRST_VISIT, FOR_CLASS, NO_TIME, Draws, thresholds
from simmodels.systems.schedule import mean_servers
from simmodels.systems.station import is_exponential

_MOST_NODES = 12
_MAIN_NODES = 3  # whose levels weigh the draws of all the others too
_MOST_CLASSES = 3  # that are told apart
_MOST_INPUTS = 32
# Among several servers, service that lies further ahead than so many means counts for less.
_SOON = 2.5
SHORT_PATIENCE = 0.2  # the quantile at which it is capped, since few wait for longer
_GRAIN = 2**-10  # of the work of one who waits, so that its sums are exact
_NO_TIME = UNUSED, NO_TIME, 0.0, 0.0, 0.0, 0.0


class Arrival(NamedTuple):
    """A source with its place among the times. It is only counted if it has no row `due`."""

    source: Source
    time: int
    due: int
    stop: int  # the slot from which it is left out


class Design:
    """The rows of the slots, and the tables that lead the kernels to them.

    Attributes
    ----------
    nodes : list of int
        Those that are followed, the busiest first. Each has a row of those `waiting`, those
        `busy`, when those are `due`, the `work` that is left, its `root`, and `crowd` = busy².
    remainders : list of (int, int)
        Further rows in pairs: a count, and the sum of the times at which each of those will end.
    """

    def __init__(self, run: Run, clock: Clock, draws: Draws) -> None:
        layout = self._layout = run.layout
        self._until = run.until
        self.clock, self.draws = clock, draws
        self.names = list(layout.nodes)
        visited = np.flatnonzero(layout.traffic.visited.any(axis=0))
        self.nodes = sorted(visited.tolist(), key=lambda node: -layout.loads[node])[:_MOST_NODES]
        self.timing = Timing.of(run, self.nodes)
        rates = layout.visit_rates[:, self.nodes] + math.ulp(1)
        means = np.average(layout.mean_services[:, self.nodes], axis=0, weights=rates)
        self.services = np.where(means > 0, means, self.timing.slot)
        self.rows = ONE + 1
        self._inputs: dict[Any, Factor] = {}
        self._times = [_NO_TIME]
        self._others: list[Factor] = []  # further weights
        self._add_levels()
        self.work, self.root, self.crowd = (self._rows(len(self.nodes)) for _ in range(3))
        self.weights = slice(ONE, self.rows)
        self.arrivals = [self._arrival(source, due) for source, due in self._dues]
        self._add_visits()
        self.times = np.array(self._times, kernels.TIME)
        self.inputs = np.array([each.row for each in self._inputs.values()], np.int64)
        main = self.nodes[:_MAIN_NODES]
        self.products = products_of(self._weights(), self._inputs.values(), main, self.timing)

    def _rows(self, count: int) -> slice:
        self.rows += count
        return slice(self.rows - count, self.rows)

    def _weight(self, node: int | None) -> int:
        self._others.append(Factor(self.rows, node, 1))
        return self._rows(1).start

    def _remainder(self, node: int) -> tuple[int, int]:
        self.remainders.append((self._weight(node), self._weight(node)))
        return self.remainders[-1]

    def _add_levels(self) -> None:
        layout = self._layout
        self.waiting, self.busy, self.due = (self._rows(len(self.nodes)) for _ in range(3))
        self._own: dict[tuple[int, int], int] = {}  # the row of those of a class who wait at a node
        self.remainders: list[tuple[int, int]] = []
        self._long = {}  # by node, the rows of the services that go on for long
        self._repairs = {}  # and of the servers who are down
        for node in self.nodes[:_MAIN_NODES]:
            flows = np.flatnonzero(layout.traffic.visited[:, node]).tolist()
            self._own |= {(flow, node): self._weight(node) for flow in flows[:-1][:_MOST_CLASSES]}
            breakdowns = list(layout.nodes.values())[node].breakdowns
            if breakdowns and breakdowns.clock == "calendar":
                self._repairs[node] = self._remainder(node)
            if mean_servers(list(layout.nodes.values())[node].servers) > 1:
                self._long[node] = self._remainder(node)[0]
        self._dues = []
        for source in sources_of(layout):
            if follows(source.arrival, self._until):
                due = UNUSED if _is_poisson(source.arrival) else self._weight(None)
                self._dues.append((source, due))
        del self._dues[_MOST_INPUTS // 2 :]
        self.levels = slice(self.waiting.start, self.rows)

    def _input(
        self, key: Any, node: int | None, further: Any, rank: int = 0, size: int = VARIANCE + 1
    ) -> int:
        """The first row of an input. Many classes share theirs, and past a limit there is none."""
        role, flow, *rest = key
        key = role, min(flow, _MOST_CLASSES), *rest
        if key not in self._inputs:
            if len(self._inputs) == _MOST_INPUTS:
                return UNUSED
            rows = self._rows(size)
            self._inputs[key] = Factor(rows.start, node, rank, further, role == "busy count")
        known = self._inputs[key]
        self._inputs[key] = known._replace(further=tuple(x for x in known.further if x in further))
        return known.row

    def _time(self, key: Any, node: int | None, time: Any, source: int, rank: int = 0) -> int:
        """The place of a time among the `times`. One of infinite variance gives no control."""
        entry = _NO_TIME[2:]
        row = UNUSED
        if time is not None and 0 < time.var() < math.inf:
            cap = float(time.ppf(SHORT_PATIENCE)) if key[0] == "patience" else time.mean()
            has_square = key[0] != "patience" and time.moment(4) < math.inf
            has_square = has_square and not (time.is_discrete and _has_two_values(time))
            further = (CAPPED,) * (cap > time.support()[0]) + (SQUARE,) * has_square
            row = self._input(key, node, further, rank, CAPPED + 1)
            rate = self.clock.rate
            entry = (
                time.mean() * rate,
                time.var() * rate**2,
                cap * rate,
                capped_mean(time, cap) * rate,
            )
        self._times.append((row, source, *entry))
        return len(self._times) - 1

    def _arrival(self, source: Source, due: int) -> Arrival:
        """The state tells of a busy day, so such a count has its mean only over a fixed time."""
        end = self._layout.until or math.inf
        if due != UNUSED:
            self._time(("gap", source.flow, source.node), None, source.arrival, NO_TIME)
        else:
            is_blind = _has_busyness(source.arrival)
            role = "busy count" if is_blind else "count"
            row = self._input((role, source.flow, source.node), None, ())
            self._times.append((row, *_NO_TIME[1:]))
            if is_blind:
                end = min(end, self._until or end)
        return Arrival(source, len(self._times) - 1, due, int(min(end / self.timing.slot, NEVER)))

    def _add_visits(self) -> None:
        layout, draws = self._layout, self.draws
        flows, nodes = list(layout.flows.values()), list(layout.nodes.values())
        self.visits = np.zeros(layout.traffic.visited.shape, kernels.VISIT)
        self.visits["address"] = draws.addresses
        choices: list[tuple[Any, ...]] = []
        for place, node in enumerate(self.nodes):
            comers = np.flatnonzero(layout.traffic.visited[:, node]).tolist()
            is_mixed = nodes[node].batch and len(set(draws.services[comers, node])) > 1
            for flow in comers:
                visit, own = self.visits[flow, node], flows[flow]
                for level in "waiting", "busy", "due":
                    visit[level] = getattr(self, level).start + place
                visit["own"] = self._own.get((flow, node), UNUSED)
                visit["long"] = self._long.get(node, UNUSED)
                visit["soon"] = self.clock.ticks(_SOON * self.services[place])
                size = own.mean_services[node] / self.services[place] or 1.0
                visit["size"] = math.ceil(size / _GRAIN) * _GRAIN
                visit["is_batch"] = bool(nodes[node].batch)
                # The state may foretell a size, or the next value of a series.
                if not (is_mixed or node in own.series or node in own.by_size):
                    row = draws.services[flow, node]
                    key = "service", _first_alike(draws, flow, node), node
                    visit["service"] = self._time(key, node, own.services[node], row)
                row = draws.patiences[flow, node]
                key = "patience", flow, node
                visit["patience"] = self._time(key, node, own.patiences[node], row, 1)
                visit["first"] = len(choices)
                routes = [(route.nodes, route.chance) for route in own.routes.get(node, ())]
                choices += self._choices(flow, node, routes, FIRST_VISIT)
                choices += self._choices(flow, node, own.becomes.get(node, {}).items(), FOR_CLASS)
                visit["last"] = len(choices)
        self.choices = np.array(choices, kernels.CHOICE)
        self.breakdowns = {}
        for node, rows in self._repairs.items():
            given = nodes[node].breakdowns
            assert given
            self.breakdowns[node] = (
                self._time(("up", 0, node), node, given.up, draws.ups[node]),
                self._time(("repair", 0, node), node, given.repair, draws.repairs[node]),
                *rows,
            )

    def _choices(self, flow: int, node: int, ways: Any, scramble: int) -> list[tuple[Any, ...]]:
        """Each way against those after it, so that their deviations are uncorrelated."""
        ends = itertools.pairwise([0.0, *thresholds(chance for _, chance in ways)])
        found = []
        for (target, _), (low, high) in zip(ways, ends, strict=True):
            if low < high < 1:
                row = self._input(("choice", 0, node, target), node, ())
                found.append((row, scramble, low, high, (high - low) / (1 - low)))
        return found

    def _weights(self) -> list[Factor]:
        nodes = list(self._layout.nodes.values())
        weights = [Factor(ONE, None, 0), *self._others]
        for place, node in enumerate(self.nodes):
            kinds = [(self.work, 0), (self.waiting, 1), (self.root, 1), (self.busy, 1)]
            kinds += [(self.crowd, 1)] * (mean_servers(nodes[node].servers) > 1)
            weights += [Factor(rows.start + place, node, rank) for rows, rank in kinds]
        return weights


def _has_two_values(time: v.Distribution) -> bool:
    """Its square then says nothing new, or is a constant."""
    low, high = time.support()
    return high < math.inf and math.isclose(time.pmf(low) + time.pmf(high), 1)


def _first_alike(draws: Draws, flow: int, node: int) -> int:
    """The first class with the same service time at the node."""
    return int(np.argmax(draws.services[:, node] == draws.services[flow, node]))


def follows(arrival: Any, until: float | None) -> bool:
    """Whether the chance in these arrivals gives any controls."""
    if _is_poisson(arrival):
        return bool(until) or not _has_busyness(arrival)
    return isinstance(arrival, v.Distribution)


def _has_busyness(arrival: Any) -> bool:
    return isinstance(arrival, v.PoissonProcess) and "busyness" in arrival.parameters


def _is_poisson(arrival: Any) -> bool:
    """Whether the mean count in a slot is known, and has a variance."""
    if isinstance(arrival, v.PoissonProcess):
        batch = arrival.parameters.get("batch")
        return not batch or batch.var() < math.inf
    return isinstance(arrival, v.Distribution) and is_exponential(arrival)


@lru_cache(maxsize=256)
def capped_mean(time: v.Distribution, cap: float) -> float:
    """E min(X, cap), from a part of the distribution that has no kink."""
    if not (below := float(time.cdf(cap))):
        return cap
    return below * time.truncate(high=cap).mean() + float(time.sf(cap)) * cap
