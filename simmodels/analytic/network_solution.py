"""What theory says of a network, and what every method for one needs of it."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np

import variates as v
from simmodels.analytic.figures import TheoryResult
from simmodels.analytic.numerics.counts import thinned, trimmed
from simmodels.analytic.solution import Solution
from simmodels.systems import features
from simmodels.systems.arrival_kinds import rate_of
from simmodels.systems.customer_class import CustomerClass
from simmodels.systems.given_inputs import ByName, fields_set
from simmodels.systems.layout import UNNAMED, layout_of
from simmodels.systems.measures import Measure
from simmodels.systems.schedule import Schedule
from simmodels.systems.station import Station, is_exponential
from simmodels.systems.station_network import StationNetwork
from variates.support.arrays import Floats

_OF_PLAIN_NODES = {*features.ANY_RENEWAL_ARRIVALS, *features.ANY_SERVICE}
_OF_PLAIN_NODES |= {features.SEVERAL_SERVERS, features.CLASSES}
_SAME_MEAN = 1e-12  # relative: what rounding may do to one mean that is written in two ways

Visits: TypeAlias = Mapping[str, tuple[float, v.Distribution]]  # each class's rate and service


@dataclass(frozen=True, kw_only=True, repr=False)
class NetworkSolution(TheoryResult):
    """The steady state of a network, by one method. `Network.solve` returns it.

    Its own measures are those of whole journeys. ``solution["doctor.mean_wait"]`` reads a mean or a
    share under the name that a simulation gives it. A closed network has no journeys, so their
    means and their `throughput` are NaN: read those of a node.

    Attributes
    ----------
    queue : Network
        What was solved.
    method : str
        The name of the method.
    exact : bool
        Whether the method's only error is numerical.
    arrival_rate : float
        The rate of arrivals from outside.
    nodes : dict of str to Solution
        The measures of one visit to each node. Its `queue` is the queue that behaves as the node,
        or in a closed network one with the node's rates.
    classes : dict of str to NetworkSolution
        The same for each class, if the network has classes.

    Examples
    --------
    >>> import variates as v
    >>> import simmodels as sm
    >>> desk = sm.Node(service=v.Exponential(mean=1))
    >>> arrivals = {"desk": v.Exponential(mean=4)}
    >>> routing = {"desk": {"desk": 0.5}}
    >>> solution = sm.Network(nodes={"desk": desk}, arrivals=arrivals, routing=routing).solve()
    >>> solution.mean_visits, solution["desk.mean_wait"], solution.mean_sojourn
    (2.0, 1.0, 4.0)
    """

    queue: StationNetwork
    method: str
    exact: bool
    arrival_rate: float
    nodes: Mapping[str, Solution]
    classes: Mapping[str, NetworkSolution] = field(default_factory=ByName)

    @property
    def error(self) -> float:
        """The largest relative numerical error of any node."""
        return max(node.error for node in self.nodes.values())

    @property
    def mean_queue_length(self) -> float:
        """The time-average number waiting, at all the nodes together."""
        return math.fsum(node.mean_queue_length for node in self.nodes.values())

    @property
    def mean_in_system(self) -> float:
        """The time-average number in the network."""
        return math.fsum(node.mean_in_system for node in self.nodes.values())

    @property
    def mean_wait(self) -> float:
        """The mean sum of a journey's waits, by Little's law."""
        return self.mean_queue_length / self.throughput

    @property
    def mean_sojourn(self) -> float:
        """The mean time from entering the network to leaving it, by Little's law."""
        return self.mean_in_system / self.throughput

    @property
    def mean_visits(self) -> float:
        """The mean number of visits in a journey."""
        return math.fsum(node.arrival_rate for node in self.nodes.values()) / self.throughput

    @property
    def throughput(self) -> float:
        """The mean number of journeys that are completed in a unit of time."""
        return self.arrival_rate or math.nan

    @property
    def utilisation(self) -> float:
        """The share of all the servers' time that is spent serving. Pure delays do not count."""
        sizes = {n: node.servers for n, node in self.queue.nodes.items() if node.servers < math.inf}
        busy = sum(node.utilisation * sizes.get(name, 0) for name, node in self.nodes.items())
        return busy / sum(sizes.values()) if sizes else math.nan

    def _parts(self) -> Mapping[str, TheoryResult]:
        return {**self.classes, **self.nodes}

    def _shares_of_time(self) -> Floats | None:
        if not self.arrival_rate:
            is_constant = self.classes or not layout_of(self.queue).has("becomes")
            return np.append(np.zeros(round(self.mean_in_system)), 1) if is_constant else None
        nodes: list[Any] = [node._shares_of_time() for node in self.nodes.values()]
        if any(shares is None for shares in nodes):
            return None
        return trimmed(reduce(np.convolve, nodes))  # the nodes are independent at any moment

    def _figure(self, measure: Measure, within: float | None) -> float | None:
        value = (
            self.throughput if measure.name == "arrival_rate" else super()._figure(measure, within)
        )
        return None if value is None or math.isnan(value) else value

    def _is_telling(self, measure: Measure) -> bool:
        return hasattr(self, measure.name) and measure.name != "throughput"

    def __repr__(self) -> str:
        measures = "mean_wait", "mean_sojourn", "mean_in_system"
        if not self.arrival_rate:
            measures = "mean_queue_length", "mean_in_system", "utilisation"
        figures = ", ".join(f"{name}={getattr(self, name):.6g}" for name in measures)
        return f"NetworkSolution(method={self.method!r}, exact={self.exact}, {figures})"


