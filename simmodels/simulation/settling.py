"""How long a system remembers where it started, counted in customers."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from simmodels.errors import UnstableError
from simmodels.simulation.arrival_memory import memory_of, variance_ratio
from simmodels.systems.arrival_kinds import is_endless, marginal_gap, rate_of
from simmodels.systems.equivalents import as_queue
from simmodels.systems.layout import Layout, System, layout_of, load_of, work_rate
from simmodels.systems.node import units_needed
from simmodels.systems.schedule import mean_servers
from simmodels.systems.station import Station

RELAXATIONS = 10  # each shrinks the trace of the start about e-fold
# A very long gap only empties the queue, so variability beyond this adds nothing to its memory.
_HIGHEST_ARRIVAL_SCV = 50
_LONG_PATIENCE = 0.9  # the quantile of patience that stands for how long a line remembers
_NEAREST_TO_FULL = 1e-3  # a load of exactly 1 would remember for ever
# A line has room to spare if its tail falls e-fold so many times on the way to the capacity, and
# one service in so many lets a tenth of the room fill.
_SPARE_DECAYS = 100
_SPARE_SERVICES = 1e9


def walk_relaxation(load: float, arrival_scv: float, service_scv: float) -> float:
    """With all servers busy the wait is a random walk, which needs 2 variance / drift² steps."""
    return 2 * (min(arrival_scv, _HIGHEST_ARRIVAL_SCV) + load**2 * service_scv) / (1 - load) ** 2


def simplest(system: System) -> System:
    """The system that behaves alike: a queue for a lone node, and no capacity that is never met.

    Warnings and verdicts are about this one, so they do not depend on how a system was written.
    """
    queue = as_queue(system)
    if queue is None or queue.capacity is None:
        return queue or system
    with suppress(UnstableError):
        roomy = replace(queue, capacity=None)
        if roomy.is_plain and is_endless(roomy.arrival):
            room = queue.capacity - queue.servers
            decay = (_settling_of_line(roomy) / RELAXATIONS + 1) * (1 - roomy.load)
            fills = queue.service.sf(room / 10 / queue.arrival_rate) * _SPARE_SERVICES > 1
            if room > _SPARE_DECAYS * decay and not fills:
                return roomy
    return queue


def settling(system: System) -> float:
    """About ten relaxation times, after which the start is forgotten. It may be infinite."""
    system = simplest(system)
    if isinstance(system, Station) and system.is_plain:
        return _settling_of_line(system)
    return settling_of_network(layout_of(system))


def start_up_bias(settling: float, customers: float, warm_up: float) -> float:
    """A generous bound on the share of the mean wait that a run loses by starting empty."""
    return min(settling / customers, 1.0) * math.exp(-RELAXATIONS * warm_up / settling)


def pace_of(layout: Layout) -> float:
    """The customers in a unit of time: those from outside, or the visits in a closed network."""
    return layout.arrival_rate if layout.arrivals else float(layout.visit_rates.sum())


def customers_in_period(layout: Layout) -> float:
    """The mean number in the longest period of a rate or a schedule, or 0 if none repeats."""
    periods = [memory_of(a).cycle / rate_of(a) for a in filter(is_endless, layout.arrivals)]
    periods += [schedule.period or 0 for schedule in layout.schedules]
    return max(periods, default=0) * pace_of(layout)


def _settling_of_line(queue: Station) -> float:
    """That of a G/G/c queue, of which more is known than of a node in a network."""
    load = queue.load
    scv = queue.service.scv()
    memory = memory_of(queue.arrival)
    filling = load * queue.servers * (1 + scv) / 2  # the arrivals in a residual service time
    walk = walk_relaxation(load, marginal_gap(queue.arrival).scv(), scv)
    bursts = memory.span + 2 * max(memory.dispersion, 0) / (1 - load) ** 2  # more of the variance
    # What a cycle piles up is gone within one period. An opening rush drains at the spare capacity,
    # and gets twice the mean time for that.
    profile = memory.cycle + 2 * memory.opening / (1 - load)
    return RELAXATIONS * (walk + filling + bursts) + profile


def settling_of_network(layout: Layout) -> float:
    """That of any system that goes on for ever, from the relaxation time of each node."""
    memories = [(memory_of(arrival), rate_of(arrival)) for arrival in layout.arrivals]
    bursts = max((memory.span / rate for memory, rate in memories), default=0)
    openings = [0, *(memory.opening / rate for memory, rate in memories)]
    openings += [schedule.starts[-1] for schedule in layout.schedules if not schedule.period]
    relaxation = bursts + sum(_relaxation_time(layout, node) for node in range(len(layout.nodes)))
    time = RELAXATIONS * relaxation + max(openings)
    return time * pace_of(layout) + customers_in_period(layout)


def _relaxation_time(layout: Layout, position: int) -> float:
    """That of a G/G/c queue at the node's load, unless something cuts the line short."""
    node = list(layout.nodes.values())[position]
    comes = layout.visit_rates[:, position] > 0
    flows = [flow for flow, is_one in zip(layout.flows.values(), comes, strict=True) if is_one]
    rates = layout.visit_rates[comes, position]
    if not (rates @ layout.mean_services[comes, position] and mean_servers(node.servers)):
        return 0.0
    services = [time for flow in flows if (time := flow.services[position])]
    mean = np.average([service.mean() for service in services], weights=rates)
    second = np.average([time.var() + time.mean() ** 2 for time in services], weights=rates)
    series = [flow.series[position] for flow in flows if position in flow.series]
    scv = (second / mean**2 - 1) * max([1, *map(variance_ratio, series)])
    rate = rates.sum()
    load = max(load_of(rate * mean, work_rate(node)), _load_of_pools(layout, position))
    load = min(load, 1 - _NEAREST_TO_FULL) if load <= 1 else max(load, 1 + _NEAREST_TO_FULL)
    dispersions = [marginal_gap(a).scv() + max(memory_of(a).dispersion, 0) for a in layout.arrivals]
    repairs = 0.0
    if breakdowns := node.breakdowns:  # they lengthen some services by a repair
        repairs = breakdowns.repair.moment(2) / breakdowns.repair.mean() / 2
        scv += 2 * repairs * (1 - breakdowns.availability) / mean
    times = [walk_relaxation(load, max(dispersions, default=1), scv) / rate]
    if node.capacity is not None:
        times.append((node.capacity - min(mean_servers(node.servers), 1e18)) ** 2 / rate)
    if node.baulking and load * (1 - node.baulking[-1]) < 1:
        beyond = walk_relaxation(load * (1 - node.baulking[-1]), 1, scv)
        times.append((len(node.baulking) ** 2 + beyond) / rate)
    if layout.traffic.is_closed[comes, position].all():
        times.append(layout.initial**2 / rate)
    if all(patiences := [flow.patiences[position] for flow in flows]):
        times.append(max(float(time.ppf(_LONG_PATIENCE)) for time in patiences if time))
    returns = layout.traffic.returns[comes, position].max()
    return float(returns * (min(times) + mean * (1 + scv) / 2) + repairs)


def _load_of_pools(layout: Layout, position: int) -> float:
    """The highest of those that a node needs, from the services alone for which units are held."""
    needs = [units_needed(node) for node in layout.nodes.values()]
    work = (layout.visit_rates * layout.mean_services).sum(axis=0)
    loads = [
        load_of(work @ [own.get(pool, 0) for own in needs], mean_servers(layout.pools[pool]))
        for pool in needs[position]
    ]
    return max((load for load in loads if load < math.inf), default=0.0)
