"""The intervals that allow for the data are of the same span of time as the simulation's."""

import json

import numpy as np


def test_they_leave_out_the_warm_up_of_a_queue_that_closes(run):
    np.savetxt("stays.csv", np.linspace(1.9, 2.1, 40), header="stay", comments="")
    options = "--until 40 --warm-up 30 --fit moments --engine fast --seed 1 --json"
    found = json.loads(run(f"simmodels queue --arrival 1 --service stays.csv {options}").out)
    # Customer n waits about n - 1, so the mean is 34 after the warm-up, and 19 with it.
    assert 32 < found["uncertainty"]["estimates"]["mean_wait"]["value"] < 36
