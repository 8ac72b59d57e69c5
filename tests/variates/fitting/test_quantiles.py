"""`fit_quantiles` is exact, smooth and rising for any quantiles, and recovers the plain laws."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import variates as v
from variates.sampling.compiled.inversion_tables import PolynomialTable, inverse_of

LEVELS = np.concatenate([[1e-12], np.linspace(0.001, 0.999, 200), [1 - 1e-9]])


def quantiles_of(law, levels):
    return dict(zip(levels, law.ppf(levels), strict=True))


@pytest.mark.parametrize("levels", [[0.1, 0.9], [0.6, 0.61], [0.01, 0.3, 0.5, 0.55, 0.999]])
@pytest.mark.parametrize(
    ("law", "bounds"),
    [
        (stats.norm(-3, 2), {}),
        (stats.lognorm(0.8, scale=5), {"low": 0}),
        (stats.lognorm(1.5, loc=-7, scale=1e4), {"low": -7}),
        (stats.johnsonsb(1, 0.7, 2, 5), {"low": 2, "high": 7}),
    ],
)
def test_the_quantiles_of_a_plain_law_give_that_law(law, bounds, levels):
    d = v.fit_quantiles(quantiles_of(law, levels), **bounds)
    x = law.ppf(LEVELS)
    assert_allclose(d.ppf(LEVELS), x, rtol=1e-10)
    assert_allclose(d.pdf(x), law.pdf(x), rtol=1e-9)
    assert (d.mean(), d.var()) == pytest.approx(law.stats(), rel=1e-7)


def test_an_upper_bound_mirrors_a_lower_one():
    right = v.fit_quantiles({0.25: 2, 0.5: 3, 0.875: 11}, low=0)
    left = v.fit_quantiles({0.75: -2, 0.5: -3, 0.125: -11}, high=0)
    assert_allclose(left.isf(LEVELS), -right.ppf(LEVELS), rtol=1e-12)
    assert left.lst(0.01) == right.lst(-0.01) == math.inf


def test_many_quantiles_of_another_law_come_close_to_it():
    law = stats.gamma(2)
    d = v.fit_quantiles(quantiles_of(law, np.arange(1, 500) / 500), low=0)
    x = law.ppf(np.linspace(0.02, 0.98, 777))
    assert_allclose(d.pdf(x), law.pdf(x), rtol=1e-4)
    assert (d.mean(), d.std()) == pytest.approx((2, 2**0.5), rel=0.01)


def test_two_close_levels_do_not_set_the_tail():
    # Their chord is that of a lognormal with sigma 32, whose mean would be above 1e200.
    d = v.fit_quantiles({0.1: 2, 0.5: 4, 0.9: 8, 0.901: 9.6}, low=0)
    assert 4 < d.mean() < 6


def test_a_distant_bound_costs_no_digits():
    d = v.fit_quantiles({0.1: -1, 0.9: 1}, low=-1e14)
    assert_allclose(d.ppf(LEVELS), stats.norm.ppf(LEVELS) / stats.norm.ppf(0.9), rtol=1e-11)
    assert type(inverse_of(d)) is PolynomialTable


@st.composite
def splines(draw):
    """Gaps of widely different sizes, in the levels and in the values alike."""
    count = draw(st.sampled_from([2, 3, 4, 7, 30, 300]))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    roughness = draw(st.floats(0, 3))
    steps = np.cumsum(10 ** rng.uniform(-roughness, 0, count + 1))
    edges = np.cumsum(10 ** rng.uniform(-2 * roughness, 0, count + 2))
    edges = (edges - draw(st.sampled_from([0, edges[0], edges[-1]]))) * 10.0 ** draw(
        st.integers(-9, 9)
    )
    low = draw(st.sampled_from([None, edges[0]]))
    high = draw(st.sampled_from([None, edges[-1]]))
    return v.QuantileSpline(steps[:-1] / steps[-1], edges[1:-1], low=low, high=high)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(splines())
def test_any_quantiles_are_met_by_a_rising_curve_with_a_continuous_density(d):
    levels, values = d.parameters["levels"], d.parameters["values"]
    assert_array_equal(d.ppf(levels), values)
    assert_allclose(d.cdf(values), levels, rtol=1e-12)
    between = np.interp(np.arange(0, levels.size, 0.1), np.arange(levels.size), levels)
    x = d.ppf(np.unique(np.concatenate([LEVELS, between])))
    assert (x[1:] >= x[:-1]).all()
    assert (np.diff(d.cdf(x)) >= -1e-15).all()
    # A density with a jump would differ as much over a tenth of the distance.
    step = np.abs(d.ppf(levels * (1 + 1e-9)) - values) + 100 * np.abs(np.spacing(values))
    wide, narrow = (np.abs(d.logpdf(values + h) - d.logpdf(values - h)) for h in (step, step / 10))
    assert (narrow <= wide / 2 + 1e-5).all()


@settings(max_examples=15, derandomize=True, deadline=None)
@given(splines())
def test_any_quantiles_have_the_compiled_generator(d):
    if np.abs(d.ppf([2.0**-53, 1 - 2.0**-53])).max() < 1e300:
        assert type(inverse_of(d)) is PolynomialTable


@pytest.mark.parametrize(
    ("quantiles", "bounds", "message"),
    [
        ({10: 2, 50: 3, 90: 11}, {}, "for 90%, write 0.9"),
        ({1: 2, 50: 3}, {}, "for 50%, write 0.5"),
        ({0: 1, 0.5: 3, 0.9: 4}, {}, "give low=1"),
        ({0.1: 1, 0.5: 3, 1: 4}, {}, "give high=4"),
        ({0.1: 3, 0.5: 3}, {}, "at 0.1 and 0.5 are both 3"),
        ({0.5: 2, 0.1: 3}, {}, "3.0 at 0.1 is above 2.0 at 0.5"),
        ({0.5: 2}, {"low": 0, "high": 5}, "at least two"),
        ({0.1: 0, 0.5: 3}, {"low": 0}, "low must be below"),
        ({0.1: 0, 0.5: 3}, {"high": 2}, "high must be above"),
        ({0.1: math.nan, 0.5: 3}, {}, "the quantile at 0.1 must be a finite"),
        ({"10%": 2, "90%": 3}, {}, "a level must be a number"),
        ({0.1: -1e308, 0.5: 1e308}, {}, "too far apart"),
        ([2, 3, 11], {}, "must map probabilities to values"),
        ({}, {}, "must map probabilities to values"),
    ],
)
def test_a_mistake_is_explained(quantiles, bounds, message):
    with pytest.raises(v.InputError, match=message):
        v.fit_quantiles(quantiles, **bounds)


def test_a_mean_that_rests_on_an_unstated_tail_gets_a_warning():
    with pytest.warns(v.VariatesWarning, match="give high="):
        v.fit_quantiles({0.5: 1, 0.6: 5}, low=0)
    with pytest.warns(v.VariatesWarning, match="the mean, -inf, .* give low="):
        v.fit_quantiles({0.49: -100, 0.5: -1}, high=0)
    assert v.fit_quantiles({0.5: 1, 0.6: 5}, low=0, high=50).mean() < 50


def test_negative_draws_from_positive_quantiles_get_a_warning():
    with pytest.warns(v.VariatesWarning, match="give low=0"):
        warned = v.fit_quantiles({0.1: 2, 0.9: 11})
    assert v.fit_quantiles({0.1: 2, 0.9: 11}, low=-math.inf) == warned
