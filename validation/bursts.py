"""Whether a queue fed by a model of bursts waits as one fed by the trace does.

The waits here come from a simulator of their own, on paths that the fit has never seen.
"""

import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numba
import numpy as np
from scipy import stats

import variates as v
from validation import ResultsTable, at_most, below, equals, measurements
from variates.fitting.processes.bursts import BurstModel, fit_bursts, held_out_errors
from variates.support.arrays import Floats

Service = Callable[[np.random.Generator, int], Floats]  # times with a mean of 1

LOADS = (0.3, 0.5, 0.7, 0.8)
MODEL_ARRIVALS = 20_000_000
REPLAYED_ARRIVALS = 3_000_000
FILES = {
    "Bellcore": ("bellcore_paug89_100k.csv", "interarrival_s"),
    "Azure": ("azure_llm_conv.csv", "gap_s"),
    "NASA": ("nasa_ipsc_jobs.csv", "gap_s"),
}
# The limits for the mean wait and for its 99th percentile.
LIMITS = {"Bellcore": (0.15, 0.25), "Azure": (0.30, 0.35), "NASA": (0.30, 0.35)}
# Of the mean wait, on a trace that has room for only a few bursts. The fit warns of it.
SHORTFALLS = {"MMPP, 500 gaps": 0.39}
MMPP = v.MarkovArrivalProcess([[-10.05, 0.05], [0.01, -1.01]], [[10, 0], [0, 1]])


def exponential(rng: np.random.Generator, count: int) -> Floats:
    return rng.exponential(size=count)


def constant(rng: np.random.Generator, count: int) -> Floats:
    return np.ones(count)


def lognormal(rng: np.random.Generator, count: int) -> Floats:
    return rng.lognormal(-0.5, 1, count)


@numba.njit
def first_come_first_served(arrivals: Floats, services: Floats, servers: int) -> Floats:
    """Each customer's wait, when each takes the server that is free soonest."""
    free_at = np.zeros(servers)
    waits = np.empty(arrivals.size)
    for i in range(arrivals.size):
        soonest = 0
        for server in range(1, servers):
            if free_at[server] < free_at[soonest]:
                soonest = server
        waits[i] = max(free_at[soonest] - arrivals[i], 0.0)
        free_at[soonest] = arrivals[i] + waits[i] + services[i]
    return waits


def average_waits(
    paths: Iterable[Floats], mean_gap: float, service: Service, servers: int
) -> Floats:
    """A row for each load, with the mean wait and its 99th percentile."""
    rng = np.random.default_rng(2024)
    figures = []
    for gaps in paths:
        arrivals = gaps.cumsum()
        work = service(rng, gaps.size) * mean_gap * servers
        queues = (first_come_first_served(arrivals, load * work, servers) for load in LOADS)
        figures.append([(waits.mean(), np.quantile(waits, 0.99)) for waits in queues])
    return np.mean(figures, axis=0)


