"""Runs with splitting, from outside: a system and a target as the arrays of `path_state`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import variates as v
from simmodels.queues.rare_events import kernels, path_state, targets
from simmodels.queues.rare_events.path_state import AGES, NONE, Guides, Job, Log
from simmodels.queues.rare_events.tails import mean_residuals
from simmodels.queues.rare_events.targets import Target
from simmodels.simulation.network import spells
from simmodels.simulation.network.arrivals import Arrivals, sources_of
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.simulation.network.compiled_engine import CompiledEngine
from simmodels.simulation.network.draws import Draws
from simmodels.simulation.settling import customers_in_period, pace_of, settling
from simmodels.systems.arrival_kinds import rate_of
from simmodels.systems.station import is_exponential
from variates.sampling.compiled.table_bank import TableBank
from variates.support.arrays import Floats

_OUTCOMES = {
    targets.BLOCK: spells.TURNED_AWAY,
    targets.ABANDON: spells.HUNG_UP,
    targets.BAULK: spells.BAULKED,
    targets.DELAY: path_state.LONG_WAIT,
}
_CHANGING = "run", "customers", "desks", "lines", "tree", "spare", "returns", "servers", "held"
_MOST_SLOTS = 2**13
_DEEPEST = 2**9  # branches within branches; a path makes about one each time that V grows e-fold
_MOST_WARM_UP = 10**6  # customers
_LONGEST_RUN = 10**7  # customers, for whom the clock has room
_MOST_ARRIVALS = 2**12  # in a step
_STEPS_IN_PERIOD = 8  # at least
_MOST_COUNTS = 64  # of classes at nodes that are told apart; beyond it, only the nodes are
_EARLY = 0.05  # the share of the shortest patiences, for which chances stand in for hang-ups


class Sample(NamedTuple):
    """The weighted `hits` among a `total` of customers, in so much measured time."""

    hits: float
    total: float
    length: float
    work: int
    log: Log


class Splitter:
    """Makes runs of a system with splitting, and describes each state by its *features*.

    They are the time of day; the numbers present, and of servers down; how long the services and
    gaps under way have yet to last on average; and two for whoever is set to wait longest.
    """

    def __init__(self, target: Target) -> None:
        self.target = target
        layout = self._layout = target.layout
        self._clock = Clock.for_run(target.run)
        self._draws = Draws(layout, self._clock)
        self._engine = CompiledEngine(layout, self._clock, self._draws)
        self._slots = self._engine.slots
        span = 0, layout.until or math.inf
        self._arrival_rate = sum(rate_of(arrival, span) for arrival in layout.arrivals)
        if layout.until:
            self.period, self._warm_up = layout.until, 0.0
        else:
            self.period = customers_in_period(layout) / pace_of(layout)
            self._warm_up = min(settling(target.run.system), _MOST_WARM_UP) / pace_of(layout)

        self.columns = path_state.HARMONICS if self.period else 0
        self._curves: list[Floats] = []
        self._curve_rows: dict[Any, int] = {}
        self.usual_paces, self.paces = targets.paces_of(layout)
        self.cells, self._nodes = self._cells_and_nodes()
        self._sources, self._pieces, self._gaps = self._arrival_tables()
        self._curve_table = np.reshape(self._curves, (-1, AGES.size))
        behind = (targets.reach(layout).T & ~np.eye(self.paces.size, dtype=bool)) * self.paces
        self._upstream = np.ascontiguousarray(behind[: self.paces.size * target.adds_waits])

        gap = 1 / (self._arrival_rate or layout.visit_rates.sum())
        longest = min(_MOST_ARRIVALS * gap, self.period / _STEPS_IN_PERIOD or math.inf)
        self._idle_step = min(gap, longest)  # the least while nobody is present
        self.step_range = min(self._idle_step, *self.paces[self.paces > 0], longest) / 4, longest

    def run(
        self,
        guides: Guides,
        streams: v.Streams,
        *,
        step: float,
        most_work: float,
        length: float = math.inf,
        rows: int = 0,
        places: list[int] | None = None,
    ) -> Sample:
        """Measure for at least a `length` of time, or until a log has so many `rows`.

        If `places` are given, only what happens at those nodes is a hit.
        """
        layout = self._layout
        is_place = np.isin(range(len(layout.nodes)), places or range(len(layout.nodes)))
        self.cells["is_target"] = self.target.cells & is_place
        span = layout.until or min(length, _LONGEST_RUN / pace_of(layout))
        span = math.ceil(span / self.period) * self.period if self.period else span
        runs = math.ceil(min(length / span, NEVER >> 10))
        log = Log(np.empty(rows, path_state.STEP), np.empty((rows, self.columns), np.float32))
        while True:
            core, extras, block, job = self._start(streams, step, span, runs)
            progress = job.progress[0]
            status = kernels.GOES_ON
            while status == kernels.GOES_ON and progress["work"] < most_work:
                status = kernels.split(core, extras, block, job, guides, log)
                self._draws.bank.raise_failure()
                self._gaps.raise_failure()
            if status == kernels.FINISHED:
                break
            if status == kernels.GOES_ON or self._slots >= _MOST_SLOTS:
                raise v.ConvergenceError(
                    "splitting cannot follow this system: some copies of it stay congested, or "
                    f"hold over {_MOST_SLOTS:,} customers. It may have a deadlock, no steady "
                    "state or a load too near 1; see what simulate() says"
                )
            self._slots *= 2  # and the same uniforms lead along the same paths again
        under_way = min(max(progress["reached"] / self._clock.rate - self._warm_up, 0), span)
        length = progress["runs"] * span + under_way * (progress["runs"] < runs)
        return Sample(progress["hits"], progress["total"], length, progress["work"], log)

    def _start(self, streams: v.Streams, step: float, span: float, runs: int) -> tuple[Any, ...]:
        """The kernel's arguments at time 0, for runs that each measure a `span` of time."""
        engine, layout = self._engine, self._layout
        engine.arrays(self._slots)
        engine.reset(streams)
        initial = Arrivals(sources_of(layout), self._clock, streams).initial()
        engine.admit(initial, None)
        while engine.advance(0, 0) != spells.NEEDS_ARRIVALS:
            engine.spells()
        self._slots = engine.slots
        core, extras = engine.arrays(self._slots)

        changing = {
            "path": np.zeros(1, path_state.PATH),
            "trips": np.zeros(self._slots, path_state.TRIP),
            "arrivals": np.array([(0, NEVER)] * self._sources.size, path_state.ARRIVAL),
            "repairs": np.zeros(extras.servers.size if extras else 0, path_state.REPAIR),
        }
        changing["path"][["row", "copies"]] = NONE, 1
        own = list(changing)
        arrays = core._asdict() | (extras._asdict() if extras else {})
        memory, views = _side_by_side(changing | {n: arrays[n] for n in _CHANGING if n in arrays})
        job = Job(
            plan=self._plan(step, span, streams["splitting"].uniforms(1)[0]),
            progress=np.zeros(1, path_state.PROGRESS),
            cells=self.cells,
            nodes=self._nodes,
            upstream=self._upstream,
            sources=self._sources,
            pieces=self._pieces,
            gaps=self._gaps.tables,
            curves=self._curve_table,
            behind=np.zeros(self._slots, np.int64),
            features=np.zeros(self.columns),
            memory=memory,
            saved=np.empty((_DEEPEST, memory.size), np.int64),
            branches=np.zeros(_DEEPEST, path_state.BRANCH),
            **{name: views[name] for name in own},
        )
        job.saved[0], job.branches[0], job.progress["depth"] = memory, (-runs, 1, 0), 1
        size = max(math.ceil(step * self._arrival_rate), 1)
        block = initial._replace(
            times=np.zeros(size, np.int64),
            sources=np.zeros(size, np.int64),
            columns=np.arange(size),
            keys=np.zeros((len(initial.keys), size)),
        )
        return _with(core, views), extras and _with(extras, views), block, job

    def _plan(self, step: float, span: float, key: float) -> np.ndarray:
        layout, ticks = self._layout, self._clock.ticks
        plan = np.zeros(1, path_state.PLAN)
        plan["key"], plan["step"] = key, max(ticks(step), 1)
        plan["idle_step"] = ticks(max(step, self._idle_step))
        plan["start"] = -1 if layout.until else ticks(self._warm_up)
        plan["stop"] = NEVER if layout.until else ticks(self._warm_up + span)
        plan["until"] = ticks(layout.until or math.inf)
        plan["closes"] = NEVER if layout.traffic.is_closed.any() else plan["until"]
        # A system that ends takes half a period, since its end is not like its start.
        plan["period"] = ticks(self.period * (2 if layout.until else 1) or math.inf)
        plan["outcome"] = _OUTCOMES[self.target.measure.name]
        plan["longer_than"] = ticks(self.target.longer_than)
        plan["is_journey"] = self.target.is_journey
        return plan

    def _new_columns(self, count: int = 1) -> int:
        self.columns += count
        return self.columns - count

    def _curve(self, function: Callable[..., Floats], time: v.Distribution) -> int:
        """The row of the curve that a function gives for a distribution."""
        if (function, time) not in self._curve_rows:
            self._curve_rows[function, time] = len(self._curves)
            self._curves.append(function(time, AGES / self._clock.rate))
        return self._curve_rows[function, time]

    def _cells_and_nodes(self) -> tuple[np.ndarray, np.ndarray]:
        layout, target = self._layout, self.target
        visited = layout.traffic.visited
        flows = list(layout.flows.values())
        cells = np.full(visited.shape, NONE, path_state.CELL)
        cells["is_measured"] = target.cells
        nodes = np.full(len(layout.nodes), NONE, path_state.NODE)
        nodes["pace"] = self.paces
        if target.adds_waits:
            cells["wait_column"][target.cells] = self._new_columns(2)
        for position, node in enumerate(layout.nodes.values()):
            own, is_measured = cells[:, position], target.cells[:, position]
            if node.breakdowns:
                nodes["down_column"][position] = self._new_columns()
            is_by_waits = target.measure.name in (targets.ABANDON, targets.DELAY)
            if is_by_waits and position in target.places and not target.adds_waits:
                own["wait_column"][is_measured] = self._new_columns(2)
            for order, flow in enumerate(np.flatnonzero(visited[:, position])):
                if not order or visited.sum() <= _MOST_COUNTS:
                    column = self._new_columns()
                own["count_column"][flow] = column
                service, patience = flows[flow].services[position], flows[flow].patiences[position]
                if service and service.mean() and not is_exponential(service):
                    own["residual"][flow] = self._curve(mean_residuals, service)
                if target.measure.name == targets.ABANDON and patience and patience.is_continuous:
                    row = own["hazard"][flow] = self._curve(_early_hazards, patience)
                    own["exact_from"][flow] = AGES[self._curves[row].argmax()]
            if (own["residual"] != NONE).any():
                own["residual_column"] = self._new_columns()
        return cells, nodes

    def _arrival_tables(self) -> tuple[np.ndarray, np.ndarray, TableBank]:
        arrivals = [s.arrival for s in sources_of(self._layout) if s.arrival is not None]
        sources = np.full(len(arrivals), NONE, path_state.SOURCE)
        gaps: list[v.Distribution] = []
        pieces: list[tuple[int, float]] = []
        for source, arrival in zip(sources, arrivals, strict=True):
            if isinstance(arrival, v.Distribution):
                source["gap"] = len(gaps)
                gaps.append(arrival)
                if not is_exponential(arrival):
                    source["residual"] = self._curve(mean_residuals, arrival)
                    source["residual_column"] = self._new_columns()
            else:
                given = arrival.parameters
                rates = np.atleast_1d(given["rates" if "rates" in given else "rate"])
                ends = [*given.get("starts", [0])[1:], given.get("period", math.inf)]
                source["first_piece"] = len(pieces)
                pieces += zip(self._clock.ticks(ends), rates / self._clock.rate, strict=True)
                source["last_piece"], source["period"] = len(pieces) - 1, pieces[-1][0]
        return sources, np.array(pieces, path_state.PIECE), TableBank(gaps or [v.Deterministic(1)])


def _early_hazards(patience: v.Distribution, ages: Floats) -> Floats:
    """The cumulative hazard, up to the last age by which few have hung up, and level from there.

    Its growth during a wait has the mean of the hang-ups themselves. No splitting could make those
    common where each is unlikely by itself.
    """
    early = ages[: max(ages.searchsorted(patience.ppf(_EARLY)), 1)]
    return np.pad(-np.log1p(-patience.cdf(early)), (0, ages.size - early.size), mode="edge")


def _side_by_side(arrays: dict[str, np.ndarray]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """One stretch of memory with a copy of each array, and those copies."""
    words = [-(-array.nbytes // 8) for array in arrays.values()]
    memory = np.zeros(sum(words), np.int64)
    views = {}
    parts = np.split(memory, np.cumsum(words)[:-1])
    for (name, array), part in zip(arrays.items(), parts, strict=True):
        views[name] = np.ndarray(array.shape, array.dtype, part)
        views[name][...] = array
    return memory, views


def _with(arrays: Any, views: dict[str, np.ndarray]) -> Any:
    return arrays._replace(**{name: views[name] for name in _CHANGING if name in arrays._fields})
