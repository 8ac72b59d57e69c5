"""What there is to say of a queue or a network, and of its simulation."""

import itertools
import math
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from simmodels.experiments import Estimate
from simmodels.queues import ByInterval, Simulation
from simmodels.report.experiments.replication_summaries import estimates_table
from simmodels.report.figures import LOSSES, Figures, estimated, offered
from simmodels.report.network_tables import (
    Columns,
    by_row,
    fit_tables,
    heading,
    headline,
    node_tables,
    on_bottleneck,
    servers_at,
    where_the_rest_is,
)
from simmodels.report.queue_wording import (
    Facts,
    as_level,
    by_size,
    described,
    end_facts,
    gain_facts,
    input_facts,
    level_facts,
    rules_of,
    run_fact,
    title_of,
    waits_of,
)
from simmodels.report.routes import Move, leaving_after, moves_of
from simmodels.systems.layout import Layout, System, dotted, layout_of
from simmodels.systems.measures import split_name
from simmodels.systems.possibilities import impossible_measures
from simmodels.systems.routing import Rule
from simmodels.systems.schedule import Schedule
from simmodels.systems.station import Station
from simmodels.systems.station_network import StationNetwork
from variates.report.summaries import Summary, Table, number, summarise, table

_MOST_INTERVALS = 48  # in the summary of a whole simulation: the half hours of a day
_BY_INTERVAL = "arrival_rate", "service_level", *LOSSES, "mean_wait"
_ROUTES_LENGTH = 50  # characters, beyond which a node's rarer routes are only counted


def telling_measures(layout: Layout, names: list[str]) -> list[str]:
    """The measures among `names`, without their groups, less those that cannot be other than 0."""
    measures = dict.fromkeys(split_name(name)[1] for name in names)
    impossible = impossible_measures(layout)
    return [measure for measure in measures if measure not in impossible]


def system_title(system: System) -> str:
    """A queue's notation and load, or the size of a network."""
    if isinstance(system, Station):
        return title_of(system)
    layout = layout_of(system)
    sizes = [
        f"{len(parts):,} {one if len(parts) == 1 else several}"
        for parts, one, several in (
            (layout.nodes, "node", "nodes"),
            (layout.pools, "pool", "pools"),
            (layout.flows.keys() - {""}, "class", "classes"),
        )
        if parts
    ]
    kind = "Network" if layout.arrivals or not layout.traffic.is_closed.any() else "Closed network"
    return f"{kind} of {' and '.join(filter(None, [', '.join(sizes[:-1]), sizes[-1]]))}"


def system_facts(system: System) -> Facts:
    """A line on each input of a queue. A network has too many, and only says when it closes."""
    return input_facts(system) if isinstance(system, Station) else end_facts(system.until)


@summarise.register
def _queue(queue: Station) -> Summary:
    return Summary(title_of(queue), input_facts(queue))


@summarise.register
def _network(network: StationNetwork) -> Summary:
    figures = offered(network)
    layout, rates, moves = figures.layout, network.visit_rates, moves_of(figures.layout)
    loads: Columns = {
        "servers": partial(servers_at, figures),
        "load": lambda place: figures.text(place, "load"),
        "visit rate": lambda place: number(rates.get(place, math.nan), 4),
        "service": lambda place: _time_at(layout, place, "services"),
    }
    priorities = {flow.priority for flow in layout.flows.values()}
    classes = {
        "priority": lambda name: str(layout.flows[name].priority) * (len(priorities) > 1),
        "arrivals": lambda name: _arrivals_of(layout, name),
        "becomes": lambda name: _changes_of(layout, name),
    }
    routes = {"next, over all classes" if figures.classes else "next": lambda n: _next(moves[n])}
    tables = (
        *by_row(figures, "node", figures.places, loads),
        *by_row(figures, "node", layout.nodes, routes),
        *by_row(figures, "node", layout.nodes, {"rules": partial(_rules_at, layout)}),
        *by_row(figures, "class", figures.classes, classes),
        *fit_tables(figures),
    )
    facts = headline(figures)
    if layout.arrivals and not figures.classes:
        facts += (("Arrivals", _arrivals_of(layout, "")),)
    notes = " ".join(_on_loads(layout, moves)), "repr() has every input and route."
    return Summary(system_title(network), (*facts, *system_facts(network)), tables, notes)


def _on_loads(layout: Layout, moves: dict[str, list[Move]]) -> Iterator[str]:
    yield "Visit rates and loads are those with nobody hanging up or turned away."
    if any(isinstance(move.target, Rule) for own in moves.values() for move in own):
        yield "They split a rule's customers evenly, which a simulation will not."
    if layout.has("takes"):
        yield "A pool's load leaves out the time for which its holders wait."
    if layout.traffic.is_closed.any():
        yield "For customers who never leave, they are upper bounds."


def _time_at(layout: Layout, place: str, role: str) -> str:
    """The service or the patience that all the classes have there, or else its range."""
    if place not in layout.nodes:
        return ""
    node = list(layout.nodes).index(place)
    flows = zip(layout.flows.values(), layout.traffic.visited[:, node], strict=True)
    coming = [flow for flow, comes in flows if comes]
    times = {getattr(flow, role)[node] for flow in coming}
    if role == "services" and len(given := {flow.given_service(node) for flow in coming}) == 1:
        if service := given.pop():
            return described(service)
        if len(times) == 1:
            return by_size(times.pop())
    if len(times) == 1:
        return "".join(map(described, filter(None, times)))
    means = sorted(time.mean() for time in filter(None, times))
    return f"by class, mean {' to '.join(dict.fromkeys(number(means[i], 4) for i in (0, -1)))}"


