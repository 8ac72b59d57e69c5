"""M/D/c beside Crommelin's series in 50 digits, a single-server queue, and SimPy."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v


def mdc(servers, load, service=1.0):
    arrival = v.Exponential(mean=service / servers / load)
    return sm.Queue(arrival=arrival, service=service, servers=servers)


def crommelin(servers, load):
    """P(W > 0) and E[W] for a service time of 1, as sums over the periods k."""
    with mpmath.workdps(50):
        offered = servers * mpmath.mpf(load)
        log_idle = mean = mpmath.mpf(0)
        for k in range(1, 10_000):
            full = mpmath.gammainc(k * servers, 0, k * offered, regularized=True)
            over = mpmath.gammainc(k * servers + 1, 0, k * offered, regularized=True)
            log_idle -= full / k
            mean += full - over / load
            if full < 1e-15 * mean:
                return float(-mpmath.expm1(log_idle)), float(mean)
    raise AssertionError("the series did not converge")


@pytest.mark.parametrize(("servers", "load"), [(2, 0.1), (3, 0.8), (20, 0.9), (2000, 0.96)])
def test_against_crommelins_series(servers, load):
    solution = mdc(servers, load, service=7).solve()
    probability, mean = crommelin(servers, load)
    assert (solution.method, solution.exact) == ("m/d/c", True)
    assert solution.delay_probability == pytest.approx(probability, rel=1e-9)
    assert solution.mean_wait == pytest.approx(7 * mean, rel=1e-9)


@pytest.mark.parametrize("servers", [2, 3])
def test_the_wait_is_that_of_erlang_arrivals_at_one_server(servers):
    """Constant services end in order, so each server takes every c-th customer."""
    ours = mdc(servers, 0.8).solve()
    single = sm.Queue(arrival=v.Erlang(k=servers, mean=1 / 0.8), service=1).solve()
    x = np.linspace(0, 8, 41)
    assert ours.wait.sf(x) == pytest.approx(single.wait.sf(x), rel=1e-4)
    assert ours.wait_variance == pytest.approx(single.wait_variance, rel=1e-6)


@settings(max_examples=8)
@given(servers=st.integers(2, 40), load=st.floats(0.6, 0.995))
def test_the_distribution_has_the_mean_of_littles_law(servers, load):
    solution = mdc(servers, load).solve()
    assert solution.wait.mean() == pytest.approx(solution.mean_wait, rel=1e-4)


def test_simpy_agrees():
    assert mdc(3, 0.7).validate(methods="m/d/c", customers=5000, seed=1).agrees
