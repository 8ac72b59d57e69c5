"""The description of a queue that theory and simulation share."""

from __future__ import annotations

import math
import numbers
import reprlib
from dataclasses import dataclass

import numpy as np

import variates as v
from simmodels.errors import UnstableError
from variates.support import checks

MOST_SERVERS = 100_000
# A load of exactly 1 can come out a few roundings short of it.
_HIGHEST_LOAD = 1 - 1e-12


@dataclass(frozen=True, init=False)
class Station:
    """A G/G/c queue: renewal arrivals, identical servers, service in order of arrival.

    `arrival` is the time between arrivals. A plain number stands for a constant time.
    """

    arrival: v.Distribution
    service: v.Distribution
    servers: int

    def __init__(
        self,
        *,
        arrival: v.Distribution | float,
        service: v.Distribution | float,
        servers: int = 1,
    ) -> None:
        servers = checks.integer("servers", servers, least=1, most=MOST_SERVERS)
        object.__setattr__(self, "arrival", amount("arrival", arrival))
        object.__setattr__(self, "service", amount("service", service))
        object.__setattr__(self, "servers", servers)
        offered = self.load * servers
        require_stable(
            self.load,
            f"use at least {math.floor(min(offered, 1e15) / _HIGHEST_LOAD) + 1} servers, a mean "
            f"time between arrivals above {self.service.mean() / servers:.6g}, or shorter service",
        )

    @property
    def arrival_rate(self) -> float:
        return 1 / self.arrival.mean()

    @property
    def load(self) -> float:
        """The share of time for which a server is busy."""
        return self.service.mean() / (self.servers * self.arrival.mean())

    @property
    def can_wait(self) -> bool:
        """Whether service ever lasts long enough for a customer to find every server busy."""
        return self.service.support()[1] > self.servers * self.arrival.support()[0]


def amount(name: str, value: object) -> v.Distribution:
    """`value` as a distribution that is never negative and has a positive, finite mean."""
    if isinstance(value, numbers.Real):
        return v.Deterministic(checks.positive(name, value))
    if not isinstance(value, v.Distribution):
        raise v.InputError(
            f"{name} must be a distribution or a number, not {reprlib.repr(value)}; "
            "for data use fit(data).distribution, and for SciPy's objects from_scipy()"
        )
    if value.support()[0] < 0:
        raise v.InputError(f"{name} can be negative; cut that part off with .truncate(low=0)")
    if not 0 < value.mean() < math.inf:
        raise v.InputError(f"{name} must have a positive, finite mean, not {value.mean():g}")
    return value


def require_stable(load: float, remedy: str) -> None:
    if load >= _HIGHEST_LOAD:
        raise UnstableError(
            f"the load is {load:.6g}, and a steady state needs a load below 1: {remedy}"
        )


def is_exponential(distribution: v.Distribution) -> bool:
    """Judged by values and not by class, since many families contain the exponential."""
    x = np.array([1e-3, 0.03, 0.2, 0.5, 1, 1.7, 3, 6, 12, 25])
    return np.allclose(distribution.sf(x * distribution.mean()), np.exp(-x), rtol=1e-11, atol=0)
