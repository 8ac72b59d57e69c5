"""Queues with Markov arrival and Markov renewal processes, beside a chain, a peer and runs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import simmodels as sm
import variates as v

SWITCHED = v.MarkovArrivalProcess([[-1.5, 0.3], [0.4, -3.5]], [[1, 0.2], [0.1, 3]])
CHAIN = v.MarkovRenewalProcess(
    [[4, 1, 0], [0, 1, 1], [1, 0, 0]], [v.Lognormal(mean=0.5, sd=1), v.Uniform(low=1, high=3), 0]
)


def at_load(process, load, servers=1, shape=None):
    mean = load * servers / process.rate()
    service = (shape or v.Exponential(mean=1)).scale(mean)
    return sm.Queue(arrival=process, service=service, servers=servers)


def by_truncated_chain(queue, levels=1500):
    """The delay probability and mean wait of MAP/M/c, from the balance equations."""
    D0, D1, size = queue.arrival.D0, queue.arrival.D1, len(queue.arrival.D0)
    leaving = np.minimum(np.arange(levels), queue.servers) / queue.service.mean()
    deaths = sparse.diags([leaving[1:], -leaving], [-1, 0])
    births = sparse.eye(levels, k=1).tolil()
    births[-1, -1] = 1
    rates = sparse.kron(deaths, np.eye(size)) + sparse.kron(sparse.eye(levels), D0)
    system = (rates + sparse.kron(births, D1)).T.tocsc()
    # The first state's chance is taken as 1 until the end, which keeps the system banded.
    others = sparse.linalg.spsolve(system[1:, 1:], -system[1:, [0]].toarray())
    chances = np.append(1, others).reshape(levels, size) / (1 + others.sum())
    seen = chances @ D1.sum(axis=1) / queue.arrival_rate
    line = np.maximum(np.arange(levels) - queue.servers, 0) @ chances.sum(axis=1)
    return seen[queue.servers :].sum(), line / queue.arrival_rate


@pytest.mark.parametrize(
    ("method", "servers"), [("map/ph/1", 1), ("sm/m/c", 1), ("sm/m/c", 3), ("sm/m/c", 60)]
)
def test_against_the_balance_equations(method, servers):
    queue = at_load(SWITCHED, 0.85, servers)
    solution = queue.solve(method)
    found = solution.delay_probability, solution.mean_wait
    assert found == pytest.approx(by_truncated_chain(queue), rel=1e-8)
    assert solution.error < 1e-7


@pytest.mark.parametrize("servers", [1, 4])
def test_a_chain_of_exponential_gaps_is_a_markov_arrival_process(servers):
    transitions = np.array([[0.9, 0.1, 0], [0, 0.5, 0.5], [0.3, 0, 0.7]])
    rates = np.array([4, 1, 0.5])
    chain = v.MarkovRenewalProcess(transitions, [v.Exponential(rate=rate) for rate in rates])
    twin = v.MarkovArrivalProcess(-np.diag(rates), rates[:, None] * transitions)
    solution = at_load(chain, 0.6, servers).solve()
    found = solution.delay_probability, solution.mean_wait
    assert found == pytest.approx(by_truncated_chain(at_load(twin, 0.6, servers)), rel=1e-8)


@pytest.mark.parametrize("servers", [1, 5, 500])
def test_a_chain_without_memory_is_a_renewal_process(servers):
    gaps = [v.Uniform(low=0, high=1), v.Deterministic(2)]
    chain = v.MarkovRenewalProcess([[3, 1], [3, 1]], gaps)
    ours = at_load(chain, 0.95, servers).solve("sm/m/c")
    takacs = at_load(v.RenewalProcess(v.Mixture(gaps, [3, 1])), 0.95, servers).solve("gi/m/c")
    assert ours.mean_wait == pytest.approx(takacs.mean_wait, rel=1e-7)
    assert ours.wait.ppf(0.99) == pytest.approx(takacs.wait.ppf(0.99), rel=1e-7)


@settings(max_examples=15)
@given(phases=st.integers(1, 6), load=st.floats(0.05, 0.999))
def test_disguised_poisson_arrivals_give_pollaczek_and_khinchine(phases, load):
    poisson = v.MarkovArrivalProcess([[-4, 1], [2, -5]], [[2, 1], [1, 2]])
    queue = at_load(poisson, load, shape=v.Erlang(k=phases, mean=1))
    solution = queue.solve("map/ph/1")
    second = sm.wait_moment(2, arrival_rate=3, service=queue.service)
    assert solution.delay_probability == pytest.approx(load, rel=1e-9)
    assert solution.wait_variance + solution.mean_wait**2 == pytest.approx(second, rel=1e-7)


@pytest.mark.parametrize(
    "queue",
    [at_load(SWITCHED, 0.6, shape=v.Erlang(k=3, mean=1)), at_load(CHAIN, 0.5, servers=2)],
    ids=["map/ph/1", "sm/m/c"],
)
def test_a_simulation_agrees(queue):
    validation = queue.validate(customers=10_000, seed=1, engine="fast")
    assert validation.solutions[0].exact
    assert {check.verdict for check in validation.checks if check.measure == "mean_wait"} == {
        "agrees"
    }


@pytest.mark.parametrize(
    ("queue", "method", "message"),
    [
        (at_load(SWITCHED, 0.5, shape=v.Deterministic(1)), "map/ph/1", "fit_erlang_mixture"),
        (at_load(SWITCHED, 0.5, shape=v.Erlang(k=400, mean=1)), "map/ph/1", "at most 600"),
        (at_load(SWITCHED, 0.5, servers=2), "map/ph/1", "single server"),
        (at_load(CHAIN, 0.5, shape=v.Deterministic(1)), "sm/m/c", "exponential service"),
        (at_load(v.RenewalProcess(v.Exponential(mean=1)), 0.5), "sm/m/c", "MarkovRenewalProcess"),
    ],
)
def test_what_is_out_of_scope_is_refused(queue, method, message):
    with pytest.raises(sm.NoSolutionError, match=message):
        queue.solve(method)
