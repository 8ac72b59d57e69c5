"""The compiled engine from outside: a layout as the arrays of `state`, which grow as they must."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import variates as v
from simmodels.simulation.network import events, state
from simmodels.simulation.network.arrivals import sources_of
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.simulation.network.draws import Draws, thresholds
from simmodels.simulation.network.spells import BLOCKED, EVENTS_AT_ONCE, SPELL, WAITING, Block, Stay
from simmodels.simulation.network.state import ANY_OPTION, EXIT, NOBODY, Core, Extras
from simmodels.systems.layout import Layout
from simmodels.systems.routing import FirstFree, Shortest
from simmodels.systems.schedule import Schedule, as_schedule
from variates.support.arrays import Integers

FIRST_SLOTS = 8  # for customers; a power of 2
_PREEMPTIONS = {None: 0, "resume": state.RESUME, "restart": state.RESTART}
_RULES = {Shortest: state.SHORTEST, FirstFree: state.FIRST_FREE}
_USUAL_ROUTES = 4  # rows of up to so many are padded alike, so that the loop over them is foreseen


class CompiledEngine:
    """An `Engine` on the kernels of `events`."""

    def __init__(self, layout: Layout, clock: Clock, draws: Draws) -> None:
        self._layout = layout
        self._draws = draws
        self._desks, shifts, servers = _desks_of(layout, clock, draws)
        cells, choices, options = _cells_of(layout, draws)
        closed = layout.traffic.is_closed
        sources = [(s.flow, s.node, closed[s.flow, s.node], s.initial) for s in sources_of(layout)]
        lines_of_rank = 1 + layout.has("takes")
        lines = state.FIRST_WAITING_LINE + (cells["rank"].max() + 1) * lines_of_rank
        self._desks["first_line"] = lines * np.arange(self._desks.size)
        first_waiting = self._desks["first_line"][: len(layout.nodes)] + state.FIRST_WAITING_LINE
        cells["line"] = first_waiting + cells["rank"] * lines_of_rank
        self._core = Core(
            run=np.zeros(1, state.RUN),
            customers=np.zeros(0, state.CUSTOMER),
            desks=self._desks.copy(),
            cells=cells,
            choices=choices,
            shifts=shifts,
            sources=np.array(sources, state.SOURCE),
            lines=np.empty(len(layout.nodes) * lines + 1, state.LINE),
            tree=np.empty(0, state.EVENT),
            spare=np.empty(0, np.int64),
            returns=np.empty((0, len(layout.nodes)), np.int32),
            spells=np.empty(0, SPELL),
            tables=draws.bank.tables,
        )
        self._run = self._core.run[0]
        self._run["rate"] = clock.rate
        self._run["innovations"] = draws.innovations
        self._extras = None
        is_special = self._desks["is_special"].any()
        has_choices = options.size or layout.has("baulking") or layout.has("becomes")
        if is_special or has_choices or layout.has_dependent_service:
            self._extras = _extras_of(layout, draws, servers, options)
        kept = np.count_nonzero(self._desks["slot"] >= 0) + np.count_nonzero(servers["slot"] >= 0)
        self._grow(1 << int(kept + FIRST_SLOTS - 1).bit_length())

    def reset(self, streams: v.Streams) -> None:
        if extras := self._extras:
            for position, (name, node) in enumerate(self._layout.nodes.items()):
                if node.breakdowns:
                    own = extras.servers["node"] == position
                    keys = self._draws.server_keys(name, streams)
                    extras.servers["up_key"][own], extras.servers["repair_key"][own] = keys.T
        events.reset(self._core, extras, self._desks)

    def admit(self, block: Block, closes: int | None) -> None:
        self._block = block
        self._run["coming"] = 0
        self._run["closes"] = state.MORE_TO_COME if closes is None else closes

    def advance(self, end: int, followed: int) -> int:
        if not self._run["spare"]:
            self._grow(2 * self.slots)
        status = events.advance(self._core, self._extras, self._block, end, followed)
        self._draws.bank.raise_failure()
        return status

    def spells(self) -> np.ndarray:
        spells = self._core.spells[: self._run["spells"]]
        self._run["spells"] = 0
        return spells

    def open_spells(self, time: int) -> np.ndarray:
        events.report_open(self._core, self._extras, time)
        return self.spells()

    def stays(self) -> list[Stay]:
        customers = self._core.customers
        return list(map(self._stay, np.flatnonzero(customers["state"] != state.ABSENT).tolist()))

    def arrays(self, slots: int) -> tuple[Core, Extras | None]:
        """The state as it stands, with at least so many slots, for kernels that drive `events`."""
        while self.slots < slots:
            self._grow(2 * self.slots)
        return self._core, self._extras

    @property
    def now(self) -> int:
        return int(self._run["now"])

    @property
    def awaited(self) -> int:
        return int(self._run["awaited"])

    @property
    def slots(self) -> int:
        return self._core.customers.size

    def _stay(self, slot: int) -> Stay:
        customer = self._core.customers[slot]
        targets: list[int] = []
        if is_blocked := customer["state"] == BLOCKED:
            target, _, first, last, _ = self._core.choices[customer["route"]].item()
            targets = (
                self._extras.options[first:last].tolist() if last and self._extras else [target]
            )
        has_event = self._core.tree[self.slots + slot]["time"] < NEVER
        return Stay(
            number=int(customer["number"]),
            flow=int(customer["flow"]),
            node=int(customer["node"]),
            state=int(customer["state"]),
            since=int(customer["ended" if is_blocked else "joined"]),
            is_awaited=bool(customer["is_awaited"]),
            will_hang_up=customer["state"] == WAITING and has_event,
            targets=targets,
            held=dict(enumerate(self._extras.held[slot].tolist())) if self._extras else {},
        )

    def _grow(self, slots: int) -> None:
        """Make more slots, when none is empty. The old tree becomes the left half of the new."""
        core = self._core
        old = core.customers.size
        tree = np.full(2 * slots, NEVER, state.EVENT)
        tree[1 : 1 + bool(old)] = core.tree[1:2]
        for level in range(old.bit_length()):
            width = 2**level
            tree[2 * width : 3 * width] = core.tree[width : 2 * width]
        customers = _padded(core.customers, slots)
        customers["state"][old:] = state.ABSENT
        self._run["spare"] = slots - old
        self._run["most_spells"] = EVENTS_AT_ONCE // 2
        # One event can move or interrupt every customer, and change every desk.
        spells = _padded(core.spells, EVENTS_AT_ONCE // 2 + 3 * slots + core.desks.size + 1)
        self._core = core._replace(
            customers=customers,
            tree=tree,
            spare=np.arange(slots - 1, -1, -1, dtype=np.int64),
            returns=_padded(core.returns, slots),
            spells=spells,
        )
        if self._extras:
            self._extras = self._extras._replace(held=_padded(self._extras.held, slots))


def _padded(array: np.ndarray, length: int) -> np.ndarray:
    longer = np.zeros((length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def _desks_of(layout: Layout, clock: Clock, draws: Draws) -> tuple[np.ndarray, ...]:
    """The nodes and then the pools, their shifts, and the servers who are told apart."""
    nodes = list(layout.nodes.values())
    desks = np.zeros(len(layout.sizes), state.DESK)
    desks["slot"] = desks["first_server"] = NOBODY
    desks["is_special"] = True
    shifts: list[tuple[int, int, int]] = []
    slots = 0
    for desk, size in zip(desks, layout.sizes, strict=True):
        own = clock.shifts(size)
        desk["servers"] = own[0][0]
        if isinstance(size, Schedule):
            desk["shift"], desk["slot"] = len(shifts), slots
            desk["shift_preemption"] = _PREEMPTIONS[size.preemption]
            shifts += [(*shift, desk["shift"] + (i + 1) % len(own)) for i, shift in enumerate(own)]
            slots += 1

    servers: list[tuple[int, int]] = []
    for position, (desk, node) in enumerate(zip(desks, nodes, strict=False)):
        desk["capacity"] = min(node.capacity or NEVER, NEVER)
        desk["address"] = draws.addresses[position]
        desk["share"] = desk["servers"] < NEVER
        desk["fewest"], desk["most"] = node.batch or (1, 1)
        desk["preemption"] = _PREEMPTIONS[node.preemption]
        desk["up"], desk["repair"] = draws.ups[position], draws.repairs[position]
        interrupts = node.preemption or desk["shift_preemption"] or node.breakdowns
        desk["is_special"] = bool(interrupts or node.batch or node.uses or node.takes)
        if node.breakdowns:
            desk["has_busy_clock"] = node.breakdowns.clock == "busy"
            desk["restarts"] = node.breakdowns.preemption == "restart"
        if node.breakdowns or node.batch:
            desk["first_server"] = len(servers)
            desk["server_count"] = max(as_schedule(node.servers).servers)
            for _ in range(desk["server_count"]):
                servers.append((position, slots if node.breakdowns else NOBODY))
                slots += bool(node.breakdowns)
    records = np.zeros(len(servers), state.SERVER)
    records[["node", "slot"]] = servers
    return desks, np.array(shifts, state.SHIFT), records


def _cells_of(layout: Layout, draws: Draws) -> tuple[np.ndarray, np.ndarray, Integers]:
    """Each class at each node, the choices of next nodes and classes, and the rules' options."""
    flows = list(layout.flows.values())
    cells = np.zeros(draws.services.shape, state.CELL)
    cells["service"], cells["patience"] = draws.services, draws.patiences
    cells["series"] = draws.series
    cells["rank"] = np.unique([flow.priority for flow in flows], return_inverse=True)[1][:, None]
    widest = max((len(row) for flow in flows for row in flow.routes.values()), default=0)
    choices: list[tuple[Any, ...]] = []
    options: list[int] = []
    places: dict[Any, tuple[int, int]] = {}

    def place_of(targets: Sequence[Any], chances: Sequence[float], otherwise: int) -> Any:
        """The range of these choices, which classes that route alike share."""
        if (key := (*targets, *chances, otherwise)) not in places:
            first = len(choices)
            choices.extend((*t, x) for t, x in zip(targets, thresholds(chances), strict=True))
            padding = max(min(widest, _USUAL_ROUTES) - len(targets), 0) if otherwise == EXIT else 0
            choices.extend([(otherwise, 0, 0, 0, 1.0)] * (padding + 1))
            places[key] = first, len(choices) - 1
        return places[key]

    def target_of(nodes: tuple[int, ...], rule: Any) -> tuple[int, ...]:
        if rule is None:
            return nodes[0], 0, 0, 0
        options.extend(nodes)
        return ANY_OPTION, _RULES[rule], len(options) - len(nodes), len(options)

    routes = cells[["first_route", "last_route"]]
    changes = cells[["first_change", "last_change"]]
    routes[...] = place_of([], [], EXIT)
    for position, flow in enumerate(flows):
        for node, row in flow.routes.items():
            targets = [target_of(route.nodes, route.rule) for route in row]
            routes[position, node] = place_of(targets, [route.chance for route in row], EXIT)
        changes[position] = place_of([], [], position)
        for node, chances in flow.becomes.items():
            targets = [(other, 0, 0, 0) for other in chances]
            changes[position, node] = place_of(targets, list(chances.values()), position)
    return cells, np.array(choices, state.CHOICE), np.array(options, np.int64)


def _extras_of(layout: Layout, draws: Draws, servers: np.ndarray, options: Integers) -> Extras:
    nodes = list(layout.nodes.values())
    needs = np.zeros((len(nodes), len(layout.pools), 3), np.int64)
    baulking = np.zeros((len(nodes), max(len(node.baulking or [0]) for node in nodes)))
    for position, node in enumerate(nodes):
        for place, pool in enumerate(layout.pools):
            uses, takes = ((units or {}).get(pool, 0) for units in (node.uses, node.takes))
            needs[position, place] = uses, takes, pool in (node.frees or ())
        if node.baulking:
            baulking[position] = node.baulking[-1]
            baulking[position, : len(node.baulking)] = node.baulking
    return Extras(
        servers=servers,
        needs=needs,
        held=np.zeros((0, len(layout.pools)), np.int64),
        pool_nodes=np.array([i for i, n in enumerate(nodes) if n.uses or n.takes], np.int64),
        options=options,
        baulking=baulking,
        predictors=draws.predictors,
        normals=draws.normals(),
    )
