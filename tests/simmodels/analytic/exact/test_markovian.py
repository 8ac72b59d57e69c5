"""GI/M/c and M/G/1."""

import math

import numpy as np
import pytest
import scipy

import simmodels as sm
import variates as v
from validation import queue_references as known

EXPONENTIAL = v.Exponential(mean=1)
VARIABLE = v.Hyperexponential(means=[0.25, 4], weights=[0.8, 0.2])


@pytest.mark.parametrize("load", [0.05, 0.7, 0.999])
def test_dm1_by_lamberts_function(load):
    ratio = -load * scipy.special.lambertw(-math.exp(-1 / load) / load).real
    solution = sm.Queue(arrival=1, service=EXPONENTIAL.scale(load)).solve()
    assert solution.delay_probability == pytest.approx(ratio, rel=1e-9)
    assert solution.mean_wait == pytest.approx(load * ratio / (1 - ratio), rel=1e-8)
    assert solution.number_seen_by_arrivals.pmf(2) == pytest.approx((1 - ratio) * ratio**2)
    assert solution.number_in_system.pmf(0) == pytest.approx(1 - load)
    assert solution.number_in_system.mean() == pytest.approx(solution.mean_in_system)


def test_mmc_by_its_birth_and_death_chain():
    solution = sm.Queue(arrival=EXPONENTIAL, service=EXPONENTIAL.scale(7), servers=9).solve()
    counts = np.arange(300)
    masses = np.cumprod(np.append(1, 7 / np.minimum(counts[1:], 9)))
    masses /= masses.sum()
    assert solution.number_in_system.pmf(counts) == pytest.approx(masses)
    assert solution.delay_probability == pytest.approx(masses[9:].sum())
    assert solution.mean_in_system == pytest.approx(counts @ masses)


@pytest.mark.parametrize(("servers", "load"), [(2, 0.5), (4, 0.75), (10, 0.1), (400, 0.95)])
def test_takacs_formula_tends_to_erlangs(servers, load):
    """At these loads c (1 - σ) is a whole number, where the formula reads 0 / 0."""
    service = EXPONENTIAL.scale(load * servers)
    nearly = v.Gamma(shape=1 + 1e-8, scale=1 / (1 + 1e-8))
    found, erlang = (
        sm.Queue(arrival=a, service=service, servers=servers).solve() for a in (nearly, EXPONENTIAL)
    )
    assert found.number_in_system is None
    assert found.mean_wait == pytest.approx(erlang.mean_wait, rel=1e-6)


def test_several_servers_beside_phph():
    pytest.importorskip("phph")
    service = EXPONENTIAL.scale(3)
    solution = sm.Queue(arrival=VARIABLE, service=service, servers=4).solve()
    figures = [solution.delay_probability, solution.mean_wait]
    assert figures == pytest.approx(known.phph_figures(VARIABLE, service, 4), rel=1e-9)


@pytest.mark.parametrize("load", [0.1, 0.9])
def test_md1_by_erlangs_formula(load):
    wait = sm.Queue(arrival=v.Exponential(rate=load), service=1).solve().wait
    x = [0, 0.01, 0.5, 0.999, 1, 1.001, 2, 3.5]
    assert wait.sf(x) == pytest.approx([known.md1_sf(load, point) for point in x], rel=1e-4)


@pytest.mark.parametrize("load", [0.01, 0.6, 0.9999])
def test_phase_type_service(load):
    solution = sm.Queue(arrival=v.Exponential(rate=load), service=VARIABLE).solve()
    x = solution.wait.isf(load * np.geomspace(0.99, 1e-7, 20))
    assert solution.wait.sf(x) == pytest.approx(known.mph1_sf(load, VARIABLE, x), rel=1e-4)
    assert solution.wait.var() == pytest.approx(solution.wait_variance, rel=1e-4)


def test_higher_moments_of_the_wait():
    found = sm.wait_moment(5, arrival_rate=0.75, service=EXPONENTIAL)
    assert found == pytest.approx(0.75 * math.factorial(5) * 4**5)
    assert sm.wait_moment(2, arrival_rate=0.5, service=v.Pareto(shape=3, scale=1)) == math.inf


def test_a_power_tail_stays_one():
    service = v.Pareto(shape=1.8, scale=1)
    solution = sm.Queue(arrival=v.Exponential(mean=4.5), service=service).solve()
    assert solution.mean_wait == solution.wait.mean() == math.inf
    # Pakes' theorem, with load / (1 - load) = 1: the tail of one residual service.
    assert solution.wait.sf(1e9) == pytest.approx(1e9**-0.8 / 0.8 / service.mean(), rel=1e-3)
