"""The replay of a trace contradicts independent gaps where it should, and seldom otherwise."""

import functools
import warnings
from collections.abc import Iterator

import numpy as np

import simmodels as sm
import variates as v
from validation import ResultsTable, at_most, is_true, measurements
from variates.support.arrays import Floats

LOAD = 0.7
TRACES = {
    "Bellcore": ("bellcore_paug89_100k.csv", "interarrival_s"),
    "Azure": ("azure_llm_conv.csv", "gap_s"),
    "NASA": ("nasa_ipsc_jobs.csv", "gap_s"),
}
TRIALS = 25
MOST_ALARMS = 2  # a rate of 1% exceeds this once in 500 rows


@functools.cache
def measured(name: str) -> tuple[Floats, v.Distribution]:
    """The gaps, and the automatic fit to them, which does not depend on their order."""
    gaps = measurements.column(*TRACES[name])
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        return gaps, v.fit(gaps).distribution


def replay(arrival: v.Distribution | v.ArrivalProcess, gaps: Floats, seed: int) -> sm.Replay:
    """At one exponential server. The simulation beside it is not of interest, so it is short."""
    mean_gap = arrival.mean() if isinstance(arrival, v.Distribution) else 1 / arrival.rate()
    queue = sm.Queue(arrival=arrival, service=v.Exponential(mean=LOAD * mean_gap))
    quickest = queue.methods()[-1:] or None
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        found = queue.validate(
            methods=quickest, replay=v.Trace(gaps=gaps), customers=100, seed=seed, engine="fast"
        )
    assert found.replay is not None
    return found.replay


def reflected_walk(gaps: Floats, mean_service: float, runs: int = 200) -> float:
    """The mean wait by NumPy alone: the walk of services less gaps, above its lowest point."""
    rng = np.random.default_rng(1)
    means = []
    for _ in range(runs):
        steps = rng.exponential(mean_service, gaps.size - 1) - gaps[1:]
        walk = np.append(0, np.cumsum(steps))
        means.append(np.mean(walk - np.minimum.accumulate(walk)))
    return float(np.mean(means))


def with_range(found: sm.Replay) -> str:
    wait = found.mean_wait
    return f"{wait.model:.3g} ({wait.low:.3g} to {wait.high:.3g})"


def real_traces() -> ResultsTable:
    table = ResultsTable(
        "Measured arrivals beside their models",
        ["Trace", "By NumPy", "Replayed", "Independent gaps", "Fitted process"],
        f"Mean waits at one exponential server at load {LOAD}. A model has the mean and the range "
        "of 199 paths as long as the trace.",
    )
    for name in TRACES:
        with table.needing_data(name):
            gaps, distribution = measured(name)
            with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
                process = replay(v.fit_arrivals(gaps=gaps).process, gaps, seed=1)
            independent = replay(distribution, gaps, seed=1)
            wait = independent.mean_wait.trace
            reference = reflected_walk(gaps, LOAD * distribution.mean())
            distance = abs(wait.value - reference) / wait.standard_error
            criteria = [
                at_most("standard errors from NumPy's", distance, 5),
                is_true("independent gaps are contradicted", independent.contradicts),
                is_true("the process is not", not process.contradicts),
            ]
            cells = f"{reference:.3g}", str(wait), with_range(independent), with_range(process)
            table.add(name, *cells, holds_if=criteria)
    return table


def add_alarms(table: ResultsTable, name: str, replays: list[sm.Replay]) -> None:
    outside = sum(not found.is_in_range for found in replays)
    alarms = sum(found.contradicts for found in replays)
    table.add(name, outside, alarms, holds_if=at_most("contradicted", alarms, MOST_ALARMS))


def false_alarms() -> ResultsTable:
    table = ResultsTable(
        "Independent gaps that the replay contradicts",
        ["Data and model", f"Out of range, of {TRIALS}", "Contradicted"],
        "Drawn samples are set beside the distribution that they came from, and beside their own "
        "empirical one. Shuffled traces are set beside the automatic fit.",
    )
    sources = {"exponential": v.Exponential(mean=1), "lognormal": v.Lognormal(mean=1, sd=3)}
    for family, source in sources.items():
        for size in (100, 3000):
            samples = [source.sample(size, seed) for seed in range(TRIALS)]
            true = [replay(source, x, seed) for seed, x in enumerate(samples)]
            add_alarms(table, f"{size:,} {family} gaps, the true model", true)
            own = [replay(v.Empirical(x), x, seed) for seed, x in enumerate(samples)]
            add_alarms(table, f"{size:,} {family} gaps, empirical", own)
    for name in TRACES:
        with table.needing_data(f"{name}, shuffled"):
            gaps, distribution = measured(name)
            rng = np.random.default_rng(1)
            shuffled = [replay(distribution, rng.permutation(gaps), seed) for seed in range(TRIALS)]
            add_alarms(table, f"{name}, shuffled", shuffled)
    return table


def tables() -> Iterator[ResultsTable]:
    yield real_traces()
    yield false_alarms()
