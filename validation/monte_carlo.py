"""Monte Carlo on arrays: its intervals, its Sobol indices, and its counts of very many runs."""

import math
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import simmodels as sm
import variates as v
from validation import ResultsTable, at_most, covers
from validation.coverage import coverage_table
from variates.support.arrays import Floats

RUNS = 10_000
MANY_RUNS = 2_500_000  # more than are kept one by one
TASKS = dict.fromkeys(["first", "left", "right"], v.Exponential(mean=1))
MEAN = 2.5
LATE = 5.0

ANGLES = dict.fromkeys(["x", "y", "z"], v.Uniform(low=-math.pi, high=math.pi))
A = 7
B = 0.1


def project(first: Floats, left: Floats, right: Floats) -> Floats:
    """One task, and then two side by side."""
    return first + np.maximum(left, right)


def total_work(first: Floats, left: Floats, right: Floats) -> Floats:
    return first + left + right


def project_tail(t: float) -> float:
    """The length is a sum of exponentials with the rates 1, 1 and 2."""
    return 2 * t * math.exp(-t) + math.exp(-2 * t)


def ishigami(x: Floats, y: Floats, z: Floats) -> Floats:
    return np.sin(x) * (1 + B * (z * z) ** 2) + A * np.sin(y) ** 2


def ishigami_indices() -> dict[str, tuple[float, float]]:
    """Each input's first-order and total index, in closed form."""
    of_x = (1 + B * math.pi**4 / 5) ** 2 / 2
    of_y = A**2 / 8
    of_x_with_z = 8 * B**2 * math.pi**8 / 225
    parts = {"x": (of_x, of_x + of_x_with_z), "y": (of_y, of_y), "z": (0, of_x_with_z)}
    variance = of_x + of_y + of_x_with_z
    return {name: (alone / variance, total / variance) for name, (alone, total) in parts.items()}


def intervals_hold(kind: str, result: sm.MonteCarlo, mean: float, tail: float) -> dict[str, bool]:
    """`tail` is the exact chance of being late."""
    return {
        f"{kind}: mean": mean in result.estimate,
        f"{kind}: quantile": LATE in result.quantile(1 - tail),
        f"{kind}: probability": tail in result.probability(above=LATE),
    }


def each_technique(streams: v.Streams) -> dict[str, bool]:
    techniques: list[Any] = [None, "antithetic", "controls", "latin-hypercube", "sobol"]
    held: dict[str, bool] = {}
    for technique in [*techniques, sm.Companion(total_work, 3)]:
        result = sm.monte_carlo(project, TASKS, RUNS, seed=streams, technique=technique)
        held |= intervals_hold(result.technique, result, MEAN, project_tail(LATE))
    return held


def until_precise(streams: v.Streams) -> dict[str, bool]:
    run = partial(sm.monte_carlo, project, TASKS, seed=streams)
    share = 1 - project_tail(LATE)
    return {
        "mean to 1%": MEAN in run(precision=0.01).estimate,
        "mean to 0.03%, sobol": MEAN in run(precision=0.0003, technique="sobol").estimate,
        "quantile to 2%": LATE in run(precision=0.02, quantile=share).quantile(share),
    }


def counted_runs(streams: v.Streams) -> dict[str, bool]:
    """Of the first task alone, which takes less time."""
    result = sm.monte_carlo(lambda first: first, {"first": TASKS["first"]}, MANY_RUNS, seed=streams)
    return intervals_hold(f"{MANY_RUNS:,} runs of one task", result, 1, math.exp(-LATE))


def indices_hold(
    kind: str, found: sm.Sensitivity, exact: dict[str, tuple[float, float]]
) -> dict[str, bool]:
    held = {}
    for name, (first_order, total) in exact.items():
        if first_order:  # an interval stops at 0, so it holds that more often than it claims
            held[f"{kind}: first-order of {name}"] = first_order in found.first_order[name]
        held[f"{kind}: total of {name}"] = total in found.total[name]
    return held


