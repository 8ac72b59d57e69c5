import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import variates as v

lenient = pytest.mark.filterwarnings("ignore::variates.VariatesWarning")
SURE = 1.95 / math.sqrt(1000)  # a true model passes this KS distance once in 1,000 samples


def mixed(*parts, weights=None):
    return v.Mixture(parts, weights)


@pytest.mark.parametrize(
    ("truth", "name"),
    [
        (v.Exponential(mean=2), "Exponential"),
        (v.Gamma(shape=3, scale=2e-200), "Gamma"),
        (v.Lognormal(mu=200, sigma=0.7), "Lognormal"),
        (v.Normal(mean=-5, sd=2), "Normal"),
        (v.Poisson(mean=8), "Poisson"),
        (v.Poisson(mean=5).scale(6), "Poisson"),
        (v.Geometric(p=0.2).shift(1), "shifted Geometric"),
        (mixed(v.Deterministic(0), v.Poisson(mean=5)), "zero-inflated Poisson"),
        (mixed(v.Deterministic(0), v.Lognormal(mu=1, sigma=1)), "zero-inflated Lognormal"),
        (
            mixed(v.Normal(mean=-9, sd=1), v.Normal(mean=0, sd=1), v.Normal(mean=1e6, sd=1)),
            "3 Normal",
        ),
    ],
    ids=repr,
)
def test_the_source_is_recognised(truth, name):
    fit = v.fit(truth.sample(1000, 0))
    assert fit.name == name
    assert fit.ks < SURE
    assert fit.distribution.is_discrete == truth.is_discrete


def test_candidates_are_ranked_and_the_choice_is_explained():
    fit = v.fit(v.Weibull(shape=2, scale=3).sample(200, 0))
    scores = [candidate.score for candidate in fit.candidates]
    assert scores == sorted(scores)
    assert fit.candidates[0] is fit
    assert f"{scores[1] - scores[0]:.1f} ahead of {fit.candidates[1].name}" in fit.reason
    assert all(candidate.distribution.support()[0] >= 0 for candidate in fit.candidates)


@pytest.mark.parametrize("counts", [[10, 5, 15, 30, 40], [300, 370, 220, 90, 20], [0, 0, 9, 20, 4]])
def test_ratings_stay_ratings(counts):
    for candidate in v.fit([1, 2, 3, 4, 5], counts).candidates:
        low, high = candidate.distribution.support()
        assert candidate.distribution.is_integer
        assert 1 <= low <= high <= 5


def test_a_few_recurring_prices_are_a_table():
    table = {4.49: 50, 9.99: 80, 19.99: 30}
    assert v.fit(table).distribution == v.Discrete(list(table), list(table.values()))


@lenient
def test_exact_zeros_are_not_imitated_by_a_density():
    rest = mixed(v.Uniform(low=0.001, high=0.002), v.Lognormal(mu=0, sigma=3)).sample(260, 0)
    assert v.fit(np.append(np.zeros(130), rest)).distribution.pmf(0) == pytest.approx(
        1 / 3, abs=0.01
    )


@lenient
def test_measurements_censored_at_zero_may_be_negative():
    x = v.Normal(mean=0.5, sd=1).sample(500, 0)
    model = v.fit(np.maximum(x, 0), censored=np.where(x < 0, "left", "")).distribution
    assert model.cdf(0) == pytest.approx(np.mean(x < 0), abs=0.03)


def test_isolated_recurring_values_are_points():
    source = mixed(v.Gamma(shape=20, scale=0.01), v.Discrete([100, 200, 300]))
    model = v.fit(source.sample(600, 0).round(2)).distribution
    assert model.pmf([100, 200, 300]) == pytest.approx(
        [1 / 6] * 3, abs=0.055
    )  # 3.6 standard errors


def test_a_timeout_is_a_point_beside_a_density():
    sample = np.minimum(v.Exponential(mean=10).sample(1000, 0), 20)
    model = v.fit(sample).distribution
    assert model.pmf(20) == pytest.approx(np.mean(sample == 20), abs=1e-3)
    assert model.support() == (0, 20)


@pytest.mark.parametrize("digits", ["{:.1f}", "{:.2g}"])
def test_ties_from_rounding_make_no_spike(digits):
    truth = v.Lognormal(mu=1.5, sigma=0.6)
    fit = v.fit([float(digits.format(x)) for x in truth.sample(1000, 0)])
    assert fit.distribution.is_continuous
    assert fit.distribution.pdf(np.arange(0, 20, 0.05)).max() < 1.5 * truth.pdf(3.1)


def test_whole_numbers_are_measurements_on_request():
    fit = v.fit(v.Gamma(shape=4, scale=1).sample(1000, 0).round(), discrete=False)
    assert fit.distribution.is_continuous
    assert fit.ks < SURE


