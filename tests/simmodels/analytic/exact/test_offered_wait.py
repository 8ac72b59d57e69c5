"""Erlang A and B, any patience and a capacity, against plain Markov chains and mpmath."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v

M = v.Exponential(mean=1)


def queue(rate, servers, **fields):
    return sm.Queue(arrival=v.Exponential(rate=rate), service=M, servers=servers, **fields)


def birth_and_death(rate, servers, hang_up_rate, capacity):
    """The chance of each number present, and how many of them wait."""
    n = np.arange(capacity + 1)
    waiting = np.maximum(n - servers, 0)
    deaths = np.minimum(n, servers) + hang_up_rate * waiting
    return scipy.special.softmax(np.append(0, np.cumsum(np.log(rate / deaths[1:])))), waiting


@pytest.mark.parametrize(
    ("rate", "servers", "hang_up_rate", "capacity"),
    [
        (0.5, 1, 2, None),
        (12, 10, 0.3, None),
        (12, 10, 1e4, None),
        (9, 10, 1e-7, None),
        (12, 10, 0.3, 11),
        (3, 10, 0.3, 60),
        (5000, 5050, 0.5, None),
        (9000, 5000, 0.2, None),
        (99_000, 100_000, 3, None),
        (9000, 5000, 0.2, 9000),
        (0.7, 1, 0, 5),
        (10, 10, 0, 5000),
        (30, 10, 0, 3000),
        (4990, 5000, 0, 5100),
    ],
)
def test_the_markovian_cases_are_a_birth_and_death_chain(rate, servers, hang_up_rate, capacity):
    patience = v.Exponential(rate=hang_up_rate) if hang_up_rate else None
    found = queue(rate, servers, patience=patience, capacity=capacity).solve()
    p, waiting = birth_and_death(rate, servers, hang_up_rate, capacity or servers + 40_000)
    assert found.method == ("erlang-a" if patience else "m/m/c/k")
    expected = {
        "block_probability": p[-1] if capacity else 0,
        "abandon_probability": hang_up_rate * (p @ waiting) / rate,
        "delay_probability": p[servers:-1].sum() / p[:-1].sum(),
        "mean_queue_length": p @ waiting,
        "mean_wait": p @ waiting / (rate * p[:-1].sum()),
        "mean_in_system": p @ np.arange(p.size),
        "utilisation": p @ (np.arange(p.size) - waiting) / servers,
    }
    for name, value in expected.items():
        assert getattr(found, name) == pytest.approx(value, rel=1e-8, abs=0), name


@pytest.mark.parametrize("hang_up_rate", [0, 0.4])
def test_the_service_level_follows_one_customer_through_the_line(hang_up_rate):
    patience = v.Exponential(rate=hang_up_rate) if hang_up_rate else None
    found = queue(6, 5, patience=patience, capacity=17).solve()
    p, _ = birth_and_death(6, 5, hang_up_rate, 17)
    advancing = 5 + hang_up_rate * np.arange(12)
    # State 0 is service, and state k + 1 has k customers waiting ahead.
    rates = np.diag(advancing, k=-1) - np.diag(np.append(0, advancing + hang_up_rate))
    start = np.append(p[:5].sum(), p[5:-1])
    for time in (0, 0.01, 0.7, 3, 1000):
        later = start @ scipy.linalg.expm(rates * time)
        assert found.service_level(time) == pytest.approx(later[0], rel=1e-9)
        assert found.wait.sf(time) == pytest.approx(later[1:].sum() / start.sum(), rel=1e-4)
    time_left = np.linalg.inv(-rates[1:, 1:])
    second = 2 * (start[1:] @ time_left @ time_left).sum() / start.sum()
    assert found.wait_variance == pytest.approx(second - found.mean_wait**2, rel=1e-9)


# Each patience with its sf, the integral of that, and its corners.
PATIENCES = {
    "constant": (v.Deterministic(0.5), lambda x: x < 0.5, lambda x: min(x, 0.5), [0.5]),
    "uniform": (
        v.Uniform(low=0, high=2),
        lambda x: max(1 - x / 2, 0),
        lambda x: min(x, 2) - min(x, 2) ** 2 / 4,
        [2],
    ),
    "infinite mean": (
        v.Pareto(shape=0.5, scale=0.25),
        lambda x: 1 / mp.sqrt(4 * max(x, 0.25)),
        lambda x: x if x < 0.25 else mp.sqrt(x) - 0.25,
        [0.25],
    ),
    "infinite density": (
        v.Weibull(shape=0.5, scale=1),
        lambda x: mp.exp(-mp.sqrt(x)),
        lambda x: 2 - 2 * (1 + mp.sqrt(x)) * mp.exp(-mp.sqrt(x)),
        [],
    ),
    "balking": (
        v.Discrete([0, 1], [1, 3]),
        lambda x: 0.75 * (x < 1),
        lambda x: 0.75 * min(x, 1),
        [1],
    ),
}


@pytest.mark.parametrize("name", PATIENCES)
@pytest.mark.parametrize(("rate", "servers", "places"), [(4, 3, 0), (4, 3, 3), (2100, 2000, 0)])
def test_any_patience_against_mpmath(name, rate, servers, places):
    patience, sf, limited_mean, corners = PATIENCES[name]
    capacity = servers + places if places else None
    found = queue(rate, servers, patience=patience, capacity=capacity).solve()

    def density(x, counts=range(places)):
        y = rate * limited_mean(x)
        terms = sum(y**n / mp.factorial(n) for n in counts) if places else mp.exp(y)
        return rate * mp.exp(-servers * x) * terms

    def integral(function, low=0, high=40):
        inner = [x for x in sorted([*corners, 0.01, 0.1, 0.3, 0.6, 4]) if low < x < high]
        return mp.quad(function, [low, *inner, high])

    free = 1
    for n in range(1, servers):
        free = 1 + free * mp.mpf(n) / rate
    joined = free + integral(density)
    total = joined + (integral(lambda x: density(x, [places])) if places else 0)
    served = free + integral(lambda x: density(x) * sf(x), high=0.4)
    expected = [
        (found.block_probability, 1 - joined / total),
        (found.abandon_probability, integral(lambda x: density(x) * (1 - sf(x))) / total),
        (found.mean_wait, integral(lambda x: density(x) * limited_mean(x)) / joined),
        (found.service_level(0.4), served / total),
    ]
    for ours, theirs in expected:
        assert ours == pytest.approx(float(theirs), rel=1e-8)
    beyond = sf(0.02) * integral(density, low=0.02) / joined
    assert found.wait.sf(0.02) == pytest.approx(float(beyond), rel=1e-4, abs=1e-12)


def test_all_who_hang_up_at_a_constant_patience_wait_just_that_long():
    found = queue(4, 3, patience=0.5).solve()
    assert found.wait.pmf(0.5) == pytest.approx(found.abandon_probability, rel=1e-9)
    assert found.wait.support() == (0, 0.5)


@pytest.mark.parametrize(
    ("load", "servers"), [(0.5, 1), (8, 10), (5000, 5000), (9e4, 100), (9, 90)]
)
def test_erlang_b_for_any_service(load, servers):
    blocking = mp.mpf(1)
    for n in range(1, servers + 1):
        blocking = load * blocking / (n + load * blocking)
    service = v.Pareto(shape=1.5, scale=load / 3)
    found = sm.Queue(arrival=M, service=service, servers=servers, capacity=servers).solve()
    assert found.method == "erlang-b"
    assert found.block_probability == pytest.approx(float(blocking), rel=1e-9, abs=0)
    assert found.service_level(0) == pytest.approx(float(1 - blocking), rel=1e-7)
    assert found.mean_in_system == pytest.approx(float(load * (1 - blocking)), rel=1e-7)
    impatient = queue(load, servers, patience=0, capacity=servers + 2).solve()
    assert impatient.abandon_probability == pytest.approx(float(blocking), rel=1e-9, abs=0)
    assert impatient.mean_wait == impatient.block_probability == impatient.delay_probability == 0


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    load=st.floats(0.05, 5),
    servers=st.integers(1, 3000),
    places=st.none() | st.integers(1, 500),
    scale=st.sampled_from([1e-3, 1, 50]),
    patience=st.sampled_from([v.Lognormal(mean=1, sd=3), v.Poisson(mean=2), v.Erlang(k=9, mean=1)]),
)
def test_every_arrival_is_served_or_lost(load, servers, places, scale, patience):
    capacity = places and servers + places
    found = queue(
        load * servers, servers, patience=patience.scale(scale), capacity=capacity
    ).solve()
    lost = found.abandon_probability + found.block_probability
    assert found.service_level(1e12) + lost == pytest.approx(1, abs=1e-9)
    assert load * (1 - lost) <= 1 + 1e-8
    assert found.wait.mean() == pytest.approx(found.mean_wait, rel=1e-3, abs=1e-300)


def test_a_solution_survives_pickling():
    found = queue(4, 3, patience=M).solve()
    assert pickle.loads(pickle.dumps(found)).service_level(0.3) == found.service_level(0.3)


def test_a_plain_queue_loses_nobody():
    found = queue(0.5, 1).solve()
    assert found.abandon_probability == found.block_probability == 0
    assert found.service_level(2) == pytest.approx(1 - 0.5 * math.exp(-1))
    with pytest.raises(v.InputError, match="within"):
        found.service_level(-1)


def test_an_endless_line_is_refused():
    with pytest.raises(v.ConvergenceError, match="add servers"):
        queue(9, 1, patience=v.Pareto(shape=0.02, scale=1)).solve()
