"""A system gives the same answer however it is written, and one that ends needs no steady state."""

import math
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import simmodels as sm
import variates as v


def E(mean):
    return v.Exponential(mean=mean)


def three_ways(queue):
    node = sm.Node(service=queue.service, servers=queue.servers)
    network = sm.Network(nodes={"desk": node}, arrivals={"desk": queue.arrival})
    return queue, replace(queue, capacity=10**6), network


def with_warnings(call, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(**options), [(each.category, str(each.message)) for each in caught]


@settings(max_examples=settings().max_examples // 7)
@example(E(1), E(1), 8, 0.125, 20_000)  # too few delays
@example(E(1), E(1), 1, 0.95, 300)  # too short a run
@example(v.Gamma(shape=2, scale=0.5), v.Deterministic(1), 8, 0.6, 300)  # no exact theory
@given(
    st.sampled_from([v.Gamma(shape=2, scale=0.5), E(1)]),
    st.sampled_from([v.Lognormal(mean=1, sd=1.5), E(1), v.Deterministic(1)]),
    st.sampled_from([3, 1, 8]),
    st.sampled_from([0.6, 0.125, 0.95]),
    st.sampled_from([20_000, 300]),
)
def test_a_queue_with_room_to_spare_and_its_network_give_what_it_gives(
    arrival, service, servers, load, customers
):
    """The network's streams have other names, so it alone has other noise."""
    plain = sm.Queue(arrival=arrival, service=service.scale(load * servers), servers=servers)
    options = {
        "customers": customers,
        "warm_up": 2000,
        "percentiles": (),
        "seed": 1,
        "engine": "fast",
    }
    (first, warned), (roomy, roomy_warned), (network, network_warned) = (
        with_warnings(system.validate, **options) for system in three_ways(plain)
    )
    assert (roomy.verdict, roomy.customers_needed) == (first.verdict, first.customers_needed)
    assert (roomy_warned, roomy.notes) == (warned, first.notes)
    assert [s.method for s in network.solutions if s.exact] or not first.solutions[0].exact
    assert "contradicted" not in (first.verdict, network.verdict)
    assert {kind for kind, _ in network_warned} == {kind for kind, _ in warned}
    assert set(first.simulation) == set(roomy.simulation) <= set(network.simulation)
    for name in "mean_wait", "mean_sojourn", "delay_probability", "utilisation", "throughput":
        own, *others = (result.simulation[name] for result in (first, roomy, network))
        for other in others:  # 6 standard errors: a false alarm in one of 100 such tests
            error = math.hypot(own.standard_error, other.standard_error)
            assert abs(own.value - other.value) <= 6 * error + 1e-9


def test_a_log_changes_nothing(tmp_path):
    queue = sm.Queue(arrival=E(1), service=E(0.8))
    plain, logged = (
        queue.validate(customers=2000, seed=1, engine="fast", log=log)
        for log in (None, tmp_path / "log.csv")
    )
    assert str(plain) == str(logged)
    assert type(plain.simulation) is type(logged.simulation)


def test_a_bursty_trace_contradicts_a_network_as_it_does_a_queue():
    gaps = np.sort(E(1).sample(4000, 1).reshape(-1, 200)).ravel()
    for system in three_ways(sm.Queue(arrival=E(gaps.mean()), service=E(0.7))):
        result = system.validate(replay=v.Trace(gaps=gaps), customers=5000, seed=1, engine="fast")
        assert (result.verdict, result.replay.contradicts) == ("contradicted", True)


@pytest.mark.parametrize("servers", [1, sm.Schedule(servers=[1, 2, 1], starts=[0, 30, 60])])
def test_an_overload_names_until_and_then_runs(servers):
    with pytest.raises(sm.UnstableError, match="until="):
        sm.Queue(arrival=E(1), service=E(1.2), servers=servers)
    day = sm.Queue(arrival=E(1), service=E(1.2), servers=servers, until=100)
    rate = day.simulate(replications=200, seed=1, engine="fast").arrival_rate.at(0.999)
    assert rate.low < 1 < rate.high


def test_the_load_of_arrivals_that_end_is_that_while_they_last():
    arrivals = {"desk": v.PoissonProcess(rate=1, until=100)}
    network = sm.Network(nodes={"desk": sm.Node(service=E(1.2))}, arrivals=arrivals)
    assert network.loads == {"desk": pytest.approx(1.2)}


@pytest.mark.parametrize(
    ("times", "service", "servers", "wait"),
    [
        ([0, 15, 30, 45], 12, 1, 0),
        (range(10), 1, sm.Schedule(servers=[0, 1], starts=[0, 1e5]), 1e5),
    ],
)
def test_a_trace_that_ends_needs_no_steady_state(times, service, servers, wait):
    queue = sm.Queue(arrival=v.Trace(times=times), service=service, servers=servers)
    assert queue.simulate(seed=1).mean_wait.value == pytest.approx(wait)


def test_overtime_can_keep_a_schedule_stable():
    shift = sm.Schedule(servers=[0, 1, 0], starts=[0, 8, 16], period=24)
    queue = sm.Queue(arrival=v.PoissonProcess(rate=2.8 / 24), service=3, servers=shift)
    wait = queue.simulate(customers=100_000, seed=1, engine="fast").mean_wait.at(0.999)
    assert wait.low < 60.5 < wait.high


def test_no_warm_up_drops_a_class_that_ends():
    classes = {
        "booked": sm.CustomerClass(arrival=v.Trace(times=20 * np.arange(1, 25))),
        "walk": sm.CustomerClass(arrival=E(60)),
    }
    queue = sm.Queue(service=E(10), classes=classes)
    result = queue.simulate(customers=100, replications=2000, seed=1, engine="fast")
    wait = result["booked.mean_wait"].at(0.999)
    assert wait.low < 8.17 < wait.high


def test_a_short_burst_does_not_end_the_other_arrivals():
    classes = {
        "burst": sm.CustomerClass(arrival=v.Trace(times=[0.001] * 100)),
        "usual": sm.CustomerClass(arrival=E(1)),
    }
    result = sm.Queue(service=0.5, classes=classes).simulate(seed=1, engine="fast")
    assert result["burst.mean_wait"].value == pytest.approx(0.5 * 99 / 2, rel=0.01)


def test_a_late_start_is_named():
    queue = sm.Queue(arrival=v.Trace(times=1.7e9 + 2 * np.arange(1000)), service=E(1))
    with pytest.warns(v.VariatesWarning, match="start"):
        queue.simulate(seed=1, engine="fast")


def test_a_long_log_takes_no_more_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("simmodels.simulation.network.run.LARGEST_BLOCK", 1000)

    def peak(customers):
        tracemalloc.start()
        queue = sm.Queue(arrival=E(1), service=E(0.5), capacity=9)
        queue.simulate(
            customers=customers, replications=2, engine="fast", seed=1, log=tmp_path / "a.csv"
        )
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1000)
    assert peak(12_000) < 1.3 * peak(4000)


@pytest.mark.filterwarnings("ignore:the run is too short")
def test_a_star_takes_memory_for_the_pairs_that_occur():
    nodes = {f"n{i}": sm.Node(service=E(0.5)) for i in range(100)}
    classes = {
        f"c{i}": sm.CustomerClass(arrival={"hub": E(100)}, routing={"hub": {f"n{i}": 1}})
        for i in range(100)
    }
    star = sm.Network(nodes=nodes | {"hub": sm.Node(service=E(0.5))}, classes=classes)
    tracemalloc.start()
    star.simulate(customers=10_000, replications=2, seed=1, engine="fast")
    assert (tracemalloc.get_traced_memory()[1], tracemalloc.stop())[0] < 100e6


def test_what_is_too_large_is_refused_with_the_limit():
    nodes = dict.fromkeys(map(str, range(100_000)), sm.Node(service=1))
    with pytest.raises(v.InputError, match="5,000 nodes"):
        sm.Network(nodes=nodes, arrivals={"0": 2})
    with pytest.raises(v.InputError, match="at most"):
        sm.monte_carlo(lambda x: x, {"x": E(1)}, 10**15)


@pytest.mark.filterwarnings("ignore:delays are so rare")
def test_rounded_chances_instant_services_and_dotted_names_are_accepted():
    names = "Milling Q.C.", "b", "c"
    network = sm.Network(
        nodes={"door": sm.Node(service=0)} | dict.fromkeys(names, sm.Node(service=1)),
        arrivals={"door": 2},
        routing={"door": dict(zip(names, [0.6666667, 0.1666667, 0.1666667], strict=True))},
    )
    result = network.simulate(customers=1000, seed=1, engine="fast")
    assert (result.mean_visits.value, result["Milling Q.C..mean_sojourn"].value) == (2, 1)


@pytest.mark.parametrize("run", [sm.Queue.simulate, sm.replicate])
def test_a_rare_loss_has_a_possible_interval(run):
    queue = sm.Queue(arrival=E(1 / 3), service=E(1), servers=5, capacity=28)
    for seed in range(3):
        with warnings.catch_warnings(action="ignore"):
            found = run(queue, seed=seed, engine="fast")["block_probability"]
        assert 0 <= found.low < queue.solve().block_probability < found.high
