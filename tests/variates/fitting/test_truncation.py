import math

import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import variates as v
from variates.data import risk_sets
from variates.fitting.diagnostics import resampling

pytestmark = pytest.mark.filterwarnings("ignore::variates.VariatesWarning")

LIFE = v.Weibull(shape=2, scale=10)


def cohort(n, seed, life=LIFE, follow_up=8.0):
    """Exit ages, who was still alive, and entry ages, of those who lived to enter."""
    rng = np.random.default_rng(seed)
    ages = life.ppf(rng.random(6 * n))
    entry = rng.uniform(0, 12, ages.size)
    kept = np.flatnonzero(ages > entry)[:n]
    limits = entry[kept] + follow_up * rng.uniform(0.5, 1.5, n)
    return np.minimum(ages[kept], limits), ages[kept] > limits, entry[kept]


EXITS, ALIVE, ENTRY = cohort(300, 0)


def judged(data, model=LIFE):
    return v.Fit(distribution=model, name="", parameter_count=1, data=data, refit=lambda _: model)


@pytest.mark.parametrize("n", [40, 20_000])
def test_an_exponential_mean_is_the_exposure_over_the_events(n):
    exits, alive, entry = cohort(n, 1)
    weights = np.random.default_rng(2).integers(0, 4, n)
    fit = v.fit(exits, weights, censored=alive, entry=entry, model=v.Exponential)
    events = weights @ ~alive
    mean = weights @ (exits - entry) / events
    assert fit.distribution.mean() == pytest.approx(mean, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(-events * (math.log(mean) + 1))


def test_the_fit_agrees_with_scipy_and_the_product_limit_with_its_definition():
    def misfit(parameters):
        life = scipy.stats.weibull_min(parameters[0], scale=parameters[1])
        ends = np.where(ALIVE, life.logsf(EXITS), life.logpdf(EXITS))
        return np.sum(life.logsf(ENTRY) - ends)

    peer = scipy.optimize.minimize(misfit, [2, 10], method="Nelder-Mead", tol=1e-6)
    fit = v.fit(EXITS, censored=ALIVE, entry=ENTRY, model=v.Weibull)
    expected = dict(zip(["shape", "scale"], peer.x, strict=True))
    assert fit.distribution.parameters == pytest.approx(expected, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-peer.fun)
    points, cdf = fit.empirical_cdf()
    deaths = EXITS[~ALIVE]
    at_risk = np.array([np.sum((age > ENTRY) & (age <= EXITS)) for age in deaths])
    assert_allclose(1 - cdf, [np.prod(1 - 1 / at_risk[deaths <= x]) for x in points], atol=1e-12)


def test_counts_above_zero_give_the_zero_truncated_poisson():
    counts = {1: 40, 2: 30, 3: 18, 4: 8, 5: 4}
    average = np.average(list(counts), weights=list(counts.values()))
    mean = scipy.optimize.brentq(lambda m: m / -math.expm1(-m) - average, 0.1, 9)
    fit = v.fit(counts, entry=0, model=v.Poisson)
    assert fit.distribution.mean() == pytest.approx(mean, rel=1e-5)
    cut = judged(v.Observations(counts, discrete=True), fit.distribution.truncate(low=1))
    for measure in ("log_likelihood", "ks", "accuracy", "anderson_darling", "chi_square"):
        assert getattr(fit, measure) == pytest.approx(getattr(cut, measure))


def test_rounded_values_are_truncated_where_their_rounding_is():
    # Whole steps beyond the entry are geometric, with ratio exp(-1 / mean).
    rng = np.random.default_rng(3)
    entry = rng.integers(0, 6, 500)
    steps = rng.geometric(0.4, 500)
    fit = v.fit(entry + steps, entry=entry, discrete=False, model=v.Exponential)
    p = 1 / steps.mean()
    assert fit.distribution.mean() == pytest.approx(-1 / math.log1p(-p), rel=1e-5)
    assert fit.log_likelihood == pytest.approx(scipy.stats.geom(p).logpmf(steps).sum())


def test_an_interval_starts_no_earlier_than_its_entry():
    data = v.Observations.intervals(
        low=[-math.inf, 1, 4, 2], high=[3, 5, math.inf, 2], entry=[1, 2, 3, -math.inf]
    )
    expected = math.log(1 - math.exp(-2)) + math.log(1 - math.exp(-3)) - 1 - 2
    assert data.log_likelihood(v.Exponential(mean=1)) == pytest.approx(expected)
    assert data.log_likelihood(v.Uniform(low=0, high=2.5)) == -math.inf


def test_one_threshold_is_judged_as_the_truncated_model():
    x = LIFE.truncate(low=6).sample(200, 0)
    fit = judged(v.Observations(x, entry=6))
    peer = scipy.stats.truncweibull_min(2, 0.6, math.inf, scale=10)
    assert fit.ks == pytest.approx(scipy.stats.kstest(x, peer.cdf).statistic)
    cut = judged(v.Observations(x), LIFE.truncate(low=6))
    for measure in ("log_likelihood", "accuracy", "anderson_darling", "chi_square"):
        assert getattr(fit, measure) == pytest.approx(getattr(cut, measure))


@pytest.mark.parametrize(
    ("objective", "search"),
    [("likelihood", "evolution"), ("likelihood", "genetic"), ("cdf", "starts")],
)
def test_every_objective_and_search_finds_the_population(objective, search):
    # The scale's standard error is under 0.12 here. Ignoring the entries adds 1.5 to it.
    exits, alive, entry = cohort(5000, 4)
    options = {"model": v.Weibull, "objective": objective, "search": search}
    fit = v.fit(exits, censored=alive, entry=entry, **options)
    assert fit.distribution.parameters["scale"] == pytest.approx(10, abs=0.45)


@pytest.mark.parametrize("objective", ["likelihood", "cdf", "pmf"])
def test_expected_counts_give_back_their_law_under_every_objective(objective):
    law = scipy.stats.poisson(4)
    pairs = [(x, entry) for entry in (1, 3, 4) for x in range(entry + 1, 20)]
    values, entry = np.array(pairs).T
    weights = np.rint(1e7 * law.pmf(values))
    fit = v.fit(values, weights, entry=entry, model=v.Poisson, objective=objective)
    assert fit.distribution.mean() == pytest.approx(4, rel=1e-4)
    assert fit.ks < 1e-4


def test_the_automatic_choice_describes_the_population():
    # The mean's standard error is 0.12, and the mean of those who were seen is 2 higher.
    exits, _, entry = cohort(3000, 9, follow_up=1e9)
    fit = v.fit(exits, entry=entry, max_components=1)
    assert fit.distribution.mean() == pytest.approx(LIFE.mean(), abs=0.45)
    assert not fit.warnings


def test_the_automatic_choice_allows_for_the_entries_of_counts():
    # The mean's standard error is 0.07, and the mean of those who were seen is 0.8 higher.
    counts, _, entry = cohort(2000, 10, life=v.Poisson(mean=6), follow_up=1e9)
    fit = v.fit(counts, entry=np.floor(entry), max_components=1)
    assert fit.distribution.mean() == pytest.approx(6, abs=0.25)


def test_binned_events_give_the_life_table():
    data = v.Observations.intervals(
        low=[0, 1, 1, 2, 2, 3],
        high=[1, 2, 2, 3, math.inf, math.inf],
        entry=[0, 0, 1, 1, 0, 2],
        weights=[2, 3, 1, 4, 5, 2],
    )
    points, cdf = judged(data).empirical_cdf()
    assert_allclose(points, [0, 1, 2, 3])
    assert_allclose(1 - cdf, np.cumprod([1, 1 - 2 / 10, 1 - 4 / 13, 1 - 4 / 6]))


def test_an_entry_or_a_loss_within_a_bin_counts_for_the_share_that_was_watched():
    data = v.Observations.intervals(
        low=[0, 1, 2, 4],
        high=[4, math.inf, math.inf, math.inf],
        entry=[0, 0, 0, 3],
        weights=[5, 4, 2, 8],
    )
    assert judged(data).empirical_cdf()[1][-1] == pytest.approx(5 / (5 + 4 / 4 + 2 / 2 + 8 / 4))


def test_an_empty_risk_set_is_named_and_the_fullest_span_is_judged():
    x = LIFE.truncate(low=3).sample(100, 0)
    with pytest.warns(v.VariatesWarning, match="risk set is empty from 1 to 3"):
        fit = v.fit([1, *x], entry=[0] + [3] * 100, model=v.Weibull)
    assert fit.empirical_cdf()[1][0] == 1
    later = fit.distribution.truncate(low=3)
    assert fit.ks == pytest.approx(scipy.stats.kstest(x, later.cdf).statistic)


def test_values_at_their_entry_are_left_out_with_a_warning():
    with pytest.warns(v.VariatesWarning, match=r"equal their entry were left out \(1 of"):
        fit = v.fit([2, 3, 5, 9], censored=[0, 1, 0, 0], entry=[2, 3, 1, 1], model=v.Exponential)
    assert fit.data.size == 2
    assert fit.distribution.mean() == pytest.approx(6, rel=1e-5)


def test_a_model_that_lies_mostly_before_the_first_entry_is_doubted():
    with pytest.warns(v.VariatesWarning, match="at or below the first entry, 12"):
        v.fit(LIFE.truncate(low=12).sample(200, 0), entry=12, model=v.Weibull)


def test_a_data_set_brings_its_entries():
    data = v.DataSet(EXITS, censored=ALIVE, entry=ENTRY)
    expected = v.Observations(EXITS, censored=ALIVE, entry=ENTRY).log_likelihood(LIFE)
    assert data.observations().log_likelihood(LIFE) == expected
    assert "left-truncated" in repr(data)
    with pytest.raises(v.InputError, match="is truncated"):
        np.asarray(v.DataSet(EXITS, entry=ENTRY))
    assert not v.Observations(EXITS, entry=-math.inf).is_truncated


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: v.fit([1, 2], entry=[0, 3]), "item 1 is 2, which is before its entry at 3"),
        (lambda: v.fit([1, 2], entry=[0, 0, 0]), "one for each of the 2"),
        (lambda: v.fit([1, 2], entry=[0, math.nan]), "entry 1 is missing"),
        (lambda: v.fit([1, 2], entry=[1, 2]), "no value exceeds"),
        (lambda: v.fit(v.Observations([1, 2]), entry=0), "where they are made"),
        (lambda: v.fit_phase_type([1, 2], entry=0.5, phases=2), "cannot allow for truncation"),
    ],
)
def test_bad_entries_are_refused(call, message):
    with pytest.raises(v.InputError, match=message):
        call()


