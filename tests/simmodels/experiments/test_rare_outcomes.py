"""Intervals of means that rest on outcomes which the runs drew seldom, or not at all."""

import math
import pickle
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import simmodels as sm
import variates as v
from simmodels.experiments.rare_outcomes.probes import cells_of

COST = v.Pert(low=90, mode=100, high=130)
NORMAL = v.Normal(mean=0, sd=1)
LOSS = v.Lognormal(mu=0, sigma=1.4)
TECHNIQUES = [None, "antithetic", "controls", "latin-hypercube", "sobol"]


def risk(p):
    return v.Bernoulli(p=p)


def budget(size, p, runs=None, **options):
    inputs = {"cost": COST, "hit": risk(p)}
    return sm.monte_carlo(lambda cost, hit: cost + size * hit, inputs, runs, **options)


def draw(distribution, stream):
    return distribution.generator(stream).draw()


def budget_model(size, p):
    return lambda streams: draw(COST, streams["cost"]) + size * draw(risk(p), streams["hit"])


def assert_covers(truth, estimate_of, seeds=30):
    """An interval that covers 95% of the time fails this once in 1,000 times at most."""
    misses = sum(truth not in estimate_of(seed) for seed in range(seeds))
    assert misses <= stats.binom.isf(0.001, seeds, 0.05)


def test_a_search_for_a_precision_does_not_stop_before_the_risk_is_drawn():
    result = budget(2e4, 0.001, precision=0.02, seed=0)
    assert 370 / 3 in result.estimate.at(0.999)
    assert result.estimate.half_width <= 0.02 * result.estimate.value
    found = sm.replicate(budget_model(2000, 0.002), precision=0.05, seed=0)
    assert COST.mean() + 4 in found.estimate.at(0.999)
    assert found.count > 100


@pytest.mark.parametrize("size", [2000, 25])  # the smaller hides among the costs
def test_sets_that_each_have_one_hit_allow_for_a_second(size):
    def estimate(seed):
        return budget(size, 0.004, 10_000, technique="sobol", seed=seed).estimate

    assert_covers(COST.mean() + size * 0.004, estimate)
    assert estimate(3).value == pytest.approx(COST.mean() + size / 256, abs=0.003)


def test_sets_of_a_model_allow_for_a_jump_that_its_noise_hides():
    def estimate(seed):
        model = budget_model(20, 0.0635)
        return sm.replicate(model, 8, technique=sm.Sobol(points=16), seed=seed).estimate

    assert all(each.high - each.value > 3 * 20 / 128 for each in map(estimate, range(3)))


@pytest.mark.parametrize("technique", TECHNIQUES)
def test_a_risk_that_no_run_drew_widens_the_upper_arm_by_its_own_weight(technique):
    replications = 4 if technique in ("sobol", "latin-hypercube") else 100
    model = budget_model(1e10, 1e-9)
    for result in (
        budget(1e10, 1e-9, 1000, technique=technique, seed=1),
        sm.replicate(model, replications, technique=technique, seed=1),
    ):
        assert result.single_runs().max() < 130
        assert COST.mean() + 10 < result.estimate.high < COST.mean() + 100
        assert result.estimate.low > 100


SPECIAL = {
    "a rare gain": (lambda x, a: x - 2e4 * a, {"a": risk(0.001)}, -20),
    "two at once": (lambda x, a, b: x + 2e4 * a * b, {"a": risk(0.03), "b": risk(0.03)}, 18),
    "a threshold": (lambda x, a: x + 2e4 * (a > 3.2), {"a": NORMAL}, 2e4 * NORMAL.sf(3.2)),
    "a middle value": (
        lambda x, a: x + 2e4 * (a == 1),
        {"a": v.Discrete([0, 1, 2], [0.5, 0.001, 0.499])},
        20,
    ),
    "a ratio": (lambda x, a: sm.Ratio(3 * x + 6e4 * a, 3 + 0 * x), {"a": risk(0.001)}, 20),
    "many risks": (
        lambda x, **hits: x + 2e4 * sum(hits.values()),
        {f"hit{i}": risk(1e-4) for i in range(10)},
        20,
    ),
}


@pytest.mark.parametrize("case", SPECIAL)
def test_other_kinds_of_rare_outcome(case):
    function, inputs, extra = SPECIAL[case]

    def estimate(seed):
        return sm.monte_carlo(function, {"x": COST} | inputs, 1000, seed=seed).estimate

    assert_covers(COST.mean() + extra, estimate)


