"""Differences and their simultaneous intervals, on models that replay given values."""

import itertools
import json
import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from scipy import linalg, stats

import simmodels as sm
import variates as v
from simmodels.experiments import hooks


def replay(**columns):
    rows = itertools.cycle(zip(*columns.values(), strict=True))  # a constant one is probed

    def model(streams):
        uniform(streams)  # results that vary though no stream is read would get a warning
        return dict(zip(columns, next(rows), strict=True))

    return model


def uniform(streams):
    return streams["u"].uniforms(1)[0]


def level_of_each(differences, confidence=0.95):
    columns = {f"m{i}": row for i, row in enumerate(differences)}
    zeros = dict.fromkeys(columns, np.zeros(len(differences[0])))
    scenarios = {"base": replay(**zeros), "other": replay(**columns)}
    result = sm.compare(scenarios, len(differences[0]), confidence=confidence)
    return result["other", "m0"].confidence


def correlated(count, correlation, size=40):
    """Rows whose sample correlations are all exactly this."""
    shared, *own = linalg.helmert(size)[: count + 1]
    return math.sqrt(correlation) * shared + math.sqrt(1 - correlation) * np.array(own)


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_one_difference_has_the_paired_t_interval(confidence):
    base, noise = np.random.default_rng(1).normal(size=(2, 12))
    other = base + 5 + noise / 3
    scenarios = {"base": replay(x=base), "other": replay(x=other)}
    result = sm.compare(scenarios, 12, seed=7, confidence=confidence)
    expected = stats.ttest_rel(other, base).confidence_interval(confidence)
    assert (result["other"].low, result["other"].high) == pytest.approx(expected)
    (difference,) = result.differences
    assert difference.is_significant
    ratio = (base.var() + other.var()) / (other - base).var()
    assert difference.variance_ratio == pytest.approx(ratio)
    document = json.loads(json.dumps(result.to_dict()))
    assert document.pop("scenarios")["base"]["confidence"] == confidence
    assert document.pop("differences")[0]["variance_ratio"] == pytest.approx(ratio)
    settings = {"count": 12, "seed": 7, "confidence": confidence, "common": True}
    assert document == {"baseline": "base", "technique": "plain", **settings}


@pytest.mark.parametrize(("treatments", "critical"), [(2, 2.21), (5, 2.51), (9, 2.69)])
def test_the_level_is_dunnetts_for_treatments_against_a_control(treatments, critical):
    # Dunnett (1964), two-sided at 95%, with infinite degrees of freedom. The quantile of 5,000
    # trials has a standard error of 0.023, and 3.3 of those give one false alarm in 1,000.
    level = level_of_each(correlated(treatments, 0.5))
    assert stats.norm.isf((1 - level) / 2) == pytest.approx(critical, abs=0.076)


@pytest.mark.parametrize("size", [4, 40])
def test_copies_of_a_measure_cost_no_more_than_the_measure(size):
    # Two independent measures need the level sqrt(1/2), where Bonferroni asks 15/16 of the eight.
    # The tolerance is 3.3 standard errors of the trials' median.
    rows = np.repeat(correlated(2, 0, size), 4, axis=0) * np.logspace(-200, 150, 8)[:, None]
    assert level_of_each(rows, 0.5) == pytest.approx(math.sqrt(0.5), abs=0.017)


def test_the_level_lies_between_the_one_asked_for_and_bonferronis():
    for confidence in (0.5, 0.8, 0.9, 0.99):
        assert confidence <= level_of_each(correlated(2, 1), confidence) < (1 + confidence) / 2
        assert level_of_each(correlated(2, 0), confidence) <= 1 - (1 - confidence) / 2


def test_bonferronis_level_serves_where_trials_cannot():
    assert level_of_each(correlated(4, 1), 0.993) == pytest.approx(1 - 0.007 / 4)
    assert level_of_each(np.tile([0.0, 1, 3], (101, 1))) == pytest.approx(1 - 0.05 / 101)
    assert level_of_each(np.tile([0.0, 1, 3], (100, 1))) < 0.99


def test_a_constant_difference_takes_no_share_of_the_risk():
    assert level_of_each([[1, 2, 4], [3, 3, 3]]) == 0.95
    assert level_of_each([[3, 3, 3], [3, 3, 3]]) == 0.95


