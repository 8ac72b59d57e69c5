"""Importance sampling of waits that one customer in a billion meets."""

import time
import warnings
from collections.abc import Iterator

import simmodels as sm
import variates as v
from validation import ResultsTable, at_most, covers, measurements


def add_tail(table: ResultsTable, name: str, queue: sm.Queue) -> None:
    exact = queue.solve().wait
    wait = exact.isf(1e-9)
    start = time.perf_counter()
    found = queue.tail_probability(wait, seed=1)
    seconds = time.perf_counter() - start
    share = found.half_width / found.value
    criteria = [
        at_most("relative half-width at 95%", share, 0.01),
        covers("exact", exact.sf(wait), found.at(0.999)),
    ]
    cells = wait, exact.sf(wait), found.value, f"{share:.2%}", f"{seconds:.2f}"
    table.add(name, *cells, holds_if=criteria)


def tables() -> Iterator[ResultsTable]:
    table = ResultsTable(
        "Rare long waits",
        ["Queue", "Wait", "Exact", "Estimate", "Half-width", "Seconds"],
        "The wait is the exact solution's 1e-9 tail point.",
    )
    for load in (0.1, 0.7, 0.99):
        mm1 = sm.Queue(arrival=v.Exponential(mean=1), service=v.Exponential(mean=load))
        add_tail(table, f"M/M/1, load {load}", mm1)
    add_tail(table, "D/Poisson/1, load 0.8", sm.Queue(arrival=10, service=v.Poisson(mean=8)))

    name = "Fitted Bellcore gaps/M/1, load 0.7"
    with table.needing_data(name):
        measured = measurements.column("bellcore_paug89_100k.csv", "interarrival_s")
        with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):  # of correlation
            gaps = v.fit(measured).distribution
        add_tail(table, name, sm.Queue(arrival=gaps, service=v.Exponential(mean=0.7 * gaps.mean())))
    yield table
