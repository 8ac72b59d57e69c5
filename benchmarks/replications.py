"""What `replicate` itself costs for each run, and what a second worker gains."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import simpy

import simmodels as sm
import variates as v
from benchmarks.timing import ROOT, Comparison, race, seconds

SHORT_RUNS = 20_000
RUN_SECONDS = 0.03  # of the SimPy model, whose customers are counted to suit the machine
FEW = 100
MANY = 600
SPEED_UP = 1.7

LIFE = v.Exponential(mean=1)
SERVICE = v.Gamma(shape=2, scale=0.4)


def one_draw(streams: v.Streams) -> float:
    return LIFE.generator(streams["x"]).draw()


def one_draw_built_within(streams: v.Streams) -> float:
    return v.Exponential(mean=1).generator(streams["x"]).draw()


def numpy_from_numbers() -> float:
    return float(np.mean([np.random.default_rng(i).exponential() for i in range(SHORT_RUNS)]))


def numpy_from_spawned_seeds() -> float:
    """NumPy's own way to independent streams from one seed."""
    seeds = np.random.SeedSequence(1).spawn(SHORT_RUNS)
    return float(np.mean([np.random.default_rng(seed).exponential() for seed in seeds]))


def replicated(model: Callable[[v.Streams], float]) -> float:
    return sm.replicate(model, SHORT_RUNS, seed=1).estimate.value


def short_runs() -> Iterator[Comparison]:
    models = {
        "A run of one draw": one_draw,
        "A run of one draw, which also builds its distribution": one_draw_built_within,
    }
    works = [partial(replicated, model) for model in models.values()]
    *ours, numbered, spawned = race(
        *works, numpy_from_numbers, numpy_from_spawned_seeds, rounds=9, per=SHORT_RUNS
    )
    for name, each in zip(models, ours, strict=True):
        yield Comparison(name, "`default_rng(i).exponential()`", each, numbered, 1)
        yield Comparison(name, "The same on `SeedSequence.spawn`", each, spawned, 1)


def desk(customers: int, streams: v.Streams) -> float:
    """The mean wait at one server, in plain SimPy."""
    env = simpy.Environment()
    server = simpy.Resource(env)
    gaps = LIFE.generator(streams["arrival"])
    services = SERVICE.generator(streams["service"])
    waits = []

    def customer() -> Iterator[simpy.Event]:
        arrival = env.now
        with server.request() as request:
            yield request
            waits.append(env.now - arrival)
            yield env.timeout(services.draw())

    def source() -> Iterator[simpy.Event]:
        for _ in range(customers):
            yield env.timeout(gaps.draw())
            env.process(customer())  # type: ignore[arg-type]

    env.process(source())  # type: ignore[arg-type]
    env.run()
    return sum(waits) / customers


def time_calls(customers: int, workers: int, *counts: int) -> None:
    """Print the seconds of a call of `replicate` for each count."""
    for count in counts:
        model = partial(desk, customers)
        print(seconds(partial(sm.replicate, model, count, seed=1, workers=workers)))


def in_new_interpreter(cache: str, *arguments: int) -> list[float]:
    """`time_calls`, where nothing is loaded yet. Bytecode is cached, as an installed copy's is."""
    environment = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    program = f"from benchmarks.replications import time_calls; time_calls{arguments}"
    output = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, env=environment)
    return [float(line) for line in output.split()]


def two_workers() -> Iterator[Comparison]:
    trial = 2000
    (each,) = race(partial(sm.replicate, partial(desk, trial), 10, seed=1), rounds=3, per=10)
    customers = round(trial * RUN_SECONDS / each)
    with tempfile.TemporaryDirectory() as cache:
        timed = partial(in_new_interpreter, cache, customers)
        timed(2, 2)  # fills the cache
        first_of_two, *warm_two = timed(2, FEW, FEW, FEW)
        first_of_one, *warm_one = timed(1, FEW, FEW, FEW)
        (long_two,) = timed(2, MANY)
        (long_one,) = timed(1, MANY)
    work = "{} runs of a 30 ms SimPy model on two workers, {}"
    peer = "One process"
    yield Comparison(work.format(FEW, "warm"), peer, min(warm_two), min(warm_one), SPEED_UP)
    yield Comparison(work.format(FEW, "first call"), peer, first_of_two, first_of_one)
    yield Comparison(work.format(MANY, "first call"), peer, long_two, long_one, SPEED_UP)


def comparisons() -> Iterator[Comparison]:
    yield from short_runs()
    yield from two_workers()
