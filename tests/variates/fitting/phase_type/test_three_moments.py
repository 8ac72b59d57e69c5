import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import variates as v


@st.composite
def shapes(draw):
    """An scv, often beside that of an Erlang distribution, and a skewness above its bound."""
    beside = (1 + draw(st.sampled_from([0, 1e-15, -1e-10, 1e-6]))) / draw(st.integers(1, 20))
    scv = draw(st.just(beside) | st.floats(-5, 5).map(lambda e: 10**e))
    c = math.sqrt(scv)
    return scv, c - 1 / c + (c + 1 / c) * 10 ** draw(st.floats(-8, 4))


def assert_matches(d, scv, skewness):
    assert_allclose([d.mean(), d.scv()], [7, scv], rtol=1e-10)
    assert d.skewness() == pytest.approx(skewness, rel=1e-10, abs=1e-10)


@settings(max_examples=300)
@given(shapes())
def test_every_feasible_triple_is_matched_at_the_minimal_order(shape):
    scv, skewness = shape
    d = v.fit_moments(mean=7, scv=scv, skewness=skewness)
    assert_matches(d, scv, skewness)
    for branch in getattr(d, "components", [d]):
        assert 1 / branch.scv() == pytest.approx(v.minimal_order(scv=scv, skewness=skewness))


@settings(max_examples=200)
@given(shapes(), st.integers(1, 60), st.integers(0, 3), st.booleans())
def test_any_two_orders_match_if_one_reaches_the_minimal_order(shape, other, extra, swap):
    scv, skewness = shape
    orders = [other, v.minimal_order(scv=scv, skewness=skewness) + extra][:: -1 if swap else 1]
    assert_matches(v.fit_moments(mean=7, scv=scv, skewness=skewness, orders=orders), scv, skewness)


@pytest.mark.parametrize(
    ("c", "skewness", "order"),
    [(0.38, 0.21, 9), (1.19, 5.23, 1), (0.8, 2.912, 2), (0.305, 0.943, 11)],
)
def test_minimal_orders_that_johnson_gives(c, skewness, order):
    assert v.minimal_order(scv=c * c, skewness=skewness) == order


def test_johnsons_figure_1():
    target = v.Lognormal(mean=1, sd=1.187)
    d = v.fit_moments(mean=1, sd=1.187, skewness=target.skewness())
    assert_allclose([*d.parameters["means"], *d.weights], [0.943, 4.562, 0.984, 0.016], atol=2e-3)


@pytest.mark.parametrize("orders", [(3, 5), (5, 3)])
def test_the_first_order_takes_the_smaller_mean_when_either_could(orders):
    found = v.fit_moments(mean=1, scv=0.8, skewness=2, orders=orders).parameters
    assert found["orders"] == orders
    assert found["means"][0] < found["means"][1]


def test_boundaries():
    assert v.fit_moments(mean=2, scv=0.25, skewness=1) == v.Erlang(k=4, mean=2)
    assert v.fit_moments(mean=2, scv=1, skewness=0) == v.Discrete([0, 4])
    assert v.fit_moments(mean=2, var=0, skewness=0) == v.Deterministic(2)


@pytest.mark.parametrize(
    ("moments", "message"),
    [
        ({"sd": 2, "skewness": 1}, r"at least c - 1/c = 1\.5,"),
        ({"sd": 0.38, "skewness": 0.21, "orders": (8, 8)}, "order 9 or more"),
        ({"sd": 1, "skewness": 3, "orders": (1, 2, 3)}, "2 orders"),
        ({"sd": 1, "skewness": 0, "orders": (1, 2)}, "infinitely many phases"),
        ({"sd": 0, "skewness": 1}, "constant"),
    ],
)
def test_impossible_triples_are_told_the_bound(moments, message):
    with pytest.raises(v.InputError, match=message):
        v.fit_moments(mean=1, **moments)
