"""Far tails against mpmath, infinite moments, and compiled generators at extreme parameters."""

import math

import mpmath as mp
import numpy as np
import pytest

import variates as v
from variates.sampling.compiled.inversion_tables import PolynomialTable, inverse_of


def beta(a, b, x):
    return mp.betainc(a, b, 0, x, regularized=True)


def wald(x, mean, shape):
    root = mp.sqrt(shape / x)
    second = mp.exp(2 * mp.mpf(shape) / mean) * mp.ncdf(-root * (x / mean + 1))
    return mp.ncdf(root * (x / mean - 1)) + second


# Each with its cdf, and points from far in the lower tail to far in the upper.
CDFS = [
    (v.Pert(low=0, mode=1, high=8), lambda x: beta(1.5, 4.5, x / 8), [1e-300, 1e-9, 8 - 1e-12]),
    (v.LogLogistic(shape=3, scale=2), lambda x: 1 / (1 + (2 / x) ** 3), [1e-200, 1e-5, 1e9, 1e150]),
    (v.Logistic(location=1, scale=2), lambda x: 1 / (1 + mp.exp((1 - x) / 2)), [-2e3, 90, 2e3]),
    (v.Gumbel(location=0, scale=2), lambda x: mp.exp(-mp.exp(-x / 2)), [-20, -5, 90, 2e3]),
    (
        v.Laplace(location=0, scale=2),
        lambda x: mp.exp(x / 2) / 2 if x < 0 else 1 - mp.exp(-x / 2) / 2,
        [-2e3, -90, 90, 2e3],
    ),
    (
        v.InverseGamma(shape=2.5, scale=3),
        lambda x: mp.erfc(mp.sqrt(3 / x)) + mp.exp(-3 / x) * mp.sqrt(3 / x / mp.pi) * (2 + 4 / x),
        [1e-4, 0.05, 1e9, 1e150],
    ),
    (
        v.PearsonVI(a=0.5, b=3, scale=4),
        lambda x: beta(0.5, 3, x / (x + 4)),
        [1e-320, 1e-9, 1e9, 1e150],
    ),
    (v.InverseGaussian(mean=2, shape=5), lambda x: wald(x, 2, 5), [1e-4, 0.05, 90, 1500]),
    (v.InverseGaussian(mean=1, shape=1e-8), lambda x: wald(x, 1, 1e-8), [1e-10, 1, 1e8, 1e10]),
    (v.InverseGaussian(mean=1, shape=1e6), lambda x: wald(x, 1, 1e6), [0.9, 0.99, 1.01, 1.04]),
    (
        v.JohnsonSB(gamma=1, delta=2, low=0, high=4),
        lambda x: mp.ncdf(1 + 2 * mp.log(x / (4 - x))),
        [1e-200, 1e-3, 4 - 1e-3, 4 - 1e-8],
    ),
    (
        v.JohnsonSU(gamma=1, delta=2, location=0, scale=4),
        lambda x: mp.ncdf(1 + 2 * mp.asinh(x / 4)),
        [-1e200, -1e3, 1e3, 1e9],
    ),
]


@pytest.mark.parametrize(("d", "cdf", "points"), CDFS, ids=[repr(case[0]) for case in CDFS])
def test_far_tails_agree_with_mpmath(d, cdf, points):
    for x in points:
        with mp.workdps(500):
            below = cdf(mp.mpf(x))
            expected = float(mp.log(below)), float(mp.log1p(-below))
        assert (d.logcdf(x), d.logsf(x)) == pytest.approx(expected, rel=1e-10, abs=1e-300), x


@pytest.mark.parametrize(
    "member",
    [
        lambda index: v.LogLogistic(shape=index, scale=2),
        lambda index: v.InverseGamma(shape=index, scale=2),
        lambda index: v.PearsonVI(a=2, b=index, scale=2),
    ],
)
def test_moments_are_infinite_from_the_tail_index_on(member):
    for index in (0.5, 1, 1.5, 2, 2.5, 3, 3.5):
        d = member(index)
        measures = d.mean(), d.var(), d.skewness()
        assert [x == math.inf for x in measures] == [index <= k for k in (1, 2, 3)]
        assert d.lst(-1e-9) == math.inf
        if index > 1:
            assert d.mean() == pytest.approx(d.expect(lambda x: x), rel=1e-9)