def test_the_level_follows_the_differences_and_not_the_scenarios():
    x, y, shift = linalg.helmert(40)[:3]
    scenarios = {"a": replay(x=x, y=y), "b": replay(x=x + shift, y=y + shift)}
    level = sm.compare(scenarios, 40, confidence=0.5)["b", "x"].confidence
    assert level == pytest.approx(0.5, abs=0.024)  # 3.3 standard errors of the trials' median


def test_an_infinite_ratio_is_null_in_json():
    result = sm.compare({"a": uniform, "b": uniform}, 3)
    assert result.differences[0].to_dict()["variance_ratio"] is None


def test_the_level_is_the_same_every_time():
    assert level_of_each(correlated(3, 0.9)) == level_of_each(correlated(3, 0.9))


@pytest.mark.parametrize(("values", "ratio"), [([1, 2, 4], math.inf), ([1, 1, 1], 1)])
def test_the_variance_ratio_of_equal_scenarios(values, ratio):
    (difference,) = sm.compare({"a": replay(x=values), "b": replay(x=values)}, 3).differences
    assert (difference.variance_ratio, difference.is_significant) == (ratio, False)


@pytest.mark.parametrize("common", [True, False])
def test_scenarios_share_their_streams_unless_told_not_to(common):
    result = sm.compare({"a": uniform, "b": uniform}, 2, seed=3, common=common)
    for place, runs in enumerate(result.scenarios.values()):
        family = v.Streams(3) if common else v.Streams(3).replication(place)
        assert runs.observations["value"][1] == uniform(family.replication(1))
    assert result.common is common


def test_the_measures_are_those_that_all_share_or_those_named():
    scenarios = {"a": lambda _: {"xx": 1, "y": 2, "z": 3}, "b": lambda _: {"y": 5, "xx": 2}}
    for chosen, expected in [(None, ["xx", "y"]), ("xx", ["xx"]), (["y", "xx", "y"], ["y", "xx"])]:
        result = sm.compare(scenarios, measures=chosen)
        assert [difference.measure for difference in result.differences] == expected
    assert (result["b", "y"].value, result.count, result.confidence) == (3, 100, 0.95)
    for key in ("b", "a", ("b", "z")):
        with pytest.raises(v.InputError, match=r"there are \['b', 'y'\], \['b', 'xx'\]"):
            result[key]


@pytest.mark.parametrize(
    ("scenarios", "options", "cause"),
    [
        ([uniform, uniform], {}, "two or more"),
        ({"a": uniform}, {}, "two or more"),
        ({"a": uniform, "b": 3}, {}, "function of Streams, not 3"),
        ({"a": uniform, "b": uniform}, {"customers": 5}, "customers is not an option"),
        ({"a": uniform, "b": uniform}, {"replications": 1}, "^replications must"),
        ({"a": uniform, "b": uniform}, {"measures": "x"}, "^a measure must"),
        ({"a": uniform, "b": lambda _: {"x": 1}}, {}, "no measure to compare"),
    ],
)
def test_what_cannot_be_compared_is_refused(scenarios, options, cause):
    with pytest.raises(v.InputError, match=cause):
        sm.compare(scenarios, **options)


def test_a_failure_names_its_scenario_and_keeps_the_finished_ones():
    with pytest.raises(sm.ReplicationError, match="in the scenario 'b'") as failure:
        sm.compare({"a": uniform, "b": lambda _: 1 / 0}, 2)
    assert list(failure.value.scenarios) == ["a"]


@dataclass
class Machine:
    """A kind of system that the experiments have never heard of. It is its own hooks."""

    speed: float
    usual_replications = 4

    def build(self, options):
        return lambda streams: self.speed * options["hours"]

    def align(self, model, peers):
        return lambda streams: model(streams) / max(peer(streams) for peer in peers)


hooks.system_hooks.register(Machine, lambda machine: machine)


def test_a_registered_system_is_built_and_aligned_beside_plain_models():
    result = sm.compare({"slow": Machine(1), "fast": Machine(4), "idle": lambda _: 0}, hours=8)
    assert (result["fast"].value, result["idle"].value, result.count) == (0.75, -0.25, 4)


LIFE = v.Exponential(mean=1)


def lives(streams, scale=1.0, count=3):
    return scale * LIFE.sample(count, streams["life"]).max()


SCALED = {"base": lives, "longer": partial(lives, scale=1.5)}


def test_a_precision_is_a_share_of_the_larger_mean():
    result = sm.compare(SCALED, precision=0.02, seed=1)
    allowed = 0.02 * result.scenarios["longer"].estimate.value
    assert 0.8 * allowed < result["longer"].half_width <= allowed
    assert result["longer"] == sm.compare(SCALED, result.count, seed=1)["longer"]


