"""A visit to a network of three nodes, with feedback and hang-ups: both engines beside Ciw."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

import variates as v
from benchmarks.timing import Comparison, race
from validation.network_cases import FEEDBACK

CUSTOMERS = 30_000
MORE = 100  # times as many for the compiled engine


def ours(engine: str, customers: int) -> float:
    """Take every default measure of each node and of the journey, and return the visits."""
    model = FEEDBACK.model(customers=customers, warm_up=0, engine=engine)
    visits = model(v.Streams(seed=1))["mean_visits"]
    assert visits is not None
    return customers * visits


def with_ciw(customers: int) -> float:
    """Take the mean wait alone, and return the visits."""
    import ciw

    from validation import ciw_twin

    ciw.seed(1)
    horizon = customers / FEEDBACK.arrival_rate
    twin = ciw_twin.simulation(FEEDBACK, lambda _, time, *place: ciw_twin.native(time, horizon))
    twin.simulate_until_max_time(horizon)
    waits = [record.waiting_time for record in twin.get_all_records()]
    assert sum(waits) / len(waits) > 0
    return len(waits)


def peak_kilobytes(customers: int) -> int:
    tracemalloc.start()
    ours("fast", customers)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak // 1000


def comparisons() -> Iterator[Comparison]:
    works = [
        partial(ours, "fast", MORE * CUSTOMERS),
        partial(ours, "simpy", CUSTOMERS),
        partial(with_ciw, CUSTOMERS),
    ]
    visits = [work() for work in works]
    fast, simpy, ciw = (time / n for time, n in zip(race(*works, rounds=3), visits, strict=True))
    yield Comparison(f"Network, fast engine, a visit of {visits[0]:,.0f}", "Ciw", fast, ciw, 200)
    yield Comparison(f"Network, SimPy, a visit of {visits[1]:,.0f}", "Ciw", simpy, ciw, 2)

    (long,) = race(partial(ours, "fast", 10**7), rounds=1, per=10**7)
    (short,) = race(partial(ours, "fast", 3 * 10**5), per=3 * 10**5)
    yield Comparison(
        f"Network, a customer of 10^7 (peak memory {peak_kilobytes(10**7):,} kB)",
        f"itself, at 3 x 10^5 ({peak_kilobytes(3 * 10**5):,} kB)",
        long,
        short,
    )
