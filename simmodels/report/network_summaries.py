"""What there is to say of a network, and of a simulation of the general model."""

import math
from collections.abc import Iterator

import numpy as np

from simmodels.experiments import Estimate
from simmodels.queues import ByInterval, NetworkSimulation
from simmodels.queues.uncertainty.analysis import impossible_measures
from simmodels.report import result_summaries  # noqa: F401 (it registers what is more general)
from simmodels.report.queue_wording import (
    Facts,
    as_level,
    described,
    fit_facts,
    input_facts,
    level_facts,
    run_fact,
    servers_in_words,
    title_of,
)
from simmodels.systems.layout import System, SystemLayout, dotted, layout_of
from simmodels.systems.measures import label_of, split_name
from simmodels.systems.schedule import Schedule
from simmodels.systems.station import Station
from simmodels.systems.station_network import StationNetwork
from variates.report.summaries import Summary, Table, number, summarise, table

JOURNEY = "whole journey"
SHARES = "service_level", "abandon_probability", "block_probability", "delay_probability"
_MOST_INTERVALS = 48  # in the summary of a whole simulation: the half hours of a day
# What a table by interval has room for, with short headings.
_BY_INTERVAL = {
    "arrival_rate": "arrival rate",
    "service_level": "service level",
    "abandon_probability": "hang up",
    "block_probability": "turned away",
    "mean_wait": "mean wait",
    "utilisation": "utilisation",
}


def telling_measures(layout: SystemLayout, names: list[str]) -> list[str]:
    """The measures among `names`, without their groups, less those that cannot be other than 0."""
    measures = dict.fromkeys(split_name(name)[1] for name in names)
    return [measure for measure in measures if measure not in impossible_measures(layout)]


def system_title(system: System) -> str:
    """The kind of system, and its load."""
    if isinstance(system, Station):
        return title_of(system)
    count = len(system.nodes)
    busiest = max(system.loads, key=system.loads.__getitem__)
    nodes = f"{count:,} nodes" if count > 1 else "one node"
    return f"Network of {nodes}, with the highest load {system.loads[busiest]:.4g} at {busiest}"


@summarise.register
def _network(network: StationNetwork) -> Summary:
    rows = [
        (
            name,
            servers_in_words(node.servers),
            "" if node.capacity is None else f"{node.capacity:,}",
            network.visit_rates[name],
            network.loads[name],
        )
        for name, node in network.nodes.items()
    ]
    nodes = table("", ["node", "servers", "capacity", "visit rate", "load"], rows)
    tables = [nodes, *(_flow_table(network, name) for name in network.flows)]
    note = "Visit rates and loads are those with nobody hanging up or turned away."
    return Summary(system_title(network), fit_facts(network.fits), tuple(tables), (note,))


def _flow_table(network: StationNetwork, name: str) -> Table:
    """One class's inputs and routes, with a row for each."""
    flow = network.flows[name]
    names = list(network.nodes)
    rows = []
    for node in flow.visited:
        times = flow.arrivals.get(node), flow.services[node], flow.patiences[node]
        roles = zip(["arrival", "service", "patience"], times, strict=True)
        lines = [(role, described(time)) for role, time in roles if time is not None]
        chances = flow.routing[node]
        routes = [
            f"{names[target]} {number(chances[target])}" for target in np.flatnonzero(chances)
        ]
        if leaving := round(1 - chances.sum(), 9):
            routes.append(f"out {number(leaving)}")
        lines.append(("then", ", ".join(routes)))
        rows += [("" if place else names[node], *line) for place, line in enumerate(lines)]
    title = f"Class {name}, with priority {flow.priority}" if name else ""
    return table(title, ["node", "", ""], rows)


@summarise.register
def _simulation(result: NetworkSimulation) -> Summary:
    system = result.queue
    facts = system_facts(system)
    facts += (
        run_fact(result),
        ("Intervals", as_level(result.confidence)),
        *level_facts(result.within),
    )
    tables = list(_measure_tables(result))
    notes = result.notes
    shares = set(SHARES) & set(telling_measures(layout_of(system), list(result)))
    if any(result[share].value in (0, 1) for share in shares):
        notes += ("A share of 0 or 1 met no exception in these runs; longer ones might.",)
    if result.every is not None:
        intervals = result.by_interval
        if intervals.edges.size - 1 <= _MOST_INTERVALS:
            tables.append(_interval_table(intervals, "", "By interval"))
        notes += ("by_interval has every measure in each interval, and plot() draws them.",)
    return Summary(system_title(system), facts, tuple(tables), notes)


def system_facts(system: System) -> Facts:
    """A line on each input of a queue, or on each node of a network."""
    return input_facts(system) if isinstance(system, Station) else _node_facts(system)


def _node_facts(network: StationNetwork) -> Facts:
    def line(name: str) -> str:
        node = network.nodes[name]
        room = "" if node.capacity is None else f", capacity {node.capacity:,}"
        return f"servers {servers_in_words(node.servers)}{room}, load {network.loads[name]:.4g}"

    return *((name, line(name)) for name in network.nodes), *fit_facts(network.fits)


def _measure_tables(result: NetworkSimulation) -> Iterator[Table]:
    """A queue has a column for each class. A network has one for each node, and a table a class."""
    layout = layout_of(result.queue)
    classes = [name for name in layout.flows if name]
    measures = telling_measures(layout, list(result))

    def side_by_side(title: str, groups: dict[str, str]) -> Table:
        groups = {g: words for g, words in groups.items() if dotted(g, "mean_wait") in result}
        rows = [
            (label_of(m), *(_cell(result.estimates.get(dotted(g, m))) for g in groups))
            for m in measures
        ]
        return table(title, ["", *groups.values()], rows)

    if not layout.is_network:
        yield side_by_side("", {"": "all" if classes else "estimate"} | {c: c for c in classes})
        return
    for kind in "", *classes:
        groups = {kind: JOURNEY} | {dotted(node, kind): node for node in layout.nodes}
        yield side_by_side(f"Class {kind}" if kind else "", groups)


@summarise.register
def _by_interval(intervals: ByInterval) -> Summary:
    groups = dict.fromkeys(split_name(name)[0] for name in intervals)
    everyone = JOURNEY.capitalize() if layout_of(intervals.queue).is_network else ""
    tables = [_interval_table(intervals, g, g.replace(".", ", ") or everyone) for g in groups]
    level = as_level(intervals["mean_wait"][0].confidence)
    return Summary(system_title(intervals.queue), (("Intervals", level),), tuple(tables))


def _interval_table(intervals: ByInterval, group: str, title: str) -> Table:
    layout = layout_of(intervals.queue)
    starts, ends = intervals.edges[:-1], intervals.edges[1:]
    columns = {"from": [number(start, 8) for start in starts]}
    node = layout.nodes.get(group.partition(".")[0] if layout.is_network else "")
    if node and isinstance(node.servers, Schedule):
        on_duty = node.servers.server_time(starts, ends) / (ends - starts)
        columns["servers"] = [number(servers, 3) for servers in on_duty]
    measures = telling_measures(layout, list(intervals))
    for measure, heading in _BY_INTERVAL.items():
        if measure in measures:
            columns[heading] = [_cell(estimate) for estimate in intervals[dotted(group, measure)]]
    return table(title, list(columns), zip(*columns.values(), strict=True))


def _cell(estimate: Estimate | None) -> str:
    return "" if estimate is None or math.isnan(estimate.value) else str(estimate)
