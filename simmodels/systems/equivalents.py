"""A network of one node as the queue that it is."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from simmodels.systems.layout import UNNAMED, System, layout_of
from simmodels.systems.station import NODE_FIELDS, Station
from simmodels.systems.station_network import StationNetwork


def as_queue(system: System) -> Station | None:
    """The system itself, or the queue that its only node is, if every journey is one visit."""
    if isinstance(system, Station):
        return system
    assert isinstance(system, StationNetwork)
    layout = layout_of(system)
    if not layout.is_one_visit or layout.pools:
        return None
    (node,) = system.nodes.values()
    fields: dict[str, Any] = {name: getattr(node, name) for name in NODE_FIELDS}
    fields["until"] = system.until
    if system.classes is None:
        return Station(arrival=layout.flows[UNNAMED].given_arrival(0), **fields)
    classes = {
        name: replace(
            given,
            arrival=flow.given_arrival(0),
            service=flow.given_service(0),
            patience=flow.patiences[0],
            routing=None,
        )
        for (name, given), flow in zip(system.classes.items(), layout.flows.values(), strict=True)
    }
    return Station(classes=classes, **fields)
