"""Quantiles and probabilities of single runs."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import simmodels as sm
import variates as v
from simmodels.experiments.quantile_estimates import RunSample
from simmodels.experiments.techniques import Observation, Technique

LIFE = v.Exponential(mean=1)
SURE = 1 - 1e-4  # each check of a true value is a false alarm once in 10,000


def estimate_probability(runs, confidence, controls=(), **limits):
    return RunSample(runs, controls).probability(confidence, **limits)


def estimate_quantile(runs, p, confidence, controls=()):
    return RunSample(runs, controls).quantile(p, confidence)


def life(streams):
    return LIFE.generator(streams["life"]).draw()


@pytest.mark.parametrize(
    ("technique", "count"),
    [
        (None, 2000),
        ("antithetic", 1000),
        ("controls", 2000),
        (sm.Companion(lambda streams: life(streams) ** 2, 2), 2000),
        ("latin-hypercube", 30),
        ("sobol", 30),
    ],
)
def test_quantiles_are_of_single_runs_under_every_technique(technique, count):
    result = sm.replicate(life, count, seed=1, technique=technique, confidence=SURE)
    quantile = result.quantile(0.95)
    assert math.log(20) in quantile
    assert quantile.half_width < 0.5
    assert math.exp(-2) in result.probability(above=2)
    assert math.exp(-1) - math.exp(-2) in result.probability(above=1, below=2)
    assert result.single_runs().mean(axis=1) == pytest.approx(result.observations["value"])
    assert pickle.loads(pickle.dumps(quantile)).at(0.9).high <= quantile.high


@pytest.mark.parametrize("hits", [0, 4, 20, 46, 50])
def test_independent_runs_have_wilsons_interval(hits):
    estimate = estimate_probability(np.arange(50.0), 0.9, below=hits)
    wilson = stats.binomtest(hits, 50).proportion_ci(0.9, "wilson")
    assert (estimate.value, estimate.low, estimate.high) == pytest.approx((hits / 50, *wilson))


def test_one_hit_has_poissons_lower_end():
    assert estimate_probability(np.arange(1000.0), 0.95, below=1).low == pytest.approx(
        -math.log(0.95) / 1000
    )


@pytest.mark.parametrize("count", [2, 10, 73, 100, 1000])
@pytest.mark.parametrize("p", [0.001, 0.05, 0.5, 0.95, 0.99])
def test_the_exact_coverage_of_a_quantile_of_independent_runs(count, p):
    """The runs are their own ranks, and the number below the true quantile is binomial."""
    estimate = estimate_quantile(np.arange(1.0, count + 1), p, 0.95)
    below = stats.binom(count, p)
    coverage = below.cdf(estimate.high - 1) - below.cdf(estimate.low - 1)
    assert coverage > 0.92
    assert coverage < 0.97 or count * p * (1 - p) < 10


def test_an_end_that_the_runs_cannot_bound_is_infinite():
    runs = np.arange(100.0)
    assert estimate_quantile(runs, 0.99, 0.95).high == math.inf
    assert estimate_quantile(runs, 0.01, 0.95).low == -math.inf
    assert estimate_quantile(runs, 0.99, 0.95).to_dict()["high"] is None


def test_twins_that_repeat_their_runs_count_once():
    runs = np.random.default_rng(1).random(1000)
    twice = np.column_stack([runs, runs])
    for above in (0.9, 2):
        alone = estimate_probability(runs, 0.95, above=above)
        paired = estimate_probability(twice, 0.95, above=above)
        assert paired.half_width == pytest.approx(alone.half_width, rel=0.1)


def test_sets_that_all_agree_still_leave_room():
    sets = np.tile(np.arange(64.0), (30, 1))
    estimate = estimate_probability(sets, 0.95, below=16)
    assert estimate.low < (16 - 0.1) / 64 < (16 + 0.1) / 64 < estimate.high < 17 / 64


def test_a_control_sharpens_a_quantile():
    normals = np.random.default_rng(1).standard_normal(4000)
    plain = estimate_probability(normals, SURE, above=0)
    helped = estimate_probability(normals, SURE, [normals], above=0)
    assert helped.half_width / plain.half_width == pytest.approx((1 - 2 / math.pi) ** 0.5, rel=0.05)
    assert 0 in estimate_quantile(normals, 0.5, SURE, [normals])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.lists(st.integers(0, 5), min_size=3, max_size=3), min_size=1, max_size=30),
    st.sampled_from([0.1, 0.25, 0.5, 0.75, 0.99]),
)
def test_a_quantile_of_whole_numbers_is_one_of_them_within_its_interval(rows, p):
    runs = np.array(rows, float)
    estimate = estimate_quantile(runs, p, 0.95)
    assert (runs < estimate.value).mean() < p <= (runs <= estimate.value).mean()
    assert estimate.low <= estimate.value <= estimate.high
    assert {estimate.low, estimate.high} <= {*runs.flat, -math.inf, math.inf}
    share = estimate_probability(runs, 0.95, above=2)
    assert 0 <= share.low <= (runs > 2).mean() <= share.high <= 1
    assert share.low < share.high


def test_a_quantile_can_be_made_precise():
    result = sm.replicate(life, precision=0.1, quantile=0.99, seed=1)
    assert result.quantile(0.99).half_width <= 0.1 * result.quantile(0.99).value
    assert result.count > 1000


@pytest.mark.parametrize(
    ("ask", "complaint"),
    [
        (lambda result: result.quantile(95), "such as 0.95"),
        (lambda result: result.quantile(0.5, "other"), "one of 'value'"),
        (lambda result: result.probability(), "needs above="),
        (lambda result: result.probability(above=2, below=1), "no value lies"),
        (lambda result: sm.replicate(life, quantile=0.5), "give one of them"),
    ],
)
def test_a_question_without_an_answer_is_refused(ask, complaint):
    with pytest.raises(v.InputError, match=complaint):
        ask(sm.replicate(life, 5, seed=1))


def test_means_are_never_taken_for_single_runs():
    class OwnPairs(Technique):
        runs = 2

        def observe(self, model, streams):
            return Observation({"value": (model(streams) + model(streams.antithetic())) / 2}, {})

    with pytest.raises(v.InputError, match="did not keep"):
        sm.replicate(life, technique=OwnPairs(), seed=1).quantile(0.5)


def test_a_measure_keeps_its_attribute_though_a_method_has_its_name():
    result = sm.replicate(lambda streams: {"probability": life(streams)}, seed=1)
    assert result.probability == result["probability"]
    assert "Quantiles" in str(result)
