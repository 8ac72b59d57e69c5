"""How often `uncertainty` holds the truth when the input was fitted to data, and at what width."""

import math
import warnings
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy
import simpy

import simmodels as sm
import variates as v
from validation import ResultsTable, at_least, at_most

DATA_SETS = 200
LEAST_COVERAGE = {50: 0.90, 500: 0.93}  # by the size of a data set
GREATEST_WIDTH = 4 / 3  # in widths of the percentile bootstrap
# The wait grows so steeply near a load of 1 that a little more doubt makes a much longer interval.
# A small sample must allow for the long values that it lacks, which the bootstrap does not.
TOO_WIDE = {
    ("lognormal", 50, "queue"): 5.8,
    ("gamma", 50, "queue"): 2.6,
    ("two modes", 50, "queue"): 1.6,
    ("all three", 50, "queue"): 2.4,
    ("lognormal", 50, "SimPy"): 1.6,
    ("gamma", 50, "SimPy"): 1.4,
    ("all three", 50, "SimPy"): 1.4,
}
BOOTSTRAP_RESAMPLES = 1999
ENDLESS_RATIO = 1e9  # stands for infinity, which no measure may be

# Each has a mean of 1. The first two have the same variance, and so the same mean wait of 1.913.
TRUTHS = {
    "lognormal": v.Lognormal(mean=1, sd=0.8),
    "gamma": v.Gamma(shape=1 / 0.64, scale=0.64),
    "two modes": v.Mixture(
        [v.Lognormal(mean=0.5, sd=0.2), v.Lognormal(mean=2.5, sd=0.6)], [0.75, 0.25]
    ),
}
ARRIVAL_RATE = 0.7
MACHINES = 4
FITTERS = 3

Ends = tuple[float, float]


def mean_wait(mean: Any, second_moment: Any) -> Any:
    """Pollaczek and Khinchine's formula, which is infinite from a load of 1."""
    idle = np.maximum(1 - ARRIVAL_RATE * mean, 0)
    with np.errstate(divide="ignore"):
        return ARRIVAL_RATE * second_moment / (2 * idle)


def overhaul(streams: v.Streams, task: v.Distribution) -> float:
    """A SimPy model: the fitters work side by side on one machine at a time, until all are done."""
    env = simpy.Environment()
    tasks = task.generator(streams["tasks"])

    def crew() -> Generator[simpy.Event, Any, None]:
        for _ in range(MACHINES):
            yield env.all_of([env.timeout(tasks.draw()) for _ in range(FITTERS)])

    env.run(env.process(crew()))
    return env.now


def mean_overhaul(task: v.Distribution) -> float:
    """The longest of k tasks has the mean ∫ (1 - F^k)."""
    return MACHINES * scipy.integrate.quad(lambda x: 1 - task.cdf(x) ** FITTERS, 0, math.inf)[0]


def percentile_bootstraps(data: np.ndarray, streams: v.Streams) -> dict[str, Ends]:
    """Efron's intervals for both exact formulas, applied to resamples of the values themselves."""
    ordered = np.sort(data)
    rng = np.random.default_rng(streams["bootstrap"].uniforms(2).view(np.uint64))
    resamples = np.sort(rng.choice(ordered, (BOOTSTRAP_RESAMPLES, data.size)), axis=1)
    chance_longest = np.diff(np.linspace(0, 1, data.size + 1) ** FITTERS)
    figures = {
        "queue": mean_wait(resamples.mean(axis=1), (resamples**2).mean(axis=1)),
        "SimPy": MACHINES * resamples @ chance_longest,
    }
    rank = (BOOTSTRAP_RESAMPLES + 1) // 40
    return {name: tuple(np.sort(values)[[rank - 1, -rank]]) for name, values in figures.items()}


def our_intervals(fit: v.Fit, streams: v.Streams) -> dict[str, Ends]:
    """A fit that overloads the queue gives no interval, which counts as one that misses."""
    own = sm.uncertainty(overhaul, {"task": fit}, seed=streams).estimate
    try:
        queue = sm.Queue(arrival=v.Exponential(rate=ARRIVAL_RATE), service=fit)
        wait = queue.uncertainty(
            customers=5000, replications=20, runs_per_resample=2, measures="mean_wait", seed=streams
        ).estimate
    except sm.UnstableError:
        return {"queue": (math.inf, math.inf), "SimPy": (own.low, own.high)}
    return {"queue": (wait.low, wait.high), "SimPy": (own.low, own.high)}


