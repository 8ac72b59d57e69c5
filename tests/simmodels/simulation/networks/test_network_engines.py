"""The two engines agree visit by visit, keep the rules, and stop on what can never end."""

import tracemalloc
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.simulation.networks import network_engines, network_run
from simmodels.systems.schedule import as_schedule
from validation.network_cases import FEEDBACK

STREAMS = v.Streams(seed=1)
both_engines = pytest.mark.parametrize("engine", ["simpy", "fast"])

# Few whole values, and zeros among them, make ties of every kind.
TIMES = st.sampled_from(
    [v.Discrete([0, 1, 2]), v.Discrete([0, 0, 3]), v.Discrete([1, 4]), 1, 2, v.Exponential(mean=2)]
)
SCHEDULES = st.lists(st.integers(0, 3), min_size=2, max_size=4).filter(any)


@st.composite
def nodes(draw):
    servers = draw(st.integers(1, 3))
    capacity = draw(st.none() | st.integers(servers, servers + 2))
    if draw(st.booleans()):
        counts = draw(SCHEDULES)
        period = draw(st.sampled_from([3 * len(counts), 3 * len(counts), None]))
        servers = sm.Schedule(servers=counts, starts=3 * np.arange(len(counts)), period=period)
    patience = draw(st.none() | st.just(0) | TIMES)
    return sm.Node(service=draw(TIMES), servers=servers, capacity=capacity, patience=patience)


@st.composite
def networks(draw):
    names = "abcd"[: draw(st.integers(1, 4))]
    some = st.lists(st.sampled_from(names), min_size=1, max_size=3, unique=True)
    classes = {}
    for kind in "xyz"[: draw(st.integers(1, 3))]:
        gaps = v.Discrete([0, 1, 2, 5]).sample(40, draw(st.integers(0, 99)))
        classes[kind] = sm.CustomerClass(
            arrival={node: v.Trace(gaps=np.roll(gaps, ord(node))) for node in draw(some)},
            patience=draw(st.none() | TIMES),
            priority=draw(st.integers(0, 2)),
            routing={node: dict.fromkeys(draw(some), 0.3) for node in names},
        )
    try:
        return sm.Network(nodes={name: draw(nodes()) for name in names}, classes=classes)
    except v.InputError:
        reject()


def log_or_error(network, engine, seed, block):
    with (
        mock.patch.object(network_run, "BLOCK_OF_VISITS", block),
        mock.patch.object(network_engines, "_CUSTOMERS_AT_ONCE", 7),
        mock.patch.object(network_engines, "_FIRST_LEAVES", 2),
    ):
        try:
            return network.model(until=60, engine=engine).event_log(v.Streams(seed))
        except sm.UnstableError as error:
            return {"error": str(error).partition(" ")[0]}


@settings(max_examples=150)
@given(networks(), st.integers(0, 99), st.sampled_from([5, 30, 2**14]))
def test_the_engines_agree_on_every_visit_and_keep_the_rules(network, seed, block):
    log = log_or_error(network, "fast", seed, block)
    np.testing.assert_equal(log, log_or_error(network, "simpy", seed, block))
    if "error" in log:
        return
    np.testing.assert_equal(log, log_or_error(network, "fast", seed, 64))
    for name, node in network.nodes.items():
        here = {column: values[log["node"] == name] for column, values in log.items()}
        times = here["arrived"][here["arrived"] < 60, None]
        present = ((here["arrived"] <= times) & (times < here["left"])).sum(axis=1)
        assert present.max(initial=0) <= (node.capacity or np.inf)
        # Nobody waits beside an idle server, and no service starts beyond those on duty.
        schedule = as_schedule(node.servers)
        busy = ((here["started"] <= times) & (times < here["left"])).sum(axis=1)
        on_duty = schedule.servers_at(times[:, 0])
        has_started = ((here["started"] == times) & (times < here["left"])).any(axis=1)
        assert (busy >= on_duty)[present > busy].all()
        assert (busy <= on_duty)[has_started].all()


def log_of(engine, times, **station):
    queue = sm.Queue(arrival=v.Trace(times=times), **station)
    return sm.NetworkModel(queue, engine=engine).event_log(STREAMS)


