"""Splitting, against Markov chains and formulas, and for every feature against plain runs."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.queues.rare_events import pilots, splitter, tails
from validation.rare_cases import Case, by_theory, me2ck, mmck, tandem

SURE = 0.9999  # of each comparison, so that some thirty raise a false alarm 3 times in 1,000


def exponential(mean):
    return v.Exponential(mean=mean)


def gamma(mean, shape=3):
    """It has a memory, which a copy must respect."""
    return v.Gamma(shape=shape, scale=mean / shape)


def journey():
    """Its only wait is that of M/M/1."""
    network = sm.Network(
        nodes={"a": sm.Node(service=exponential(0.5)), "b": sm.Node(service=0, servers=math.inf)},
        arrivals={"a": exponential(1)},
        routing={"a": {"b": 1}},
    )
    return Case(network, "delay_probability", 0.5 * math.exp(-12), 12)


MM5 = {"arrival": exponential(1 / 3), "service": exponential(1), "servers": 5}
EXACT = {
    "M/M/c/K": lambda: mmck(3, 5, 41),
    "M/E2/c/K": lambda: me2ck(3, 5, 23),
    # Filling the first node alone is a thousand times rarer than filling both.
    "a tandem that fills from its end": lambda: tandem((0.1, 0.5), (10, 12)),
    "a long wait at a light load": lambda: by_theory(
        "delay_probability", 20, arrival=exponential(10), service=exponential(1)
    ),
    "a journey": journey,
    "a fixed patience": lambda: by_theory("abandon_probability", **MM5, patience=5),
    "a patience that seldom runs out": lambda: by_theory(
        "abandon_probability", **MM5, patience=v.Weibull(shape=4, scale=300)
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_the_interval_holds_the_exact_share(name):
    case = EXACT[name]()
    estimate = case.estimate(seed=1, precision=0.25)
    assert case.exact < 1e-5
    assert estimate.half_width < 0.25 * estimate.value
    assert case.exact in estimate.at(SURE)


@settings(max_examples=4, derandomize=True, deadline=None, phases=[Phase.generate])
@given(st.floats(0.05, 1.5), st.integers(1, 6), st.integers(0, 4), st.sampled_from([1e-6, 1, 1e6]))
def test_any_small_queue_in_any_unit_of_time(load, servers, room, unit):
    case = mmck(load * servers, servers, servers + room)
    times = {name: getattr(case.system, name).scale(unit) for name in ("arrival", "service")}
    estimate = case._replace(system=replace(case.system, **times)).estimate(seed=1, precision=0.3)
    assert case.exact in estimate.at(SURE)


RUSH = v.PoissonProcess(rates=[0.5, 2, 0], starts=[0, 10, 16], period=20)
TWO_CLASSES = {
    "urgent": sm.CustomerClass(arrival=exponential(4)),
    "routine": sm.CustomerClass(arrival=gamma(4), priority=1),
}
FEATURES = {
    "feedback": (
        sm.Network(
            nodes={
                "a": sm.Node(service=gamma(0.3), capacity=6),
                "b": sm.Node(service=gamma(0.6), servers=2, patience=gamma(3, 6)),
            },
            arrivals={"a": gamma(1, 0.7)},
            routing={"a": {"b": 1}, "b": {"a": 0.3}},
        ),
        "abandon_probability",
        None,
    ),
    "shifts": (
        sm.Queue(
            arrival=RUSH,
            service=gamma(1),
            servers=sm.Schedule(servers=[1, 3], starts=[0, 11], period=20, preemption="resume"),
            capacity=10,
        ),
        "block_probability",
        None,
    ),
    "a day": (
        sm.Queue(arrival=RUSH, service=gamma(1), servers=2, initial=3, until=15),
        "delay_probability",
        4,
    ),
    "preemption": (
        sm.Queue(classes=TWO_CLASSES, service=gamma(1), preemption="resume"),
        "routine.delay_probability",
        10,
    ),
    "breakdowns": (
        sm.Queue(
            arrival=exponential(1),
            service=gamma(0.6),
            servers=2,
            baulking=[0] * 7 + [0.5, 1],
            breakdowns=sm.Breakdowns(up=gamma(12), repair=gamma(2)),
        ),
        "baulk_probability",
        None,
    ),
    "batches": (
        sm.Queue(arrival=exponential(1), service=gamma(1.5), batch=(2, 3), until=30),
        "delay_probability",
        7,
    ),
    "pools and rules": (
        sm.Network(
            nodes={
                "door": sm.Node(service=0, servers=math.inf),
                "a": sm.Node(service=gamma(0.8), uses={"nurse": 1}),
                "b": sm.Node(service=gamma(0.8), uses={"nurse": 1}),
                "c": sm.Node(service=gamma(0.2), uses={"nurse": 1}),
            },
            arrivals={"door": exponential(1)},
            routing={"door": {sm.Shortest("a", "b"): 1}, "a": {"c": 1}},
            pools={"nurse": 2},
        ),
        "delay_probability",
        3,
    ),
    "a closed network": (
        sm.Network(
            nodes={
                "work": sm.Node(service=gamma(10), servers=math.inf, initial=6),
                "repair": sm.Node(service=gamma(1)),
            },
            routing={"work": {"repair": 1}, "repair": {"work": 1}},
        ),
        "repair.delay_probability",
        4,
    ),
}


def by_plain_runs(system, measure, longer_than, customers=30_000):
    """Where nobody is lost, the share who wait longer is 1 less the service level."""
    runs = {"replications": customers // 15} if system.until else {"customers": customers}
    with warnings.catch_warnings(action="ignore", category=v.PrecisionWarning):
        result = system.simulate(
            **{"replications": 20} | runs, within=longer_than, percentiles=(), engine="fast", seed=2
        )
    if longer_than is None:
        return result[measure].value, result[measure].standard_error
    level = result[measure.replace("delay_probability", "service_level")]
    return 1 - level.value, level.standard_error


@pytest.mark.parametrize("name", FEATURES)
def test_every_feature_gives_what_plain_runs_do(name):
    system, measure, longer_than = FEATURES[name]
    plain, error = by_plain_runs(system, measure, longer_than)
    found = system.rare_probability(measure, longer_than=longer_than, seed=1)
    assert 0 < plain < 0.02
    assert abs(found.value - plain) < 4.5 * math.hypot(error, found.standard_error)


def test_a_seed_gives_one_result_however_often_the_engine_had_to_grow():
    case = mmck(1, 2, 12)
    assert case.estimate(1, 0.3) == case.estimate(1, 0.3) != case.estimate(2, 0.3)


def test_an_impossible_share_is_0():
    assert sm.Queue(**MM5).rare_probability("block_probability").high == 0
    with pytest.warns(v.ModelWarning, match="only arrivals from outside"):
        estimate = tandem((0.5, 0.5), (2, 2)).system.rare_probability("second.block_probability")
    assert estimate.high == 0


def test_an_event_that_is_never_met_is_an_error():
    queue = sm.Queue(arrival=v.Uniform(low=2, high=3), service=v.Uniform(low=0, high=1), capacity=2)
    with pytest.raises(v.ConvergenceError, match="may be impossible"):
        queue.rare_probability("block_probability", seed=1)


def test_a_line_without_end_is_an_error(monkeypatch):
    monkeypatch.setattr(splitter, "_MOST_SLOTS", 64)
    network = sm.Network(
        nodes={"a": sm.Node(service=exponential(0.9)), "b": sm.Node(service=0.9, capacity=1)},
        arrivals={"a": exponential(1)},
        routing={"a": {"b": 1}},
    )
    with pytest.raises(v.ConvergenceError, match="no steady state"):
        network.rare_probability("a.delay_probability", longer_than=1e4, seed=1)


def test_a_guide_that_never_settles_is_doubted(monkeypatch):
    monkeypatch.setattr(pilots, "_ENOUGH_TO_END", math.inf)
    monkeypatch.setattr(pilots, "_LEAST_STEPS", 1000)
    with pytest.warns(v.PrecisionWarning, match="no steady way"):
        mmck(1, 2, 3).estimate(seed=1)


def test_a_heavy_tail_is_doubted():
    queue = sm.Queue(arrival=exponential(4), service=v.Lognormal(mean=1, sd=1), capacity=14)
    with pytest.warns(v.PrecisionWarning, match="service time has a heavy tail"):
        queue.rare_probability("block_probability", precision=0.3, seed=1)


def test_a_cause_that_the_runs_hardly_met_is_doubted():
    breakdowns = sm.Breakdowns(up=exponential(1e8), repair=exponential(100))
    queue = replace(mmck(1, 2, 12).system, breakdowns=breakdowns)
    with pytest.warns(v.PrecisionWarning, match="few breakdowns"):
        queue.rare_probability("block_probability", precision=0.3, seed=1)


@pytest.mark.parametrize(
    ("time", "is_heavy"),
    [
        (exponential(1), False),
        (gamma(1, 0.2), False),
        (v.Deterministic(1), False),
        (v.Poisson(mean=3), False),
        (v.Mixture([exponential(1), exponential(20)], [0.95, 0.05]), False),
        (v.Mixture([exponential(1), exponential(30)], [1 - 1e-6, 1e-6]), True),
        (v.Lognormal(mean=1, sd=1), True),
        (v.Weibull(shape=0.5, scale=1), True),
    ],
)
def test_heavy_tails_are_told_from_light_ones(time, is_heavy):
    assert tails.is_heavy(time, 1e-9) == is_heavy


def test_the_mean_residual_of_a_uniform_time_falls_at_half_the_pace():
    ages = np.linspace(0, 2, 2001)
    found = tails.mean_residuals(v.Uniform(low=0, high=2), ages)
    assert found == pytest.approx(-ages / 2, abs=1e-9)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"arrival": v.Trace(gaps=[1, 2])}, "independent gaps"),
        ({"arrival": v.PoissonProcess(rate=1, batch=v.Deterministic(2))}, "batches"),
        ({"service": v.Pareto(shape=1.5, scale=0.1)}, "finite variance"),
        ({"preemption": "restart"}, "not restart"),
        ({"breakdowns": sm.Breakdowns(up=9, repair=1, clock="busy")}, "clock of breakdowns"),
    ],
)
def test_what_it_cannot_serve_is_refused_by_name(fields, words):
    with pytest.raises(v.InputError, match=f"splitting .*{words}.*; use simulate"):
        sm.Queue(**MM5 | fields).rare_probability("delay_probability")


def test_a_network_that_could_deadlock_is_refused():
    network = tandem((0.1, 0.1), (2, 2)).system
    network = replace(network, routing={"first": {"second": 1}, "second": {"first": 0.5}})
    with pytest.raises(v.InputError, match="deadlock"):
        network.rare_probability("block_probability")


@pytest.mark.parametrize(
    ("measure", "options", "words"),
    [
        ("mean_wait", {}, "with longer_than="),
        (3, {}, "measure must be"),
        ("ward.block_probability", {}, "measure"),
        ("block_probability", {"longer_than": 1}, "goes with 'delay_probability'"),
        ("delay_probability", {"longer_than": -1}, "longer_than"),
        ("delay_probability", {"precision": 10}, "precision"),
        ("delay_probability", {"precision": None}, "precision"),
        ("delay_probability", {"confidence": 95}, "confidence"),
    ],
)
def test_bad_arguments_are_refused(measure, options, words):
    with pytest.raises(v.InputError, match=words):
        sm.Queue(**MM5).rare_probability(measure, **options)


def test_simulate_points_to_it_when_it_meets_few_losses():
    options = {"engine": "fast", "percentiles": (), "seed": 1}
    with pytest.warns(v.PrecisionWarning, match=r"use rare_probability\('block_probability'\)"):
        mmck(3, 5, 35).system.simulate(**options)
    assert not mmck(3, 5, 10).system.simulate(**options).notes
    nodes = {name: sm.Node(service=exponential(0.5), capacity=3) for name in "ab"}
    nodes["b"] = replace(nodes["b"], capacity=30)
    network = sm.Network(nodes=nodes, arrivals=dict.fromkeys("ab", exponential(1)))
    assert "rare_probability('b.block_probability')" in network.simulate(**options).notes[-1]
