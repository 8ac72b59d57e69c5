import math
import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.stats

import variates as v
from variates import Component, Free

off_the_mark = pytest.mark.filterwarnings("ignore:the model's")
GAMMA = v.Gamma(shape=3, scale=2).sample(500, 0)
TWO_MODES = v.Mixture([v.Weibull(shape=2, scale=3), v.Weibull(shape=5, scale=17)])


@pytest.mark.parametrize(
    ("family", "peer", "fixed"),
    [
        (v.Exponential, scipy.stats.expon, {"floc": 0}),
        (v.Gamma, scipy.stats.gamma, {"floc": 0}),
        (v.Lognormal, scipy.stats.lognorm, {"floc": 0}),
        (v.Weibull, scipy.stats.weibull_min, {"floc": 0}),
        (Component(v.Gamma).shift(Free(-5)), scipy.stats.gamma, {}),
    ],
)
@off_the_mark
def test_maximum_likelihood_agrees_with_scipy(family, peer, fixed):
    sample = GAMMA + (0 if fixed else 4)
    theirs = peer(*peer.fit(sample, **fixed))
    fit = v.fit(sample, model=family)
    assert fit.log_likelihood >= theirs.logpdf(sample).sum() - 1e-6
    assert fit.distribution.ppf([0.1, 0.9]) == pytest.approx(theirs.ppf([0.1, 0.9]), rel=1e-4)


def test_a_long_sample_is_finished_on_every_value():
    sample = v.Lognormal(mu=1, sigma=0.5).sample(50_000, 1)
    found = v.fit(sample, model=v.Lognormal).distribution.parameters
    assert found == pytest.approx({"mu": np.log(sample).mean(), "sigma": np.log(sample).std()})


def test_all_three_kinds_of_censoring_agree_with_scipy():
    x = GAMMA[:300]
    exact, left, right, inside = x[:100], x[100:150] + 1, x[150:200] / 2, np.floor(x[200:])
    theirs = scipy.stats.CensoredData(
        exact, left=left, right=right, interval=np.c_[inside, inside + 1]
    )
    shape, _, scale = scipy.stats.weibull_min.fit(theirs, floc=0)
    lows = np.concatenate([exact, np.full(50, -math.inf), right, inside])
    highs = np.concatenate([exact, left, np.full(50, math.inf), inside + 1])
    fit = v.fit(v.Observations.intervals(low=lows, high=highs), model=v.Weibull)
    assert fit.distribution.parameters == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)


def test_rounded_values_are_intervals_on_request():
    sample = v.Normal(mean=-3, sd=0.5).sample(20_000, 0).round()
    sd = v.fit(sample, model=v.Normal, discrete=False).distribution.std()
    assert sd == pytest.approx(0.5, abs=0.012)  # 3.5 standard errors; rounding makes it 0.57
    assert v.fit(sample, model=v.Normal).distribution.std() == pytest.approx(sample.std())


def test_weights_count_as_repeats():
    counts = np.arange(GAMMA.size) % 3
    weighted = v.fit(GAMMA, counts, model=v.Gamma).distribution
    repeated = v.fit(np.sort(np.repeat(GAMMA, counts)), model=v.Gamma).distribution
    assert weighted == repeated


def test_parameters_may_be_fixed_bounded_or_whole():
    def fitted(**settings):
        return v.fit(GAMMA, model=Component(v.Gamma, **settings))

    fixed = fitted(shape=3.5)
    assert fixed.distribution.parameters == pytest.approx(
        {"shape": 3.5, "scale": GAMMA.mean() / 3.5}
    )
    assert fixed.parameter_count == 1
    with pytest.warns(v.VariatesWarning, match="shape of Gamma ended at 2.5, a bound"):
        assert fitted(shape=Free(1, 2.5)).distribution.parameters["shape"] == pytest.approx(2.5)
    assert fitted(shape=Free(integer=True)).distribution.parameters["shape"] == 3


