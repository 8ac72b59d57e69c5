"""Daily and weekly patterns: held-out days of calls, the Poisson tests, and known models."""

import csv
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy

import variates as v
from validation import ResultsTable, at_least, at_most, below, between, measurements
from variates.support.arrays import Floats

FITTED_DAYS = 110
CELL = 5  # minutes
CELLS_IN_WEEK = 7 * 288
SIMULATED_WEEKS = 300

MONDAY = np.datetime64("2024-01-01", "us")
HOURS = np.arange(288) / 12
WAVE = 1 + 0.8 * np.sin(2 * np.pi * HOURS / 24)
LOGS = 100
TRIES = 20


def quietly(*data: Any, **options: Any) -> v.ArrivalFit:
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        return v.fit_arrivals(*data, **options)


def timestamps(process: v.ArrivalProcess, days: int, seed: int, clock: str = "s") -> np.ndarray:
    """A log of a process in hours, as a clock with this step would write it."""
    hours = process.arrivals(seed).times(until=24 * days)
    return (MONDAY + (hours * 3.6e9).astype("timedelta64[us]")).astype(f"datetime64[{clock}]")


def weekly_counts(process: v.ArrivalProcess) -> Floats:
    """The five-minute counts of independent weeks, a row each."""
    edges = CELL * np.arange(CELLS_IN_WEEK + 1)
    paths = (process.arrivals(seed).times(until=edges[-1]) for seed in range(SIMULATED_WEEKS))
    return np.array([np.diff(np.searchsorted(times, edges)) for times in paths])


def coverage(simulated: Floats, cells: np.ndarray, counts: Floats, size: int) -> float:
    """The share of sums over `size` cells that lie in the central 90% of the simulated ones."""
    whole = cells.shape[1] // size * size
    blocks = cells[:, :whole].reshape(-1, size)
    sums = counts[:, :whole].reshape(-1, size).sum(axis=1)
    low, high = np.quantile(
        simulated[:, blocks].sum(axis=2), [0.05, 0.95], axis=0, method="weibull"
    )
    return float(np.mean((low <= sums) & (sums <= high)))


def bank_calls() -> ResultsTable:
    table = ResultsTable(
        "A bank's calls on held-out days",
        ["Model", "Deviance a cell", "Five minutes covered", "Hours covered"],
        f"Fitted to the first {FITTED_DAYS} days of bank_calls_5min.csv, and judged on the other "
        f"54. The deviance is Poisson's, from the process's mean. The 90% bands come from "
        f"{SIMULATED_WEEKS} simulated weeks of the process.",
    )
    with table.needing_data("Chosen"):
        with measurements.path("bank_calls_5min.csv").open(newline="") as file:
            rows = list(csv.DictReader(file))
        starts = np.array([row["start"] for row in rows], dtype="datetime64[m]").reshape(164, -1)
        calls = np.array([float(row["calls"]) for row in rows]).reshape(starts.shape)
        fit = quietly(starts[:FITTED_DAYS].ravel(), counts=calls[:FITTED_DAYS].ravel(), unit="min")
        held_out = calls[FITTED_DAYS:]
        cells = (starts[FITTED_DAYS:] - MONDAY) // np.timedelta64(CELL, "m") % CELLS_IN_WEEK
        plain = v.PoissonProcess(**fit.process.parameters | {"busyness": None})
        means = plain.expected(CELL * (cells + 1)) - plain.expected(CELL * cells)
        deviance = 2 * scipy.special.kl_div(held_out, means).mean()

        simulated = weekly_counts(fit.process)
        shares = [coverage(simulated, cells, held_out, size) for size in (1, 12)]
        criteria = [
            at_most("deviance", deviance, 3.16),
            between("five minutes", shares[0], 0.87, 0.93),
            between("hours", shares[1], 0.87, 0.93),
        ]
        table.add(fit.name, deviance, *(f"{share:.1%}" for share in shares), holds_if=criteria)

        simulated = weekly_counts(plain)
        shares = [coverage(simulated, cells, held_out, size) for size in (1, 12)]
        too_narrow = below("hours", shares[1], 0.87)
        cells_shown = (f"{share:.1%}" for share in shares)
        table.add("The same without busyness", deviance, *cells_shown, holds_if=too_narrow)
    return table


