"""The description of a queue that theory and simulation share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass
from typing import Any

import numpy as np

import variates as v
from simmodels.errors import UnstableError
from simmodels.systems.arrival_kinds import marginal_gap, mean_gap
from simmodels.systems.customer_class import CustomerClass, classes_from
from simmodels.systems.given_inputs import (
    ByName,
    Fits,
    GivenArrivals,
    GivenTime,
    amount,
    arrivals_from,
    call_that_builds,
    capacity_from,
    fits_among,
    is_endless,
    patience_from,
    rate_of,
    servers_from,
)
from simmodels.systems.schedule import Schedule, mean_servers

# A load of exactly 1 can come out a few roundings short of it.
_HIGHEST_LOAD = 1 - 1e-12
_LARGEST_COUNT = 1e15  # a float holds every whole number up to here

# An exponential's sf is compared at these multiples of its mean, from its start to 1e-11 of it.
_PROBES = np.array([1e-3, 0.03, 0.2, 0.5, 1, 1.7, 3, 6, 12, 25])
_SF_TOLERANCE = 1e-11  # relative; it allows for the rounding of other families' formulas


@dataclass(frozen=True, init=False, repr=False)
class Station:
    """One line before identical servers. With no optional field, it is the G/G/c queue.

    A field that is added here needs a default under which the queue is still GI/G/c. Any other
    value is then a feature, which theory refuses until a method lists it: see `features`.

    Parameters
    ----------
    arrival : Distribution, ArrivalProcess, float or a fit
        The time between arrivals, or their process. A number is a constant time. With `classes`,
        each has its own, and this is `None`.
    service : Distribution, float or Fit
        The time that one server spends on one customer. It is `None` if every class has its own.
    servers : int or Schedule, default 1
        The number of servers.
    patience : Distribution, float or Fit, optional
        How long a customer waits for a server before hanging up. By default, for ever.
    capacity : int, optional
        The most customers who can be present, counting those in service. Others are turned away.
    classes : dict of str to CustomerClass, optional
        Kinds of customers. Each is kept with the station's service and patience, if it has none.

    Raises
    ------
    UnstableError
        If there is no capacity, and those who never hang up bring a load of 1 or more.
    InputError
        If a time can be negative or has no positive, finite mean, or a count is out of range.

    Examples
    --------
    >>> import variates as v
    >>> station = Station(arrival=v.Exponential(mean=2), service=3, servers=2)
    >>> station.arrival_rate, station.load, station.can_wait
    (0.5, 0.75, True)
    """

    # Code that needs one kind of value in these three says so in a `Scope`.
    arrival: Any
    service: Any
    servers: Any
    patience: v.Distribution | None = None
    capacity: int | None = None
    classes: Mapping[str, CustomerClass] | None = None
    _fits: InitVar[Fits | None] = None  # no field, but `dataclasses.replace` passes it on

    def __init__(
        self,
        *,
        arrival: GivenArrivals | None = None,
        service: GivenTime | None = None,
        servers: int | Schedule = 1,
        patience: GivenTime | None = None,
        capacity: int | None = None,
        classes: Mapping[str, CustomerClass] | None = None,
        _fits: Fits | None = None,
    ) -> None:
        servers = servers_from(servers)
        vars(self).update(
            _fits=fits_among(_fits, arrival=arrival, service=service, patience=patience),
            arrival=None,
            service=None if service is None else amount("service", service),
            servers=servers,
            patience=None if patience is None else patience_from("patience", patience),
            capacity=capacity_from(capacity, servers),
            classes=None,
        )
        if classes is not None:
            if arrival is not None:
                raise v.InputError("each class has its own arrivals, so leave out arrival=")
            self._set_classes(classes_from(classes))
        elif arrival is None or service is None:
            raise v.InputError("a queue needs arrival= and service=, or else classes=")
        else:
            vars(self)["arrival"] = arrivals_from("arrival", arrival)
        self._require_stable()

    def _set_classes(self, classes: Mapping[str, CustomerClass]) -> None:
        completed = {}
        for name, given in classes.items():
            inputs = given.arrival, given.service, given.patience, given.routing
            if any(isinstance(value, Mapping) for value in inputs):
                raise v.InputError(f"the class {name!r} names nodes, so it belongs in a Network")
            if given.service is None and self.service is None:
                raise v.InputError(f"give service= to the class {name!r}, or to the queue")
            vars(self)["_fits"] |= {f"{name}.{role}": fit for role, fit in given.fits.items()}
            completed[name] = CustomerClass(
                arrival=given.arrival,
                service=self.service if given.service is None else given.service,
                patience=self.patience if given.patience is None else given.patience,
                priority=given.priority,
                _fits=given.fits,
            )
        vars(self)["classes"] = ByName(completed)

    def _require_stable(self) -> None:
        """Whether a low priority starves behind customers who hang up, only a run can tell."""
        if self.is_plain:
            enough = fewest_servers(self.load * self.servers)
            least_gap = self.service.mean() / self.servers
            require_stable(
                self.load,
                f"use at least {enough} servers, a mean time between arrivals above "
                f"{least_gap:.6g}, or shorter service",
            )
        elif self.capacity is None:
            staying = [c for c in self._kinds() if c.patience is None and is_endless(c.arrival)]
            require_enough_servers(_offered_load(staying), self.servers)

    def _kinds(self) -> list[CustomerClass] | list[Station]:
        """Whatever has the `arrival`, `service` and `patience` of each kind of customer."""
        return list(self.classes.values()) if self.classes else [self]

    @property
    def is_plain(self) -> bool:
        """Whether it is a G/G/c queue, whose arrivals go on or else are a trace."""
        optional = self.patience, self.capacity, self.classes
        if any(value is not None for value in optional) or isinstance(self.servers, Schedule):
            return False
        return isinstance(self.arrival, v.Trace) or is_endless(self.arrival)

    @property
    def fits(self) -> dict[str, Any]:
        """The inputs that were given as fits, under names like "service" or "urgent.arrival"."""
        return dict(vars(self).get("_fits", {}))

    @property
    def arrival_rate(self) -> float:
        """The mean number of arrivals in a unit of time, in the long run: one over the mean gap."""
        return sum(rate_of(kind.arrival) for kind in self._kinds())

    @property
    def load(self) -> float:
        """The work that arrives over the servers' time: mean service / (servers × mean gap).

        If nobody hangs up or is turned away, it is the share of time for which a server is busy.
        """
        if self.is_plain:
            return self.service.mean() / (self.servers * mean_gap(self.arrival))
        return load_on(self.servers, _offered_load(self._kinds()))

    @property
    def can_wait(self) -> bool:
        """Whether service ever lasts long enough for a customer to find every server busy."""
        if self.classes or isinstance(self.servers, Schedule) or not self.arrival_rate:
            return True
        if self.capacity == self.servers:
            return False
        return self.service.support()[1] > self.servers * marginal_gap(self.arrival).support()[0]

    def __repr__(self) -> str:
        return call_that_builds(self)


def _offered_load(kinds: Sequence[CustomerClass | Station]) -> float:
    return sum(rate_of(kind.arrival) * kind.service.mean() for kind in kinds)


def load_on(servers: int | Schedule, offered_load: float) -> float:
    """The offered load for each server who is on duty, in the long run."""
    if on_duty := mean_servers(servers):
        return offered_load / on_duty
    return math.inf if offered_load else 0.0


def fewest_servers(offered_load: float) -> int:
    """The least number of servers that keeps the load below 1."""
    return math.floor(min(offered_load, _LARGEST_COUNT) / _HIGHEST_LOAD) + 1


def require_enough_servers(offered_load: float, servers: int | Schedule, where: str = "") -> None:
    """Raise `UnstableError` unless the servers can do the work of those who never give up."""
    enough = f"at least {fewest_servers(offered_load)} servers"
    if isinstance(servers, Schedule):
        shifts = "on average over the period" if servers.period else "in the last shift"
        enough = f"more than {offered_load:.6g} servers {shifts}"
    require_stable(
        load_on(servers, offered_load),
        f"use {enough}{where}, or shorter service, or let customers go with patience= or capacity=",
    )


def require_stable(load: float, remedy: str) -> None:
    """Raise `UnstableError`, with the remedy, unless the load is below 1."""
    if load >= _HIGHEST_LOAD:
        raise UnstableError(
            f"the load is {load:.6g}, and a steady state needs a load below 1: {remedy}"
        )


def is_exponential(distribution: v.Distribution) -> bool:
    """Judged by values and not by class, since many families contain the exponential."""
    sf = distribution.sf(_PROBES * distribution.mean())
    return np.allclose(sf, np.exp(-_PROBES), rtol=_SF_TOLERANCE, atol=0)
