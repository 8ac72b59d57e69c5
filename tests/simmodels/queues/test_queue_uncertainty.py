"""Intervals that allow for the data behind the fits of a queue, a network or a staffing plan."""

import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import simmodels as sm
import variates as v
from simmodels.queues.uncertainty.runs import ResampledRuns
from simmodels.systems.fitted_inputs import DATA_ERROR_NOTE, with_inputs
from simmodels.systems.given_inputs import ScaledFit

Z = stats.norm.isf(1e-4 / 2)  # for a false alarm in one of 10,000 comparisons
QUICK = {"customers": 2000, "replications": 4, "resamples": 39, "runs_per_resample": 2, "seed": 1}


def exponential(mean):
    return v.Exponential(mean=mean)


def fitted(mean, size=50):
    """The fit to a sample that has just this mean."""
    values = stats.expon.ppf((np.arange(size) + 0.5) / size)
    return v.fit(values * mean / values.mean(), model=v.Exponential)


def runs_of(system, **options):
    usual = {"customers": 1000, "warm_up": 100, "engine": "fast", "percentiles": (95,), "within": 1}
    return ResampledRuns(
        system=system, options=usual, seeks_steady_state=True, streams=v.Streams(1), **options
    )


def test_the_interval_is_that_of_the_exact_formula_on_the_same_resamples():
    service = fitted(0.5)
    queue = sm.Queue(arrival=exponential(1), service=service)
    found = queue.uncertainty(**QUICK | {"customers": 20_000}, measures="mean_wait")

    def formula(streams, service):
        return service.mean() ** 2 / (1 - service.mean())

    exact = sm.uncertainty(
        formula, {"service": service}, 2, resamples=39, runs_per_resample=2, seed=1
    )
    # A run's mean wait has a relative error of about sqrt(2 (1 + load) / n) / (1 - load).
    noise = Z * math.sqrt(2 * 1.75 / 40_000) / 0.25
    assert found["mean_wait"].low == pytest.approx(exact.estimate.low, rel=noise)
    assert found["mean_wait"].high == pytest.approx(exact.estimate.high, rel=noise)
    assert found["mean_wait"].half_width > 5 * found.simulation["mean_wait"].half_width
    assert "Exponential, fitted to 50 values" in str(found)
    assert json.loads(json.dumps(found.to_dict()))["customers"] == 20_000


def test_data_that_cannot_rule_out_an_overload_give_no_upper_end():
    queue = sm.Queue(arrival=exponential(1), service=fitted(0.85, 30))
    found = queue.uncertainty(**QUICK, within=1)
    assert found["mean_wait"].high == math.inf
    assert found["service_level"].low == 0
    assert found["utilisation"].high == pytest.approx(1, abs=0.05)
    assert "cannot rule out an unstable" in str(found)


def test_a_resample_near_a_load_of_1_runs_long_enough_to_show_its_wait():
    runs = runs_of(sm.Queue(arrival=exponential(1), service=fitted(0.5)))
    inputs = {"service": exponential(0.97)}
    waits = [runs(v.Streams(seed), **inputs)["mean_wait"] for seed in range(20)]
    assert abs(np.mean(waits) - 0.97**2 / 0.03) < stats.t.isf(5e-5, 19) * stats.sem(waits)
    assert runs.model(inputs).customers > 100_000
    assert runs.model({"service": exponential(0.5)}).customers == 1000
    assert runs.limits(**inputs) is None
    for load in 0.999, 1.2:
        limits = runs.limits(service=exponential(load))
        assert (limits["mean_wait"], limits["wait_p95"]) == (math.inf, math.inf)
        assert (limits["utilisation"], limits["service_level"]) == (1, 0)


