"""What martingale controls gain in `staff`, and whether its intervals stay true."""

import math
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

import simmodels as sm
import variates as v
from validation import ResultsTable, at_least, at_most, between
from validation.forecasts import BANK, callers, read

EXPERIMENTS = 60
DAY = 480
WITHIN = 1 / 3
PROFILE = np.array([0.5, 1, 1.2, 1, 0.8, 0.9, 0.7, 0.4])
TIMES: dict[str, Any] = {"service": v.Exponential(mean=3), "patience": v.Exponential(mean=5)}


def tables() -> Iterator[ResultsTable]:
    with warnings.catch_warnings(action="ignore", category=v.PrecisionWarning):
        made = [small_plans(), busy_days(), bank_plans()]
    yield from made


def calls(rate: float, busyness: v.Busyness | None = None) -> v.PoissonProcess:
    starts = 60 * np.arange(PROFILE.size)
    return v.PoissonProcess(rates=rate * PROFILE, starts=starts, period=DAY, busyness=busyness)


@cache
def true_levels(arrival: v.PoissonProcess, servers: sm.Schedule) -> list[float]:
    """By hour, from the periodic chain."""
    solution = sm.Queue(arrival=arrival, servers=servers, **TIMES).solve(every=60)
    assert isinstance(solution, sm.TimeVaryingSolution)
    return [hour.service_level(WITHIN) for hour in solution.by_interval]


def small_plans() -> ResultsTable:
    table = ResultsTable(
        "Plans for eight hours, with martingale controls and without",
        ["Centre", "Technique", "Server-hours", "Variance ratio", "Coverage", "Hours below 80%"],
        f"{EXPERIMENTS} seeds each, with customers=10000, against the exact chain of each plan. "
        "The hourly 95% intervals of the service level must cover 93-97%, give or take two "
        "standard errors, and at most one hour in forty may truly miss its target.",
    )
    for name, arrival in ("About 8 servers", calls(2)), ("About 60", calls(20)):
        for technique in "plain", "martingale":
            given = {"target": 0.8, "within": WITHIN, "every": 60, "customers": 10_000, **TIMES}
            plans = [
                sm.staff(arrival=arrival, **given, technique=technique, seed=seed)
                for seed in range(EXPERIMENTS)
            ]
            truths = [level for plan in plans for level in true_levels(arrival, plan.servers)]
            found = [hour.estimates["service_level"] for plan in plans for hour in plan.by_interval]
            covered = float(np.mean([x in each for x, each in zip(truths, found, strict=True)]))
            missed = float(np.mean(np.array(truths) < 0.8))
            slack = 2 * math.sqrt(0.95 * 0.05 / len(found))
            table.add(
                name,
                technique,
                f"{np.mean([plan.server_time for plan in plans]) / 60:.1f}",
                f"{np.median([plan.variance_ratio for plan in plans]):.1f}",
                f"{covered:.1%}",
                f"{missed:.1%}",
                holds_if=[
                    between("coverage", covered, 0.93 - slack, 0.97 + slack),
                    at_most("hours below", missed, 1 / 40),
                ],
            )
    return table


def busy_days(experiments: int = 300) -> ResultsTable:
    table = ResultsTable(
        "Coverage for one plan whose days differ by 10%",
        ["Service level", "Replications", "Variance ratio", "Coverage"],
        f"{experiments} sets of replications with martingale controls, against 48,000 other days "
        "without them. A search makes 20, and a confirmation 80. The 95% intervals must cover "
        "93-97%, give or take two standard errors.",
    )
    arrival = calls(6, v.Busyness(day=DAY, day_sd=0.1, wander_sd=0.05, wander_time=80))
    given = {"target": 0.8, "within": WITHIN, "every": 60, "customers": 1000, "seed": 0, **TIMES}
    plain, helped = (sm.staff(arrival=arrival, **given, technique=t) for t in (None, "martingale"))
    plan = np.array([hour.servers for hour in helped.by_interval])
    (target,) = helped.targets
    days = replace(plain._trials.request, customers=1_000_000)
    truth = replace(plain._trials, request=days, replications=150, final=True).run(plan)
    slack = 2 * math.sqrt(0.95 * 0.05 / experiments)
    for count in 20, 80:
        trials = replace(helped._trials, replications=count)
        found = [replace(trials, streams=v.Streams(seed)).run(plan) for seed in range(experiments)]
        overall = truth.overall(), [each.overall() for each in found]
        for name, (true, sets) in ("By hour", (truth, found)), ("Over all arrivals", overall):
            levels = [true.judged(target, hour)[1].value for hour in range(true.sums.shape[1])]
            hits = [
                x in one.judged(target, hour)[1] for one in sets for hour, x in enumerate(levels)
            ]
            ratio = np.median([each.variance_ratio(target) for each in sets])
            covered = float(np.mean(hits))
            criterion = between("coverage", covered, 0.93 - slack, 0.97 + slack)
            table.add(name, count, f"{ratio:.1f}", f"{covered:.1%}", holds_if=criterion)
    return table


def bank_plans() -> ResultsTable:
    table = ResultsTable(
        "A week of a large bank, with martingale controls and without",
        ["Arrivals", "Technique", "Server-hours", "Variance ratio", "CPU s"],
        "80% within 20 s in every hour, for twelve weeks of its calls and for their forecast. The "
        "controls must not raise the variance of the median hour.",
    )
    with table.needing_data("The bank"):
        series = read(BANK)
        origin, *_ = series.origins(12, 4)
        starts, counts = series.between(series.starts[0], origin)
        fit = v.fit_arrivals(starts, counts=counts)
        given = {"target": 0.8, "within": 20, "every": 3600, "seed": 1, **callers()}
        for name, arrival in ("The fit", fit), ("Its forecast", fit.forecast(days=7)):
            for technique in "plain", "martingale":
                start = time.process_time()
                plan = sm.staff(arrival=arrival, **given, technique=technique)
                seconds = time.process_time() - start
                figures = (
                    f"{plan.server_hours:,.0f}",
                    f"{plan.variance_ratio:.1f}",
                    f"{seconds:.0f}",
                )
                criterion = at_least("variance ratio", plan.variance_ratio, 1)
                table.add(name, technique, *figures, holds_if=criterion)
    return table