@pytest.mark.parametrize("kind", ["exact", "rounded"])
def test_the_bootstrap_accepts_the_right_model_and_rejects_a_wrong_one(kind):
    record = np.round if kind == "rounded" else np.asarray
    data = v.Observations(record(EXITS), censored=ALIVE, entry=record(ENTRY), discrete=False)
    assert min(judged(data).p_values(99).values()) > 0.01  # 3% false alarms at most
    assert v.fit(data, model=v.Exponential).p_values(19)["anderson_darling"] == 0.05


def test_a_resample_has_the_entries_and_about_the_risk_sets_of_the_sample():
    exits, alive, entry = cohort(10_000, 6)
    data = v.Observations(exits, censored=alive, entry=entry)
    again = resampling.recorded_like(data, LIFE, v.Streams(0))
    assert_allclose(again.entries, data.entries)
    ages = np.array([4.0, 8, 12, 16])
    # Each count has an sd of at most 50, so a difference has one of at most 71.
    assert_allclose(risk_sets.at_risk(again, ages), risk_sets.at_risk(data, ages), atol=250)
    assert again.counts.sum() == pytest.approx(data.counts.sum(), abs=250)


def test_overlapping_intervals_are_judged_on_the_usual_scale():
    exits, _, entry = cohort(400, 7, follow_up=1e9)
    visit = np.random.default_rng(8).random(400)
    low = np.floor(exits - visit) + visit
    fit = judged(v.Observations.intervals(low=low, high=low + 1, entry=entry))
    assert fit.chi_square < 400  # an estimate from intervals is lumpy, but keeps the total


