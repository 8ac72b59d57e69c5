"""Runs beyond those that are kept, beside the same runs when all are kept."""

import math
import tracemalloc

import numpy as np
import pytest
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.experiments.vectorised import experiment
from simmodels.experiments.vectorised.run_counts import CountedOrder, RunBins

INPUTS = {"a": v.Exponential(mean=1), "b": v.Bernoulli(p=0.2)}
KEPT = 2**13
RUNS = 2**15


def function(a, b):
    return {
        "smooth": a + b,
        "gap": a + 1000 * b,
        "whole": np.floor(3 * a),
        "rare": np.ma.masked_less(a, 1),
        "ratio": sm.Ratio(a, b),
    }


@pytest.fixture
def keep_few(monkeypatch):
    return lambda: monkeypatch.setattr(experiment, "KEPT_RUNS", KEPT)


@pytest.mark.parametrize("technique", [None, "antithetic", sm.Sobol(points=128)])
def test_counting_moves_an_estimate_by_a_small_part_of_its_interval(keep_few, technique):
    whole = sm.monte_carlo(function, INPUTS, RUNS, seed=1, technique=technique)
    keep_few()
    counted = sm.monte_carlo(function, INPUTS, RUNS, seed=1, technique=technique)
    assert counted.single_runs("gap").size == KEPT
    assert (counted.runs, counted.missing_runs) == (RUNS, whole.missing_runs)
    for name in whole:
        assert counted[name].value == pytest.approx(whole[name].value)
        assert counted.pseudo_values(name).mean() == pytest.approx(whole[name].value)
        # From 2,048 batches, a standard error is itself off by 1.6%.
        assert counted[name].half_width == pytest.approx(whole[name].half_width, rel=0.08)
    for name in ("smooth", "rare"):
        ours, exact = counted.quantile(0.9, name), whole.quantile(0.9, name)
        assert ours.value == pytest.approx(exact.value, abs=exact.half_width / 2)
        assert 2 / 3 < ours.half_width / exact.half_width < 3 / 2
    for name, p in [("smooth", 1e-3), ("smooth", 1 - 1e-3), ("whole", 0.7), ("ratio", 0.9)]:
        assert counted.quantile(p, name).value == whole.quantile(p, name).value
    atom = {"above": 1, "below": 3, "measure": "whole"}
    assert counted.probability(**atom).value == whole.probability(**atom).value
    in_gap = {"above": 500, "measure": "gap"}
    assert whole.probability(**in_gap).value in counted.probability(**in_gap)


def test_controls_and_a_precision_reach_the_counted_runs(keep_few):
    keep_few()
    result = sm.monte_carlo(
        lambda a, b: a * (1 + b), INPUTS, precision=0.003, technique="controls", seed=1
    )
    assert KEPT < result.count < 100_000  # plain runs would take 520,000
    assert 1.2 in result.estimate.at(1 - 1e-5)
    assert "histograms on the first 8,192" in " ".join(str(result).split())
    with pytest.warns(v.VariatesWarning, match="the records are the first 8,192"):
        assert len(result.records()) == KEPT


def test_a_measure_may_first_appear_among_the_counted_runs(keep_few):
    keep_few()
    runs = INPUTS["a"].sample(8 * RUNS, v.Streams(1)["a"])
    record = runs[:KEPT].max() + 1e-6
    result = sm.monte_carlo(
        lambda a, b: {"new": np.ma.masked_less(a, record), "never": np.ma.masked_all(a.size)},
        INPUTS,
        runs.size,
        seed=1,
    )
    later = runs[runs >= record]
    assert result.new.value == pytest.approx(later.mean())
    assert result.quantile(0.5, "new").value == np.quantile(later, 0.5, method="inverted_cdf")
    with pytest.raises(v.InputError, match="no run gave"):
        result.quantile(0.5, "never")


def test_memory_does_not_grow_with_the_runs(keep_few):
    def peak(runs):
        tracemalloc.start()
        sm.monte_carlo(lambda a, b: a + b, INPUTS, runs, seed=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    keep_few()
    peak(2)
    assert peak(40 * KEPT) < 1.2 * peak(3 * KEPT)


def test_ctrl_c_keeps_the_counted_runs(keep_few):
    keep_few()
    made = []

    def interrupted(a, b):
        made.append(a.size)
        if sum(made) > 3 * KEPT:
            raise KeyboardInterrupt
        return a

    with pytest.raises(sm.Interrupted) as caught:
        sm.monte_carlo(interrupted, INPUTS, seed=1)
    finished = caught.value.finished
    assert finished.count > 2 * KEPT
    runs = INPUTS["a"].sample(finished.count, v.Streams(1)["a"])
    assert finished.estimate.value == pytest.approx(runs.mean())


def test_workers_change_nothing(loopback, keep_few):
    def figures(workers):
        result = sm.monte_carlo(lambda a, b: a + b, INPUTS, RUNS, seed=1, workers=workers)
        return result.estimate, result.quantile(0.9), result.sensitivity(workers=workers).total

    keep_few()
    alone = figures(1)
    assert figures(2) == alone
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **loopback) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert figures(client) == alone


VALUES = st.integers(-5, 5).map(float) | st.floats(-9, 9) | st.sampled_from([math.nan, math.inf])


@given(st.lists(VALUES, min_size=4, max_size=60), st.lists(VALUES, max_size=200), st.floats(-9, 9))
def test_a_count_is_wrong_by_no_more_than_its_unplaced_runs(first, later, x):
    bins = RunBins.suiting(np.array(first))
    order = CountedOrder(bins, bins.add(bins.count(np.array(first)), bins.count(np.array(later))))
    exact = sorted(value for value in first + later if not math.isnan(value))
    ours = [order[rank] for rank in range(len(order))]
    assert ours == sorted(ours)
    assert ours[:1] + ours[-1:] == exact[:1] + exact[-1:]
    error = sum(value <= x for value in ours) - sum(value <= x for value in exact)
    assert abs(error) <= order.unplaced(x)
