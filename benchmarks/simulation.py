"""A simulated customer, with its statistics: ours beside a textbook SimPy model and Ciw."""

import random
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import simpy

import simmodels as sm
import variates as v
from benchmarks.timing import Comparison, race

LOAD = 0.8
QUEUE = sm.Queue(arrival=v.Exponential(mean=1), service=v.Exponential(mean=LOAD))
TEXTBOOK = "textbook SimPy M/M/1"


def textbook(customers: int) -> float:
    """A process for each customer, one resource, and a list of the waits."""
    env, rng, waits = simpy.Environment(), random.Random(1), []
    desk = simpy.Resource(env)

    def customer() -> Iterator[Any]:
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(rng.expovariate(1 / LOAD))

    def source() -> Iterator[Any]:
        for _ in range(customers):
            yield env.timeout(rng.expovariate(1))
            env.process(customer())  # type: ignore[arg-type]

    env.process(source())  # type: ignore[arg-type]
    env.run()
    return sum(waits) / customers


def with_ciw(customers: int) -> float:
    import ciw

    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Exponential(1 / LOAD)],
        number_of_servers=[1],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(customers)
    return sum(record.waiting_time for record in simulation.get_all_records()) / customers


def ours(engine: str, customers: int, queue: sm.Queue = QUEUE) -> dict[str, float]:
    """Every default measure, the four percentiles included."""
    return sm.QueueModel(queue, customers=customers, warm_up=0, engine=engine)(v.Streams(seed=1))


def peak_kilobytes(customers: int) -> int:
    tracemalloc.start()
    ours("fast", customers)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak // 1000


def comparisons() -> Iterator[Comparison]:
    ours("fast", 10), ours("simpy", 10)
    for n, rounds in ((50_000, 5), (500_000, 1)):
        simpy_queue, plain, ciw, fast = race(
            partial(ours, "simpy", n),
            partial(textbook, n),
            partial(with_ciw, n),
            partial(ours, "fast", 200 * n),
            rounds=rounds,
            per=n,
        )
        work = f"SimPy queue, a customer of {n:,}"
        yield Comparison(work, TEXTBOOK, simpy_queue, plain, 1)
        yield Comparison(work, "Ciw", simpy_queue, ciw, 2)
        yield Comparison(
            f"Fast engine, a customer of {200 * n:,}", TEXTBOOK, fast / 200, plain, 500
        )

    fast, plain = race(partial(ours, "fast", 1000), partial(textbook, 1000), rounds=30, per=1000)
    yield Comparison("Fast engine, a customer of 1,000", TEXTBOOK, fast, plain)

    ten = sm.Queue(arrival=v.Exponential(mean=1), service=v.Exponential(mean=10 * LOAD), servers=10)
    (fast,) = race(partial(ours, "fast", 10**7, ten), rounds=3, per=10**7)
    yield Comparison("Fast engine, a customer with 10 servers", TEXTBOOK, fast, plain)

    gaps = [v.Exponential(mean=0.4), v.Exponential(mean=1.6)]
    processes = {
        "bursts": v.MarkovRenewalProcess([[0.99, 0.01], [0.01, 0.99]], gaps),
        "a daily profile": v.PoissonProcess(rates=[0.5, 1.5], starts=[0, 720], period=1440),
    }
    for name, process in processes.items():
        fed = sm.Queue(arrival=process, service=QUEUE.service)
        ours("fast", 10, fed)
        dependent, independent = race(
            partial(ours, "fast", 10**7, fed), partial(ours, "fast", 10**7), rounds=3, per=10**7
        )
        work = f"Fast engine, a customer from {name}"
        yield Comparison(work, "itself, with independent gaps", dependent, independent)

    (billion,) = race(partial(ours, "fast", 10**9), rounds=1, per=10**9)
    (million,) = race(partial(ours, "fast", 10**6), per=10**6)
    yield Comparison(
        f"Fast engine, a customer of 10^9 (peak memory {peak_kilobytes(10**9):,} kB)",
        f"itself, at 10^6 ({peak_kilobytes(10**6):,} kB)",
        billion,
        million,
    )
