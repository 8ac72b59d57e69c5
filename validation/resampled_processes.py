"""How often a 95% interval for the data's error holds the truth, when a process is fitted.

Each repetition draws data from a known process, fits them, and asks `uncertainty` for a figure that
has a formula, but for the wait under bursts, so that no noise blurs what the resampling does.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import simmodels as sm
import variates as v
from validation import ResultsTable, between

RESAMPLES = 79
STANDARD_ERRORS = 2.5  # so that a row whose true coverage is 93% or 97% fails once in 160
DAY = 24

Figure = Callable[[Any], float]


@dataclass(frozen=True)
class Study:
    """A `truth`, the fit of data drawn from it, and the figures to cover."""

    data: str
    truth: Any
    fit: Callable[[Any, v.Stream], Any]
    figures: dict[str, Figure]
    repetitions: int


def rate(process: v.ArrivalProcess) -> float:
    return process.rate()


def peak_arrivals(process: v.PoissonProcess) -> float:
    """From 9:00 to 11:00 on the first day."""
    return process.expected(11) - process.expected(9)


def busy_day(process: v.PoissonProcess) -> float:
    """The first day's mean arrivals, times one plus the standard deviation of its busyness."""
    busyness = process.parameters.get("busyness")
    return process.expected(DAY) * (1 + (busyness.parameters["day_sd"] if busyness else 0))


def wait_at_one_server(process: v.MarkovRenewalProcess) -> float:
    """The mean wait for exponential service with a mean of 0.5: exact for the truth's two states.

    A fit has dozens, for which the exact method takes a second, so those are simulated.
    """
    queue = sm.Queue(arrival=process, service=v.Exponential(mean=0.5))
    if len(process.gaps) == 2:
        return queue.solve().mean_wait
    run = queue.model(customers=100_000, warm_up=1000, engine="fast", percentiles=())
    return run(v.Streams(seed=2))["mean_wait"]


def kingman_wait(process: v.RenewalProcess) -> float:
    """Kingman's approximation, for exponential service with a mean of 0.5."""
    scv = process.marginal.moment(2) * process.rate() ** 2 - 1
    load = 0.5 * process.rate()
    return 0.5 * load / (1 - load) * (scv + 1) / 2


def series_mean(series: v.Series) -> float:
    return series.marginal.mean()


def lag_one(series: v.Series) -> float:
    return float(series.autocorrelation(1)[0])


def total_sd(joint: v.Joint) -> float:
    """That of a + b, for normal marginals."""
    a, b = (marginal.std() for marginal in joint.marginals.values())
    return math.sqrt(a**2 + b**2 + 2 * joint.base_correlation[0, 1] * a * b)


def fit_hourly_counts(days: int, period: int, truth: v.PoissonProcess, rng: v.Stream) -> Any:
    times = truth.arrivals(rng).times(until=days * DAY)
    counts = np.bincount(times.astype(int), minlength=days * DAY)
    return v.fit_arrivals(counts=counts, interval=1, period=period)


def fit_steady_counts(size: int, truth: v.PoissonProcess, rng: v.Stream) -> Any:
    counts = np.bincount(truth.arrivals(rng).times(until=size).astype(int), minlength=size)
    return v.fit_arrivals(counts=counts, interval=1)


def fit_times(days: int, truth: v.PoissonProcess, rng: v.Stream) -> Any:
    return v.fit_arrivals(truth.arrivals(rng).times(until=days * DAY), period=DAY, model="profile")


def fit_gaps(size: int, model: str, truth: v.ArrivalProcess, rng: v.Stream) -> Any:
    return v.fit_arrivals(gaps=truth.sample_gaps(size, rng), model=model)


def fit_values(truth: v.Series, rng: v.Stream) -> Any:
    return v.fit_series(truth.sample(300, rng), model=v.Normal)


def fit_rows(truth: v.Joint, rng: v.Stream) -> Any:
    return v.fit_joint(truth.sample(100, rng), models={"a": v.Normal, "b": v.Normal})


def shop(**busyness: float) -> v.PoissonProcess:
    factors = v.Busyness(day=DAY, **busyness) if busyness else None
    return v.PoissonProcess(
        rates=[0, 60, 30, 0], starts=[0, 8, 12, 18], period=DAY, busyness=factors
    )


def week() -> v.PoissonProcess:
    """Five days like the shop's, and two with a third of their arrivals."""
    levels = np.repeat([1, 1 / 3], [5, 2])
    return v.PoissonProcess(
        rates=np.outer(levels, [0, 60, 30, 0]).ravel(),
        starts=np.add.outer(DAY * np.arange(7), [0, 8, 12, 18]).ravel(),
        period=7 * DAY,
        busyness=v.Busyness(day=DAY, day_sd=0.1),
    )


