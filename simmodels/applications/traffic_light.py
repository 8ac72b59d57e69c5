"""The fixed-cycle traffic light: how many vehicles are left when it turns red.

Each green lets a fixed number of vehicles through, so the overflow follows Lindley's recursion
X' = (X + arrivals - capacity)⁺, which makes it the wait of a discrete D/G/1 queue.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial
from typing import cast

import simpy

import variates as v
from simmodels.analytic import methods
from simmodels.applications.periods import periodic_warm_up
from simmodels.experiments.replication import replicate
from simmodels.experiments.replication_results import Replications
from simmodels.model_result import ModelResult
from simmodels.systems.station import Station, amount, require_stable
from variates.support import checks

_SLACK = 1e-9  # keeps a whole number, such as 0.3 / 0.1, from being rounded down past itself


@dataclass(frozen=True, kw_only=True, repr=False)
class Overflow(ModelResult):
    """The number of vehicles that a green leaves behind, in the steady state."""

    method: str
    exact: bool
    overflow_probability: float
    mean_overflow: float
    distribution: v.Distribution = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class TrafficLight:
    """`arrivals` counts the vehicles in a cycle; during `green`, one leaves every `headway`."""

    arrivals: v.Distribution
    green: float
    headway: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "arrivals", amount("arrivals", self.arrivals))
        if not self.arrivals.is_integer:
            raise v.InputError("arrivals must be a number of vehicles, such as Poisson(mean=8)")
        for name in ("green", "headway"):
            object.__setattr__(self, name, checks.positive(name, getattr(self, name)))
        shortest = (math.floor(self.arrivals.mean() + _SLACK) + 1) * self.headway
        require_stable(self.load, f"use a green of at least {shortest:g}")

    @property
    def capacity(self) -> int:
        """The vehicles that one green lets through."""
        return math.floor(self.green / self.headway + _SLACK)

    @property
    def load(self) -> float:
        return self.arrivals.mean() / self.capacity if self.capacity else math.inf

    def solve(self, method: str | None = None) -> Overflow:
        """Exactly, or by another method of `Queue.solve`."""
        found = methods.solve(self._queue, method)
        return Overflow(
            method=found.method,
            exact=found.exact,
            overflow_probability=found.delay_probability,
            mean_overflow=found.mean_wait,
            distribution=found.wait,
        )

    def simulate(
        self, *, cycles: int = 10_000, replications: int = 10, seed: int | None = None
    ) -> Replications:
        """Estimate `overflow_probability` and `mean_overflow` with SimPy, after a warm-up."""
        cycles = checks.integer("cycles", cycles, least=1)
        warm_up = periodic_warm_up(self._queue, cycles, "cycles")
        return replicate(partial(self._run, warm_up, cycles), replications, seed=seed)

    @property
    def _queue(self) -> Station:
        return Station(arrival=self.capacity, service=self.arrivals)

    def _run(self, warm_up: int, cycles: int, streams: v.Streams) -> dict[str, float]:
        env = simpy.Environment()  # time counts in headways; the length of red does not matter
        arrivals = self.arrivals.generator(streams["arrivals"])

        def signal() -> Generator[simpy.Event, None, dict[str, float]]:
            waiting = overflows = left_behind = 0.0
            for cycle in range(-warm_up, cycles):
                waiting += arrivals.draw()
                red = env.now + self.capacity
                while waiting and env.now < red:
                    yield env.timeout(1)
                    waiting -= 1
                if cycle >= 0:
                    overflows += waiting > 0
                    left_behind += waiting
                yield env.timeout(red + 1 - env.now)
            return {
                "overflow_probability": overflows / cycles,
                "mean_overflow": left_behind / cycles,
            }

        return cast(dict[str, float], env.run(env.process(signal())))