def width_ratio(ours: Ends, theirs: Ends) -> float:
    """Two intervals without an upper end are equally wide."""
    if ours[1] == math.inf:
        return 1.0 if theirs[1] == math.inf else ENDLESS_RATIO
    return (ours[1] - ours[0]) / (theirs[1] - theirs[0])


def one_data_set(truth: str, size: int, streams: v.Streams) -> dict[str, float]:
    """Fit a fresh sample, and judge the intervals of both models."""
    service = TRUTHS[truth]
    data = service.sample(size, streams[f"{truth} {size}"])
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        ours = our_intervals(v.fit(data), streams)
    theirs = percentile_bootstraps(data, streams)
    exact = {"queue": mean_wait(service.mean(), service.moment(2)), "SimPy": mean_overhaul(service)}
    figures = {}
    for model, value in exact.items():
        figures[f"{model} too low"] = float(ours[model][1] < value)
        figures[f"{model} too high"] = float(ours[model][0] > value)
        figures[f"{model} endless"] = float(ours[model][1] == math.inf)
        figures[f"{model} bootstrap"] = float(theirs[model][0] <= value <= theirs[model][1])
        figures[f"{model} width"] = width_ratio(ours[model], theirs[model])
    return figures


def study(truth: str, size: int) -> dict[str, np.ndarray]:
    """Each figure of `one_data_set`, for all the data sets."""
    with warnings.catch_warnings(action="ignore"):  # both models read the same streams on purpose
        runs = sm.replicate(partial(one_data_set, truth, size), DATA_SETS, seed=1, workers=-1)
    return runs.observations


def coverage_table(figures_of: Callable[[str, int], dict[str, np.ndarray]]) -> ResultsTable:
    columns = ["Truth", "n", "Model", "Coverage", "Too low", "Too high", "No upper end"]
    table = ResultsTable(
        "Intervals that allow for the data's error",
        [*columns, "Bootstrap's coverage", "Width ratio"],
        f"{DATA_SETS} data sets for each truth and size, each fitted automatically. The queue is "
        f"M/G/1 at a load of {ARRIVAL_RATE}, with 20 replications of 5,000 customers and 2 runs of "
        "each resample. The SimPy model adds four maxima of three tasks, at the default settings. "
        "The bootstrap is the percentile interval of the exact formula on resampled values. The "
        "width ratio is the median over the data sets of our width over its width: 1 if neither "
        "has an upper end, and infinite if only ours has none. Coverage is given with its standard "
        "error, and must be within two standard errors of 90% at n = 50, and of 93% at n = 500.",
    )
    for size in LEAST_COVERAGE:
        by_truth = {truth: figures_of(truth, size) for truth in TRUTHS}
        by_truth["all three"] = {
            name: np.concatenate([by_truth[truth][name] for truth in TRUTHS])
            for name in by_truth["gamma"]
        }
        for model in ("queue", "SimPy"):
            for truth, figures in by_truth.items():
                add_row(table, truth, size, model, figures)
    return table


def add_row(
    table: ResultsTable, truth: str, size: int, model: str, figures: dict[str, np.ndarray]
) -> None:
    names = "too low", "too high", "endless", "bootstrap"
    shares = [figures[f"{model} {name}"].mean() for name in names]
    widths = figures[f"{model} width"]
    width = float(np.median(widths))
    covered = 1 - shares[0] - shares[1]
    error = math.sqrt(covered * (1 - covered) / widths.size)
    least = LEAST_COVERAGE[size]
    allowance = 2 * math.sqrt(least * (1 - least) / widths.size)
    narrow = at_most("width ratio", width, GREATEST_WIDTH)
    if (truth, size, model) in TOO_WIDE:
        recorded = TOO_WIDE[truth, size, model]
        narrow = narrow.known_shortfall(recorded=recorded, margin=round((recorded - 1) / 2, 2))
    table.add(
        truth,
        size,
        model,
        f"{covered:.1%} ± {error:.1%}",
        *(f"{share:.1%}" for share in shares),
        f"{width:.2f}",
        holds_if=[at_least("coverage", covered, round(least - allowance, 3)), narrow],
    )


def tables() -> Iterator[ResultsTable]:
    yield coverage_table(study)
