"""A system whose inputs are fits: what that leaves out, and the system with other inputs."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import variates as v
from simmodels.systems.customer_class import CustomerClass
from simmodels.systems.given_inputs import (
    ByName,
    ScaledFit,
    amount,
    arrivals_from,
    patience_from,
    service_from,
)
from simmodels.systems.layout import System, dotted, layout_of
from simmodels.systems.station import Station
from simmodels.systems.station_network import StationNetwork

DATA_ERROR_NOTE = (
    "These intervals take the fitted inputs as exact, so they leave out the error of the data, "
    "which is often far greater; uncertainty() allows for both."
)
_CHECKS = {"arrival": arrivals_from, "service": service_from, "patience": patience_from}
_CHECKS |= {"up": amount, "repair": amount}

Description = TypeVar("Description")


def data_error_notes(system: System) -> tuple[str, ...]:
    """What a reader of simulated intervals should know, if any input was fitted to data."""
    return (DATA_ERROR_NOTE,) if has_data(system) else ()


def has_data(system: System) -> bool:
    """Whether any input is a fit to data, and not just to moments or a shape."""
    return any(getattr(fit, "data", fit) is not None for fit in system.fits.values())


def load_doubts(system: System) -> Iterator[str]:
    """Why fitted arrivals may give wrong waits at the load of the node where they enter.

    Fits are judged at a steady server with a line that nobody leaves, and say nothing of others.
    """
    layout = layout_of(system)
    nodes = list(layout.nodes)
    for row, (kind, flow) in enumerate(layout.flows.items()):
        for node in flow.arrivals:
            name = dotted(kind, nodes[node], "arrival")
            given = system.fits.get(name)
            fit = given.fit if isinstance(given, ScaledFit) else given
            if not isinstance(fit, v.ArrivalFit) or layout.schedules or layout.loads[node] >= 1:
                continue
            if layout.sure_rates[row, node] and (doubt := fit.warning_at(layout.loads[node])):
                yield doubt if name == "arrival" else f"{name}: {doubt}"


def with_inputs(system: System, models: Mapping[str, Any]) -> System:
    """The system with these models in place of its `fits` of the same names. It may be unstable.

    None in place of a service lets the customers' sizes serve.
    """
    checked = {
        name: None if model is None else _CHECKS[name.rpartition(".")[2]](name, model)
        for name, model in models.items()
    }
    if isinstance(system, Station):
        station = _with_times(system, "", checked)
        if system.classes is None:
            return station
        classes = {
            name: _with_times(_inheriting(kind, system, station), name, checked)
            for name, kind in system.classes.items()
        }
        return _changed(station, classes=ByName(classes))

    assert isinstance(system, StationNetwork)

    def each(parts: Mapping[str, Any]) -> ByName[Any]:
        return ByName((name, _with_times(part, name, checked)) for name, part in parts.items())

    return _changed(
        system,
        nodes=each(system.nodes),
        arrivals=_time(system.arrivals, "", "arrival", checked),
        classes=system.classes and each(system.classes),
    )


def _inheriting(kind: CustomerClass, before: Station, after: Station) -> CustomerClass:
    """A class keeps the very object that it took from its station, and so follows its change."""
    taken = [
        role for role in ("service", "patience") if getattr(kind, role) is getattr(before, role)
    ]
    return _changed(kind, **{role: getattr(after, role) for role in taken})


def _with_times(part: Description, name: str, models: Mapping[str, Any]) -> Description:
    roles = [role for role in _CHECKS if hasattr(part, role)]
    times = {role: _time(getattr(part, role), name, role, models) for role in roles}
    if breakdowns := getattr(part, "breakdowns", None):
        times["breakdowns"] = _with_times(breakdowns, name, models)
    return _changed(part, **times)


def _time(own: Any, name: str, role: str, models: Mapping[str, Any]) -> Any:
    """One input, or a dict of them by node."""
    if isinstance(own, Mapping):
        return ByName((node, _time(own[node], dotted(name, node), role, models)) for node in own)
    return models.get(dotted(name, role), own)


def _changed(description: Description, **fields: Any) -> Description:
    """A copy that skips the checks of its constructor, and has no fits and no stale layout."""
    changed = copy.copy(description)
    vars(changed).pop("_layout", None)
    vars(changed).update(fields, _fits={})
    return changed
