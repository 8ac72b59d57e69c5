"""Choosing the best scenario: beside sim-tools' KN, beside the bare runs, and on two workers."""

from collections.abc import Iterator
from functools import partial

import simmodels as sm
import variates as v
from benchmarks.timing import Comparison, race
from validation import kim_nelson

TOLERANCE = 0.5
FIRST_STAGE = 10


def gain(place: int, streams: v.Streams) -> float:
    """As cheap as a model can be, so that all the rest shows."""
    shared, own = (streams[name].uniforms(1)[0] for name in ("shared", f"own {place}"))
    return 5 * (shared + own) - place / 100


def ours(size: int) -> sm.Selection:
    scenarios = {f"{place}": partial(gain, place) for place in range(size)}
    return sm.select(scenarios, best="max", tolerance=TOLERANCE, seed=1)


def with_sim_tools(size: int) -> kim_nelson.Outcome:
    streams = v.Streams(1)

    def observe(place: int, replication: int) -> float:
        return gain(place, streams.replication(replication))

    return kim_nelson.of_sim_tools(observe, size, TOLERANCE, FIRST_STAGE)


def queues(workers: int) -> sm.Selection:
    """Their waits are nearly tied, so that the selection takes many stages."""
    services = {f"{k}": v.Erlang(k=k, mean=0.7 - 0.08 / k) for k in range(1, 11)}
    arrival = v.Exponential(mean=1)
    scenarios = {name: sm.Queue(arrival=arrival, service=each) for name, each in services.items()}
    return sm.select(
        scenarios,
        best="min",
        tolerance=0.002,
        customers=2000,
        seed=1,
        workers=workers,
        engine="simpy",
    )


def comparisons() -> Iterator[Comparison]:
    times = race(partial(ours, 200), partial(with_sim_tools, 200), rounds=3)
    yield Comparison("Select among 200 two-draw models", "sim-tools' KN", *times)

    runs = ours(1000).runs
    bare = partial(sm.replicate, partial(gain, 0), runs, seed=1)
    times = race(partial(ours, 1000), bare, rounds=3)
    yield Comparison("Select among 1,000 of them", f"`replicate` of as many runs, {runs:,}", *times)

    found = queues(2)  # which starts the workers
    work = f"Select among 10 SimPy queues, {found.runs} runs in {found.stages} stages, two workers"
    yield Comparison(work, "one", *race(partial(queues, 2), partial(queues, 1), rounds=3))
