import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import variates as v

U = v.Streams(0)["u"].uniforms(500)


class Semicircle(stats.rv_continuous):
    def _pdf(self, x):
        return np.sqrt(1 - x * x) * 2 / np.pi

    def _cdf(self, x):
        return 0.5 + (x * np.sqrt(1 - x * x) + np.arcsin(x)) / np.pi


@pytest.mark.parametrize(
    "peer",
    [
        stats.t(df=3, loc=1, scale=2),
        stats.mielke(10.4, 4.6),  # SciPy's upper tail is 1 - cdf, and NaN far out
        stats.argus(1),
        stats.truncnorm(0, np.inf),
        stats.gumbel_r,
        Semicircle(a=-1, b=1)(),
        stats.rv_histogram(([1, 0, 3], [0, 1, 2, 4]), density=False),
        stats.Normal(mu=1, sigma=2),
        stats.make_distribution(stats.gamma)(a=2) * 3 + 1,
        stats.truncate(stats.Normal(), lb=1),
        stats.Mixture([stats.Normal(), stats.Normal(mu=5)], weights=[0.3, 0.7]),
    ],
    ids=lambda peer: type(getattr(peer, "dist", peer)).__name__,
)
def test_continuous_distributions_of_every_kind_generate(peer):
    d = v.from_scipy(peer)
    assert_allclose(peer.cdf(d.generator(0).ppf(U)), U, atol=1e-10, rtol=0)
    assert d.mean() == pytest.approx(peer.mean(), abs=1e-9)


@pytest.mark.parametrize(
    "peer",
    [
        stats.skellam(3, 8),
        stats.poisson(3, loc=0.5),
        stats.zipf(3),
        stats.rv_discrete(values=([0.5, 2, 7], [0.2, 0.5, 0.3])),
    ],
)
def test_discrete_distributions_of_every_kind_generate(peer):
    x = v.from_scipy(peer).generator(0).ppf(U)
    assert ((peer.cdf(x - 0.25) < U) & (peer.cdf(x) >= U)).all()


@pytest.mark.parametrize(
    "transform",
    [
        lambda x: x,
        lambda x: abs(2 * x + 1),
        lambda x: stats.truncate(x, lb=4),
        lambda x: stats.Mixture([x, stats.Normal()]),
    ],
)
def test_a_pickle_keeps_the_parameters_of_a_newer_normal(transform):
    peer = transform(stats.Normal(mu=5, sigma=2))
    copy = pickle.loads(pickle.dumps(v.from_scipy(peer)))
    assert_allclose(copy.cdf([1, 6, 11]), peer.cdf([1, 6, 11]), rtol=1e-12)


def test_a_stable_distribution_keeps_its_parameterization():
    peer = stats.levy_stable(1.5, 0.5, loc=1, scale=2)
    peer.parameterization = "S0"
    assert v.from_scipy(peer).pdf(2) == pytest.approx(peer.pdf(2), rel=1e-12)


def test_newer_discrete_distribution():
    d = v.from_scipy(stats.Binomial(n=10, p=0.3))
    assert_array_equal(d.sample(500, 0), v.Binomial(n=10, p=0.3).sample(500, 0))


def test_a_heavy_discrete_tail_is_not_summed_term_by_term():
    k = np.array([3, 1e5, 1e6, 1e15])
    assert_allclose(v.from_scipy("zipf", a=2).sf(k), special.zeta(2, k + 1) / special.zeta(2), 1e-9)
    with pytest.raises(v.InputError, match="overflow"):
        v.from_scipy("zipf", a=1.2).generator(0)


def test_divergent_moments_and_transforms_are_infinite():
    lomax = v.from_scipy(stats.lomax(2.5))
    assert lomax.moment(5) == lomax.skewness() == lomax.lst(-0.01) == math.inf
    assert v.from_scipy(stats.expon()).lst([-0.5, -1.5]) == pytest.approx([2, math.inf])


def test_a_nan_in_scipys_far_tail_does_not_mislead_the_search():
    peer, q = stats.invgauss(1.88), np.exp(-np.arange(1, 70, 6.0))
    assert_allclose(peer.sf(v.from_scipy(peer).isf(q)), q, rtol=1e-8)


def test_moments_of_a_heavy_discrete_tail():
    assert v.from_scipy("zipf", a=3.5).moment(3) == math.inf
    expected = special.zeta(1.5) / special.zeta(4.5)
    assert v.from_scipy("zipf", a=4.5).moment(3) == pytest.approx(expected, rel=1e-7)


def test_an_unnamed_family_cannot_be_saved(tmp_path):
    with pytest.raises(v.InputError, match="pickle it"):
        v.from_scipy(stats.Normal()).save(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("peer", "message"),
    [
        (stats.gamma, "freeze it"),
        (stats.gamma(-1), "rejects"),
        (stats.gamma([1, 2]), "single numbers"),
        (stats.multivariate_normal([0, 0]), "univariate"),
        ("gamma", "takes these parameters"),
    ],
)
def test_mistakes_are_named(peer, message):
    with pytest.raises(v.InputError, match=message):
        v.from_scipy(peer)
