"""What there is to say of a queue or a network, and of its simulation."""

import math
from collections.abc import Iterator

import numpy as np

from simmodels.experiments import Estimate
from simmodels.queues import ByInterval, Simulation
from simmodels.report.queue_wording import (
    Facts,
    as_level,
    described,
    end_facts,
    fit_facts,
    input_facts,
    level_facts,
    rules_of,
    run_fact,
    servers_in_words,
    title_of,
)
from simmodels.systems.layout import Layout, System, dotted, layout_of
from simmodels.systems.measures import (
    ALL_TRAITS,
    group_label,
    label_of,
    measures_of_run,
    split_name,
)
from simmodels.systems.possibilities import impossible_measures
from simmodels.systems.schedule import Schedule
from simmodels.systems.station import Station
from simmodels.systems.station_network import StationNetwork
from variates.report.summaries import Summary, Table, number, summarise, table

SHARES = [m.name for m in measures_of_run(traits=ALL_TRAITS) if m.is_share]
_MOST_INTERVALS = 48  # in the summary of a whole simulation: the half hours of a day
# What a table by interval has room for, with short headings.
_BY_INTERVAL = {
    "arrival_rate": "arrival rate",
    "service_level": "service level",
    "abandon_probability": "hang up",
    "block_probability": "turned away",
    "baulk_probability": "baulk",
    "mean_wait": "mean wait",
    "utilisation": "utilisation",
}


def whole_of(layout: Layout) -> str:
    """The heading of what is measured over all of a network's nodes."""
    return "whole journey" if layout.arrivals else "all nodes"


def telling_measures(layout: Layout, names: list[str]) -> list[str]:
    """The measures among `names`, without their groups, less those that cannot be other than 0."""
    measures = dict.fromkeys(split_name(name)[1] for name in names)
    impossible = impossible_measures(layout)
    return [measure for measure in measures if measure not in impossible]


def system_title(system: System) -> str:
    """The kind of system, and its load."""
    if not isinstance(system, StationNetwork):
        assert isinstance(system, Station)
        return title_of(system)
    count = len(system.nodes)
    busiest = max(system.loads, key=system.loads.__getitem__)
    nodes = f"{count:,} nodes" if count > 1 else "one node"
    load = system.loads[busiest]
    return f"Network of {nodes}" + f", with the highest load {load:.4g} at {busiest}" * (load > 0)


@summarise.register
def _queue(queue: Station) -> Summary:
    return Summary(title_of(queue), input_facts(queue))


@summarise.register
def _network(network: StationNetwork) -> Summary:
    rows = [
        (
            name,
            servers_in_words(node.servers),
            "" if node.capacity is None else f"{node.capacity:,}",
            rate,
            load,
        )
        for (name, node), rate, load in zip(
            network.nodes.items(), network.visit_rates.values(), network.loads.values(), strict=True
        )
    ]
    nodes = table("", ["node", "servers", "capacity", "visit rate", "load"], rows)
    tables = [nodes, *(_flow_table(network, name) for name in layout_of(network).flows)]
    note = "Visit rates and loads are those with nobody hanging up or turned away."
    facts = *_network_facts(network), *fit_facts(network.fits)
    return Summary(system_title(network), facts, tuple(tables), (note,))


def _flow_table(network: StationNetwork, name: str) -> Table:
    """One class's inputs and routes, with a row for each."""
    layout = layout_of(network)
    flow = layout.flows[name]
    names, classes = list(network.nodes), list(layout.flows)
    rows = []
    for node in np.flatnonzero(layout.traffic.visited[classes.index(name)]).tolist():
        times = flow.arrivals.get(node), flow.services[node], flow.patiences[node]
        roles = zip(["arrival", "service", "patience"], times, strict=True)
        lines = [(role, described(time)) for role, time in roles if time is not None]
        lines += [("rules", rule) for rule in rules_of(network.nodes[names[node]])]
        if changes := flow.becomes.get(node, {}).items():
            lines.append(("becomes", ", ".join(f"{classes[k]} {number(p)}" for k, p in changes)))
        routes = []
        for chance, targets, rule in flow.routes.get(node, ()):
            named = [names[target] for target in targets]
            routes.append(f"{rule(*named) if rule else named[0]} {number(chance)}")
        if leaving := round(1 - sum(route.chance for route in flow.routes.get(node, ())), 9):
            routes.append(f"out {number(leaving)}")
        lines.append(("then", ", ".join(routes)))
        rows += [("" if place else names[node], *line) for place, line in enumerate(lines)]
    title = f"Class {name}, with priority {flow.priority}" if name else ""
    return table(title, ["node", "", ""], rows)


