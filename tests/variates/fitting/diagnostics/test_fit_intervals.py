import math
import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import variates as v
from variates.fitting.diagnostics import bootstrap_limits

pytestmark = pytest.mark.filterwarnings("ignore::variates.VariatesWarning")

SAMPLE = v.Gamma(shape=2, scale=3).sample(50, 0)
CHI_SQUARE = scipy.stats.chi2(1).ppf(0.95)
WITH_SPREAD = 50 * math.log1p(scipy.stats.t(49).ppf(0.975) ** 2 / 49)


def ends(interval):
    return interval.low, interval.high


def roots(deviance, value, critical):
    sides = (value / 3, value), (value, value * 3)
    return tuple(scipy.optimize.brentq(lambda x: deviance(x) - critical, *side) for side in sides)


@pytest.mark.parametrize("n", [50, 5000])
def test_an_exponential_mean_has_its_likelihood_ratio_interval(n):
    rng = np.random.default_rng(0)
    entry = rng.uniform(0, 3, n)
    lives = rng.exponential(4, n)
    alive = lives > 9
    fit = v.fit(entry + np.minimum(lives, 9), censored=alive, entry=entry, model=v.Exponential)
    events = np.sum(~alive)
    mean = np.minimum(lives, 9).sum() / events
    expected = roots(lambda m: 2 * events * (mean / m - 1 - math.log(mean / m)), mean, CHI_SQUARE)
    found = fit.intervals()
    assert found.method == "profile likelihood"
    assert ends(found.mean) == pytest.approx(expected, abs=0.005 * np.ptp(expected))
    assert ends(found.quantile(0.5)) == pytest.approx(np.multiply(ends(found.mean), math.log(2)))


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
@pytest.mark.parametrize("n", [40, 3000])
def test_a_normal_mean_has_students_interval(n, confidence):
    x = v.Normal(mean=1e6, sd=2).sample(n, 0)
    expected = scipy.stats.ttest_1samp(x, 0).confidence_interval(confidence)
    found = v.fit(x, model=v.Normal).intervals(confidence).parameters["mean"]
    assert ends(found) == pytest.approx(expected, abs=0.005 * np.ptp(expected))


def test_a_gamma_quantile_has_its_profile_interval():
    fit = v.fit(SAMPLE, model=v.Gamma)

    def deviance(quantile):
        def loss(shape):
            scale = quantile / scipy.stats.gamma.ppf(0.95, shape)
            return -scipy.stats.gamma.logpdf(SAMPLE, shape, scale=scale).sum()

        return 2 * (fit.log_likelihood + scipy.optimize.minimize_scalar(loss, bounds=(0.2, 20)).fun)

    found = fit.intervals().quantile(0.95)
    expected = roots(deviance, found.value, WITH_SPREAD)
    assert ends(found) == pytest.approx(expected, abs=0.005 * np.ptp(expected))


def test_a_figure_may_peak_within_the_interval_of_a_parameter():
    found = v.fit({3: 15, 4: 15, 5: 20, 6: 1}, model=v.Poisson).intervals()
    greatest = scipy.stats.poisson(4).pmf(4)
    assert found.of(lambda model: model.pmf(4)).high == pytest.approx(greatest, rel=1e-3)


def test_a_uniform_end_lies_beyond_the_sample():
    x = v.Uniform(low=2, high=5).sample(50, 0)
    found = v.fit(x, model=v.Uniform).intervals(0.8, resamples=199)
    # (true end - greatest) / range has the cdf 1 - (1 + t)^-(n - 1). Its 90% point is 2.3 / 49,
    # and that of 199 resamples has an sd of 0.21 / 49.
    high = found.parameters["high"]
    assert found.method == "parametric bootstrap"
    assert 49 * math.log1p((high.high - x.max()) / np.ptp(x)) == pytest.approx(2.3, abs=0.7)
    assert high.low >= x.max()


def test_a_table_has_the_normal_interval_for_its_mean_when_it_is_large():
    counts = {1: 3e8, 2.5: 1e8, 7.1: 5e8}
    fit = v.fit(counts)
    found = fit.intervals()
    error = fit.distribution.std() / math.sqrt(9e8)
    # A 2.5% point of 399 resamples has an sd of 0.13 standard errors.
    scores = (np.array(ends(found.mean)) - found.mean.value) / error
    assert scores == pytest.approx([-1.96, 1.96], abs=0.45)
    assert found.method == "nonparametric bootstrap"
    assert found.parameters == {}


def test_a_table_sets_no_limit_to_a_quantile_beyond_its_sample():
    found = v.fit({1: 30, 2.5: 10, 7.1: 20}).intervals(resamples=39)
    assert ends(found.quantile(0.99)) == (7.1, math.inf)
    assert ends(found.quantile(0.9)) == (7.1, 7.1)


def test_the_weight_of_a_separate_mode_has_a_binomial_interval():
    x = np.append(v.Normal(mean=20, sd=1).sample(140, 0), v.Normal(mean=60, sd=1).sample(60, 1))
    found = v.fit(np.random.default_rng(0).permutation(x), model="2 Normal")
    parameters = found.intervals(0.8, resamples=99).parameters
    lighter = min(parameters["weight 1"], parameters["weight 2"], key=lambda weight: weight.value)
    expected = scipy.stats.binomtest(60, 200).proportion_ci(0.8, method="wilson")
    # The standard error is 0.032, and a corrected 10% point of 99 has an sd of a third of that.
    assert ends(lighter) == pytest.approx(expected, abs=0.035)
    assert list(parameters) == ["weight 1", "mean 1", "sd 1", "weight 2", "mean 2", "sd 2"]


