"""The controls of queues and networks: that each has a mean of 0, whatever the system does."""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.experiments.martingales.technique import Martingale
from simmodels.queues.model import RecordedRuns
from simmodels.simulation.martingales import watchers


def E(mean):
    return v.Exponential(mean=mean)


CLASSES = {
    "urgent": sm.CustomerClass(arrival=v.Uniform(low=0, high=6), priority=0),
    "basic": sm.CustomerClass(arrival=E(2), patience=v.Uniform(low=0, high=8), priority=1),
}
SPREAD = v.Uniform(low=0, high=2.4)
RUSH = v.PoissonProcess(rates=[0.3, 1], starts=[0, 10], period=25, batch=v.Discrete([1, 2], [2, 1]))
BUSYNESS = v.Busyness(day=20, day_sd=0.6)
SYSTEMS = {
    "a line of whole numbers": (
        sm.Queue(
            arrival=v.Discrete([0, 1, 2], [1, 1, 1]), service=v.Discrete([0, 3], [1, 1]), servers=2
        ),
        {"customers": 40, "warm_up": 3},
    ),
    "restarts, dropped at the end": (
        sm.Queue(classes=CLASSES, service=SPREAD, preemption="restart"),
        {"until": 12, "unfinished": "drop"},
    ),
    "breakdowns and shifts": (
        sm.Queue(
            arrival=RUSH,
            service=SPREAD,
            servers=sm.Schedule(servers=[1, 2], starts=[0, 7], period=25, preemption="resume"),
            breakdowns=sm.Breakdowns(up=E(8), repair=SPREAD),
        ),
        {"until": 30, "warm_up": 4},
    ),
    "busy days": (
        sm.Queue(arrival=v.PoissonProcess(rate=0.7, busyness=BUSYNESS), service=SPREAD),
        {"until": 12},
    ),
    "a series of services": (
        sm.Queue(arrival=E(1.5), service=v.Series(SPREAD, 0.8)),
        {"customers": 30, "warm_up": 0},
    ),
    "batches": (sm.Queue(arrival=E(0.5), service=SPREAD, batch=(2, 4), servers=2), {"until": 12}),
    "loops and blocking": (
        sm.Network(
            nodes={
                "a": sm.Node(service=SPREAD, servers=2),
                "b": sm.Node(service=SPREAD, capacity=2),
            },
            arrivals={"a": E(1.6)},
            routing={"a": {"a": 0.2, "b": 0.4}, "b": {"a": 0.3}},
        ),
        {"customers": 20, "warm_up": 0},
    ),
    "closed": (
        sm.Network(
            nodes={
                "work": sm.Node(service=E(4), servers=math.inf, initial=5),
                "repair": sm.Node(service=SPREAD),
            },
            routing={"work": {"repair": 1}, "repair": {"work": 1}},
        ),
        {"until": 25},
    ),
}


def controls_of(model, seed):
    return Martingale().observe(RecordedRuns(model), v.Streams(seed)).controls["system"]


@pytest.mark.parametrize("name", SYSTEMS)
def test_every_control_has_a_mean_of_zero(name):
    """In runs so short that their ends matter. 1,000 normal means pass 5 once in 1,700 times."""
    system, options = SYSTEMS[name]
    model = system.model(engine="fast", percentiles=(), **options)
    runs = [controls_of(model, seed) for seed in range(400)]
    totals = np.array([each.values.sum(axis=0) for each in runs])[:, runs[0].ranks <= 1]
    totals = totals[:, totals.std(axis=0) > 0]
    assert totals.shape[1] > 5
    assert np.abs(totals.mean(axis=0) / totals.std(axis=0)).max() * math.sqrt(len(runs)) < 5


@settings(max_examples=12, phases=[Phase.generate], deadline=None, derandomize=True)
@given(st.sampled_from(list(SYSTEMS.values())), st.integers(0, 1000))
def test_both_engines_give_the_same_controls(case, seed):
    system, options = case
    fast, simpy = (controls_of(system.model(engine=e, **options), seed) for e in ("fast", "simpy"))
    np.testing.assert_allclose(simpy.values, fast.values, rtol=1e-6, atol=1e-6 * fast.values.max())


@pytest.mark.parametrize(
    "name", ["a line of whole numbers", "breakdowns and shifts", "loops and blocking"]
)
def test_the_controls_do_not_depend_on_when_slots_are_settled(name, monkeypatch):
    model = SYSTEMS[name][0].model(customers=20_000, engine="fast")
    monkeypatch.setattr(watchers, "_WINDOW", 2**20)
    whole = controls_of(model, 1).values
    monkeypatch.setattr(watchers, "_WINDOW", 100)
    sizes = np.abs(whole).max(axis=0) + 1
    np.testing.assert_allclose(controls_of(model, 1).values / sizes, whole / sizes, atol=1e-6)


def test_the_first_control_of_a_line_adds_up_its_service_times():
    queue = sm.Queue(arrival=2, service=v.Uniform(low=0, high=1))
    model = queue.model(customers=50, warm_up=0, engine="fast")
    services = model.sample_path(v.Streams(3)).services
    first = controls_of(model, 3).values[0, 0] / model._new_watcher.args[1].clock.rate
    assert first == pytest.approx((services - 0.5).sum())


def test_a_large_network_has_a_bounded_number_of_controls():
    nodes = {f"n{i}": sm.Node(service=E(20)) for i in range(40)} | {"hub": sm.Node(service=E(0.5))}
    star = sm.Network(
        nodes=nodes, arrivals={"hub": E(1)}, routing={"hub": {f"n{i}": 1 / 40 for i in range(40)}}
    )
    assert 100 < controls_of(star.model(customers=1000, engine="fast"), 1).ranks.size <= 600
