"""The techniques "martingale" and "auto", as users meet them.

An interval at the level SURE misses once in 10,000 times.
"""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import simpy

import simmodels as sm
import variates as v
from simmodels.experiments.martingales.regression import Martingales
from simmodels.experiments.martingales.technique import Martingale
from variates.support.run_trace import Controls

SURE = 0.9999
SURGERY = Path(__file__).parents[3] / "examples" / "surgery.py"
FAST = {"engine": "fast", "technique": "martingale", "seed": 1}


def E(mean):
    return v.Exponential(mean=mean)


def ratio_of(result, measure="mean_wait"):
    return result.to_dict()["variance_ratios"][measure]


def desk(streams, until=60):
    env = simpy.Environment()
    agents = simpy.Resource(env, 2)
    monitor = sm.Monitor(agents)
    talk = E(1.6).generator(streams["talk"])

    def caller():
        with agents.request() as turn:
            yield turn
            yield env.timeout(talk.draw())

    env.process(v.PoissonArrivals(rate=1, rng=streams["calls"]).source(env, caller))
    env.run(until=until)
    return monitor.mean_queue_length


def project(streams):
    return v.Uniform(low=0, high=1).sample(3, streams["task"]).max()


def test_a_heavy_queue_gets_its_exact_means_from_the_same_runs():
    queue = sm.Queue(arrival=E(1), service=E(0.9))
    result, plain = queue.simulate(**FAST), queue.simulate(engine="fast", seed=1)
    exact = queue.solve()
    for name in "mean_wait", "delay_probability", "mean_queue_length", "utilisation":
        assert exact[name] in result[name].at(SURE)
    assert result.mean_wait.half_width < plain.mean_wait.half_width / math.sqrt(200)
    np.testing.assert_allclose(result.observations["mean_wait"], plain.observations["mean_wait"])
    assert result.wait_p95 == plain.wait_p95
    assert result.pseudo_values("mean_wait").mean() == pytest.approx(result.mean_wait.value)


def test_a_network_with_a_loop_gets_jacksons_means():
    network = sm.Network(
        nodes={"a": sm.Node(service=E(1.2), servers=2), "b": sm.Node(service=E(1.5))},
        arrivals={"a": E(1)},
        routing={"a": {"b": 0.4}, "b": {"a": 0.5}},
    )
    result, exact = network.simulate(customers=10_000, **FAST), network.solve()
    for name in "mean_wait", "a.mean_wait", "b.mean_wait":
        assert exact[name] in result[name].at(SURE)
    assert ratio_of(result) > 10


def test_days_are_corrected_as_a_whole_and_by_interval():
    queue = sm.Queue(arrival=E(1), service=E(2.2), servers=2, patience=E(10))
    options = {"until": 40, "every": 20, "replications": 300}
    result = queue.simulate(**options, **FAST)
    plain = queue.simulate(**options, engine="fast", seed=1)
    assert queue.solve(until=40).mean_queue_length in result.mean_queue_length.at(SURE)
    for ours, theirs in zip(*(r.by_interval["mean_wait"] for r in (result, plain)), strict=True):
        assert ours.half_width < 0.7 * theirs.half_width


def test_too_few_runs_fall_back_and_say_so():
    queue = sm.Queue(arrival=E(1), service=E(1.2), until=50)
    with pytest.warns(v.PrecisionWarning, match="need at least 20 replications"):
        result = queue.simulate(**FAST)
    assert result.mean_wait == queue.simulate(engine="fast", seed=1).mean_wait
    assert "went unused" in str(result)


def test_a_system_without_chance_has_nothing_to_correct():
    with pytest.warns(v.PrecisionWarning, match="nothing that they can follow"):
        result = sm.Queue(arrival=v.Trace(times=[1, 2, 3]), service=2).simulate(**FAST)
    assert result.mean_wait.value == pytest.approx(1)


