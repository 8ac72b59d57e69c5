"""Arrivals and service times from the same rows of a file, in each command."""

import json
from pathlib import Path

import numpy as np
import pytest

import simmodels as sm
import variates as v

pytestmark = pytest.mark.usefixtures("few_paths")

# A long job delays the next one, so hardly anybody waits, whatever independent times predict.
GAPS = v.Exponential(mean=1).sample(400, 1).round(4)
SIZES = (0.7 * np.roll(GAPS, -1) * v.Uniform(low=0.4, high=1.6).sample(400, 2)).round(4)
WALK = np.append(0, np.cumsum(SIZES[:-1] - GAPS[1:]))
WAITS = WALK - np.minimum.accumulate(WALK)
PAIRED = "--arrival jobs.csv:gap --service 'jobs.csv:tenths/10'"
QUICK = "--customers 3000 --replications 4 --seed 1 --no-uncertainty"


@pytest.fixture(autouse=True)
def jobs(run):
    rows = [f"{gap},{10 * size:.3f}" for gap, size in zip(GAPS, SIZES, strict=True)]
    Path("jobs.csv").write_text("\n".join(["gap,tenths", *rows]), encoding="utf-8")


def test_queue_replays_the_pairs_and_fits_a_process_that_keeps_them(run):
    found = json.loads(run(f"simmodels queue {PAIRED} {QUICK} --engine fast --json").out)
    assert found["replay"]["with_sizes"] and found["replay"]["contradicts"]
    assert found["replay"]["measures"]["mean_wait"]["trace"]["value"] == pytest.approx(WAITS.mean())
    assert found["process"]["queue"]["service"] is None
    assert not found["process"]["replay"]["contradicts"]


def test_a_replay_can_be_the_arrivals_at_any_load(run):
    line = "simmodels queue --arrival 'jobs.csv:gap,sizes=tenths/10,replay' --seed 1 --json"
    wait = json.loads(run(line).out)["simulation"]["estimates"]["mean_wait"]
    assert wait["value"] == pytest.approx(WAITS.mean())
    assert json.loads(run(f"{line} --load 0.5").out)["queue"]["load"] == pytest.approx(0.5)


def test_staff_plans_for_the_pairs(run):
    assert np.mean(WAITS <= 1) > 0.95
    line = f"simmodels staff {PAIRED} --target 0.9 --within 1 {QUICK}"
    assert run(line).out.startswith("Staffing: 1 server; the recorded pairs need 1")
    found = json.loads(run(f"{line} --fit moments --json").out)
    assert found["servers"] > found["replayed_servers"] == 1


def test_a_saved_process_brings_its_sizes(run):
    run("variates arrivals jobs.csv:gap --sizes tenths/10 --save jobs.json --report jobs.html")
    assert v.load("jobs.json").trace.sizes == pytest.approx(SIZES)
    assert "sizes.draw()" in Path("jobs.html").read_text(encoding="utf-8")
    assert "own size" in run(f"simmodels queue --arrival jobs.json {QUICK}").out


def network(arrival, service):
    text = f"[nodes.door]\nservice = 0\n[nodes.desk]\n{service}\n[routing]\ndoor.desk = 1\n"
    Path("net.toml").write_text(f'{text}[arrivals]\ndoor = "{arrival}"\n', encoding="utf-8")
    return "simmodels network net.toml --engine fast --replications 2 --seed 1 --no-uncertainty"


def test_a_network_file_takes_sizes_and_series(run):
    run(network("jobs.csv:gap,sizes=tenths/10,replay", "") + " --log log.csv")
    assert v.read_data("log.csv", "wait", where="node=desk").values == pytest.approx(WAITS)
    series = v.Series(v.Exponential(mean=0.5), autocorrelation=0.5)
    found = json.loads(run(network("1", f'service = "{series!r}"') + " --json").out)
    assert repr(sm.Node(service=series)) in found["network"]


def test_a_network_says_first_that_its_pairs_contradict_it(run):
    line = network("jobs.csv:gap", 'service = "jobs.csv:tenths/10"')
    assert run(f"{line} --customers 3000").out.startswith("The data contradict this model")


def test_refusals(run):
    assert "give --service" in run("simmodels staff --arrival jobs.csv:gap --mean-wait 1", 1).err
    assert "give --arrival and" in run("simmodels queue --arrival 3", 1).err
    line = "simmodels queue --arrival 9 --service jobs.csv:gap,sizes=tenths"
    assert "for arrivals alone" in run(line, 1).err
    assert "for arrivals alone" in run("variates fit jobs.csv:gap,replay", 1).err
