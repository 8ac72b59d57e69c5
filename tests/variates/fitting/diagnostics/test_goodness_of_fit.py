import math

import numpy as np
import pytest
import scipy.stats

import variates as v

MODEL = v.Exponential(mean=2)
SAMPLE = MODEL.sample(300, 0)


def judged(data, model=MODEL):
    return v.Fit(distribution=model, name="", parameter_count=1, data=data, refit=lambda _: model)


def test_statistics_agree_with_scipy():
    fit = v.fit(SAMPLE, model=v.Exponential)
    peer = scipy.stats.expon(scale=SAMPLE.mean())
    assert fit.ks == pytest.approx(scipy.stats.kstest(SAMPLE, peer.cdf).statistic, rel=1e-5)
    known = {"known_params": {"loc": 0}, "n_mc_samples": 1, "statistic": "ad"}
    test = scipy.stats.goodness_of_fit(scipy.stats.expon, SAMPLE, **known)
    assert fit.anderson_darling == pytest.approx(test.statistic, rel=1e-5)
    assert fit.aic == pytest.approx(2 - 2 * peer.logpdf(SAMPLE).sum())
    assert fit.bic - fit.aic == pytest.approx(math.log(300) - 2)


def test_discrete_statistics_by_hand():
    fit = judged(v.Observations({0: 30, 1: 40, 2: 30}, discrete=True), v.Binomial(n=2, p=0.5))
    assert fit.ks == pytest.approx(0.05)
    assert fit.accuracy == pytest.approx(math.sqrt(0.6 * 0.05**2 + 0.4 * 0.1**2))
    assert fit.chi_square == pytest.approx(scipy.stats.chisquare([30, 40, 30], [25, 50, 25])[0])


def test_bins_are_judged_at_their_edges():
    edges, counts = np.array([0, 1, 3, math.inf]), np.array([45, 35, 20])
    fit = judged(v.Observations.binned(edges=edges, counts=counts))
    assert fit.ks == pytest.approx(0.45 - MODEL.cdf(1))
    expected = 100 * np.diff(MODEL.cdf(edges))
    assert fit.chi_square == pytest.approx(scipy.stats.chisquare(counts, expected)[0])


def recorded(kind, seed):
    x, limits = MODEL.sample(150, seed), v.Uniform(low=0, high=8).sample(150, seed + 1000)
    if kind == "right":
        return v.Observations(np.minimum(x, limits), censored=x > limits)
    if kind == "left":
        return v.Observations(np.maximum(x, 0.5), censored=np.where(x < 0.5, "left", ""))
    if kind == "rounded":
        return v.Observations(x.round(), discrete=False)
    return v.Observations.intervals(low=np.floor(x), high=np.floor(x) + 1)


@pytest.mark.parametrize("kind", ["right", "left", "rounded", "binned"])
def test_anderson_darling_keeps_its_scale_however_the_data_were_recorded(kind):
    # Its mean is 1 for exact data and at most 1 otherwise; the mean of 40 has an sd of 0.12.
    statistics = [judged(recorded(kind, seed)).anderson_darling for seed in range(40)]
    assert 0.4 < np.mean(statistics) < 1.45


@pytest.mark.parametrize("kind", ["right", "left", "rounded", "binned"])
def test_the_bootstrap_accepts_the_right_model_and_rejects_a_wrong_one(kind):
    data = recorded(kind, 0)
    assert min(judged(data).p_values(99).values()) > 0.01  # 3% false alarms at most
    assert judged(data, v.Gamma(shape=4, scale=0.5)).p_values(19)["anderson_darling"] == 0.05


def test_chi_square_keeps_its_scale_for_rounded_and_censored_values():
    model = v.Exponential(mean=400)
    x, limits = model.sample(18_000, 0), v.Exponential(mean=100).sample(18_000, 1)
    data = v.Observations(np.minimum(x, limits).round(), censored=x > limits, discrete=False)
    cells = 2 * np.sum(x <= limits) ** 0.4
    assert judged(data, model).chi_square < scipy.stats.chi2(cells).isf(0.001)


def test_the_bootstrap_allows_for_the_fitting():
    sample = v.Gamma(shape=1.25, scale=1).sample(200, 0)
    fit = v.fit(sample, model=v.Exponential)
    known = {"known_params": {"loc": 0}, "statistic": "ks", "rng": 0}
    peer = scipy.stats.goodness_of_fit(scipy.stats.expon, sample, **known).pvalue
    error = 3.5 * math.sqrt(peer * (1 - peer) / 199) + 1 / 200
    assert fit.p_values(199)["ks"] == pytest.approx(peer, abs=error)


def test_p_values_are_refused_where_they_would_be_wrong():
    with pytest.raises(v.InputError, match="do not overlap"):
        judged(v.Observations.intervals(low=[0, 1], high=[2, 3])).p_values()
    with pytest.raises(v.InputError, match="cannot be repeated"):
        v.Fit(distribution=MODEL, name="", parameter_count=0).p_values()
