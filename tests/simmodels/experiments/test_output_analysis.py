"""Each statistical check has a false-alarm rate of about 1 in 10,000 or less."""

import math

import numpy as np
import pytest
import scipy

import simmodels as sm
import variates as v

SURE = 0.9999


def autoregression(memory, size, start=0.0):
    noise = np.random.default_rng(1).normal(size=size)
    return scipy.signal.lfilter([1], [1, -memory], noise, zi=[start])[0]


def test_mser_is_the_cut_with_the_least_marginal_error():
    series = autoregression(0.95, 2003, start=100) + 1e9
    groups = series[:2000].reshape(-1, 5).mean(axis=1)
    errors = [groups[cut:].var() / (400 - cut) for cut in range(201)]
    assert sm.mser(series) == 5 * np.argmin(errors) > 0


def test_intervals_allow_for_the_warm_up_and_the_correlation():
    state = sm.steady_state(autoregression(0.9, 200_000, start=1e5), confidence=SURE)
    assert 0 in state.mean
    assert scipy.stats.norm.ppf(0.9) / math.sqrt(1 - 0.81) in state.quantile(0.9)
    assert 0.4 < state.mean.standard_error / (10 / math.sqrt(200_000)) < 1.7


def test_a_quantile_on_the_edge_of_a_step_covers_both_values():
    state = sm.steady_state(np.random.default_rng(1).integers(0, 4, 10_000), confidence=SURE)
    assert 1 in state.quantile(0.5)
    assert 2 in state.quantile(0.5)
    assert str(state.quantile(0.6)) == "2 ± 0"


def test_a_constant_series_has_no_error():
    assert str(sm.steady_state(np.full(1001, 0.1)).mean).startswith("0.1 ± ")
    assert sm.mser(np.full(1001, 0.1)) == 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sm.steady_state(autoregression(0.999, 10_000), warm_up=0), "too short"),
        (lambda: sm.mser(np.arange(1000)), "drifting"),
        (lambda: sm.steady_state(autoregression(0, 1000)).quantile(0.999), "too few"),
    ],
)
def test_a_series_that_cannot_be_trusted_warns(call, cause):
    with pytest.warns(v.VariatesWarning, match=cause):
        call()


@pytest.mark.parametrize("series", [[], [1, 2, 3], [math.nan] * 500, np.ones((40, 40))])
def test_a_bad_series_is_refused(series):
    with pytest.raises(v.InputError):
        sm.steady_state(series)