AnySolution: TypeAlias = Solution | NetworkSolution


@dataclass(frozen=True, kw_only=True)
class NetworkMethod:
    """A way to solve a network, which gives the solution of each node in turn.

    It takes plain nodes, and the features that it `supports`. `lacks` names what such a network
    would still need for the method to apply, if anything.
    """

    name: str
    exact: bool
    supports: Collection[str] = ()
    lacks: Callable[[StationNetwork], str | None]
    solve_nodes: Callable[[StationNetwork], Sequence[Solution]]

    def objection(self, network: StationNetwork) -> str | None:
        """Why the network is out of scope, in words that follow a subject; or else `None`."""
        for name, node in network.nodes.items():
            if isinstance(node.servers, Schedule):
                return f"does not support the schedule at {name!r}"
            if unusual := [field for field in fields_set(node) if field not in self.supports]:
                return f"does not support the {unusual[0]} at {name!r}"
        layout = layout_of(network)
        if layout.has("patience"):
            return "does not support a class's patience"
        if len({flow.priority for flow in layout.flows.values()}) > 1:
            return "does not support priorities"
        if not all(isinstance(arrival, v.Distribution) for arrival in layout.arrivals):
            return "needs independent times between arrivals"
        scope = features.Scope(supports={*_OF_PLAIN_NODES, *self.supports})
        if objection := scope.objection(network):
            return objection
        lacking = self.lacks(network)
        return None if lacking is None else f"needs {lacking}"

    def solve(self, network: StationNetwork) -> NetworkSolution:
        """The nodes' solutions, put together for whole journeys and for each class."""
        nodes = {
            name: _with_classes(replace(found, method=self.name), network, position)
            for position, (name, found) in enumerate(
                zip(network.nodes, self.solve_nodes(network), strict=True)
            )
        }
        whole = NetworkSolution(
            queue=network,
            method=self.name,
            exact=self.exact,
            arrival_rate=network.arrival_rate,
            nodes=ByName(nodes),
        )
        classes = {}
        for kind in network.classes or ():
            visited = {
                name: node.classes[kind] for name, node in nodes.items() if kind in node.classes
            }
            rate = sum(map(rate_of, layout_of(network).flows[kind].arrivals.values()))
            classes[kind] = replace(whole, arrival_rate=rate, nodes=ByName(visited))
        return replace(whole, classes=ByName(classes))


def services_at(network: StationNetwork, position: int) -> Visits:
    """The rate of visits to a node and their service time, for each class that comes there."""
    layout = layout_of(network)
    rates = layout.visit_rates[:, position].tolist()
    return {
        name: (rate, service)
        for (name, flow), rate in zip(layout.flows.items(), rates, strict=True)
        if rate and (service := flow.services[position]) is not None
    }


def merged_service(visits: Visits) -> v.Distribution:
    """The service time of a visit of any class."""
    rates, services = zip(*visits.values(), strict=True)
    if len(set(services)) == 1:
        return services[0]
    return v.Mixture(services, np.array(rates) / sum(rates))


def queue_of_visits(visits: Visits, servers: float, *, by_class: bool = False) -> Station:
    """The queue to which these visits come as Poisson streams."""
    if not by_class:
        arrival = v.Exponential(rate=sum(rate for rate, _ in visits.values()))
        return Station(arrival=arrival, service=merged_service(visits), servers=servers)
    kinds = {
        name: CustomerClass(arrival=v.Exponential(rate=rate), service=service)
        for name, (rate, service) in visits.items()
    }
    return Station(classes=kinds, servers=servers)


def lacking_service(network: StationNetwork, servers: Sequence[float]) -> str | None:
    """What a product form needs of the service at the nodes that are no pure delays."""
    for position, name in enumerate(network.nodes):
        if servers[position] == math.inf:
            continue
        services = [service for _, service in services_at(network, position).values()]
        if not all(map(is_exponential, services)):
            return f"exponential service at {name!r}"
        means = [service.mean() for service in services]
        if not math.isclose(min(means), max(means), rel_tol=_SAME_MEAN):
            return f"the same mean service for every class at {name!r}"
    return None


def _with_classes(node: Solution, network: StationNetwork, position: int) -> Solution:
    """In an open network all classes wait alike, and each has its share of the work."""
    visits = services_at(network, position)
    if UNNAMED in visits or node.classes:
        return node
    kinds = {
        name: CustomerClass(
            arrival=node.queue.arrival.scale(node.arrival_rate / rate), service=service
        )
        for name, (rate, service) in visits.items()
    }
    shared = replace(
        node,
        queue=Station(classes=kinds, servers=node.queue.servers),
        number_in_system=None,
        number_seen_by_arrivals=None,
    )
    work = {name: rate * service.mean() for name, (rate, service) in visits.items()}
    classes = {
        name: replace(
            shared,
            customer_class=name,
            _occupancy=partial(_occupancy_of_class, node, work[name] / sum(work.values())),
        )
        for name in kinds
    }
    return replace(node, classes=ByName(classes))


def _occupancy_of_class(node: Solution, share: float) -> Floats | None:
    shares = node._shares_of_time()
    return None if shares is None else thinned(shares, share)
