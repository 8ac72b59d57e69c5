"""How often the intervals of quantiles, probabilities, ratios, arrays and gaps hold the truth.

The model is one exponential task, and then two side by side. Its length has the cdf
1 - 2x exp(-x) - exp(-2x). Given that the first task takes over 1, it is 1 longer, since an
exponential has no memory.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import scipy

import simmodels as sm
import variates as v
from validation import ResultsTable, covers
from validation.coverage import PROJECT_MEAN, TASK, coverage_table, project

RUNS = 240  # for each technique, which is 30 sets of 8 points
SHARE = 0.9
DEADLINE = 4.0


def longest_task(streams: v.Streams) -> float:
    return max(TASK.sample(3, streams["tasks"]).tolist())


TECHNIQUES = {
    "plain": None,
    "antithetic pairs": sm.Antithetic(),
    "input controls": sm.InputControls(),
    "companion": sm.Companion(longest_task, 1 + 1 / 2 + 1 / 3),
    "Latin hypercubes": sm.LatinHypercube(points=8),
    "Sobol points": sm.Sobol(points=8),
}


def chance_beyond(length: float) -> float:
    return 2 * length * math.exp(-length) + math.exp(-2 * length)


def exact_quantile(p: float) -> float:
    return scipy.optimize.brentq(lambda length: chance_beyond(length) - (1 - p), 0, 50)


def outputs(streams: v.Streams) -> dict[str, Any]:
    first, left, right = TASK.sample(3, streams["tasks"]).tolist()
    length = first + max(left, right)
    return {
        "length": length,
        "length for work": sm.Ratio(length, first + left + right),
        "finishes": [first, first + min(left, right), length],
        "length if slow": length if first > 1 else None,
    }


def under(name: str, streams: v.Streams) -> dict[str, bool]:
    technique = TECHNIQUES[name]
    count = RUNS // technique.runs if technique else RUNS
    result = sm.replicate(outputs, count, seed=streams, technique=technique)
    late = result.probability(above=DEADLINE, measure="length")
    covered = {
        f"{SHARE} quantile": exact_quantile(SHARE) in result.quantile(SHARE, "length"),
        "probability": chance_beyond(DEADLINE) in late,
        "ratio of totals": PROJECT_MEAN / 3 in result["length for work"],
        "element of an array": 1.5 in result["finishes"][1],
        "mean with gaps": PROJECT_MEAN + 1 in result["length if slow"],
        "median with gaps": exact_quantile(0.5) + 1 in result.quantile(0.5, "length if slow"),
    }
    return {f"{name}: {kind}": holds for kind, holds in covered.items()}


def until_precise(streams: v.Streams) -> dict[str, bool]:
    result = sm.replicate(project, precision=0.07, quantile=SHARE, seed=streams)
    holds = exact_quantile(SHARE) in result.quantile(SHARE)
    return {f"{SHARE} quantile, until a precision of 7%": holds}


def one_draw() -> ResultsTable:
    table = ResultsTable(
        "The 0.95 quantile of one exponential draw",
        ["Technique", "Exact", "Estimate"],
        "At the default settings, with 99.9% intervals.",
    )
    exact = -math.log(0.05)
    for name in ("antithetic", "latin-hypercube", "sobol"):
        result = sm.replicate(
            lambda streams: TASK.generator(streams["x"]).draw(), seed=1, technique=name
        )
        estimate = result.quantile(0.95).at(0.999)
        table.add(name, exact, str(estimate), holds_if=covers("the exact value", exact, estimate))
    return table


def tables() -> Iterator[ResultsTable]:
    yield one_draw()
    yield coverage_table(
        f"Coverage: outputs of a project of three tasks, from {RUNS} runs",
        *(partial(under, name) for name in TECHNIQUES),
        until_precise,
        shortfalls={"companion: mean with gaps": 97.1},
    )
