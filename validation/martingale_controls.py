"""What martingale controls gain on queues, networks and scripts, and how far to trust them."""

import math
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import simpy

import simmodels as sm
import variates as v
from validation import ResultsTable, at_least, at_most, between

SURGERY = Path(__file__).parents[1] / "examples" / "surgery.py"
EXPERIMENTS = 400  # for a coverage, whose standard error is then 1.1%


def exponential(mean: float) -> v.Distribution:
    return v.Exponential(mean=mean)


def lognormal(mean: float, cv: float) -> v.Distribution:
    return v.Lognormal(mean=mean, sd=cv * mean)


def clinic(triage: v.Distribution, doctor: v.Distribution, x_ray: v.Distribution) -> sm.Network:
    return sm.Network(
        nodes={
            "triage": sm.Node(service=triage),
            "doctor": sm.Node(service=doctor, servers=3),
            "x-ray": sm.Node(service=x_ray),
        },
        arrivals={"triage": exponential(7)},
        routing={"triage": {"doctor": 0.9}, "doctor": {"x-ray": 0.2}, "x-ray": {"doctor": 1}},
    )


def tables() -> Iterator[ResultsTable]:
    yield long_runs()
    yield short_runs()
    yield coverage()


def ratio_of(result: sm.Replications, measure: str) -> float:
    return float(result.to_dict()["variance_ratios"][measure])


def long_runs(repeats: int = 8) -> ResultsTable:
    table = ResultsTable(
        "Variance ratios of martingale controls for the mean wait of a million customers",
        ["System", "Ratio", "At equal time"],
        f"The variances are pooled over {repeats} calls of simulate(engine='fast'), each with its "
        "own fit. The first four rows must reach their goals, and half of them at equal processor "
        "time. The others must not be worse than plain sampling.",
    )
    poisson = exponential(1)
    classes = {
        "urgent": sm.CustomerClass(arrival=exponential(3), priority=0),
        "routine": sm.CustomerClass(arrival=exponential(2), priority=1),
    }
    failures = sm.Breakdowns(up=exponential(50), repair=lognormal(5, 0.7))
    bursts = v.MarkovArrivalProcess(D0=[[-2.1, 0.1], [0.05, -0.55]], D1=np.diag([2, 0.5]))
    cases: list[tuple[str, Any, float | None]] = [
        ("M/M/1 at load 0.9", sm.Queue(arrival=poisson, service=exponential(0.9)), 200),
        (
            "Lognormal gaps (cv 0.7) and service (cv 1.2), load 0.85",
            sm.Queue(arrival=lognormal(1, 0.7), service=lognormal(0.85, 1.2)),
            100,
        ),
        (
            "Poisson arrivals, that service, 20 servers, load 0.9",
            sm.Queue(arrival=poisson, service=lognormal(18, 1.2), servers=20),
            20,
        ),
        (
            "A clinic of three nodes, with lognormal times",
            clinic(lognormal(4, 0.5), lognormal(15, 0.6), lognormal(10, 0.23)),
            30,
        ),
        (
            "Ten servers at load 1.05, with hang-ups and 18 places",
            sm.Queue(
                arrival=poisson,
                service=lognormal(10.5, 1),
                servers=10,
                patience=exponential(17.5),
                capacity=18,
            ),
            None,
        ),
        (
            "Two classes with pre-emption, load 0.83",
            sm.Queue(classes=classes, service=lognormal(1, 1), preemption="resume"),
            None,
        ),
        (
            "One server that breaks down, load 0.77",
            sm.Queue(arrival=poisson, service=exponential(0.7), breakdowns=failures),
            None,
        ),
        (
            "Bursty Markov arrivals, load 0.7",
            sm.Queue(arrival=bursts, service=exponential(0.7)),
            None,
        ),
    ]
    for name, system, goal in cases:
        system.simulate(customers=5000, engine="fast", technique="martingale", seed=0)
        variances, seconds = np.zeros((2, 2))
        for seed in range(1, repeats + 1):
            for place, technique in enumerate([None, "martingale"]):
                start = time.process_time()
                wait = system.simulate(engine="fast", technique=technique, seed=seed).mean_wait
                seconds[place] += time.process_time() - start
                variances[place] += wait.standard_error**2
        ratio = variances[0] / variances[1]
        gain = ratio * seconds[0] / seconds[1]
        criteria = [at_least("ratio", ratio, goal or 1)]
        criteria += [at_least("at equal time", gain, goal / 2)] if goal else []
        table.add(name, f"{ratio:.3g}", f"{gain:.3g}", holds_if=criteria)
    return table


