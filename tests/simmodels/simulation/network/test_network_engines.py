"""The two engines agree visit by visit, keep the rules, and stop on what can never end."""

import math
import tracemalloc
from contextlib import suppress
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, given, reject, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.simulation.network import compiled_engine, run, spells
from simmodels.systems.schedule import as_schedule
from validation.network_cases import FEEDBACK

STREAMS = v.Streams(seed=1)
UNTIL = 60
both_engines = pytest.mark.parametrize("engine", ["simpy", "fast"])

# Few whole values, and zeros among them, make ties of every kind.
TIMES = st.sampled_from(
    [v.Discrete([0, 1, 2]), v.Discrete([0, 0, 3]), v.Discrete([1, 4]), 1, 2, v.Exponential(mean=2)]
)
SCHEDULES = st.lists(st.integers(0, 3), min_size=2, max_size=4).filter(any)


INTERRUPTIONS = st.sampled_from(["resume", "restart"])
POSITIVE_TIMES = st.sampled_from([v.Discrete([1, 4]), 2, 3, v.Exponential(mean=4)])
BREAKDOWNS = st.builds(
    sm.Breakdowns,
    up=st.sampled_from([v.Discrete([2, 9]), 6, v.Exponential(mean=8)]),
    repair=POSITIVE_TIMES,
    clock=st.sampled_from(["calendar", "busy"]),
    preemption=INTERRUPTIONS,
)
UNITS = st.dictionaries(st.sampled_from("pq"), st.integers(1, 2), min_size=1)
FEATURES = {
    "patience": st.just(0) | TIMES,
    "preemption": INTERRUPTIONS,
    "breakdowns": BREAKDOWNS,
    "baulking": st.sampled_from([[0, 0.5, 1], [0.2], [0, 0, 0.7]]),
    "batch": st.sampled_from([(1, 3), (2, 2), (2, 3)]),
    "uses": UNITS,
    "takes": UNITS,
}


@st.composite
def schedules(draw, preemption):
    counts = draw(SCHEDULES)
    period = draw(st.sampled_from([3 * len(counts), 3 * len(counts), None]))
    starts = 3 * np.arange(len(counts))
    return sm.Schedule(servers=counts, starts=starts, period=period, preemption=draw(preemption))


@st.composite
def nodes(draw, kinds):
    """Each feature is kept if it can be combined with those before it."""
    servers = draw(st.integers(1, 3) | st.just(math.inf) | schedules(st.none() | INTERRUPTIONS))
    features = FEATURES | {
        "capacity": st.integers(1, 4),
        "initial": st.dictionaries(st.sampled_from(kinds), st.integers(1, 2), min_size=1),
    }
    node = sm.Node(service=draw(TIMES), servers=servers)
    for name in draw(st.lists(st.sampled_from(list(features)), max_size=4, unique=True)):
        with suppress(v.InputError):
            node = replace(node, **{name: draw(features[name])})
    return node


@st.composite
def networks(draw):
    names = "abcd"[: draw(st.integers(1, 4))]
    kinds = "xyz"[: draw(st.integers(1, 3))]
    some = st.lists(st.sampled_from(names), min_size=1, max_size=3, unique=True)
    rules = [rule(*names[-2:]) for rule in (sm.Shortest, sm.FirstFree) if len(names) > 1]
    targets = st.lists(st.sampled_from([*names, *rules]), min_size=1, max_size=3, unique=True)
    classes = {}
    for kind in kinds:
        gaps = v.Discrete([0, 1, 2, 5]).sample(40, draw(st.integers(0, 99)))
        doors = names if kind == "x" else draw(some)
        classes[kind] = sm.CustomerClass(
            arrival={node: v.Trace(gaps=np.roll(gaps, ord(node))) for node in doors},
            patience=draw(st.none() | TIMES),
            priority=draw(st.integers(0, 2)),
            routing={node: dict.fromkeys(draw(targets), 0.3) for node in names},
            becomes=draw(st.none() | st.just({names[0]: {kinds[-1]: 0.4}})),
        )
    stations = {name: draw(nodes(kinds)) for name in names}
    taken = sorted({pool for node in stations.values() for pool in node.takes or ()})
    if taken and draw(st.booleans()):
        stations[names[-1]] = replace(stations[names[-1]], frees=taken[:1])
    needed = {pool for node in stations.values() for pool in node.uses or ()} | set(taken)
    pools = {pool: draw(st.integers(2, 4) | schedules(st.none())) for pool in sorted(needed)}
    if draw(st.booleans()) and not any(n.patience or n.baulking for n in stations.values()):
        rounds = {node: {names[place - 1]: 1} for place, node in enumerate(names)}
        classes["closed"] = sm.CustomerClass(routing=rounds, service=draw(POSITIVE_TIMES))
        stations["a"] = replace(stations["a"], initial={"closed": 1})
    try:
        until = draw(st.sampled_from([None, UNTIL]))
        return sm.Network(nodes=stations, classes=classes, pools=pools, until=until)
    except v.InputError:
        reject()


