"""A queue that can be solved, simulated, and checked one against the other.

>>> import variates as v
>>> Queue(arrival=v.Exponential(mean=2), service=1).solve().mean_wait
0.5
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import variates as v
from simmodels.analytic import Solution, methods
from simmodels.experiments.estimates import Estimate
from simmodels.experiments.techniques import Technique
from simmodels.experiments.workers import Workers
from simmodels.queues import queue_simulation, rare_events, validation
from simmodels.queues.queue_model import QueueModel
from simmodels.systems.measures import DEFAULT_MEASURE, PERCENTILES
from simmodels.systems.station import Station


class Queue(Station):
    """Customers arrive after independent times and are served in order by identical servers.

    `arrival` (the time between arrivals) and `service` are distributions, or numbers for constant
    times. A load of 1 or more raises `UnstableError`.
    """

    def methods(self, *, exact: bool | None = None) -> list[str]:
        """The methods that apply to this queue, the best first: all, or only (in)exact ones."""
        return methods.applicable(self, exact)

    def solve(self, method: str | None = None) -> Solution:
        """The steady state, by the best exact method or by the one named."""
        return methods.solve(self, method)

    def simulate(
        self,
        *,
        customers: int = 100_000,
        replications: int | None = None,
        seed: int | v.Streams | None = None,
        engine: str = "simpy",
        warm_up: int | str | None = None,
        percentiles: Iterable[float] = PERCENTILES,
        busy_periods: bool = False,
        precision: float | None = None,
        measure: str = DEFAULT_MEASURE,
        technique: Technique | str | None = None,
        confidence: float = 0.95,
        workers: Workers = 1,
    ) -> queue_simulation.Simulation:
        """The measures of `solve` as estimates: from 10 replications, or to a `precision`."""
        return queue_simulation.simulate(
            self,
            customers=customers,
            replications=replications,
            seed=seed,
            engine=engine,
            warm_up=warm_up,
            percentiles=percentiles,
            busy_periods=busy_periods,
            precision=precision,
            measure=measure,
            technique=technique,
            confidence=confidence,
            workers=workers,
        )

    def validate(
        self,
        *,
        methods: Iterable[str | Solution] | str | Solution | None = None,
        confidence: float = 0.99,
        **options: Any,
    ) -> validation.Validation:
        """Theory beside a simulation with `simulate`'s options, with simultaneous intervals."""
        return validation.validate(self, methods=methods, confidence=confidence, **options)

    def model(
        self,
        *,
        customers: int = 100_000,
        warm_up: int | None = None,
        engine: str = "simpy",
        percentiles: Iterable[float] = PERCENTILES,
        busy_periods: bool = False,
    ) -> QueueModel:
        """One run as a function of its streams, for `replicate`, `compare` and `study`."""
        return QueueModel(
            self,
            customers=customers,
            warm_up=warm_up,
            engine=engine,
            percentiles=percentiles,
            busy_periods=busy_periods,
        )

    def tail_probability(
        self,
        wait: float,
        *,
        precision: float = 0.01,
        seed: int | v.Streams | None = None,
        confidence: float = 0.95,
    ) -> Estimate:
        """P(W > `wait`), however small, by importance sampling."""
        return rare_events.tail_probability(
            self, wait, precision=precision, seed=seed, confidence=confidence
        )
