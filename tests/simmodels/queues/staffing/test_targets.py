"""Targets over all arrivals, on a percentile and on the utilisation; and shrinkage."""

import itertools
import json
import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import simmodels as sm
import variates as v
from validation.staffing_references import erlang_a, fewest

FALSE_ALARM = 1e-4
SERVICE = v.Exponential(mean=1)
QUICK = {"service": SERVICE, "customers": 10_000, "replications": 10, "seed": 1}
GOAL = {"target": 0.8, "within": 0.2}
LOADS = np.array([1, 3, 12, 6])
DAY = v.PoissonProcess(rates=LOADS, starts=200 * np.arange(4), period=800)  # each nearly steady


def overall_plan(**options):
    return sm.staff(
        arrival=DAY, patience=SERVICE, every=200, overall=True, **GOAL | QUICK | options
    )


@pytest.mark.parametrize("floor", [None, 0, 0.75])
def test_an_overall_plan_is_as_cheap_as_the_best_by_erlang_a(floor):
    found = overall_plan(floor=floor)
    floor = 0.6 if floor is None else floor
    assert [target.limit for target in found.floors] == [floor]
    assert found["service_level"].low >= 0.8
    assert all(interval.estimates["service_level"].low >= floor for interval in found.by_interval)

    ranges = [range(max(load - 2, 1), load + 5) for load in LOADS]
    table = [
        {c: erlang_a(a, c, 1, 0.2)["service_level"] for c in r}
        for a, r in zip(LOADS, ranges, strict=True)
    ]

    def cheapest(margin):
        plans = {
            p: [t[c] for t, c in zip(table, p, strict=True)] for p in itertools.product(*ranges)
        }
        return min(
            sum(plan)
            for plan, own in plans.items()
            if np.average(own, weights=LOADS) >= 0.8 + margin and min(own) >= floor + margin
        )

    # The search's half-width is twice that of the confirmation.
    margin = 2 * found["service_level"].at(1 - FALSE_ALARM).half_width
    assert cheapest(0) <= sum(found.servers.servers) <= cheapest(margin)
    assert "over all arrivals" in str(found)


def test_an_overall_target_that_is_out_of_reach_is_refused():
    with pytest.raises(v.InputError, match=r"80% served within 0.2\) is unreachable: with the 9"):
        overall_plan(most=9, floor=0)


def sojourn_quantile(load, servers, share):
    """M/M/c: a service, after an exponential wait with Erlang C's probability."""
    delayed = 1 - erlang_a(load, servers, 0, 0)["service_level"]
    rate = servers - load

    def beyond(t):
        both = (rate * math.exp(-t) - math.exp(-rate * t)) / (rate - 1)
        return (1 - delayed) * math.exp(-t) + delayed * both

    return optimize.brentq(lambda t: beyond(t) - (1 - share), 0, 100)


def test_a_percentile_of_the_sojourn_against_its_closed_form():
    limit = np.mean([sojourn_quantile(4.5, servers, 0.9) for servers in (5, 6)])
    found = sm.staff(arrival=v.Exponential(rate=4.5), sojourn=limit, percentile=90, **QUICK)
    assert found.servers == 6
    assert sojourn_quantile(4.5, 6, 0.9) in found["sojourn_p90"].at(1 - FALSE_ALARM)
    assert "90% gone within" in str(found)


def test_a_percentile_by_interval_and_overall(tmp_path):
    options = {"arrival": DAY, "sojourn": 3.5, "every": 200} | QUICK
    each, overall = sm.staff(**options), sm.staff(**options, overall=True)
    assert all(i.estimates["sojourn_p95"].value < 3.5 for i in each.by_interval)
    assert stats.expon.isf(0.05) < overall["sojourn_p95"].value < 3.5
    assert overall.server_time <= each.server_time
    assert overall.floors[0].measure == "sojourn_p90"
    assert "sojourn p95" in str(each)
    assert each.plot(Figure().add_subplot(), kind="trade-off").has_data()


def test_a_percentile_allows_for_the_error_of_the_data():
    talk = v.fit(SERVICE.sample(200, rng=1), model=v.Exponential)
    found = sm.staff(arrival=v.Exponential(rate=3), sojourn=4, **QUICK | {"service": talk})
    honest = found.uncertainty(customers=1000, resamples=39, seed=1)["sojourn_p95"]
    assert honest.low < found["sojourn_p95"].low < found["sojourn_p95"].high < honest.high


def test_utilisation_is_capped_by_theory_and_in_each_interval():
    steady = sm.staff(arrival=v.Exponential(rate=9), max_utilisation=0.62, **GOAL, **QUICK)
    assert steady.servers == math.ceil(9 / 0.62)
    assert steady.servers > fewest(lambda c: erlang_a(9, c, 0, 0.2)["service_level"] >= 0.8)
    found = sm.staff(arrival=DAY, every=200, overall=True, max_utilisation=0.53, **GOAL, **QUICK)
    # The whole confidence interval must be below the cap, which may take one more.
    assert set((found.servers.servers - np.ceil(LOADS / 0.53))[1:]) <= {0, 1}
    assert "utilisation at most 0.53" in str(found)


def test_shrinkage_adds_to_the_roster_and_leaves_the_plan():
    plain, found = overall_plan(unit="min"), overall_plan(unit="min", shrinkage=0.3)
    assert found.servers == plain.servers == plain.scheduled
    scheduled = [-(-10 * servers // 7) for servers in plain.servers.servers]
    assert (
        list(found.scheduled.servers) == [row["scheduled"] for row in found.records()] == scheduled
    )
    assert found.scheduled_hours == pytest.approx(sum(scheduled) * 200 / 60)
    document = json.loads(json.dumps(pickle.loads(pickle.dumps(found)).to_dict()))
    assert document["scheduled"]["servers"] == scheduled
    assert document["backtest"] is None


def test_the_chart_against_servers_follows_erlang_c():
    found = sm.staff(arrival=v.Exponential(rate=9), **GOAL, **QUICK)
    servers, shown = found.plot(Figure().add_subplot(), kind="trade-off").lines[0].get_data()
    assert min(servers) < found.servers < max(servers)
    assert (np.diff(shown) >= 0).all()
    # The chart's runs are a quarter as many as those of the result.
    margin = 2 * found["service_level"].at(1 - FALSE_ALARM).half_width
    exact = erlang_a(9, found.servers, 0, 0.2)["service_level"]
    assert shown[list(servers).index(found.servers)] == pytest.approx(exact, abs=margin)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sojourn": 2}, "even with no wait, only 86.5%.*allow over 2.996"),
        ({"sojourn": 9, "percentile": 0.95}, "such as 95"),
        ({"floor": 0.5}, "goes with overall=True"),
        ({"floor": 0.9, "overall": True}, "may not exceed target="),
        ({"floor": 0.5, "overall": True, "target": None, "mean_wait": 1}, "is a service level"),
        ({"shrinkage": 30}, "write 80% as 0.8"),
        ({"shrinkage": 1}, "below 1"),
        ({"max_utilisation": 85}, "write 80% as 0.8"),
        ({"max_utilisation": 0}, "max_utilisation"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(v.InputError, match=message):
        sm.staff(arrival=DAY, **GOAL | QUICK | options)
