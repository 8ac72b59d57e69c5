"""Seeded experiments on queues and networks, whose numbers no later release may change.

Cases may be added. Never change one, since the records of earlier releases depend on it.
"""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

import simmodels as sm
import variates as v

M = v.Exponential(mean=1)
GAMMA = v.Gamma(shape=2, scale=0.4)
RUSH = v.PoissonProcess(rates=[0.5, 1.6, 0.7], starts=[0, 12, 30], period=50)
SHIFTS = sm.Schedule(servers=[2, 5, 3, 0], starts=[0, 15, 35, 47], period=50)
TRACE = v.Trace(gaps=np.arange(400) % 5 / 2)
BURSTS = v.MarkovArrivalProcess([[-0.6, 0.1], [0.2, -2.2]], [[0.5, 0], [0, 2]])

PLAIN = {
    "M/G/1": sm.Queue(arrival=M, service=GAMMA),
    "G/G/3": sm.Queue(arrival=GAMMA, service=v.Lognormal(mean=2, sd=2), servers=3),
    "on a grid": sm.Queue(arrival=1, service=v.Poisson(mean=8).scale(0.1)),
    "by the hour": sm.Queue(arrival=RUSH, service=GAMMA, servers=2),
    "bursts": sm.Queue(arrival=BURSTS, service=GAMMA.scale(0.5)),
    "trace": sm.Queue(arrival=TRACE, service=GAMMA),
}
GENERAL = {
    "patience": sm.Queue(arrival=M, service=GAMMA.scale(3), servers=2, patience=M, capacity=6),
    "roomy": sm.Queue(arrival=M, service=GAMMA, capacity=10**6),
    "shifts": sm.Queue(arrival=RUSH, service=GAMMA.scale(2), servers=SHIFTS),
    "classes": sm.Queue(
        classes={
            "first": sm.CustomerClass(arrival=M.scale(4), service=1),
            "second": sm.CustomerClass(arrival=M.scale(2), service=GAMMA, priority=1),
        }
    ),
    "trace with patience": sm.Queue(arrival=TRACE, service=GAMMA.scale(2), patience=2),
    "one node": sm.Network(nodes={"desk": sm.Node(service=GAMMA)}, arrivals={"desk": M}),
    "feedback": sm.Network(
        nodes={"work": sm.Node(service=GAMMA, servers=2), "check": sm.Node(service=M.scale(0.5))},
        arrivals={"work": M.scale(1.5)},
        routing={"work": {"work": 0.2, "check": 0.7}, "check": {"work": 0.3}},
    ),
    "everything": sm.Network(
        nodes={
            "desk": sm.Node(service=v.Uniform(low=0.5, high=3), servers=SHIFTS, capacity=9),
            "expert": sm.Node(service=GAMMA.scale(3), servers=2, capacity=4, patience=M.scale(9)),
            "till": sm.Node(service=v.Discrete([0, 1, 2]), capacity=2),
            "post": sm.Node(service=M, servers=20),
        },
        routing={
            "desk": {"expert": 0.6, "till": 0.3},
            "expert": {"till": 0.7},
            "till": {"post": 0.4},
            "post": {"desk": 0.2, "expert": 0.2},
        },
        classes={
            "urgent": sm.CustomerClass(
                arrival={"desk": M.scale(5), "expert": M.scale(12)},
                service={"expert": M.scale(1.5)},
                routing={"expert": {"till": 0.2}},
            ),
            "usual": sm.CustomerClass(
                arrival={"desk": RUSH}, patience={"desk": GAMMA.scale(9)}, priority=1
            ),
        },
    ),
}
SYSTEMS = PLAIN | GENERAL
FAST = {"engine": "fast", "seed": 3}
SHORT = {"customers": 300, **FAST}


def figures(estimates):
    return {name: [e.value, e.standard_error] for name, e in estimates.items()}


def simulated(name, **options):
    result = SYSTEMS[name].simulate(**options)
    found = figures(result.estimates) | {"warm-up": [result.warm_up]}
    found["each run's wait"] = result.observations["mean_wait"].tolist()
    if "every" in options:
        for measure in "mean_wait", "mean_in_system", "utilisation", "wait_p90":
            found[f"{measure} by interval"] = [e.value for e in result.by_interval[measure]]
    return found


def replicated(name, **options):
    return figures(sm.replicate(SYSTEMS[name].model(customers=300), 4, seed=3, **options).estimates)


def one_run(name):
    measures = SYSTEMS[name].model(customers=300, engine="fast")(v.Streams(3))
    return {measure: [value] for measure, value in measures.items()}


def logged(name):
    log = sm.NetworkModel(SYSTEMS[name], until=25).event_log(v.Streams(3))
    return {column: values.tolist() for column, values in log.items()}


def compared(*names):
    comparison = sm.compare({name: SYSTEMS[name] for name in names}, 5, **SHORT)
    return figures({d.measure: d.estimate for d in comparison.differences})


def uncertain(**options):
    service = v.fit(GAMMA.sample(200, rng=1), model=v.Gamma)
    queue = replace(PLAIN["M/G/1"], arrival=M.scale(2), service=service)
    found = queue.uncertainty(resamples=39, replications=5, seed=3, **options)
    return {"mean_wait": [found["mean_wait"].value]}


def staffed():
    target = {"target": 0.8, "within": 0.5, "every": 12.5, "customers": 2000}
    plan = sm.staff(arrival=RUSH, service=GAMMA.scale(4), patience=M.scale(5), seed=3, **target)
    return {"servers": [interval.servers for interval in plan.by_interval]}


CASES = {name: partial(simulated, name, within=1, **SHORT) for name in SYSTEMS}
CASES |= {f"{name}, one run": partial(one_run, name) for name in ("G/G/3", "on a grid", "classes")}
CASES |= {f"{name}, logged": partial(logged, name) for name in ("M/G/1", "everything")}
for name in "M/G/1", "by the hour", "trace", "patience", "everything":
    CASES[f"{name}, by default"] = partial(simulated, name, replications=2, **FAST)
    CASES[f"{name}, in SimPy"] = partial(simulated, name, customers=200, warm_up=20, seed=3)
    CASES[f"{name}, a day"] = partial(simulated, name, until=60, warm_up=10, every=20, **FAST)
    CASES[f"{name}, in batches"] = partial(simulated, name, replications=1, **SHORT)
for name in "G/G/3", "feedback":
    CASES[f"{name}, after a pilot"] = partial(simulated, name, warm_up="mser", **SHORT)
    CASES[f"{name}, replicated"] = partial(replicated, name)
    CASES[f"{name}, replicated in pairs"] = partial(replicated, name, technique="antithetic")
    for technique in "antithetic", "controls", sm.Sobol(points=4):
        label = getattr(technique, "name", technique)
        options = {"technique": technique, "replications": 8, **SHORT}
        CASES[f"{name}, {label}"] = partial(simulated, name, **options)
CASES |= {
    "companion": partial(simulated, "G/G/3", technique="companion", **SHORT),
    "busy periods": partial(simulated, "M/G/1", busy_periods=True, **SHORT),
    "to a precision": partial(simulated, "M/G/1", precision=0.1, **SHORT),
    "plain queues compared": partial(compared, "M/G/1", "G/G/3"),
    "general queues compared": partial(compared, "patience", "roomy"),
    "uncertainty": partial(uncertain, customers=2000),
    "uncertainty of a day": partial(uncertain, until=100),
    "staffing": staffed,
}


def results_of(case):
    """The lists of numbers that a case gives, by name."""
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        return CASES[case]()
