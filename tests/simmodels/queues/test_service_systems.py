"""Simulating queues with patience, capacity, schedules and classes, over customers or over days."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
import scipy

import simmodels as sm
import variates as v

M = v.Exponential(mean=1)
SURE = {"seed": 1, "engine": "fast", "confidence": 1 - 1e-4}  # of each interval
SHIFTS = sm.Schedule(servers=[2, 4], starts=[0, 4], period=8)
CALLS = v.PoissonProcess(
    rates=[1, 4], starts=[0, 4], period=8, busyness=v.Busyness(day=8, day_sd=0.5)
)
CENTRE = sm.Queue(arrival=CALLS, service=M, patience=M, servers=SHIFTS)


def test_patience_as_long_as_service_leaves_a_poisson_number_in_the_system():
    result = sm.Queue(arrival=M.scale(1 / 5), service=M, patience=M, servers=4).simulate(**SURE)
    waiting = scipy.stats.poisson(5).expect(lambda n: np.maximum(n - 4, 0))
    assert 5 in result.mean_in_system
    assert waiting / 5 in result.abandon_probability
    assert waiting / 5 in result.mean_wait  # of all who joined
    assert (5 - waiting) / 4 in result.utilisation


def test_erlangs_loss_formula_holds_for_any_service():
    queue = sm.Queue(arrival=M, service=v.Lognormal(mean=4, sd=6), servers=3, capacity=3)
    result = queue.simulate(within=0, **SURE)
    lost = scipy.stats.poisson.pmf(3, 4) / scipy.stats.poisson.cdf(3, 4)
    assert lost in result.block_probability
    assert 1 - lost in result.service_level  # a share of all arrivals
    assert 4 in result.mean_sojourn


def test_cobhams_waits_by_priority():
    classes = {
        "late": sm.CustomerClass(arrival=M.scale(2.5), service=M, priority=7),
        "early": sm.CustomerClass(arrival=M.scale(5), service=1.5, priority=-1),
    }
    result = sm.Queue(classes=classes).simulate(**SURE)
    residual = (0.4 * 2 + 0.2 * 1.5**2) / 2
    assert residual / 0.7 in result["early.mean_wait"]
    assert residual / (0.7 * 0.3) in result["late.mean_wait"]


def test_the_plain_queue_has_a_service_level_on_its_own_engines():
    queue = sm.Queue(arrival=M, service=M.scale(0.5))
    result = queue.simulate(within=2, **SURE)
    assert type(result) is sm.Simulation
    assert 1 - 0.5 * math.exp(-2) in result.service_level
    assert result.mean_wait == queue.simulate(**SURE).mean_wait


def test_those_present_at_the_end_are_followed_until_they_leave():
    # The second waits for the first, and then for one who came after the end.
    classes = {
        "slow": sm.CustomerClass(arrival=v.Trace(times=[1, 2]), priority=1),
        "quick": sm.CustomerClass(arrival=v.Trace(times=[5])),
    }
    result = sm.Queue(service=10, classes=classes).simulate(until=3, replications=1)
    assert result.mean_wait.value == pytest.approx(19 / 2)
    assert result.mean_queue_length.value == pytest.approx(1 / 3)
    assert math.isnan(result["quick.mean_wait"].value)
    assert "'quick'" in str(result)


def test_a_replayed_day_by_interval():
    shifts = sm.Schedule(servers=[1, 0, 2], starts=[0, 4, 8])
    calls = v.Trace(times=[0.5, 1, 3, 5, 7, 9.5])
    queue = sm.Queue(arrival=calls, service=2.5, patience=2, servers=shifts)
    result = queue.simulate(until=10, every=4, within=1, replications=2, percentiles=[50])
    found = {name: [e.value for e in result.by_interval[name]] for name in result.by_interval}
    assert result.by_interval.edges.tolist() == [0, 4, 8, 10]
    assert found["arrival_rate"] == pytest.approx([3 / 4, 2 / 4, 1 / 2])
    assert found["mean_wait"] == pytest.approx([4 / 3, 3 / 2, 0])
    assert found["wait_p50"] == pytest.approx([2, 1, 0])
    assert found["service_level"] == pytest.approx([1 / 3, 1 / 2, 1])
    assert found["abandon_probability"] == pytest.approx([1 / 3, 1 / 2, 0])
    assert found["mean_queue_length"] == pytest.approx([3 / 4, 4 / 4, 0])
    assert found["utilisation"] == pytest.approx([3.5 / 4, math.nan, 2.5 / 4], nan_ok=True)
    assert result.utilisation.value == pytest.approx(7.5 / 8)  # with the overtime
    assert result.wait_percentile(50).value == pytest.approx(1)
    assert result.by_interval.records()[1]["mean_wait"] == pytest.approx(1.5)
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_share_over_days_is_a_ratio_of_totals():
    days = 200
    result = CENTRE.simulate(until=8, replications=days, engine="fast", seed=1)
    model = CENTRE.model(until=8, engine="fast")
    logs = [model.event_log(v.Streams(1).replication(day))["outcome"] for day in range(days)]
    calls, lost = np.array([(log.size, np.sum(log == "hung up")) for log in logs]).T
    share = lost.sum() / calls.sum()
    delta_method = np.std(lost - share * calls, ddof=1) / calls.mean() / math.sqrt(days)
    assert result.abandon_probability.value == pytest.approx(share)
    assert result.abandon_probability.standard_error == pytest.approx(delta_method, rel=0.02)
    # Busy days lose more, so the mean of the days' own shares is too low.
    assert np.nanmean(result.observations["abandon_probability"]) < result.abandon_probability.low


def test_a_percentile_is_that_of_all_the_runs_together():
    # A day has about ten customers, so no day by itself has a 99% quantile.
    quiet = sm.Queue(arrival=M, service=M.scale(0.5))
    result = quiet.simulate(until=30, warm_up=20, replications=500, **SURE)
    assert math.log(0.5 / 0.01) in result.wait_percentile(99)
    assert result.wait_percentile(99).high < math.inf
    assert np.nanmean(result.observations["wait_p99"]) < 2 < result.wait_percentile(99).low
    assert quiet.simulate(until=5, **SURE).wait_percentile(99).half_width == math.inf


def test_a_wait_that_many_share_is_a_percentile_to_the_width_of_a_bin():
    result = sm.Queue(arrival=M, service=M.scale(3), patience=0.7).simulate(**SURE)
    assert (result.wait_p90.low, result.wait_p90.high) == pytest.approx((0.7, 0.7), rel=2**-8)


def test_a_warm_up_in_time_is_left_out():
    whole = CENTRE.simulate(until=16, every=8, engine="fast", seed=1)
    second = CENTRE.simulate(until=16, warm_up=8, engine="fast", seed=1)
    for name in whole.by_interval:
        assert second[name].value == pytest.approx(whole.by_interval[name][1].value)


@pytest.mark.parametrize("technique", ["antithetic", "controls", sm.Sobol(points=4)])
def test_techniques_keep_the_mean(technique):
    queue = sm.Queue(arrival=M.scale(1 / 5), service=M, patience=M, servers=4)
    result = queue.simulate(until=110, warm_up=10, replications=30, technique=technique, **SURE)
    assert 5 in result.mean_in_system


def test_a_precision_is_reached_for_the_ratio():
    result = CENTRE.simulate(
        until=8, within=0.5, precision=0.06, measure="service_level", seed=1, engine="fast"
    )
    assert result.count > 30
    assert result.service_level.half_width <= 0.06 * result.service_level.value


def test_one_long_run_is_cut_into_batches_after_a_pilot():
    queue = sm.Queue(arrival=M.scale(1 / 5), service=M, patience=M, servers=4)
    result = queue.simulate(customers=20_001, replications=1, warm_up="mser", **SURE)
    assert (result.is_batched, result.count, result.run_length) == (True, 20, 20_001 / 20)
    assert 5 in result.mean_in_system


def test_a_plain_queue_and_one_with_patience_are_compared_on_the_same_customers():
    plain = sm.Queue(arrival=M, service=M.scale(0.8))
    scenarios = {"plain": plain, "nearly": replace(plain, patience=1e4)}
    found = sm.compare(scenarios, customers=5000, within=1, engine="fast", seed=1)
    for name in "mean_wait", "service_level":
        assert found["nearly", name].value == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": 1}, "needs until="),
        ({"until": 8, "customers": 9}, "only one"),
        ({"until": 8, "warm_up": 8}, "must exceed warm_up"),
        ({"until": 8, "warm_up": "mser"}, "give a time"),
        ({"until": 8, "every": 1e-6}, "10,000 intervals"),
        ({"until": 1e13}, "too short to be told from 0"),
        ({"until": 8, "within": -1}, "within"),
        ({"until": 8, "measure": "service_level"}, "measure must be one of"),
        ({"until": 8, "technique": "companion"}, "companion is chosen only"),
        ({"until": 8, "log": "visits.xlsx"}, "csv"),
        ({"busy_periods": True}, "busy periods"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(v.InputError, match=message):
        CENTRE.simulate(**options)


def test_the_plain_engines_ignore_no_field():
    with pytest.raises(v.InputError, match="NetworkModel"):
        sm.QueueModel(CENTRE)


def test_arrivals_that_end_need_a_run_that_fits_them():
    shop = sm.Queue(arrival=v.PoissonProcess(rate=2, until=5), service=M)
    with pytest.raises(v.InputError, match="until="):
        shop.simulate()
    assert 10 / 8 in shop.simulate(until=8, **SURE).arrival_rate
    with pytest.raises(v.InputError, match="ends after 2 arrivals"):
        replace(CENTRE, arrival=v.Trace(times=[1, 2])).simulate(customers=3)


@pytest.mark.parametrize(
    ("queue", "options", "message"),
    [
        (sm.Queue(arrival=M, service=M, capacity=50), {"customers": 200}, "too short"),
        (CENTRE, {"until": 1e-9}, "nobody arrived"),
    ],
)
def test_doubtful_runs_draw_a_warning(queue, options, message):
    with pytest.warns(v.VariatesWarning, match=message):
        queue.simulate(**options, **SURE)
