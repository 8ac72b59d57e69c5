"""All that is random about a customer, drawn before it arrives: its route and its times.

A source is one class arriving at one node. It has the streams "arrival", "service", "patience" and
"routing", after the names of its node and class, and its n-th customer takes the n-th uniform of
each. The first visit uses them as they are, so a lone queue has the G/G/c queue's sample path. The
k-th later visit to a node uses them scrambled with k and the node's name.

So a customer keeps its numbers whatever the servers, the order of service, the other sources or its
own detours, and the antithetic twin sees 1 - u at every visit.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable
from functools import lru_cache

import numpy as np

import variates as v
from simmodels.simulation.networks import itinerary_kernels
from simmodels.simulation.networks.clock import Clock
from simmodels.simulation.networks.itinerary_kernels import (
    PATIENCE,
    ROUTING,
    SERVICE,
    CustomerBlock,
    LaterVisits,
    Routes,
)
from simmodels.simulation.networks.visits import VisitWindow
from simmodels.systems.customer_class import ROUTING_ROUNDING
from simmodels.systems.layout import SystemLayout, dotted
from simmodels.systems.traffic import ResolvedClass
from variates.support.arrays import Floats, Integers

_ROLES = {SERVICE: "service", PATIENCE: "patience", ROUTING: "routing"}
_SPARE_ROOM = 1.1  # times the visits that a block is expected to have
_VISIT_BITS = 31  # of an address; the 32 above them come from the node's name


class _CustomerSource:
    """The customers of one class who enter at one node."""

    def __init__(self, flow: ResolvedClass, node: int, name: str, streams: v.Streams) -> None:
        own = {row: streams[dotted(name, role)] for row, role in _ROLES.items()}
        times = {SERVICE: flow.services[node], PATIENCE: flow.patiences[node]}
        self._gaps = flow.arrivals[node].generator(streams[dotted(name, "arrival")])
        self._times = {row: time.generator(own[row]) for row, time in times.items() if time}
        self._streams = {row: own[row].shared() for row in own} if flow.routing[node].any() else {}
        self._upcoming = np.empty(0, np.int64)
        self._latest = 0
        self._taken = 0

    def look_ahead(self, clock: Clock, times: Integers) -> None:
        """Fill `times` with the next arrivals, which stay the next until they are taken."""
        if (lacking := times.size - self._upcoming.size) > 0:
            gaps = self._gaps.sample(lacking, out=np.empty(lacking))
            more = np.empty(lacking, np.int64)
            self._latest = itinerary_kernels.accumulate(gaps, clock.rate, self._latest, more)
            self._upcoming = np.concatenate([self._upcoming, more])
        times[:] = self._upcoming[: times.size]

    def take(self, arrivals: Integers, first_times: Floats, uniforms: Floats) -> None:
        """Fill a column for each of the next customers."""
        count = arrivals.size
        arrivals[:] = self._upcoming[:count]
        self._upcoming = self._upcoming[count:]
        for row, generator in self._times.items():
            generator.sample(count, out=first_times[row])
        for row, stream in self._streams.items():
            uniforms[row] = stream.uniforms(count, start=self._taken)
        self._taken += count


class Itineraries:
    """The customers of one run, in order of arrival, handed out in blocks."""

    def __init__(self, layout: SystemLayout, clock: Clock, streams: v.Streams) -> None:
        names = list(layout.nodes)
        self._flows = list(layout.flows.values())
        self._clock = clock
        self._sources = []
        entries = []
        for position, (name, flow) in enumerate(layout.flows.items()):
            for node in sorted(flow.arrivals):
                self._sources.append(
                    _CustomerSource(flow, node, dotted(names[node], name), streams)
                )
                entries.append((position, node))
        self._routes = Routes(
            entries=np.array(entries, np.int64),
            thresholds=np.array([_thresholds(flow.routing) for flow in self._flows]),
            addresses=np.array([_address(name) for name in names], np.int64),
        )
        self._later = _room_for_later_visits((len(self._flows), len(names)), 0)
        # Of a journey, from the node that leads to the most.
        self.mean_visits = max(flow.mean_visits.sum(axis=1).max() for flow in self._flows)
        self._most_at_a_node = max(flow.mean_visits.max() for flow in self._flows)
        self.customers = 0  # how many have been handed out
        self.latest = 0  # and when the last of them arrives

    def add_to(self, window: VisitWindow, most: int, before: int) -> int:
        """Plan the visits of the next customers who arrive `before`, and return their number."""
        sources, taken = self._next_sources(most, before)
        count = sources.size
        if not count:
            return 0
        starts = np.cumsum(taken) - taken
        arrivals = np.empty(count, np.int64)
        first_times = np.full((2, count), math.inf)
        uniforms = np.zeros((len(_ROLES), count))
        for source, start, size in zip(self._sources, starts.tolist(), taken.tolist(), strict=True):
            if size:
                own = slice(start, start + size)
                source.take(arrivals[own], first_times[:, own], uniforms[:, own])
        visits = self._route(
            window, CustomerBlock(sources, starts, arrivals, first_times, uniforms)
        )
        self._set_later_times(visits)
        window.size += visits.size
        self.customers += count
        self.latest = int(arrivals[starts[sources[-1]] + taken[sources[-1]] - 1])
        return count

    def _next_sources(self, most: int, before: int) -> tuple[Integers, Integers]:
        """The source of each of the next customers, and how many come from each source."""
        upcoming = np.empty((len(self._sources), most), np.int64)
        for source, times in zip(self._sources, upcoming, strict=True):
            source.look_ahead(self._clock, times)
        sources = np.empty(most, np.int64)
        taken = np.zeros(len(self._sources), np.int64)
        return sources[: itinerary_kernels.merge(upcoming, before, taken, sources)], taken

    def _route(self, window: VisitWindow, block: CustomerBlock) -> np.ndarray:
        """The planned visits. If they do not fit, they are planned again with twice the room."""
        room = math.ceil(_SPARE_ROOM * block.sources.size)  # in customers
        while True:
            if (at_a_node := math.ceil(room * self._most_at_a_node)) > self._later.indices.shape[
                -1
            ]:
                self._later = _room_for_later_visits(self._later.counts.shape, at_a_node)
            self._later.counts[:] = 0
            visits = window.room(math.ceil(room * self.mean_visits))
            rate = self._clock.rate
            size = itinerary_kernels.route(block, self._routes, rate, visits, self._later)
            if size > 0:
                return visits[:size]
            room *= 2

    def _set_later_times(self, visits: np.ndarray) -> None:
        later = self._later
        for position, node in np.argwhere(later.counts).tolist():
            flow = self._flows[position]
            count = later.counts[position, node]
            uniforms = later.uniforms[position, node, :, :count]
            itinerary_kernels.set_times(
                visits,
                later.indices[position, node, :count],
                _invert(flow.services[node], uniforms[SERVICE]),
                _invert(flow.patiences[node], uniforms[PATIENCE]),
                self._clock.rate,
            )


def _room_for_later_visits(cells: tuple[int, ...], room: int) -> LaterVisits:
    return LaterVisits(
        counts=np.zeros(cells, np.int64),
        indices=np.empty((*cells, room), np.int64),
        uniforms=np.empty((*cells, 2, room)),
    )


def _thresholds(routing: Floats) -> Floats:
    """A uniform leads to the first node whose threshold exceeds it, or else out."""
    thresholds = np.cumsum(routing, axis=1)
    thresholds[thresholds >= 1 - ROUTING_ROUNDING] = 1.0
    return thresholds


def _address(node: str) -> int:
    """By name, so that a node keeps its numbers when others are added."""
    return zlib.crc32(node.encode(errors="surrogatepass")) << _VISIT_BITS


def _invert(time: v.Distribution | None, uniforms: Floats) -> Floats:
    if time is None:
        return np.full(uniforms.size, math.inf)
    return np.asarray(_inverse_cdf(time)(uniforms), dtype=float)


@lru_cache(maxsize=512)
def _inverse_cdf(time: v.Distribution) -> Callable[[Floats], Floats]:
    return time.generator(0).ppf  # which reads no stream
