"""The variance ratio that each technique reaches on a queue's mean wait."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import qmc

import simmodels as sm
import variates as v
from validation import ResultsTable, above, at_least, between
from variates.support.arrays import Floats

CONFIDENCE = 0.99


def model(service: v.Distribution, customers: int = 5000, warm_up: int = 0) -> sm.QueueModel:
    queue = sm.Queue(arrival=v.Exponential(mean=1), service=service)
    return queue.model(customers=customers, warm_up=warm_up, engine="fast", percentiles=())


def study(model: sm.QueueModel, *techniques: Any, runs: int, **more: Any) -> sm.Study:
    return sm.study(model, techniques, runs=runs, seed=1, confidence=CONFIDENCE, **more)


def figures(row: sm.StudyRow) -> list[str]:
    return [f"{row.variance_ratio:.3g}", f"{row.low:.3g} to {row.high:.3g}", f"{row.gain:.3g}"]


def tables() -> Iterator[ResultsTable]:
    table = ResultsTable(
        "Variance ratios for the mean wait of 5,000 customers at load 0.7",
        ["Technique", "Queue", "Ratio", "Interval", "Gain per second"],
        f"10,000 runs each, with {CONFIDENCE:.0%} intervals. A technique must help, and must not "
        "be clearly below the ratio that a prototype measured.",
    )

    def add(study: sm.Study, technique: str, queue: str, prototype: float) -> None:
        row = study[technique]
        criteria = [above("lower end", row.low, 1), at_least("upper end", row.high, prototype)]
        table.add(technique, queue, *figures(row), holds_if=criteria)

    exponential, slower = v.Exponential(mean=0.7), model(v.Exponential(mean=0.72))
    mm1 = study(model(exponential), "antithetic", "controls", runs=10_000, against=slower)
    add(mm1, "common random numbers", "M/M/1, against load 0.72", 52)
    add(mm1, "antithetic", "M/M/1", 1.2)
    add(mm1, "controls", "M/M/1", 1.9)
    erlang = model(v.Erlang(k=2, mean=0.7), warm_up=400)
    add(study(erlang, "companion", runs=10_000), "companion", "M/E2/1, by its M/M/1", 14)
    yield table
    yield sobol_table()


def sobol_table() -> ResultsTable:
    table = ResultsTable(
        "Variance ratio of 4,096 Sobol points for the mean wait of the first ten customers",
        ["Ratio", "Interval", "Gain per second", "SciPy's points, directly"],
        f"Ours is from 40 sets, with a {CONFIDENCE:.0%} interval. The reference drives Lindley's "
        "recursion with 400 sets of SciPy's points.",
    )
    rng = np.random.default_rng(1)
    sets = [first_waits(qmc.Sobol(20, rng=rng).random(4096)).mean() for _ in range(400)]
    direct = first_waits(rng.random((400_000, 20))).var() / 4096 / np.var(sets, ddof=1)
    first_ten = model(v.Exponential(mean=0.7), customers=10)
    row = study(first_ten, sm.Sobol(points=4096), runs=40 * 4096)["sobol"]
    agrees = between("SciPy's ratio", direct, row.low, row.high)
    table.add(*figures(row), f"{direct:.3g}", holds_if=agrees)
    return table


def first_waits(uniforms: Floats) -> Floats:
    """The mean of ten waits in M/M/1, for each row of alternating gaps and services."""
    gaps, services = -np.log1p(-uniforms[:, ::2]).T, -0.7 * np.log1p(-uniforms[:, 1::2]).T
    waits = np.zeros_like(gaps)
    for i in range(1, 10):
        waits[i] = np.maximum(waits[i - 1] + services[i - 1] - gaps[i], 0)
    return waits.mean(axis=0)
