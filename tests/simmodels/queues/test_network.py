"""A network as users hold it: simulated, replicated, compared, logged, printed and drawn."""

import csv
import pickle
from dataclasses import replace

import numpy as np
import pytest

import simmodels as sm
import variates as v
from simmodels.simulation.network import run as network_run
from validation.network_cases import CASES_WITH_SHIFTS, FEEDBACK

M = v.Exponential(mean=1)
SURE = {"seed": 1, "engine": "fast", "confidence": 1 - 1e-4}  # of each interval
EVERYTHING = CASES_WITH_SHIFTS["everything"]
SHORT = {"customers": 1000, "warm_up": 200, "engine": "fast"}


def test_jacksons_product_form():
    network = sm.Network(
        nodes={"a": sm.Node(service=M.scale(0.3)), "b": sm.Node(service=M.scale(0.2))},
        arrivals={"a": M, "b": M.scale(2)},
        routing={"a": {"a": 0.2, "b": 0.5}, "b": {"a": 0.4}},
    )
    result = network.simulate(customers=50_000, **SURE)
    rates = {"a": 2, "b": 1.5}
    loads = {"a": 0.6, "b": 0.3}
    for node, load in loads.items():
        assert rates[node] in result[f"{node}.arrival_rate"]
        assert load**2 / (1 - load) / rates[node] in result[f"{node}.mean_wait"]
    assert sum(load / (1 - load) for load in loads.values()) / 1.5 in result.mean_sojourn
    assert 3.5 / 1.5 in result.mean_visits


def tandem(arrival):
    nodes = {"a": sm.Node(service=M), "b": sm.Node(service=M, capacity=1)}
    return sm.Network(nodes=nodes, arrivals={"a": arrival}, routing={"a": {"b": 1}})


def test_blocking_that_overloads_a_line_draws_a_warning():
    # Two such servers with no room between them pass 2/3 of a customer in a unit of time at most.
    tandem(M.scale(1 / 0.55)).simulate(customers=20_000, **SURE)
    with pytest.warns(v.VariatesWarning, match="keeps filling up"):
        result = tandem(M.scale(1 / 0.75)).simulate(customers=20_000, **SURE)
    assert 2 / 3 in result["b.utilisation"]


def test_both_engines_and_any_workers_give_the_same_estimates():
    options = {
        "until": 100,
        "every": 50,
        "within": 1,
        "percentiles": [80],
        "replications": 3,
        "seed": 1,
    }
    ours = EVERYTHING.simulate(**options, engine="simpy").to_dict()
    model = EVERYTHING.model(until=100, engine="fast")
    assert model(v.Streams(1)) == pickle.loads(pickle.dumps(model))(v.Streams(1))
    result = EVERYTHING.simulate(**options, engine="fast", workers=2)
    assert pickle.loads(pickle.dumps(result)).to_dict() == ours | {"engine": "fast"}


def test_percentiles_are_those_of_the_log():
    model = FEEDBACK.model(customers=5000, warm_up=0, engine="fast")
    measures, log = model(v.Streams(1)), model.event_log(v.Streams(1))
    waits = {
        "": np.bincount(log["customer"], log["wait"]),
        "test.": log["wait"][log["node"] == "test"],
    }
    for group, values in waits.items():
        for percent in 50, 99:
            exact = np.percentile(values, percent, method="inverted_cdf")
            assert measures[f"{group}wait_p{percent}"] == pytest.approx(exact, rel=2**-8)


def test_each_interval_has_what_a_run_of_it_alone_would(monkeypatch):
    monkeypatch.setattr(network_run, "LARGEST_BLOCK", 100)
    options = {"replications": 3, "percentiles": [80], "engine": "fast", "seed": 1}
    intervals = EVERYTHING.simulate(until=300, every=100, **options).by_interval
    alone = EVERYTHING.simulate(until=200, warm_up=100, **options)
    for name in alone:
        assert intervals[name][1].value == pytest.approx(alone[name].value)


