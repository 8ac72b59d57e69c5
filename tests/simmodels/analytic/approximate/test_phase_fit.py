"""The approximation of GI/G/c by a small PH/PH/c queue, beside exact results that it never sees."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.analytic.numerics.few_phases import with_phases

M = v.Exponential(mean=1)
SHAPES = [
    M,
    v.Deterministic(1),
    v.Uniform(low=0.999, high=1.001),
    v.Discrete([0, 5], [4, 1]),
    v.Lognormal(mean=1, sd=10),
    v.Pareto(shape=2.5, scale=0.6),
    v.Gamma(shape=0.1, scale=10),
]


def queue(gaps, service, servers, load):
    return sm.Queue(arrival=gaps.scale(1 / (servers * load)), service=service, servers=servers)


@pytest.mark.parametrize(
    "case",
    [
        (M, v.Deterministic(1), 4, 0.7),
        (M, v.Deterministic(1), 400, 0.97),
        (v.Erlang(k=4, mean=1), v.fit_moments(mean=1, scv=3), 40, 0.9),
        (v.fit_moments(mean=1, scv=3), v.Erlang(k=5, mean=1), 5, 0.6),
        (v.Erlang(k=12, mean=1), v.Erlang(k=2, mean=1), 15, 0.9),
        (v.Uniform(low=0, high=2), v.Lognormal(mean=1, sd=0.7), 1, 0.8),
    ],
)
def test_it_is_within_five_percent_and_beats_allen_cunneen(case):
    station = queue(*case)
    exact, ours, theirs = map(station.solve, [None, "phase-fit", "allen-cunneen"])
    assert ours.mean_wait == pytest.approx(exact.mean_wait, rel=0.05)
    assert abs(ours.mean_wait - exact.mean_wait) < abs(theirs.mean_wait - exact.mean_wait)
    assert ours.delay_probability == pytest.approx(exact.delay_probability, rel=0.05)


@pytest.mark.parametrize("gaps", [M, v.Lognormal(mean=1, sd=2), v.Deterministic(1)])
def test_it_is_exact_for_exponential_service(gaps):
    station = queue(gaps, M, 30, 0.9)
    assert station.solve("phase-fit").mean_wait == pytest.approx(station.solve().mean_wait)


@pytest.mark.parametrize("scv", [0.4, 1, 3, 20])
def test_three_phases_keep_the_mean_the_variance_and_the_transform(scv):
    time = v.Lognormal(mean=7, sd=7 * math.sqrt(scv))
    fit = with_phases(time, 3)
    assert fit.mean() == pytest.approx(7)
    assert fit.moment(2) == pytest.approx(time.moment(2), rel=0.01)
    assert fit.lst(1 / 7) == pytest.approx(time.lst(1 / 7), rel=0.05)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    gaps=st.sampled_from(SHAPES),
    service=st.sampled_from(SHAPES),
    servers=st.sampled_from([1, 2, 7, 100_000]),
    load=st.sampled_from([1e-4, 0.5, 0.9999]),
)
def test_any_queue_gets_a_proper_answer(gaps, service, servers, load):
    found = queue(gaps, service, servers, load).solve("phase-fit")
    assert 0 <= found.delay_probability <= 1
    assert 0 <= found.mean_wait < math.inf
