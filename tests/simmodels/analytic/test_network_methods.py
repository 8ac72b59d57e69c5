"""Jackson networks against a plain Markov chain, and QNA against figures worked by hand."""

import itertools
import math

import numpy as np
import pytest

import simmodels as sm
import variates as v

M = v.Exponential(mean=1)
E2 = v.Erlang(k=2, mean=1)
ROUTING = {"a": {"a": 0.2, "b": 0.5}, "b": {"a": 0.3}}
LONGEST = 22  # at loads under 0.35, longer lines hold 1e-10


def network(service=M, **changes):
    nodes = {
        "a": sm.Node(service=service.scale(0.5), servers=2),
        "b": sm.Node(service=M.scale(0.6)),
    }
    fields = {"nodes": nodes, "arrivals": {"a": M.scale(2), "b": M.scale(10)}, "routing": ROUTING}
    return sm.Network(**fields | changes)


def test_jackson_against_the_chain_of_both_numbers():
    states = list(itertools.product(range(LONGEST), repeat=2))
    rates = np.zeros((len(states), len(states)))
    for index, (a, b) in enumerate(states):
        from_a, from_b = 2 * min(a, 2), min(b, 1) / 0.6
        moves = {(1, 0): 0.5, (0, 1): 0.1, (-1, 1): 0.5 * from_a, (-1, 0): 0.3 * from_a}
        moves |= {(1, -1): 0.3 * from_b, (0, -1): 0.7 * from_b}
        for (step_a, step_b), rate in moves.items():
            if 0 <= a + step_a < LONGEST and 0 <= b + step_b < LONGEST:
                rates[index, index + LONGEST * step_a + step_b] = rate
    p = np.linalg.solve((rates - np.diag(rates.sum(axis=1)) + 1).T, np.ones(len(states)))
    a, b = np.array(states).T

    found = network().solve()
    assert (found.method, found.exact) == ("jackson", True)
    assert found["a.mean_queue_length"] == pytest.approx(p @ np.maximum(a - 2, 0), rel=1e-8)
    assert found["b.mean_in_system"] == pytest.approx(p @ b, rel=1e-8)
    assert found.mean_sojourn == pytest.approx(p @ (a + b) / 0.6, rel=1e-8)
    assert found.utilisation == pytest.approx(p @ (np.minimum(a, 2) + (b > 0)) / 3, rel=1e-8)
    assert network().solve("qna").mean_wait == pytest.approx(found.mean_wait)


def test_classes_share_the_waits_and_keep_their_own_routes():
    classes = {
        "through": sm.CustomerClass(arrival={"a": M.scale(4)}, routing={"a": {"b": 1}}),
        "short": sm.CustomerClass(arrival={"b": M.scale(4)}),
    }
    found = sm.Network(nodes=dict.fromkeys("ab", sm.Node(service=M)), classes=classes).solve()
    assert found["through.mean_sojourn"] == pytest.approx(1 / 0.75 + 1 / 0.5)
    assert found["short.mean_visits"] == pytest.approx(1)
    assert found["b.short.mean_in_system"] == pytest.approx(0.5)
    assert found.nodes["b"].classes["short"].service_level(2) == pytest.approx(1 - 0.5 / math.e)
    with pytest.raises(v.InputError, match="node or class"):
        found["a.short.mean_wait"]


def test_qna_in_tandem():
    nodes = {"a": sm.Node(service=E2.scale(0.8)), "b": sm.Node(service=M.scale(1.2))}
    found = sm.Network(nodes=nodes, arrivals={"a": M}, routing={"a": {"b": 0.5}}).solve("qna")
    alone = sm.Queue(arrival=M, service=nodes["a"].service).solve()
    assert found["a.mean_wait"] == pytest.approx(alone.mean_wait)
    assert found["a.wait_variance"] == pytest.approx(alone.wait_variance)
    scv = 0.5 * (0.64 * 0.5 + 0.36) + 0.5
    smoothing = math.exp(-2 * 0.4 * (1 - scv) ** 2 / (3 * 0.6 * (scv + 1)))
    assert found["b.mean_wait"] == pytest.approx(1.2 * 0.6 / 0.4 * (scv + 1) / 2 * smoothing)


def test_qna_merges_streams_by_whitts_weight():
    nodes = {"a": sm.Node(service=M.scale(0.25), servers=1)}
    bursty = sm.CustomerClass(arrival={"a": v.fit_moments(mean=1, scv=5)})
    found = sm.Network(nodes=nodes, classes={"x": bursty, "y": bursty}).solve("qna")
    assert found.nodes["a"].queue.arrival.scv() == pytest.approx(1 + 4 / (1 + 4 * 0.25))


def test_qna_has_takacs_mean_for_one_server_with_feedback():
    nodes = {"a": sm.Node(service=1)}
    found = sm.Network(nodes=nodes, arrivals={"a": M.scale(4)}, routing={"a": {"a": 0.5}})
    # The number present is that of M/G/1 with all of a customer's services in a row.
    assert found.solve("qna").mean_in_system == pytest.approx(0.5 + 0.25**2 * 6 / (2 * 0.5))


def two_classes(**fields):
    kinds = {"x": sm.CustomerClass(arrival={"a": M.scale(9)}, **fields)}
    return {"arrivals": None, "classes": kinds | {"y": sm.CustomerClass(arrival={"a": M.scale(9)})}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"service": E2}, r"at 'a'; for an approximation call solve\(method='qna'\)"),
        ({"arrivals": {"a": 3}}, "exponential times between arrivals; for an approximation"),
        ({"service": v.Pareto(shape=1.5, scale=0.3)}, "at 'a'; use simulation"),
        (two_classes(service=M), "the same mean service.*'qna'"),
        (two_classes(priority=1), "priorities; use simulation"),
        (two_classes(patience=1), "patience; use simulation"),
        (
            {"nodes": dict.fromkeys("ab", sm.Node(service=M, capacity=4))},
            "capacity at 'a'; use sim",
        ),
        ({"arrivals": {"a": v.PoissonProcess(rate=0.1, until=5)}}, "independent times"),
    ],
)
def test_a_refusal_names_the_cause_and_the_remedy(changes, message):
    with pytest.raises(sm.NoSolutionError, match=message):
        network(**changes).solve()
