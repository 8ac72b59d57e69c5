"""Importance sampling of waits that one customer in a billion meets."""

import time
import warnings
from collections.abc import Iterator

import simmodels as sm
import variates as v
from validation import measurements
from validation.table import Table

NOTE = (
    "The wait is the exact solution's 1e-9 tail point. A row holds if the 95% interval is within "
    "1%, and the 99.9% interval covers the exact value."
)


def tail_table(title: str, queues: dict[str, sm.Queue]) -> Table:
    table = Table(title, ["Queue", "Wait", "Exact", "Estimate", "Half-width", "Seconds"], NOTE)
    for name, queue in queues.items():
        exact = queue.solve().wait
        wait, start = exact.isf(1e-9), time.perf_counter()
        found = queue.tail_probability(wait, seed=1)
        seconds, share = time.perf_counter() - start, found.half_width / found.value
        holds = share <= 0.01 and exact.sf(wait) in found.at(0.999)
        cells = wait, exact.sf(wait), found.value, f"{share:.2%}", f"{seconds:.2f}"
        table.add(name, *cells, holds=holds)
    return table


def tables() -> Iterator[Table]:
    poisson = v.Exponential(mean=1)
    queues = {
        f"M/M/1, load {load}": sm.Queue(arrival=poisson, service=v.Exponential(mean=load))
        for load in (0.1, 0.7, 0.99)
    }
    queues["D/Poisson/1, load 0.8"] = sm.Queue(arrival=10, service=v.Poisson(mean=8))
    yield tail_table("Rare long waits", queues)

    measured = measurements.column("bellcore_paug89_100k.csv", "interarrival_s")
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):  # of correlation
        gaps = v.fit(measured).distribution
    fitted = sm.Queue(arrival=gaps, service=v.Exponential(mean=0.7 * gaps.mean()))
    yield tail_table("Rare long waits, fitted arrivals", {"Bellcore gaps/M/1, load 0.7": fitted})
