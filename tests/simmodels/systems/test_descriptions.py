"""Schedules, classes, stations and networks: what they accept, and the traffic equations."""

import dataclasses
import io
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.systems.station_network import StationNetwork

M = v.Exponential(mean=1)
SHIFTS = sm.Schedule(servers=[4, 0, 5], starts=[0, 8, 17], period=24)


def test_a_shift_includes_its_start_but_not_its_end():
    assert SHIFTS.servers_at([0, 7.9, 8, 17, 24, 32]).tolist() == [4, 4, 0, 5, 4, 0]
    assert sm.Schedule(servers=[1, 3], starts=[0, 2]).servers_at(1e9) == 3


@given(st.integers(0, 80), st.integers(0, 80), st.sampled_from([None, 24]))
def test_server_time_adds_up_the_hours(start, hours, period):
    schedule = dataclasses.replace(SHIFTS, period=period)
    by_hour = schedule.servers_at(np.arange(start, start + hours))
    assert schedule.server_time(start, start + hours) == by_hour.sum()


def test_a_schedule_prints_and_plots():
    assert "67 in a period of 24" in str(SHIFTS)
    assert eval(repr(SHIFTS), vars(sm)) == SHIFTS
    assert SHIFTS.plot().patches[0].get_data().edges.tolist() == [0, 8, 17, 24]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"servers": [1, -1]}, "at least 0"),
        ({"servers": [1, 1.5]}, "whole number"),
        ({"servers": [0, 0]}, "at least one shift"),
        ({"starts": [0]}, "2 items"),
        ({"starts": [1, 2]}, "begin with 0"),
        ({"period": 5}, "exceed the last start"),
    ],
)
def test_a_bad_schedule_is_refused(change, message):
    with pytest.raises(v.InputError, match=message):
        sm.Schedule(**{"servers": [1, 2], "starts": [0, 5]} | change)


@pytest.mark.parametrize("relief", [{"patience": M}, {"patience": 0}, {"capacity": 1}])
def test_any_load_is_allowed_if_customers_can_be_lost(relief):
    assert sm.Queue(arrival=M, service=3, **relief).load == 3


def test_only_those_who_never_hang_up_can_overload_a_station():
    hasty = sm.CustomerClass(arrival=M, patience=1)
    assert sm.Queue(service=2, classes={"a": hasty, "b": sm.CustomerClass(arrival=4)}).load == 2.5
    with pytest.raises(sm.UnstableError, match="at least 2 servers"):
        sm.Queue(service=2, classes={"a": hasty, "b": sm.CustomerClass(arrival=2)})
    with pytest.raises(sm.UnstableError, match=r"more than 2.9\d+ servers on average"):
        sm.Queue(arrival=M, service=3, servers=SHIFTS)


def test_arrivals_that_end_overload_nothing():
    closing = sm.Schedule(servers=[1, 0], starts=[0, 9])
    assert sm.Queue(arrival=v.Trace(times=[1, 2]), service=5, servers=SHIFTS).load == 5 / 4
    assert sm.Queue(arrival=v.PoissonProcess(rate=5, until=8), service=1, servers=closing).load == 5


def test_a_station_is_a_value_that_keeps_its_fits():
    fit = v.fit(M.sample(50, 1), model=v.Exponential)
    classes = {"a": sm.CustomerClass(arrival=4, service=fit), "b": sm.CustomerClass(arrival=4)}
    queue = sm.Queue(service=1, patience=fit, servers=SHIFTS, capacity=9, classes=classes)
    assert queue.fits == {"patience": fit, "a.service": fit}
    assert queue.classes["b"].patience == fit.distribution
    assert {queue, dataclasses.replace(queue), pickle.loads(pickle.dumps(queue))} == {queue}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacity": 2, "servers": 3}, "counts those in service"),
        ({"patience": v.Normal(mean=1, sd=1)}, "patience can be negative"),
        ({"servers": [1, 2]}, "Schedule"),
        ({"arrival": None}, "needs arrival="),
        ({"classes": {"a": sm.CustomerClass(arrival=2)}}, "leave out arrival="),
        ({"arrival": None, "classes": {"a": sm.CustomerClass(arrival={"x": 2})}}, "Network"),
    ],
)
def test_a_bad_station_is_refused(change, message):
    with pytest.raises(v.InputError, match=message):
        sm.Queue(**{"arrival": 2, "service": 1} | change)


