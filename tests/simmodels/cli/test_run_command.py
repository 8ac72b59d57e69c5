import json
import re
from pathlib import Path

import pytest

from simmodels.cli import script_runs

SURGERY = "simmodels run examples/surgery.py --seed 1"
SHORT = f"{SURGERY} --set OPEN_MINUTES=120"


def test_three_staffing_levels_give_a_table_and_a_report(run):
    output = run(f"{SHORT} --set NUM_DOCTORS=2,3,4 --replications 12 --report page.html").out
    assert re.search(r"doctor: mean wait( +[\d.]+ ± [\d.]+){3}", output)
    assert "Differences from NUM_DOCTORS 2" in output
    assert re.search(r"consult +line 26", output)
    assert "MEAN_GAP = 5" in output
    page = Path("page.html").read_text(encoding="utf-8")
    assert "NUM_DOCTORS 4" in page
    assert "<svg" in page


def test_it_stops_at_the_precision_or_else_when_time_is_up(run, monkeypatch):
    Path("draw.py").write_text("import random\nx = random.gauss(1, 0.3)")
    document = json.loads(run("simmodels run draw.py --measure x --seed 1 --json").out)
    estimate = document["estimates"]["x"]
    assert estimate["high"] - estimate["value"] <= 0.05 * estimate["value"]
    count = document["replications"]
    assert count > 100
    again = run(f"simmodels run draw.py --measure x --seed 1 --json --replications {count}")
    assert json.loads(again.out)["estimates"] == document["estimates"]
    monkeypatch.setattr(script_runs, "_SECONDS", 0)
    assert "after 3 replications, some means are known only" in run(SHORT).err


def test_it_finds_a_warm_up_and_fits_an_input(run, monkeypatch):
    monkeypatch.setattr(script_runs, "_PILOT_SECONDS", 0)
    flags = "--set NUM_DOCTORS=99 --set MEAN_GAP=1 --set NUM_NURSES=99 --replications 5 --json"
    fitted = "--input consult=examples/hospital_stays.csv --fit empirical"
    document = json.loads(run(f"{SHORT} {flags} {fitted} --warm-up auto").out)
    assert 0 < document["warm_up"] <= 60
    assert [each["replaced_by"] for each in document["inputs"]].count("consult") == 1


def test_failed_runs_are_left_out_and_the_printed_command_replays_one(run):
    text = Path("examples/surgery.py").read_text().replace("triangular(2, 12, 4)", "gauss(5, 2.5)")
    Path("my model.py").write_text(text.replace("random.seed(42)", "print('opening')"))
    output = run("simmodels run 'my model.py' --set OPEN_MINUTES=100 --replications 20 --seed 1", 1)
    assert "doctor" in output.out
    assert re.search(r"\d+ of 20 replications failed.*Negative delay.*line 29", output.err)
    replay = run(output.err.splitlines()[-1], 1)
    assert "opening" in replay.out
    assert "Traceback" in replay.err


def test_a_lone_setting_that_changes_nothing_is_pointed_out(run):
    text = Path("examples/surgery.py").read_text().replace("seed(42)", "seed(SEED)")
    Path("model.py").write_text(f"SEED = 1\n{text}")
    output = run("simmodels run model.py --set SEED=2 --set OPEN_MINUTES=60 --replications 3")
    assert "SEED from 1 to 2 changed nothing" in output.err
    assert "OPEN_MINUTES from" not in output.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set NUM_DOCTOR=3", "the nearest are NUM_DOCTORS"),
        ("--set NUM_DOCTORS", "an equals sign"),
        ("--set NUM_DOCTORS=3,3", "same value twice"),
        ("--set NUM_DOCTORS=0", "capacity"),
        ("--warm-up soon", "a time of 0 or more, or auto"),
        ("--uncertainty", "fitted to a data file"),
        ("--report examples/surgery.py", "is an input"),
    ],
)
def test_a_mistake_is_explained(run, flags, message):
    assert message in run(f"{SURGERY} {flags}", 1).err


def test_uncertainty_adds_the_share_of_a_fitted_input(run):
    Path("draw.py").write_text("import random\ndays = [random.random() for _ in range(30)]")
    flags = "--input days=examples/old_faithful_eruptions.csv --fit moments --uncertainty"
    output = run(f"simmodels run draw.py --measure 'mean(days)' {flags} --replications 4 --seed 1")
    assert "from days" in output.out


def test_auto_says_what_it_chose_and_gained(run):
    output = run(f"{SURGERY} --set OPEN_MINUTES=240 --technique auto --replications 25").out
    assert "25 replications, martingale (chosen by auto)" in output
    assert re.search(r"cut about [\d.]+-fold for nurse: mean wait", output)