def short_runs() -> ResultsTable:
    table = ResultsTable(
        "Variance ratios of martingale controls for the mean wait of a day",
        ["Model", "100 days", "600 days", "Input controls, 600 days"],
        "Each is against the same runs without controls. At 600 days, martingale controls must "
        "gain twice as much as input controls.",
    )
    calls = v.PoissonProcess(rates=[1, 3, 2, 0], starts=[0, 120, 360, 600], period=1440)
    shifts = sm.Schedule(servers=[5, 10, 8, 0], starts=[0, 120, 360, 615], period=1440)
    centre = sm.Queue(
        arrival=calls, service=lognormal(3, 1), patience=exponential(5), servers=shifts
    )
    shop = sm.Queue(arrival=exponential(1), service=exponential(1.2), until=100)
    cases = [
        ("A call centre with shifts", centre.model(until=600, engine="fast"), "mean_wait"),
        ("An overloaded shop", shop.model(engine="fast"), "mean_wait"),
        ("The script examples/surgery.py", sm.Script(SURGERY), "doctor.mean_wait"),
    ]
    for name, model, measure in cases:
        few, many = (sm.replicate(model, n, seed=1, technique="martingale") for n in (100, 600))
        ratio = ratio_of(many, measure)
        inputs = sm.replicate(model, 600, seed=1, technique="controls")[measure]
        usual = ratio * (many[measure].standard_error / inputs.standard_error) ** 2
        figures = (f"{x:.3g}" for x in (ratio_of(few, measure), ratio, usual))
        table.add(name, *figures, holds_if=at_least("ratio", ratio, 2 * usual))
    return table


def coverage(experiments: int = EXPERIMENTS) -> ResultsTable:
    table = ResultsTable(
        "Coverage and bias under martingale controls",
        ["System", "Measure", "Coverage", "Bias, in its standard errors"],
        f"{experiments} experiments each, against exact theory. A 95% interval must cover 93-97%, "
        "give or take two standard errors of that count, and the mean of the estimates must lie "
        "within 3.5 of its standard errors.",
    )
    poisson = exponential(1)
    impatient: dict[str, Any] = {
        "service": exponential(4),
        "servers": 4,
        "patience": exponential(3),
    }
    cases: list[tuple[str, Any, dict[str, Any], list[str]]] = [
        (
            "M/G/1 at load 0.8, lognormal with cv 1.2",
            sm.Queue(arrival=poisson, service=lognormal(0.8, 1.2)),
            {"customers": 10_000},
            ["mean_wait", "delay_probability", "utilisation"],
        ),
        (
            "M/M/4+M at load 1",
            sm.Queue(arrival=poisson, **impatient),
            {"customers": 2000},
            ["mean_wait", "abandon_probability"],
        ),
        (
            "The clinic, with exponential times",
            clinic(exponential(4), exponential(15), exponential(10)),
            {"customers": 4000},
            ["mean_wait", "x-ray.mean_queue_length"],
        ),
        (
            "M/M/4+M from empty until 60, 30 days",
            sm.Queue(arrival=poisson, **impatient),
            {"until": 60, "replications": 30},
            ["mean_queue_length", "abandon_probability"],
        ),
    ]
    for name, system, options, measures in cases:
        exact = system.solve(until=options["until"]) if "until" in options else system.solve()
        options |= {"engine": "fast", "percentiles": (), "technique": "martingale"}
        results = (system.simulate(seed=seed, **options) for seed in range(experiments))
        judge(table, name, results, {measure: exact[measure] for measure in measures})
    exact = sm.Queue(arrival=poisson, service=exponential(1.6), servers=2).solve(until=20)
    runs = (sm.replicate(desk, 40, seed=i, technique="martingale") for i in range(experiments))
    judge(table, "M/M/2 in SimPy until 20, 40 days", runs, {"queue": exact.mean_queue_length})
    return table


def desk(streams: v.Streams) -> dict[str, float]:
    env = simpy.Environment()
    agents = simpy.Resource(env, 2)
    monitor = sm.Monitor(agents)
    talks = exponential(1.6).generator(streams["talk"])

    def caller() -> Iterator[Any]:
        with agents.request() as turn:
            yield turn
            yield env.timeout(talks.draw())

    env.process(v.PoissonArrivals(rate=1, rng=streams["calls"]).source(env, caller))
    env.run(until=20)
    with warnings.catch_warnings(action="ignore"):  # a line may still be growing
        return {"queue": monitor.mean_queue_length}


def judge(
    table: ResultsTable, name: str, results: Iterator[sm.Replications], truths: dict[str, float]
) -> None:
    rows = [[result[measure] for measure in truths] for result in results]
    slack = 2 * math.sqrt(0.95 * 0.05 / len(rows))
    for (measure, truth), estimates in zip(truths.items(), zip(*rows, strict=True), strict=True):
        share = float(np.mean([truth in each for each in estimates]))
        errors = [each.value - truth for each in estimates]
        bias = float(np.mean(errors) / scipy.stats.sem(errors))
        criteria = [
            between("coverage", share, 0.93 - slack, 0.97 + slack),
            at_most("bias", abs(bias), 3.5),
        ]
        table.add(name, measure, f"{share:.1%}", f"{bias:+.1f}", holds_if=criteria)
