"""The `simmodels` command, against closed forms, and the manual's commands as they are printed."""

import doctest
import json
import re
from pathlib import Path

import pytest

import variates as v
import variates.cli

ROOT = Path(__file__).parents[3]
MANUAL = (ROOT / "docs" / "reference" / "command-line.md").read_text(encoding="utf-8")
QUICK = "--customers 2000 --engine fast --seed 1"


@pytest.mark.parametrize(
    "block", re.findall(r"```console\n\$ (.*?)```", MANUAL, re.DOTALL), ids=lambda b: b[:40]
)
def test_the_manual(run, block):
    for example in block.replace("\\\n", "").split("\n$ "):
        line, _, shown = example.partition("\n")
        printed = run(line).out
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert doctest.OutputChecker().check_output(shown or "...", printed, flags), printed


@pytest.mark.parametrize(
    "times",
    [
        "--arrival 'Exponential(mean=2.5)' --service 'Exponential(mean=2)'",
        "--arrival 'Exponential(mean=2.5)' --load 0.8",
        "--service 'Exponential(mean=2)' --load 0.8",
        "--arrival 'Exponential(mean=99)' --service 'Exponential(mean=2)' --load 0.8",
    ],
)
def test_every_way_of_setting_the_load_gives_the_same_queue(run, times):
    found = json.loads(run(f"simmodels queue {times} --theory-only --json").out)
    assert found["theory"]["gi/m/c"]["mean_wait"] == pytest.approx(2 * 0.8 / (1 - 0.8))


def test_the_load_is_per_server(run):
    out = run("simmodels queue --service 3 --servers 4 --load 0.5 --theory-only --json").out
    assert v.parse(json.loads(out)["queue"]["arrival"]).mean() == pytest.approx(1.5)


def test_a_frequency_table_as_service_meets_pollaczek_and_khinchine(run, tmp_path):
    (tmp_path / "jobs.csv").write_text("hours,count\n1,3\n5,1\n")
    line = f"simmodels queue --service jobs.csv,fit=empirical --load 0.5 {QUICK} --save runs.csv"
    found = json.loads(run(f"{line} --json").out)
    assert found["theory"]["m/g/1"]["mean_wait"] == pytest.approx(0.25 * 7 / (2 * 0.5))
    assert found["agrees"]
    assert (tmp_path / "runs.csv").read_text().count("\n") == 11


def test_the_table_fits_80_columns_and_repeats_with_its_seed(run):
    line = f"simmodels queue --service 'Erlang(k=2, mean=9000)' --load 0.6 --busy-periods {QUICK}"
    out = run(line).out
    assert out == run(line).out
    assert max(map(len, out.splitlines())) <= 80
    assert re.search(r"mean wait +10,125 ", out)


def test_compare_finds_the_difference_between_two_loads(run):
    line = f"simmodels compare --service 1 --load 0.5 --load 0.6 --measure mean_wait {QUICK} --json"
    (difference,) = json.loads(run(f"{line} --confidence 0.9999").out)["differences"]
    assert difference["scenario"] == "load 0.6"
    assert 0 < difference["estimate"]["low"] < 0.75 - 0.5 < difference["estimate"]["high"]


def test_busy_period_moments_of_mm1(run):
    # With unit service rate, they are 1/(1-rho), 2/(1-rho)^3 and 6(1+rho)/(1-rho)^5.
    exact = run("simmodels busy-period --moments 1,2,6 --load 1/3 --json").out
    assert json.loads(exact)["moments"] == {"1": "3/2", "2": "27/4", "3": "243/4"}
    line = "simmodels busy-period --service 'Exponential(mean=1)' --arrival-rate 0.5"
    assert run(f"{line} --only").out == "E[B^3] = 288\n"
    assert run(f"{line} --delay 3 -r 1").out == "E[D] = 6\n"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("queue --service 1", "give --arrival and --service"),
        ("queue --arrival 1 --service 2", "the load is 2"),
        ("queue --service 1 --load 80", "between 0 and 1"),
        ("queue --arrival 2 --service 'Normal(mean=1, sd=1)'", "can be negative"),
        ("queue --arrival 2 --service 'Gamma(2'", "--service: "),
        ("queue --arrival 2 --service 1 --method guess", "must be one of"),
        ("queue --arrival 2 --service 1 --warm-up long", "--warm-up takes"),
        ("compare --arrival 2 --service 1", "once for every scenario"),
        ("compare --service 1 --load 0.5 --load 0.5", "the same"),
        ("busy-period --service 1", "--arrival-rate and --load"),
        ("busy-period --service 1 --load half", "number or a fraction"),
        ("busy-period --moments 1,2 --load 0.5", "moments"),
        ("busy-period -r 1000000000", "at most"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(run, arguments, complaint):
    output = run(f"simmodels {arguments}", status=1)
    assert not output.out
    assert output.err.startswith("error: ") and output.err.count("\n") == 1
    assert complaint in output.err


@pytest.mark.parametrize(
    ("command", "chart"),
    [
        ("queue", "Theory beside simulation"),
        ("compare --servers 1 --servers 2", "difference from servers 1"),
        ("study --technique antithetic --runs 64", "Variance ratio"),
    ],
)
def test_a_report_has_the_commands_chart(run, command, chart):
    run(f"simmodels {command} --service 'Erlang(k=2, mean=1)' --load .6 {QUICK} --report page.html")
    assert chart in Path("page.html").read_text(encoding="utf-8").partition("<svg")[2]
