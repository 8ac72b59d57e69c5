"""`simmodels queue --until` with inputs from data files."""

import json

import numpy as np
import pytest

OPTIONS = "--until 40 --fit moments --engine fast --seed 1"


@pytest.fixture(autouse=True)
def times(run):
    np.savetxt("times.csv", np.tile([1.9, 2.1], 20), header="length", comments="")


def test_the_error_of_the_data_is_of_the_time_after_the_warm_up(run, monkeypatch):
    monkeypatch.setattr("simmodels.queues.uncertainty.analysis._repeats", lambda *_: 1)  # for speed
    output = run(f"simmodels queue --arrival 1 --service times.csv {OPTIONS} --warm-up 30 --json")
    # Customer n waits about n - 1, so the mean is 34 after the warm-up, and 19 with it.
    assert 32 < json.loads(output.out)["uncertainty"]["estimates"]["mean_wait"]["value"] < 36


def test_recorded_arrivals_are_fitted_though_they_cannot_be_replayed(run):
    output = run(f"simmodels queue --arrival times.csv --service 1 {OPTIONS} --no-uncertainty")
    assert "Arrivals are replayed only" in output.out
