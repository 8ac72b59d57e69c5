"""Whether the servers can keep up with the work that is sure to come."""

from __future__ import annotations

import heapq
import itertools
import math
from functools import lru_cache

import numpy as np

import variates as v
from simmodels.errors import UnstableError
from simmodels.systems.layout import Layout, load_of, work_rate
from simmodels.systems.node import units_needed
from simmodels.systems.schedule import Schedule, mean_servers

_HIGHEST_LOAD = 1 - 1e-12  # a load of exactly 1 can come out a few roundings short of it
_LARGEST_COUNT = 1e15  # a float holds every whole number up to here
_SERVICES_FOR_OVERTIME = 100_000  # they give the work that is done in a period to about 0.3%
OR_UNTIL = "If the system is open for a limited time, give it until=, and it needs no steady state"


def require_stable(load: float, remedy: str) -> None:
    """Raise `UnstableError`, with the remedy, unless the load is below 1."""
    if load >= _HIGHEST_LOAD:
        raise UnstableError(
            f"the load is {load:.6g}, and a steady state needs a load below 1: {remedy}"
        )


def fewest_servers(offered_load: float) -> int:
    """The least number of servers that keeps the load below 1."""
    return math.floor(min(offered_load, _LARGEST_COUNT) / _HIGHEST_LOAD) + 1


def require_stable_layout(layout: Layout) -> None:
    """Count only the work that is sure to come. What losses and blocking do, a run shows."""
    if layout.until is not None:
        return
    work = (layout.sure_rates * layout.mean_services).sum(axis=0)
    held = dict.fromkeys(layout.pools, 0.0)
    for position, (name, node) in enumerate(layout.nodes.items()):
        load = load_of(work[position], most_work(layout, position))
        if load >= _HIGHEST_LOAD:
            on_duty = mean_servers(node.servers)
            enough = _enough(load * on_duty if on_duty else work[position], node.servers, "servers")
            require_stable(
                load,
                f"use {enough}{f' at {name!r}' if name else ''}, or shorter service, or let "
                f"customers go with patience= or capacity=. {OR_UNTIL}",
            )
        for pool, units in units_needed(node).items():
            held[pool] += units * work[position] / (node.batch[1] if node.batch else 1)
    for name, size in layout.pools.items():
        if not isinstance(size, Schedule):  # overtime may make up for a schedule's shortfall
            remedy = f"give the pool {name!r} {_enough(held[name], size, 'units')}. {OR_UNTIL}"
            require_stable(load_of(held[name], size), remedy)


def _enough(offered_load: float, size: int | Schedule, units: str) -> str:
    if not isinstance(size, Schedule):
        return f"at least {fewest_servers(offered_load)} {units}"
    shifts = "on average over the period" if size.period else "in the last shift"
    return f"more than {offered_load:.6g} {units} {shifts}"


def most_work(layout: Layout, position: int) -> float:
    """The work that a node can do in a unit of time. Overtime counts, where it is needed."""
    node = list(layout.nodes.values())[position]
    shifts = node.servers
    rates = layout.sure_rates[:, position]
    scheduled = work_rate(node)
    has_overtime = isinstance(shifts, Schedule) and shifts.period and not shifts.preemption
    if not has_overtime or rates @ layout.mean_services[:, position] < scheduled * _HIGHEST_LOAD:
        return scheduled
    services = [flow.services[position] for flow in layout.flows.values()]
    parts, weights = zip(*((s, r) for s, r in zip(services, rates, strict=True) if r), strict=True)
    return scheduled * _gain_by_overtime(shifts, v.Mixture(parts, weights))


@lru_cache(maxsize=64)
def _gain_by_overtime(shifts: Schedule, service: v.Distribution) -> float:
    """The work that is begun in a period over the time on duty, if the line never empties.

    No formula gives it for every service time, so some periods are simulated, on a fixed seed.
    """
    assert shifts.period
    periods = _SERVICES_FOR_OVERTIME * service.mean() / shifts.server_time()
    if periods < 1:  # with services so short, overtime adds nothing to speak of
        return 1.0
    periods = math.ceil(min(periods, _SERVICES_FOR_OVERTIME / len(shifts.starts)))
    levels = v.Streams(0)["overtime"].shared().uniforms(_SERVICES_FOR_OVERTIME)
    times = itertools.cycle(service.generator(0).ppf(levels).tolist())
    edges = np.add.outer(shifts.period * np.arange(periods + 1), shifts.starts).ravel().tolist()
    busy: list[float] = []  # when each service ends
    overtime = 0.0
    for (now, end), servers in zip(itertools.pairwise(edges), itertools.cycle(shifts.servers)):
        while now < end:
            while busy and busy[0] <= now:
                heapq.heappop(busy)
            while len(busy) < servers:
                heapq.heappush(busy, now + next(times))
            later = min(busy[0], end) if busy else end
            overtime += (len(busy) - servers) * (later - now)
            now = later
    return 1 + overtime / shifts.server_time(0, edges[-1])
