"""A model of the arrivals beside the arrivals themselves."""

import json
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import simmodels as sm
import variates as v
from simmodels.queues.replay import ReplayedMeasure, replay_trace, trace_of
from simmodels.report.result_charts import charts

QUICK = {"customers": 20_000, "engine": "fast", "seed": 1}
POISSON = sm.Queue(arrival=v.Exponential(mean=1), service=v.Exponential(mean=0.5))
INDEPENDENT = np.random.default_rng(1).exponential(size=4000)
# The same gaps, but of each 400 the short ones come first.
BURSTY = np.concatenate([[*run[run < 1], *run[run >= 1]] for run in INDEPENDENT.reshape(-1, 400)])


def lindley(gaps, service):
    waits = [0.0]
    for gap in gaps[1:]:
        waits.append(max(waits[-1] + service - gap, 0))
    return np.mean(waits)


def test_the_trace_waits_as_lindleys_recursion_says_and_the_paths_as_theory():
    queue = sm.Queue(arrival=v.Exponential(mean=1), service=0.5)
    wait = replay_trace(queue, v.Trace(gaps=BURSTY), seed=1).mean_wait
    assert wait.trace.value == pytest.approx(lindley(BURSTY, 0.5))
    # The range of 199 paths spans some 5.5 standard deviations, so this is over 4 standard errors.
    assert wait.model == pytest.approx(0.25, abs=(wait.high - wait.low) / 17)


def test_the_data_overrule_an_agreement_of_simulation_and_theory():
    assert POISSON.validate(**QUICK).verdict == "confirmed"
    result = POISSON.validate(replay=v.Trace(gaps=BURSTY), **QUICK)
    assert (result.agrees, result.replay.contradicts) == (True, True)
    assert result.verdict == "contradicted"
    text = str(result)
    assert text.startswith("The data contradict this model")
    assert "confirmed" not in text
    assert next(iter(charts(result))) == "replay"
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))["replay"]
    assert (document["contradicts"], document["customers"], document["paths"]) == (True, 4000, 199)


def test_independent_data_leave_the_verdict_alone():
    result = POISSON.validate(replay=v.Trace(gaps=INDEPENDENT), **QUICK)
    assert (result.verdict, result.replay.contradicts) == ("confirmed", False)
    assert "within the range" in str(result)


def test_data_that_are_more_regular_than_the_model_contradict_it_too():
    assert replay_trace(POISSON, v.Trace(gaps=np.ones(2000)), seed=1).contradicts


@pytest.mark.parametrize(
    ("seen", "low", "high", "expected"),
    [
        (1.26, 0.9, 1.1, True),
        (1.24, 0.9, 1.1, False),
        (0.79, 0.9, 1.1, True),
        (0.81, 0.9, 1.1, False),
        (2.9, 0.2, 3, False),
        (3.1, 0.2, 3, True),
    ],
)
def test_a_contradiction_is_both_significant_and_large(seen, low, high, expected):
    estimate = sm.Estimate(value=seen, standard_error=0, degrees_of_freedom=9)
    measures = {"mean_wait": ReplayedMeasure(estimate, 1.0, low, high)}
    assert sm.Replay(trace=v.Trace(gaps=[1]), paths=9, measures=measures).contradicts is expected


def test_a_trace_that_overloads_the_servers_is_replayed_all_the_same():
    queue = sm.Queue(arrival=2, service=1)
    replay = replay_trace(queue, v.Trace(gaps=np.full(101, 0.5)), seed=1)
    assert replay.mean_wait.trace.value == pytest.approx(25)
    assert replay.contradicts
    assert "nobody waits" in queue.validate(replay=replay.trace, **QUICK).reason


def test_a_few_gaps_that_are_mostly_zero_can_be_replayed():
    gaps = [0, 0, 6, 0]
    replay = replay_trace(sm.Queue(arrival=v.Empirical(gaps), service=1), v.Trace(gaps=gaps), 1)
    assert (replay.mean_wait.trace.value, replay.contradicts) == (0.5, False)


def test_an_arrival_fit_brings_its_trace_and_its_charts():
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        fit = v.fit_arrivals(gaps=INDEPENDENT[:500], model="poisson")
    queue = sm.Queue(arrival=fit, service=0.5)
    assert queue == sm.Queue(arrival=fit.process, service=0.5)
    result = queue.validate(**QUICK)
    assert result.replay.trace == fit.trace
    assert {"replay", "arrival waits", "arrival dispersion"} <= charts(result).keys()
    assert queue.validate(replay=False, **QUICK).replay is None


def test_a_fit_to_counts_has_no_trace_but_shows_its_rate():
    fit = v.fit_arrivals(counts=np.random.default_rng(1).poisson([5, 20, 10], (30, 3)), interval=8)
    result = sm.Queue(arrival=fit, service=0.2).validate(**QUICK)
    assert result.replay is None
    assert result.plot(Figure().add_subplot(), kind="arrival rate").has_data()


def fitted(data, **options):
    with warnings.catch_warnings(action="ignore", category=v.VariatesWarning):
        return v.fit(data, model=v.Exponential, **options)


def test_an_ordinary_fit_brings_its_sample_in_its_order():
    result = sm.Queue(arrival=fitted(BURSTY), service=0.5).validate(**QUICK)
    assert result.replay.trace == v.Trace(gaps=BURSTY)
    assert result.verdict == "contradicted"
    assert sm.Queue(arrival=3, service=fitted(BURSTY)).validate(**QUICK).replay is None


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (np.sort(BURSTY), {}),
        (BURSTY, {"weights": np.resize([1, 2], BURSTY.size)}),
        (BURSTY, {"censored": BURSTY > 3}),
        (BURSTY, {"entry": BURSTY / 2}),
    ],
)
def test_a_sample_without_an_order_has_no_trace(data, options):
    assert trace_of(fitted(data, **options)) is None


def test_only_a_trace_can_be_replayed():
    with pytest.raises(v.InputError, match=r"Trace\(gaps"):
        POISSON.validate(replay=BURSTY)
