"""Each statistical check has a false-alarm rate of about 1 in 10,000 or less."""

import json
import math
import time
from functools import partial

import numpy as np
import pytest

import simmodels as sm
import variates as v
from simmodels.experiments.estimates import controlled

SURE = 0.9999
UNIT, UNIFORM = v.Exponential(mean=1), v.Uniform(low=0, high=1)


def growth(streams, rate=1.0):
    return math.exp(rate * UNIFORM.sample(1, streams["u"])[0])


def draws_to_pass_one(streams):
    """How many uniforms it takes for their sum to pass 1. The mean is e."""
    uniforms, total = UNIFORM.generator(streams["u"]), 0.0
    while total <= 1:
        total += uniforms.draw()
    return uniforms.position


@pytest.mark.parametrize(
    ("technique", "count"),
    [
        ("antithetic", 1000),
        ("controls", 2000),
        (sm.LatinHypercube(draws=2), 30),
        (sm.Sobol(draws={"u": 2}), 30),
        (sm.Companion(growth, math.e - 1), 2000),
    ],
    ids=lambda case: getattr(case, "name", str(case)),
)
def test_no_technique_is_biased_when_the_number_of_draws_varies(technique, count):
    result = sm.replicate(draws_to_pass_one, count, technique=technique, seed=1, confidence=SURE)
    assert math.e in result.estimate
    assert result.estimate.half_width < 0.1


def test_controls_give_the_jackknifes_pseudo_values():
    rng = np.random.default_rng(1)
    controls = rng.normal(size=(2, 12))
    values = np.exp(controls.sum(axis=0))

    def intercept(kept):
        design = np.column_stack([np.ones(12), *controls])
        return np.linalg.lstsq(design[kept], values[kept])[0][0]

    expected = [12 * intercept(slice(None)) - 11 * intercept(np.arange(12) != i) for i in range(12)]
    assert controlled(values, controls) == pytest.approx(expected)
    assert controlled(values, [*controls, 2 * controls[0], np.zeros(12)]) == pytest.approx(expected)


@pytest.mark.parametrize("kind", [sm.LatinHypercube, sm.Sobol])
def test_points_stratify_the_covered_draws_and_no_others(kind):
    seen = []

    def model(streams):
        seen.append([*UNIFORM.sample(3, streams["a"]), *UNIFORM.sample(1, streams["b"])])
        return seen[-1][0]

    sm.replicate(model, 2, technique=kind(points=32, draws={"a": 2, "b": 1}), seed=1)
    strata = [len(set(column)) for column in (32 * np.array(seen[-32:])).astype(int).T]
    assert [count == 32 for count in strata] == [True, True, False, True]
    assert len(np.unique(seen)) == len(seen) * 4


def test_a_study_finds_the_known_ratios():
    def covariance(a, b):
        return math.expm1(a + b) / (a + b) - math.expm1(a) * math.expm1(b) / a / b

    variance, apart = covariance(1, 1), covariance(1, 1) + covariance(1.1, 1.1)
    twins = math.e - (math.e - 1) ** 2
    with_input = 1 - (math.e - 1) / 2
    result = sm.study(growth, seed=1, confidence=SURE, against=partial(growth, rate=1.1))
    for name, ratio in [
        ("antithetic", variance / (variance + twins)),
        ("controls", variance / (variance - 12 * with_input**2)),
        ("common random numbers", apart / (apart - 2 * covariance(1, 1.1))),
    ]:
        assert result[name].low < ratio < result[name].high < 2 * ratio
    assert result["latin-hypercube"].low > 100
    assert result["sobol"].low > 100
    assert {row.runs for row in result.rows} == {2048}
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_study_shows_when_a_technique_does_not_help():
    def bowl(streams):
        return (UNIFORM.sample(1, streams["u"])[0] - 0.5) ** 2

    result = sm.study(bowl, ["antithetic", "controls"], seed=1, confidence=SURE)
    assert [row.verdict for row in result.rows] == ["baseline", "hurts", "no clear effect"]


