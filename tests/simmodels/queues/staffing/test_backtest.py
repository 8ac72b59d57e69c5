"""Plans by date, and backtests against a recursion on the days that were held out."""

import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import simmodels as sm
import variates as v
from validation.staffing_references import erlang_a, fewest, offered_waits

pytestmark = [
    pytest.mark.filterwarnings("ignore::variates.FitWarning"),
    pytest.mark.filterwarnings("ignore:the service level is estimated so roughly"),
]

MONDAY = np.datetime64("2024-03-04")
OPTIONS = {"service": 4, "target": 0.8, "within": 1, "every": 60}
OPTIONS |= {"customers": 1500, "replications": 6, "seed": 1}


def calls(days=26, rise=1.0):
    """From 9:00 to 12:00 on weekdays. The last week is so many times as busy."""
    day = np.arange(days)[np.arange(days) % 7 < 5]
    starts = MONDAY + (24 * day[:, None] + [9, 10, 11]).astype("timedelta64[h]")
    means = np.where(day >= days - 7, rise, 1)[:, None] * [40, 90, 60]
    return starts.ravel(), np.random.default_rng(0).poisson(means).ravel()


def fitted(starts, counts):
    return v.fit_arrivals(starts, counts=counts, unit="min")


@pytest.fixture(scope="module")
def by_date():
    return sm.staff(arrival=fitted(*calls()).forecast(days=7), shrinkage=0.2, **OPTIONS)


def test_a_forecast_gives_a_plan_by_date(by_date):
    staffed = [row for row in by_date.records() if row["servers"]]
    assert len(staffed) == 15
    assert staffed[0]["interval"] == "Mon 2024-04-01 9:00-10:00"
    assert staffed[-1]["start"] == "2024-04-05 11:00"
    assert by_date.servers.servers_at(2 * 1440 + 9.5 * 60) == staffed[0]["servers"]
    assert all(row["service_level.low"] >= 0.8 for row in staffed)
    assert f"{by_date.server_hours:g} server-hours in 7 days from Sat 2024-03-30" in str(by_date)
    again = by_date.queue.simulate(within=1, replications=30, engine="fast", seed=2)
    margin = sum(r["service_level"].at(1 - 1e-4).half_width for r in (again, by_date))
    assert abs(again["service_level"].value - by_date["service_level"].value) < margin


def test_the_backtest_is_the_plan_of_the_earlier_data(by_date):
    starts, counts = calls()
    earlier = sm.staff(arrival=fitted(starts[:-15], counts[:-15]).forecast(days=7), **OPTIONS)
    found = by_date.backtest
    assert found.plan.servers == earlier.servers
    assert found.predicted["service_level"] == earlier["service_level"]
    assert [day.arrivals for day in found.by_day] == counts[-15:].reshape(5, 3).sum(axis=1).tolist()
    assert [day.date for day in found.by_day] == [f"2024-03-{day}" for day in range(25, 30)]
    assert found.server_hours == earlier.server_hours

    def by_erlang_c(arrivals):
        return fewest(lambda c: erlang_a(arrivals / 15, c, 0, 1 / 4)["service_level"] >= 0.8)

    usual = [by_erlang_c(interval.arrivals) for interval in earlier.by_interval if interval.servers]
    assert (found.formula, found.erlang_hours) == ("Erlang C", sum(usual))


def test_logged_times_are_replayed_exactly_from_any_weekday():
    starts, counts = calls(days=24, rise=1.6)
    offsets = np.random.default_rng(1).integers(3.6e9, size=counts.sum()).astype("timedelta64[us]")
    log = np.sort(np.repeat(starts, counts) + offsets)
    plan = sm.staff(arrival=v.fit_arrivals(log, unit="min", model="profile"), **OPTIONS)
    found = plan.backtest
    minutes = (log - MONDAY) / np.timedelta64(1, "m")
    minutes = minutes[minutes >= 17 * 1440]
    never, services = np.full(minutes.size, np.inf), np.full(minutes.size, 4)
    is_quick = offered_waits(minutes, services, never, found.plan.servers.servers, 60) <= 1
    assert found.delivered["service_level"].value == pytest.approx(is_quick.mean(), abs=1e-3)
    days = (minutes // 1440).astype(int)
    levels = {str(MONDAY + day): is_quick[days == day].mean() for day in np.unique(days)}
    assert found.worst_days[0].date == min(levels, key=levels.get)
    assert "in the backtest the plan fell short" in str(plan)


def test_a_steady_plan_from_dated_data_has_a_backtest():
    minutes = v.PoissonProcess(rate=0.05).arrivals(1).times(until=14 * 1440)
    fit = v.fit_arrivals(MONDAY + (6e7 * minutes).astype("timedelta64[us]"), model="poisson")
    found = sm.staff(arrival=fit, service=600, mean_wait=60, customers=2000, seed=1).backtest
    assert sum(day.arrivals for day in found.by_day) == (minutes >= 7 * 1440).sum()
    assert found.server_hours == 168 * found.plan.servers


def test_the_reason_for_having_no_backtest_is_given(by_date):
    short = sm.staff(arrival=fitted(*calls(days=9)), **OPTIONS)
    assert short.backtest is None
    assert "no backtest: it takes two weeks of data" in str(short)
    saved = pickle.loads(pickle.dumps(fitted(*calls()).forecast(days=3)))
    assert "has lost its data" in str(sm.staff(arrival=saved, **OPTIONS))


def test_a_backtest_is_a_result_like_any_other(by_date):
    found = by_date.backtest
    assert json.loads(json.dumps(by_date.to_dict(), allow_nan=False))["backtest"] == found.to_dict()
    assert [row["date"] for row in found.records()] == [day.date for day in found.by_day]
    assert "Fri 2024-03-29" in str(found)
    assert found.plot(Figure().add_subplot()).has_data()
    for kind in "servers", "backtest":
        assert by_date.plot(Figure().add_subplot(), kind=kind).has_data()


def test_a_forecast_in_another_unit_is_refused(by_date):
    with pytest.raises(v.InputError, match="arrival is in min, and the unit is given as s"):
        sm.staff(arrival=by_date.queue.arrival, unit="s", **OPTIONS)
