"""Whitt's Queueing Network Analyzer (1983, Bell System Technical Journal 62, 2779-2815).

Each node is taken as a GI/G/c queue of its own, whose times are known by their means and scvs. The
classes are merged. A customer who comes straight back is taken to have one longer service. The scvs
of the arrivals then solve linear equations, made of three rules:

    departures   1 + (1 - ρ²) (a - 1) + ρ² (max(s, 0.2) - 1) / √c,
    a share p    1 + p (scv - 1),
    merging      1 + w (Σ p_i scv_i - 1),   with 1 / w = 1 + 4 (1 - ρ)² (1 / Σ p_i² - 1).

One server waits by the formulas of Krämer and Langenbach-Belz, and several by Allen and Cunneen's.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

import variates as v
from simmodels.analytic.approximate.two_moments import allen_cunneen
from simmodels.analytic.network_solution import NetworkMethod, merged_service, services_at
from simmodels.analytic.solution import Solution, figures_of_delay
from simmodels.systems.layout import layout_of
from simmodels.systems.station import Station
from simmodels.systems.station_network import StationNetwork
from variates.support.arrays import Floats

_LEAST_SERVICE_SCV = 0.2  # Whitt's floor: steady service smooths the departures less than it seems


def _solve_nodes(network: StationNetwork) -> list[Solution]:
    rates = np.array(list(network.visit_rates.values()))
    services = [merged_service(services_at(network, position)) for position in range(rates.size)]
    layout = layout_of(network)
    routings = [flow.routing for flow in layout.flows.values()]
    traffic = (layout.visit_rates[:, :, None] * routings).sum(axis=0)
    returning = np.diag(traffic) / rates
    entering = rates * (1 - returning)
    routing = (traffic - np.diag(np.diag(traffic))) / entering[:, None]
    service_scvs = returning + (1 - returning) * [service.scv() for service in services]
    arrival_scvs = _arrival_scvs(network, entering, routing, service_scvs)
    solutions = []
    for position, node in enumerate(network.nodes.values()):
        # This has the node's load, and the mean service of one visit, so its wait is that of one.
        arrival = v.fit_moments(mean=1 / rates[position], scv=arrival_scvs[position])
        service = services[position]
        longer = v.fit_moments(mean=service.mean(), scv=service_scvs[position])
        found = _congestion(Station(arrival=arrival, service=longer, servers=node.servers))
        visit = Station(arrival=arrival, service=service, servers=node.servers)
        solutions.append(replace(found, queue=visit))
    return solutions


def _arrival_scvs(
    network: StationNetwork, rates: Floats, routing: Floats, service_scvs: Floats
) -> Floats:
    """Solve the three rules, for each scv less 1. In `shares`, row i is what comes from node i."""
    loads = np.array(list(network.loads.values()))
    servers = np.array([node.servers for node in network.nodes.values()])
    shares = rates[:, None] * routing / rates
    concentration = (shares**2).sum(axis=0)
    from_outside = np.zeros(rates.size)
    for flow in layout_of(network).flows.values():
        for position, arrival in flow.arrivals.items():
            assert isinstance(arrival, v.Distribution)
            share = 1 / arrival.mean() / rates[position]
            concentration[position] += share**2
            from_outside[position] += share * (arrival.scv() - 1)
    weights = 1 / (1 + 4 * (1 - loads) ** 2 * (1 / concentration - 1))
    passed_on = shares * routing * weights
    of_service = loads**2 * (np.maximum(service_scvs, _LEAST_SERVICE_SCV) - 1) / np.sqrt(servers)
    equations = np.eye(rates.size) - passed_on.T * (1 - loads**2)
    excess = np.linalg.solve(equations, weights * from_outside + of_service @ passed_on)
    return np.maximum(1 + excess, 0)


def _congestion(queue: Station) -> Solution:
    """Whitt's section 5. With one server, the delay gets the scv that it has in M/G/1."""
    found = allen_cunneen(queue)
    if queue.servers > 1 or not found.mean_wait:
        return found
    a = queue.arrival.scv()
    s = queue.service.scv()
    load = queue.load
    mean_wait = found.mean_wait
    if a < 1:
        mean_wait *= math.exp(-2 * (1 - load) * (1 - a) ** 2 / (3 * load * (a + s)))
        slope = (1 + a + load * s) / (1 + load * (s - 1) + load**2 * (4 * a + s))
    else:
        slope = 4 * load / (a + load**2 * (4 * a + s))
    probability = load + (a - 1) * load * (1 - load) * slope
    if not (mean_wait > 0 and probability > 0):
        return replace(found, **figures_of_delay(0.0, queue.service))
    third_moment = (1 + s) * (3 * s if s >= 1 else 2 * s + 1)
    scv = 2 * load - 1 + 4 * (1 - load) * third_moment / (3 * (1 + s) ** 2)
    delay = v.fit_moments(mean=mean_wait / probability, scv=scv)
    return replace(found, **figures_of_delay(probability, delay))


def _lacks(network: StationNetwork) -> str | None:
    layout = layout_of(network)
    times = *layout.arrivals, *layout.services
    if not all(isinstance(time, v.Distribution) and time.var() < math.inf for time in times):
        return "times with finite variance"
    return None


METHOD = NetworkMethod(name="qna", exact=False, lacks=_lacks, solve_nodes=_solve_nodes)