def test_a_search_that_underflow_stops_says_so():
    with pytest.warns(v.VariatesWarning, match="from a later origin"):
        v.fit(1e4 + v.Exponential(mean=1).sample(50, 0), entry=1e4, model=v.Exponential)


def test_the_summary_does_not_set_the_model_beside_the_biased_sample():
    text = str(v.fit(LIFE.truncate(low=6).sample(200, 0), entry=6, model=v.Weibull))
    assert "left-truncated at 6" in text
    assert "given X > 6" in " ".join(text.split())
    assert "\ndata " not in text


def test_grouping_keeps_the_differences_in_likelihood():
    exits, alive, entry = cohort(20_000, 5)
    data = v.Observations(exits, censored=alive, entry=entry)
    rival = v.Weibull(shape=2.2, scale=10.5)
    short = data.grouped(256)
    gains = [d.log_likelihood(LIFE) - d.log_likelihood(rival) for d in (data, short)]
    assert short.entries.size < 400
    assert gains[1] == pytest.approx(gains[0], rel=0.02)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(0.01, 10), st.integers(8, 64))
def test_grouping_never_makes_a_probability_exceed_one(seed, follow_up, cells):
    exits, alive, entry = cohort(100, seed, follow_up=follow_up)
    short = v.Observations(exits, censored=alive, entry=entry).grouped(cells)
    assert short.entry_counts.sum() == pytest.approx(100)
    for time in short.ends():
        begun = short.counts[short.values <= time].sum()
        begun += short.interval_counts[short.lows <= time].sum()
        assert short.entry_counts[short.entries <= time].sum() >= begun - 1e-6
    assert (risk_sets.at_risk(short, short.values) >= short.counts - 1e-6).all()
