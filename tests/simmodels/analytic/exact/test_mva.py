"""Closed networks against chains of whole lines, and the textbook recursion with many digits."""

import math

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from validation.chain_references import closed_network, mean_of, textbook_mva
from validation.system_theory import ring

M = v.Exponential(mean=1)


@pytest.mark.parametrize(("machines", "crew"), [(1, 1), (10, 2), (900, 30)])
@pytest.mark.parametrize("delay", ["infinite", "one each"])
def test_machine_repair_against_its_closed_form(machines, crew, delay):
    servers = [math.inf if delay == "infinite" else machines, crew]
    found = ring([v.Uniform(low=0, high=20), M], servers, machines).solve()
    down = np.arange(machines + 1)
    steps = np.log((machines - down[:-1]) / 10 / np.minimum(down[1:], crew))
    p = scipy.special.softmax(np.append(0, np.cumsum(steps)))
    assert found.method == "mva"
    assert found.occupancy("1") == pytest.approx(p, rel=1e-9, abs=1e-300)
    assert found.occupancy() == [0] * machines + [1]

    repair = found.nodes["1"]
    seen = (p * (machines - down) / (p @ (machines - down)))[crew:]
    ahead = np.arange(1, seen.size + 1)
    assert repair.throughput == pytest.approx(p @ np.minimum(down, crew), rel=1e-9)
    assert repair.mean_wait == pytest.approx(seen @ ahead / crew, rel=1e-9)
    second = repair.wait_variance + repair.mean_wait**2
    assert second == pytest.approx(seen @ (ahead * (ahead + 1)) / crew**2, rel=1e-9)
    for time in np.array([0.8, 1, 1.2]) * repair.mean_wait:
        tail = seen @ scipy.stats.gamma.sf(time * crew, ahead)
        assert repair.wait.sf(time) == pytest.approx(tail, rel=3e-5)
    assert found.nodes["0"].sojourn.ppf(0.95) == pytest.approx(19)


def test_many_servers_against_the_textbook_recursion():
    work, servers = [30, 4, 1, 0.1, 9], [math.inf, 20, 5, 1, 50]
    found = ring([M.scale(time) for time in work], servers, 300).solve()
    ours = [found["0.throughput"], *(node.mean_in_system for node in found.nodes.values())]
    assert ours == pytest.approx(textbook_mva(work, servers, 300), rel=1e-9)


def test_classes_that_change_against_the_chain_of_whole_lines():
    network = sm.Network(
        nodes={
            "think": sm.Node(service=M.scale(2), servers=math.inf, initial={"x": 2, "z": 1}),
            "a": sm.Node(service=M.scale(1.5), servers=2),
            "b": sm.Node(service=M.scale(0.7)),
        },
        routing={"think": {"a": 1}, "a": {"think": 0.6, "b": 0.4}, "b": {"think": 1}},
        classes={
            "x": sm.CustomerClass(becomes={"b": {"y": 0.5}}),
            "y": sm.CustomerClass(service={"think": M.scale(5)}, becomes={"think": {"x": 1}}),
            "z": sm.CustomerClass(routing={"think": {"a": 0.3, "b": 0.7}}),
        },
    )
    found, p = network.solve(), closed_network(network)
    for at, (name, node) in enumerate(found.nodes.items()):
        assert node.mean_in_system == pytest.approx(mean_of(p, lambda *s, at=at: len(s[at])))
        for kind, part in node.classes.items():
            shares = np.bincount([state[at].count(kind) for state in p], list(p.values()))
            assert found.occupancy(f"{name}.{kind}") == pytest.approx(shares, rel=1e-10)
            assert part.mean_in_system == pytest.approx(shares @ np.arange(shares.size), rel=1e-10)
    busy = mean_of(p, lambda think, a, b: min(len(a), 2) + min(len(b), 1))
    assert found.utilisation == pytest.approx(busy / 3)
    with pytest.raises(sm.NoSolutionError, match="occupancy of 'x'"):
        found.occupancy("x")


def test_two_circuits_of_one_class_keep_their_own_customers():
    nodes = {"a": sm.Node(service=M, initial=3), "b": sm.Node(service=M, initial=5)}
    found = sm.Network(nodes=nodes, routing={"a": {"a": 1}, "b": {"b": 1}}).solve()
    assert [found["a.mean_wait"], found["b.mean_wait"]] == pytest.approx([2, 4])


def test_a_closed_network_has_no_journeys():
    found = ring([M, M], [1, 1], 3).solve()
    assert found["mean_in_system"] == pytest.approx(3)
    assert "nan" not in f"{found!r}{found}".lower()
    for name in "mean_wait", "mean_visits", "throughput", "arrival_rate":
        with pytest.raises(v.InputError, match="does not give"):
            found[name]


def test_customers_who_keep_in_step_have_only_means():
    found = ring([v.Deterministic(1), v.Deterministic(3)], [math.inf] * 2, 4).solve()
    assert found["1.mean_in_system"] == pytest.approx(3)
    with pytest.raises(sm.NoSolutionError, match="occupancy"):
        found.occupancy("1")


@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.floats(1e-3, 1e3), st.sampled_from([1, 2, 7, math.inf])),
        min_size=1,
        max_size=5,
    ),
    st.integers(1, 60),
)
def test_littles_law_finds_all_the_customers(nodes, customers):
    found = ring([M.scale(time) for time, _ in nodes], [c for _, c in nodes], customers).solve()
    assert found.mean_in_system == pytest.approx(customers, rel=1e-9)


@pytest.mark.parametrize(
    ("first", "changes", "message"),
    [
        ({"service": 1}, {}, "exponential service at 'a'"),
        ({"capacity": 3}, {}, "capacity at 'a'"),
        ({"breakdowns": sm.Breakdowns(up=M, repair=M)}, {}, "breakdowns at 'a'"),
        ({}, {"until": 9}, "until"),
        ({"initial": 1_000_000}, {}, "fewer customers"),
        ({}, {"routing": {"a": {"b": 1}, "b": {"b": 1}}}, "always come back"),
        ({}, {"routing": {"a": {"b": 1}, "b": {"a": 0.5}}}, "always come back"),
        ({}, {"routing": {"a": {sm.Shortest("a", "b"): 1}, "b": {"a": 1}}}, "by the state"),
        ({}, {"routing": {"a": {"b": 1}}, "arrivals": {"a": M.scale(3)}}, "initial at 'a'"),
    ],
)
def test_what_has_no_product_form_or_no_steady_state_is_refused(first, changes, message):
    nodes = {"a": sm.Node(**{"service": M, "initial": 3} | first), "b": sm.Node(service=M)}
    network = sm.Network(nodes=nodes, **{"routing": {"a": {"b": 1}, "b": {"a": 1}}} | changes)
    assert network.methods() == []
    with pytest.raises(sm.NoSolutionError, match=message):
        network.solve()