def worst_errors(
    model: BurstModel, gaps: Floats, service: Service = exponential, servers: int = 1
) -> Floats:
    process = model.process or v.RenewalProcess(v.Empirical(gaps))
    paths = (process.sample_gaps(gaps.size, seed) for seed in range(MODEL_ARRIVALS // gaps.size))
    replays = [gaps] * (REPLAYED_ARRIVALS // gaps.size)
    ours = average_waits(paths, gaps.mean(), service, servers)
    theirs = average_waits(replays, gaps.mean(), service, servers)
    return np.abs(ours / theirs - 1).max(axis=0)


def timed_fit(gaps: Floats) -> tuple[BurstModel, float]:
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):  # rows show errors
        model = fit_bursts(gaps, seed=0)
    return model, time.process_time() - start


@cache
def fitted(name: str) -> tuple[Floats, BurstModel, float]:
    gaps = measurements.column(*FILES[name])
    return gaps, *timed_fit(gaps)


def add_fit(
    table: ResultsTable,
    name: str,
    fit: tuple[Floats, BurstModel, float],
    limits: tuple[float, float],
) -> None:
    gaps, model, seconds = fit
    mean, p99 = worst_errors(model, gaps)
    criteria = [
        at_most("error of the mean", mean, limits[0]),
        at_most("of the 99th percentile", p99, limits[1]),
    ]
    if name in SHORTFALLS:
        criteria[0] = criteria[0].known_shortfall(recorded=SHORTFALLS[name], margin=0.1)
    cells = model.states, f"{model.independent_errors.mean:.0%}", f"{mean:.0%}", f"{p99:.0%}"
    table.add(name, *cells, f"{seconds:.1f}", holds_if=criteria)


def waits() -> ResultsTable:
    table = ResultsTable(
        "Waits under fitted bursts",
        ["Trace", "States", "Shuffled, mean", "Model, mean", "Model, 99th", "CPU seconds"],
        "The worst relative error at loads 0.3, 0.5, 0.7 and 0.8 of one exponential server. The "
        "model's figure is the average over paths of the same length, 20 million arrivals in all.",
    )
    for name, limits in LIMITS.items():
        with table.needing_data(name):
            add_fit(table, name, fitted(name), limits)
    hours = np.arange(24)
    daily = v.PoissonProcess(rates=90 - 70 * np.cos(np.pi * hours / 12), starts=hours, period=24)
    known = {
        "MMPP, 500 gaps": MMPP.sample_gaps(500, 1),
        "MMPP, 50,000 gaps": MMPP.sample_gaps(50_000, 1),
        "A rate that triples": v.Exponential(mean=1).sample(20_000, 1) / np.linspace(1, 3, 20_000),
        "Two weeks of a daily cycle": daily.sample_gaps(30_000, 1),
    }
    for name, gaps in known.items():
        add_fit(table, name, (gaps, *timed_fit(gaps)), LIMITS["Azure"])
    return table


def other_queues() -> ResultsTable:
    table = ResultsTable(
        "The Bellcore model in other queues",
        ["Queue", "Error of the mean wait"],
        "The worst over the same loads. The lognormal has σ = 1.",
    )
    queues = {
        "Constant service": (constant, 1),
        "Lognormal service": (lognormal, 1),
        "Four exponential servers": (exponential, 4),
    }
    for name, (service, servers) in queues.items():
        with table.needing_data(name):
            gaps, model, _ = fitted("Bellcore")
            error = worst_errors(model, gaps, service, servers)[0]
            table.add(name, f"{error:.0%}", holds_if=at_most("error", error, 0.2))
    return table


def independent_gaps() -> ResultsTable:
    table = ResultsTable(
        "Independent gaps get no chain",
        ["Gaps", "Samples", "Given a chain", "CPU seconds each"],
        "The limit is what a false-alarm rate of 1 in 500 exceeds once in a thousand runs.",
    )

    def add(name: str, samples: list[Floats]) -> None:
        fits = [timed_fit(gaps) for gaps in samples]
        alarms = sum(model.process is not None for model, _ in fits)
        seconds = np.mean([seconds for _, seconds in fits])
        limit = at_most("chains", alarms, stats.binom.isf(1e-3, len(samples), 1 / 500))
        table.add(name, len(samples), alarms, f"{seconds:.2f}", holds_if=limit)

    rng = np.random.default_rng(1)
    for name, column in FILES.items():
        with table.needing_data(f"{name}, shuffled"):
            gaps = measurements.column(*column)
            add(f"{name}, shuffled", [rng.permutation(gaps) for _ in range(10)])
    for law in v.Exponential(mean=1), v.Lognormal(mu=0, sigma=2), v.Poisson(mean=0.5):
        add(f"300 of {law}", list(law.sample(40 * 300, 1).reshape(40, 300)))
    return table


def held_out_halves() -> ResultsTable:
    table = ResultsTable(
        "Predicting the second half of a trace from the first",
        ["Trace", "Model, mean", "Replay, mean", "Model, 99th", "Replay, 99th"],
        "The fit's own figures, at equal loads. A model of the first half may add its own limit "
        "to the error of replaying that half.",
    )
    for name, (limit, _) in LIMITS.items():
        with table.needing_data(name):
            errors = held_out_errors(measurements.column(*FILES[name]))
            allowed = (1 + errors.replay.mean) * (1 + limit) - 1
            cells = errors.model.mean, errors.replay.mean, errors.model.p99, errors.replay.p99
            criterion = at_most("error of the mean", errors.model.mean, allowed)
            table.add(name, *(f"{cell:.0%}" for cell in cells), holds_if=criterion)
    return table


def model_files() -> ResultsTable:
    table = ResultsTable(
        "Model files of bursts",
        ["Trace", "Kilobytes", "Distinct values of a gap", "Error of the rate"],
        "The values are all the edges and atoms of the states' distributions.",
    )
    for name in FILES:
        with table.needing_data(name), TemporaryDirectory() as folder:
            gaps, model, _ = fitted(name)
            assert model.process is not None
            path = Path(folder, "model.json")
            model.process.save(path)
            values = len(set(gap_values(model.process.marginal)))
            error = abs(model.process.rate() * gaps.mean() - 1)
            criteria = [
                below("bytes", path.stat().st_size, 1e6),
                at_most("values", values, gaps.size / 100),
                at_most("error of the rate", error, 1e-12),
                equals("read back", v.load(path) == model.process, True),
            ]
            table.add(name, path.stat().st_size // 1000, values, error, holds_if=criteria)
    return table


def gap_values(gap: v.Distribution) -> list[float]:
    if isinstance(gap, v.Mixture):
        return [value for component in gap.components for value in gap_values(component)]
    return list(gap.parameters["edges" if isinstance(gap, v.Histogram) else "values"])


def growth() -> ResultsTable:
    table = ResultsTable(
        "The cost of ten times the gaps",
        ["Cost", "100,000 gaps", "1,000,000 gaps"],
        "Paths of an MMPP. Memory is the peak of what Python and NumPy allocate.",
    )
    costs = []
    for length in 100_000, 1_000_000:
        gaps = MMPP.sample_gaps(length, 2)
        tracemalloc.start()
        _, seconds = timed_fit(gaps)
        costs.append((seconds, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    for name, small, large in zip(("CPU seconds", "Megabytes"), *costs, strict=True):
        ratio = at_most("ratio", large / small, 10)
        table.add(name, f"{small:.1f}", f"{large:.1f}", holds_if=ratio)
    return table


def tables() -> Iterator[ResultsTable]:
    timed_fit(MMPP.sample_gaps(300, 1))  # compiling is no part of any time below
    for table in waits, other_queues, independent_gaps, held_out_halves, model_files, growth:
        yield table()