def test_replicate_compare_and_study():
    own = FEEDBACK.simulate(**SHORT, replications=4, seed=1).observations["repair.mean_wait"]
    replicated = sm.replicate(FEEDBACK.model(**SHORT), 4, seed=1)
    assert replicated.observations["repair.mean_wait"] == pytest.approx(own)

    nodes = {**FEEDBACK.nodes, "repair": replace(FEEDBACK.nodes["repair"], servers=5)}
    scenarios = {"four": FEEDBACK, "five": replace(FEEDBACK, nodes=nodes)}
    found = sm.compare(scenarios, 30, measures="mean_sojourn", seed=1, **SHORT)
    assert found.common
    assert found["five", "mean_sojourn"].high < 0
    assert found.differences[0].variance_ratio > 2

    study = sm.study(FEEDBACK.model(**SHORT), ["controls"], runs=64, seed=1)
    assert study.measure == "mean_wait"
    assert study["controls"].variance_ratio > 1


def test_a_model_never_makes_up_a_measure_of_nobody():
    rare = replace(tandem(10), routing={"a": {"b": 1e-9}})
    measures = rare.model(until=50)(v.Streams(1))
    assert measures["b.mean_wait"] is None
    assert measures["a.mean_wait"] >= 0
    assert sm.replicate(rare.model(until=50), 5, seed=1).missing_runs["b.mean_wait"] == 5


def test_a_deadlock_keeps_the_finished_replications():
    nodes = dict.fromkeys("ab", sm.Node(service=M, capacity=1))
    network = sm.Network(nodes=nodes, arrivals={"a": M}, routing={"a": {"b": 1}, "b": {"a": 0.02}})
    with pytest.raises(sm.ReplicationError, match=r"deadlock.*'a' -> 'b' -> 'a'") as caught:
        network.simulate(until=10, replications=500, engine="fast", seed=1)
    assert caught.value.finished["a.utilisation"].value > 0


def test_the_log_is_a_table_of_the_first_run(tmp_path):
    nodes = {"=a,": sm.Node(service=2, patience=0.5), "b": sm.Node(service=1)}
    arrivals = {"=a,": v.Trace(times=[1, 2])}
    network = sm.Network(nodes=nodes, arrivals=arrivals, routing={"=a,": {"b": 1}})
    network.simulate(log=tmp_path / "log.csv")
    with open(tmp_path / "log.csv", newline="") as file:
        assert list(csv.reader(file)) == [
            ["customer", "node", "arrived", "wait", "started", "ended", "left", "outcome"],
            ["0", "'=a,", "1", "0", "1", "3", "3", "served"],
            ["0", "b", "3", "0", "3", "4", "4", "served"],
            ["1", "'=a,", "2", "0.5", "", "", "2.5", "hung up"],
        ]


def test_results_print_and_draw(tmp_path):
    result = EVERYTHING.simulate(until=100, every=25, within=1, engine="fast", seed=1)
    for words in str(result["urgent.mean_wait"]), "turned away", str(result["till.mean_wait"]):
        assert words in str(result)
    longest = max(result.by_interval["expert.mean_wait"], key=lambda estimate: estimate.value)
    assert str(longest) in str(result.by_interval)
    steps = result.plot().lines[0].get_ydata()[::2]
    assert steps.tolist() == [estimate.value for estimate in result.by_interval["service_level"]]
    assert "next, over all classes" in str(EVERYTHING)
    EVERYTHING.report(tmp_path / "network.html")
    assert "expert" in (tmp_path / "network.html").read_text()
    assert len(result.plot(kind="utilisation overall").patches) == len(EVERYTHING.nodes)


def test_the_size_of_a_job_chooses_its_engine_but_not_its_results():
    gap, talk = v.Exponential(mean=1), v.Exponential(mean=2)
    day = sm.Queue(arrival=gap, service=talk, servers=3, patience=talk, until=200)
    small, large = (day.simulate(replications=count, seed=1) for count in (10, 200))
    assert (small.engine, large.engine) == ("simpy", "fast")
    assert small.observations["mean_wait"].tolist() == large.observations["mean_wait"][:10].tolist()
    assert day.simulate(precision=0.5, seed=1).engine == day.model().engine == "fast"

    line = sm.Queue(arrival=talk, service=gap)
    assert line.simulate(customers=500, seed=1).engine == "fast"
    assert line.validate(customers=3000, seed=1).simulation.engine == "simpy"
