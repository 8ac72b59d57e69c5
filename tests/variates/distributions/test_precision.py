"""Far tails and huge parameters, against mpmath and exact fractions."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import variates as v


@pytest.fixture(autouse=True)
def fifty_digits():
    with mp.workdps(50):
        yield


def close(expected, rel=1e-10):
    return pytest.approx(float(expected), rel=rel, abs=0)


@pytest.mark.parametrize("mean", [3e5, 1e9])
@pytest.mark.parametrize("deviations", [-20, -5, 1, 4.6, 8])
def test_poisson_with_a_huge_mean(mean, deviations):
    d, k = v.Poisson(mean=mean), int(mean + deviations * mean**0.5)
    assert d.pmf(k) == close(mp.exp(k * mp.log(mean) - mean - mp.loggamma(k + 1)))
    # The smaller tail, as an integral of the gamma density.
    steps = sorted(mean - np.sign(deviations) * mean**0.5 * np.array([0, 0.25, 1, 3, 12]))
    constant = mp.loggamma(k + 1)
    with mp.workdps(30):  # of which the exponent's cancellation takes 11
        scaled = mp.quad(
            lambda t: mp.exp(k * mp.log(t) - t - constant + deviations**2 / 2), steps, maxdegree=4
        )
    tail = scaled * mp.exp(-(deviations**2) / 2)
    assert (d.sf(k) if deviations > 0 else d.cdf(k)) == close(tail)


def test_binomials_with_huge_counts():
    n, p, k = 10**12, mp.mpf(1e-11), 14
    assert v.Binomial(n=n, p=1e-11).pmf(k) == close(mp.binomial(n, k) * p**k * (1 - p) ** (n - k))
    q = mp.mpf(10) / (n + 10)
    expected = mp.binomial(n + k - 1, k) * q**k * (1 - q) ** n
    assert v.NegativeBinomial(n=n, mean=10).pmf(k) == close(expected)


def test_log_tails_beyond_underflow():
    gamma = v.Gamma(shape=200.5, scale=1)
    assert gamma.logsf(5000) == close(mp.log(mp.gammainc(200.5, 5000, mp.inf, regularized=True)))
    assert gamma.logcdf(0.01) == close(mp.log(mp.gammainc(200.5, 0, 0.01, regularized=True)))
    assert v.Beta(a=2, b=900).logsf(0.9) == close(mp.log(mp.betainc(900, 2, 0, 0.1, True)))
    assert v.Poisson(mean=3).logsf(500) == close(mp.log(mp.gammainc(501, 0, 3, regularized=True)))
    assert v.Poisson(mean=5e3).logcdf(9) == close(
        mp.log(mp.gammainc(10, 5e3, mp.inf, regularized=True))
    )
    assert v.NegativeBinomial(n=1, p=1e-5).logsf(1e8) == close((1e8 + 1) * mp.log(1 - mp.mpf(1e-5)))


def test_memoryless_families_forget_a_far_truncation():
    assert v.Exponential(mean=2).truncate(low=1e4).mean() == close(1e4 + 2, 1e-13)
    assert v.Geometric(p=0.2).truncate(low=10**4).var() == close(20, 1e-9)


def test_mixture_quantile_in_the_upper_tail():
    d = v.Hyperexponential(means=[1, 2], weights=[0.5, 0.5])
    assert d.isf(1e-200) == close(-2 * mp.log(2e-200), 1e-14)


def test_moments_of_a_truncation_too_long_to_list():
    d = v.DiscreteUniform(low=0, high=10**12).truncate(high=10**10)
    assert d.mean() == close(5e9, 1e-7)


@given(
    length=st.integers(2, 50) | st.integers(2, 10**12),
    a=st.sampled_from([0, 1, 0.5, 0.5 + 1e-15, 0.5 - 1e-9]) | st.floats(0, 1),
    place=st.floats(0, 0.99),
)
def test_trapezoid_inverse_is_right_at_the_steps(length, a, place):
    d = v.DiscreteTrapezoid(start=7, length=length, a=a)
    count = 1 + int(place * (length - 1))
    first, slope = 2 * Fraction(a) / length, 2 * (1 - 2 * Fraction(a)) / (length * (length - 1))
    step = d.cdf(6 + count)
    assert step == pytest.approx(float(count * first + slope * count * (count - 1) / 2), rel=1e-14)
    if 0 < step < 1:
        assert d.ppf([step, np.nextafter(step, 1)]).tolist() == [6 + count, 7 + count]


@given(p=st.floats(1e-12, 0.9), u=st.floats(0.001, 0.99))
def test_geometric_inverse_is_right_at_the_steps(p, u):
    d = v.Geometric(p=p)
    k = d.ppf(u)
    assert abs(k - (mp.ceil(mp.log(1 - mp.mpf(u)) / mp.log(1 - mp.mpf(p))) - 1)) <= 1
    assert d.ppf([d.cdf(k), np.nextafter(d.cdf(k), 1)]).tolist() == [k, k + 1]