NODES = {"a": sm.Node(service=1), "b": sm.Node(service=2, servers=4)}


def test_traffic_equations_by_class():
    classes = {
        "usual": sm.CustomerClass(arrival={"a": 10}),
        "again": sm.CustomerClass(arrival={"b": 5}, service={"b": 1}, routing={"b": {"b": 0.75}}),
    }
    routing = {"a": {"b": 0.8}, "b": {"a": 0.5}}
    network = StationNetwork(nodes=NODES, routing=routing, classes=classes)
    usual = 0.1 / (1 - 0.8 * 0.5)
    assert network.visit_rates == pytest.approx({"a": usual, "b": 0.8 * usual + 0.8})
    assert network.loads == pytest.approx({"a": usual, "b": (1.6 * usual + 0.8) / 4})


def test_a_node_may_be_overloaded_behind_one_that_loses_customers():
    def tandem(**relief):
        nodes = {"a": sm.Node(service=0.5, **relief), "b": sm.Node(service=2, capacity=3)}
        return StationNetwork(nodes=nodes, arrivals={"a": M}, routing={"a": {"b": 1}})

    assert tandem(capacity=1).loads["b"] == tandem(patience=1).loads["b"] == 2
    with pytest.raises(sm.UnstableError, match="3 servers at 'b'"):
        tandem()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"routing": {"a": {"c": 1}}}, "no node 'c'"),
        ({"routing": {"a": {"a": 0.5, "b": 0.6}}}, "add up to 1.1"),
        ({"routing": {"a": {"b": 1}, "b": {"b": 1}}}, "no route leads customers out"),
        ({"routing": {}}, "nobody ever comes to 'b'"),
        ({"arrivals": M}, "dict by name"),
        ({"arrivals": {}}, "at which nodes"),
        ({"nodes": NODES | {"b": sm.Node()}}, "no service="),
        ({"arrivals": None, "classes": {"a": sm.CustomerClass(arrival={"a": 9})}}, "rename"),
    ],
)
def test_a_bad_network_is_refused(change, message):
    usual = {"nodes": NODES, "arrivals": {"a": 10}, "routing": {"a": {"b": 1}}}
    with pytest.raises(v.InputError, match=message):
        StationNetwork(**usual | change)


def test_a_forecast_must_be_in_the_unit_of_the_other_inputs():
    def ahead(unit):
        day = v.Busyness(day=24, wander_sd=0.1, wander_time=6, step=6)
        return v.Forecast(rates=[1, 0], starts=[0, 24], busyness=day, covariance=[[0.1]], unit=unit)

    text = "talk (min)\n" + "\n".join(map(str, M.ppf(np.arange(0.005, 1, 0.01))))
    talk = v.fit(v.read_data(io.StringIO(text)), model="exponential")
    desk = {"desk": sm.Node(service=talk)}
    calls, mail = (sm.CustomerClass(arrival=ahead(unit)) for unit in ("h", "s"))
    with pytest.raises(v.InputError, match="arrival is in h, and service is in min"):
        sm.Queue(arrival=ahead("h"), service=talk)
    with pytest.raises(v.InputError, match=r"desk\.arrival is in h, and desk\.service is in min"):
        sm.Network(nodes=desk, arrivals={"desk": ahead("h")})
    with pytest.raises(v.InputError, match=r"calls\.arrival is in h, and mail\.arrival is in s"):
        sm.Queue(classes={"calls": calls, "mail": mail}, service=1)
    for unit in "min", None:
        assert sm.Queue(arrival=ahead(unit), service=talk).fits == {"service": talk}
