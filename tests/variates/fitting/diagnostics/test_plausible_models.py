"""`Fit.resample`, against the closed forms of the bootstrap's spread.

A spread from 300 resamples has a relative standard error of about 4.5%, so 18% is four of them.
"""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import variates as v
from variates.fitting.diagnostics.tabulated_model import TabulatedModel

pytestmark = pytest.mark.filterwarnings("ignore::variates.VariatesWarning")

COUNT = 300
SPREAD = 0.18


def resampled(fit, figure, count=COUNT):
    return np.array([figure(fit.resample(v.Streams(1).replication(i))) for i in range(count)])


def as_given(distribution, data, **options):
    """A fit that cannot be repeated, and so is reweighted."""
    sample = v.Observations(data, **options)
    return v.Fit(distribution=distribution, name="given", parameter_count=2, data=sample)


MODELS = [
    v.Lognormal(mean=1, sd=1),
    v.Normal(mean=-3, sd=2),
    v.Poisson(mean=4),
    v.Lognormal(mean=200, sd=200).round(),
    v.Histogram([0, 1, 4, 5], [2, 0, 1]),
    v.Mixture([v.Deterministic(0), v.Gamma(shape=0.5, scale=2)], [0.3, 0.7]),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_table_keeps_the_model(model):
    table = TabulatedModel(model, np.empty(0))
    copy = table.with_hazards(table.hazards)
    assert copy.mean() == pytest.approx(model.mean(), rel=1e-3)
    assert copy.var() == pytest.approx(model.var(), rel=2e-3)
    assert copy.pmf(0) == pytest.approx(model.pmf(0), abs=1e-8)
    assert (copy.is_discrete, copy.is_integer) == (model.is_discrete, model.is_integer)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_reweighted_mean_varies_as_a_sample_mean_does(model):
    data = model.sample(2000, rng=1)
    means = resampled(as_given(model, data), lambda d: d.mean())
    error = data.std() / math.sqrt(data.size)
    assert means.std() == pytest.approx(error, rel=SPREAD)
    assert means.mean() == pytest.approx(data.mean(), abs=error / 2)


def test_a_handful_of_values_are_not_outweighed_by_the_prior():
    model = v.Normal(mean=0, sd=1)
    data = model.ppf((np.arange(6) + 0.5) / 6)
    means = resampled(as_given(model, data), lambda d: d.mean())
    of_student = data.std(ddof=1) / math.sqrt(6) * math.sqrt(5 / 3)
    assert data.std() / math.sqrt(6) < means.std() < of_student


@pytest.mark.parametrize(("excess", "exposure"), [(0.1, 7), (3, 21)])
def test_a_long_tail_in_the_sample_counts_and_a_short_one_does_not(excess, exposure):
    """Seven values lie beyond 2, and the rate there is Gamma(7 + 2) / (exposure + 2)."""
    top = 2 + excess * np.linspace(0.5, 1.5, 7)
    data = np.append(np.linspace(0, 4 - top[0], 43), top)
    fit = as_given(v.Exponential(mean=1), data)
    rates = resampled(fit, lambda d: math.log(d.sf(2.5) / d.sf(3.5)))
    assert rates.mean() == pytest.approx(9 / (exposure + 2), rel=4 / math.sqrt(9 * COUNT))


def test_a_last_value_of_tiny_weight_does_no_harm():
    fit = as_given(v.Poisson(mean=1), [0, 1, 2], weights=[40, 40, 1e-6])
    assert np.isfinite(resampled(fit, lambda d: d.mean(), 20)).all()


def test_the_data_and_not_a_wrong_family_set_the_spread():
    data = v.Uniform(low=0, high=2).sample(1000, rng=1)
    means = resampled(as_given(v.Exponential(mean=1), data), lambda d: d.cdf(1))
    assert means.mean() == pytest.approx((data <= 1).mean(), abs=0.01)


def test_a_rare_value_varies_as_a_beta_share():
    shares = resampled(as_given(v.Bernoulli(p=0.04), {0: 96, 1: 4}), lambda d: d.mean())
    assert shares.std() == pytest.approx(math.sqrt(0.04 * 0.96 / 101), rel=SPREAD)


def test_reweighted_censored_data_vary_as_greenwoods_formula_says():
    lives = v.Exponential(mean=1).sample(3000, rng=1)
    watches = v.Exponential(mean=0.5).sample(3000, rng=2)
    fit = as_given(v.Exponential(mean=1), np.minimum(lives, watches), censored=lives > watches)
    # The variance of log S(t) is the integral of the hazard over those at risk, n exp(-3t).
    error = math.sqrt(math.expm1(3) / 3 / 3000)
    hazards = resampled(fit, lambda d: -d.logsf(1))
    assert hazards.std() == pytest.approx(error, rel=SPREAD)
    assert hazards.mean() == pytest.approx(1, abs=4 * error)


def test_a_given_family_is_refitted_with_its_censoring():
    lives = v.Exponential(mean=1).sample(400, rng=1)
    fit = v.fit(np.minimum(lives, 0.3), censored=lives > 0.3, model=v.Exponential)
    assert isinstance(fit.resample(v.Streams(1)), v.Exponential)
    # The relative error is 1 / √(values seen), twice that of a complete sample.
    logs = resampled(fit, lambda d: math.log(d.mean()), 150)
    assert logs.std() == pytest.approx((lives <= 0.3).sum() ** -0.5, rel=SPREAD * math.sqrt(2))


LIVES = v.Gamma(shape=2, scale=3).sample(60, rng=1)
RECORDINGS = {
    "60 values": v.Observations(LIVES),
    "60 values, in 4 intervals": v.Observations.binned(
        edges=[0, 3, 6, 10, math.inf], counts=[16, 20, 15, 9]
    ),
    "60 left-truncated values": v.Observations(LIVES + 1, entry=np.linspace(0, 1, 60)),
    "60 values, 6 of them censored": v.Observations(LIVES, censored=np.arange(60) < 6),
    "120 values": v.Observations(np.ceil(LIVES), np.full(60, 2)),
}


@pytest.mark.parametrize("phrase", RECORDINGS)
def test_every_way_of_recording_has_repeatable_resamples_about_the_fit(phrase):
    fit = v.fit(RECORDINGS[phrase], max_components=1)
    assert fit.fitted_to == phrase
    medians = resampled(fit, lambda d: d.ppf(0.5), 20)
    assert medians.min() <= fit.fitted.ppf(0.5) <= medians.max()
    assert 0 < medians.std() < 0.25 * medians.mean()
    again = pickle.loads(pickle.dumps(fit))
    assert again.resample(v.Streams(3)) == fit.resample(v.Streams(3))


def test_rivals_are_drawn_by_their_scores():
    sample = v.Observations([1.0, 2.0])

    def candidate(value, behind, *rivals):
        model = v.Uniform(low=value, high=value + 10)
        return v.Fit(
            distribution=model,
            name="",
            parameter_count=0,
            data=sample,
            surcharge=behind,
            rivals=rivals,
        )

    fit = candidate(0, 0, candidate(-1, 4 * math.log(3)), candidate(-2, 11))
    lows = resampled(fit, lambda d: d.support()[0])
    assert set(lows) == {0, -1}
    assert (lows == -1).mean() == pytest.approx(1 / 4, abs=0.1)  # four standard errors


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 30), min_size=1, max_size=40), st.sampled_from([1, 0.37]))
def test_an_empirical_model_keeps_to_its_values(values, unit):
    data = np.array(values) * unit
    model = as_given(v.Empirical(data), data).resample(v.Streams(1))
    assert set(model.atoms()[0]) <= set(data)


def test_a_fit_without_a_sample_has_no_resamples():
    fit = v.Fit(distribution=v.Exponential(mean=1), name="given", parameter_count=1)
    assert fit.data_size == 0
    with pytest.raises(v.InputError, match="not made to a sample"):
        fit.resample(v.Streams(1))
    with pytest.raises(v.InputError, match="must be a Streams"):
        as_given(v.Exponential(mean=1), [1, 2]).resample(1)


def test_a_fit_converts_to_plain_values():
    fit = v.fit(LIVES, max_components=1)
    described = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert v.parse(described["expression"]) == fit.distribution
    assert described["candidates"] == fit.records()
    assert [row["score"] for row in fit.records()] == [each.score for each in fit.candidates]
    shape = v.fit_erlang_mixture(v.Uniform(low=0, high=2), orders=[3], moments=1)
    assert json.loads(json.dumps(shape.to_dict(), allow_nan=False))["phases"] == 3
    assert shape.records() == [{"name": shape.name, "parameter_count": shape.parameter_count}]