def ishigami_intervals(streams: v.Streams) -> dict[str, bool]:
    result = sm.monte_carlo(ishigami, ANGLES, RUNS, seed=streams)
    held: dict[str, bool] = {}
    for runs in (5120, 100_000):  # the fewest, and the default
        held |= indices_hold(f"{runs:,} runs", result.sensitivity(runs=runs), ishigami_indices())
    return held


def group_intervals(streams: v.Streams) -> dict[str, bool]:
    """For standard normals, a + b has the variance 2 + 2r, and c has 1."""
    inputs = v.Joint(dict.fromkeys("abc", v.Normal(mean=0, sd=1)), {("a", "b"): 0.5})
    base = 2 * math.sin(math.pi * 0.5 / 6)
    share = (2 + 2 * base) / (3 + 2 * base)
    found = sm.monte_carlo(lambda a, b, c: a + b + c, inputs, RUNS, seed=streams).sensitivity()
    return indices_hold("a sum of normals", found, {"a & b": (share, share)})


def ishigami_table() -> ResultsTable:
    note = "From 10,000,000 runs. Each criterion takes the interval at 99.9%."
    table = ResultsTable("Sobol indices of the Ishigami function", ["Index", "Ours", "Exact"], note)
    found = sm.monte_carlo(ishigami, ANGLES, seed=1).sensitivity(runs=10_000_000)
    for name, (first_order, total) in ishigami_indices().items():
        for kind, index, exact in [
            ("first-order", found.first_order[name], first_order),
            ("total", found.total[name], total),
        ]:
            criterion = covers("the exact index", exact, index.at(0.999))
            table.add(f"{kind} of {name}", str(index), f"{exact:.6f}", holds_if=criterion)
    return table


def peak_megabytes(work: Callable[[], sm.MonteCarlo]) -> tuple[sm.MonteCarlo, float]:
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def counting_table() -> ResultsTable:
    note = (
        "The project of three tasks. The same 100,000,000 runs are made again outside monte_carlo, "
        "and counted one by one. An error is the counted share's distance from ours, over the "
        "half-width of our interval."
    )
    table = ResultsTable("A hundred million runs", ["Figure", "Result"], note)
    study = partial(sm.monte_carlo, project, TASKS, seed=1)
    _, few = peak_megabytes(partial(study, 5_000_000))
    result, many = peak_megabytes(partial(study, 100_000_000))
    memory = f"{many:.0f} MB, and {few:.0f} MB for 5,000,000 runs"
    table.add("peak memory", memory, holds_if=at_most("ratio", many / few, 1.1))

    quantiles = {p: result.quantile(p).value for p in (1e-6, 0.001, 0.5, 0.95, 0.9998, 1 - 1e-6)}
    generators = {name: d.generator(v.Streams(1)[name]) for name, d in TASKS.items()}
    hits = dict.fromkeys(quantiles, 0)
    for _ in range(result.runs // RUNS):
        lengths = project(**{name: each.sample(RUNS) for name, each in generators.items()})
        for p, x in quantiles.items():
            hits[p] += int(np.count_nonzero(lengths <= x))
    for p, x in quantiles.items():
        error = abs(hits[p] / result.runs - p) / result.probability(below=x).half_width
        criterion = at_most("error", error, 0.1)
        table.add(f"error at the {100 * p:g}% quantile", f"{error:.4f}", holds_if=criterion)
    return table


def tables() -> Iterator[ResultsTable]:
    title = f"Coverage: Monte Carlo of a project of three tasks, {RUNS:,} runs"
    yield coverage_table(title, each_technique, until_precise)
    title = "Coverage: Sobol indices of the Ishigami function, and of a correlated pair"
    yield coverage_table(title, ishigami_intervals, group_intervals)
    yield ishigami_table()
    yield counting_table()
    yield coverage_table("Coverage: Monte Carlo with more runs than are kept", counted_runs)