@both_engines
def test_the_order_of_simultaneous_events(engine):
    # At 3 a service ends, a patience runs out, and a customer comes to a full station.
    log = log_of(engine, [1, 2, 3], service=2, patience=1, capacity=2)
    assert log["outcome"].tolist() == ["served", "served", "hung up"]
    # A server who finishes as its shift ends takes nobody else.
    shifts = sm.Schedule(servers=[1, 0], starts=[0, 3], period=10)
    assert log_of(engine, [1, 2], service=2, servers=shifts)["started"].tolist() == [1, 10]


@both_engines
def test_servers_finish_their_customer_when_a_shift_ends(engine):
    shifts = sm.Schedule(servers=[2, 1], starts=[0, 3])
    log = log_of(engine, [1, 2, 2.5], service=4, servers=shifts)
    assert log["left"].tolist() == [5, 6, 10]


@both_engines
@pytest.mark.parametrize("gap", [0.1, 1 / 3, 1 / 3600, 1e-9, 7e11])
def test_rounding_turns_nobody_away(engine, gap):
    queue = sm.Queue(arrival=gap, service=3 * gap, servers=3, capacity=3)
    measures = sm.NetworkModel(queue, customers=500, warm_up=10, engine=engine)(STREAMS)
    assert (measures["block_probability"], measures["utilisation"]) == pytest.approx((0, 1))


def ring(**first):
    """Each node fills at once, and sends nearly everyone on."""
    nodes = {"a": sm.Node(service=1, **{"capacity": 1} | first)}
    nodes |= {name: sm.Node(service=1, capacity=1) for name in ("b", "c", "feeder")}
    routing = {"feeder": {"a": 1}, "a": {"b": 1}, "b": {"c": 1}, "c": {"a": 0.999}}
    arrivals = dict.fromkeys(nodes, v.Trace(times=[1]))
    return sm.Network(nodes=nodes, arrivals=arrivals, routing=routing)


@both_engines
def test_a_deadlock_names_its_cycle(engine):
    with pytest.raises(sm.UnstableError, match="time 2 in the cycle 'a' -> 'b' -> 'c' -> 'a':"):
        ring().model(engine=engine)(STREAMS)


@both_engines
@pytest.mark.parametrize(
    "way_out",
    [
        {"patience": {"a": 50}},
        {"servers": sm.Schedule(servers=[1, 2], starts=[0, 50])},
    ],
)
def test_a_cycle_that_will_break_is_no_deadlock(engine, way_out):
    a = sm.Node(service=1, capacity=2, servers=way_out.get("servers", 1))
    classes = {
        "east": sm.CustomerClass(arrival={"a": v.Trace(times=[1])}, routing={"a": {"b": 1}}),
        "west": sm.CustomerClass(arrival={"b": v.Trace(times=[1])}, routing={"b": {"a": 1}}),
        "idle": sm.CustomerClass(
            arrival={"a": v.Trace(times=[1])}, patience=way_out.get("patience")
        ),
    }
    network = sm.Network(nodes={"a": a, "b": sm.Node(service=1, capacity=1)}, classes=classes)
    assert network.model(engine=engine).event_log(STREAMS)["left"][0] == 51


@both_engines
def test_a_customer_left_at_closing_time_is_an_error(engine):
    closing = sm.Schedule(servers=[1, 0], starts=[0, 3])
    with pytest.raises(sm.UnstableError, match="at time 2 is never served"):
        log_of(engine, [1, 2], service=5, servers=closing)


def test_a_class_that_starves_is_an_error(monkeypatch):
    monkeypatch.setattr(network_run, "MOST_VISITS", 10_000)
    classes = {
        "pushy": sm.CustomerClass(arrival=0.5, patience=5),
        "meek": sm.CustomerClass(arrival=10, priority=1),
    }
    with pytest.raises(sm.UnstableError, match="class 'meek' is still present"):
        sm.NetworkModel(sm.Queue(service=1, classes=classes), until=20, engine="fast")(STREAMS)


def test_memory_does_not_grow_with_the_run():
    def peak(customers):
        tracemalloc.start()
        FEEDBACK.model(customers=customers, engine="fast")(STREAMS)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(100)
    assert peak(1_200_000) < 1.1 * peak(300_000)
