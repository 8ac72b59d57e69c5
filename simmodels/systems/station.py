"""The description of a queue that theory and simulation share."""

from __future__ import annotations

import math
import numbers
import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np

import variates as v
from simmodels.errors import UnstableError
from simmodels.systems.arrival_kinds import GapsOrProcess, marginal_gap, mean_gap, simplified
from variates.support import checks

AnyFit = v.Fit | v.ArrivalFit

MOST_SERVERS = 100_000  # the formulas and the engines do work, or keep state, for each one
# A load of exactly 1 can come out a few roundings short of it.
_HIGHEST_LOAD = 1 - 1e-12
_LARGEST_COUNT = 1e15  # a float holds every whole number up to here

# An exponential's sf is compared at these multiples of its mean, from its start to 1e-11 of it.
_PROBES = np.array([1e-3, 0.03, 0.2, 0.5, 1, 1.7, 3, 6, 12, 25])
_SF_TOLERANCE = 1e-11  # relative; it allows for the rounding of other families' formulas


@dataclass(frozen=True, init=False)
class Station:
    """A G/G/c queue: one line, identical servers, service in order of arrival.

    A field that is added here needs a default under which the queue is still GI/G/c. Any other
    value is then a feature, which theory refuses until a method lists it: see `features`.

    Parameters
    ----------
    arrival : Distribution, ArrivalProcess, float or a fit
        The time between arrivals, or their process. A number is a constant time.
    service : Distribution, float or Fit
        The time that one server spends on one customer.
    servers : int, default 1
        The number of servers.

    Raises
    ------
    UnstableError
        If the load is 1 or more.
    InputError
        If a time can be negative or has no positive, finite mean, or `servers` is out of range.

    Examples
    --------
    >>> import variates as v
    >>> station = Station(arrival=v.Exponential(mean=2), service=3, servers=2)
    >>> station.arrival_rate, station.load, station.can_wait
    (0.5, 0.75, True)
    """

    arrival: Any  # a distribution or a process; code that needs one kind says so in a `Scope`
    service: v.Distribution
    servers: int

    def __init__(
        self,
        *,
        arrival: GapsOrProcess | AnyFit | float,
        service: v.Distribution | v.Fit | float,
        servers: int = 1,
    ) -> None:
        servers = checks.integer("servers", servers, least=1, most=MOST_SERVERS)
        given = {"arrival": arrival, "service": service}
        fits = {role: value for role, value in given.items() if isinstance(value, AnyFit)}
        object.__setattr__(self, "_fits", fits)
        object.__setattr__(self, "arrival", _arrivals(arrival))
        object.__setattr__(self, "service", amount("service", service))
        object.__setattr__(self, "servers", servers)
        self._require_stable()

    def _require_stable(self) -> None:
        servers = self.servers
        offered_load = min(self.load * servers, _LARGEST_COUNT)
        fewest_servers = math.floor(offered_load / _HIGHEST_LOAD) + 1
        require_stable(
            self.load,
            f"use at least {fewest_servers} servers, a mean "
            f"time between arrivals above {self.service.mean() / servers:.6g}, or shorter service",
        )

    @property
    def fits(self) -> dict[str, AnyFit]:
        """The inputs that were given as fits, with their data, under "arrival" and "service"."""
        return dict(vars(self).get("_fits", {}))

    @property
    def arrival_rate(self) -> float:
        """The mean number of arrivals in a unit of time, in the long run: one over the mean gap."""
        return 1 / mean_gap(self.arrival)

    @property
    def load(self) -> float:
        """The share of time for which a server is busy: mean service / (servers × mean gap)."""
        return self.service.mean() / (self.servers * mean_gap(self.arrival))

    @property
    def can_wait(self) -> bool:
        """Whether service ever lasts long enough for a customer to find every server busy."""
        return self.service.support()[1] > self.servers * marginal_gap(self.arrival).support()[0]


def _arrivals(value: object) -> GapsOrProcess:
    """`value` as a distribution of gaps if it can be one, and otherwise as a process."""
    if isinstance(value, v.ArrivalFit):
        value = value.process
    if isinstance(value, v.ArrivalProcess):
        value = simplified(value)
    return value if isinstance(value, v.ArrivalProcess) else amount("arrival", value)


def amount(name: str, value: object) -> v.Distribution:
    """`value` as a distribution that is never negative and has a positive, finite mean."""
    if isinstance(value, v.Fit):
        value = value.distribution
    if isinstance(value, numbers.Real):
        return v.Deterministic(checks.positive(name, value))
    if not isinstance(value, v.Distribution):
        raise v.InputError(
            f"{name} must be a distribution or a number, not {reprlib.repr(value)}; "
            "for data use fit(data), and for SciPy's objects from_scipy()"
        )
    if value.support()[0] < 0:
        raise v.InputError(f"{name} can be negative; cut that part off with .truncate(low=0)")
    if not 0 < value.mean() < math.inf:
        raise v.InputError(f"{name} must have a positive, finite mean, not {value.mean():g}")
    return value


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
