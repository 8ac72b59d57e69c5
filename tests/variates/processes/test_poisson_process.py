"""Poisson processes beside closed forms. Each statistical check has a false-alarm rate of 1e-6."""

import math

import numpy as np
import pytest
from scipy import stats

import variates as v

ALARM = 1e-6


def counts(process, step, cells, seed=1):
    times = process.arrivals(seed).times(until=step * cells)
    return np.histogram(times, np.arange(cells + 1) * step)[0]


def assert_mean(values, expected, batches=40):
    """By batch means, since neighbouring cells share their busyness."""
    means = [batch.mean() for batch in np.array_split(values, batches)]
    assert stats.ttest_1samp(means, expected).pvalue > ALARM


@pytest.mark.parametrize("period", [None, 24])
def test_a_path_is_the_inverse_of_the_integrated_rate(period):
    process = v.PoissonProcess(rates=[0.5, 0, 0.01], starts=[0, 8, 17], period=period)
    needs = v.Exponential(mean=1).sample(5000, 1)
    times = np.cumsum(process.sample_gaps(5000, 1))
    assert process.expected(times) == pytest.approx(np.cumsum(needs), rel=1e-9)
    assert (process.rate_at(times) > 0).all()


def test_a_rise_in_the_rate_is_felt_at_once():
    process = v.PoissonProcess(rates=[0.0015, 0.005], starts=[0, 420])
    assert process.expected(480) - process.expected(420) == pytest.approx(0.3)


def test_a_function_is_integrated_to_its_tolerance_across_a_jump():
    process = v.PoissonProcess(rate=lambda t: 2 + math.sin(t) + 5 * (t > math.e), period=7)
    t = np.linspace(0, 7, 1001)
    integral = 2 * t + 1 - np.cos(t) + 5 * np.maximum(t - math.e, 0)
    assert process.expected(t) == pytest.approx(integral, abs=1e-7 * integral[-1])


def test_daily_totals_are_negative_binomial():
    process = v.PoissonProcess(rate=2, busyness=v.Busyness(day=10, day_sd=0.5))
    totals = counts(process, 10, 20_000)
    law = stats.nbinom(4, 4 / 24)
    distance = np.abs(stats.ecdf(totals).cdf.evaluate(np.arange(200)) - law.cdf(np.arange(200)))
    assert distance.max() < stats.kstwo.isf(ALARM, totals.size)


def test_days_are_correlated_as_their_normal_scores():
    busyness = v.Busyness(day=1, day_sd=0.02, day_correlation=-0.7)
    factors = counts(v.PoissonProcess(rate=1000, busyness=busyness), 1, 4000) / 1000 - 1
    # So narrow a gamma is all but normal, and Poisson noise adds nothing to a covariance.
    assert_mean(factors[1:] * factors[:-1], -0.7 * 0.02**2)


@pytest.mark.parametrize("lag", [0, 1, 5])
def test_the_wandering_factor_has_the_lognormal_covariance(lag):
    busyness = v.Busyness(day=24, wander_sd=0.4, wander_time=3, step=1)
    excess = counts(v.PoissonProcess(rate=20, busyness=busyness), 1, 40_000) / 20 - 1
    covariance = (1 + 0.4**2) ** math.exp(-lag / 3) - 1 + (lag == 0) / 20
    assert_mean(excess[lag:] * excess[: excess.size - lag], covariance)


def test_batches_make_counts_compound_poisson():
    process = v.PoissonProcess(rate=3, batch=v.Discrete([1, 4], [0.5, 0.5]))
    cells = counts(process, 1, 20_000)
    assert_mean(cells, 3 * 2.5)
    assert_mean((cells - 7.5) ** 2, 3 * 8.5)


def test_arrivals_stop_with_the_rate():
    process = v.PoissonProcess(rate=50, until=30, busyness=v.Busyness(day=4, day_sd=0.1))
    assert 29 < list(process.arrivals(1))[-1] <= 30
    assert not list(v.PoissonProcess(rate=0, period=5).arrivals(1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: v.PoissonProcess(rate=math.exp), "needs period="),
        (lambda: v.PoissonProcess(rate=math.cos, period=6), "rate at time .* 0 or more"),
        (lambda: v.PoissonProcess(rates=[1, 2]), "need starts="),
        (lambda: v.PoissonProcess(rate=1, period=2, until=3), "only one"),
        (lambda: v.PoissonProcess(rate=1, batch=v.Poisson(mean=2)), "from 1 up"),
        (lambda: v.Busyness(day=24, wander_sd=0.1), "needs wander_time="),
        (lambda: v.Busyness(day=24, wander_sd=0.1, wander_time=9, step=5), "must divide"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(v.InputError, match=message):
        build()
