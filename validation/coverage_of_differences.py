"""Coverage of `compare` under a precision, under each technique, and for each kind of measure."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import simmodels as sm
import variates as v
from validation import ResultsTable
from validation.coverage import TASK, coverage_table, project, total_work

SPEED = 1.5
GAIN = 1.5 / SPEED - 1.5  # the longer of two tasks has a mean of 1.5
# This difference is near its largest for any mix of tasks, so its error is mostly of second order.
FLAT_RATIO = "a ratio of totals, whose difference is at a stationary point"
# The first two are the luck of these streams: on 20,000 repetitions of the same t intervals in
# NumPy, they cover 94.5% and 94.0%.
SHORTFALLS = {
    "antithetic pairs": 92.1,
    "both elements of an array, at once": 92.6,
    FLAT_RATIO: 86.5,
}
POINTS = 4  # small sets are the hardest case, and the quickest


def techniques(streams: v.Streams) -> dict[str, bool]:
    scenarios = {"usual": project, "faster": partial(project, speed=SPEED)}
    run = partial(sm.compare, scenarios, seed=streams.shared())  # each row reads the same streams
    results = {
        "until a precision of 2.5%": run(precision=0.025),
        "antithetic pairs": run(technique="antithetic"),
        "input controls": run(technique="controls"),
        "companion": run(technique=sm.Companion(total_work, 3)),
        f"Latin hypercubes of {POINTS}": run(technique=sm.LatinHypercube(points=POINTS)),
        f"Sobol sets of {POINTS}": run(technique=sm.Sobol(points=POINTS)),
    }
    return {kind: GAIN in result["faster"] for kind, result in results.items()}


def details(speed: float, streams: v.Streams) -> dict[str, Any]:
    first, left, right = TASK.sample(3, streams["tasks"]).tolist()
    length = first + max(left, right) / speed
    return {
        "share": sm.Ratio(first, length),
        "if late": length if first > 0.5 else None,
        "ends": [first + min(left, right) / speed, length],
    }


def measures(streams: v.Streams) -> dict[str, bool]:
    scenarios = {"usual": partial(details, 1), "faster": partial(details, SPEED)}
    share, if_late, ends = (
        sm.compare(scenarios, seed=streams, measures=name)["faster", name]
        for name in ("share", "if late", "ends")
    )
    return {
        FLAT_RATIO: 1 / (2.5 + GAIN) - 1 / 2.5 in share,
        "a measure that 39% of runs lack": GAIN in if_late,
        "both elements of an array, at once": GAIN / 3 in ends[0] and GAIN in ends[1],
    }


def length_for_work(speed: float, streams: v.Streams) -> sm.Ratio:
    return sm.Ratio(project(streams, speed), total_work(streams.shared()))


def ratio(streams: v.Streams) -> dict[str, bool]:
    scenarios = {"usual": partial(length_for_work, 1), "faster": partial(length_for_work, SPEED)}
    return {"a ratio of totals": GAIN / 3 in sm.compare(scenarios, seed=streams)["faster"]}


def tables() -> Iterator[ResultsTable]:
    title = "Coverage: the difference between two projects"
    yield coverage_table(title, techniques, ratio, measures, shortfalls=SHORTFALLS)
