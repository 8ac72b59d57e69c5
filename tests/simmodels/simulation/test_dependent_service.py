"""Sizes and series as service times, in every engine, against recursions written here."""

import heapq
import pickle
from dataclasses import replace

import numpy as np
import pytest

import simmodels as sm
import variates as v
from simmodels.errors import NoSolutionError, UnstableError

E = v.Exponential
ENGINES = "simpy", "fast"
GAPS = E(mean=1).sample(300, 1)
SIZES = 1.5 * np.roll(GAPS, -1) * E(mean=1).sample(300, 2)  # a long job delays the next arrival
TRACE = v.Trace(gaps=GAPS, sizes=SIZES)
BLOCKS = v.ResampledTrace(TRACE, block=20)
SERIES = v.Series(v.Gamma(shape=2, scale=0.7), autocorrelation=[0.6, 0.5])
STREAMS = v.Streams(5)


def waits_of(gaps, services, servers):
    free, waits = [0.0] * servers, []
    for now, service in zip(np.cumsum(gaps), services, strict=True):
        waits.append(max(free[0] - now, 0))
        heapq.heapreplace(free, now + waits[-1] + service)
    return np.array(waits)


def log_of(system, engine, **length):
    length = length or {"customers": 300, "warm_up": 0}
    log = sm.NetworkModel(system, engine=engine, **length).event_log(STREAMS)
    return log | {"service": log["ended"] - log["started"]}


def path_of(process):
    stream = STREAMS["arrival"]
    return process.sample_gaps(300, stream), process.size_generator(stream).sample(300)


