"""Customers of one kind, with their own arrivals, times, priority and routes."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass
from typing import Any, TypeAlias

import variates as v
from simmodels.systems.given_inputs import (
    ByName,
    Fits,
    GivenArrivals,
    GivenTime,
    amount,
    arrivals_from,
    call_that_builds,
    fits_among,
    named,
    patience_from,
)
from variates.support import checks

Routing: TypeAlias = Mapping[str, Mapping[str, float]]

ROUTING_ROUNDING = 1e-9  # chances that add up to within this of 1 leave no way out


@dataclass(frozen=True, init=False, repr=False)
class CustomerClass:
    """Customers of one kind, for the `classes` of a `Queue` or a `Network`.

    In a network, `arrival` is a dict by node, and `service` and `patience` may be too. Whatever a
    class leaves out, it takes from the queue, the node or the network.

    Parameters
    ----------
    arrival : Distribution, ArrivalProcess, float, a fit, or a dict of them
        The time between the arrivals of this class, or their process.
    service : Distribution, float, Fit, or a dict of them, optional
        The service time.
    patience : Distribution, float, Fit, or a dict of them, optional
        How long a customer waits for a server before hanging up.
    priority : int, default 0
        A free server takes the lowest number first, as in SimPy, and equal numbers in order of
        arrival. No service is interrupted.
    routing : dict of dicts, optional
        In a network, the chance of each next node, for the nodes after which this class goes its
        own way.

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
    _fits: InitVar[Fits | None] = None  # no field, but `dataclasses.replace` passes it on

    def __init__(
        self,
        *,
        arrival: GivenArrivals | Mapping[str, GivenArrivals],
        service: GivenTime | Mapping[str, GivenTime] | None = None,
        patience: GivenTime | Mapping[str, GivenTime] | None = None,
        priority: int = 0,
        routing: Routing | None = None,
        _fits: Fits | None = None,
    ) -> None:
        vars(self).update(
            _fits=fits_among(_fits, arrival=arrival, service=service, patience=patience),
            arrival=one_or_by_node("arrival", arrival, arrivals_from),
            service=None if service is None else one_or_by_node("service", service, amount),
            patience=(
                None if patience is None else one_or_by_node("patience", patience, patience_from)
            ),
            priority=checks.integer("priority", priority),
            routing=None if routing is None else routing_from(routing),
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


def routing_from(given: object) -> Routing:
    """For each node, the chances of the next one, which add up to 1 at most."""
    rows = {}
    for node, row in named("routing", given).items():
        chances = {
            target: checks.probability(f"the chance of going from {node!r} to {target!r}", chance)
            for target, chance in named(f"the routing from {node!r}", row).items()
        }
        if (total := math.fsum(chances.values())) > 1 + ROUTING_ROUNDING:
            raise v.InputError(
                f"the chances of the next node after {node!r} add up to {total:.10g}; "
                "they may add up to 1 at most, and the rest leave"
            )
        rows[node] = ByName(chances)
    return ByName(rows)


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
