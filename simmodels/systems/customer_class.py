"""Customers of one kind, with their own arrivals, times, priority and routes."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import InitVar, dataclass
from typing import Any

import variates as v
from simmodels.systems.given_inputs import (
    ByName,
    Fits,
    GivenArrivals,
    GivenService,
    GivenTime,
    arrivals_from,
    call_that_builds,
    fits_among,
    named,
    patience_from,
    service_from,
)
from simmodels.systems.routing import Routing, chances_from, routing_from
from variates.support import checks


@dataclass(frozen=True, init=False, repr=False)
class CustomerClass:
    """Customers of one kind, for the `classes` of a `Queue` or a `Network`.

    In a network, `arrival` is a dict by node, and `service` and `patience` may be too. Whatever a
    class leaves out, it takes from the queue, the node or the network.

    Parameters
    ----------
    arrival : Distribution, ArrivalProcess, float, a fit, or a dict of them, optional
        The time between the arrivals of this class, or their process. A class without any has
        only `initial` customers, or those whom others become.
    service : Distribution, float, Series, a fit, or a dict of them, optional
        The service time.
    patience : Distribution, float, Fit, or a dict of them, optional
        How long a customer waits for a server before hanging up.
    priority : int, default 0
        A free server takes the lowest number first, as in SimPy, and equal numbers in order of
        arrival. No service is interrupted, unless the station has `preemption`.
    routing : dict of dicts, optional
        In a network, the chance of each next node, for the nodes after which this class goes its
        own way.
    becomes : dict of dicts, optional
        In a network, for each node the chance of turning into each other class on leaving it.
        The customer then takes the new class's route.

    Raises
    ------
    InputError
        If a time can be negative, or the chances after a node add up to more than 1.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> urgent = sm.CustomerClass(arrival=v.Exponential(mean=10), service=2, priority=0)
    >>> routine = sm.CustomerClass(arrival=v.Exponential(mean=2), service=1, priority=1)
    >>> sm.Queue(classes={"urgent": urgent, "routine": routine}).load
    0.7
    """

    arrival: Any
    service: Any = None
    patience: Any = None
    priority: int = 0
    routing: Routing | None = None
    becomes: Routing | None = None
    _fits: InitVar[Fits | None] = None  # no field, but `dataclasses.replace` passes it on

    def __init__(
        self,
        *,
        arrival: GivenArrivals | Mapping[str, GivenArrivals] | None = None,
        service: GivenService | Mapping[str, GivenService] | None = None,
        patience: GivenTime | Mapping[str, GivenTime] | None = None,
        priority: int = 0,
        routing: Routing | None = None,
        becomes: Routing | None = None,
        _fits: Fits | None = None,
    ) -> None:
        vars(self).update(
            _fits=fits_among(_fits, arrival=arrival, service=service, patience=patience),
            arrival=None if arrival is None else one_or_by_node("arrival", arrival, arrivals_from),
            service=None if service is None else one_or_by_node("service", service, service_from),
            patience=(
                None if patience is None else one_or_by_node("patience", patience, patience_from)
            ),
            priority=checks.integer("priority", priority),
            routing=None if routing is None else routing_from(routing),
            becomes=None if becomes is None else _becomes_from(becomes),
        )

    @property
    def fits(self) -> dict[str, Any]:
        """The inputs that were given as fits, under names like "service" or "doctor.service"."""
        return dict(vars(self)["_fits"])

    def __repr__(self) -> str:
        return call_that_builds(self)


def one_or_by_node(role: str, given: object, check: Callable[[str, object], Any]) -> Any:
    """One checked input, or a dict of them by node."""
    if not isinstance(given, Mapping):
        return check(role, given)
    by_node = named(role, given)
    return ByName((node, check(f"{role} at {node!r}", by_node[node])) for node in by_node)


def _becomes_from(given: object) -> Routing:
    return ByName(
        (node, chances_from(f"the class after {node!r}", row))
        for node, row in named("becomes", given).items()
    )


def initial_of(initial: int | Mapping[str, int] | None, classes: Collection[str]) -> dict[str, int]:
    """A station's `initial` customers by class."""
    if not isinstance(initial, Mapping):
        if initial and len(classes) > 1:
            example = {next(iter(classes)): initial}
            raise v.InputError(f"say of which class the initial customers are, as in {example}")
        return dict.fromkeys(classes, initial) if initial else {}
    if not any(classes):
        raise v.InputError("there are no classes, so initial must be a number")
    return {checks.choice("a class in initial", name, classes): initial[name] for name in initial}


def classes_from(given: object) -> ByName[CustomerClass]:
    """One class or more, by name."""
    classes = named("classes", given)
    if not classes:
        raise v.InputError("classes is empty; leave it out if all customers are alike")
    for name, value in classes.items():
        if not isinstance(value, CustomerClass):
            raise v.InputError(
                f"the class {name!r} must be a CustomerClass(arrival=...), "
                f"not {reprlib.repr(value)}"
            )
    return ByName(classes)