VISITS = np.random.default_rng(0).random(50)
RECORDINGS = {
    "exact": lambda: v.Observations(SAMPLE),
    "weighted": lambda: v.Observations(SAMPLE, 1 + VISITS),
    "censored": lambda: v.Observations(np.minimum(SAMPLE, 9), censored=SAMPLE > 9),
    "binned": lambda: v.Observations.intervals(low=np.floor(SAMPLE), high=np.floor(SAMPLE) + 1),
    "truncated": lambda: v.Observations(SAMPLE, entry=np.minimum(SAMPLE, 1) * VISITS),
    "overlapping": lambda: v.Observations.intervals(
        low=SAMPLE - VISITS, high=SAMPLE - VISITS + 1, entry=np.minimum(SAMPLE, 1) * VISITS
    ),
}


@pytest.mark.parametrize("kind", RECORDINGS)
def test_the_bootstrap_agrees_with_the_profile_however_the_data_were_recorded(kind):
    data = RECORDINGS[kind]()
    profile = v.fit(data, model=v.Gamma).intervals(0.8)
    # The same family, written so that the profile does not apply.
    fit = v.fit(data, model=v.Component(v.Gamma).shift(1e-9))
    resampled = fit.intervals(0.8, resamples=79)
    assert (profile.method, resampled.method[-9:]) == ("profile likelihood", "bootstrap")
    # The width is 2.6 standard errors, and a 10% point of 79 resamples has an sd of 0.2 of one.
    width = profile.mean.high - profile.mean.low
    assert ends(resampled.mean) == pytest.approx(ends(profile.mean), abs=0.3 * width)


def test_a_seed_repeats_the_bootstrap_and_a_fixed_parameter_has_no_width():
    fit = v.fit(SAMPLE, model=v.Component(v.Gamma, shape=2))
    first, again, other = (fit.intervals(resamples=39, seed=seed) for seed in (1, 1, 2))
    assert first.parameters == again.parameters != other.parameters
    assert ends(first.parameters["shape"]) == (2, 2)
    assert pickle.loads(pickle.dumps(first)).mean == first.mean


def test_a_fit_by_least_squares_is_resampled():
    fit = v.fit(SAMPLE**2, model=v.Exponential, objective="cdf")
    assert fit.intervals(resamples=39).method == "parametric bootstrap"


def test_the_summary_says_what_is_left_out_and_shows_the_digits_that_differ():
    found = v.fit(v.Normal(mean=1e6, sd=2).sample(40, 0), model=v.Normal).intervals()
    text = " ".join(str(found).split())
    assert "95%, by profile likelihood" in text
    assert "leave out the choice of that structure" in text
    assert f"{found.mean.high:.1f}" in text
    assert f"to {found.mean.high:.8g})" in repr(found.mean)


def test_resamples_that_cannot_be_fitted_are_counted():
    def fit_that_fails_above(limit):
        def refit(sample):
            if sample.values[-1] > limit:
                raise v.InputError("too large")
            return v.Discrete(sample.values)

        data = v.Observations(np.linspace(0, 1, 20))
        model = v.Uniform(low=0, high=1)
        return v.Fit(distribution=model, name="", parameter_count=2, data=data, refit=refit)

    with pytest.warns(v.VariatesWarning, match="of 199 resamples could not be fitted"):
        fit_that_fails_above(0.995).intervals(resamples=199)  # one in ten
    with pytest.raises(v.ConvergenceError, match="could not be fitted"):
        fit_that_fails_above(0.5).intervals(resamples=39)


def test_intervals_of_no_width_are_doubted():
    with pytest.warns(v.VariatesWarning, match="every resample gave the same fit"):
        v.fit([0] * 40, model=v.Poisson).intervals(resamples=39)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.intervals(95), "between 0 and 1"),
        (lambda fit: fit.intervals(0.999), "resamples=1999"),
        (lambda fit: fit.intervals(resamples=39).quantile(1), "between 0 and 1"),
        (lambda fit: fit.intervals(resamples=39).of("mean"), "function of a distribution"),
        (lambda _: v.fit([4.0] * 40).intervals(), "cannot be repeated"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(v.InputError, match=message):
        call(v.fit(SAMPLE, model=v.Component(v.Gamma, shape=2)))


def test_the_bias_correction_undoes_a_shift():
    replicates = scipy.stats.norm(0.3).ppf(np.arange(1, 10_000) / 10_000)
    limits = bootstrap_limits.bias_corrected(np.array(0.0), replicates, 0.95, 1e9)
    assert limits == pytest.approx((-0.3 - 1.96, -0.3 + 1.96), abs=0.01)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.sampled_from([v.Gamma, v.Weibull, v.Lognormal]), st.floats(-6, 6))
def test_intervals_follow_a_change_of_unit(family, exponent):
    unit = 10**exponent
    plain, scaled = (v.fit(SAMPLE * factor, model=family).intervals() for factor in (1, unit))
    assert np.divide(ends(scaled.mean), unit) == pytest.approx(ends(plain.mean), rel=0.003)
