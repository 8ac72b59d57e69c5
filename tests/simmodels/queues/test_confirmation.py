"""The verdict of a whole validation, and the run length that it asks for."""

import json
import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import simmodels as sm
import variates as v
from simmodels.queues import validate as validation

POISSON = v.Exponential(mean=1)
MM1 = sm.Queue(arrival=POISSON, service=v.Exponential(mean=0.5))  # whose mean wait is 0.5


def validate(queue=MM1, seed=1, **options):
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        return queue.validate(seed=seed, engine="fast", **options)


@pytest.fixture
def judged(monkeypatch):
    """Validates made-up runs of a queue, which find its exact wait with a relative `noise`."""

    def against(noise, queue=MM1, customers=10**15, warm_up=10**6, **options):
        exact = queue.solve()
        runs = sm.Simulation(
            observations={
                "delay_probability": np.full(10, exact.delay_probability),
                "mean_wait": exact.mean_wait * (1 + 3 * noise * np.resize([1, -1], 10)),
            },
            controls={},
            indices=np.arange(10),
            seed=0,
            technique="plain",
            confidence=0.95,
            durations=np.ones(10),
            queue=queue,
            customers=customers,
            warm_up=warm_up,
            engine="fast",
            percentiles=(),
        )
        monkeypatch.setattr(validation, "simulate", lambda queue, **_: runs)
        return queue.validate(methods=exact, **options)

    return against


@pytest.mark.parametrize("confidence", [0.5, 0.99])
@pytest.mark.parametrize(("error", "verdict"), [(0.239, "confirmed"), (0.241, "inconclusive")])
def test_the_ends_of_the_interval_must_lie_less_than_a_quarter_apart(
    judged, error, verdict, confidence
):
    half_width = error / (2 + error)
    result = judged(half_width / stats.t.ppf(0.9995, 9), confidence=confidence)
    assert result.detectable_error == pytest.approx(error)
    assert (result.agrees, result.verdict) == (True, verdict)


def test_what_a_heavy_tail_hides_counts_however_narrow_the_interval(judged):
    queue = sm.Queue(arrival=POISSON, service=v.Lognormal(mean=0.5, sd=1.5))
    result = judged(0.0, queue, customers=10_000)
    # Beyond the normal score z lies the share Φ(2σ - z) of a lognormal's second moment.
    hidden = special.ndtr(2 * math.sqrt(math.log(10)) - stats.norm.isf(1e-4))
    assert result.detectable_error > hidden / (1 - hidden) > 0.25
    assert (result.agrees, result.verdict) == (True, "inconclusive")


def test_so_does_an_empty_start(judged):
    queue = sm.Queue(arrival=POISSON, service=v.Exponential(mean=0.9))
    assert judged(0.0, queue, customers=10_000).verdict == "confirmed"
    assert judged(0.0, queue, customers=10_000, warm_up=0).verdict == "inconclusive"


def test_a_right_model_is_confirmed_and_says_how_closely():
    result = validate()
    assert (result.verdict, result.customers_needed) == ("confirmed", None)
    assert 0 < result.detectable_error < 0.1
    assert " ".join(str(result).split()).endswith(f"Verdict: confirmed. {result.reason}")
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (document["verdict"], document["reason"]) == ("confirmed", result.reason)


def test_a_wrong_model_is_contradicted():
    result = validate(methods=replace(MM1.solve(), mean_wait=0.6))
    assert (result.agrees, result.verdict, result.customers_needed) == (False, "contradicted", None)
    assert "DISAGREE on: mean wait" in str(result)


@settings(max_examples=25)
@given(st.sampled_from([0.75, 1.25]), st.sampled_from([20, 500, 10_000]), st.integers(0, 999))
def test_a_wait_that_is_a_quarter_wrong_is_never_confirmed(factor, customers, seed):
    claim = replace(MM1.solve(), mean_wait=0.5 * factor)
    assert validate(seed=seed, methods=claim, customers=customers).verdict != "confirmed"


def test_twice_the_wait_is_not_confirmed_under_a_heavy_tail():
    queue, other = (
        sm.Queue(arrival=POISSON, service=v.Lognormal(mean=0.9, sd=sd)) for sd in (2.7, 4)
    )
    assert validate(queue, methods=other.solve(), customers=20_000).verdict != "confirmed"


@pytest.mark.parametrize(("replications", "needed"), [(1, 1), (2, 10), (30, 30)])
def test_the_length_asked_for_settles_it(replications, needed):
    short = validate(customers=100, replications=replications)
    assert (short.verdict, short.replications_needed) == ("inconclusive", needed)
    assert f"{short.customers_needed:,} customers" in short.reason
    longer = validate(seed=2, customers=short.customers_needed, replications=needed)
    assert longer.verdict == "confirmed"


@pytest.mark.parametrize(
    ("service", "servers", "cause"),
    [
        (v.Uniform(low=1, high=3), 3, "No exact wait"),
        (v.Pareto(shape=1.8, scale=0.2), 1, "may be infinite"),
        (v.Pareto(shape=2.1, scale=0.2), 1, "too rare to be met"),
        (v.Exponential(mean=1), 14, "delays are so rare"),
        (v.Exponential(mean=0.99999), 1, "so slowly"),
    ],
)
def test_where_no_length_can_settle_it_the_cause_is_given(service, servers, cause):
    result = validate(sm.Queue(arrival=POISSON, service=service, servers=servers), customers=500)
    assert (result.verdict, result.customers_needed) == ("inconclusive", None)
    assert cause in result.reason
    json.dumps(result.to_dict(), allow_nan=False)


def test_an_approximation_confirms_nothing():
    assert validate(methods="kingman").verdict == "inconclusive"


def test_a_queue_in_which_nobody_can_wait_is_confirmed_at_once():
    result = validate(sm.Queue(arrival=2, service=1), customers=50)
    assert (result.verdict, result.detectable_error) == ("confirmed", 0)