def test_bins():
    truth, edges = v.Lognormal(mu=1, sigma=0.7), [0, 1, 2, 3, 5, 8, 13, math.inf]
    fit = v.fit(v.Observations.binned(edges=edges, counts=np.rint(1e4 * np.diff(truth.cdf(edges)))))
    assert fit.distribution.parameters == pytest.approx(truth.parameters, abs=1e-3)


def test_binned_counts():
    truth, edges = v.Poisson(mean=6), [-1, 2, 4, 6, 10, 30]
    bins = v.Observations.binned(edges=edges, counts=np.rint(1e4 * np.diff(truth.cdf(edges))))
    fit = v.fit(bins, discrete=True)
    assert fit.distribution.parameters == pytest.approx(truth.parameters, abs=1e-3)
    assert fit.ks < 2e-4


def test_a_hole_in_measurements_is_kept():
    truth = mixed(v.Uniform(low=-1, high=0), v.Uniform(low=2, high=3))
    model = v.fit(truth.sample(2000, 0)).distribution
    assert model.cdf(1.99) - model.cdf(0.01) == 0


def test_an_outlier_keeps_its_share_of_the_mean():
    sample = np.append(v.Poisson(mean=3).sample(1000, 0), 99_999)
    assert v.fit(sample).distribution.mean() == pytest.approx(sample.mean(), rel=0.02)


def test_the_cap_on_components_holds():
    sample = mixed(*(v.Normal(mean=mean, sd=1) for mean in (-20, -10, 0, 10))).sample(400, 0)
    with pytest.warns(v.VariatesWarning, match="allow more components"):
        fit = v.fit(sample, max_components=1)
    assert not any(isinstance(candidate.distribution, v.Mixture) for candidate in fit.candidates)


def test_a_constant_is_exact():
    fit = v.fit([2.5] * 40)
    assert (fit.distribution, fit.ks, fit.accuracy) == (v.Deterministic(2.5), 0, 0)


@lenient
@pytest.mark.parametrize(
    ("sample", "doubt"),
    [
        ([1.2, 0.4, 3.3, 2.1], "small"),
        (np.convolve(v.Normal(mean=0, sd=1).sample(300, 0), [1, 1]), "autocorrelated"),
        (v.Pareto(shape=0.7, scale=1).sample(200, 0), "mean is infinite"),
        (v.Lognormal(mu=0, sigma=3).sample(200, 0), "and the sample's is"),
    ],
)
def test_doubts_are_issued_and_kept(sample, doubt):
    with pytest.warns(v.VariatesWarning, match=doubt) as issued:
        fit = v.fit(sample)
    assert fit.warnings == tuple(str(warning.message) for warning in issued)


@lenient
@settings(max_examples=15)
@given(st.lists(st.integers(-20, 1000) | st.floats(-1e9, 1e9), min_size=1, max_size=12))
def test_any_small_sample_gets_a_model_that_could_have_produced_it(sample):
    fit = v.fit(sample)
    assert math.isfinite(fit.log_likelihood)
    assert 0 <= fit.ks <= 1
    assert min(sample) < 0 or fit.distribution.support()[0] >= 0
    assert v.parse(repr(fit.distribution)) == fit.distribution


@lenient
def test_old_faithful(measured):
    assert v.fit(measured("old_faithful.csv", "eruptions")).ks <= 0.06


@lenient
def test_censored_fans_get_the_exponential_estimate(measured):
    hours, failed = (measured("genfan_censored.csv", header) for header in ("hours", "status"))
    model = v.fit(hours, censored=failed == 0).distribution
    assert model.parameters == pytest.approx({"mean": hours.sum() / failed.sum()}, rel=1e-4)


@lenient
@pytest.mark.parametrize(
    ("truth", "name"),
    [
        (v.InverseGamma(shape=4, scale=3), "InverseGamma"),
        (v.LogLogistic(shape=4, scale=3), "LogLogistic"),
        (v.PearsonVI(a=0.5, b=1.5, scale=1), "PearsonVI"),
        (v.Gumbel(location=0, scale=1).reflect(), "reflected Gumbel"),
    ],
    ids=repr,
)
def test_the_less_common_families_compete(truth, name):
    assert v.fit(truth.sample(2000, 0), max_components=1).name == name


@lenient
def test_the_hospital_stays_keep_their_model_and_its_seeded_draws():
    """Their likelihood has a plateau on the way to this optimum, where a short search stops."""
    fit = v.fit(v.read_data(Path(__file__).parents[4] / "examples" / "hospital_stays.csv"))
    assert fit.name == "shifted Poisson + 2 shifted NegativeBinomial"
    assert fit.distribution.sample(5, v.Streams(seed=1)["stay"]).tolist() == [14, 7, 18, 21, 5]
