"""The compiled loops that turn a block of arrivals into visits."""

from typing import NamedTuple

import numpy as np

from simmodels.simulation.networks.clock import NEVER
from simmodels.simulation.networks.visits import PLANNED
from variates.support.arrays import Floats, Integers
from variates.support.jit import inner_kernel, kernel

SERVICE, PATIENCE, ROUTING = range(3)  # the rows of a block's uniforms and times

# SplitMix64 (Steele, Lea and Flood, 2014), with Stafford's multipliers.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
_UNIFORMS = 2.0**53  # a uniform is an odd number over this


@kernel(_nrt=False)
def scrambled(u: float, address: int) -> float:
    """Another uniform, as if independent of u and of every other address's. 1 - u gives 1 - it."""
    bits = np.uint64(np.int64(min(u, 1 - u) * _UNIFORMS)) + np.uint64(address) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    bits ^= bits >> np.uint64(31)
    uniform = np.int64((bits >> np.uint64(11)) | np.uint64(1)) / _UNIFORMS
    return abs((u > 0.5) - uniform)


@inner_kernel
def _ticks(time: float, rate: float) -> int:
    return np.int64(np.rint(min(time * rate, NEVER)))  # type: ignore[return-value]


@kernel(_nrt=False)
def accumulate(gaps: Floats, rate: float, time: int, times: Integers) -> int:
    """Write the arrival times that follow `time`, and return the last."""
    for i in range(gaps.size):
        time = min(time + _ticks(gaps[i], rate), NEVER)
        times[i] = time
    return time


@kernel(_nrt=False)
def merge(upcoming: Integers, before: int, taken: Integers, sources: Integers) -> int:
    """List the source of each arrival in order of time, up to `before`. Return how many."""
    for customer in range(sources.size):
        first = 0
        for source in range(1, taken.size):
            if upcoming[source, taken[source]] < upcoming[first, taken[first]]:
                first = source
        if upcoming[first, taken[first]] >= before:
            return customer
        sources[customer] = first
        taken[first] += 1
    return sources.size


class CustomerBlock(NamedTuple):
    """The customers of a block. Those of each source have neighbouring columns."""

    sources: Integers  # of each customer, in order of arrival
    columns: Integers  # for each source, that of its next customer
    arrivals: Integers
    first_times: Floats  # the service and the patience of the first visit
    uniforms: Floats


class Routes(NamedTuple):
    """Where customers enter, and how they go on."""

    entries: Integers  # the class and the node of each source
    thresholds: Floats  # by class, node and next node
    addresses: Integers  # of a customer's first later visit to each node


class LaterVisits(NamedTuple):
    """The visits after each customer's first, by class and node, whose times are still to come."""

    counts: Integers
    indices: Integers
    uniforms: Floats  # for the service and the patience


def route(
    block: CustomerBlock, routes: Routes, rate: float, visits: np.ndarray, later: LaterVisits
) -> int:
    """Plan each customer's visits, and return their number, or -1 if they do not fit."""
    nodes = routes.addresses.size
    returns = np.zeros(nodes, np.int64)  # how often the last visitor had been there before
    last_visitors = np.full(nodes, -1, np.int64)
    block = block._replace(columns=block.columns.copy())
    return _route(block, routes, rate, visits, later, returns, last_visitors)


@kernel(_nrt=False)
def _route(
    block: CustomerBlock,
    routes: Routes,
    rate: float,
    visits: np.ndarray,
    later: LaterVisits,
    returns: Integers,
    last_visitors: Integers,
) -> int:
    nodes = routes.addresses.size
    columns = block.columns
    size = 0
    for source in block.sources:
        flow, node = np.uint64(routes.entries[source, 0]), np.uint64(routes.entries[source, 1])
        column = np.uint64(columns[source])
        columns[source] += 1
        if size == visits.size:
            return -1
        first = visits[size]
        first["arrived"] = block.arrivals[column]
        first["service"] = _ticks(block.first_times[SERVICE, column], rate)
        first["patience"] = _ticks(block.first_times[PATIENCE, column], rate)
        service_key = block.uniforms[SERVICE, column]
        patience_key = block.uniforms[PATIENCE, column]
        choice = routing_key = block.uniforms[ROUTING, column]
        start = size
        while True:
            following = 0
            for target in range(nodes):
                following += choice >= routes.thresholds[flow, node, target]
            visit = visits[size]
            visit["flow"] = flow
            visit["node"] = node
            visit["state"] = PLANNED
            visit["is_last"] = following == nodes
            size += 1
            if following == nodes:
                break
            node = np.uint64(following)
            returns[node] = (returns[node] + 1) * (last_visitors[node] == start)
            address = routes.addresses[node] + returns[node]
            last_visitors[node] = start
            choice = scrambled(routing_key, address)

            place = np.uint64(later.counts[flow, node])
            if size == visits.size or place == later.indices.shape[2]:
                return -1
            later.counts[flow, node] += 1
            later.indices[flow, node, place] = size
            later.uniforms[flow, node, SERVICE, place] = scrambled(service_key, address)
            later.uniforms[flow, node, PATIENCE, place] = scrambled(patience_key, address)
        first["planned"] = size - start
    return size


@kernel(_nrt=False)
def set_times(
    visits: np.ndarray, indices: Integers, services: Floats, patiences: Floats, rate: float
) -> None:
    """Give these visits their times."""
    for i in range(indices.size):
        visits[indices[i]]["service"] = _ticks(services[i], rate)
        visits[indices[i]]["patience"] = _ticks(patiences[i], rate)
