"""The two engines of the general model, behind one method that fills in a window of visits."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from simmodels.simulation.networks.clock import NEVER, Clock
from simmodels.simulation.networks.visits import NOBODY
from simmodels.systems.layout import SystemLayout
from variates.support.arrays import Integers

_FIRST_LEAVES = 32  # for as many customers at once; a power of 2


class NetworkEngine(Protocol):
    """A network that starts empty at time 0."""

    def advance(self, visits: np.ndarray, dropped: int, coming: int, stop: int) -> None:
        """Let the customers from the visit `coming` on arrive, and do all that is due by `stop`.

        Since the last call, the window has lost its first `dropped` visits.
        """


class _SimpyEngine:
    """Keeps an object for each record of the window, and copies their progress back."""

    def __init__(self, layout: SystemLayout, clock: Clock) -> None:
        from simmodels.simulation.networks.simpy_network import SimpyNetwork, Visit

        self._network = SimpyNetwork(layout, clock)
        self._priorities = np.array([flow.priority for flow in layout.flows.values()])
        self._visits: list[Visit] = []
        self._numbered = 0

    def advance(self, visits: np.ndarray, dropped: int, coming: int, stop: int) -> None:
        from simmodels.simulation.networks.simpy_network import Visit

        records = visits[coming:]
        numbers = range(self._numbered, self._numbered + records.size)
        self._numbered = numbers.stop
        times = records["service"], records["patience"], records["arrived"]
        columns = records["node"], self._priorities[records["flow"]], *times
        new = list(map(Visit, numbers, *(column.tolist() for column in columns)))
        ends = (np.flatnonzero(records["is_last"]) + 1).tolist()
        self._network.run((new[a:b] for a, b in zip([0, *ends], ends, strict=False)), stop)

        self._visits = self._visits[dropped:] + new
        for name in "arrived", "started", "left", "state":
            visits[name] = [getattr(visit, name) for visit in self._visits]


class _CompiledEngine:
    """Keeps the arrays of `event_kernels` from one block to the next."""

    def __init__(self, layout: SystemLayout, clock: Clock) -> None:
        from simmodels.simulation.networks import event_kernels

        priorities = [flow.priority for flow in layout.flows.values()]
        distinct = sorted(set(priorities))
        # Each node starts with a change of shift, at time 0.
        nodes = np.zeros(len(layout.nodes), event_kernels.NODE)
        shifts: list[tuple[int, int, int]] = []
        for position, node in enumerate(layout.nodes.values()):
            first = len(shifts)
            nodes["shift"][position] = first
            nodes["capacity"][position] = min(node.capacity or NEVER, NEVER)
            own = clock.shifts(node.servers)
            shifts += [(*shift, first + (i + 1) % len(own)) for i, shift in enumerate(own)]
        self._state = event_kernels.EventState(
            visits=np.empty(0),
            nodes=nodes,
            lines=np.full((nodes.size, len(distinct) + 1, 2), NOBODY, np.int64),
            ranks=np.array([distinct.index(priority) for priority in priorities], np.int64),
            shifts=np.array(shifts, np.int64),
            tree=np.full((2 * _FIRST_LEAVES, 2), NEVER, np.int64),
            spare=_spare_leaves(_FIRST_LEAVES, _FIRST_LEAVES),
        )

    def advance(self, visits: np.ndarray, dropped: int, coming: int, stop: int) -> None:
        from simmodels.simulation.networks import event_kernels

        if dropped:
            event_kernels.renumber(self._state._replace(visits=visits[:coming]), dropped)
        self._state = self._state._replace(visits=visits)
        while (coming := event_kernels.advance(self._state, coming, stop)) != NOBODY:
            self._double_tree()

    def _double_tree(self) -> None:
        """The old tree becomes the left half of the new one."""
        old = self._state.tree
        leaves = len(old) // 2
        tree = np.full((2 * len(old), 2), NEVER, np.int64)
        tree[1] = old[1]
        for level in range(leaves.bit_length()):
            width = 2**level
            tree[2 * width : 3 * width] = old[width : 2 * width]
        self._state.visits["leaf"] += leaves
        self._state = self._state._replace(tree=tree, spare=_spare_leaves(2 * leaves, leaves))


def _spare_leaves(leaves: int, unused: int) -> Integers:
    """The stack for a tree of so many leaves, whose last ones are unused."""
    spare = np.arange(2 * leaves, leaves - 1, -1, dtype=np.int64)
    spare[0] = unused
    return spare


NETWORK_ENGINES: dict[str, Callable[[SystemLayout, Clock], NetworkEngine]] = {
    "simpy": _SimpyEngine,
    "fast": _CompiledEngine,
}
