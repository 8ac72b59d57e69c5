"""The description of a queue that theory and simulation share: one node, with its arrivals."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

import variates as v
from simmodels.systems.arrival_kinds import has_sizes, is_endless, marginal_gap, mean_gap, rate_of
from simmodels.systems.customer_class import CustomerClass, classes_from, initial_of
from simmodels.systems.given_inputs import (
    ByName,
    Fits,
    GivenArrivals,
    GivenService,
    GivenTime,
    arrivals_from,
    call_that_builds,
    common_unit,
    fields_set,
    fits_among,
)
from simmodels.systems.layout import UNNAMED, Layout, System, given_inputs_of
from simmodels.systems.node import Breakdowns, Node
from simmodels.systems.schedule import Schedule
from simmodels.systems.services import marginal_service, with_marginals, without_marks
from simmodels.systems.stability import (
    OR_UNTIL,
    fewest_servers,
    require_stable,
    require_stable_layout,
)
from simmodels.systems.traffic import ResolvedClass
from variates.support import checks

# An exponential's sf is compared at these multiples of its mean, from its start to 1e-11 of it.
_PROBES = np.array([1e-3, 0.03, 0.2, 0.5, 1, 1.7, 3, 6, 12, 25])
_SF_TOLERANCE = 1e-11  # relative; it allows for the rounding of other families' formulas


@dataclass(frozen=True, init=False, repr=False)
class Station(System):
    """One line before identical servers, with the arguments of `Queue`.

    With no optional field, it is the G/G/c queue. A field that is added here needs a default under
    which it still is. Any other value is then a feature, which theory and the engines refuse until
    they list it: see `features`.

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
    until: float | None = None
    initial: int | Mapping[str, int] | None = None
    preemption: str | None = None
    breakdowns: Breakdowns | None = None
    baulking: tuple[float, ...] | None = None
    batch: tuple[int, int] | None = None
    _fits: InitVar[Fits | None] = None  # no field, but `dataclasses.replace` passes it on

    def __init__(
        self,
        *,
        arrival: GivenArrivals | None = None,
        service: GivenService | None = None,
        servers: float | Schedule = 1,
        patience: GivenTime | None = None,
        capacity: int | None = None,
        classes: Mapping[str, CustomerClass] | None = None,
        until: float | None = None,
        initial: int | Mapping[str, int] | None = None,
        preemption: str | None = None,
        breakdowns: Breakdowns | None = None,
        baulking: Sequence[float] | None = None,
        batch: Sequence[int] | int | None = None,
        _fits: Fits | None = None,
    ) -> None:
        arrival, service = without_marks(arrival, service)
        node = Node(
            service=service,
            servers=servers,
            patience=patience,
            capacity=capacity,
            initial=initial,
            preemption=preemption,
            breakdowns=breakdowns,
            baulking=baulking,
            batch=batch,
            _fits=_fits,
        )
        vars(self).update(
            {name: getattr(node, name) for name in NODE_FIELDS},
            _fits=fits_among(_fits, arrival=arrival) | node.fits,
            arrival=None,
            classes=None,
            until=None if until is None else checks.positive("until", until),
        )
        if classes is not None:
            if arrival is not None:
                raise v.InputError("each class has its own arrivals, so leave out arrival=")
            self._set_classes(classes_from(classes))
        else:
            if arrival is not None:
                vars(self)["arrival"] = arrivals_from("arrival", arrival)
            if not (self.arrival or self.initial) or not (self.service or has_sizes(self.arrival)):
                raise v.InputError(
                    "a queue needs arrival= and service=, or else classes=; only arrivals with "
                    "sizes need no service"
                )
            if self.initial and not self.service:
                raise v.InputError("the initial customers have no sizes, so give service=")
        common_unit(given_inputs_of(self))
        self._require_stable()

    def _set_classes(self, classes: Mapping[str, CustomerClass]) -> None:
        completed = {}
        initial = initial_of(self.initial, classes)
        for name, given in classes.items():
            inputs = given.arrival, given.service, given.patience, given.routing, given.becomes
            if any(isinstance(value, Mapping) for value in inputs):
                raise v.InputError(f"the class {name!r} names nodes, so it belongs in a Network")
            is_sized = has_sizes(given.arrival) and name not in initial
            if given.service is None and self.service is None and not is_sized:
                raise v.InputError(f"give service= to the class {name!r}, or to the queue")
            if given.arrival is None and name not in initial:
                raise v.InputError(f"nobody is of the class {name!r}; give it arrival=")
            vars(self)["_fits"] |= {f"{name}.{role}": fit for role, fit in given.fits.items()}
            completed[name] = replace(
                given,
                service=self.service if given.service is None else given.service,
                patience=self.patience if given.patience is None else given.patience,
            )
        vars(self)["classes"] = ByName(completed)

    def _require_stable(self) -> None:
        """Whether a low priority starves behind customers who hang up, only a run can tell."""
        if not self.is_plain:
            require_stable_layout(self._layout)
        elif is_endless(self.arrival):
            enough = fewest_servers(self.load * self.servers)
            least_gap = self.service.mean() / self.servers
            require_stable(
                self.load,
                f"use at least {enough} servers, a mean time between arrivals above "
                f"{least_gap:.6g}, or shorter service. {OR_UNTIL}",
            )

    @cached_property
    def _layout(self) -> Layout:
        kinds: Mapping[str, Any] = self.classes or {UNNAMED: self}
        initial = initial_of(self.initial, kinds)
        flows = {
            name: ResolvedClass(
                arrivals={} if kind.arrival is None else {0: kind.arrival},
                initial={0: initial[name]} if name in initial else {},
                services=(kind.service,),
                patiences=(kind.patience,),
                priority=kind.priority if name else 0,
            )
            for name, kind in kinds.items()
        }
        node = Node(**{name: getattr(self, name) for name in NODE_FIELDS})
        return Layout({UNNAMED: node}, with_marginals(flows), until=self.until)

    @property
    def is_plain(self) -> bool:
        """Whether it is a G/G/c queue with independent service, and arrivals or a trace."""
        return isinstance(self.service, v.Distribution) and is_line(self)

    @property
    def fits(self) -> dict[str, Any]:
        """The inputs that were given as fits, under names like "service" or "urgent.arrival"."""
        return dict(vars(self).get("_fits", {}))

    @property
    def arrival_rate(self) -> float:
        """The mean number of arrivals in a unit of time, in the long run: one over the mean gap."""
        return self._layout.arrival_rate if self.arrival is None else rate_of(self.arrival)

    @property
    def load(self) -> float:
        """The work that arrives over the servers' time: mean service / (servers × mean gap).

        If nobody hangs up or is turned away, it is the share of time for which a server is busy.
        If the arrivals end, it is the load while they last. Time under repair does not count, and
        a server of batches counts as many times as the largest holds.
        """
        if self.is_plain:
            return self.service.mean() / (self.servers * mean_gap(self.arrival))
        return self._layout.loads.item()

    @property
    def can_wait(self) -> bool:
        """Whether service ever lasts long enough for a customer to find every server busy."""
        if self.servers == math.inf:
            return False
        if isinstance(self.servers, Schedule) or not self.arrival_rate:
            return True
        if self.classes or self.initial or self.breakdowns or self.batch:
            return True
        if self.capacity == self.servers:
            return False
        longest = marginal_service(self).support()[1]
        return longest > self.servers * marginal_gap(self.arrival).support()[0]

    def __repr__(self) -> str:
        return call_that_builds(self)


# What a queue has in common with a node. The others are about pools, which only a network has.
NODE_FIELDS = [field.name for field in fields(Node) if field.name in Station.__dataclass_fields__]


def is_line(queue: Station) -> bool:
    """Whether it is a G/G/c queue, whose arrivals go on or else are a trace."""
    if fields_set(queue) or not isinstance(queue.servers, int):
        return False
    goes_on = isinstance(queue.arrival, v.Trace) or is_endless(queue.arrival)
    return goes_on and marginal_service(queue).mean() > 0


def is_exponential(distribution: v.Distribution) -> bool:
    """Judged by values and not by class, since many families contain the exponential."""
    sf = distribution.sf(_PROBES * distribution.mean())
    return np.allclose(sf, np.exp(-_PROBES), rtol=_SF_TOLERANCE, atol=0)
