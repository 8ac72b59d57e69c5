"""The flags of `simmodels compare` that say how long and how to run."""

import json

LINE = "simmodels compare --service 1 --load 0.5 --load 0.6 --customers 500 --seed 1 --json"


def test_without_a_precision_there_are_thirty_replications_of_the_main_measures(run):
    document = json.loads(run(LINE).out)
    assert (document["count"], len(document["differences"])) == (30, 5)


def test_a_precision_or_a_half_width_is_that_of_the_mean_wait(run):
    document = json.loads(run(f"{LINE} --precision 0.01 --technique antithetic").out)
    (difference,) = document["differences"]
    wait = document["scenarios"]["load 0.6"]["estimates"]["mean_wait"]["value"]
    assert difference["estimate"]["half_width"] <= 0.01 * wait
    assert document["technique"] == "antithetic"
    assert document["count"] > 30
    (difference,) = json.loads(run(f"{LINE} --half-width 0.015").out)["differences"]
    assert difference["estimate"]["half_width"] <= 0.015