def poisson_tests() -> ResultsTable:
    table = ResultsTable(
        "Size and power of the Poisson tests",
        ["Arrivals", "Rejected"],
        f"Of {LOGS} logs of about 1,000 arrivals each. The two tests together have a level of 1%, "
        "which gives more than 5 rejections once in 2,000 runs.",
    )

    def rejected(log: Callable[[int], np.ndarray], **options: Any) -> int:
        fits = (quietly(log(seed), **options) for seed in range(LOGS))
        return sum(not (fit.tests and fit.tests.passed) for fit in fits)

    def of(process: v.ArrivalProcess, days: int, clock: str = "s") -> Callable[[int], np.ndarray]:
        return lambda seed: timestamps(process, days, seed, clock)

    steady = v.PoissonProcess(rate=42)
    wave = v.PoissonProcess(rates=10 * WAVE, starts=HOURS, period=24)
    batches = v.PoissonProcess(rate=20, batch=v.Discrete([1, 2, 4]))
    for name, count in {
        "Poisson, to the second": rejected(of(steady, 1), model="poisson"),
        "Poisson, to the minute": rejected(of(steady, 1, "m"), model="poisson"),
        "Poisson batches, to the minute": rejected(of(batches, 1, "m"), model="poisson"),
        "Poisson with a daily wave": rejected(of(wave, 4), model="profile"),
    }.items():
        table.add(name, count, holds_if=at_most("rejected", count, 5))

    def renewal(scv: float) -> v.ArrivalProcess:
        return v.RenewalProcess(v.Gamma(shape=1 / scv, scale=scv / 42))

    for name, count in {
        "Gamma gaps, scv 0.5": rejected(of(renewal(0.5), 1, "us"), model="poisson"),
        "Gamma gaps, scv 1.5": rejected(of(renewal(1.5), 1, "us"), model="poisson"),
        "The daily wave, at a constant rate": rejected(of(wave, 4), model="poisson"),
    }.items():
        table.add(name, count, holds_if=at_least("rejected", count, 90))
    return table


def recovery() -> ResultsTable:
    table = ResultsTable(
        "Recovery of known busyness",
        ["Parameter", "True", "Mean estimate", "Standard deviation"],
        f"From {LOGS} tables of five-minute counts, each of 100 days with 2,400 arrivals. The mean "
        "estimate must be within 15% of the truth.",
    )
    truth = {"day_sd": 0.12, "day_correlation": 0.5, "wander_sd": 0.1, "wander_time": 1.0}
    busyness = v.Busyness(day=24, **truth)
    process = v.PoissonProcess(rates=100 * WAVE, starts=HOURS, period=24, busyness=busyness)
    edges = np.arange(100 * HOURS.size + 1) / 12
    found = []
    for seed in range(LOGS):
        counts = np.diff(np.searchsorted(process.arrivals(seed).times(until=edges[-1]), edges))
        fit = quietly(counts=counts.reshape(-1, HOURS.size), interval=1 / 12)
        found.append(fit.process.parameters["busyness"].parameters)
    for name, true in truth.items():
        estimates = np.array([parameters.get(name, 0) for parameters in found])
        is_near = between("mean", estimates.mean(), 0.85 * true, 1.15 * true)
        table.add(name, true, estimates.mean(), estimates.std(ddof=1), holds_if=is_near)
    return table


def choices() -> ResultsTable:
    table = ResultsTable(
        "The choice of model",
        ["Source", "Chosen rightly"],
        f"Of {TRIES} logs of four weeks each, to the second, fitted with no options.",
    )
    daily: dict[str, Any] = {"rates": 6 * WAVE, "starts": HOURS, "period": 24}
    week = np.concatenate([np.tile(6 * WAVE, 5), 3 * WAVE, 0 * WAVE])
    sources = {
        "Poisson": v.PoissonProcess(rate=5),
        "Poisson with batches": v.PoissonProcess(rate=3, batch=v.Discrete([1, 2, 4])),
        "Poisson with a daily profile": v.PoissonProcess(**daily),
        "Poisson with a daily profile and busyness": v.PoissonProcess(
            **daily, busyness=v.Busyness(day=24, day_sd=0.2)
        ),
        "Poisson with a weekly profile": v.PoissonProcess(
            rates=week, starts=np.arange(week.size) / 12, period=168
        ),
        "Renewal": v.RenewalProcess(v.Gamma(shape=0.4, scale=1)),
        "Markov renewal": v.MarkovRenewalProcess(
            [[49, 1], [1, 49]], [v.Exponential(mean=0.05), v.Exponential(mean=0.4)]
        ),
    }
    for name, source in sources.items():
        names = [quietly(timestamps(source, 28, seed)).name for seed in range(TRIES)]
        if "Poisson" not in name:
            names = [chosen.partition(" with")[0] for chosen in names]
        right = names.count(name)
        table.add(name, right, holds_if=at_least("right", right, TRIES - 2))
    return table


def tables() -> Iterator[ResultsTable]:
    yield bank_calls()
    yield poisson_tests()
    yield recovery()
    yield choices()