def test_the_number_of_trials_maximises_the_profile_likelihood():
    sample = v.Binomial(n=40, p=0.4).sample(2000, 0)
    trials = np.arange(sample.max(), 200)
    profile = [scipy.stats.binom.logpmf(sample, n, sample.mean() / n).sum() for n in trials]
    assert v.fit(sample, model=v.Binomial).log_likelihood == pytest.approx(max(profile), abs=2e-3)


@off_the_mark
def test_weights_may_be_fixed_or_bounded():
    sample = TWO_MODES.sample(400, 0)
    low, high = Component(v.Weibull, scale=Free(1, 5), weight=0.45), Component(v.Weibull)
    assert v.fit(sample, model=[low, high]).distribution.weights == pytest.approx([0.45, 0.55])
    high = Component(v.Weibull, scale=Free(10, 30), weight=Free(0.6, 0.9))
    with pytest.warns(v.VariatesWarning, match="weight of Weibull ended at 0.6, a bound"):
        assert v.fit(sample, model=[v.Weibull, high]).distribution.weights[1] == pytest.approx(0.6)


def test_scale_shift_and_cut_off_are_fitted():
    sample = v.Exponential(mean=5).truncate(high=6).sample(2000, 0)
    fit = v.fit(sample, model=Component(v.Exponential).truncate(high=Free()))
    cut = fit.distribution.support()[1]
    assert cut == pytest.approx(sample.max(), abs=0.002)
    assert fit.distribution.mean() == pytest.approx(
        sample.mean(), rel=1e-5
    )  # an exponential family
    truth = v.Beta(a=2, b=3).scale(10).shift(20)
    sample = truth.sample(2000, 0)
    fit = v.fit(sample, model=Component(v.Beta).scale(Free()).shift(Free()))
    assert fit.log_likelihood > truth.logpdf(sample).sum()


def test_a_threshold_never_gives_an_infinite_likelihood():
    sample = v.Weibull(shape=0.5, scale=1).shift(5).sample(2000, 0)
    fit = v.fit(sample, model=Component(v.Weibull).shift(Free()))
    assert math.isfinite(fit.log_likelihood)
    assert fit.distribution.support()[0] < sample.min()
    assert fit.ks < 0.03  # the 95% point for a model that is known


def test_any_function_can_be_a_family():
    def logistic(centre, width):
        return v.from_scipy("logistic").scale(width).shift(centre)

    sample = scipy.stats.logistic(-2, 3).rvs(200, random_state=0)
    fit = v.fit(sample, model=Component(logistic, centre=Free(-9, 9), width=Free(0.1, 9)))
    peer = scipy.stats.logistic(*scipy.stats.logistic.fit(sample))
    assert fit.log_likelihood == pytest.approx(peer.logpdf(sample).sum(), abs=1e-6)


def test_a_finished_distribution_is_a_fixed_component():
    sample = np.append(np.zeros(100), GAMMA)
    fit = v.fit(np.sort(sample), model=[v.Deterministic(0), v.Gamma])
    assert fit.name == "zero-inflated Gamma"
    assert fit.distribution.weights[0] == pytest.approx(1 / 6, abs=1e-3)
    known = v.Gamma(shape=3, scale=2)
    assert v.fit(GAMMA, model=known).distribution == known


@pytest.mark.parametrize("search", ["starts", "evolution"])
def test_a_mixture_is_at_least_as_likely_as_the_truth(search):
    sample = TWO_MODES.sample(800, 0)
    fit = v.fit(sample, model="2 weibull", search=search)
    assert fit.log_likelihood > TWO_MODES.logpdf(sample).sum()
    assert fit.distribution == v.fit(sample, model=[v.Weibull] * 2, search=search).distribution
    assert pickle.loads(pickle.dumps(fit)).distribution == fit.distribution


def test_a_mixture_of_bounded_families_covers_every_value():
    sample = v.Mixture([v.Uniform(low=0, high=1), v.Uniform(low=3, high=5)]).sample(600, 0)
    parts = v.fit(sample, model="2 Uniform").distribution.components
    low, high = sample[sample < 2], sample[sample > 2]
    ends = sorted(end for part in parts for end in part.support())
    assert ends == pytest.approx([low.min(), low.max(), high.min(), high.max()], abs=0.05)