def test_a_monitor_gives_the_state_of_a_users_model():
    result = sm.replicate(desk, 200, technique="martingale", seed=1)
    exact = sm.Queue(arrival=E(1), service=E(1.6), servers=2).solve(until=60)
    assert exact.mean_queue_length in result.estimate.at(SURE)
    assert ratio_of(result, "value") > 3
    assert result.observations["value"][7] == desk(v.Streams(1).replication(7))


def test_a_second_reader_of_a_stream_brings_no_bias():
    """The first system's state knows the draws of the second."""

    def twice(streams):
        return desk(streams, 8) + desk(streams.shared(), 12)

    technique = Martingale().fitted_to(twice, v.Streams(1))
    runs = [technique.observe(twice, v.Streams(seed)).controls for seed in range(300)]
    totals = np.array([run["talk"].values[0] for run in runs if "talk" in run])
    totals = totals[:, (runs[0]["talk"].ranks <= 1) & (totals.std(axis=0) > 0)]
    assert np.abs(totals.mean(axis=0) / totals.std(axis=0)).max() * math.sqrt(len(totals)) < 4.5


def test_a_script_keeps_its_runs_and_shows_its_thresholds():
    script = sm.Script(SURGERY, settings={"OPEN_MINUTES": 240})
    technique = Martingale().fitted_to(script, v.Streams(1))
    assert technique.weights.cuts["patient.needs_doctor"] == [0.8]
    result = sm.replicate(script, 60, technique="auto", seed=1)
    assert (
        result.observations["doctor.mean_wait"][5]
        == script(v.Streams(1).replication(5))["doctor.mean_wait"]
    )
    assert ratio_of(result, "nurse.utilisation") > 3
    assert "martingale (chosen by auto)" in str(result)
    assert "-fold for nurse: mean wait" in str(result)


def test_a_run_has_no_say_in_its_own_coefficients():
    rng = np.random.default_rng(1)
    controls = [{"x": Controls(row[None], np.zeros(5, int))} for row in rng.normal(size=(40, 5))]
    values = np.array([own["x"].values.sum() for own in controls]) + rng.normal(size=40)
    before = Martingales(controls).luck(values)[3]
    values[3] += 100
    controls[3] = {"x": controls[3]["x"]._replace(values=2 * controls[3]["x"].values)}
    assert Martingales(controls).luck(values)[3] == pytest.approx(2 * before)