@pytest.mark.parametrize("servers", [1, 2])
def test_a_queues_companion_is_chosen_for_it(servers):
    queue = sm.Queue(
        arrival=v.Erlang(k=2, mean=1), service=v.Exponential(mean=0.7 * servers), servers=servers
    )
    model = queue.model(customers=2000, engine="fast", percentiles=())
    row = sm.study(model, "companion", runs=300, seed=1, confidence=SURE)["companion"]
    assert queue.solve().mean_wait in row.estimate
    assert row.low > 3
    with pytest.warns(v.VariatesWarning, match="warm-up"):
        queue.simulate(customers=2000, warm_up=0, engine="fast", technique="companion", seed=1)


def test_common_random_numbers_sharpen_a_comparison_of_queues():
    queues = {f"{m}": sm.Queue(arrival=UNIT, service=v.Exponential(mean=m)) for m in (0.7, 0.72)}
    run = partial(sm.compare, queues, 40, seed=1, confidence=SURE, customers=5000, engine="fast")
    common, apart = (run(common=c)["0.72", "mean_wait"] for c in (True, False))
    assert all(0.72**2 / 0.28 - 0.7**2 / 0.3 in estimate for estimate in (common, apart))
    assert common.half_width < apart.half_width / 3


def test_simultaneous_intervals_widen_only_for_measures_that_move_apart():
    def level(names):
        def model(scale, streams):
            return {
                f"{i}": scale * UNIFORM.sample(1, streams[n].shared())[0]
                for i, n in enumerate(names)
            }

        result = sm.compare({"one": partial(model, 1), "two": partial(model, 2)}, seed=1)
        json.dumps(result.to_dict(), allow_nan=False)
        return result["two", "0"].confidence

    assert level("aaaa") == pytest.approx(0.95, abs=0.012)
    assert level("abcd") == pytest.approx(0.95**0.25, abs=0.004)


def test_a_failing_scenario_keeps_the_earlier_ones():
    with pytest.raises(sm.ReplicationError) as caught:
        sm.compare({"good": growth, "bad": lambda streams: 1 / 0}, 5, seed=1)
    assert caught.value.scenarios["good"].count == 5


@pytest.mark.parametrize(
    "call",
    [
        lambda: sm.Sobol(points=100),
        lambda: sm.Sobol(draws={"u": 30_000}),
        lambda: sm.replicate(lambda streams: 1.0, technique="sobol"),
        lambda: sm.study(growth, [sm.Sobol(points=1024)]),
        lambda: sm.compare({"only": growth}),
        lambda: sm.compare({"a": growth, "b": growth}, customers=10),
        lambda: sm.compare({"a": growth, "b": lambda streams: {"x": 1}}, 2),
    ],
)
def test_bad_requests_are_refused(call):
    with pytest.raises(v.InputError):
        call()


def test_scrambling_keeps_sobols_points_a_net():
    seen = []

    def model(streams):
        seen.append(UNIFORM.sample(2, streams["u"]))
        return seen[-1][0]

    sm.replicate(model, 2, technique=sm.Sobol(points=64, draws={"u": 2}), seed=1)
    for columns in (2, 8, 32):
        boxes = (np.array(seen[-64:]) * [columns, 64 // columns]).astype(int)
        assert len(np.unique(boxes, axis=0)) == 64


def test_points_for_a_misspelt_stream_warn():
    with pytest.warns(v.VariatesWarning, match="trial run drew on"):
        sm.replicate(growth, 2, technique=sm.Sobol(points=2, draws={"U": 1}), seed=1)


def test_a_study_counts_processor_time_and_not_waiting():
    def model(streams):
        time.sleep(0.004)
        return streams["u"].uniforms(1)[0] ** 2

    plain = sm.study(model, ["antithetic"], runs=32, seed=1)["plain"]
    assert 0 < plain.seconds < 32 * 0.004 / 2
