"""Distributions made from a sample: interpolation, ties, weights and masked values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import variates as v


def test_the_quantiles_of_distinct_values_are_numpys():
    x = np.random.default_rng(0).gamma(2, size=50)
    u = np.linspace(0, 1, 333)
    assert_allclose(v.InterpolatedEmpirical(x).ppf(u), np.quantile(x, u), rtol=1e-12)


def test_ties_take_their_mid_rank_and_equal_weights():
    x = np.array([0, 0, 0, 1, 2, 2, 5, 7, 7])
    d = v.InterpolatedEmpirical(x)
    assert d.is_continuous
    assert d.support() == (0, 7)
    assert_allclose(d.cdf(x[3:7]), (stats.rankdata(x)[3:7] - 1) / 8)
    assert d == v.InterpolatedEmpirical([0, 1, 2, 5, 7, 9], [3, 1, 2, 1, 2, 0])
    shares = v.InterpolatedEmpirical([0, 1, 2, 5, 7], [0.3, 0.1, 0.2, 0.1, 0.2])
    assert_allclose(shares.cdf(x), d.cdf(x))


def test_a_constant_cannot_be_interpolated():
    with pytest.raises(v.InputError, match="use Deterministic"):
        v.InterpolatedEmpirical([3, 3])


@pytest.mark.parametrize("family", [v.Discrete, v.Empirical, v.InterpolatedEmpirical])
def test_a_masked_value_or_weight_leaves_its_pair_out(family):
    values = np.ma.masked_invalid([1, np.nan, 3, 4, 8])
    weights = np.ma.masked_less([2, 2, -999, 1, 5], 0)
    assert family(values) == family([1, 3, 4, 8])
    assert family(values, weights) == family([1, 4, 8], [2, 1, 5])
    assert family([1, 2, 3, 4, 8], weights) == family([1, 2, 4, 8], [2, 2, 1, 5])
    with pytest.raises(v.InputError, match="is masked"):
        family(np.ma.masked_all(3))


@pytest.mark.parametrize(
    "build",
    [
        lambda x: v.Histogram(x),
        lambda x: v.Histogram([0, 1, 2, 3], x),
        lambda x: v.Mixture([v.Deterministic(1)] * 3, x),
        lambda x: v.Hyperexponential(means=x, weights=[1, 1, 1]),
        lambda x: v.Coxian(rates=x, continuation=[1, 1]),
        lambda x: v.PhaseType(x, -np.eye(3)),
        lambda x: v.PhaseType([1, 0, 0], np.ma.diag(-x)),
        lambda x: v.QuantileSpline([0.1, 0.5, 0.9], x),
    ],
)
def test_a_masked_parameter_is_refused(build):
    plain = np.array([0.2, 0.3, 0.5])
    assert build(np.ma.array(plain)) == build(plain)
    with pytest.raises(v.InputError, match="masked"):
        build(np.ma.array(plain, mask=[0, 1, 0]))


def test_a_masked_argument_never_stands_for_the_value_that_it_hides():
    uniform = v.Uniform(low=0, high=1)
    assert_allclose(uniform.cdf(np.ma.array([0.2, 0.3], mask=[0, 1])), [0.2, np.nan])
    with pytest.raises(v.InputError, match="must be a number"):
        v.Normal(mean=np.ma.masked, sd=1)
