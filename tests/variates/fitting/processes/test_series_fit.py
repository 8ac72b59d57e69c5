"""`fit_series`. Any warning that a test does not expect fails it."""

import math
import pickle
import re

import numpy as np
import pytest
from scipy import signal, stats

import variates as v

NORMAL = v.Normal(mean=0, sd=1)


def autoregression(coefficients, size, seed=1):
    """Made by SciPy, with unit sample variance."""
    noise = np.random.default_rng(seed).normal(size=size + 500)
    path = signal.lfilter([1], [1, *np.negative(coefficients)], noise)[500:]
    return path / path.std()


@pytest.mark.parametrize("coefficients", [[], [0.7], [-0.6], [0.5, -0.4], [0, 0, 0.4]])
def test_the_order_and_the_autocorrelations_are_found(coefficients):
    values = np.exp(autoregression(coefficients, 4000) / 2)
    found = v.fit_series(values, model=v.Lognormal)
    assert found.process.order == len(coefficients)
    assert ("independent" if not coefficients else "BIC") in found.reason
    for lag in range(1, len(coefficients) + 1):
        spearman = stats.spearmanr(values[lag:], values[:-lag]).statistic
        assert found.process.autocorrelation(lag)[-1] == pytest.approx(spearman, abs=0.003)


def test_ties_do_not_raise_the_order():
    flags = autoregression([0.8], 30_000) > 0.5
    series = v.fit_series(flags, model=v.Bernoulli(p=stats.norm.sf(0.5))).process
    assert series.order == 1
    assert series.base_autocorrelation[0] == pytest.approx(0.8, abs=0.03)  # five standard errors


def test_independent_ties_seldom_get_an_order():
    rare = v.Bernoulli(p=0.05)
    orders = [v.fit_series(rare.sample(100, seed), model=rare).process.order for seed in range(100)]
    assert np.count_nonzero(orders) <= stats.binom.isf(1e-4, 100, 0.01)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (autoregression([0.3], 1000) + np.linspace(0, 2, 1000), "values rise"),
        (-np.arange(100.0), "values fall"),
        (autoregression([], 20_000) + np.sin(np.arange(20_000) / 300) / 4, "longer memory"),
        (np.cumsum(autoregression([], 500)), "so slowly|values (rise|fall)"),
        (autoregression([0.5], 20), "only 20 values"),
        (autoregression([], 5000) * np.exp(autoregression([0.9], 5000, 2)), "does not describe"),
        (np.arange(200) % 2, "nearest possible"),
    ],
)
def test_what_the_model_cannot_hold_is_warned_of(values, message):
    marginal = v.Bernoulli(p=0.2) if "nearest" in message else NORMAL
    with pytest.warns(v.VariatesWarning) as caught:
        found = v.fit_series(values, model=marginal)
    assert found.warnings == tuple(str(warning.message) for warning in caught)
    assert any(re.search(message, text) for text in found.warnings)


def test_an_order_can_be_given_and_a_constant_has_none():
    found = v.fit_series(iter(autoregression([0.5], 300)), model=NORMAL, order=4)
    assert pickle.loads(pickle.dumps(found)).process.order == 4
    assert v.fit_series([3.5] * 60).process.sample(2).tolist() == [3.5, 3.5]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({1: 5, 2: 7}, {}, "in the order"),
        (v.DataSet(np.arange(5.0), weights=np.ones(5)), {}, "in the order"),
        (v.DataSet(np.arange(5.0), censored=np.ones(5, bool)), {}, "censored"),
        ([1, 2, 3], {}, "at least 4"),
        ([1, 2, math.nan, 4, 5], {}, "item 2 is nan"),
        (range(10), {"order": 6}, "at most 5"),
    ],
)
def test_bad_input_is_refused(values, options, message):
    with pytest.raises(v.InputError, match=message):
        v.fit_series(values, **options)


def test_old_faithful_alternates(measured):
    waits = measured("old_faithful.csv", "waiting")
    series = v.fit_series(waits, model=v.Empirical(waits)).process
    assert series.order == 1
    spearman = stats.spearmanr(waits[1:], waits[:-1]).statistic
    assert series.autocorrelation(1)[0] == pytest.approx(spearman, abs=0.01)
