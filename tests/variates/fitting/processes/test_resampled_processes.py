"""Resamples of fitted processes: centred on the fit, and as wide as sampling theory says."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

import variates as v
from variates.fitting.processes.bursts.gap_labels import ByBlockMean
from variates.fitting.processes.resampling.block_bootstrap import BlockBootstrap
from variates.fitting.processes.resampling.resampled_arrivals import BurstResampler

pytestmark = pytest.mark.filterwarnings("ignore::variates.VariatesWarning")

FALSE_ALARM = 1e-4  # for each comparison
Z = stats.norm.isf(FALSE_ALARM / 2)
COUNT = 100
SHAPE = np.array([0, 40, 90, 20.0])


def figures(resample, figure, count=COUNT):
    return np.array([figure(resample(v.Streams(1).replication(i))) for i in range(count)])


def assert_spread(values, centre, sd, freedom=math.inf):
    """`freedom` is that of the data's own estimate of `sd`, if `sd` is the truth's."""
    assert abs(values.mean() - centre) < Z * values.std() / math.sqrt(values.size)
    log_error = math.sqrt(1 / (2 * values.size) + 1 / (2 * freedom))
    assert abs(math.log(values.std() / sd)) < Z * log_error


def autoregression(size, correlation, seed):
    noise = np.random.default_rng(seed).normal(scale=math.sqrt(1 - correlation**2), size=size + 200)
    return signal.lfilter([1], [1, -correlation], noise)[200:]


def days(factors, seed=1):
    return np.random.default_rng(seed).poisson(np.outer(factors, SHAPE))


def rate(process):
    return process.rate()


def test_poisson_gaps_are_resampled_one_by_one():
    gaps = v.Exponential(mean=2).sample(400, 1)
    fit = v.fit_arrivals(gaps=gaps, model="poisson")
    assert (fit.data_unit, fit.data_size, fit.fitted_to) == ("gaps", 399, "400 arrivals")
    mean_gaps = 1 / figures(fit.resample, rate)
    assert_spread(mean_gaps, gaps.mean(), stats.sem(gaps))


def test_the_sizes_of_batches_are_resampled_too():
    truth = v.PoissonProcess(rate=1, batch=v.Discrete([1, 4], [1, 1]))
    fit = v.fit_arrivals(gaps=truth.sample_gaps(500, 1), model="poisson")
    batch = fit.process.parameters["batch"]
    means = figures(fit.resample, lambda process: process.parameters["batch"].mean())
    assert_spread(means, batch.mean(), batch.std() / math.sqrt(fit.data_size))


def test_a_renewal_process_keeps_its_kind():
    gaps = v.Gamma(shape=4, scale=1).sample(200, 1)
    fit = v.fit_arrivals(gaps=gaps, model="renewal")
    means = figures(fit.resample, lambda process: process.marginal.mean())
    assert_spread(means, gaps.mean(), stats.sem(gaps))


def test_a_model_that_ignores_drift_still_gets_its_error():
    gaps = np.exp(autoregression(4000, 0.9, 1) / 10)
    fit = v.fit_arrivals(gaps=gaps, model="poisson")
    assert fit.data_unit.startswith("blocks of")
    sd = stats.sem(gaps) * math.sqrt((1 + 0.9) / (1 - 0.9))
    assert_spread(1 / figures(fit.resample, rate), gaps.mean(), sd, fit.data_size)


def test_bursts_keep_their_length_across_the_joins():
    short_and_long = [v.Uniform(low=0, high=1), v.Uniform(low=9, high=10)]
    truth = v.MarkovRenewalProcess([[99, 1], [1, 99]], short_and_long)
    gaps = truth.sample_gaps(20_000, 1)
    resample = BurstResampler(gaps, (ByBlockMean(size=1, classes=2, stages=1),))
    # The long-run variance of a two-state chain, whose second eigenvalue is 0.98.
    sd = math.sqrt(4.5**2 * (1 + 0.98) / (1 - 0.98) / gaps.size)
    assert_spread(1 / figures(resample, rate), gaps.mean(), sd, resample.size)
    switches = figures(resample, lambda p: p.stationary @ (1 - np.diag(p.transitions)))
    seen = np.count_nonzero(np.diff(gaps > 5)) / gaps.size
    assert abs(switches.mean() - seen) < Z * stats.sem(switches) + 2 / gaps.size


def test_a_daily_pattern_is_resampled_by_whole_days():
    counts = days(np.random.default_rng(2).gamma(25, 1 / 25, 20))
    fit = v.fit_arrivals(counts=counts, interval=6, period=24)
    assert fit.fitted_to == f"{counts.sum():,} arrivals in 20 days"
    totals = counts.sum(axis=1)
    log_totals = figures(fit.resample, lambda process: math.log(process.expected(24)))
    assert_spread(log_totals, math.log(totals.mean()), totals.std() / totals.mean() / 20**0.5, 19)
    assert not figures(fit.resample, lambda process: process.rate_at(3)).any()
    shares = figures(fit.resample, lambda process: process.expected(12) / process.expected(24))
    share = counts[:, 1].sum() / counts.sum()
    assert_spread(shares, share, np.linalg.norm(counts[:, 1] - share * totals) / counts.sum())
    assert figures(fit.resample, lambda p: p.parameters["busyness"].parameters["day_sd"]).std()


def test_correlated_days_are_resampled_in_runs():
    counts = days(np.exp(0.2 * autoregression(600, 0.7, 3)))
    fit = v.fit_arrivals(counts=counts, interval=6, period=24)
    assert fit.data_unit.startswith("blocks of")
    sd = math.sqrt((0.2**2 * (1 + 0.7) / (1 - 0.7) + 1 / SHAPE.sum()) / 600)
    log_rates = np.log(figures(fit.resample, rate))
    assert_spread(log_rates, math.log(fit.process.rate()), sd, fit.data_size)


def test_a_weekday_that_was_seen_once_is_not_taken_as_certain():
    counts = days([1, 1, 1, 1, 1, 1, 5])
    fit = v.fit_arrivals(counts=counts, interval=6, period=7 * 24)
    sundays = figures(fit.resample, lambda p: math.log(p.expected(168) - p.expected(144)))
    assert_spread(sundays, math.log(counts[6].sum()), counts[6].sum() ** -0.5, fit.data_size - 1)


def test_steady_counts_and_their_wandering():
    counts = np.random.default_rng(4).poisson(50 * np.exp(0.2 * autoregression(1500, 0.8, 4)))
    fit = v.fit_arrivals(counts=counts, interval=1)
    sd = counts.mean() * math.sqrt((0.2**2 * (1 + 0.8) / (1 - 0.8) + 1 / 50) / counts.size)
    assert_spread(figures(fit.resample, rate, 50), counts.mean(), sd, fit.data_size)


def test_a_series_is_resampled_in_blocks():
    values = autoregression(2000, 0.6, 5)
    fit = v.fit_series(values, model=v.Normal, order=1)
    both = figures(fit.resample, lambda s: [s.marginal.mean(), s.base_autocorrelation[0]], 50)
    assert_spread(both[:, 0], values.mean(), math.sqrt(1.6 / 0.4 / 2000), fit.data_size)
    base = fit.process.base_autocorrelation[0]
    assert_spread(both[:, 1], base, math.sqrt((1 - 0.6**2) / 2000), fit.data_size)


def test_joint_inputs_are_resampled_by_rows_and_a_given_marginal_stays():
    known = v.Normal(mean=0, sd=1)
    rows = v.Joint({"a": known, "b": known}, 0.5).sample(300, 1)
    rows["a"][:20] = math.nan
    fit = v.fit_joint(rows, models={"a": v.Normal, "b": known})
    assert (fit.data_size, fit.fitted_to) == (300, "300 rows of a, b")
    drawn = figures(fit.resample, lambda joint: joint, 50)
    assert all(joint.marginals["b"] == known for joint in drawn)
    means = np.array([joint.marginals["a"].mean() for joint in drawn])
    assert_spread(means, np.nanmean(rows["a"]), stats.sem(rows["a"][20:]))
    # Fieller, Hartley and Pearson's variance of Fisher's z for a rank correlation.
    scores = np.arctanh([joint.correlation[0, 1] for joint in drawn])
    assert_spread(scores, math.atanh(fit.correlation[0, 1]), math.sqrt(1.06 / 277))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"counts": days([1, 1, 1]), "interval": 6, "model": "profile"}, "at least 5 days.*have 3"),
        ({"counts": np.arange(100, 400), "interval": 1, "model": "poisson"}, "drift so slowly"),
        ({"counts": [5, 7, 6], "interval": 1}, "at least 5 intervals"),
    ],
)
def test_too_few_data_are_refused(data, message):
    fit = v.fit_arrivals(**data)
    with pytest.raises(v.InputError, match=message):
        fit.resample(v.Streams(1))


def test_a_resample_depends_on_its_streams_alone():
    fit = v.fit_arrivals(counts=days(np.ones(9)), interval=6, period=24)
    first = fit.resample(v.Streams(1))
    assert fit.resample(v.Streams(2)) != first
    assert pickle.loads(pickle.dumps(fit)).resample(v.Streams(1)) == first


def test_fits_convert_to_tables_and_json():
    arrivals = v.fit_arrivals(counts=[[2, 25, 10], [8, 20, 6], [5, 15, 14]] * 9, interval=8)
    assert arrivals.records()[-1] == {"start": 16, "end": 24, "rate": 1.25}
    values = autoregression(100, 0.6, 1)
    series = v.fit_series(values, model=v.Normal, order=1)
    assert series.records()[0]["model"] == pytest.approx(series.autocorrelation[0])
    joint = v.fit_joint({"a": values[1:], "b": values[:-1]}, models=dict.fromkeys("ab", v.Normal))
    assert joint.records()[0]["sample"] == pytest.approx(
        stats.spearmanr(values[1:], values[:-1])[0]
    )
    for fit in arrivals, series, joint:
        assert json.loads(json.dumps(fit.to_dict())) == fit.to_dict()


@settings(max_examples=30)
@given(st.integers(5, 3000), st.floats(-0.9, 0.5), st.sampled_from([1e-200, 1.0, 1e200]))
def test_blocks_are_runs_of_neighbours_in_any_unit(size, correlation, unit):
    values = autoregression(size, correlation, size)
    try:
        blocks = BlockBootstrap.of(values, "values")
    except v.InputError:
        assert size < 100
        return
    assert BlockBootstrap.of(values * unit, "values").length == blocks.length
    assert blocks.blocks >= 5
    places = blocks.places(np.random.default_rng(1))
    assert size / 2 - 1 <= places.size <= size
    assert (np.diff(places[: blocks.length]) % size == 1).all()
