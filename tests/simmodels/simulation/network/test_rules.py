"""Each feature on a few customers, whose times can be worked out on paper."""

import math

import numpy as np
import pytest

import simmodels as sm
import variates as v

pytestmark = pytest.mark.parametrize("engine", ["simpy", "fast"])
STREAMS = v.Streams(seed=1)


def at(*times):
    return v.Trace(times=times)


def column(system, engine, name, **options):
    return sm.NetworkModel(system, engine=engine, **options).event_log(STREAMS)[name].tolist()


def test_a_delay_keeps_nobody_waiting(engine):
    delay = sm.Queue(arrival=at(1, 1, 2), service=5, servers=math.inf)
    assert column(delay, engine, "left") == [6, 6, 7]


def test_initial_customers_go_first(engine):
    assert column(sm.Queue(arrival=at(1), service=2, initial=2), engine, "left") == [2, 4, 6]


def test_a_closed_network_goes_round(engine):
    nodes = {"run": sm.Node(service=3, servers=math.inf, initial=3), "fix": sm.Node(service=2)}
    shop = sm.Network(nodes=nodes, routing={"run": {"fix": 1}, "fix": {"run": 1}})
    measures = shop.model(warm_up=60, until=660, engine=engine)(STREAMS)
    names = "fix.throughput", "fix.utilisation", "fix.mean_wait", "run.mean_in_system"
    assert [measures[name] for name in names] == pytest.approx([0.5, 1, 1, 1.5])


@pytest.mark.parametrize(
    ("rule", "visited"), [(sm.Shortest, ["a", "b", "a", "b"]), (sm.FirstFree, ["a", "a", "b", "a"])]
)
def test_rules_look_at_the_state(engine, rule, visited):
    nodes = {"door": sm.Node(service=0), "a": sm.Node(service=9, servers=2)}
    nodes["b"] = sm.Node(service=9)
    network = sm.Network(
        nodes=nodes, arrivals={"door": at(1, 2, 3, 4)}, routing={"door": {rule("a", "b"): 1}}
    )
    assert column(network, engine, "node")[1::2] == visited


def test_baulking_goes_by_the_line(engine):
    queue = sm.Queue(arrival=at(1, 2, 3, 4), service=9, baulking=[0, 0, 1])
    assert column(queue, engine, "outcome") == ["served", "served", "served", "baulked"]


def test_nodes_share_a_pool_in_order_of_arrival(engine):
    nodes = {name: sm.Node(service=3, servers=math.inf, uses={"nurse": 1}) for name in "ab"}
    ward = sm.Network(nodes=nodes, arrivals={"a": at(1, 3), "b": at(2)}, pools={"nurse": 1})
    assert column(ward, engine, "started") == [1, 4, 7]
    assert ward.model(until=10, engine=engine)(STREAMS)["nurse.utilisation"] == pytest.approx(0.9)


@pytest.mark.parametrize(("frees", "start"), [(["bed"], 6), (None, 10)])
def test_a_unit_is_held_until_it_is_freed(engine, frees, start):
    nodes = {
        "admit": sm.Node(service=2, takes={"bed": 1}),
        "treat": sm.Node(service=3, frees=frees),
        "pay": sm.Node(service=4),
    }
    routing = {"admit": {"treat": 1}, "treat": {"pay": 1}}
    ward = sm.Network(nodes=nodes, arrivals={"admit": at(1, 2)}, routing=routing, pools={"bed": 1})
    assert column(ward, engine, "started")[3] == start


def test_a_deadlock_of_pools_names_its_cycle(engine):
    takes = {"a": "crane", "b": "truck", "c": "truck", "d": "crane"}
    yard = sm.Network(
        nodes={name: sm.Node(service=2, takes={pool: 1}) for name, pool in takes.items()},
        arrivals={"a": at(1), "c": at(1)},
        routing={"a": {"b": 1}, "c": {"d": 1}},
        pools={"crane": 1, "truck": 1},
    )
    with pytest.raises(sm.UnstableError, match="time 3 in the cycle 'truck' -> 'crane' -> 'truck'"):
        yard.model(engine=engine)(STREAMS)


@pytest.mark.parametrize(("rule", "end"), [("resume", 8), ("restart", 10)])
def test_an_urgent_customer_interrupts(engine, rule, end):
    classes = {
        "calm": sm.CustomerClass(arrival=at(1), service=5, priority=1),
        "urgent": sm.CustomerClass(arrival=at(3), service=2),
    }
    queue = sm.Queue(classes=classes, preemption=rule)
    assert column(queue, engine, "left") == [3, end, 5]
    assert queue.model(until=20, engine=engine)(STREAMS)["calm.mean_wait"] == 2


@pytest.mark.parametrize(("rule", "end"), [(None, 6), ("resume", 13), ("restart", 15)])
def test_the_end_of_a_shift_interrupts(engine, rule, end):
    shifts = sm.Schedule(servers=[1, 0, 1], starts=[0, 3, 10], preemption=rule)
    assert column(sm.Queue(arrival=at(1), service=5, servers=shifts), engine, "left")[-1] == end


@pytest.mark.parametrize(("clock", "ends"), [("calendar", [4, 11]), ("busy", [7, 11])])
def test_a_server_fails_by_its_clock(engine, clock, ends):
    breakdowns = sm.Breakdowns(up=4, repair=3, clock=clock)
    queue = sm.Queue(arrival=at(3), service=5, breakdowns=breakdowns)
    assert column(queue, engine, "left") == ends


def test_a_batch_waits_to_fill_until_the_arrivals_end(engine):
    queue = sm.Queue(arrival=at(1, 2, 3, 4, 5, 6), service=5, batch=(2, 3))
    assert column(queue, engine, "started") == [2, 2, 7, 7, 7, 12]


def test_a_new_class_has_its_own_service_and_priority(engine):
    classes = {
        "new": sm.CustomerClass(arrival={"triage": at(1)}, becomes={"triage": {"urgent": 1}}),
        "urgent": sm.CustomerClass(service={"doctor": 7}, priority=-1),
        "booked": sm.CustomerClass(arrival={"doctor": at(0.5, 0.5)}),
    }
    nodes = {"triage": sm.Node(service=1), "doctor": sm.Node(service=3)}
    clinic = sm.Network(nodes=nodes, classes=classes, routing={"triage": {"doctor": 1}})
    assert column(clinic, engine, "left") == [3.5, 13.5, 2, 10.5]


def test_the_unfinished_are_followed_or_dropped(engine):
    day = sm.Queue(arrival=2, service=3, until=12)  # they wait for 0, 1, 2, 3 and 4
    followed, dropped = (
        day.model(unfinished=rule, engine=engine)(STREAMS) for rule in ("follow", "drop")
    )
    assert (followed["mean_wait"], followed["mean_sojourn"]) == (2, 5)
    assert (dropped["mean_wait"], dropped["mean_sojourn"]) == (1.5, 4)
    assert followed["throughput"] == dropped["throughput"] == 3 / 12
    shares = day.simulate(replications=2, seed=1, engine=engine).occupancy()
    np.testing.assert_allclose([share.value for share in shares], np.array([2, 3, 6, 1]) / 12)
