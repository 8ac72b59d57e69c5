"""Baulking and PH/PH/c/K against their Markov chains."""

import math

import numpy as np
import pytest
import scipy
from hypothesis import example, given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from validation.chain_references import birth_and_death, mean_of, phase_type_queue

M = v.Exponential(mean=1)
E2 = v.Erlang(k=2, mean=1)
H2 = v.fit_moments(mean=1, scv=4)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(
    st.sampled_from([0.05, 0.9, 1.5]),
    st.sampled_from([1, 4, 60]),
    st.lists(st.sampled_from([0, 1e-9, 0.3, 0.9, 1]), min_size=1, max_size=5),
    st.sampled_from([0, 0.4, 30]),
    st.sampled_from([0, 2, 30, None]),
)
@example(1.5, 4, [n / 150 for n in range(151)], 0, None)
@example(9, 1, [0.9] * 5 + [0], 0.05, None)  # two likely lengths of the line, far apart
def test_baulking_against_the_birth_and_death_chain(load, servers, baulking, hang_up, places):
    if baulking[0] == 1 or not any(baulking):
        baulking = [0.1, *baulking]
    if places is None and not hang_up:
        baulking = [*baulking, 1]
    rate = load * servers
    found = sm.Queue(
        arrival=M.scale(1 / rate),
        service=M,
        servers=servers,
        baulking=baulking,
        patience=M.scale(1 / hang_up) if hang_up else None,
        capacity=None if places is None else servers + places,
    ).solve()
    capacity = servers + (400 if places is None else places)
    p = np.array(list(birth_and_death(rate, servers, baulking, hang_up, capacity).values()))
    present = np.arange(p.size)
    lines = np.maximum(present - servers, 0)
    admitted = p * (present < capacity)
    lost = np.take(baulking, lines, mode="clip")
    joining = admitted * (1 - lost)
    expected = {
        "baulk_probability": admitted @ lost,
        "block_probability": 0 if places is None else p @ (present == capacity),
        "abandon_probability": hang_up * p @ lines / rate,
        "delay_probability": joining[servers:].sum() / joining.sum(),
        "mean_wait": p @ lines / rate / joining.sum(),
        "mean_in_system": p @ present,
        "throughput": p @ (present - lines),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-8, abs=0)
    shares = found.occupancy()
    assert shares == pytest.approx(p[: len(shares)], rel=1e-8, abs=0)
    assert sum(shares) == pytest.approx(1, abs=1e-9)
    assert found.service_level(0) == pytest.approx(joining[:servers].sum())
    assert found.sojourn.mean() == pytest.approx(found.mean_sojourn, rel=5e-5)


@pytest.mark.parametrize(
    ("gaps", "service", "servers", "capacity"),
    [
        (M.scale(1 / 3), E2, 5, 23),
        (E2.scale(0.3), H2, 3, 12),
        (H2, E2, 1, 6),
        (H2.scale(0.5), E2, 2, 2),
        (v.Erlang(k=6, mean=50), E2, 1, 6),  # it turns away 4e-44
    ],
)
def test_a_capacity_against_the_chain(gaps, service, servers, capacity):
    found = sm.Queue(arrival=gaps, service=service, servers=servers, capacity=capacity).solve()
    p = phase_type_queue(gaps, service, servers, capacity)
    present = [waiting + len(busy) for waiting, busy, _ in p]
    arriving = -v.PhaseType.from_distribution(gaps).T.sum(axis=1) * gaps.mean()
    seen = np.bincount(present, [chance * arriving[state[2]] for state, chance in p.items()])
    ours = found.block_probability, found.delay_probability, found.mean_queue_length
    delayed = seen[servers:-1].sum() / seen[:-1].sum()
    assert found.method == "ph/ph/c/k"
    assert ours == pytest.approx(
        (seen[-1], delayed, mean_of(p, lambda waiting, *_: waiting)), rel=1e-10, abs=0
    )
    assert found.occupancy() == pytest.approx(np.bincount(present, [*p.values()]), 1e-10, abs=0)
    assert found.wait.var() == pytest.approx(found.wait_variance, rel=1e-10)
    assert found.error < 1e-11


@pytest.mark.parametrize("capacity", [20, 900])
def test_the_wait_with_a_capacity_is_a_mixture_of_erlangs(capacity):
    found = sm.Queue(arrival=M.scale(0.5), service=M, servers=2, capacity=capacity).solve(
        "ph/ph/c/k"
    )
    ahead = np.arange(1, capacity - 1)
    for time in np.array([0.01, 0.3, 0.55]) * capacity:
        tail = scipy.stats.gamma.sf(2 * time, ahead).sum() / (capacity - 0.5)
        assert found.wait.sf(time) == pytest.approx(tail, rel=3e-5)


def test_the_limits_are_stated():
    queue = sm.Queue(arrival=M, service=E2, servers=5, capacity=10_000)
    with pytest.raises(sm.NoSolutionError, match="50,000 with some idle or up to a capacity"):
        queue.solve("ph/ph/c/k")
    assert sm.Queue(arrival=M, service=E2, baulking=[0, 1]).methods() == []
    assert sm.Queue(arrival=M, service=M, baulking=[1]).methods() == []


def test_baulking_keeps_a_patience_of_0_from_waiting():
    found = sm.Queue(arrival=M, service=M, baulking=[0.5, 0.1], patience=0).solve()
    assert found.occupancy() == pytest.approx([2 / 3, 1 / 3])
    assert (found.baulk_probability, found.abandon_probability) == pytest.approx((1 / 2, 1 / 6))
    assert found.sojourn.sf(1) == pytest.approx(2 / 3 / math.e)
