"""Queues whose arrivals are a process, a trace or a fit."""

import json
import pickle
import warnings

import numpy as np
import pytest

import simmodels as sm
import variates as v
from simmodels.analytic.busy_period.moments import busy_period_formulas_apply
from simmodels.queues.companions import companion_queue
from simmodels.report.queue_wording import notation
from simmodels.simulation.arrival_memory import memory_of
from simmodels.systems import features
from simmodels.systems.features import Scope, features_of

SERVICE = v.Exponential(mean=0.5)
SURE = 1 - 1e-4  # the level of each interval that must hold a known value


def bursts(leaving):
    """Of rate 1, with a chain that leaves each of its two states with this chance."""
    transitions = [[1 - leaving, leaving], [leaving, 1 - leaving]]
    return v.MarkovRenewalProcess(transitions, [v.Exponential(mean=m) for m in (0.4, 1.6)])


DAILY = v.PoissonProcess(rates=[0.5, 1.5], starts=[0, 150], period=300)
TRACE = v.Trace(gaps=np.tile([0.5, 0, 2.5], 1000))
PROCESSES = {
    "MAP": v.MarkovArrivalProcess([[-0.6, 0.1], [0.1, -1.6]], [[0.5, 0], [0, 1.5]]),
    "SM": bursts(0.1),
    "Mt": DAILY,
    "M[X]": v.PoissonProcess(rate=0.5, batch=v.Deterministic(2)),
    "Trace": TRACE,
}
each_process = pytest.mark.parametrize("symbol", PROCESSES)


@each_process
@pytest.mark.parametrize("servers", [1, 3])
def test_both_engines_follow_the_path_of_the_process(symbol, servers):
    queue = sm.Queue(arrival=PROCESSES[symbol], service=SERVICE.scale(servers), servers=servers)
    slow, fast = (
        queue.model(customers=900, warm_up=0, engine=engine).sample_path(v.Streams(1))
        for engine in ("simpy", "fast")
    )
    gaps = PROCESSES[symbol].sample_gaps(900, v.Streams(1)["arrival"])
    assert slow.gaps.tolist() == fast.gaps.tolist() == gaps.tolist()
    assert slow.waits == pytest.approx(fast.waits, abs=1e-9)
    assert fast.waits.max() > 0
    assert queue.load == pytest.approx(0.5)


def test_batches_wait_as_the_formula_for_them_says():
    # M[X]/M/1 with pairs: the mean number present is ρ (E X² / E X + 1) / (2 (1 - ρ)) = 1.5.
    queue = sm.Queue(arrival=PROCESSES["M[X]"], service=SERVICE)
    assert 1.0 in queue.simulate(engine="fast", seed=1, confidence=SURE).mean_wait


@pytest.mark.parametrize(
    ("process", "gaps"),
    [
        (v.RenewalProcess(v.Erlang(k=2, mean=1)), v.Erlang(k=2, mean=1)),
        (v.PoissonProcess(rate=1.5), v.Exponential(rate=1.5)),
        (v.PoissonProcess(rate=1.5, period=7), v.Exponential(rate=1.5)),
    ],
)
def test_independent_gaps_are_their_distribution(process, gaps):
    assert sm.Queue(arrival=process, service=SERVICE) == sm.Queue(arrival=gaps, service=SERVICE)


def test_a_fit_stands_for_its_distribution_and_is_kept():
    fit = v.fit(SERVICE.generator(1).sample(50), model=v.Exponential)
    queue = sm.Queue(arrival=fit, service=fit, servers=2)
    assert queue == sm.Queue(arrival=fit.distribution, service=fit.distribution, servers=2)
    assert queue.fits == {"arrival": fit, "service": fit}
    assert pickle.loads(pickle.dumps(queue)).fits["service"].data.size == 50
    assert sm.Queue(arrival=2, service=1).fits == {}


@pytest.mark.parametrize(
    ("symbol", "feature"),
    [
        ("MAP", features.MARKOV_ARRIVALS),
        ("SM", features.MARKOV_RENEWAL_ARRIVALS),
        ("Mt", features.OTHER_ARRIVAL_PROCESS),
        ("Trace", features.OTHER_ARRIVAL_PROCESS),
    ],
)
def test_what_assumes_independent_gaps_refuses_a_process(symbol, feature):
    queue = sm.Queue(arrival=PROCESSES[symbol], service=0.5)
    assert list(features_of(queue)) == [feature, features.GENERAL_SERVICE]
    assert "general service" in Scope(supports={feature}).objection(queue)
    assert Scope(supports={feature, features.GENERAL_SERVICE}).covers(queue)
    for method in ("gi/m/c", "m/g/1", "discrete", "wiener-hopf", "fredericks", "kingman"):
        with pytest.raises(sm.NoSolutionError, match=feature):
            queue.solve(method)
    with pytest.raises(v.InputError, match=feature):
        queue.tail_probability(5)
    with pytest.raises(v.InputError, match=feature):
        queue.simulate(technique="companion")
    assert companion_queue(queue) is None
    assert not busy_period_formulas_apply(queue)


def test_stability_goes_by_the_long_run_rate():
    assert sm.Queue(arrival=DAILY, service=0.9).load == pytest.approx(0.9)  # 1.35 at the peak
    with pytest.raises(sm.UnstableError, match="at least 2 servers"):
        sm.Queue(arrival=DAILY, service=1.1)
    with pytest.raises(v.InputError, match=r"stop for good.*period="):
        sm.Queue(arrival=v.PoissonProcess(rate=1, until=10), service=0.5).simulate()


