"""A cdf from the density alone, against closed forms, and SciPy's families that need one."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import variates as v
from variates.distributions.numerics.integrated_density import integrate
from variates.errors import ConvergenceError

LEVELS = np.append(10.0 ** -np.arange(1, 28, 2), 0.5)


def density_only(peer):
    class DensityOnly(stats.rv_continuous):
        def _pdf(self, x):
            return peer.pdf(x)

        def _cdf_single(self, x):
            raise AssertionError("SciPy integrated the density point by point")

    return v.from_scipy(DensityOnly(a=peer.support()[0], b=peer.support()[1])())


@pytest.mark.parametrize(
    "peer",
    [
        stats.norm(300, 2),
        stats.cauchy(),
        stats.gumbel_r(),
        stats.laplace(0.3),
        stats.gamma(0.2),
        stats.lognorm(4),
        stats.expon(),
    ],
    ids=lambda peer: peer.dist.name,
)
def test_both_tails_keep_their_digits(peer):
    d = density_only(peer)
    assert_allclose(d.cdf(peer.ppf(LEVELS)), LEVELS, rtol=1e-9)
    assert_allclose(d.sf(peer.isf(LEVELS)), LEVELS, rtol=1e-9)


@settings(max_examples=15, deadline=None)
@given(st.floats(0.3, 50), st.floats(0.6, 50))
def test_any_beta_density_gives_its_cdf(a, b):
    lower, upper = integrate(v.Beta(a=a, b=b).logpdf, 0, 1)
    x = np.linspace(0, 1, 101)[1:-1]
    is_low = x < lower.start
    cdf = np.append(lower(x[is_low]), 1 - upper(x[~is_low]))
    assert_allclose(cdf, special.betainc(a, b, x), atol=2e-11, rtol=0)


@pytest.mark.parametrize(
    "logpdf",
    [
        lambda x: stats.norm.logpdf(x) + 0.01,
        lambda x: np.log(0.99 * stats.norm.pdf(x) + 0.01 * stats.norm.pdf(x, 1234.5, 1e-3)),
        lambda x: stats.norm.logpdf(x) + 1e-5 * np.sin(1e12 * np.clip(x, -50, 50)),
    ],
    ids=["too much mass", "a hidden spike", "noise"],
)
def test_a_failed_integral_is_noticed(logpdf):
    with pytest.raises(ConvergenceError):
        integrate(logpdf, -math.inf, math.inf)


def test_a_density_that_cannot_be_integrated_is_left_to_scipy():
    class TwoPoles(stats.rv_continuous):
        def _pdf(self, x):
            return 1 / np.pi / np.sqrt(1 - x * x)

    assert v.from_scipy(TwoPoles(a=-1, b=1)()).cdf(0.5) == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("skewnorm", (500,)),
        ("geninvgauss", (2.3, 1.5)),
        ("norminvgauss", (1.25, 0.5)),
        ("genhyperbolic", (0.5, 1.5, -0.5)),
        ("gausshyper", (0.5, 0.7, 2, 3)),
    ],
)
def test_a_slow_cdf_is_never_called(name, shapes, monkeypatch):
    peer = getattr(stats, name)(*shapes)
    u = np.array([1e-4, 0.1, 0.5, 0.9, 0.999])
    with monkeypatch.context() as patch:
        for method in ("cdf", "sf", "ppf", "isf"):
            patch.setattr(type(peer.dist), method, None)
        x = v.from_scipy(peer).generator(0).ppf(u)
    assert_allclose(peer.cdf(x), u, atol=2e-8, rtol=0)  # the tolerance of SciPy's quadrature


def test_a_skew_normal_agrees_with_owens_t_and_with_mpmath():
    d = v.from_scipy("skewnorm", a=500)
    u = v.Streams(0)["u"].uniforms(2000)
    x = d.generator(0).ppf(u)
    assert_allclose(special.ndtr(x) - 2 * special.owens_t(x, 500), u, atol=1e-10, rtol=0)
    with mp.workdps(30):
        tail = mp.quad(lambda x: 2 * mp.npdf(x) * mp.ncdf(500 * x), mp.linspace(-0.03, -0.014, 9))
    assert d.cdf(-0.014) == pytest.approx(float(tail), rel=1e-9, abs=0)


def test_the_masses_of_a_family_without_a_cdf_are_summed_once(monkeypatch):
    peer = stats.betabinom(400, 2.3, 0.63)
    expected = peer.cdf([0, 7, 399])
    monkeypatch.setattr(type(peer.dist), "cdf", None)
    assert_allclose(v.from_scipy(peer).cdf([0, 7, 399]), expected, rtol=1e-11)


@pytest.mark.parametrize("a", [1.05, 2, 6.6])
def test_a_summed_tail_joins_its_integral(a):
    k = np.array([1, 1000, 1023, 1024, 1025, 1e4, 1e6])
    d = v.from_scipy("zipf", a=a)
    expected = special.zeta(a, k + 1) / special.zeta(a)
    assert_allclose(d.sf(k), expected, rtol=1e-9)
    assert_allclose(d.cdf(k), 1 - expected, rtol=1e-9)