def test_a_risk_on_shared_streams_is_probed_too():
    result = sm.replicate(lambda streams: budget_model(1e10, 1e-9)(streams.shared()), seed=1)
    assert COST.mean() + 10 in result.estimate


@pytest.mark.filterwarnings("ignore:.*same result")
def test_a_control_that_explains_each_of_a_few_hits_may_not_explain_the_next():
    def estimate(seed):
        inputs = {"cost": COST, "hit": risk(0.003)}
        return sm.monte_carlo(
            lambda cost, hit: hit * (cost > 100), inputs, 1000, technique="controls", seed=seed
        ).estimate

    assert_covers(0.003 * COST.sf(100), estimate, seeds=100)


def test_a_risk_among_many_draws_of_one_stream_and_in_labelled_measures():
    def year(streams):
        losses = 1e7 * risk(1e-8).sample(365, streams["fires"])
        return pd.Series({"cost": draw(COST, streams["cost"]) + losses.sum()})

    assert 36.5 < sm.replicate(year, seed=1)["cost"].high - COST.mean() < 365


@pytest.mark.parametrize("hits", [0, 1, 3, 20])
def test_a_count_of_hits_has_garwoods_interval(hits):
    runs = 20_000
    level = np.sort(v.Streams(1)["u"].uniforms(runs))[hits]
    inputs = {"u": v.Uniform(low=0, high=1)}
    result = sm.monte_carlo(lambda u: {"u": u, "hit": u < level - 1e-12}, inputs, runs, seed=1)
    low, high = result["hit"].low * runs, result["hit"].high * runs
    assert result["hit"].value * runs == pytest.approx(hits)
    assert low == pytest.approx(stats.chi2.ppf(0.025, 2 * hits) / 2 if hits else 0, abs=0.01)
    assert high == pytest.approx(stats.chi2.ppf(0.975, 2 * hits + 2) / 2, abs=0.01)


@pytest.mark.filterwarnings("ignore::variates.PrecisionWarning")
@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    p=st.sampled_from([1e-6, 0.02, 0.5, 0.98]),
    size=st.sampled_from([1, 7, 1e200, 1e-200]),
    count=st.integers(2, 40),
    technique=st.sampled_from([None, "antithetic", sm.Sobol(points=4)]),
)
def test_a_yes_or_no_input_gives_a_width_and_possible_ends(p, size, count, technique):
    def model(streams):
        return size * draw(risk(p), streams["hit"])

    for result in (
        sm.replicate(model, count, technique=technique, seed=count),
        sm.monte_carlo(
            lambda a: size * a, {"a": risk(p)}, 4 * count, technique=technique, seed=count
        ),
    ):
        estimate = pickle.loads(pickle.dumps(result.estimate))
        assert 0 <= estimate.low < estimate.high <= size
        assert estimate.value in estimate
        assert estimate.at(0.99).high >= estimate.high


def test_an_ordinary_model_keeps_students_interval_and_makes_no_further_runs():
    made = []

    def model(streams):
        made.append(draw(COST, streams["cost"]) + draw(v.Poisson(mean=4), streams["extras"]))
        return {"total": made[-1], "servers": 3}

    result = sm.replicate(model, seed=1)
    assert len(made) == 100
    expected = stats.t.interval(0.95, 99, np.mean(made), stats.sem(made))
    assert (result["total"].low, result["total"].high) == pytest.approx(expected)
    assert result["servers"].half_width == 0


def test_a_measure_that_is_always_one_does_not_hold_up_the_others():
    def model(streams):
        return {"cost": draw(COST, streams["cost"]) / 1000, "done": 1}

    result = sm.replicate(model, half_width=0.002, seed=1)
    assert result.count == 100
    assert result["done"].low < result["done"].high == 1


def test_a_model_that_always_gave_the_same_is_probed_in_its_tails():
    with pytest.warns(v.PrecisionWarning, match="same result"):
        result = sm.replicate(lambda streams: 2e4 * (draw(NORMAL, streams["x"]) > 4), seed=1)
    assert 2e4 * NORMAL.sf(4) in result.estimate


def test_workers_make_the_same_probes():
    hit = risk(1e-4)

    def model(streams):
        return COST.sample(1, streams["cost"])[0] + 2e4 * hit.sample(1, streams["hit"])[0]

    one, two = (sm.replicate(model, seed=1, workers=n).estimate for n in (1, 2))
    assert one.high > one.value + 2
    assert (one.low, one.high) == (two.low, two.high)


