"""Martingale controls in `staff`: each has a mean of 0, and the estimates keep to exact theory."""

import numpy as np
import pytest
import scipy

import simmodels as sm
import variates as v
from simmodels.queues.staffing.demand import demand_from
from simmodels.queues.staffing.runs import Runner

TALK = v.Lognormal(mean=3, sd=3)
PROFILE = {"rates": [2, 4, 0], "starts": [0, 30, 60]}
WANDER = {"day": 90, "wander_sd": 0.2, "wander_time": 40}
BUSYNESS = v.Busyness(**WANDER, day_sd=0.3, day_correlation=0.5)
GOAL = {"target": 0.8, "within": 0.5, "seed": 1}


@pytest.mark.parametrize(
    "arrival",
    [
        v.Lognormal(mean=0.3, sd=0.4),
        v.Discrete([0, 1], [2, 1]),
        v.PoissonProcess(**PROFILE, period=90, busyness=BUSYNESS),
        v.PoissonProcess(rate=1.5, batch=v.Discrete([1, 3], [1, 1])),
        v.Forecast(**PROFILE, busyness=v.Busyness(**WANDER), covariance=[[0.1]], spreads=[[1, 2]]),
    ],
    ids=lambda arrival: type(arrival).__name__,
)
def test_every_control_has_a_mean_of_zero(arrival):
    """By Bonferroni, all five cases together raise a false alarm about once in 100."""
    inputs = {"service": TALK, "patience": v.Exponential(mean=4), "capacity": 14}
    demand = demand_from(arrival=arrival, **inputs, unit=None)
    queue = demand.queue(sm.Schedule(servers=[7, 10], starts=[0, 30]))
    model = sm.NetworkModel(queue, until=60, every=30, engine="fast", percentiles=())
    runner = Runner(model, 0.95, demand=demand)
    runs = map(v.Streams(1).replication, range(300))
    values = np.array([runner.tally(runner.arrivals(own), own).controls.values for own in runs])
    values = values.reshape(len(values), -1)[:, np.ptp(values, axis=0).ravel() > 0]
    assert values.shape[1] > 40
    errors = np.abs(values.mean(axis=0)) / scipy.stats.sem(values)
    assert errors.max() < scipy.stats.norm.isf(0.001 / values.shape[1])


def test_each_interval_keeps_to_the_exact_chain_with_less_variance():
    calls = v.PoissonProcess(rates=[2, 4, 0], starts=[0, 60, 120], period=180)
    times = {"service": v.Exponential(mean=3), "patience": v.Exponential(mean=5)}
    plan = sm.staff(arrival=calls, **times, **GOAL, every=60, customers=3000, technique="auto")
    hours = plan.queue.solve(every=60).by_interval
    for interval, exact in zip(plan.by_interval[:2], hours[:2], strict=True):
        found = {name: estimate.at(0.999) for name, estimate in interval.estimates.items()}
        assert exact.service_level(0.5) in found["service_level"]
        assert exact.mean_wait in found["mean_wait"]
        assert exact.abandon_probability in found["abandon_probability"]
        assert exact.utilisation in found["utilisation"]
    assert plan.technique == plan.to_dict()["technique"] == "martingale"
    assert plan.variance_ratio > 2
    assert "martingale controls cut it" in str(plan)


def test_a_steady_plan_has_the_same_runs_and_narrower_intervals():
    given = {"arrival": v.Exponential(mean=4), "service": TALK, "mean_wait": 10, "seed": 1}
    plain = sm.staff(**given, customers=4000)
    helped = sm.staff(**given, customers=4000, technique="martingale")
    assert helped.exact.mean_wait in helped["mean_wait"].at(0.999)
    cut = (plain["mean_wait"].standard_error / helped["mean_wait"].standard_error) ** 2
    assert helped.variance_ratio == pytest.approx(cut)
    assert cut > 3
    assert (plain.technique, plain.variance_ratio) == ("plain", 1)


def test_it_says_when_it_falls_back_on_plain_sampling():
    given = {"arrival": v.Exponential(mean=1), "service": v.Exponential(mean=3), "customers": 500}
    with pytest.warns(v.PrecisionWarning, match="at least 5 replications"):
        plan = sm.staff(**given, **GOAL, replications=3, technique="martingale")
    assert plan.technique == "plain"
    assert "as in plain sampling" in str(
        sm.staff(**given, **GOAL, replications=3, technique="auto")
    )
    with pytest.raises(v.InputError, match="martingale"):
        sm.staff(**given, **GOAL, technique="sobol")