def test_a_resample_with_infinite_variance_has_an_infinite_mean_wait_alone():
    runs = runs_of(sm.Queue(arrival=exponential(1), service=fitted(0.5)))
    limits = runs.limits(service=v.LogLogistic(shape=1.8, scale=0.2))
    assert limits["mean_wait"] == math.inf
    assert limits["wait_p95"] < math.inf and 0 < limits["service_level"] < 1
    assert runs.limits(service=v.LogLogistic(shape=0.9, scale=1))["service_level"] == 0


def test_an_overload_spares_the_nodes_and_classes_that_it_does_not_reach():
    nodes = {"a": sm.Node(service=0.5), "b": sm.Node(service=fitted(0.5))}
    network = sm.Network(nodes=nodes, arrivals={"a": 1}, routing={"a": {"b": 1}})
    limits = runs_of(network).limits(**{"b.service": exponential(1.1)})
    assert (limits["a.mean_wait"], limits["a.utilisation"]) == (0, pytest.approx(0.5))
    assert (limits["b.mean_wait"], limits["mean_wait"]) == (math.inf, math.inf)

    def limits_with(priority):
        fixed = sm.CustomerClass(arrival=exponential(4), service=1, priority=1)
        other = sm.CustomerClass(arrival=exponential(4), service=fitted(1), priority=priority)
        runs = runs_of(sm.Queue(classes={"fixed": fixed, "other": other}))
        return runs.limits(**{"other.service": exponential(5)})

    assert limits_with(2)["fixed.mean_wait"] < limits_with(2)["other.mean_wait"] == math.inf
    assert limits_with(0)["fixed.mean_wait"] == math.inf


def test_losses_keep_any_load_stable():
    queue = sm.Queue(arrival=exponential(1), service=fitted(0.5), patience=1)
    assert runs_of(queue).limits(service=exponential(3)) is None


def test_each_fit_is_replaced_wherever_it_acts():
    fit = fitted(0.1)
    own = sm.CustomerClass(arrival=fitted(9), service=fitted(0.2), patience=fit)
    queue = sm.Queue(service=fit, classes={"own": own, "plain": sm.CustomerClass(arrival=9)})
    new = {name: v.Deterministic(n + 1) for n, name in enumerate(queue.fits)}
    classes = with_inputs(queue, new).classes
    assert classes["plain"].service == new["service"]
    for role in "arrival", "service", "patience":
        assert getattr(classes["own"], role) == new[f"own.{role}"]

    kind = sm.CustomerClass(arrival={"a": fitted(9)}, service={"b": fit}, patience=fit)
    nodes = {"a": sm.Node(service=fit), "b": sm.Node(service=1)}
    network = sm.Network(nodes=nodes, routing={"a": {"b": 1}}, classes={"k": kind})
    new = {name: v.Deterministic(n + 1) for n, name in enumerate(network.fits)}
    flow = with_inputs(network, new).flows["k"]
    assert flow.arrivals[0] == new["k.a.arrival"]
    assert flow.services == (new["a.service"], new["k.b.service"])
    assert flow.patiences == (new["k.patience"],) * 2
    assert network.flows["k"].services == (fit.distribution,) * 2


def test_a_network_blames_the_fit_that_a_measure_depends_on():
    nodes = {"a": sm.Node(service=exponential(0.3)), "b": sm.Node(service=fitted(0.4))}
    network = sm.Network(nodes=nodes, arrivals={"a": exponential(1)}, routing={"a": {"b": 1}})
    found = network.uncertainty(**QUICK)
    assert found.shares["b.utilisation"]["b.service"] > 0.9
    assert found.shares["a.mean_wait"]["b.service"] < 0.1
    assert "b.service  Exponential, fitted to" in str(network)


def test_runs_until_a_time_are_pooled_and_have_finite_waits_under_any_load():
    queue = sm.Queue(arrival=exponential(1), service=fitted(0.95, 30))
    found = queue.uncertainty(
        until=30, replications=4, resamples=9, runs_per_resample=2, confidence=0.8, seed=1
    )
    assert found["mean_wait"].high < 30
    assert (found.unstable_probability, found.repeats) == (0, 10)


