"""Inputs that similar libraries get wrong."""

import datetime
import math
import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import variates as v

NORMAL = v.Normal(mean=0, sd=1)


def test_a_quantile_is_always_a_possible_value():
    assert v.DiscreteUniform(low=1, high=4).ppf(0) == 1
    assert v.Binomial(n=10, p=0).ppf(1) == 0
    assert v.Discrete(range(5), [0, 0.1, 0.2, 0.3, 0.4]).ppf(0) == 1
    assert v.Mixture([v.Deterministic(-5), v.Poisson(mean=1)], [0, 1]).ppf(0) == 0
    assert v.Poisson(mean=2).truncate(low=0.5, high=3.5).support() == (1, 3)


@given(st.lists(st.integers(1, 30), min_size=2, max_size=12))
def test_a_decimal_level_lands_on_its_step(hundredths):
    hundredths = [*hundredths, 400 - sum(hundredths)]
    weights, values = np.array(hundredths) / 400, np.arange(len(hundredths))
    table = v.Discrete(values, weights)
    mixture = v.Mixture([v.Deterministic(value) for value in values], weights)
    steps = np.cumsum(hundredths) / 400
    for inverse in (table.ppf, mixture.ppf, table.generator(0).ppf):
        assert inverse(steps).tolist() == values.tolist()


def test_rounding_at_a_step():
    assert v.Discrete([1, 2, 3], [0.1, 0.2, 0.7]).ppf([0.1, 0.3]).tolist() == [1, 2]
    assert v.Discrete([1, 2, 3], [0.7, 0.1, 0.2]).ppf(0.8) == 2


def test_weights_that_almost_sum_to_one():
    mixture = v.Mixture([v.Deterministic(i) for i in range(10)], [0.1] * 10)
    assert mixture.ppf([0.3, 0.8, 1 - 2**-53]).tolist() == [2, 7, 9]


def test_far_tail_truncation():
    cut = NORMAL.truncate(low=9, high=10)
    assert cut.cdf(9.1) == pytest.approx(0.599842210, abs=1e-9)
    assert cut.ppf(0.9) == pytest.approx(9.249353376, abs=1e-9)
    assert NORMAL.truncate(low=38).ppf(0.5) == pytest.approx(38.018223746, abs=1e-9)
    assert NORMAL.truncate(high=-38).generator(0).ppf(0.5) == pytest.approx(-38.018223746, abs=1e-9)


def test_truncating_is_not_clamping():
    cut = v.Normal(mean=1, sd=2).truncate(low=0)
    assert cut.mean() == pytest.approx(2.018320868, abs=1e-9)
    assert cut.pmf(0) == cut.cdf(0) == 0
    assert cut.sample(10_000, 0).min() > 0


def test_truncating_to_a_sliver_or_a_valley():
    assert NORMAL.truncate(low=1, high=1 + 2**-30).cdf(1 + 2**-32) == pytest.approx(0.25, abs=1e-9)
    valley = v.Mixture([NORMAL, NORMAL.shift(100)]).truncate(low=45, high=55)
    assert valley.mean() == pytest.approx(50)


def test_separated_modes():
    d = v.Mixture([v.Normal(mean=10, sd=1), v.Normal(mean=100, sd=1)])
    assert d.ppf(0.75) == pytest.approx(100, abs=1e-13)
    assert d.generator(0).ppf(0.75) == pytest.approx(100, abs=1e-9)


def test_nearly_equal_components():
    d = v.Mixture([NORMAL, v.Normal(mean=1e-16, sd=1)], [0.999, 0.001])
    assert d.ppf(0.001) == pytest.approx(-3.0902323, abs=1e-7)


def test_atom_beside_a_density():
    stream = v.Streams(0)["x"]
    draws = v.Mixture([v.Deterministic(0), v.Exponential(mean=1)], [0.3, 0.7]).sample(10**5, stream)
    assert ((draws == 0) == (stream.uniforms(10**5) <= 0.3)).all()


def test_lognormal_in_real_units():
    expected = {"mu": 1.606248, "sigma": 0.079872}
    assert v.Lognormal(mean=5, sd=0.4).parameters == pytest.approx(expected, abs=1e-6)


def test_infinite_moments_and_transforms():
    pareto = v.Pareto(shape=2, scale=1)
    for d in (pareto, pareto.shift(-5), pareto.truncate(low=3), v.Mixture([pareto, NORMAL])):
        assert math.isfinite(d.mean())
        assert d.var() == d.moment(3) == d.skewness() == d.lst(-1e-9) == math.inf
    assert v.Pareto(shape=2.01, scale=1).truncate(low=3).moment(2) == pytest.approx(9 * 201)
    assert v.Lognormal(mu=0, sigma=0.01).lst(-0.01) == math.inf
    assert v.Exponential(rate=2).lst([-1, -2, -3]).tolist() == [2, math.inf, math.inf]


