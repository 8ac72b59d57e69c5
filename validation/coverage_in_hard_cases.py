"""Coverage where it is hard to keep: heavy traffic, long tails, a grid, and few runs."""

import functools
import math
from collections.abc import Iterator

import simmodels as sm
import variates as v
from validation import ResultsTable
from validation.coverage import coverage_table, mm1, mm1_percentile
from validation.coverage_of_studies import ratio_is_covered


def heavy_traffic(streams: v.Streams) -> dict[str, bool]:
    """A delayed customer's wait in M/M/1 is exponential."""
    load = 0.95
    delayed_mean = load / (1 - load)
    exact = {
        "mean_wait": load * delayed_mean,
        "wait_variance": load * (2 - load) * delayed_mean**2,
        "wait_p99": mm1_percentile(load, 99),
    }
    found = mm1(load).simulate(seed=streams, engine="fast", percentiles=[99])
    return {name: value in found[name] for name, value in exact.items()}


def long_tailed_service(streams: v.Streams) -> dict[str, bool]:
    """Pollaczek-Khinchine at arrival rate 1, with E[S^k] = mean^k (1 + scv)^(k (k - 1) / 2)."""
    load = 0.7
    scv = 4
    mean = load**2 * (1 + scv) / (2 * (1 - load))
    variance = mean**2 + load**3 * (1 + scv) ** 3 / (3 * (1 - load))
    service = v.Lognormal(mean=load, sd=load * math.sqrt(scv))
    queue = sm.Queue(arrival=v.Exponential(mean=1), service=service)
    exact = {"mean_wait": mean, "wait_variance": variance, "wait_p99": solved_p99(queue)}
    found = queue.simulate(seed=streams, engine="fast", percentiles=[99])
    return {name: value in found[name] for name, value in exact.items()}


@functools.cache
def solved_p99(queue: sm.Queue) -> float:
    return queue.solve()["wait_p99"]


def waits_on_a_grid(streams: v.Streams) -> dict[str, bool]:
    """The wait is a random walk with steps of 1 and -1, so P(W > k) = (up / down)^(k + 1)."""
    p = 0.45
    decay = p**2 / (1 - p) ** 2
    exact = math.ceil(math.log(0.05) / math.log(decay)) - 1
    queue = sm.Queue(arrival=1, service=v.Binomial(n=2, p=p))
    found = queue.simulate(seed=streams, engine="fast", percentiles=[95])
    return {"wait_p95": exact in found.wait_p95}


def short_study(streams: v.Streams) -> dict[str, bool]:
    return {"variance ratio": ratio_is_covered(streams, runs=256)}


def tables() -> Iterator[ResultsTable]:
    yield coverage_table(
        "Coverage: M/M/1 at load 0.95",
        heavy_traffic,
    )
    yield coverage_table(
        "Coverage: M/G/1 at load 0.7, with lognormal service of scv 4",
        long_tailed_service,
    )
    yield coverage_table(
        "Coverage: D/Binomial/1 at load 0.9, whose percentiles have intervals of whole steps",
        waits_on_a_grid,
        shortfalls={"wait_p95": 100},
    )
    yield coverage_table(
        "Coverage: a study of 256 runs", short_study, shortfalls={"variance ratio": 91.2}
    )