@pytest.mark.parametrize("role", ["arrival", "service"])
def test_a_given_load_is_kept(role):
    queue = sm.Queue(arrival=ScaledFit(fitted(1), 2), service=fitted(1))
    inputs = {"arrival": exponential(5), "service": exponential(7)}
    resampled = runs_of(queue, sets_load=role).model(inputs).queue
    assert resampled.load == pytest.approx(0.5)
    other = "service" if role == "arrival" else "arrival"
    assert getattr(resampled, other) == inputs[other]


def test_runs_can_go_to_workers():
    runs = runs_of(sm.Queue(arrival=exponential(1), service=fitted(0.5)))
    inputs = {"service": exponential(0.6)}
    here = runs(v.Streams(1), **inputs)
    assert pickle.loads(pickle.dumps(runs))(v.Streams(1), **inputs) == here


def test_what_cannot_be_done_is_refused():
    with pytest.raises(v.InputError, match=r"not fit\.distribution"):
        sm.Queue(arrival=1, service=fitted(0.5).distribution).uncertainty()
    with pytest.raises(sm.UnstableError, match="customers="):
        sm.Queue(arrival=exponential(1), service=fitted(0.999)).uncertainty()
    counts = [[0, 50, 20], [0, 41, 27], [0, 58, 15]]
    with pytest.warns(v.VariatesWarning, match="3 days"):
        arrival = v.fit_arrivals(counts=counts, interval=8, model="profile")
    with pytest.raises(v.InputError, match="at least 5 days"):
        sm.Queue(arrival=arrival, service=0.01).uncertainty(**QUICK)


def test_simulations_of_fits_say_what_they_leave_out():
    run = {"customers": 500, "seed": 1, "engine": "fast"}
    for patience in None, 1:
        queue = sm.Queue(arrival=exponential(1), service=fitted(0.3), patience=patience)
        assert DATA_ERROR_NOTE in queue.simulate(**run).notes
        text = str(queue.validate(**run))
        assert "uncertainty()" in text and "fitted to 50 values" in text
    known = sm.Queue(arrival=exponential(1), service=exponential(0.3))
    assert DATA_ERROR_NOTE not in known.simulate(**run).notes


def test_a_plan_says_whether_its_target_survives_the_data():
    goal = {"target": 0.8, "within": 0.1, "customers": 2000, "replications": 4, "seed": 1}
    plan = sm.staff(arrival=exponential(0.25), service=fitted(1, 30), **goal)
    assert "uncertainty()" in str(plan)
    found = plan.uncertainty(**QUICK)
    assert plan.exact.service_level(0.1) in found["service_level"]
    assert found["service_level"].low < 0.8
    assert "cannot show that the target" in str(found)


def test_replace_keeps_the_fits_of_the_inputs_that_stay():
    gaps = v.fit_arrivals(gaps=v.Exponential(mean=3).sample(200, 1), model="poisson")
    times = v.fit(v.Exponential(mean=1).sample(50, 2), model=v.Exponential)
    queue = sm.Queue(arrival=gaps, service=times)
    assert replace(queue, servers=2).fits == {"arrival": gaps, "service": times}
    assert replace(queue, service=0.5).fits == {"arrival": gaps}

    node = replace(sm.Node(service=times), servers=2)
    network = sm.Network(nodes={"desk": sm.Node(service=1)}, arrivals={"desk": gaps})
    changed = replace(network, nodes={"desk": node})
    assert changed.fits == {"desk.arrival": gaps, "desk.service": times}

    breakdowns = replace(sm.Breakdowns(up=times, repair=times), repair=1)
    assert replace(node, breakdowns=breakdowns).fits == {"service": times, "up": times}

    kind = replace(sm.CustomerClass(arrival=gaps), priority=1)
    classes = replace(sm.Queue(service=times, classes={"urgent": kind}), servers=2)
    assert classes.fits == {"service": times, "urgent.arrival": gaps}
