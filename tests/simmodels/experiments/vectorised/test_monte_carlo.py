"""Monte Carlo on arrays. An interval that must hold an exact value is taken at `SURE`."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import simmodels as sm
import variates as v
from validation.monte_carlo import MEAN, TASKS, project, project_tail, total_work

SURE = 1 - 1e-5  # with under 100 such checks, all pass together with probability 99.9%
UNIT = v.Exponential(mean=1)
PAIR = {"a": UNIT, "b": v.Gamma(shape=2, scale=1)}
TECHNIQUES = ["antithetic", "controls", "latin-hypercube", "sobol", sm.Companion(total_work, 3)]


def identity(**inputs):
    return inputs


def runs_of(result, measure=None):
    return result.single_runs(measure).ravel()


def test_plain_runs_are_the_variates_of_each_name_s_stream():
    result = sm.monte_carlo(lambda a, b: a + b, PAIR, 40_001, seed=3)
    runs = sum(d.sample(40_001, v.Streams(3)[name]) for name, d in PAIR.items())
    assert runs_of(result) == pytest.approx(runs)
    assert result.count == result.runs == 40_001
    assert result.estimate.value == pytest.approx(runs.mean())
    assert result.estimate.standard_error == pytest.approx(stats.sem(runs))
    assert result.quantile(0.95).value == pytest.approx(np.quantile(runs, 0.95, method="higher"))
    assert result.probability(above=4).value == pytest.approx(np.mean(runs > 4))


@pytest.mark.parametrize("technique", TECHNIQUES)
def test_a_technique_narrows_the_interval_and_keeps_the_single_runs(technique):
    result = sm.monte_carlo(project, TASKS, 8192, seed=1, technique=technique, confidence=SURE)
    assert result.runs == 8192
    assert result.estimate.standard_error < 0.9 * 1.5 / math.sqrt(8192)  # the plain one's sd is 1.5
    assert MEAN in result.estimate
    assert 5 in result.quantile(1 - project_tail(5))
    assert project_tail(5) in result.probability(above=5)


def test_pairs_mirror_and_sets_stratify():
    inputs = dict.fromkeys("ab", v.Uniform(low=0, high=1))
    pairs = sm.monte_carlo(identity, inputs, 101, seed=1, technique="antithetic")
    assert pairs.runs == 100
    assert pairs.single_runs("a").sum(axis=1) == pytest.approx(1)
    for technique in (sm.LatinHypercube(points=10), sm.Sobol(points=8)):
        sets = sm.monte_carlo(identity, inputs, 80, seed=1, technique=technique).single_runs("b")
        assert (np.sort(sets * technique.points).astype(int) == range(technique.points)).all()


@pytest.mark.parametrize("technique", [None, "antithetic"])
def test_an_input_keeps_its_numbers_whatever_the_others_are(technique):
    def values_of_a(inputs, runs):
        result = sm.monte_carlo(identity, inputs, runs, seed=1, technique=technique)
        return runs_of(result, "a")[:1500].tolist()

    alone = values_of_a({"a": UNIT}, 1500)
    assert values_of_a({"z": UNIT, "c": 4, "a": UNIT}, 3000) == alone
    assert values_of_a(v.Joint(PAIR, 0.7), 1500) == alone


def test_every_kind_of_input_arrives_under_its_name():
    data = v.Joint(PAIR, 0.6).sample(200, 1)
    joint_fit = v.fit_joint(data, models={"a": "exponential", "b": "gamma"})
    fit = v.fit(data["a"], model="exponential")
    inputs = {"pair": joint_fit, "fitted": fit, "count": v.Poisson(mean=3), "rate": 0.5, "on": True}
    kinds = {}

    def function(**given):
        kinds.update({name: values.dtype.kind for name, values in given.items()})
        return given

    result = sm.monte_carlo(function, inputs, 20_000, seed=1, confidence=SURE)
    assert kinds == {"a": "f", "b": "f", "fitted": "f", "count": "i", "rate": "f", "on": "b"}
    assert result.input_groups == [("a", "b"), ("fitted",), ("count",)]
    assert fit.distribution.mean() in result.fitted
    assert result.rate.value == 0.5
    rank = stats.spearmanr(runs_of(result, "a"), runs_of(result, "b")).statistic
    assert rank == pytest.approx(joint_fit.process.correlation[0, 1], abs=5 / math.sqrt(20_000))
    assert list(sm.monte_carlo(identity, joint_fit, 10)) == ["a", "b"]


def test_rows_ratios_and_masked_runs():
    def function(a, b):
        return {
            "row": np.column_stack([a, b]),
            "ratio": sm.Ratio(a, b),
            "late": np.ma.masked_less(a, 1),
            "is_late": a > 1,
        }

    result = sm.monte_carlo(function, PAIR, 20_000, seed=1, confidence=SURE)
    assert list(result) == ["row[0]", "row[1]", "ratio", "late", "is_late"]
    assert 1 in result["row"][0] and 2 in result["row"][1]
    assert 1 / 2 in result.ratio  # the mean of a / b would be 1
    assert 2 in result.late
    assert result.missing_runs == {"late": round(20_000 * (1 - result.is_late.value))}


def test_a_function_may_fill_the_same_array_again():
    buffer = np.empty(2**14)
    result = sm.monte_carlo(lambda a: np.add(a, 0, out=buffer[: a.size]), {"a": UNIT}, 5000, seed=1)
    assert runs_of(result) == pytest.approx(UNIT.sample(5000, v.Streams(1)["a"]))


def test_it_stops_at_a_precision_with_the_runs_of_a_fixed_study():
    result = sm.monte_carlo(project, TASKS, precision=0.01, seed=1)
    assert 0.008 < result.estimate.half_width / result.estimate.value <= 0.01
    assert sm.monte_carlo(project, TASKS, result.count, seed=1).estimate == result.estimate
    tail = sm.monte_carlo(project, TASKS, half_width=0.02, quantile=0.9, technique="sobol", seed=1)
    assert tail.quantile(0.9).half_width <= 0.02
    with pytest.warns(v.VariatesWarning, match="precision was not reached"):
        assert sm.monte_carlo(project, TASKS, 3000, precision=0.001).count == 3000


def test_nan_counts_as_missing_with_a_warning():
    missing = np.count_nonzero(UNIT.sample(5000, v.Streams(1)["a"]) > 7)
    with pytest.warns(v.VariatesWarning, match=f"NaN for 'value'.* {missing} of 5,000 runs"):
        result = sm.monte_carlo(lambda a: np.where(a > 7, np.nan, a), {"a": UNIT}, 5000, seed=1)
    assert result.missing_runs == {"value": missing}
    assert result.estimate.value == pytest.approx(np.nanmean(runs_of(result)))


def in_place(a, b):
    a += b
    return a


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a, b: max(a, b), "takes numbers but not arrays"),
        (lambda a, b: math.exp(a), "takes numbers but not arrays"),
        (in_place, "not change its inputs in place"),
        (lambda a, b: np.max([a, b]), "not one number"),
        (lambda a, b: {"x": a, "y": a.mean()}, "the measure 'y' must be an array"),
        (lambda a, b: (a, b), "as a dict"),
        (lambda a, b: np.array([a, b]), "column_stack"),
        (lambda a, b: a[a > 1], "not of shape"),
        (lambda a, b: None, "not None"),
        (lambda a, b: a * 1j, "must be an array"),
        (lambda a, b: a.astype(str), "must be an array"),
        (lambda a, b: {}, "names as keys"),
        (lambda a, b: {"q": a[:, None], "q[0]": b}, "belongs to an element"),
        (lambda a, b: np.where(a > 3, np.inf, a), r"infinite for a=[3-9]\.\d+, b="),
        (lambda a, b: {"x" if a.size < 2000 else "y": a}, "same measures every time"),
        (lambda a, b: {}[5], "failed: KeyError: 5"),
    ],
)
def test_a_faulty_function_is_explained(function, message):
    with pytest.raises(sm.ReplicationError, match=message) as caught:
        sm.monte_carlo(function, PAIR, 5000, seed=1)
    assert str(caught.value.finished).startswith("Monte Carlo")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a, b: a - a.mean(), "depends on the other runs"),
        (lambda a, b: np.cumsum(a), "depends on the other runs"),
        (lambda a, b: a + np.random.default_rng().random(a.size), "other results for the same"),
        (lambda a, b: a < 0, "all 2,000 runs gave the same result"),
    ],
)
def test_a_doubtful_function_draws_a_warning(function, message):
    with pytest.warns(v.VariatesWarning, match=message):
        sm.monte_carlo(function, PAIR, 2000, seed=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"function": 3}, "function of arrays"),
        ({"function": lambda a: a}, "unexpected keyword argument 'b'"),
        ({"inputs": [UNIT]}, "dict by the function's argument names"),
        ({"inputs": {"a": 1}}, "no input is random"),
        ({"inputs": {"a": v.Exponential}}, "give its parameters"),
        ({"inputs": {"a": [1, 2]}}, r"fit\(data\)"),
        ({"inputs": {"a": UNIT, "b": math.nan}}, "finite"),
        ({"inputs": {"a": v.Trace(times=[1, 2])}}, r"replicate\(\)"),
        ({"inputs": {"a": UNIT, "pair": v.Joint(PAIR)}}, "two inputs are called 'a'"),
        ({"runs": 1}, "runs must be at least 2"),
        ({"runs": 100, "technique": sm.Sobol(points=64)}, "at least 128"),
        ({"technique": sm.Sobol(draws=2)}, "leave out draws"),
        ({"technique": "companion"}, r"Companion\(function, means\)"),
        ({"technique": sm.Companion(lambda x: x, 1)}, "the companion gets its inputs by name"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises(v.InputError, match=message):
        sm.monte_carlo(**{"function": identity, "inputs": PAIR} | change)


@pytest.mark.parametrize(
    ("companion", "message"),
    [
        (lambda a, b: {"x": a}, "but not 'value'"),
        (lambda a, b: np.ma.masked_less(a, 1), "plain number in each run"),
        (lambda a, b: a.sum(), "in the companion"),
    ],
)
def test_a_faulty_companion_is_explained(companion, message):
    with pytest.raises(sm.ReplicationError, match=message):
        sm.monte_carlo(identity, PAIR, 100, seed=1, technique=sm.Companion(companion, 1))


@pytest.mark.parametrize(
    ("stop", "raised"), [(KeyboardInterrupt, sm.Interrupted), (ValueError, sm.ReplicationError)]
)
def test_the_finished_runs_survive(stop, raised):
    def function(a):
        if a.size > 3000:
            raise stop
        return a

    with pytest.raises(raised, match="4,096 runs") as caught:
        sm.monte_carlo(function, {"a": UNIT}, seed=1)
    whole = sm.monte_carlo(function, {"a": UNIT}, 4096, seed=1)
    assert caught.value.finished.estimate == whole.estimate


def test_a_study_within_a_model_may_repeat_its_streams():
    def saving(streams):
        slow = sm.monte_carlo(lambda a: 2 * a, {"a": UNIT}, 50, seed=streams)
        fast = sm.monte_carlo(lambda a: a, {"a": UNIT}, 50, seed=streams)
        return slow.estimate.value - fast.estimate.value

    assert 1 in sm.replicate(saving, 20, seed=1, confidence=SURE).estimate


def test_a_result_pickles_and_converts():
    result = sm.monte_carlo(lambda a, b: a * b, PAIR, 20, seed=1, technique="antithetic")
    assert pickle.loads(pickle.dumps(result)).estimate == result.estimate
    document = json.loads(json.dumps(result.to_dict()))
    assert (document["runs"], document["replications"], len(result.records())) == (20, 10, 10)
    assert "20 runs (10 x 2), antithetic, seed 1" in str(result)
