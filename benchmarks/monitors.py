"""A request in a SimPy M/M/3 model: with a monitor, with none, and with a log of its own."""

import random
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import simpy

import simmodels as sm
from benchmarks.timing import Comparison, race

SERVERS = 3
LOAD = 0.8
REQUESTS = 50_000
SHIFTS = sm.Schedule(servers=[SERVERS, SERVERS], starts=[0, 50], period=100)  # the same sample path


def simulate(env: simpy.Environment, desks: simpy.Resource, requests: int) -> None:
    rng = random.Random(1)

    def customer() -> Iterator[Any]:
        with desks.request() as turn:
            yield turn
            yield env.timeout(rng.expovariate(1 / (LOAD * SERVERS)))

    def source() -> Iterator[Any]:
        for _ in range(requests):
            yield env.timeout(rng.expovariate(1))
            env.process(customer())  # type: ignore[arg-type]

    env.process(source())  # type: ignore[arg-type]
    env.run()


def unmonitored(requests: int) -> None:
    env = simpy.Environment()
    simulate(env, simpy.Resource(env, SERVERS), requests)


def scheduled(requests: int) -> None:
    env = simpy.Environment()
    simulate(env, sm.ScheduledResource(env, SHIFTS), requests)


def monitored(requests: int, **options: Any) -> dict[str, float]:
    env = simpy.Environment()
    desks = simpy.Resource(env, SERVERS)
    monitor = sm.Monitor(desks, within=1, **options)
    simulate(env, desks, requests)
    return monitor.measures()


def patched(requests: int) -> float:
    """The way of SimPy's guide to monitoring: log the state after each request and release.

    That gives averages over time, but no waits.
    """
    env = simpy.Environment()
    desks = simpy.Resource(env, SERVERS)
    log = []

    def logged(operation: Callable[..., Any], *arguments: Any) -> Any:
        event = operation(*arguments)
        log.append((env.now, desks.count, len(desks.queue)))
        return event

    for name in ("request", "release"):
        setattr(desks, name, partial(logged, getattr(desks, name)))
    simulate(env, desks, requests)
    times, in_use, waiting = np.array(log).T
    return (in_use + waiting)[:-1] @ np.diff(times) / env.now


def peak_kilobytes(work: Callable[[int], object], requests: int) -> int:
    tracemalloc.start()
    work(requests)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak // 1000


def comparisons() -> Iterator[Comparison]:
    works = monitored, partial(monitored, every=10, period=240), scheduled, unmonitored, patched
    ours, by_interval, shifts, bare, log = race(
        *(partial(work, REQUESTS) for work in works), rounds=5, per=REQUESTS
    )
    yield Comparison("A monitored request", "no monitor", ours, bare)
    yield Comparison("A monitored request, by interval", "no monitor", by_interval, bare)
    yield Comparison(
        f"A monitored request of {REQUESTS:,} "
        f"(peak memory {peak_kilobytes(monitored, REQUESTS):,} kB)",
        f"a patched resource's log, without waits ({peak_kilobytes(patched, REQUESTS):,} kB)",
        ours,
        log,
    )
    yield Comparison("A request of a ScheduledResource", "simpy.Resource", shifts, bare)