@summarise.register
def _simulation(result: Simulation) -> Summary:
    system = result.queue
    level = as_level(result.confidence)
    tables = list(_measure_tables(result, level))
    facts = *system_facts(system), run_fact(result)
    if len(tables[0].columns) > 2:
        facts += (("Intervals", level),)
    facts += level_facts(result.within)
    notes = result.notes
    if result.every is not None:
        intervals = result.by_interval
        if intervals.edges.size - 1 <= _MOST_INTERVALS:
            tables.append(_interval_table(intervals, "", "By interval"))
        notes += ("by_interval has every measure in each interval, and plot() draws them.",)
    return Summary(system_title(system), facts, tuple(tables), notes)


def system_facts(system: System) -> Facts:
    """A line on each input of a queue, or on each node of a network."""
    if isinstance(system, Station):
        return input_facts(system)
    assert isinstance(system, StationNetwork)
    lines = []
    for (name, node), load in zip(system.nodes.items(), system.loads.values(), strict=True):
        room = "" if node.capacity is None else f", capacity {node.capacity:,}"
        line = f"servers {servers_in_words(node.servers)}{room}, load {load:.4g}"
        if node.servers == math.inf:
            line = f"no limit of servers{room}"
        lines.append((name, "; ".join([line, *rules_of(node)])))
    return *lines, *_network_facts(system), *fit_facts(system.fits)


def _network_facts(network: StationNetwork) -> Facts:
    pools = [
        (name, f"a pool of {servers_in_words(n)}") for name, n in (network.pools or {}).items()
    ]
    return *pools, *end_facts(network.until)


def _measure_tables(result: Simulation, level: str) -> Iterator[Table]:
    """A queue has a column for each class. A network has one for each node, and a table a class."""
    layout = layout_of(result.queue)
    classes = [name for name in layout.flows if name]
    names = set(result)
    measures = telling_measures(layout, list(result))

    def side_by_side(title: str, groups: dict[str, str]) -> Table:
        groups = {g: words for g, words in groups.items() if dotted(g, "mean_in_system") in names}
        cells = {m: [_cell(result.estimates.get(dotted(g, m))) for g in groups] for m in measures}
        rows = [(label_of(measure), *own) for measure, own in cells.items() if any(own)]
        return table(title, ["", *groups.values()], rows)

    if not layout.is_network:
        yield side_by_side(
            "", {"": "all" if classes else f"estimate ({level})"} | {c: c for c in classes}
        )
        return
    for kind in "", *classes:
        groups = {kind: whole_of(layout)} | {dotted(node, kind): node for node in layout.nodes}
        yield side_by_side(f"Class {kind}" if kind else "", groups)
    if layout.pools:
        rows = [(pool, _cell(result[dotted(pool, "utilisation")])) for pool in layout.pools]
        yield table("Pools", ["", "utilisation"], rows)


@summarise.register
def _by_interval(intervals: ByInterval) -> Summary:
    groups = dict.fromkeys(split_name(name)[0] for name in intervals)
    layout = layout_of(intervals.queue)
    everyone = whole_of(layout).capitalize() if layout.is_network else ""
    tables = [_interval_table(intervals, g, group_label(g) or everyone) for g in groups]
    level = as_level(intervals["mean_in_system"][0].confidence)
    return Summary(system_title(intervals.queue), (("Intervals", level),), tuple(tables))


def _interval_table(intervals: ByInterval, group: str, title: str) -> Table:
    layout = layout_of(intervals.queue)
    starts, ends = intervals.edges[:-1], intervals.edges[1:]
    columns = {"from": [number(start, 8) for start in starts]}
    node = layout.nodes.get(group if layout.is_network else "")
    if node and isinstance(node.servers, Schedule):
        on_duty = node.servers.server_time(starts, ends) / (ends - starts)
        columns["servers"] = [number(servers, 3) for servers in on_duty]
    names = list(intervals)
    measures = telling_measures(layout, names)
    for measure, heading in _BY_INTERVAL.items():
        if measure in measures and dotted(group, measure) in names:
            columns[heading] = [_cell(estimate) for estimate in intervals[dotted(group, measure)]]
    return table(title, list(columns), zip(*columns.values(), strict=True))


def _cell(estimate: Estimate | None) -> str:
    return "" if estimate is None or math.isnan(estimate.value) else str(estimate)