@pytest.mark.parametrize("runs", [20, 100])
def test_useless_controls_with_long_tails_do_little_harm(runs):
    rng = np.random.default_rng(2)
    means = []
    for _ in range(40):
        rows = rng.lognormal(size=(runs, 1, 30)) - math.exp(0.5)
        values = rng.normal(size=runs)
        luck = Martingales([{"x": Controls(row, np.arange(30) // 10)} for row in rows]).luck(values)
        means.append([values.var(), (values - luck).var()])
    plain, corrected = np.mean(means, axis=0)
    assert corrected < 1.25 * plain


def test_a_run_far_outside_the_others_does_not_spoil_the_estimate():
    rng = np.random.default_rng(4)
    rows = rng.normal(size=(30, 1, 1))
    values = rows.ravel() + rng.normal(0, 0.1, 30)
    rows[0] = 50  # where the result no longer follows its control
    luck = Martingales([{"x": Controls(row, np.zeros(1, int))} for row in rows]).luck(values)
    assert (values - luck).var() <= 1.5 * values.var()


def test_a_level_that_few_runs_reach_is_not_magnified():
    """Here long services are rare, and rounding once stood for them in the fit."""
    queue = sm.Queue(arrival=E(1), service=E(1.4), servers=2)
    wait = queue.simulate(customers=1000, replications=5, **FAST).mean_wait
    assert queue.solve().mean_wait in wait.at(SURE)
    assert wait.half_width < 1


def test_a_control_whose_mean_rests_on_an_unseen_event_is_left_out():
    counts = np.random.default_rng(3).poisson(50, 100).astype(float)
    controls = [{"rare": Controls(np.array([[-1e-6 * n]]), np.zeros(1, int))} for n in counts]
    assert not Martingales(controls).luck(counts).any()


def test_auto_takes_points_for_a_few_draws_and_says_what_they_gained():
    result = sm.replicate(project, technique="auto", seed=1)
    assert (result.technique, result.count) == ("sobol", 30)
    assert 0.75 in result.estimate.at(SURE)
    assert ratio_of(result, "value") > 2
    assert "sobol (chosen by auto)" in str(result)
    given = sm.replicate(project, technique=sm.Sobol(points=16), seed=1)
    assert result.estimate == given.estimate  # so the pilot left no mark


def test_auto_spares_compiled_runs_whose_arrivals_give_no_controls():
    bursts = v.PoissonProcess(rate=1, busyness=v.Busyness(day=50, day_sd=0.2))
    queue = sm.Queue(arrival=bursts, service=E(0.5))
    result = queue.simulate(customers=5000, engine="fast", technique="auto", seed=1)
    assert result.technique == "plain"
    assert "no technique that would pay" in str(result)


def test_compare_and_select_use_the_gain():
    queues = {c: sm.Queue(arrival=E(1), service=E(0.85 * c), servers=c) for c in (1, 3)}
    options = {"customers": 10_000, "engine": "fast", "seed": 1}
    plain = sm.compare(queues, measures="mean_wait", **options)[3, "mean_wait"]
    found = sm.compare(queues, measures="mean_wait", technique="auto", **options)
    truth = queues[3].solve().mean_wait - queues[1].solve().mean_wait
    assert truth in found[3, "mean_wait"].at(SURE)
    assert found[3, "mean_wait"].half_width < plain.half_width
    assert "chosen by auto" in str(found)
    assert sm.select(queues, best="min", tolerance=0.05, technique="auto", **options).best == 3


def test_uncertainty_corrects_the_runs_at_the_fitted_inputs():
    queue = sm.Queue(arrival=E(1.5), service=v.fit(E(1).sample(400, rng=1)))
    options = {"customers": 2000, "resamples": 39, "measures": "mean_wait", "seed": 1}
    plain, found = (queue.uncertainty(technique=t, **options) for t in (None, "auto"))
    assert queue.solve().mean_wait in found.simulation["mean_wait"].at(SURE)
    assert found.simulation["mean_wait"].half_width < plain.simulation["mean_wait"].half_width / 2
    with pytest.raises(v.InputError, match="martingale"):
        queue.uncertainty(technique="sobol", **options)


def test_a_study_shows_martingales_where_there_is_a_state():
    queue = sm.Queue(arrival=E(1), service=E(0.8))
    found = sm.study(queue, runs=64, customers=1000, engine="fast", seed=1)
    assert found["martingale"].low > 5
    assert "martingale" not in [row.technique for row in sm.study(project, runs=64, seed=1).rows]


def test_a_study_passes_no_verdict_on_noise():
    """Each study errs once in 100 times at most, so three of 40 would be a chance of 0.008."""

    class Same(sm.Antithetic):
        runs = 1

        def observe(self, model, streams):
            return super(sm.Antithetic, self).observe(model, streams)

    studies = [sm.study(project, [Same()] * 5, runs=40, seed=seed).rows[1:] for seed in range(40)]
    assert any(row.low > 1 or row.high < 1 for rows in studies for row in rows)
    assert sum(any(row.verdict != "no clear effect" for row in rows) for rows in studies) < 3


def test_a_result_pickles_and_saves():
    result = sm.Queue(arrival=E(1), service=E(0.8), capacity=9).simulate(customers=2000, **FAST)
    assert pickle.loads(pickle.dumps(result)).block_probability == result.block_probability
    assert json.loads(json.dumps(result.to_dict()))["variance_ratios"]["block_probability"] > 2
