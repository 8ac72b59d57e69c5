"""The commands' intervals for the error of the data, when an input comes from a file."""

import json
from pathlib import Path

import numpy as np
import pytest

import variates as v
from simmodels.cli import data_error

QUICK = "--customers 2000 --engine fast --seed 1"
TITLE = "Allowing for the error of the data"


@pytest.fixture(autouse=True)
def times(run, monkeypatch):
    """Fifty values with a mean of 1, and little effort."""
    values = v.Exponential(mean=1).sample(50, 1)
    Path("times.csv").write_text("took\n" + "\n".join(map(str, values / values.mean())))
    effort = {"runs_per_resample": 2, "resamples": 39, "customers": 2000, "replications": 4}
    monkeypatch.setattr(data_error, "_effort", lambda *_: effort)


def queue(rest):
    return f"simmodels queue --service times.csv,fit=empirical {QUICK} {rest}"


def test_a_queue_shows_the_interval_in_each_medium(run):
    line = queue("--arrival 'Exponential(mean=2)'")
    printed = run(f"{line} --report page.html").out
    page = Path("page.html").read_text(encoding="utf-8")
    for text in " ".join(printed.split()), page:
        assert TITLE in text and "fitted to 50 values of took, from times.csv" in text
        assert "uncertainty()" not in text
    found = json.loads(run(f"{line} --json").out)
    wait = found["uncertainty"]["estimates"]["mean_wait"]
    assert wait["low"] < found["theory"]["m/g/1"]["mean_wait"] < wait["high"]
    assert wait["high"] > 2 * wait["low"]
    without = json.loads(run(f"{line} --json --no-uncertainty").out)
    assert without.pop("uncertainty") is None
    assert without.keys() == found.keys() - {"uncertainty"}
    assert without["checks"] == found["checks"]


def test_without_the_interval_the_text_says_what_is_left_out(run):
    for flag in "--no-uncertainty", "--theory-only":
        printed = " ".join(run(queue(f"--arrival 'Exponential(mean=2)' {flag}")).out.split())
        assert TITLE not in printed and "leave out the error of the data" in printed
    assert "error of the data" not in run(f"simmodels queue --service 1 --load 0.5 {QUICK}").out


def test_a_given_load_holds_in_every_resample(run):
    found = json.loads(run(queue("--load 0.8 --json")).out)["uncertainty"]
    assert found["holds_load"] and not found["unstable_probability"]


def test_a_failure_costs_only_the_interval(run):
    found = json.loads(run(queue("--load 0.9995 --json")).out)
    assert found["uncertainty"] is None and "fitted load" in found["uncertainty_error"]
    assert found["checks"]


def test_a_network_and_a_plan_show_it_too(run):
    nodes = "[nodes.a]\nservice = 'times.csv,fit=empirical'\n[arrivals]\na = 'Exponential(mean=3)'"
    Path("net.toml").write_text(nodes)
    printed = run(f"simmodels network net.toml {QUICK}").out
    assert TITLE in printed and printed.count("fitted to 50 values") == 1
    line = "--arrival 'Exponential(mean=1)' --service times.csv,fit=empirical --mean-wait 0.2"
    printed = run(f"simmodels staff {line} --customers 2000 --replications 4 --seed 1").out
    assert TITLE in printed and printed.count("fitted to 50 values") == 1


def test_a_log_is_refitted_with_its_time_of_day(run, monkeypatch):
    fit_arrivals = v.fit_arrivals
    monkeypatch.setattr(v, "fit_arrivals", lambda **data: fit_arrivals(**data, model="profile"))
    fit = v.fit
    monkeypatch.setattr(v, "fit", lambda data, **_: fit(data, model=v.Exponential))
    shop = v.PoissonProcess(rates=[0, 20, 0], starts=[0, 9, 17], period=24)
    hours = shop.arrivals(1).times(until=6 * 24)
    stamps = np.datetime64("2024-03-04") + (3.6e6 * hours).astype("timedelta64[ms]")
    Path("log.csv").write_text("came\n" + "\n".join(stamps.astype(str)))
    found = json.loads(run(f"simmodels queue --arrival log.csv --service 150 {QUICK} --json").out)
    process = v.parse(found["process"]["queue"]["arrival"])
    assert (process.rate_at(3600 * np.array([8, 10, 16, 18])) > 0).tolist() == [0, 1, 1, 0]
    assert found["uncertainty"]["fits"]["arrival"]["data_unit"] == "days"
