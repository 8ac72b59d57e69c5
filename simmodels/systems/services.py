"""Service times that are not independent draws: a customer's size, or the next value of a series.

Loads and run lengths need only the distribution of one service time, whatever it depends on. So a
layout holds that marginal, and notes beside it where the times really come from.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import variates as v
from simmodels.systems.arrival_kinds import has_sizes, rate_of
from simmodels.systems.given_inputs import arrivals_from
from simmodels.systems.traffic import ResolvedClass, Traffic


def with_marginals(flows: Mapping[str, ResolvedClass]) -> dict[str, ResolvedClass]:
    """The classes as a layout holds them, from classes with their inputs as they were given."""
    resolved = list(flows.values())
    if any(has_sizes(arrival) for flow in resolved for arrival in flow.arrivals.values()):
        resolved = _with_sizes(resolved)
    return dict(zip(flows, map(_with_series, resolved), strict=True))


def _with_series(flow: ResolvedClass) -> ResolvedClass:
    given: tuple[Any, ...] = flow.services
    series = {node: time for node, time in enumerate(given) if isinstance(time, v.Series)}
    if not series:
        return flow
    services = (series[n].marginal if n in series else t for n, t in enumerate(given))
    return replace(flow, services=tuple(services), series=series)


def _with_sizes(flows: list[ResolvedClass]) -> list[ResolvedClass]:
    """Sizes serve where there is no service, unless somebody without a size can come there."""
    traffic = Traffic(flows)
    sources: dict[tuple[int, int], Any] = {}
    without = np.zeros_like(traffic.visited)
    for position, flow in enumerate(flows):
        without[position, list(flow.initial)] = True
        for node, arrival in flow.arrivals.items():
            if has_sizes(arrival):
                sources[position, node] = arrival
            else:
                without[position, node] = True
    lacks_service = np.array([[time is None for time in flow.services] for flow in flows])
    is_sized = lacks_service & traffic.visited & ~traffic.reached_from(without)

    visits = {}
    for source, arrival in sources.items():
        entering = np.zeros(is_sized.shape)
        entering[source] = 1
        if (reached := traffic.reached_from(entering > 0) & is_sized).any():
            rates = traffic.rates(entering) * rate_of(_unmarked(arrival))
            visits[source] = reached * np.maximum(rates, np.finfo(float).eps)

    def marginal(state: tuple[int, int]) -> v.Distribution:
        weights = {source: rates[state] for source, rates in visits.items() if rates[state]}
        parts = [sources[source].size_marginal for source in weights]
        return v.Mixture(parts, list(weights.values())) if parts[1:] else parts[0]

    return [
        replace(
            flow,
            arrivals={node: _unmarked(arrival) for node, arrival in flow.arrivals.items()},
            services=tuple(
                marginal((position, node)) if is_sized[position, node] else time
                for node, time in enumerate(flow.services)
            ),
            sizes={node: sources[own, node] for own, node in visits if own == position},
            by_size=frozenset(np.flatnonzero(is_sized[position]).tolist()),
        )
        for position, flow in enumerate(flows)
    ]


def _unmarked(arrival: Any) -> Any:
    is_marked = isinstance(arrival, v.MarkedProcess)
    return arrivals_from("arrival", arrival.process) if is_marked else arrival


def without_marks(arrival: Any, service: Any) -> tuple[Any, Any]:
    """A queue's given inputs, with independent sizes as the service time that theory knows."""
    if isinstance(arrival, v.MarkedProcess):
        return arrival.process, arrival.size_marginal if service is None else service
    if isinstance(arrival, v.ArrivalFit) and isinstance(arrival.process, v.MarkedProcess):
        return arrival.unmarked, arrival.size_fit if service is None else service
    if isinstance(arrival, v.Forecast) and arrival.fit and service is None:
        return arrival, arrival.fit.size_fit
    return arrival, service


def marginal_service(queue: Any) -> v.Distribution:
    """The distribution of one service time, given the `arrival` and `service` of a queue."""
    if queue.service is None:
        return queue.arrival.size_marginal
    return queue.service.marginal if isinstance(queue.service, v.Series) else queue.service


def service_generator(queue: Any, streams: v.Streams) -> Any:
    """The source of such a queue's service times, in order of arrival."""
    if queue.service is None:
        return queue.arrival.size_generator(streams["arrival"])
    return queue.service.generator(streams["service"])