def test_a_difference_of_zero_reaches_its_precision_beside_measures_that_have_none():
    def model(name, streams):
        return {"x": 10 + streams[name].uniforms(1)[0], "zero": 0, "never": None}

    result = sm.compare({name: partial(model, name) for name in "ab"}, precision=0.01, seed=1)
    assert result.count < 200
    assert result["b", "x"].half_width <= 0.106


def test_a_half_width_stops_at_its_limit_with_a_warning():
    assert sm.compare(SCALED, half_width=0.05, seed=1)["longer"].half_width <= 0.05
    with pytest.warns(v.VariatesWarning, match="not reached in 50 replications"):
        assert sm.compare(SCALED, 50, half_width=1e-4, seed=1).count == 50


def test_the_precision_of_queues_is_that_of_the_mean_wait_unless_measures_are_named():
    queues = {f"{mean}": sm.Queue(arrival=LIFE, service=mean) for mean in (0.5, 0.6)}
    run = partial(sm.compare, queues, precision=0.03, customers=500, engine="fast", seed=1)
    result = run()
    assert result.count < run(measures=["mean_wait", "wait_variance"]).count
    assert result["0.6", "mean_wait"].half_width <= 0.03 * result.scenarios["0.6"].mean_wait.value


@pytest.mark.parametrize(
    "technique", ["antithetic", "controls", sm.Sobol(points=8), sm.Companion(lives, 11 / 6)]
)
def test_a_technique_gives_the_difference_of_its_estimates_and_a_narrower_interval(technique):
    result = sm.compare(SCALED, 60, technique=technique, seed=1)
    base, longer = (sm.replicate(m, 60, technique=technique, seed=1) for m in SCALED.values())
    assert result["longer"].value == pytest.approx(longer.estimate.value - base.estimate.value)
    assert result["longer"].half_width < sm.compare(SCALED, 60, seed=1)["longer"].half_width
    assert result.technique == base.technique
    assert result.technique in str(result)


def test_scenarios_that_draw_different_amounts_share_their_points():
    def first_of(count, streams):
        return LIFE.sample(count, streams["life"])[0]

    scenarios = {"a": partial(first_of, 2), "b": partial(first_of, 5)}
    assert sm.compare(scenarios, 3, technique=sm.Sobol(points=4))["b"].half_width == 0


def test_ratios_differ_by_the_jackknife_of_their_totals():
    totals = np.random.default_rng(2).uniform(1, 2, size=(2, 2, 15))

    def difference(totals):
        (a, b), (c, d) = totals.sum(axis=2)
        return c / d - a / b

    scenarios = {
        name: replay(r=[sm.Ratio(*pair) for pair in own.T])
        for name, own in zip("ab", totals, strict=True)
    }
    estimate = sm.compare(scenarios, 15)["b"]
    left_out = [difference(np.delete(totals, i, axis=2)) for i in range(15)]
    assert estimate.value == pytest.approx(difference(totals))
    assert estimate.standard_error == pytest.approx(math.sqrt(14 * np.var(left_out)))


def test_arrays_and_missing_runs():
    def model(shift):
        return replay(
            q=[[shift * i, i] for i in range(6)],
            few=[1, None, 2 + shift, None, 6, None],
            never=[None] * 6,
        )

    result = sm.compare({"a": model(0), "b": model(3)}, 6)
    assert [estimate.value for estimate in result["b", "q"]] == [7.5, 0]
    assert result["b", "few"].value == pytest.approx(1)
    assert result["b", "few"].degrees_of_freedom == 2
    assert not result.differences[-1].is_significant
    assert "missing" in str(result)
    json.dumps(result.to_dict(), allow_nan=False)
    chosen = sm.compare({"a": model(0), "b": model(3)}, 6, measures="q")
    assert [row["measure"] for row in chosen.records()] == ["q[0]", "q[1]"]


def test_the_records_have_a_row_for_each_difference():
    result = sm.compare({"a": replay(x=[1, 2, 3]), "b": replay(x=[2, 4, 6])}, 3)
    (row,) = result.records()
    assert (row["mean"], row["baseline_mean"], row["value"]) == pytest.approx((4, 2, 2))
    assert (row["low"], row["high"]) == pytest.approx(stats.t.interval(0.95, 2, 2, 3**-0.5))
