"""`reflect()` and `round()` beyond the generic tests: wide ranges, heavy tails and chains."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import variates as v


def lomax(shape, scale):
    return v.Pareto(shape=shape, scale=scale).shift(-scale)


def test_a_negative_factor_names_the_remedy():
    with pytest.raises(v.InputError, match=r"\.reflect\(\)\.scale\(2\)"):
        v.Exponential(mean=1).scale(-2)


def test_reflection_swaps_infinite_moments_and_tails():
    d = v.Pareto(shape=0.9, scale=1).reflect()
    assert (d.mean(), d.moment(2), d.var()) == (-math.inf, math.inf, math.inf)
    assert d.lst(1e-9) == math.inf
    assert d.logcdf(-1e300) == pytest.approx(-0.9 * math.log(1e300))


@pytest.mark.parametrize("scale", [0.3, 10, 1e7])
@pytest.mark.parametrize("shape", [1.05, 1.5, 2.2])
def test_a_rounded_lomax_has_the_moments_of_hurwitz_zeta(shape, scale):
    # E[N] = Σ P(X > k - 1/2) and E[N²] = Σ (2k - 1) P(X > k - 1/2), over k >= 1.
    d = lomax(shape, scale).round()
    with mp.workdps(40):
        start = mp.mpf(scale) + 0.5
        mean = mp.mpf(scale) ** shape * mp.zeta(shape, start)
        second = 2 * mp.mpf(scale) ** shape * mp.zeta(shape - 1, start) - 2 * scale * mean
    assert d.mean() == pytest.approx(float(mean), rel=1e-9)
    variance = float(second - mean**2) if shape > 2 else math.inf
    assert d.var() == pytest.approx(variance, rel=1e-9)
    assert d.skewness() == math.inf


@pytest.mark.parametrize("mean", [0.2, 30, 1e4, 1e9])
def test_a_rounded_exponential_is_geometric_from_one_on(mean):
    d = v.Exponential(mean=mean).round()
    k = np.ceil(mean * np.array([1e-12, 1, 30, 5000]))
    step = -math.expm1(-1 / mean)
    assert_allclose(d.logpmf(k), math.log(step) - (k - 0.5) / mean, rtol=1e-11)
    assert_allclose(d.logsf(k), -(k + 0.5) / mean, rtol=1e-12)
    positive = math.exp(-0.5 / mean)
    for s in (1, 1 / mean, -0.9 / mean):
        rest = positive * step * math.exp(-s) / -math.expm1(-s - 1 / mean)
        assert d.lst(s) == pytest.approx(-math.expm1(-0.5 / mean) + rest, rel=1e-9)


@pytest.mark.parametrize("sd", [3, 1e4, 1e8])
def test_a_rounded_normal_has_sheppards_correction(sd):
    d = v.Normal(mean=7.3, sd=sd).round()
    assert d.mean() == pytest.approx(7.3, abs=1e-9 * sd)
    assert d.var() == pytest.approx(sd**2 + 1 / 12, rel=1e-9)


def test_rounding_changes_nothing_where_every_float_is_whole():
    d = v.Normal(mean=1e17, sd=1e12).round()
    assert (d.mean(), d.std()) == pytest.approx((1e17, 1e12), rel=1e-9)
    assert d.pmf(1e17) == pytest.approx(1e-12 / math.sqrt(math.tau), rel=1e-12, abs=0)


def test_an_expectation_sees_whole_values_only():
    def is_large(x):
        assert (x == np.rint(x)).all()
        return x > 1e6

    d = lomax(1.5, 1e6).round()
    assert d.expect(is_large) == pytest.approx(d.sf(1e6), rel=1e-9)


def test_the_listed_atoms_keep_their_digits_in_both_tails():
    d = v.Gumbel(location=0, scale=300).round()
    values, masses = d.atoms()
    assert_allclose(masses, d.pmf(values), rtol=1e-9)


def test_halves_go_to_the_even_neighbour():
    assert v.Discrete([-0.5, 0.5, 1.5, 2.5]).round() == v.Discrete([0, 2], [2, 2])
    halves = v.Binomial(n=3, p=0.5).scale(0.5).round()
    assert_allclose(halves.pmf([0, 1, 2]), [4 / 8, 3 / 8, 1 / 8])


WIDE = [
    lomax(1.5, 10).round(),
    lomax(1.5, 10).round().truncate(low=1).reflect(),
    v.Gamma(shape=0.5, scale=1e8).round(),
    v.JohnsonSU(gamma=0, delta=0.4, location=0, scale=3).round(),
    v.Mixture([v.Deterministic(0), lomax(1.5, 10), v.Lognormal(mu=9, sigma=1)]).round(),
]


@pytest.mark.parametrize("d", WIDE, ids=repr)
def test_a_wide_distribution_is_generated_exactly(d):
    generator = d.generator(0)
    steps = d.cdf(d.ppf(np.linspace(0.01, 0.99, 50)))
    tails = 2.0 ** -np.arange(1, 54)
    uniforms = v.Streams(0)["u"].uniforms(2000)
    u = np.concatenate([uniforms, steps, np.nextafter(steps, 1), tails, 1 - tails])
    x = generator.ppf(u)
    assert x.dtype == np.int64
    assert (d.cdf(x - 1) < u).all()
    assert (u <= d.cdf(x)).all()
    assert_array_equal(d.sample(3000, 1)[:5], d.sample(5, 1))


STEPS = {
    "reflect": (lambda d: d.reflect(), np.negative),
    "round": (lambda d: d.round(), np.rint),
    "scale": (lambda d: d.scale(2.5), lambda x: 2.5 * x),
    "shift": (lambda d: d.shift(0.25), lambda x: x + 0.25),
}
BASES = [
    v.Gamma(shape=2, scale=3),
    v.Poisson(mean=4),
    v.Hyperexponential(means=[1, 9], weights=[1, 1]),
]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(BASES), st.lists(st.sampled_from(sorted(STEPS)), max_size=5))
def test_a_chain_of_methods_moves_each_quantile_and_reads_back(tmp_path_factory, d, names):
    u = np.array([0.123, 0.5001, 0.987])
    x = d.ppf(u)
    for name in names:
        on_distribution, on_values = STEPS[name]
        d = on_distribution(d)
        x = on_values(x)
    assert_allclose(d.ppf(1 - u if names.count("reflect") % 2 else u), x, rtol=1e-9)
    path = tmp_path_factory.getbasetemp() / "chain.json"
    d.save(path)
    assert v.load(path) == v.parse(repr(d)) == pickle.loads(pickle.dumps(d)) == d