def studies() -> list[Study]:
    daily: dict[str, Figure] = {"rate": rate, "peak": peak_arrivals, "busy day": busy_day}
    wandering = v.Busyness(day=1, wander_sd=0.3, wander_time=5, step=1)
    in_bursts = [v.Exponential(mean=0.4), v.Exponential(mean=1.6)]
    normals = {"a": v.Normal(mean=10, sd=2), "b": v.Normal(mean=20, sd=3)}
    return [
        Study(
            "Hourly counts of 10 days that vary by 15%",
            shop(day_sd=0.15),
            partial(fit_hourly_counts, 10, DAY),
            daily,
            300,
        ),
        Study(
            "Hourly counts of 90 days with correlation 0.5",
            shop(day_sd=0.15, day_correlation=0.5),
            partial(fit_hourly_counts, 90, DAY),
            daily,
            300,
        ),
        Study(
            "Hourly counts of 4 weeks with quiet weekends",
            week(),
            partial(fit_hourly_counts, 28, 7 * DAY),
            daily,
            300,
        ),
        Study(
            "500 counts with a wandering rate",
            v.PoissonProcess(rate=20, busyness=wandering),
            partial(fit_steady_counts, 500),
            {"rate": rate},
            150,
        ),
        Study(
            "Times of 10 days that vary by 15%",
            shop(day_sd=0.15),
            partial(fit_times, 10),
            {"peak": peak_arrivals},
            50,
        ),
        Study(
            "100 Poisson gaps, in batches",
            v.PoissonProcess(rate=1, batch=v.Discrete([1, 2, 5], [6, 3, 1])),
            partial(fit_gaps, 100, "poisson"),
            {"rate": rate},
            200,
        ),
        Study(
            "200 gamma gaps",
            v.RenewalProcess(v.Gamma(shape=3, scale=1 / 3)),
            partial(fit_gaps, 200, "renewal"),
            {"Kingman's wait": kingman_wait},
            100,
        ),
        Study(
            "2,000 gaps in bursts of 20",
            v.MarkovRenewalProcess([[19, 1], [1, 19]], in_bursts),
            partial(fit_gaps, 2000, "bursts"),
            {"rate": rate, "wait at load 0.5": wait_at_one_server},
            25,
        ),
        Study(
            "A series of 300 with autocorrelation 0.6",
            v.Series(v.Normal(mean=10, sd=2), 0.6),
            fit_values,
            {"mean": series_mean, "autocorrelation": lag_one},
            150,
        ),
        Study(
            "100 rows with correlation 0.6",
            v.Joint(normals, 0.6),
            fit_rows,
            {"sd of the total": total_sd},
            100,
        ),
    ]


def intervals(study: Study, streams: v.Streams) -> sm.Uncertainty | None:
    """Those of one set of data, or None if it is refused as too short."""
    known: dict[int, tuple[Any, dict[str, float]]] = {}

    def figures(streams: v.Streams, fitted: Any) -> dict[str, float]:
        if id(fitted) not in known:  # each resample is run twice
            known[id(fitted)] = fitted, {name: f(fitted) for name, f in study.figures.items()}
        return known[id(fitted)][1]

    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        inputs = {"fitted": study.fit(study.truth, streams["data"])}
        try:
            return sm.uncertainty(
                figures, inputs, 2, resamples=RESAMPLES, runs_per_resample=2, seed=streams
            )
        except v.InputError as error:
            if "too few" not in str(error):
                raise
            return None


def add_rows(table: ResultsTable, study: Study, streams: v.Streams) -> None:
    found = [intervals(study, streams.replication(i)) for i in range(study.repetitions)]
    results = [result for result in found if result is not None]
    low, high = (
        100 * (share + sign * STANDARD_ERRORS * math.sqrt(share * (1 - share) / len(results)))
        for share, sign in ((0.93, -1), (0.97, 1))
    )
    for name, figure in study.figures.items():
        truth = figure(study.truth)
        percent = 100 * np.mean([truth in result[name] for result in results])
        criterion = between("% covered", percent, round(low, 1), min(round(high, 1), 100))
        counts = f"{len(results):,}", f"{len(found) - len(results):,}"
        table.add(study.data, name, *counts, f"{percent:.1f}%", holds_if=criterion)


def tables() -> Iterator[ResultsTable]:
    table = ResultsTable(
        "Coverage: the error of the data behind a fitted process",
        ["Data", "Figure", "Intervals", "Refused", "Coverage"],
        f"Each interval rests on a fresh sample, its fit, and {RESAMPLES} resamples. A row holds "
        f"unless its coverage is more than {STANDARD_ERRORS} binomial standard errors outside "
        "93-97%. Slow fits get fewer repetitions, and so wider limits.",
    )
    for index, study in enumerate(studies()):
        add_rows(table, study, v.Streams(seed=1).replication(index))
    yield table
