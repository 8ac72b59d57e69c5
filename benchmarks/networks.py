"""A visit to a network: both engines beside Ciw, and a day beside a long run."""

import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import simmodels as sm
import variates as v
from benchmarks.timing import Comparison, race
from examples import public_models
from validation.network_cases import FEEDBACK

CUSTOMERS = 30_000
MORE = 100  # times as many for the compiled engine
DAYS = 1000
_UNIT = v.Exponential(mean=1)

_PATIENT = {name: replace(node, patience=None) for name, node in FEEDBACK.nodes.items()}
_PATIENT["repair"] = replace(_PATIENT["repair"], service=v.Exponential(mean=2.6))
NETWORKS = {"with hang-ups": FEEDBACK, "with none": replace(FEEDBACK, nodes=_PATIENT)}
# The treatment centre, with enough servers for a steady state.
_SERVERS = {"register": 2, "examine": 4, "treat": 2, "trauma": 3}
_NODES = {n: replace(x, servers=_SERVERS.get(n, 1)) for n, x in public_models.NODES.items()}
CLINIC = replace(public_models.TREATMENT_CENTRE, nodes=_NODES, until=None)


def ours(engine: str, customers: int, network: sm.Network = FEEDBACK) -> float:
    """Take every default measure of each node and of the journey, and return the visits."""
    model = network.model(customers=customers, warm_up=0, engine=engine)
    visits = model(v.Streams(seed=1))["mean_visits"]
    assert visits is not None
    return customers * visits


def with_ciw(customers: int, network: sm.Network) -> float:
    """Take the mean wait alone, and return the visits."""
    import ciw

    from validation import ciw_twin

    ciw.seed(1)
    horizon = customers / network.arrival_rate
    twin = ciw_twin.simulation(network, lambda _, time, *place: ciw_twin.native(time, horizon))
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


def days(engine: str, count: int, *, with_intervals: bool = False) -> float:
    """Take every default measure of each day, and return the visits."""
    result = CLINIC.simulate(until=1080, replications=count, engine=engine, seed=1)
    assert not with_intervals or result.estimates
    return count * 1080 * result.arrival_rate.value * result.mean_visits.value


def _desk(arrival: v.ArrivalProcess, service: v.Distribution | v.Series | None) -> sm.Network:
    return sm.Network(
        nodes={"desk": sm.Node(service=service, servers=2)}, arrivals={"desk": arrival}
    )


def per_visit(*works: Callable[[], float]) -> list[float]:
    visits = [work() for work in works]
    return [time / count for time, count in zip(race(*works, rounds=3), visits, strict=True)]


def comparisons() -> Iterator[Comparison]:
    for name, network in NETWORKS.items():
        fast, simpy, ciw = per_visit(
            partial(ours, "fast", MORE * CUSTOMERS, network),
            partial(ours, "simpy", CUSTOMERS, network),
            partial(with_ciw, CUSTOMERS, network),
        )
        yield Comparison(f"Network {name}, fast engine, a visit", "Ciw", fast, ciw, 200)
        yield Comparison(f"Network {name}, SimPy, a visit", "Ciw", simpy, ciw, 2)

    day, with_intervals, simpy, long = per_visit(
        partial(days, "fast", DAYS),
        partial(days, "fast", DAYS, with_intervals=True),
        partial(days, "simpy", DAYS // 20),
        partial(ours, "fast", 10**6, CLINIC),
    )
    yield Comparison("A clinic's day, a visit", "a long run", day, long, 1 / 3)
    yield Comparison("The same with all 134 intervals", "a long run", with_intervals, long)
    yield Comparison("A clinic's day, a visit", "our SimPy engine", day, simpy, 20)

    trace = v.Trace(gaps=_UNIT.sample(10**5, 1), sizes=_UNIT.sample(10**5, 2))
    blocks = v.ResampledTrace(trace, block=1000)
    independent, *dependent = per_visit(
        *(
            partial(ours, "fast", 10**6, _desk(blocks, service))
            for service in (_UNIT, None, v.Series(_UNIT, autocorrelation=0.5))
        )
    )
    for name, time in zip(("by size", "from a series"), dependent, strict=True):
        yield Comparison(f"A visit with service {name}", "independent service", time, independent)

    (long,) = race(partial(ours, "fast", 10**7), rounds=1, per=10**7)
    (short,) = race(partial(ours, "fast", 3 * 10**5), per=3 * 10**5)
    yield Comparison(
        f"Network, a customer of 10^7 (peak memory {peak_kilobytes(10**7):,} kB)",
        f"itself, at 3 x 10^5 ({peak_kilobytes(3 * 10**5):,} kB)",
        long,
        short,
    )
