"""The ways in which a system departs from M/M/1, and the scope of whatever must refuse some.

A formula, an engine or a sampler lists the features that it supports in a `Scope`, which refuses
all others. A field that is added to a queue, a network, a node or a class is a feature by its name,
so nothing accepts a system that sets it until a scope lists that name.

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
from typing import Any, NamedTuple

import variates as v
from simmodels.systems.given_inputs import fields_set
from simmodels.systems.layout import System, layout_of
from simmodels.systems.schedule import Schedule
from simmodels.systems.station import Station, is_exponential
from simmodels.systems.station_network import StationNetwork

PATIENCE = "patience"
CAPACITY = "capacity"
CLASSES = "classes"  # such a station also has every feature of any of its classes
UNTIL = "until"
INITIAL = "initial"
PREEMPTION = "preemption"
BREAKDOWNS = "breakdowns"
BUSY_CLOCK = "clock of breakdowns"
RESTART_AFTER_REPAIR = "preemption of breakdowns"
BAULKING = "baulking"
BATCH = "batch"
BECOMES = "becomes"
POOLS = frozenset({"pools", "uses", "takes", "frees"})
RULES = "routing by the state"
PREEMPTIVE_SHIFTS = "preemption of servers"
INFINITE_SERVERS = "infinite servers"
NO_SERVICE = "service time of 0"
NO_ARRIVALS = "lack of arrivals"
SCHEDULE = "schedule of servers"
SEVERAL_SERVERS = "several servers"
GENERAL_ARRIVALS = "general arrivals"
GENERAL_SERVICE = "general service"
SERVICE_BY_SIZE = "sizes as service times"
SERVICE_SERIES = "series of service times"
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
DEPENDENT_SERVICE = frozenset({SERVICE_BY_SIZE, SERVICE_SERIES})
ANY_ARRIVALS = ANY_RENEWAL_ARRIVALS | {
    MARKOV_ARRIVALS,
    MARKOV_RENEWAL_ARRIVALS,
    OTHER_ARRIVAL_PROCESS,
}


class Requirement(NamedTuple):
    """A condition on a system, and the words that complete "the method needs ..."."""

    words: str
    is_met: Callable[[Any], bool]


# Each feature of a gap or a service time, and what holds of a time that lacks it.
_ABSENCE: dict[str, tuple[str, Callable[[v.Distribution], bool]]] = {
    GENERAL_ARRIVALS: ("exponential times between arrivals", is_exponential),
    GENERAL_SERVICE: ("exponential service", is_exponential),
    INFINITE_SERVICE_VARIANCE: ("service with finite variance", lambda t: t.var() < math.inf),
    INFINITE_ARRIVAL_VARIANCE: ("arrivals with finite variance", lambda t: t.var() < math.inf),
}
_NEEDS = {SEVERAL_SERVERS: "a single server"} | {
    name: words for name, (words, _) in _ABSENCE.items()
}

# What the fields of a G/G/c queue may hold. A value of another type is a feature too.
_KNOWN_TYPES: dict[str, type | UnionType] = {
    "arrival": v.Distribution | v.ArrivalProcess | None,
    "service": v.Distribution | v.Series | None,
    "servers": int | float | Schedule,
}
_BASIC_FIELDS = {"arrivals", "routing", "service", "priority"}  # of networks and classes


def features_of(system: System, *, besides: Collection[str] = ()) -> Iterator[str]:
    """Everything in which the system departs from M/M/1. Those `besides` are not looked for."""
    seen = set(besides)
    for feature in _evident_features(system):
        if feature not in seen:
            seen.add(feature)
            yield feature
        if feature in _KNOWN_TYPES:
            return  # the other tests expect the known types
    layout = layout_of(system)
    gaps = [arrival for arrival in layout.arrivals if isinstance(arrival, v.Distribution)]
    for feature, (_, is_absent) in _ABSENCE.items():
        times = gaps if feature in ANY_RENEWAL_ARRIVALS else layout.services
        if feature not in seen and not all(map(is_absent, times)):
            yield feature


def _evident_features(system: System) -> Iterator[str]:
    """Those that take no computation to see."""
    parts: list[Any] = [system]
    if isinstance(system, StationNetwork):
        parts += system.nodes.values()
    else:
        yield from (
            n for n, kind in _KNOWN_TYPES.items() if not isinstance(getattr(system, n), kind)
        )
    for part in *parts, *(getattr(system, "classes", None) or {}).values():
        yield from (name for name in fields_set(part) if name not in _BASIC_FIELDS)
        for name in "servers", "breakdowns":
            if dataclasses.is_dataclass(value := getattr(part, name, None)):
                yield from (f"{field} of {name}" for field in fields_set(value))

    layout = layout_of(system)
    if any(flow.by_size for flow in layout.flows.values()):
        yield SERVICE_BY_SIZE
    if any(flow.series for flow in layout.flows.values()):
        yield SERVICE_SERIES
    if not layout.arrivals:
        yield NO_ARRIVALS
    if not all(service.mean() for service in layout.services):
        yield NO_SERVICE
    if any(r.rule for flow in layout.flows.values() for row in flow.routes.values() for r in row):
        yield RULES
    yield from (_process_feature(a) for a in layout.arrivals if isinstance(a, v.ArrivalProcess))
    for node in layout.nodes.values():
        if isinstance(node.servers, Schedule):
            yield SCHEDULE
        elif node.servers > 1:
            yield INFINITE_SERVERS if node.servers == math.inf else SEVERAL_SERVERS


def _process_feature(process: v.ArrivalProcess) -> str:
    if isinstance(process, v.MarkovArrivalProcess):
        return MARKOV_ARRIVALS
    if isinstance(process, v.MarkovRenewalProcess):
        return MARKOV_RENEWAL_ARRIVALS
    return OTHER_ARRIVAL_PROCESS


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scope:
    """The systems that have no feature but those it `supports`, and meet what it `requires`."""

    supports: Collection[str]
    requires: Collection[Requirement] = ()

    def objection(self, system: System) -> str | None:
        """Why the system is out of scope, in words that follow a subject; or else `None`."""
        feature = next(features_of(system, besides=self.supports), None)
        noun = "queue" if isinstance(system, Station) else "network"
        if feature in _NEEDS:
            return f"needs {_NEEDS[feature]}, but the {noun} has {feature}"
        if feature is not None:
            return f"does not support the {noun}'s {feature}"
        for requirement in self.requires:
            if not requirement.is_met(system):
                return f"needs {requirement.words}"
        return None

    def covers(self, system: System) -> bool:
        """Whether there is no objection to the system."""
        return self.objection(system) is None
