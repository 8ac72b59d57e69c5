"""Stations and networks: against Ciw, the intervals of days, and common random numbers."""

import importlib.util
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import scipy

import simmodels as sm
import variates as v
from validation import ResultsTable, above, at_most
from validation.coverage import coverage_table
from validation.network_cases import CASES, CASES_WITH_SHIFTS, FEEDBACK

WARM_UP, UNTIL, HORIZON, WITHIN = 100, 1100, 1300, 1.5
OUR_RUNS, CIW_RUNS = 1000, 50
FALSE_ALARM = 0.01  # over the whole table

CALL_CENTRE = sm.Queue(
    arrival=v.PoissonProcess(
        rates=[20, 45, 25], starts=[0, 3, 6], period=8, busyness=v.Busyness(day=8, day_sd=0.2)
    ),
    service=v.Lognormal(mean=0.1, sd=0.1),
    patience=v.Exponential(mean=0.15),
    servers=sm.Schedule(servers=[3, 6, 4], starts=[0, 3, 6], period=8),
)
DAY: dict[str, Any] = {"until": 8, "within": 0.02, "engine": "fast"}
DAYS_FOR_TRUTH = 20_000


def distances_from_ciw(network: sm.Network, *, keeps_crew: bool) -> dict[str, float]:
    """Each difference in standard errors, which our many runs give for both simulators."""
    import ciw

    from validation import ciw_twin

    runs = []
    for seed in range(CIW_RUNS):
        ciw.seed(seed)
        twin = ciw_twin.simulation(
            network,
            lambda role, time, flow, node: ciw_twin.native(time, HORIZON),
            node_class=ciw_twin.StayingCrew if keeps_crew else ciw.Node,
        )
        twin.simulate_until_max_time(HORIZON)
        runs.append(ciw_twin.ratios(network, twin.get_all_records(), WARM_UP, UNTIL, WITHIN))
    ours = network.simulate(
        until=UNTIL, warm_up=WARM_UP, within=WITHIN, replications=OUR_RUNS, engine="fast", seed=1
    )
    distances = {}
    for name in runs[0].keys() & ours.estimates.keys():
        top, bottom = np.sum([run[name] for run in runs], axis=0)
        error = ours[name].standard_error * np.sqrt(1 + OUR_RUNS / CIW_RUNS)
        # A measure that cannot vary must be equal but for rounding.
        distances[name] = abs(ours[name].value - top / bottom) / max(error, 1e-9)
    return distances


def against_ciw() -> ResultsTable:
    table = ResultsTable(
        "Networks against Ciw",
        ["System", "Measures", "Largest distance", "In"],
        f"{OUR_RUNS:,} runs of ours and {CIW_RUNS} of Ciw's on its own random numbers, over "
        f"{UNTIL - WARM_UP:,} units of time, for each node, class and journey. Distances are in "
        f"standard errors, and the table raises a false alarm once in {1 / FALSE_ALARM:g}. "
        "In the last two rows, Ciw's servers are made to stay on from one shift to the next.",
    )
    cases = CASES | CASES_WITH_SHIFTS
    for name, network in cases.items():
        if not importlib.util.find_spec("ciw"):
            table.skip(name, reason="Ciw is not installed")
            continue
        distances = distances_from_ciw(network, keeps_crew=name in CASES_WITH_SHIFTS)
        worst = max(sorted(distances), key=distances.__getitem__)
        limit = round(scipy.stats.norm.isf(FALSE_ALARM / len(cases) / len(distances) / 2), 2)
        criterion = at_most("distance", distances[worst], limit)
        table.add(name, len(distances), f"{distances[worst]:.2f}", worst, holds_if=criterion)
    return table


@cache
def _many_days() -> Any:
    return CALL_CENTRE.simulate(**DAY, every=1, replications=DAYS_FOR_TRUTH, seed=2)


def days(streams: v.Streams) -> dict[str, bool]:
    truth = _many_days()
    result: Any = CALL_CENTRE.simulate(**DAY, every=1, replications=50, seed=streams)
    names = "service_level", "abandon_probability", "mean_wait", "utilisation", "wait_p95"
    covered = {f"50 days: {name}": truth[name].value in result[name] for name in names}
    peak = [found.by_interval["service_level"][4] for found in (truth, result)]
    return covered | {"50 days: service_level in the fifth hour": peak[0].value in peak[1]}


def steady_state(streams: v.Streams) -> dict[str, bool]:
    """A Jackson network: each node is an M/M/1 queue at its load."""
    network = sm.Network(
        nodes={name: sm.Node(service=v.Exponential(mean=0.4)) for name in ("a", "b")},
        arrivals={"a": v.Exponential(mean=1)},
        routing={"a": {"b": 0.8}, "b": {"a": 0.5}},
    )
    a, b = network.loads.values()
    exact = {"a.mean_wait": 0.4 * a / (1 - a), "mean_sojourn": a / (1 - a) + b / (1 - b)}
    options: dict[str, Any] = {"seed": streams, "engine": "fast", "percentiles": ()}
    results = {
        "10 x 10,000 customers": network.simulate(customers=10_000, **options),
        "batch means": network.simulate(replications=1, **options),
    }
    return {
        f"{kind}: {name}": value in result[name]
        for kind, result in results.items()
        for name, value in exact.items()
    }


def common_numbers() -> ResultsTable:
    table = ResultsTable(
        "Networks: variance ratios",
        ["Change", "Measure", "Ratio"],
        "The variance of independent runs over that with common random numbers, or with antithetic "
        "pairs, in 400 runs of 2,000 customers of the three nodes with feedback and hang-ups.",
    )
    repair = FEEDBACK.nodes["repair"]
    changes: dict[str, dict[str, Any]] = {
        "a fifth server at repair": {
            "nodes": {**FEEDBACK.nodes, "repair": replace(repair, servers=5)}
        },
        "repair 5% faster": {
            "nodes": {**FEEDBACK.nodes, "repair": replace(repair, service=v.Exponential(mean=2.85))}
        },
        "35% fail the test, not 30%": {
            "routing": {**(FEEDBACK.routing or {}), "test": {"repair": 0.35}}
        },
    }
    options: dict[str, Any] = {"customers": 2000, "warm_up": 500, "engine": "fast"}
    measures = ["mean_sojourn", "abandon_probability"]
    for name, change in changes.items():
        scenarios = {"as it is": FEEDBACK, name: replace(FEEDBACK, **change)}
        found = sm.compare(scenarios, 400, seed=1, measures=measures, **options)
        for row in found.differences:
            ratio = row.variance_ratio
            table.add(name, row.measure, f"{ratio:.1f}", holds_if=above("ratio", ratio, 2))
    for measure in measures:
        model = FEEDBACK.model(**options)
        pairs = sm.study(model, ["antithetic"], runs=400, measure=measure, seed=1)["antithetic"]
        ratio = pairs.variance_ratio
        table.add("antithetic pairs", measure, f"{ratio:.1f}", holds_if=above("ratio", ratio, 1))
    return table


def tables() -> Iterator[ResultsTable]:
    yield against_ciw()
    yield common_numbers()
    title = f"Coverage: days (against {DAYS_FOR_TRUTH:,} of them) and a Jackson network"
    yield coverage_table(title, days, steady_state)
