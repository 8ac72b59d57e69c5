"""A network as a Ciw simulation, and the measures of Ciw's records, worked out from scratch."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ciw
import numpy as np

import simmodels as sm
import variates as v
from simmodels.systems.layout import layout_of

NO_CLASS = "everyone"


class StayingCrew(ciw.Node):
    """Ciw replaces all the servers at a change of shift. These stay on, as many as are on duty."""

    on_duty = 0

    def change_shift(self) -> None:
        self.schedule.get_next_shift()
        self.next_shift_change = self.schedule.next_shift_change_date
        self.on_duty = self.schedule.c
        self.c = max(self.schedule.numbers_of_servers)
        self.add_new_servers(self.c - len(self.servers))
        self.begin_service_if_possible_change_shift()

    def choose_next_customer(self) -> Any:
        if self.schedule and sum(server.busy for server in self.servers) >= self.on_duty:
            return None
        return super().choose_next_customer()


class _Router(ciw.routing.NodeRouting):
    """Picks a route by a given uniform, and leaves the shortest queue to Ciw's own rule."""

    def __init__(self, routes: Sequence[Any], uniform: Callable[[Any], float]) -> None:
        self._routes, self._uniform = routes, uniform

    def next_node(self, ind: Any) -> Any:
        reached = np.cumsum([route.chance for route in self._routes])
        chosen = int(reached.searchsorted(self._uniform(ind), side="right"))
        if chosen == reached.size:
            return self.simulation.nodes[-1]
        rule = ciw.routing.LoadBalancing([n + 1 for n in self._routes[chosen].nodes], "order")
        rule.initialise(self.simulation, self.node)
        return rule.next_node(ind)


def native(time: Any, horizon: float) -> Any:
    """Ciw's own sampler for one of our distributions or processes."""
    given = time.parameters
    match time:
        case v.Exponential():
            return ciw.dists.Exponential(1 / time.mean())
        case v.Gamma():
            return ciw.dists.Gamma(given["shape"], given["scale"])
        case v.Uniform():
            return ciw.dists.Uniform(given["low"], given["high"])
        case v.PoissonProcess():
            ends = [*given["starts"][1:].tolist(), time.period]
            return ciw.dists.PoissonIntervals(given["rates"].tolist(), ends, horizon)
    raise TypeError(f"Ciw has no twin of {time!r}")


def simulation(
    network: sm.Network,
    sampler: Callable[[str, Any, int, int], Any],
    *,
    routing_uniform: Callable[[Any], float] | None = None,
    baulking_uniform: Callable[[Any], float] | None = None,
    node_class: type = ciw.Node,
) -> Any:
    """`sampler(role, time, flow, node)` stands for each input.

    The two functions give an individual's uniforms, for a run with the same choices as one of ours.
    """
    flows = {name or NO_CLASS: flow for name, flow in layout_of(network).flows.items()}
    nodes = list(network.nodes.values())

    def samplers(role: str, times_of: Callable[[Any], Sequence[Any]]) -> dict[str, list[Any]]:
        return {
            name: [
                None if time is None else sampler(role, time, position, node)
                for node, time in enumerate(times_of(flow))
            ]
            for position, (name, flow) in enumerate(flows.items())
        }

    def routing(flow: Any) -> Any:
        if routing_uniform is None:
            return flow.routing.tolist()
        rows = [flow.routes.get(node, ()) for node in range(len(nodes))]
        return ciw.routing.NetworkRouting(routers=[_Router(row, routing_uniform) for row in rows])

    def baulking(node: Any) -> Any:
        def chance(present: int, *, next_ind: Any, next_node: Any, **_: Any) -> float:
            waiting = present - next_node.number_in_service
            given = node.baulking[min(waiting, len(node.baulking) - 1)]
            return given if baulking_uniform is None else float(baulking_uniform(next_ind) < given)

        return chance if node.baulking else None

    def changes(node: int) -> dict[str, dict[str, float]]:
        rows = {}
        for position, (name, flow) in enumerate(flows.items()):
            row = [flow.becomes.get(node, {}).get(other, 0.0) for other in range(len(flows))]
            row[position] += 1 - sum(row)
            rows[name] = dict(zip(flows, row, strict=True))
        return rows

    has_changes = any(flow.becomes for flow in flows.values())
    unused = v.Exponential(mean=1)  # Ciw wants a service even where a class never comes
    priorities = sorted({flow.priority for flow in flows.values()})
    twin = ciw.create_network(
        arrival_distributions=samplers(
            "arrival", lambda flow: [flow.arrivals.get(node) for node in range(len(nodes))]
        ),
        service_distributions=samplers("service", lambda f: [t or unused for t in f.services]),
        reneging_time_distributions=samplers("patience", lambda flow: flow.patiences),
        routing={name: routing(flow) for name, flow in flows.items()},
        priority_classes=(
            {name: priorities.index(flow.priority) for name, flow in flows.items()},
            [node.preemption or False for node in nodes],
        ),
        baulking_functions={name: list(map(baulking, nodes)) for name in flows},
        class_change_matrices=list(map(changes, range(len(nodes)))) if has_changes else None,
        number_of_servers=[_servers(node.servers) for node in nodes],
        queue_capacities=[_waiting_room(node) for node in nodes],
    )
    return ciw.Simulation(twin, node_class=node_class)


