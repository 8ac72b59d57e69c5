import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg

import variates as v

# Two phases that swap a million times a second, and leak a millionth as fast. Exact in binary.
STIFF = [[-(2.0**20), 2.0**20, 0], [2.0**21, -(2.0**21) - 2.0**-20, 2.0**-20], [0, 0.5, -1]]
START = [0.5, 0.25, 0]


@pytest.fixture
def exact():
    with mpmath.workdps(60):
        yield mpmath.matrix([START]), mpmath.matrix(STIFF), mpmath.ones(3, 1)


@pytest.mark.parametrize("x", [1e-9, 1e-3, 1, 1e7, 1e9, 1e12])
def test_a_stiff_chain_keeps_its_digits(exact, x):
    alpha, T, ones = exact
    state = alpha * mpmath.expm(T * x)
    sf, pdf = (state * ones)[0], -(state * T * ones)[0]
    d = v.PhaseType(START, STIFF)
    expected = [1 - sf, sf, pdf, mpmath.log(sf), mpmath.log(pdf)]
    found = [d.cdf(x), d.sf(x), d.pdf(x), d.logsf(x), d.logpdf(x)]
    assert_allclose(found, np.array(expected, dtype=float), rtol=1e-11)


def test_stiff_moments_and_transforms(exact):
    alpha, T, ones = exact
    d = v.PhaseType(START, STIFF)
    for k in (1, 2, 6):
        assert d.moment(k) == pytest.approx(
            math.factorial(k) * (alpha * ((-T) ** -1) ** k * ones)[0], 1e-13
        )
    slowest = float(max(value.real for value in mpmath.eig(T)[0]))
    for s in (1e-7, 1e-7j, 3 + 1e6j, 0.99 * slowest):
        expected = 0.25 + (alpha * (s * mpmath.eye(3) - T) ** -1 * -T * ones)[0]
        assert d.lst(s) == pytest.approx(complex(expected), rel=1e-12)
    assert d.lst(1.000001 * slowest) == math.inf


@pytest.mark.parametrize(
    ("k", "names"), [(300, ["cdf", "sf", "pdf"]), (40, ["logcdf", "logsf", "logpdf"])]
)
def test_a_long_chain_is_accurate_in_both_tails(k, names):
    erlang = v.Erlang(k=k, mean=2)
    d = v.PhaseType.from_distribution(erlang)
    x = np.concatenate([[1e-200], np.geomspace(1e-3, 1e3, 200), [1e30, 1e300]])
    for name in names:
        assert_allclose(getattr(d, name)(x), getattr(erlang, name)(x), rtol=1e-11, atol=1e-280)
    assert_allclose([d.var(), d.skewness()], [erlang.var(), erlang.skewness()], rtol=1e-9)


@given(st.integers(1, 12), st.integers(0, 1000))
def test_agrees_with_the_matrix_exponential(size, seed):
    rng = np.random.default_rng(seed)
    rates = rng.random((size, size)) * (rng.random((size, size)) < 0.4) * (1 - np.eye(size))
    T, alpha = rates - np.diag(rates.sum(axis=1) + rng.random(size)), rng.dirichlet(np.ones(size))
    d, x = v.PhaseType(alpha, T), rng.exponential(3)
    assert d.sf(x) == pytest.approx((alpha @ linalg.expm(T * x)).sum(), rel=1e-10)
    assert d.mean() == pytest.approx(np.linalg.solve(-T.T, alpha).sum(), rel=1e-10)


def test_phases_that_are_never_entered_do_not_count():
    d = v.PhaseType([1, 0], [[-2, 0], [0, -0.001]])
    assert d.lst(-1) == pytest.approx(2)
    assert d.logsf(1e4) == pytest.approx(-2e4)


def test_sums_that_round_are_accepted():
    assert v.PhaseType([0.1] * 10, -np.eye(10)).is_continuous
    assert v.PhaseType([1, 0, 0], [[-0.3, 0.1, 0.2], [0, -1, 0], [0, 0, -1]]).pdf(0) == 0


@pytest.mark.parametrize(
    ("d", "phases"),
    [
        (v.Exponential(mean=2), 1),
        (v.Gamma(shape=3, scale=2), 3),
        (v.Hyperexponential(means=[1, 50], weights=[9, 1]), 2),
        (v.MixedErlang(orders=[3, 2], means=[1, 5], weights=[1, 2]), 5),
        (v.fit_moments(mean=3, scv=0.22), 5),  # orders 4 and 5 share their phases
        (v.Coxian(rates=[2, 1], continuation=[0.3]), 2),
        (v.Mixture([v.Deterministic(0), v.PhaseType(START, STIFF), v.Erlang(k=2, mean=1)]), 5),
    ],
)
def test_conversion(d, phases):
    converted = v.PhaseType.from_distribution(d)
    x = np.geomspace(1e-4, 30, 20)
    assert type(converted) is v.PhaseType
    assert converted.T.shape == (phases, phases)
    assert_allclose(converted.cdf(x), d.cdf(x), rtol=1e-12)
    assert converted.pmf(0) == pytest.approx(d.pmf(0))


def test_a_coxian_stops_early_or_goes_on():
    d, s = v.Coxian(rates=[2, 5], continuation=[0.3]), 1 + 2j
    assert d.lst(s) == pytest.approx(2 / (2 + s) * (0.7 + 0.3 * 5 / (5 + s)))
    assert v.parse("Coxian(rates=[2], continuation=[])").mean() == 0.5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: v.PhaseType([0.7, 0.7], -np.eye(2)), "at most 1"),
        (lambda: v.PhaseType([0], [[-1]]), "above 0"),
        (lambda: v.PhaseType([1, 0], [[-1]]), "2 by 2"),
        (lambda: v.PhaseType([1, 0], [[-1, 1], [-1]]), "2 items"),
        (lambda: v.PhaseType([1], [[math.nan]]), "finite"),
        (lambda: v.PhaseType([1], [[1]]), r"T\[0\]\[0\] is 1"),
        (lambda: v.PhaseType([1, 0], [[-1, -1], [0, -1]]), r"T\[0\]\[1\] is -1"),
        (lambda: v.PhaseType([1, 0], [[-1, 2], [0, -1]]), "row 0 of T sums to 1"),
        (lambda: v.PhaseType([1, 0], [[-1, 1], [1, -1]]), "never absorbed"),
        (lambda: v.Coxian(rates=[1, 2], continuation=[0.5, 0]), "but the last"),
        (lambda: v.Coxian(rates=[1, 2], continuation=[1.5]), "between 0 and 1"),
        (lambda: v.PhaseType.from_distribution(v.Gamma(shape=2.5, scale=1)), "not phase-type"),
        (lambda: v.PhaseType.from_distribution(v.Erlang(k=10**6, mean=1)), "too many"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(v.InputError, match=message):
        build()
