import json
import os
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st

import simmodels as sm
import variates as v
from simmodels.experiments.estimates import estimate_mean


@pytest.fixture
def model():
    def lives(streams):  # a local function, which workers need no import for
        x = v.Exponential(mean=2).sample(3, streams["life"])
        return {"longest": x.max(), "=short": x.min() < 1}

    return lives


def failing_at(index, action):
    doomed = v.Streams(seed=1).replication(index)["u"].uniforms(1)[0]
    return lambda streams: action() if (u := streams["u"].uniforms(1)[0]) == doomed else u


@given(
    st.lists(st.integers(-99, 99), min_size=2, max_size=30).filter(lambda x: len(set(x)) > 1),
    st.sampled_from([1, 1e-250, 1e250]),
)
def test_the_interval_is_students_at_any_scale(values, unit):
    estimate = estimate_mean(np.array(values) * float(unit), 0.9)
    expected = scipy.stats.ttest_1samp(values, 0).confidence_interval(0.9)
    assert (estimate.low / unit, estimate.high / unit) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(1.23456, 0.01, "1.235 ± 0.020"), (1.0012e-9, 1e-12, "1.0012e-09 ± 2.0e-12"), (3, 0, "3 ± 0")],
)
def test_an_estimate_prints_the_digits_that_count(value, error, text):
    assert str(sm.Estimate(value=value, standard_error=error, degrees_of_freedom=1e9)) == text


def test_replication_i_runs_on_the_streams_of_that_index(model):
    result = sm.replicate(model, 20, seed=0)
    expected = [model(v.Streams(seed=0).replication(i))["longest"] for i in range(20)]
    assert result.observations["longest"].tolist() == expected
    assert result.longest == result["longest"] == pickle.loads(pickle.dumps(result)).longest


def test_a_fresh_seed_is_reported(model):
    first = sm.replicate(model, 5)
    assert sm.replicate(model, 5, seed=first.seed).records() == first.records()


def test_records_and_files_hold_the_same_numbers(model, tmp_path):
    result = sm.replicate(model, 10, seed=1, technique="controls")
    result.save(tmp_path / "r.csv")
    result.save(tmp_path / "r.json")
    table = pd.read_csv(tmp_path / "r.csv")
    assert list(table) == ["replication", "longest", "'=short", "control:life"]
    np.testing.assert_allclose(table, pd.DataFrame(result.records()), rtol=1e-13)
    assert json.loads((tmp_path / "r.json").read_text())["records"] == result.records()


def test_it_runs_until_each_measure_is_precise(model):
    result = sm.replicate(lambda s: model(s) | {"never": 0}, precision=0.03, seed=1)
    shares = [result[name].half_width / result[name].value for name in ("longest", "=short")]
    assert 0.02 < max(shares) <= 0.03
    assert sm.replicate(model, half_width=0.2, measure="longest", seed=1).longest.half_width <= 0.2


def test_a_precision_out_of_reach_warns(model):
    with pytest.warns(v.VariatesWarning, match="not reached"):
        assert sm.replicate(model, 150, precision=1e-4, seed=1).count == 150


def test_an_event_that_is_never_seen_warns():
    with pytest.warns(v.VariatesWarning, match="same result"):
        sm.replicate(lambda streams: streams["u"].uniforms(1)[0] < 1e-9, seed=1)


def test_workers_change_no_bit(model):
    def run(workers):
        options = {"seed": 1, "technique": "controls", "precision": 0.05}
        return sm.replicate(model, workers=workers, **options).to_dict()

    alone = run(1)
    assert alone["replications"] > 100
    assert run(2) == alone


@pytest.mark.parametrize("workers", [1, 2])
def test_a_failure_can_be_replayed_and_keeps_the_rest(workers):
    model = failing_at(30, lambda: 1 / 0)
    with pytest.raises(sm.ReplicationError, match=r"Streams\(seed=1\).replication\(30\)") as caught:
        sm.replicate(model, seed=1, workers=workers)
    error = caught.value
    assert error.index == 30
    assert error.finished.count >= 20
    for record in error.finished.records():
        assert record["value"] == model(v.Streams(seed=1).replication(record["replication"]))
    with pytest.raises(ZeroDivisionError):
        model(error.streams)


def test_a_failure_on_one_point_of_a_set_can_be_replayed():
    def model(streams):
        return 1 / int(streams["u"].uniforms(1)[0] * 64)

    with pytest.raises(sm.ReplicationError, match=r"model\(error.streams\)") as caught:
        sm.replicate(model, seed=1, technique=sm.Sobol(draws={"u": 1}))
    with pytest.raises(ZeroDivisionError):
        model(caught.value.streams)


def test_a_worker_that_dies_keeps_the_rest():
    with pytest.raises(sm.ReplicationError, match="workers stopped") as caught:
        sm.replicate(failing_at(90, lambda: os._exit(1)), seed=1, workers=2)
    assert 0 < caught.value.finished.count < 100


@pytest.mark.parametrize("index", [0, 1, 12])
def test_ctrl_c_keeps_the_finished_replications(index):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(sm.Interrupted) as caught:
        sm.replicate(failing_at(index, interrupt), seed=1)
    assert caught.value.finished.indices.tolist() == list(range(index))
    assert f"{index} replications" in repr(caught.value.finished)


@pytest.mark.parametrize("result", ["3", float("inf"), [1, 2], {1: 2}, {"other": -float("inf")}])
def test_a_result_that_is_no_measure_is_a_failure(result):
    with pytest.raises(sm.ReplicationError, match="replication 3 failed"):
        sm.replicate(failing_at(3, lambda: result), seed=1)


@pytest.mark.parametrize(
    "options",
    [
        {"replications": 1},
        {"precision": 5},
        {"confidence": 95},
        {"workers": 0},
        {"technique": "sobel"},
        {"technique": "companion"},
        {"precision": 0.1, "measure": "absent"},
    ],
    ids=str,
)
def test_bad_options_are_refused(model, options):
    with pytest.raises(v.InputError):
        sm.replicate(model, **options)
