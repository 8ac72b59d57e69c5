"""`select` as users call it, and the stages that it shares with `compare`."""

import itertools
import json
import tempfile
import threading
from functools import partial

import numpy as np
import pytest
from scipy import stats

import simmodels as sm
import variates as v


def cost(mean, streams):
    shared, own = (streams[name].uniforms(1)[0] for name in ("shared", f"own {mean}"))
    return mean + 10 * shared + 3 * own


PLANS = {f"{mean}": partial(cost, mean) for mean in (3, 0, 40, 1, 9)}
select = partial(sm.select, best="min", tolerance=0.5, seed=1)


@pytest.mark.parametrize(("best", "order"), [("min", [0, 1, 3, 9, 40]), ("max", [40, 9, 3, 1, 0])])
def test_the_best_is_chosen_and_the_rest_ranked_by_paired_differences(best, order):
    result = select(PLANS, best=best)
    assert [row.scenario for row in result.ranking] == [f"{mean}" for mean in order]
    assert (result.best, result.is_conclusive, result.common) == (f"{order[0]}", True, True)
    chosen = result.scenarios[result.best].observations["value"]
    for row in result.ranking[1:]:
        own = result.scenarios[row.scenario].observations["value"]
        paired = stats.ttest_rel(own, chosen[: row.count])
        expected = paired.confidence_interval(row.difference.confidence)
        assert (row.difference.low, row.difference.high) == pytest.approx(expected)
        assert result[row.scenario] == row.difference
    assert result.runs == sum(runs.count for runs in result.scenarios.values())
    assert result.estimate.value == pytest.approx(chosen.mean())


def test_the_possible_ranks_are_those_that_the_intervals_allow():
    ranking = select({f"{i}": partial(cost, i * i / 10) for i in range(12)}).ranking
    for row in ranking:
        ahead = sum(other.difference.high < row.difference.low for other in ranking)
        behind = sum(other.difference.low > row.difference.high for other in ranking)
        assert row.possible_ranks == (ahead + 1, 12 - behind)
    assert ranking[0].possible_ranks[1] > 1


def test_common_numbers_save_runs():
    apart = select(PLANS, common=False)
    assert not apart.common
    assert select(PLANS).runs < apart.runs / 2


def test_the_result_converts_to_plain_values():
    result = select(PLANS)
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert document["ranking"] == result.records()
    assert (document["best"], document["direction"], document["seed"]) == ("0", "min", 1)
    assert result.records()[1]["high"] == result["1"].high
    with pytest.raises(v.InputError, match="not one of the scenarios"):
        result["2"]


def test_the_limit_on_replications_takes_the_claim_away():
    with pytest.warns(v.VariatesWarning, match="limit of 15 .* confidence does not hold"):
        result = select({"a": partial(cost, 0), "b": partial(cost, 0.01)}, replications=15)
    assert not result.is_conclusive
    assert {result.best, *result.undecided} == {"a", "b"}
    assert result.runs == 30
    assert "chance" not in str(result)


def test_identical_scenarios_end_in_a_tie_that_shows():
    result = select({"a": PLANS["0"], "b": PLANS["0"]})
    assert result.best == "a"
    assert [row.possible_ranks for row in result.ranking] == [(1, 2), (1, 2)]
    assert result["b"].value == 0 < result["b"].half_width


def test_rare_failures_are_waited_for():
    def fails(chance, streams):
        return streams["u"].uniforms(1)[0] < chance

    scenarios = {"often": partial(fails, 0.03), "never": partial(fails, 0)}
    result = select(scenarios, tolerance=0.01, seed=2)
    assert not result.scenarios["often"].observations["value"][:10].any()
    assert result.best == "never"


def test_a_scenario_that_never_varies_gets_a_warning():
    with pytest.warns(v.VariatesWarning, match="every run of 'fixed'.*raise first_stage"):
        assert select({"fixed": lambda _: -5, "other": PLANS["0"]}).best == "fixed"


@pytest.mark.parametrize(("technique", "runs"), [("antithetic", 2), ("controls", 1), ("sobol", 64)])
def test_a_technique_serves_every_scenario(technique, runs):
    def squared(centre, streams):
        return (v.Uniform(low=0, high=4).sample(1, streams["x"])[0] - centre) ** 2

    result = select({c: partial(squared, c) for c in (0, 2, 3.5)}, technique=technique)
    assert (result.best, result.technique) == (2, technique)
    assert result.runs == runs * sum(row.count for row in result.ranking)


def test_a_ratio_is_judged_by_its_totals():
    def uneven(streams):  # its runs average 5, and its totals give about 1
        return sm.Ratio(9, 1) if streams["u"].uniforms(1)[0] < 0.5 else sm.Ratio(100, 100)

    def even(streams):
        return 2.5 + streams["u"].uniforms(1)[0]

    assert select({"even": even, "uneven": uneven}).best == "uneven"