def _servers(servers: int | sm.Schedule) -> Any:
    if not isinstance(servers, sm.Schedule):
        return servers
    ends = [*servers.starts[1:], servers.period]
    return ciw.Schedule(list(servers.servers), ends, preemption=servers.preemption or False)


def _waiting_room(node: sm.Node) -> float:
    """Ciw adds the servers that it starts with, and with a schedule there are none."""
    if node.capacity is None:
        return float("inf")
    return node.capacity - (0 if isinstance(node.servers, sm.Schedule) else node.servers)


def ratios(
    network: sm.Network, records: Sequence[Any], start: float, end: float, within: float
) -> Mapping[str, np.ndarray]:
    """The numerator and denominator of each measure, from the time `start` to `end`."""
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    names = list(network.nodes)
    journeys = defaultdict(list)
    for record in records:
        journeys[record.id_number].append(record)
    for journey in journeys.values():
        kinds = ["", f"{journey[0].customer_class}."] if network.classes else [""]
        for kind in kinds:
            _add_stay(sums, kind, journey, start, end, within)
            for record in journey:
                prefix = f"{names[record.node - 1]}.{kind}"
                _add_stay(sums, prefix, [record], start, end, within)
                for name, (low, high) in _spans(record).items():
                    for group in kind, prefix:
                        sums[group + name][0] += max(min(high, end) - max(low, start), 0)
    on_duty = {name: _server_time(n.servers, start, end) for name, n in network.nodes.items()}
    for name, pair in sums.items():
        if name.endswith("utilisation"):
            pair[1] = on_duty.get(name.partition(".")[0], sum(on_duty.values()))
        elif name.endswith(("mean_queue_length", "mean_in_system")):
            pair[1] = end - start
    return dict(sums)


def _add_stay(
    sums: dict[str, np.ndarray],
    prefix: str,
    records: Sequence[Any],
    start: float,
    end: float,
    within: float,
) -> None:
    if not start <= records[0].arrival_date < end:
        return
    outcome = records[-1].record_type
    wait = sum(record.waiting_time for record in records)
    sums[prefix + "block_probability"] += outcome == "rejection", 1
    sums[prefix + "abandon_probability"] += outcome == "renege", 1
    sums[prefix + "service_level"] += outcome == "service" and wait <= within, 1
    if outcome != "rejection":
        blocked = sum(r.time_blocked for r in records if r.record_type == "service")
        sums[prefix + "mean_wait"] += wait, 1
        sums[prefix + "delay_probability"] += wait > 0, 1
        sums[prefix + "mean_time_blocked"] += blocked, 1
        sums[prefix + "mean_visits"] += len(records), 1
        sums[prefix + "mean_sojourn"] += records[-1].exit_date - records[0].arrival_date, 1


def _spans(record: Any) -> dict[str, tuple[float, float]]:
    """The stretches of time in which a record counts towards each average over time."""
    if record.record_type == "rejection":
        return {}
    spans = {
        "mean_queue_length": (record.arrival_date, record.arrival_date + record.waiting_time),
        "mean_in_system": (record.arrival_date, record.exit_date),
    }
    if record.record_type == "service":
        spans["utilisation"] = record.service_start_date, record.service_end_date
    return spans


def _server_time(servers: int | sm.Schedule, start: float, end: float) -> float:
    if isinstance(servers, sm.Schedule):
        return servers.server_time(start, end)
    return servers * (end - start)
