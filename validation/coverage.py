"""How often each kind of 95% interval holds the exact value, over 1,000 repetitions."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import simmodels as sm
import variates as v
from validation import ResultsTable, between

REPETITIONS = 1000
NOTE = (
    f"{REPETITIONS:,} repetitions, at the default settings unless the row says otherwise. A "
    "perfect 95% interval lies outside the limits once in 300."
)
Covers = Callable[[v.Streams], dict[str, bool]]

TASK = v.Exponential(mean=1)
PROJECT_MEAN = 2.5


def project(streams: v.Streams, speed: float = 1.0) -> float:
    """One task, and then two side by side."""
    first, left, right = TASK.sample(3, streams["tasks"]).tolist()
    return first + max(left, right) / speed


def total_work(streams: v.Streams) -> float:
    return float(TASK.sample(3, streams["tasks"]).sum())


def mm1(load: float) -> sm.Queue:
    return sm.Queue(arrival=v.Exponential(mean=1), service=v.Exponential(mean=load))


def mm1_percentile(load: float, percent: float) -> float:
    return math.log(load / (1 - percent / 100)) * load / (1 - load)


def coverage_table(
    title: str, *experiments: Covers, shortfalls: Mapping[str, float] | None = None
) -> ResultsTable:
    """A row for each kind of interval that an experiment reports as covering or not.

    `shortfalls` gives the recorded percentage of the kinds that are known to lie outside the
    limits. Such a row misses once it is worse by three binomial standard errors.
    """
    table = ResultsTable(title, ["Interval", "Coverage"], NOTE)
    for experiment in experiments:
        with warnings.catch_warnings():  # a coverage of 100% is a result, and its row shows it
            warnings.filterwarnings("ignore", "all .* replications gave the same result")
            shares = sm.replicate(experiment, REPETITIONS, seed=1, workers=-1)
        for kind, covered in shares.observations.items():
            percent = 100 * covered.sum() / REPETITIONS
            criterion = between("% covered", percent, 93, 97)
            if shortfalls and kind in shortfalls:
                recorded = shortfalls[kind]
                margin = round(3 * math.sqrt(recorded * (100 - recorded) / REPETITIONS), 1)
                criterion = criterion.known_shortfall(recorded=recorded, margin=margin)
            table.add(kind, f"{percent:.1f}%", holds_if=criterion)
    return table


def own_model(streams: v.Streams) -> dict[str, bool]:
    run = partial(sm.replicate, project, seed=streams)
    results = {
        "replications": run(),
        "until a precision of 5%": run(precision=0.05),
        "antithetic pairs": run(technique="antithetic"),
        "input controls": run(technique="controls"),
        "companion": run(technique=sm.Companion(total_work, 3)),
    }
    return {kind: PROJECT_MEAN in result.estimate for kind, result in results.items()}


def queue_runs(streams: v.Streams) -> dict[str, bool]:
    exact = {
        "delay_probability": 0.7,
        "mean_wait": 0.49 / 0.3,
        "wait_variance": 0.7 * 1.3 * (0.7 / 0.3) ** 2,
        "mean_in_system": 0.7 / 0.3,
        "wait_p50": mm1_percentile(0.7, 50),
        "wait_p99": mm1_percentile(0.7, 99),
        "busy_period_moment_2": 2 * 0.49 / 0.3**3,
    }
    many = mm1(0.7).simulate(seed=streams, engine="fast", busy_periods=True)
    one = mm1(0.7).simulate(seed=streams, engine="fast", replications=1)
    return {f"replications: {name}": value in many[name] for name, value in exact.items()} | {
        "batch means: mean_wait": exact["mean_wait"] in one.mean_wait,
        "batch means: wait_p95": mm1_percentile(0.7, 95) in one.wait_p95,
    }


def reduced_runs(streams: v.Streams) -> dict[str, bool]:
    queue = sm.Queue(arrival=v.Exponential(mean=1), service=v.Erlang(k=2, mean=0.7))
    run = partial(queue.simulate, customers=10_000, percentiles=(), seed=streams, engine="fast")
    results = {name: run(technique=name) for name in ("antithetic", "controls", "companion")}
    results["until a precision of 2%"] = run(precision=0.02)
    return {name: 0.75 * 0.49 / 0.3 in result.mean_wait for name, result in results.items()}


def one_series(streams: v.Streams) -> dict[str, bool]:
    waits = mm1(0.7).model(warm_up=0, engine="fast").sample_path(streams).waits
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        state = sm.steady_state(waits)
    return {
        "series with MSER: mean": 0.49 / 0.3 in state.mean,
        "series with MSER: 0.95 quantile": mm1_percentile(0.7, 95) in state.quantile(0.95),
    }


def tables() -> Iterator[ResultsTable]:
    yield coverage_table("Coverage: the length of a project of three tasks", own_model)
    yield coverage_table("Coverage: M/M/1 at load 0.7", queue_runs, one_series)
    yield coverage_table("Coverage: the mean wait of 10,000 customers in M/E2/1", reduced_runs)