def test_a_function_that_fails_only_far_in_a_tail_is_still_probed_at_its_risks():
    def function(x, hit):
        assert np.abs(x).max() < 4.5
        return x + 1e6 * hit

    assert 10 in sm.monte_carlo(function, {"x": NORMAL, "hit": risk(1e-5)}, 500, seed=1).estimate


def test_a_risk_that_cannot_be_probed_draws_a_warning():
    with pytest.warns(v.ModelWarning, match="further run on rare values.*ZeroDivisionError"):
        sm.replicate(lambda s: draw(COST, s["x"]) / (1 - draw(risk(1e-6), s["hit"])), seed=1)
    with pytest.warns(v.PrecisionWarning, match="'hit' has rare values"):
        sm.replicate(lambda streams: budget_model(2e4, 1e-4)(streams.replication(0)), seed=1)


def test_ctrl_c_in_a_probe_keeps_the_replications():
    def model(streams):
        if draw(risk(1e-6), streams["hit"]):
            raise KeyboardInterrupt
        return draw(COST, streams["cost"])

    with pytest.raises(sm.Interrupted) as stop:
        sm.replicate(model, seed=1)
    assert stop.value.finished.count == 100


def test_every_atom_has_a_cell_however_rare():
    table = v.Discrete([0, 1, 2, 3], [0.5, 1e-9, 0.5 - 1e-9 - 1e-10, 1e-10])
    assert np.diff(cells_of(table).edges) == pytest.approx(table.pmf([0, 1, 2, 3]), rel=1e-4)


@pytest.mark.filterwarnings("error")
def test_sobol_indices_of_a_rare_loss_cover_or_warn():
    first_order = 0.01 * LOSS.var() / (LOSS.moment(2) - 0.01 * LOSS.mean() ** 2)
    outcomes = Counter()
    for seed in range(8):
        inputs = {"hit": risk(0.01), "loss": LOSS}
        result = sm.monte_carlo(lambda hit, loss: hit * loss, inputs, seed=seed)
        try:
            outcomes[first_order in result.sensitivity().first_order["loss"].at(0.999)] += 1
        except v.PrecisionWarning:
            outcomes["warned"] += 1
    assert not outcomes[False]


def test_the_first_order_index_of_a_risks_size_is_covered():
    def index(seed):
        inputs = {"hit": risk(0.01), "size": NORMAL}
        result = sm.monte_carlo(lambda hit, size: hit * size, inputs, 40_000, seed=seed)
        found = result.sensitivity().first_order["size"]
        assert 0 <= found.low < found.high <= 1
        return found

    assert_covers(0.01, index, seeds=15)


def test_sobol_indices_warn_of_a_risk_that_they_never_drew():
    with pytest.warns(v.PrecisionWarning, match="rare runs"):
        budget(math.sqrt(COST.var() / 1e-8), 1e-8, 5000, seed=1).sensitivity()


@pytest.mark.filterwarnings("ignore:.*too noisy")
def test_uncertainty_keeps_a_share_within_its_bounds_and_gives_it_a_width():
    def model(streams, job):
        return {"on time": job.sample(1, streams["job"])[0] < 125, "share": job.cdf(125)}

    fit = v.fit(NORMAL.sample(40, 1) * 8 + 100, model=v.Normal)
    result = sm.uncertainty(model, {"job": fit}, seed=1, resamples=39, runs_per_resample=16)
    assert all(0 <= each.low < each.high <= 1 for each in result.estimates.values())


@pytest.mark.parametrize("chance", [0.001, 0.02])
def test_a_difference_allows_for_a_risk_that_few_runs_drew_or_none(chance):
    def cost(loss, streams):
        risk = v.Bernoulli(p=chance).generator(streams["risk"]).draw()
        return v.Uniform(low=90, high=110).generator(streams["cost"]).draw() + loss * risk

    scenarios = {"insured": partial(cost, 1000), "bare": partial(cost, 20_000)}
    found = [sm.compare(scenarios, 60, seed=seed).differences[0].estimate for seed in range(40)]
    misses = sum(19_000 * chance not in estimate for estimate in found)
    assert misses <= stats.binom.isf(1e-3, 40, 0.05)  # Student's interval misses 30% and 94%
