import math

import numpy as np
import pytest

import simmodels as sm
import variates as v
from validation.queue_references import phph_figures
from validation.queue_theory import MARKOVIAN, SHAPES, probes

DRAWS = 400_000


def assert_stationary(queue, solution):
    """One step of Lindley's recursion must leave the law of the wait as it is."""
    wait, streams = solution.wait, v.Streams(seed=1)
    waits, work, gaps = (
        d.sample(DRAWS, streams[name])
        for name, d in {"wait": wait, "work": queue.service, "gap": queue.arrival}.items()
    )
    x = solution.mean_wait / solution.delay_probability * np.array([1e-9, 0.1, 0.7, 2.3])
    expected = wait.sf(x)
    observed = ((waits + work - gaps)[:, None] > x).mean(axis=0)
    # Five standard errors: below 1e-4 for all the comparisons of this file together.
    assert (np.abs(observed - expected) < 5 * np.sqrt(expected * (1 - expected) / DRAWS)).all()
    assert wait.mean() == pytest.approx(solution.mean_wait, rel=1e-4)
    assert v.parse(repr(wait)) == wait


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("D", 0.2),
        ("H2", 0.99),
        ("Gamma(0.3)", 0.6),
        ("Pareto(2.5)", 0.9),
        ("Mixed", 0.8),
        ("Lognormal(cv 2)", 0.99),
    ],
)
@pytest.mark.parametrize("side", ["arrival", "service"])
def test_against_the_closed_forms(name, load, side):
    times = {"arrival": MARKOVIAN, "service": MARKOVIAN} | {side: SHAPES[name]}
    queue = sm.Queue(arrival=times["arrival"], service=times["service"].scale(load))
    right, found = queue.solve(), queue.solve("wiener-hopf")
    assert found.error < 1e-6
    tolerance = found.error + right.error
    assert found.delay_probability == pytest.approx(right.delay_probability, rel=tolerance)
    assert found.mean_wait == pytest.approx(right.mean_wait, rel=tolerance)
    assert found.wait_variance == pytest.approx(right.wait_variance, rel=1e-4)
    assert found.wait.sf(x := probes(right)) == pytest.approx(right.wait.sf(x), rel=1e-4)


def test_phase_types_beside_phph():
    pytest.importorskip("phph")
    arrival = v.PhaseType([0.6, 0.4], [[-3, 1], [0.5, -1]])
    service = v.Erlang(k=3, mean=0.9 * arrival.mean())
    solution = sm.Queue(arrival=arrival, service=service).solve()
    figures = [solution.delay_probability, solution.mean_wait]
    assert figures == pytest.approx(phph_figures(arrival, service), rel=1e-7)


def test_batches_tie_at_zero():
    """Half the gaps and half the services take no time, so a quarter of the increments are 0."""
    half_zero = v.Mixture([v.Deterministic(0), MARKOVIAN])
    solution = sm.Queue(arrival=half_zero, service=half_zero.scale(0.5)).solve()
    # The increments rise exponentially, so the delay is exponential, at the root of E exp(θU) = 1.
    rate = 2 / 3
    assert (1 + 1 / (1 + rate)) * (1 + 1 / (1 - rate / 2)) / 4 == pytest.approx(1)
    assert solution.delay_probability == pytest.approx(1 - rate / 2, rel=1e-7)
    assert solution.mean_wait == pytest.approx((1 - rate / 2) / rate, rel=1e-7)


def test_atoms_of_the_wait_tend_to_the_discrete_queues():
    arrival, service = v.Discrete([1, 4]), v.Discrete([1, 2, 3])
    discrete = sm.Queue(arrival=arrival, service=service).solve()
    mixed = sm.Queue(arrival=arrival, service=v.Mixture([service, MARKOVIAN], [1, 1e-3])).solve()
    assert mixed.wait.pmf([0, 1, 2, 5]) == pytest.approx(discrete.wait.pmf([0, 1, 2, 5]), rel=0.02)


HARD = {
    "fitted mixtures": (
        v.Mixture([v.Deterministic(0), v.Weibull(shape=0.7, scale=3), v.Gamma(shape=9, scale=1)]),
        v.Mixture([v.Discrete([0, 1.5]), v.Lognormal(mean=4, sd=5), v.Gamma(shape=0.5, scale=6)]),
    ),
    "poles on both sides": (v.Gamma(shape=0.2, scale=5), v.Weibull(shape=0.5, scale=0.3)),
    "integer service": (v.Gamma(shape=3, scale=4), v.NegativeBinomial(n=2, mean=9)),
    "no common grid": (math.pi, v.Poisson(mean=2.5)),
    "raw data": (v.Empirical(MARKOVIAN.sample(300, 1)), v.Empirical(MARKOVIAN.sample(200, 2) / 2)),
    "a staircase": (v.Discrete([1.475129836, 2.2247242285, 3.74621138]), 1.5),
    "far from zero": (1000, v.Erlang(k=2, mean=0.8).shift(999)),
    "too many values to list": (6e11, v.DiscreteUniform(low=0, high=10**12)),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_queues_are_stationary(name):
    queue = sm.Queue(arrival=HARD[name][0], service=HARD[name][1])
    solution = queue.solve()
    assert solution.method == "wiener-hopf"
    assert_stationary(queue, solution)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_unit_does_not_matter(unit):
    first, second = (
        sm.Queue(arrival=v.Erlang(k=2, mean=u), service=v.Uniform(low=0, high=1.5 * u)).solve()
        for u in (1, unit)
    )
    assert second.mean_wait / unit == pytest.approx(first.mean_wait, rel=1e-8)


def test_two_heavy_tails_are_reported():
    queue = sm.Queue(arrival=v.Lognormal(mean=1, sd=7), service=v.Lognormal(mean=0.9, sd=6.3))
    with pytest.warns(v.VariatesWarning, match="tail is too heavy"):
        assert queue.solve().error > 1e-4


def test_ties_that_no_grid_holds_are_refused():
    queue = sm.Queue(arrival=3, service=v.Discrete([2, 4, math.sqrt(2)]))
    with pytest.raises(v.ConvergenceError, match="share no grid"):
        queue.solve()


def test_far_clusters_on_both_sides_are_not_taken_for_a_settled_tail():
    arrival = v.MixedErlang(orders=[2, 4, 4], means=[1, 1e3, 1e5], weights=[1, 1e-3, 1e-5])
    with pytest.raises(v.ConvergenceError, match="tail is too heavy"):
        sm.Queue(arrival=arrival, service=arrival.scale(0.7)).solve()


def test_more_atoms_than_a_grid_holds():
    queue = sm.Queue(arrival=100_000, service=v.Geometric(mean=50_000))
    found = queue.solve()
    assert found.method == "wiener-hopf"
    limit = sm.Queue(arrival=100_000, service=v.Exponential(mean=50_000)).solve()
    assert found.mean_wait == pytest.approx(limit.mean_wait, rel=1e-4)