CASES = {
    "trace": ({"arrival": TRACE}, (GAPS, SIZES)),
    "blocks": ({"arrival": BLOCKS}, path_of(BLOCKS)),
    "series": (
        {"arrival": E(mean=1), "service": SERIES},
        (E(mean=1).sample(300, STREAMS["arrival"]), SERIES.sample(300, STREAMS["service"])),
    ),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", CASES)
def test_every_engine_follows_the_recursion(case, engine):
    inputs, (gaps, services) = CASES[case]
    queue = sm.Queue(**inputs, servers=2)
    expected = waits_of(gaps, services, 2)
    line = sm.QueueModel(queue, customers=300, warm_up=0, engine=engine)
    assert line.sample_path(STREAMS).waits == pytest.approx(expected, abs=1e-8)
    log = log_of(queue, engine)
    assert log["wait"] == pytest.approx(expected, abs=1e-7)
    assert log["service"] == pytest.approx(services, abs=1e-8)
    assert pickle.loads(pickle.dumps(line))(STREAMS) == line(STREAMS)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", CASES)
def test_a_customer_keeps_its_service_when_others_are_lost(case, engine):
    inputs, (_, services) = CASES[case]
    log = log_of(sm.Queue(**inputs, capacity=3, patience=2, baulking=[0, 0.3]), engine)
    served = log["outcome"] == "served"
    assert set(log["outcome"]) == {"served", "hung up", "turned away", "baulked"}
    assert log["service"][served] == pytest.approx(services[served], abs=1e-8)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_size_serves_at_every_node_without_a_service(engine):
    nodes = {
        "door": sm.Node(service=0.1),
        "work": sm.Node(servers=4, breakdowns=sm.Breakdowns(up=1e9, repair=1)),
        "check": sm.Node(servers=5),
    }
    routing = {"door": {"work": 1}, "work": {"check": 1}, "check": {"work": 0.3}}
    network = sm.Network(nodes=nodes, arrivals={"door": TRACE}, routing=routing)
    log = log_of(network, engine)
    by_size = log["node"] != "door"
    assert by_size.sum() > 700
    assert log["service"][by_size] == pytest.approx(SIZES[log["customer"][by_size]], abs=1e-8)
    assert log["service"][~by_size] == pytest.approx(0.1)
    assert network.loads["work"] == pytest.approx(SIZES.sum() / GAPS.sum() / 0.7 / 4)


def test_sizes_of_several_sources_mix_and_survive_a_change_of_class():
    def marked(gap, size):
        return v.MarkedProcess(v.RenewalProcess(E(mean=gap)), size)

    classes = {
        "small": sm.CustomerClass(arrival={"a": marked(2, 0.2)}, becomes={"a": {"large": 1}}),
        "large": sm.CustomerClass(arrival={"b": marked(8, 3)}),
    }
    nodes = {"a": sm.Node(), "b": sm.Node()}
    network = sm.Network(nodes=nodes, classes=classes, routing={"a": {"b": 1}})
    assert network.loads == pytest.approx({"a": 0.1, "b": 0.1 + 3 / 8})
    slow, fast = (log_of(network, engine) for engine in ENGINES)
    assert slow["wait"] == pytest.approx(fast["wait"])
    through_a = np.isin(fast["customer"], fast["customer"][fast["node"] == "a"])
    assert fast["service"] == pytest.approx(np.where(through_a, 0.2, 3))
    assert "own size" in str(network)


def test_a_series_runs_through_all_the_classes_and_visits_of_its_node():
    series = v.Series(E(mean=0.5), autocorrelation=0.7)
    classes = {name: sm.CustomerClass(arrival={"desk": E(mean=4)}) for name in "ab"}
    network = sm.Network(
        nodes={"desk": sm.Node(service=series)}, classes=classes, routing={"desk": {"desk": 0.4}}
    )
    slow, fast = (log_of(network, engine) for engine in ENGINES)
    assert slow["service"] == pytest.approx(fast["service"], abs=1e-8)
    log = log_of(network, "fast", customers=12_000, warm_up=0)
    ranks = log["service"][np.argsort(log["arrived"], kind="stable")].argsort().argsort()
    # Four standard errors of an autoregression's first correlation.
    tolerance = 4 * np.sqrt((1 - 0.7**2) / ranks.size)
    assert np.corrcoef(ranks[1:], ranks[:-1])[0, 1] == pytest.approx(0.7, abs=tolerance)


def test_a_replay_of_pairs_is_certain():
    result = sm.Queue(arrival=TRACE, servers=2).simulate(seed=1, within=1)
    waits = waits_of(GAPS, SIZES, 2)
    assert result.mean_wait.value == pytest.approx(waits.mean())
    assert result.mean_wait.half_width == pytest.approx(0, abs=1e-12)
    assert result["service_level"].value == pytest.approx(np.mean(waits <= 1))
    assert "same arrivals and sizes" in str(result)


def test_a_given_service_takes_the_place_of_sizes():
    with_sizes, without = (sm.Queue(arrival=t, service=0.5) for t in (TRACE, v.Trace(gaps=GAPS)))
    assert with_sizes.model()(STREAMS) == without.model()(STREAMS)


@pytest.mark.filterwarnings("ignore::variates.PrecisionWarning")
@pytest.mark.parametrize("capacity", [None, 6])
@pytest.mark.parametrize("technique", ["antithetic", "controls", sm.Sobol(points=4)], ids=str)
@pytest.mark.parametrize("case", ["blocks", "series"])
def test_techniques_accept_dependent_service(case, technique, capacity):
    queue = sm.Queue(**CASES[case][0], servers=3, capacity=capacity)
    options = {"customers": 500, "engine": "fast", "percentiles": (), "confidence": 0.9999}
    plain = queue.simulate(**options, replications=40, seed=1)["utilisation"]
    other = queue.simulate(**options, replications=40, seed=2, technique=technique)["utilisation"]
    assert abs(plain.value - other.value) < np.hypot(plain.half_width, other.half_width)


@pytest.mark.parametrize("case", CASES)
def test_theory_refuses_dependent_service(case):
    inputs = CASES[case][0]
    for servers in 2, np.inf:
        queue = sm.Queue(**inputs, servers=servers)
        assert queue.methods() == []
        with pytest.raises(NoSolutionError):
            queue.solve()
    node = sm.Node(service=inputs.get("service"), servers=2)
    network = sm.Network(nodes={"desk": node}, arrivals={"desk": inputs["arrival"]})
    assert network.methods() == []
    with pytest.raises(v.InputError, match="does not support"):
        replace(queue, servers=2).tail_probability(5)
    with pytest.warns(v.PrecisionWarning) if case != "trace" else np.errstate():
        assert network.validate(customers=100, seed=1).solutions == ()


def test_independent_sizes_are_a_service_time_that_theory_knows():
    marked = v.MarkedProcess(v.PoissonProcess(rate=0.5), E(mean=1))
    assert sm.Queue(arrival=marked).solve().mean_wait == pytest.approx(1)
    assert sm.Queue(arrival=2, service=v.Series(E(mean=1))).service == E(mean=1)


def test_memory_in_the_service_lengthens_the_warm_up():
    def warm_up(service):
        return sm.Queue(arrival=E(mean=1), service=service).model(customers=20_000).warm_up

    assert warm_up(v.Series(E(mean=0.8), autocorrelation=0.9)) > 5 * warm_up(E(mean=0.8))


def test_refusals():
    with pytest.raises(v.InputError, match="only arrivals with sizes"):
        sm.Queue(arrival=v.Trace(gaps=GAPS))
    with pytest.raises(v.InputError, match="initial customers have no sizes"):
        sm.Queue(arrival=TRACE, initial=2)
    with pytest.raises(UnstableError, match="at least 2 servers"):
        sm.Queue(arrival=BLOCKS)
    with pytest.raises(v.InputError, match="negative"):
        sm.Queue(arrival=2, service=v.Series(v.Normal(mean=1, sd=1), 0.5))
    nodes = {"a": sm.Node(), "b": sm.Node(service=1)}
    with pytest.raises(v.InputError, match="all of them arrive with sizes"):
        sm.Network(nodes=nodes, arrivals={"a": TRACE, "b": 9}, routing={"b": {"a": 1}})
