"""The fixed-cycle traffic light: how many vehicles are left when it turns red.

Each green lets a fixed number of vehicles through, so the overflow follows Lindley's recursion
X' = (X + arrivals - capacity)⁺, which makes it the wait of a discrete D/G/1 queue.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, cast

import simpy

import variates as v
from simmodels.analytic import methods
from simmodels.applications.periods import periodic_warm_up
from simmodels.experiments.replication import replicate
from simmodels.experiments.replication_results import Replications
from simmodels.model_result import InputWarnings, ModelResult, figure_rows, warnings_of
from simmodels.systems.given_inputs import amount
from simmodels.systems.stability import require_stable
from simmodels.systems.station import Station
from variates.support import checks
from variates.support.plain_values import plain

_SLACK = 1e-9  # keeps a whole number, such as 0.3 / 0.1, from being rounded down past itself


@dataclass(frozen=True, kw_only=True, repr=False)
class Overflow(ModelResult):
    """The number of vehicles that a green leaves behind, as `TrafficLight.solve` returns it.

    Attributes
    ----------
    method : str
        The name of the method of theory.
    exact : bool
        Whether that method is exact.
    overflow_probability : float
        The chance that any vehicle is left.
    mean_overflow : float
        The mean number left.
    distribution : Distribution
        The distribution of that number, in the steady state.
    """

    method: str
    exact: bool
    overflow_probability: float
    mean_overflow: float
    distribution: v.Distribution = field(repr=False)
    _input_warnings: InputWarnings = ()

    def records(self) -> list[dict[str, Any]]:
        """A row with a "measure" and a "value" for each figure, as `pandas.DataFrame` takes."""
        return figure_rows(self._figures())

    def to_dict(self) -> dict[str, Any]:
        """The method and the figures as plain values, ready for JSON."""
        return plain({"method": self.method, "exact": self.exact, **self._figures()})

    def _figures(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("overflow_probability", "mean_overflow")}


@dataclass(frozen=True, kw_only=True)
class TrafficLight:
    """A traffic light with a fixed cycle, whose green lets a fixed number of vehicles through.

    Parameters
    ----------
    arrivals : Distribution
        The number of vehicles that arrive in one cycle.
    green : float
        The length of the green.
    headway : float, default 1
        The time from one departure to the next, during the green.

    Raises
    ------
    UnstableError
        If a green lets no more vehicles through than arrive on average.
    InputError
        If `arrivals` is not a count, or a time is not positive.

    Examples
    --------
    >>> import simmodels as sm
    >>> import variates as v
    >>> light = sm.TrafficLight(arrivals=v.Poisson(mean=0.5), green=2, headway=2)
    >>> round(light.solve().mean_overflow, 4)
    0.25
    """

    arrivals: v.Distribution
    green: float
    headway: float = 1.0
    _input_warnings: InputWarnings = field(default=(), init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_input_warnings", warnings_of({"arrivals": self.arrivals}))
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
        """The mean arrivals in a cycle, as a share of the capacity."""
        return self.arrivals.mean() / self.capacity if self.capacity else math.inf

    def solve(self, method: str | None = None) -> Overflow:
        """Compute the steady state of the overflow.

        Parameters
        ----------
        method : str, optional
            A method of `Queue.solve`. By default, the best exact one.

        Returns
        -------
        Overflow
            The number of vehicles that a green leaves behind.

        Raises
        ------
        NoSolutionError
            If the method does not apply.
        """
        found = methods.solve(self._queue, method)
        return Overflow(
            method=found.method,
            exact=found.exact,
            overflow_probability=found.delay_probability,
            mean_overflow=found.mean_wait,
            distribution=found.wait,
            _input_warnings=self._input_warnings,
        )

    def simulate(
        self, *, cycles: int = 10_000, replications: int = 10, seed: int | None = None
    ) -> Replications:
        """Estimate the numbers of `solve` with SimPy.

        Parameters
        ----------
        cycles : int, default 10_000
            How many cycles each run measures, after its warm-up.
        replications : int, default 10
            How many independent runs to make.
        seed : int, optional
            By default a fresh seed is drawn, and kept in the result.

        Returns
        -------
        Replications
            Estimates of `overflow_probability` and `mean_overflow`.

        Raises
        ------
        InputError
            If an argument is out of range.

        Warns
        -----
        VariatesWarning
            If the runs are too short to reach the steady state.
        """
        cycles = checks.integer("cycles", cycles, least=1)
        warm_up = periodic_warm_up(self._queue, cycles, "cycles")
        runs = replicate(partial(self._run, warm_up, cycles), replications, seed=seed)
        return replace(runs, _input_warnings=self._input_warnings)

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