@pytest.mark.parametrize("symbol", ["MAP", "SM"])
def test_the_dispersion_of_a_chain_is_the_sum_of_its_covariances(symbol):
    process = PROCESSES[symbol].scale(3)
    added = 2 * process.marginal.scv() * process.autocorrelation(500).sum()
    assert memory_of(process).dispersion == pytest.approx(added)


def test_the_dispersion_of_busy_days_is_that_of_their_counts():
    busyness = v.Busyness(day=20, day_sd=0.3, day_correlation=0.5, wander_sd=0.3, wander_time=10)
    process = v.PoissonProcess(rate=1, busyness=busyness)
    sums = process.sample_gaps(2_000_000, 1).reshape(-1, 2000).sum(axis=1)
    # A variance from 1,000 sums has a standard error of 4.5%, and four of those are allowed.
    assert 1 + memory_of(process).dispersion == pytest.approx(sums.var() / 2000, rel=0.18)


def test_long_bursts_need_a_long_warm_up_and_run():
    assert memory_of(bursts(1e-4)).span == pytest.approx(5000)
    queue = sm.Queue(arrival=bursts(1e-4), service=SERVICE)
    assert queue.model(customers=10**6).warm_up > 10 * 5000
    with pytest.warns(v.VariatesWarning, match="too short.*memory of these arrivals"):
        queue.simulate(customers=20_000, replications=2, engine="fast", seed=1)


def test_a_run_covers_whole_periods_or_says_so():
    queue = sm.Queue(arrival=DAILY, service=SERVICE)
    assert queue.model().customers == 334 * 300
    assert queue.model(customers=600).warm_up > 300
    with pytest.warns(v.VariatesWarning, match=r"2\.50 periods.*use 900 customers"):
        queue.simulate(customers=750, engine="fast", seed=1)
    with pytest.warns(v.VariatesWarning, match="too short"):
        queue.simulate(customers=200, engine="fast", seed=1)


def test_the_warm_up_outlasts_an_opening_rush():
    rush = v.PoissonProcess(rates=[100, 1], starts=[0, 40])
    path = sm.Queue(arrival=rush, service=0.5).model(engine="fast").sample_path(v.Streams(1))
    assert path.waits.max() < 10  # the rush leaves 2,000 of work


@pytest.mark.parametrize("replications", [1, 3])
def test_a_trace_is_replayed_whole(replications):
    # Of each three, the second waits for the first. The third leaves just as the next one comes.
    result = sm.Queue(arrival=TRACE, service=0.5).simulate(replications=replications)
    assert (result.customers, result.warm_up, result.count) == (3000, 0, replications)
    assert result.mean_wait.value == pytest.approx(0.5 / 3)
    assert result.delay_probability.value == pytest.approx(1 / 3)
    assert "same arrivals" in result.notes[0]


def test_rounding_delays_nobody_in_a_trace():
    queue = sm.Queue(arrival=v.Trace(gaps=np.tile([0.1, 0.1, 0.7], 500)), service=0.1)
    assert queue.model()(v.Streams(1))["delay_probability"] == 0


def test_a_trace_never_wraps_round():
    queue = sm.Queue(arrival=TRACE, service=SERVICE)
    assert queue.model(warm_up=100).customers == 2900
    for options in ({"customers": 3001}, {"customers": 3000, "warm_up": 1}, {"warm_up": 3000}):
        with pytest.raises(v.InputError, match=r"ends after 3,000 arrivals.*need 3,001"):
            queue.simulate(**options)


def test_part_of_a_trace_is_not_held_to_the_load_of_the_whole():
    queue = sm.Queue(arrival=v.Trace(gaps=[1] * 500 + [9] * 500), service=SERVICE)
    assert queue.validate(customers=500, engine="fast", seed=1).agrees


@each_process
def test_results_print_and_become_json(symbol):
    queue = sm.Queue(arrival=PROCESSES[symbol], service=SERVICE)
    result = queue.validate(customers=3000, engine="fast", seed=1, confidence=SURE)
    assert notation(queue) == f"{symbol}/M/1"
    assert "mean gap 1" in str(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["agrees"]


def test_a_trace_and_a_process_can_be_compared():
    queues = {name: sm.Queue(arrival=PROCESSES[name], service=SERVICE) for name in ("SM", "Trace")}
    found = sm.compare(queues, seed=1, engine="fast", customers=3000, measures=["mean_wait"])
    alone = queues["Trace"].simulate(seed=1, engine="fast").mean_wait.value
    assert found.scenarios["Trace"]["mean_wait"].value == pytest.approx(alone)


@each_process
def test_every_technique_of_a_study_estimates_the_same_wait(symbol):
    model = sm.Queue(arrival=PROCESSES[symbol], service=SERVICE).model(customers=300, engine="fast")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the run is too short")
        plain, *others = sm.study(model, ["antithetic", "controls"], runs=64, seed=1).rows
    for row in others:
        errors = np.hypot(row.estimate.standard_error, plain.estimate.standard_error)
        assert abs(row.estimate.value - plain.estimate.value) < 4.5 * errors  # t at 1e-4, 31 d.f.
