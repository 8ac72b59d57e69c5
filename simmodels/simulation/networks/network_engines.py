"""The two engines of the general model, behind one method that fills in a window of visits."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

import numpy as np

from simmodels.simulation.networks.clock import NEVER, Clock
from simmodels.simulation.networks.visits import NOBODY
from simmodels.systems.layout import SystemLayout
from variates.support.arrays import Integers

if TYPE_CHECKING:
    from simmodels.simulation.networks.simpy_network import Visit

_CUSTOMERS_AT_ONCE = 256  # more objects would only give the garbage collector work
_FIRST_LEAVES = 32  # for as many customers at once; a power of 2


class NetworkEngine(Protocol):
    """A network that starts empty at time 0."""

    def advance(self, visits: np.ndarray, dropped: int, coming: int, stop: int) -> None:
        """Let the customers from the visit `coming` on arrive, and do all that is due by `stop`.

        Since the last call, the window has lost its first `dropped` visits.
        """


class _SimpyEngine:
    """Turns records into objects shortly before they are needed, and copies their progress back."""

    def __init__(self, layout: SystemLayout, clock: Clock) -> None:
        from simmodels.simulation.networks.simpy_network import SimpyNetwork

        self._network = SimpyNetwork(layout, clock)
        self._priorities = np.array([flow.priority for flow in layout.flows.values()])
        self._open: list[Visit] = []  # from the oldest that may still change
        self._dropped = 0  # since the start, so a visit's number is this plus its index

    def advance(self, visits: np.ndarray, dropped: int, coming: int, stop: int) -> None:
        self._dropped += dropped
        self._open = [visit for visit in self._open if visit.number >= self._dropped]
        ends = (coming + 1 + np.flatnonzero(visits["is_last"][coming:])).tolist()
        for first in range(0, len(ends), _CUSTOMERS_AT_ONCE):
            own_ends = ends[first : first + _CUSTOMERS_AT_ONCE]
            new = self._objects(visits, coming, own_ends[-1])
            cuts = [0, *(end - coming for end in own_ends)]
            itineraries = [new[start:end] for start, end in itertools.pairwise(cuts)]
            self._network.run(itineraries, itineraries[-1][0].arrived)
            self._open += new
            closed = list(itertools.takewhile(lambda visit: not visit.is_present, self._open))
            self._copy_back(closed, visits)
            del self._open[: len(closed)]
            coming = own_ends[-1]
        self._network.run([], stop)
        self._copy_back(self._open, visits)

    def _objects(self, visits: np.ndarray, start: int, end: int) -> list[Visit]:
        from simmodels.simulation.networks.simpy_network import Visit

        records = visits[start:end]
        numbers = range(self._dropped + start, self._dropped + end)
        times = records["service"], records["patience"], records["arrived"]
        columns = records["node"], self._priorities[records["flow"]], *times
        return list(map(Visit, numbers, *(column.tolist() for column in columns)))

    def _copy_back(self, objects: list[Visit], visits: np.ndarray) -> None:
        if objects:
            records = visits[objects[0].number - self._dropped :][: len(objects)]
            for name in "arrived", "started", "left", "state":
                records[name] = list(map(operator.attrgetter(name), objects))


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