def run_or_error(network, engine, seed, unfinished, block):
    """The log and the measures. Small blocks make the engines pause and grow at every turn."""
    with (
        mock.patch.object(run, "LARGEST_BLOCK", block),
        mock.patch.object(run, "MOST_IDLE_PAUSES", 6),
        mock.patch.object(compiled_engine, "FIRST_SLOTS", 2),
    ):
        try:
            model = network.model(until=UNTIL, engine=engine, unfinished=unfinished, within=1)
            measures = {name: x for name, x in model(v.Streams(seed)).items() if x is not None}
            return model.event_log(v.Streams(seed)), measures
        except sm.UnstableError as error:
            return str(error).partition(" ")[0], {}


# To shrink a network takes minutes.
@settings(max_examples=3 * settings().max_examples, phases=[Phase.generate])
@given(networks(), st.integers(0, 99), st.sampled_from(["follow", "drop"]), st.integers(5, 200))
def test_the_engines_agree_on_every_visit_and_keep_the_rules(network, seed, unfinished, block):
    log, measures = run_or_error(network, "fast", seed, unfinished, 2**13)
    events = spells.EVENTS_AT_ONCE if measures else 2**8  # SimPy gives up sooner on a stuck one
    for engine in "simpy", "fast":
        with mock.patch.object(spells, "EVENTS_AT_ONCE", events):
            other_log, other_measures = run_or_error(network, engine, seed, unfinished, block)
        np.testing.assert_equal(other_log, log)
        assert other_measures == pytest.approx(measures, rel=1e-12)
    if measures:
        for name in network.nodes:
            check_rules(network.nodes[name], name, log, measures)
        for name in network.pools or ():
            check_pool(network, name, log)


def spans(log, first, last, times):
    """Whether each row is between two of its times, at each of the `times`."""
    return (log[first] <= times[:, None]) & ~(times[:, None] >= log[last])


def check_rules(node, name, log, measures):
    here = {column: values[log["node"] == name] for column, values in log.items()}
    times = np.unique(np.concatenate([log["arrived"], log["started"], log["left"], [0]]))
    times = times[times < UNTIL]
    present = spans(here, "arrived", "left", times).sum(axis=1)
    assert present.max() <= (node.capacity or np.inf)
    area = present @ np.diff(times, append=UNTIL)
    assert measures[f"{name}.mean_in_system"] == pytest.approx(area / UNTIL)
    if node.servers == math.inf or node.batch:
        return
    # No service starts beyond those on duty, and nobody waits beside an idle server.
    is_busy = spans(here, "started", "left", times)
    busy, on_duty = is_busy.sum(axis=1), as_schedule(node.servers).servers_at(times)
    assert (busy <= on_duty)[(is_busy & (here["started"] == times[:, None])).any(axis=1)].all()
    if not (node.breakdowns or node.uses or node.takes):
        assert (busy >= on_duty)[present > busy].all()


def check_pool(network, pool, log):
    times = log["started"][log["started"] < UNTIL]
    used = np.zeros(times.size)
    for name, node in network.nodes.items():
        if pool in (node.uses or ()) and not node.batch:
            is_served = spans(log, "started", "ended", times)[:, log["node"] == name]
            used += node.uses[pool] * is_served.sum(axis=1)
    assert used.max(initial=0) <= max(as_schedule(network.pools[pool]).servers)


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
def test_shifts_that_change_together_start_nobody(engine):
    """The nurse leaves at time 3, as the doctor comes, and is back at 6."""
    doctor = sm.Schedule(servers=[0, 1], starts=[0, 3])
    network = sm.Network(
        nodes={"doctor": sm.Node(service=1, servers=doctor, uses={"nurse": 1})},
        arrivals={"doctor": v.Trace(times=[1])},
        pools={"nurse": sm.Schedule(servers=[1, 0, 1], starts=[0, 3, 6])},
    )
    assert network.model(engine=engine).event_log(STREAMS)["started"].tolist() == [6]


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
    monkeypatch.setattr(run, "MOST_IDLE_PAUSES", 4)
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
    assert peak(800_000) < 1.1 * peak(200_000)
