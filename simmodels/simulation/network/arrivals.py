"""The customers of a run, in order of arrival, each with the keys that `draws` explains.

A source is one class arriving at one node. It has the streams "arrival", "service", "patience" and
"routing", after the names of its node and class, and its n-th customer takes the n-th uniform of
each. Those who are at a node from the start are a source too, with "initial" in their names.
Sizes belong to the arrivals' path, and so follow from the stream "arrival".
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

import variates as v
from simmodels.simulation.network.clock import NEVER, Clock
from simmodels.simulation.network.draws import ticks
from simmodels.simulation.network.spells import PATIENCE, ROUTING, SERVICE, SIZE, Block
from simmodels.systems.arrival_kinds import GapsOrProcess
from simmodels.systems.layout import Layout, dotted
from variates.support.arrays import Floats, Integers
from variates.support.jit import kernel

_ROLES = {SERVICE: "service", PATIENCE: "patience", ROUTING: "routing"}
_NO_GAPS = np.empty(0)


class Source(NamedTuple):
    """The customers of one class who enter at one node, or the `initial` ones there."""

    flow: int
    node: int
    name: str
    keys: dict[int, str]  # the names of the streams of those that its customers need
    arrival: GapsOrProcess | None = None
    initial: int = 0
    sizes: v.ArrivalProcess | None = None


def sources_of(layout: Layout) -> list[Source]:
    """Those with arrivals, and then the others."""
    has_choices = not layout.is_one_visit or layout.has("baulking")
    needs = {SERVICE: True, PATIENCE: layout.has("patience"), ROUTING: has_choices}
    nodes = list(layout.nodes)

    def source(flow: int, node: int, *names: str) -> Source:
        name = dotted(nodes[node], *names)
        keys = {key: dotted(name, role) for key, role in _ROLES.items() if needs[key]}
        return Source(flow, node, name, keys)

    arriving = []
    present = []
    for position, (name, flow) in enumerate(layout.flows.items()):
        for node in sorted(flow.arrivals):
            arrival, sizes = flow.arrivals[node], flow.sizes.get(node)
            arriving.append(source(position, node, name)._replace(arrival=arrival, sizes=sizes))
        for node, count in flow.initial.items():
            present.append(source(position, node, name, "initial")._replace(initial=count))
    return arriving + present


class Arrivals:
    """Hands out the customers of one run. `taken` counts those of each source that has arrivals."""

    def __init__(self, sources: list[Source], clock: Clock, streams: v.Streams) -> None:
        self._sources = sources
        self._rate = clock.rate
        self._streams = [{key: streams[name] for key, name in s.keys.items()} for s in sources]
        self._gaps = [
            source.arrival.generator(streams[dotted(source.name, "arrival")])
            for source in sources
            if source.arrival is not None
        ]
        self._sizes = {
            place: source.sizes.size_generator(streams[dotted(source.name, "arrival")])
            for place, source in enumerate(sources)
            if source.sizes is not None
        }
        self._ahead = [_NO_GAPS] * len(self._gaps)  # gaps that are drawn, and not yet taken
        self._latest = np.zeros(len(self._gaps), np.int64)
        self.taken = [0] * len(self._gaps)

    def initial(self) -> Block:
        """Those who are present at time 0."""
        counts = [source.initial for source in self._sources]
        sources = np.repeat(np.arange(len(counts)), counts)
        keys = self._keys(counts, [0] * len(counts))
        return Block(np.zeros_like(sources), sources, np.arange(sources.size), keys)

    def take(self, size: int, before: int) -> Block:
        """The next so many who arrive, or else all who still do `before` a time."""
        gaps = np.empty((len(self._gaps), size))
        for source, ahead in enumerate(self._ahead):
            if ahead.size < size:
                more = self._gaps[source].sample(size - ahead.size)
                ahead = self._ahead[source] = np.append(ahead, more) if ahead.size else more
            gaps[source] = ahead[:size]
        found = np.empty((3, size), np.int64)
        scratch = np.zeros((2, len(gaps)), np.int64)
        count = _merge(gaps, self._rate, before, self._latest, found, scratch) if len(gaps) else 0
        counts = scratch[0].tolist()
        keys = self._keys(counts, self.taken)
        for source, own in enumerate(counts):
            self._ahead[source] = self._ahead[source][own:]
            self.taken[source] += own
        return Block(found[0, :count], found[1, :count], found[2, :count], keys)

    def _keys(self, counts: list[int], firsts: list[int]) -> Floats:
        keys = np.zeros((len(_ROLES) + bool(self._sizes), sum(counts)))
        column = 0
        for source, (count, first) in enumerate(zip(counts, firsts, strict=True)):
            if count:
                for key, stream in self._streams[source].items():
                    keys[key, column : column + count] = stream.uniforms(count, start=first)
                if source in self._sizes:
                    keys[SIZE, column : column + count] = self._sizes[source].sample(count)
                column += count
        return keys


@kernel(_nrt=False)
def _merge(
    gaps: Floats, rate: float, before: int, latest: Integers, found: Integers, scratch: Integers
) -> int:
    """Write the time, the source and the column of each arrival, and return their number.

    The first row of `scratch` ends with the count of each source, whose columns lie side by side.
    """
    sources, size = gaps.shape
    counts, upcoming = scratch[0], scratch[1]
    for source in range(sources):
        upcoming[source] = min(latest[source] + ticks(gaps[source, 0], rate), NEVER)
    count = 0
    while count < size:
        first = 0
        for source in range(1, sources):
            first = source if upcoming[source] < upcoming[first] else first
        time = upcoming[first]
        if time >= before:
            break
        found[0, count], found[1, count], found[2, count] = time, first, counts[first]
        latest[first] = time
        counts[first] += 1
        count += 1
        upcoming[first] = min(time + ticks(gaps[first, min(counts[first], size - 1)], rate), NEVER)
    column = 0
    for source in range(sources):
        upcoming[source] = column
        column += counts[source]
    for customer in range(count):
        found[2, customer] += upcoming[found[1, customer]]
    return count


class DrawCount:
    """Leaves generators on recording streams, from which techniques learn what a run has drawn.

    The engines read bare uniforms, and stop when they are done. Input controls and point sets count
    the draws of whole blocks of arrivals instead, and the results of a seed depend on their sizes.
    So these blocks must stay as they are.
    """

    _VISITS_IN_BLOCK = 2**18
    _SPARE_ARRIVALS = 1.25
    _LEAST_BLOCK = 64
    _FIRST_OVERTIME = 4  # times the longest mean service

    def __init__(self, layout: Layout, clock: Clock, streams: v.Streams) -> None:
        sources = [source._replace(keys={}) for source in sources_of(layout)]
        flows = list(layout.flows.values())
        self._arrivals = Arrivals(sources, clock, streams)
        self._times = []
        for flow, node, name, _, _, initial, _ in sources:
            service, patience = flows[flow].given_service(node), flows[flow].patiences[node]
            times = {"service": service, "patience": patience}
            own = [time.generator(streams[dotted(name, r)]) for r, time in times.items() if time]
            self._times.append(own)
            for generator in own:
                generator.sample(initial)
        self._block = math.ceil(self._VISITS_IN_BLOCK / layout.traffic.journey_visits.max())
        self._rate = layout.arrival_rate / clock.rate
        self._overtime = max(int(clock.ticks(self._FIRST_OVERTIME * layout.longest_service)), 1)
        self._closes = int(clock.ticks(layout.until or math.inf))
        self._now = 0

    def follow(self, counts: list[int], end: int, finish: int) -> None:
        """For a run to these `counts` of customers, or else to an `end`, up to its `finish`."""
        for count in counts:
            while (lacking := count - sum(self._arrivals.taken)) > 0:
                self._take(min(lacking, self._block), NEVER)
        if not counts:
            self._take_until(end, NEVER)
        overtime = self._overtime
        while self._now < min(finish, self._closes):
            self._take_until(min(self._now + overtime, self._closes), finish)
            overtime *= 2

    def _take_until(self, end: int, finish: int) -> None:
        size = math.ceil(self._rate * (end - self._now) * self._SPARE_ARRIVALS) + self._LEAST_BLOCK
        while self._now < finish:
            size = min(size, self._block)
            if self._take(size, min(end, self._closes)) < size:
                self._now = end
                return
            size *= 2

    def _take(self, size: int, before: int) -> int:
        block = self._arrivals.take(size, before)
        for source, count in enumerate(np.bincount(block.sources).tolist()):
            for generator in self._times[source]:
                generator.sample(count)
        self._now = int(block.times.max(initial=self._now))
        return block.times.size
