"""Two-moment fits: the papers' formulas where those are stable, and the moments everywhere."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import variates as v


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


def assert_moments(d, mean, var):
    assert_allclose([d.mean(), d.var()], [mean, var], rtol=1e-10)
    assert d.support()[0] >= 0


@settings(max_examples=300)
@given(powers(-9, 9), powers(-18, 12))
def test_continuous_fits_match(mean, scv):
    assert_moments(v.fit_moments(mean=mean, scv=scv), mean, scv * mean**2)


@pytest.mark.parametrize("k", [1, 2, 3, 10, 49, 10**6])
@pytest.mark.parametrize("nudge", [0, 2e-16, -2e-16, 1e-12, -1e-12, 1e-7, -1e-7])
def test_boundaries_between_classes(k, nudge):
    a = (1 + nudge) / k
    assert_moments(v.fit_moments(mean=3, scv=a), 3, 9 * a)
    for var in (0.4 + 0.16 * a, 0.4 - 0.16 * min(a, 1)):
        assert_moments(v.fit_moments(mean=0.4, var=var, discrete=True), 0.4, var)


@settings(max_examples=300)
@given(powers(-4, 9), st.sampled_from([None, 0, 1e-12, -1e-9, 1e-5]), powers(-14, 6))
def test_discrete_fits_match_down_to_the_least_variance(mean, from_whole, extra):
    mean = mean if from_whole is None else math.ceil(mean) + from_whole
    var = mean % 1 * (1 - mean % 1) + max(extra, 1e-18 * mean**2)
    d = v.fit_moments(mean=mean, var=var, discrete=True)
    assert d.is_integer
    assert_moments(d, mean, var)


@given(powers(-3, 12), powers(-16, -1), st.sampled_from([-1, 1]))
def test_discrete_fits_match_beside_the_poisson(mean, distance, side):
    var = max(mean * (1 + side * distance), mean % 1 * (1 - mean % 1))
    assert_moments(v.fit_moments(mean=mean, var=var, discrete=True), mean, var)


def test_the_classes_of_adans_lemma():
    x, mean = np.arange(60), 2.5

    def fitted(a):
        return v.fit_moments(mean=mean, scv=a + 1 / mean, discrete=True).pmf(x)

    a, k = -0.22, 4
    q = (1 + a * (1 + k) + math.sqrt(-a * k * (1 + k) - k)) / (1 + a)
    assert_allclose(
        fitted(a), stats.binom.pmf(x[:, None], [k, k + 1], mean / (k + 1 - q)) @ [q, 1 - q]
    )
    assert_allclose(fitted(0), stats.poisson.pmf(x, mean))
    a = 0.22
    q = ((1 + k) * a - math.sqrt((1 + k) * (1 - a * k))) / (1 + a)
    p = mean / (k + 1 - q + mean)
    assert_allclose(fitted(a), stats.nbinom.pmf(x[:, None], [k, k + 1], 1 - p) @ [q, 1 - q])
    roots = 1 + 3 + np.array([1, -1]) * math.sqrt(3**2 - 1)
    p = mean * roots / (2 + mean * roots)
    assert_allclose(fitted(3), ((1 - p) * p ** x[:, None]) @ (1 / roots))


def test_the_continuous_families():
    d = v.fit_moments(mean=10, sd=8).parameters
    assert d["orders"] == (1, 2)
    assert d["means"][1] == pytest.approx(2 * d["means"][0])
    d = v.fit_moments(mean=10, sd=20).parameters
    assert_allclose(d["means"] * d["weights"], [5, 5])
    assert v.fit_moments(mean=4, scv=3, coxian=True) == v.Coxian(
        rates=[0.5, 0.5 / 6], continuation=[1 / 6]
    )


@given(powers(-6, 6), st.just(0.5) | powers(-0.3, 9))
def test_coxian_fits_match(mean, scv):
    assert_moments(v.fit_moments(mean=mean, scv=scv, coxian=True), mean, scv * mean**2)


@pytest.mark.parametrize(
    ("moments", "expected"),
    [
        ({"mean": 2.5, "var": 0}, v.Deterministic(2.5)),
        ({"mean": 0, "sd": 0, "discrete": True}, v.Deterministic(0)),
        ({"mean": 0.1 * 30, "var": 0, "discrete": True}, v.Deterministic(3)),
        ({"mean": 2.5, "var": 0.25, "discrete": True}, v.Discrete([2, 3], [0.5, 0.5])),
        ({"mean": 3, "var": 2.1, "discrete": True}, v.Binomial(n=10, p=0.3)),
        ({"mean": 2, "var": 6, "discrete": True}, v.Geometric(mean=2)),
        ({"mean": 2, "sd": 2}, v.Exponential(mean=2)),
        ({"mean": 2, "scv": 0.1}, v.Erlang(k=10, mean=2)),
    ],
)
def test_boundaries_give_the_plain_family(moments, expected):
    assert v.fit_moments(**moments) == expected


@pytest.mark.parametrize("mean", [2.3, 2.7, 1e9 + 0.3])
def test_the_least_variance_may_be_typed_in_decimals(mean):
    assert_moments(v.fit_moments(mean=mean, var=0.21, discrete=True), mean, 0.21)


@pytest.mark.parametrize(
    ("moments", "message"),
    [
        ({"mean": 2.5, "var": 0.2, "discrete": True}, "smallest variance .* is 0.25,"),
        ({"mean": 2, "var": 1, "coxian": True}, "smallest variance .* is 2 "),
        ({"mean": 0, "var": 1}, "variance 0"),
        ({"mean": -1, "var": 1}, "mean must be 0 or more"),
        ({"mean": 1, "sd": math.nan}, "finite"),
        ({"mean": 1, "var": 1, "sd": 1}, "exactly one"),
        ({"mean": 1e200, "sd": 1e-200}, "too far apart"),
        ({"mean": 1, "var": 1, "skewness": 2, "discrete": True}, "only one"),
        ({"mean": 1e15, "scv": 1e300}, "too long"),
        ({"mean": 1, "scv": 1e300, "skewness": 1e200}, "too long"),
        ({"mean": 1, "var": 1, "orders": (1, 2)}, "give skewness="),
    ],
)
def test_impossible_requests_are_told_why(moments, message):
    with pytest.raises(v.InputError, match=message):
        v.fit_moments(**moments)
