"""Waits and losses that one customer in a billion meets, by importance sampling and splitting."""

import time
import warnings
from collections.abc import Iterator

import simmodels as sm
import variates as v
from validation import ResultsTable, at_least, at_most, covers, measurements
from validation.rare_cases import Case, by_theory, me2ck, mmck, tandem

SEEDS = 100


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


def small_shares() -> ResultsTable:
    table = ResultsTable(
        "Small shares by splitting",
        ["System and share", "Exact", "Estimate", "Half-width", "Processor seconds"],
        "At precision=0.1, after compiling. The exact values are by Markov chains or solve().",
    )
    one, poisson = v.Exponential(mean=1), v.Exponential(rate=3)
    cases: dict[str, Case] = {
        "M/M/5/41 at load 0.6, turned away": mmck(3, 5, 41),
        "M/E2/5/23 at load 0.6, turned away": me2ck(3, 5, 23),
        "Tandem at loads 0.3 and 0.6, 20 places each, turned away": tandem((0.3, 0.6), (20, 20)),
        "M/D/4 at load 0.625, waits over 5.5": by_theory(
            "delay_probability", 5.5, arrival=v.Exponential(rate=2.5), service=1, servers=4
        ),
        "M/M/5 with a patience of 9, hung up": by_theory(
            "abandon_probability", arrival=poisson, service=one, servers=5, patience=9
        ),
        "M/M/90+M at load 0.56, hung up": by_theory(
            "abandon_probability",
            arrival=v.Exponential(rate=50),
            service=one,
            servers=90,
            patience=v.Exponential(mean=2),
        ),
    }
    mmck(1, 1, 1).estimate(seed=1)
    for name, case in cases.items():
        start = time.process_time()
        found = case.estimate(seed=1)
        seconds = time.process_time() - start
        share = found.half_width / found.value
        criteria = [
            at_most("relative half-width at 95%", share, 0.1),
            covers("exact", case.exact, found.at(0.999)),
        ]
        table.add(
            name, case.exact, found.value, f"{share:.1%}", f"{seconds:.1f}", holds_if=criteria
        )
    return table


def coverage() -> ResultsTable:
    table = ResultsTable(
        "Coverage of splitting",
        ["System", "Exact", "Mean estimate / exact", "Covered"],
        f"95% intervals of the share turned away at precision=0.2, from {SEEDS} seeds, against "
        "Markov chains.",
    )
    cases = {
        "M/M/5/28 at load 0.6": mmck(3, 5, 28),
        "M/E2/5/23 at load 0.6": me2ck(3, 5, 23),
        "Tandem at loads 0.3 and 0.5, with 12 and 9 places": tandem((0.3, 0.5), (12, 9)),
    }
    for name, case in cases.items():
        found = [case.estimate(seed, precision=0.2) for seed in range(SEEDS)]
        covered = sum(case.exact in estimate for estimate in found) / SEEDS
        ratio = sum(map(float, found)) / SEEDS / case.exact
        criteria = [at_least("coverage", covered, 0.9), at_most("bias", abs(ratio - 1), 0.04)]
        table.add(name, case.exact, f"{ratio:.3f}", f"{covered:.0%}", holds_if=criteria)
    return table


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
    yield small_shares()
    yield coverage()
