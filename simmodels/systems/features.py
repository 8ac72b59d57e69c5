"""The ways in which a station departs from M/M/1, and the scope of whatever must refuse some.

A formula, a companion or a sampler lists the features that it supports in a `Scope`, which refuses
all others. A field that is added to `Station` is a feature by its name, so nothing accepts a
station that sets it until a scope lists that name.

>>> queue = Station(arrival=v.Exponential(mean=1), service=2, servers=3)
>>> list(features_of(queue))
['several servers', 'general service']
>>> Scope(supports={GENERAL_SERVICE}).objection(queue)
'needs a single server, but the queue has several servers'
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Collection, Iterator
from types import UnionType
from typing import NamedTuple

import numpy as np

import variates as v
from simmodels.systems.customer_class import CustomerClass
from simmodels.systems.schedule import Schedule
from simmodels.systems.station import Station, is_exponential

PATIENCE = "patience"
CAPACITY = "capacity"
CLASSES = "classes"  # such a station also has every feature of any of its classes
SCHEDULE = "schedule of servers"
SEVERAL_SERVERS = "several servers"
GENERAL_ARRIVALS = "general arrivals"
GENERAL_SERVICE = "general service"
INFINITE_SERVICE_VARIANCE = "service with infinite variance"
INFINITE_ARRIVAL_VARIANCE = "arrivals with infinite variance"
# Arrivals whose gaps are not independent. A queue has at most one of these three, and then neither
# GENERAL_ARRIVALS nor INFINITE_ARRIVAL_VARIANCE, which describe a distribution of gaps.
MARKOV_ARRIVALS = "Markov arrival process"
MARKOV_RENEWAL_ARRIVALS = "Markov renewal process"
OTHER_ARRIVAL_PROCESS = "arrival process"  # a rate that varies, batches, or a trace

# The GI and the G of Kendall's notation: independent times with any distribution.
ANY_RENEWAL_ARRIVALS = frozenset({GENERAL_ARRIVALS, INFINITE_ARRIVAL_VARIANCE})
ANY_SERVICE = frozenset({GENERAL_SERVICE, INFINITE_SERVICE_VARIANCE})


class Requirement(NamedTuple):
    """A condition on a station, and the words that complete "the method needs ..."."""

    words: str
    is_met: Callable[[Station], bool]


# Each feature of one kind of customer, and what holds of a kind that lacks it.
_ABSENCE: dict[str, tuple[str, Callable[[Station | CustomerClass], bool]]] = {
    GENERAL_ARRIVALS: (
        "exponential times between arrivals",
        lambda kind: is_exponential(kind.arrival),
    ),
    GENERAL_SERVICE: ("exponential service", lambda kind: is_exponential(kind.service)),
    INFINITE_SERVICE_VARIANCE: (
        "service with finite variance",
        lambda kind: math.isfinite(kind.service.var()),
    ),
    INFINITE_ARRIVAL_VARIANCE: (
        "arrivals with finite variance",
        lambda kind: math.isfinite(kind.arrival.var()),
    ),
}
_NEEDS = {SEVERAL_SERVERS: "a single server"} | {
    name: words for name, (words, _) in _ABSENCE.items()
}

# What the fields of a G/G/c queue may hold. A value of another type is a feature too.
_KNOWN_TYPES: dict[str, type | UnionType] = {
    "arrival": v.Distribution | v.ArrivalProcess | None,
    "service": v.Distribution | None,
    "servers": int | Schedule,
}


def features_of(queue: Station, *, besides: Collection[str] = ()) -> Iterator[str]:
    """Everything in which the station departs from M/M/1. Those `besides` are not looked for."""
    unusual = [field.name for field in dataclasses.fields(queue) if not _is_plain(queue, field)]
    yield from (name for name in unusual if name not in besides)
    if any(name in _KNOWN_TYPES for name in unusual):
        return  # the tests below expect the known types
    seen = {*besides, *unusual}
    kinds: list[Station | CustomerClass] = (
        list(queue.classes.values()) if queue.classes else [queue]
    )
    for feature in _evident_features(queue, kinds):
        if feature not in seen:
            seen.add(feature)
            yield feature
    renewing = [kind for kind in kinds if isinstance(kind.arrival, v.Distribution)]
    for feature, (_, is_absent) in _ABSENCE.items():
        concerned = renewing if feature in ANY_RENEWAL_ARRIVALS else kinds
        if feature not in seen and not all(map(is_absent, concerned)):
            yield feature


def _evident_features(queue: Station, kinds: list[Station | CustomerClass]) -> Iterator[str]:
    """Those that take no computation to see."""
    for kind in kinds:
        if kind.patience is not None:
            yield PATIENCE
        if isinstance(kind.arrival, v.ArrivalProcess):
            yield _process_feature(kind.arrival)
    if isinstance(queue.servers, Schedule):
        yield SCHEDULE
    elif queue.servers > 1:
        yield SEVERAL_SERVERS


def _process_feature(process: v.ArrivalProcess) -> str:
    if isinstance(process, v.MarkovArrivalProcess):
        return MARKOV_ARRIVALS
    if isinstance(process, v.MarkovRenewalProcess):
        return MARKOV_RENEWAL_ARRIVALS
    return OTHER_ARRIVAL_PROCESS


def _is_plain(queue: Station, field: dataclasses.Field) -> bool:
    """Whether a field holds its default, or a value of a known type if it has none."""
    value = getattr(queue, field.name)
    if field.name in _KNOWN_TYPES:
        return isinstance(value, _KNOWN_TYPES[field.name])
    if field.default is None:
        return value is None
    if field.default_factory is dataclasses.MISSING:
        return np.array_equal(value, field.default)  # type: ignore[arg-type]
    return np.array_equal(value, field.default_factory())


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scope:
    """The stations that have no feature but those it `supports`, and meet what it `requires`."""

    supports: Collection[str]
    requires: Collection[Requirement] = ()

    def objection(self, queue: Station) -> str | None:
        """Why the station is out of scope, in words that follow a subject; or else `None`."""
        feature = next(features_of(queue, besides=self.supports), None)
        if feature in _NEEDS:
            return f"needs {_NEEDS[feature]}, but the queue has {feature}"
        if feature is not None:
            return f"does not support the queue's {feature}"
        for requirement in self.requires:
            if not requirement.is_met(queue):
                return f"needs {requirement.words}"
        return None

    def covers(self, queue: Station) -> bool:
        """Whether there is no objection to the station."""
        return self.objection(queue) is None
