"""The search for the decay rate, and each of its callers, against closed forms."""

import math

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.analytic.numerics.decay import discrete_log_mgf, find_decay_rate
from simmodels.analytic.numerics.factorisation import lattice_decay_rate
from simmodels.analytic.numerics.increments import DECAY_LENGTHS, Increments
from simmodels.analytic.numerics.lattice import Lattice
from simmodels.queues.rare_events import tilting

LIMITS = {"lowest": 1e-12, "highest": 1e12}
GUESSES = st.floats(-30, 30).map(math.exp)


@given(st.floats(0.001, 0.999), GUESSES, st.sampled_from([math.inf, math.nan]))
def test_the_markovian_rate_from_any_guess(load, guess, beyond_the_pole):
    def log_mgf(rate):
        return -math.log1p(-rate) - math.log1p(rate / load) if rate < 1 else beyond_the_pole

    assert find_decay_rate(log_mgf, guess=guess, **LIMITS) == pytest.approx(1 - load, rel=1e-11)


@given(st.floats(1e-6, 1e6), GUESSES)
def test_normal_steps_decay_at_twice_the_drift_over_the_variance(drift, guess):
    found = find_decay_rate(lambda rate: rate**2 / 2 - drift * rate, guess=guess, **LIMITS)
    assert found == pytest.approx(2 * drift, rel=1e-14)


@pytest.mark.parametrize(
    ("log_mgf", "expected"),
    [
        (lambda rate: -rate, LIMITS["highest"]),
        (lambda rate: rate, LIMITS["lowest"]),
        (lambda rate: math.inf, LIMITS["lowest"]),
        (lambda rate: -rate if rate < 0.3 else math.inf, 0.3),
    ],
    ids=["never rises", "drifts up", "heavy tail", "diverges before the root"],
)
def test_without_a_root_the_search_ends_where_the_function_stops_being_negative(log_mgf, expected):
    assert find_decay_rate(log_mgf, guess=1, **LIMITS) == expected


@pytest.mark.parametrize(
    ("rate", "expected"),
    [(1e-20, 2e-20), (1, 2 + math.log(math.cosh(1))), (1e4, 3e4 - math.log(2)), (-50, -50.693147)],
)
def test_the_log_mgf_neither_rounds_nor_overflows(rate, expected):
    found = discrete_log_mgf(rate, np.array([1.0, 3, 1e9]), np.array([2.0, 2, 0]))
    assert found == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("up", [1e-12, 0.2, 0.499999])
def test_the_gamblers_ruin(up):
    walk = Lattice(1.0, -1, np.array([1 - up, 0, up]))
    assert lattice_decay_rate(walk) == pytest.approx(math.log((1 - up) / up), rel=1e-9)


def test_a_walk_on_a_lattice_must_drift_down():
    with pytest.raises(v.ConvergenceError, match="load"):
        lattice_decay_rate(Lattice(1.0, -1, np.array([0.5, 0, 0.5])))


@pytest.mark.parametrize("load", [0.1, 0.7, 0.99])
def test_constant_gaps_and_exponential_service_give_lamberts_function(load):
    queue = sm.Queue(arrival=1, service=v.Exponential(mean=load))
    expected = 1 / load + scipy.special.lambertw(-math.exp(-1 / load) / load).real
    assert tilting.decay_rate(queue) == pytest.approx(expected, rel=1e-9)


def test_gaps_are_cut_where_no_wait_outlasts_them():
    """In M/D/1 the rate solves exp(rate * service) = 1 + rate, at one arrival a unit of time."""
    queue = sm.Queue(arrival=v.Exponential(mean=1), service=math.log(4) / 3)
    cut = Increments(queue).ranges(reach=100).arrival.cut
    assert cut == pytest.approx(queue.service.mean() + DECAY_LENGTHS / 3, rel=1e-8)
