"""A network's routes over all its classes, for its table and its diagram."""

from collections import defaultdict
from typing import NamedTuple

from simmodels.systems.layout import Layout
from simmodels.systems.routing import Rule


class Move(NamedTuple):
    """From a node to another or to a rule, with its chance and the rate of those who make it."""

    source: str
    target: str | Rule
    chance: float
    rate: float


def moves_of(layout: Layout) -> dict[str, list[Move]]:
    """Those from each node, the likeliest first. Classes count by their visits, if all have any."""
    names = list(layout.nodes)
    visits = layout.visit_rates if layout.visit_rates.sum(axis=0).all() else layout.traffic.visited
    flows = list(layout.flows.values())
    moves = {}
    for node, (name, total) in enumerate(zip(names, visits.sum(axis=0).tolist(), strict=True)):
        rates: dict[str | Rule, float] = defaultdict(float)
        for flow, own in zip(flows, visits[:, node].tolist(), strict=True):
            changes = flow.becomes.get(node, {})  # the routes of the new class then apply
            shares = [(flows[k], share) for k, share in changes.items()]
            for leaving, share in (flow, 1 - sum(changes.values())), *shares:
                for chance, targets, rule in leaving.routes.get(node, ()):
                    named = [names[target] for target in targets]
                    rates[rule(*named) if rule else named[0]] += own * share * chance
        found = [Move(name, target, rate / total, rate) for target, rate in rates.items() if rate]
        moves[name] = sorted(found, key=lambda move: -move.chance)
    return moves


def leaving_after(moves: list[Move]) -> float:
    """The chance of making none of a node's moves."""
    return max(round(1 - sum(move.chance for move in moves), 9), 0)