def test_a_moment_that_overflows_is_not_called_infinite():
    for d in (v.Exponential(mean=1e6), v.Lognormal(mu=0, sigma=1), v.Empirical([1e6, 2e6])):
        with pytest.raises(v.InputError, match="too large"):
            d.moment(100)


@pytest.mark.parametrize("unit", [1e-200, 1e-120, 1e120, 1e200])
@pytest.mark.parametrize(
    ("make", "mean", "variance", "third"),  # the last two are central moments
    [
        (lambda s: v.Exponential(mean=s), 1, 1, 2),
        (lambda s: v.Triangular(low=0, mode=0, high=3 * s), 1, 1 / 2, 1 / 5),
        (lambda s: v.Discrete([0, 4 * s], [3, 1]), 1, 3, 6),
        (lambda s: v.Histogram(edges=[0, s, 2 * s], weights=[1, 1]), 1, 1 / 3, 0),
        (lambda s: v.Mixture([v.Deterministic(0), v.Exponential(mean=2 * s)]), 1, 3, 14),
    ],
)
def test_spread_and_shape_survive_a_variance_beyond_the_floats(make, mean, variance, third, unit):
    d = make(unit)
    assert d.var() == pytest.approx(variance * unit * unit, rel=1e-9, abs=0)
    assert (d.std() / unit, d.scv()) == pytest.approx((variance**0.5, variance / mean**2))
    assert d.skewness() == pytest.approx(third / variance**1.5, abs=1e-9)


@pytest.mark.parametrize("operate", [operator.add, operator.sub, operator.mul])
def test_arithmetic_is_refused_with_the_method_and_the_number_to_give(operate):
    remedies = [
        (2, r"use its shift\(offset\), scale"),
        (datetime.timedelta(minutes=2), r"shift\(offset\).*give 120 if that is seconds, 2 if"),
        (datetime.datetime(2024, 3, 4), "not a timestamp"),
        (NORMAL, "draw from each"),
    ]
    for other, remedy in remedies:
        for pair in ((NORMAL, other), (other, NORMAL)):
            with pytest.raises(TypeError, match=remedy):
                operate(*pair)


def test_another_class_may_still_define_arithmetic_with_a_distribution():
    class Sum:
        def __radd__(self, other):
            return [other, self]

    assert (NORMAL + Sum())[0] == NORMAL


def test_a_rare_and_distant_component_has_its_variance():
    d = v.Mixture([v.Deterministic(0), v.Deterministic(1e200)], [1, 1e-120])
    assert d.var() == pytest.approx(1e280)


def test_an_infinite_variance_is_so_in_any_unit():
    for unit in (1e-200, 1, 1e200):
        assert v.Pareto(shape=1.5, scale=unit).std() == math.inf


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: v.Exponential(mean=1, rate=1), "exactly one"),
        (lambda: v.Exponential(mean=math.nan), "finite"),
        (lambda: v.Gamma(shape="2", scale=1), "must be a number"),
        (lambda: v.Erlang(k=2.5, mean=1), "whole number"),
        (lambda: v.Lognormal(mean=1, sigma=1), "either"),
        (lambda: v.Uniform(low=2, high=2), "below high"),
        (lambda: v.Triangular(low=0, mode=3, high=2), "between"),
        (lambda: v.Geometric(p=0), "positive"),
        (lambda: v.DiscreteTrapezoid(start=0, length=1, a=0.2), "0.5"),
        (lambda: v.Discrete([1, 2], [1, -1]), "0 or more"),
        (lambda: v.Empirical([]), "non-empty"),
        (lambda: v.Histogram([0, 0, 1]), "greater"),
        (lambda: v.Mixture([NORMAL, 3]), "Deterministic"),
        (lambda: NORMAL.scale(-1), "positive"),
        (lambda: NORMAL.scv(), "mean of 0"),
        (lambda: NORMAL.cdf("one"), "must be a number"),
        (lambda: NORMAL.truncate(low=2, high=1), "no probability"),
        (lambda: v.Poisson(mean=3).truncate(low=1.2, high=1.8), "no probability"),
        (lambda: v.Poisson(mean=3).pdf(1), "use pmf"),
        (lambda: v.DiscreteUniform(low=0, high=10**12).atoms(), "limit"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(v.InputError, match=message):
        make()


def test_quantiles_beyond_the_least_float_take_few_passes(monkeypatch):
    d = v.Gamma(shape=2, scale=1).truncate(low=900)
    passes, sf = [], d.sf
    monkeypatch.setattr(d, "sf", lambda x: passes.append(x) or sf(x))
    q = np.geomspace(1e-20, 0.4, 150)
    x = d.isf(q)
    assert (1 + x) / 901 * np.exp(900 - x) == pytest.approx(q, rel=1e-10, abs=0)
    assert len(passes) < 10  # a search without a guess takes 40
