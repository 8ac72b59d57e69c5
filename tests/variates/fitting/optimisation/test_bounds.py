"""A given model reaches its true maximum, or says what stopped it."""

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.random import default_rng

import variates as v
from variates import Component, Free

pytestmark = pytest.mark.filterwarnings("ignore::variates.VariatesWarning")


def says(fit, words):
    return any(words in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({"model": v.Exponential}, 1e-4),
        ({"model": v.Exponential, "search": "evolution"}, 1e-4),
        ({"model": v.Exponential, "search": v.GeneticSearch(generations=40)}, 0.01),
        ({"max_components": 1}, 1e-4),
    ],
)
def test_few_failures_among_many_survivors(options, tolerance):
    times = np.append(np.arange(50, 1000, 100), np.full(9990, 1000))
    fit = v.fit(times, censored=times == 1000, **options)
    assert fit.distribution.mean() == pytest.approx(999_500, rel=tolerance)
    assert fit.refit(fit.data).mean() == pytest.approx(999_500, rel=0.01)
    assert not says(fit, "ran to")


@settings(max_examples=15)
@given(st.integers(2, 20), st.integers(0, 10))
def test_the_exponential_mean_is_the_time_on_test_for_each_failure(failures, power):
    times = np.append(np.arange(1, failures + 1), 50)
    weights = np.append(np.ones(failures), 10**power)
    fit = v.fit(times, weights, censored=times == 50, model=v.Exponential)
    assert fit.distribution.mean() == pytest.approx(times @ weights / failures, rel=1e-3)


def test_a_shift_passes_below_zero():
    sample = default_rng(0).lognormal(3, 0.25, 2000) - 5
    fit = v.fit(sample, model=Component(v.Lognormal).shift(Free()))
    assert fit.distribution.support()[0] == pytest.approx(-6.72, abs=0.01)
    assert fit.log_likelihood == pytest.approx(-6051.0, abs=0.05)
    assert not says(fit, "ran to")


def test_a_shift_with_no_optimum_is_reported():
    left_skewed = 100 - default_rng(0).gamma(20, 1, 300)
    fit = v.fit(left_skewed, model=Component(v.Lognormal).shift(Free()))
    assert says(fit, "shift of shifted Lognormal ran to")


def test_an_end_at_the_extreme_value_is_mentioned():
    fit = v.fit(default_rng(0).uniform(3, 5, 100), model=v.Uniform)
    assert "low of Uniform is 2.99" in fit.reason
    assert not fit.warnings


@pytest.mark.parametrize("family", [v.Gamma, v.Weibull, v.Lognormal])
def test_zeros_that_distort_a_density_are_named(family):
    rest = default_rng(0).gamma(4.5, 0.65, 300)
    fit = v.fit(np.append(np.zeros(5), rest), model=family)
    assert says(fit, "5 of the values are 0")
    assert says(fit, "Deterministic(0)")


def test_zeros_that_rounding_explains_are_not_blamed():
    sample = default_rng(0).exponential(1, 300).round(1)
    assert not says(v.fit(sample, model=v.Gamma), "values are 0")


def test_a_component_is_not_lost_where_it_has_work():
    values = np.repeat([3, 8, 9, 20], [1, 8, 6, 80])
    fit = v.fit(values, censored=np.arange(95) >= 25, model="2 Weibull")
    assert fit.log_likelihood >= -105.2
    assert fit.distribution.weights.min() > 0.1


def test_a_lost_component_is_reported():
    sample = default_rng(0).normal(0, 1, 100)
    far_away = Component(v.Normal, mean=Free(50, 60), sd=1)
    assert says(v.fit(sample, model=[v.Normal, far_away]), "is lost")


def test_a_repeated_component_is_reported():
    less_spread_than_either = default_rng(0).gamma(3, 1, 100)
    assert says(v.fit(less_spread_than_either, model="2 Exponential"), "is lost")


def test_least_squares_says_when_it_rules_out_a_value():
    sample = default_rng(0).uniform(0, 1, 100)
    model = Component(v.Uniform, high=0.9)
    assert says(v.fit(sample, model=model, objective="cdf"), "cannot produce all")


def test_a_reflected_family_is_the_family_of_the_negated_sample():
    sample = 40 - default_rng(0).gamma(4, 2, 400)
    peer = scipy.stats.gamma(*scipy.stats.gamma.fit(-sample))
    fit = v.fit(sample, model=Component(v.Gamma).reflect().shift(Free()))
    assert fit.log_likelihood == pytest.approx(peer.logpdf(-sample).sum(), abs=1e-4)
    assert fit.distribution.support()[1] == pytest.approx(-peer.support()[0], abs=0.01)


@pytest.mark.parametrize("family", [v.Poisson, v.Weibull, v.Pareto])
def test_reflection_mirrors_censoring_too(family):
    is_count = family is v.Poisson
    y = 1.0 + default_rng(0).poisson(6, 200) + (0 if is_count else default_rng(1).random(200))
    hidden = y > 9
    direct = v.fit(np.minimum(y, 9), censored=hidden, model=family)
    limit = -10 if is_count else -9  # a count above 9 is at least 10
    sides = np.where(hidden, "left", "")
    mirrored = v.fit(np.where(hidden, limit, -y), censored=sides, model=Component(family).reflect())
    assert mirrored.log_likelihood == pytest.approx(direct.log_likelihood, abs=1e-4)


def test_reflection_comes_first():
    with pytest.raises(v.InputError, match="in that order"):
        Component(v.Gamma).shift(1).reflect()