def _rules_at(layout: Layout, name: str) -> str:
    node = layout.nodes[name]
    room = [] if node.capacity is None else [f"capacity {node.capacity:,}"]
    patience = [f"patience {time}"] if (time := _time_at(layout, name, "patiences")) else []
    return "; ".join([*room, *patience, *rules_of(node)])


def _arrivals_of(layout: Layout, name: str) -> str:
    nodes = list(layout.nodes)
    flow = layout.flows[name]
    arrivals = {**flow.arrivals, **flow.sizes}.items()
    return "; ".join(f"{described(time)} at {nodes[node]}" for node, time in arrivals)


def _changes_of(layout: Layout, name: str) -> str:
    nodes, classes = list(layout.nodes), list(layout.flows)
    return "; ".join(
        f"{classes[other]} {number(chance)} after {nodes[node]}"
        for node, chances in layout.flows[name].becomes.items()
        for other, chance in chances.items()
    )


def _next(moves: list[Move]) -> str:
    """The likeliest routes that fit in a line, and the way out."""
    routes = [f"{move.target} {number(move.chance, 3)}" for move in moves]
    ends = itertools.accumulate(len(route) + len(", ") for route in routes)
    count = max(sum(end <= _ROUTES_LENGTH for end in ends), 1)
    if len(routes) > count + 1:
        routes[count:] = [f"{len(routes) - count:,} more"]
    leaving = leaving_after(moves)
    return ", ".join([*routes, f"out {number(leaving, 3)}"] if leaving else routes)


@summarise.register
def _simulation(result: Simulation) -> Summary:
    system = result.queue
    figures = estimated(system, result)
    tables = node_tables(figures)
    facts = *headline(figures), *system_facts(system), run_fact(result)
    facts += gain_facts(result, waits_of(result))
    if figures.layout.is_network:
        facts += (("Intervals", as_level(result.confidence)),)
    else:
        measures = telling_measures(figures.layout, list(result))
        known = [m for m in measures if m in result.observations]
        estimates = {m: result[m] for m in known if not math.isnan(result[m].value)}
        tables.insert(0, estimates_table(estimates, result.confidence))
    notes = *result.notes, *where_the_rest_is(figures)
    if result.every is not None:
        if result.by_interval.edges.size - 1 <= _MOST_INTERVALS:
            tables.append(_interval_table(result.by_interval, "By interval"))
        notes += ("by_interval has every measure in each interval, and plot() draws them.",)
    facts += level_facts(result.within)
    return Summary(system_title(system), facts, (*tables, *fit_tables(figures)), notes)


@summarise.register
def _by_interval(intervals: ByInterval) -> Summary:
    """The whole system in each interval, and each of its parts at its worst."""
    each = figures_by_interval(intervals)
    first = each[0]
    starts = [number(start, 8) for start in intervals.edges]

    def peak(group: str, measure: str) -> int:
        values = [figures.value(group, measure) for figures in each]
        return max(range(len(each)), key=lambda i: (not math.isnan(values[i]), values[i]))

    def at_peak(measure: str, group: str) -> str:
        i = peak(group, measure)
        return (text := each[i].text(group, measure)) and f"{text} from {starts[i]}"

    def highest(place: str) -> float:
        value = each[peak(place, "utilisation")].value(place, "utilisation")
        return -1 if math.isnan(value) else value

    places = sorted(first.places, key=highest, reverse=True)
    facts = []
    if places:
        i = peak(places[0], "utilisation")
        if wait := at_peak("mean_wait", ""):
            facts.append(("Worst interval", f"mean wait {wait}"))
        if each[i].bottleneck:
            facts.append(("Bottleneck", f"from {starts[i]}, {on_bottleneck(each[i])}"))
    facts.append(("Intervals", as_level(intervals["mean_in_system"][0].confidence)))
    waits: dict[str, Any] = {"longest mean wait": partial(at_peak, "mean_wait")}
    busy = {"highest utilisation": partial(at_peak, "utilisation")}
    tables = (
        _interval_table(intervals, ""),
        *by_row(first, "node", places, busy | waits),
        *by_row(first, "class", first.classes, waits),
    )
    notes = where_the_rest_is(first, "by_interval")
    return Summary(system_title(intervals.queue), tuple(facts), tables, notes)


def figures_by_interval(intervals: ByInterval) -> list[Figures]:
    """Those of each interval."""
    names, estimates = set(intervals), cache(intervals.__getitem__)

    def find(i: int, group: str, measure: str) -> Estimate | None:
        return estimates(name)[i] if (name := dotted(group, measure)) in names else None

    return [Figures(intervals.queue, partial(find, i)) for i in range(intervals.edges.size - 1)]


def _interval_table(intervals: ByInterval, title: str) -> Table:
    each = figures_by_interval(intervals)
    layout = each[0].layout
    starts, ends = intervals.edges[:-1], intervals.edges[1:]
    columns = {"from": [number(start, 8) for start in starts]}
    if not layout.is_network and isinstance(servers := intervals.queue.servers, Schedule):
        columns["servers"] = [
            number(n, 3) for n in servers.server_time(starts, ends) / (ends - starts)
        ]
    columns |= {heading(m): [figures.text("", m) for figures in each] for m in _BY_INTERVAL}
    busiest = [figures.bottleneck if layout.is_network else "" for figures in each]
    pairs = list(zip(each, busiest, strict=True))
    columns["bottleneck"] = [figures.name(place) if place else "" for figures, place in pairs]
    columns["utilisation"] = [
        "" if place is None else figures.text(place, "utilisation") for figures, place in pairs
    ]
    if not any(columns["utilisation"]):  # as with pure delays
        columns["mean in system"] = [figures.text("", "mean_in_system") for figures in each]
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    return table(title, list(columns), zip(*columns.values(), strict=True))