@pytest.mark.parametrize(
    ("d", "rate"),
    [
        (v.Logistic(location=1, scale=2), 0.5),
        (v.Gumbel(location=1, scale=2), 0.5),
        (v.Laplace(location=1, scale=2), 0.5),
        (v.InverseGaussian(mean=2, shape=4), 0.5),
    ],
)
def test_a_transform_diverges_beyond_the_decay_rate(d, rate):
    assert d.lst(-0.9 * rate) == pytest.approx(d.expect(lambda x: np.exp(0.9 * rate * x)), 1e-9)
    assert d.lst(-1.001 * rate) == math.inf


def test_narrow_members_keep_their_central_moments():
    assert v.LogLogistic(shape=1e6, scale=1).std() == pytest.approx(math.pi / 3**0.5 / 1e6, 1e-8)
    assert v.JohnsonSU(gamma=0, delta=1e9, location=5, scale=1).std() == pytest.approx(1e-9, 1e-9)


def test_a_finite_moment_that_overflows_is_an_error():
    wild = v.JohnsonSU(gamma=1, delta=0.01, location=0, scale=1)
    for measure in (wild.mean, wild.var, lambda: wild.moment(4)):
        with pytest.raises(v.InputError, match="too large for a float"):
            measure()


def test_a_johnson_distribution_can_be_stated_by_its_median():
    assert v.JohnsonSB(median=2, delta=3, low=1, high=9).ppf(0.5) == pytest.approx(2)
    assert v.JohnsonSU(median=2, delta=3, location=-1, scale=9).ppf(0.5) == pytest.approx(2)
    with pytest.raises(v.InputError, match="median must lie between"):
        v.JohnsonSB(median=9, delta=3, low=1, high=9)


EXTREMES = [
    v.Pert(low=0, mode=0, high=1, shape=1e6),
    v.Pert(low=-1, mode=0.3, high=1, shape=1e5),
    v.Pert(low=1e6, mode=1e6 + 1, high=1e6 + 1, shape=0),
    v.LogLogistic(shape=0.1, scale=4),
    v.LogLogistic(shape=1e5, scale=4),
    v.Logistic(location=1e6, scale=1),
    v.Gumbel(location=-1e6, scale=1),
    v.Laplace(location=1e6, scale=1),
    v.InverseGamma(shape=0.1, scale=4),
    v.InverseGamma(shape=1e6, scale=4),
    v.PearsonVI(a=0.005, b=0.1, scale=4),
    v.PearsonVI(a=1e5, b=1e5, scale=4),
    v.PearsonVI(a=0.5, b=1e6, scale=4),
    v.PearsonVI(a=1e6, b=0.5, scale=4),
    v.InverseGaussian(mean=4, shape=1e-9),
    v.InverseGaussian(mean=4, shape=1e9),
    v.JohnsonSB(gamma=0, delta=0.005, low=0, high=4),
    v.JohnsonSB(gamma=20, delta=0.5, low=0, high=4),
    v.JohnsonSB(gamma=-3, delta=1e4, low=-1, high=4),
    v.JohnsonSU(gamma=2, delta=0.05, location=1, scale=4),
    v.JohnsonSU(gamma=-50, delta=1e4, location=1, scale=4),
    v.Gamma(shape=0.01, scale=4),
    v.Weibull(shape=0.01, scale=4),
]


@pytest.mark.parametrize("factor", [1e-100, 1, 1e100])
@pytest.mark.parametrize("member", EXTREMES, ids=repr)
def test_an_extreme_member_has_the_compiled_generator(member, factor):
    d = member.scale(factor)
    assert type(d) is type(member)
    assert type(inverse_of(d)) is PolynomialTable
    u = np.linspace(1e-6, 1 - 1e-6, 501)
    x = d.generator(0).ppf(u)
    slack = 2 * np.abs(np.spacing(x))
    assert (d.cdf(x - slack) - 1e-10 <= u).all()
    assert (u <= d.cdf(x + slack) + 1e-10).all()