def test_queues_and_networks_are_judged_by_their_mean_wait():
    times = {"service": v.Exponential(mean=1.5)}
    arrival = v.Exponential(mean=1)
    scenarios = {
        "two": sm.Queue(arrival=arrival, servers=2, **times),
        "three": sm.Network(nodes={"a": sm.Node(servers=3, **times)}, arrivals={"a": arrival}),
    }
    result = select(scenarios, customers=1000, engine="fast")
    assert (result.best, result.measure) == ("three", "mean_wait")


def two_measures(streams):
    return {"x": cost(0, streams), "y": None}


@pytest.mark.parametrize(
    ("scenarios", "options", "cause"),
    [
        ({"a": PLANS["0"]}, {}, "two or more"),
        (PLANS, {"best": "least"}, "best must be one of 'min', 'max'"),
        (PLANS, {"tolerance": 0}, "^tolerance must"),
        (PLANS, {"confidence": 95}, "^confidence must"),
        (PLANS, {"first_stage": 5}, "^first_stage must"),
        (PLANS, {"first_stage": 20, "replications": 15}, "^replications must"),
        (PLANS, {"customers": 5}, r"customers is not an option of select\(\)"),
        ({"a": two_measures, "b": lambda _: 1 / 0}, {}, r"which of \['x', 'y'\]"),
        ({"a": two_measures, "b": lambda _: 1 / 0}, {"measure": "z"}, "measure must be one of"),
        ({"a": two_measures, "b": two_measures}, {"measure": "y"}, "'a' gave 'y' in fewer"),
        ({"a": two_measures, "b": PLANS["0"]}, {"measure": "x"}, "'b' gave 'x' in fewer"),
    ],
)
def test_what_cannot_be_selected_is_refused(scenarios, options, cause):
    with pytest.raises(v.InputError, match=cause):
        select(scenarios, **options)


@pytest.mark.parametrize(
    ("cause", "stop"), [(ValueError, sm.ReplicationError), (KeyboardInterrupt, sm.Interrupted)]
)
def test_a_stop_in_a_later_stage_keeps_every_scenario(cause, stop):
    calls = itertools.count()

    def fragile(streams):
        if next(calls) == 13:
            raise cause
        return cost(0.01, streams)

    with pytest.raises(stop) as caught:
        select({"a": PLANS["0"], "b": fragile, "far": PLANS["40"]}, tolerance=0.1)
    counts = {name: runs.count for name, runs in caught.value.scenarios.items()}
    assert counts == {"a": 14, "b": 13, "far": 10}
    assert caught.value.finished.count == 13
    assert caught.value.__notes__ == ["This was in the scenario 'b'."]


def test_one_scenario_that_strays_from_its_streams_is_named():
    def fixed_seed(streams):
        return cost(0, streams) + v.Uniform(low=0, high=1).generator(1).draw()

    with pytest.warns(v.VariatesWarning, match="scenario 'stray' draws from outside") as seen:
        assert not select(PLANS | {"stray": fixed_seed}).common
    assert len(seen) == 1


def test_a_fault_of_many_scenarios_gives_few_warnings():
    def twice(mean, streams):
        return cost(mean, streams) + cost(mean, streams)

    with pytest.warns(v.VariatesWarning, match="again within one run") as seen:
        select({mean: partial(twice, 100 * mean) for mean in range(20)})
    assert len(seen) == 5
    assert "left out" in str(seen[-1].message)


@pytest.fixture(scope="module")
def cluster(loopback):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, processes=False, **loopback
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["processes", "dask"])
def workers(request):
    return 2 if request.param == "processes" else request.getfixturevalue("cluster")


def test_workers_change_nothing_and_load_the_models_once(workers, tmp_path, monkeypatch):
    log = tmp_path / "loads"

    def load(mean):
        with log.open("a") as file:
            file.write("x")
        return lambda streams: mean + 3 * streams[f"{mean}"].uniforms(1)[0]

    class Logged:
        def __reduce__(self):
            return load, (0.1,)

        def __call__(self, streams):
            raise AssertionError("only its copies run")

    alone = select({"a": load(0), "b": load(0.1), "c": load(5)})
    scenarios = {"a": load(0), "b": Logged(), "c": load(5)}
    log.write_text("")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = select(scenarios, workers=workers)
    assert result.to_dict() == alone.to_dict()
    assert result.stages > 3
    assert len(log.read_text()) <= 2
    assert list(tmp_path.iterdir()) == [log]
    if workers != 2:
        names = workers.run(lambda dask_worker: list(dask_worker.plugins))
        assert "simmodels" not in str(names)


def test_a_failure_on_workers_leaves_the_earlier_scenarios_whole(workers):
    scenarios = {"good": lambda streams: streams["u"].uniforms(1)[0], "bad": lambda _: 1 / 0}
    with pytest.raises(sm.ReplicationError, match="in the scenario 'bad'") as caught:
        sm.compare(scenarios, 30, seed=1, workers=workers)
    assert np.array_equal(caught.value.scenarios["good"].indices, np.arange(30))


def test_a_model_that_cannot_be_sent_says_so():
    lock = threading.Lock()
    with pytest.raises(sm.ReplicationError, match="cannot be sent to workers"):
        select({"a": PLANS["0"], "b": lambda _: lock.locked()}, workers=2)