def test_a_tie_does_not_swallow_a_component():
    truth = v.Mixture([v.Normal(mean=-3, sd=1), v.Normal(mean=3, sd=1)])
    sample = np.sort(np.append(truth.sample(400, 0), np.full(40, 2.5)))
    parts = v.fit(sample, model="2 Normal").distribution.components
    assert min(part.std() for part in parts) > 0.5
    with pytest.warns(v.VariatesWarning) as issued:
        v.fit(np.sort(np.append(sample, np.full(400, 2.5))), model="3 Normal", search="evolution")
    assert any("Deterministic(2.5)" in str(warning.message) for warning in issued)


def test_whole_shifts_are_found():
    truth = v.Mixture([v.Poisson(mean=8).shift(offset) for offset in (0, 16, 32)])
    model = [v.Poisson, *[Component(v.Poisson).shift(Free())] * 2]
    fit = v.fit(truth.sample(64_000, 0), model=model, objective="pmf")
    assert sorted(part.support()[0] for part in fit.distribution.components) == [0, 16, 32]


def test_the_cdf_objective_is_strelens_sum_of_squares():
    x, steps = np.sort(GAMMA), np.arange(1, 501) / 500
    peer = scipy.optimize.least_squares(
        lambda p: steps - scipy.stats.gamma.cdf(x, p[0], scale=p[1]), [2, 2]
    )
    fit = v.fit(GAMMA, model=v.Gamma, objective="cdf")
    assert fit.accuracy == pytest.approx(math.sqrt(2 * peer.cost / 500), rel=1e-6)


def test_the_pmf_objective_is_strelens_sum_of_squares():
    sample = v.Poisson(mean=4).sample(500, 0)
    shares = np.bincount(sample)[sample] / 500
    peer = scipy.optimize.least_squares(lambda p: shares - scipy.stats.poisson.pmf(sample, p), [3])
    fit = v.fit(sample, model=v.Poisson, objective="pmf")
    assert fit.accuracy == pytest.approx(math.sqrt(2 * peer.cost / 500), rel=1e-6)


def test_doubtful_fits_warn():
    with pytest.warns(v.VariatesWarning, match="of the model's draws are"):
        v.fit(GAMMA, model=v.Normal)
    with pytest.warns(v.VariatesWarning, match="n of NegativeBinomial ran to"):
        v.fit(v.Binomial(n=20, p=0.2).sample(2000, 0), model=v.NegativeBinomial)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "Gama"}, "cannot read"),
        ({"model": []}, "empty list"),
        ({"model": 3}, "a model is a family"),
        ({"model": v.Poisson}, "cannot produce"),
        ({"model": v.Beta}, "cannot produce"),
        ({"model": v.Hyperexponential}, "cannot build"),
        ({"model": Component(v.Gamma, shape=-1)}, "shape|no valid"),
        ({"model": [Component(v.Gamma, weight=0.7)] * 2}, "sum to 1"),
        ({"model": v.Gamma, "discrete": True}, "has a density"),
        ({"model": v.Gamma, "objective": "pmf"}, "discrete model"),
        ({"model": v.Gamma, "search": "luck"}, "search must be"),
        ({"model": v.Gamma, "max_components": 2}, "fixes the components"),
        ({"objective": "cdf"}, "give model="),
    ],
)
def test_an_impossible_request_is_told_why(options, cause):
    with pytest.raises(v.VariatesError, match=cause):
        v.fit(GAMMA, **options)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Free(2, 1), "no value lies"),
        (lambda: Free(1.2, 1.8, integer=True), "no value lies"),
        (lambda: Component(v.Gamma, shape=(1, 2)), "write bounds as Free"),
        (lambda: Component(v.Gamma, rate=Free()), "use only shape and scale"),
        (lambda: Component(v.Gamma).shift(1).scale(2), "in that order"),
    ],
)
def test_a_malformed_component_is_told_why(make, cause):
    with pytest.raises(v.InputError, match=cause):
        make()
