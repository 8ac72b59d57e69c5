"""`variates arrivals`, and the report of its fit."""

import html
import json

import numpy as np
import pytest

import variates as v
from variates.cli import main

SHOP = v.PoissonProcess(rates=[0, 12, 0], starts=[0, 8, 17], period=24)


@pytest.fixture
def arrivals(tmp_path, monkeypatch, capsys):
    """Write the lines to a file, and give the command's status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(lines, *options):
        (tmp_path / "log.csv").write_text("\n".join(map(str, lines)))
        with pytest.raises(SystemExit) as stop:
            main(["arrivals", "log.csv", *options])
        return stop.value.code, *capsys.readouterr()

    return run


def test_timestamps_give_a_profile_a_model_file_and_a_report(arrivals, tmp_path):
    seconds = (SHOP.arrivals(1).times(until=24 * 5) * 3600).astype("timedelta64[s]")
    lines = ["came", *(f"{time}+02:00" for time in np.datetime64("2024-05-06") + seconds)]
    status, out, _ = arrivals(lines, "--unit", "h", "--save", "m.json", "--report", "r.html")
    assert status == 0
    assert "Fit to came: Poisson with a daily profile" in out
    assert "in h; time 0 is midnight" in out
    assert "first half" in out
    assert v.load("m.json").rate_at([7.5, 17.5]).tolist() == [0, 0]
    page = html.unescape((tmp_path / "r.html").read_text())
    for title in ("Rate over the day", "Dispersion around the profile", "Wait at one"):
        assert title in page


def test_gaps_are_recognised_and_the_json_is_a_model_file(arrivals, tmp_path):
    gaps = np.random.default_rng(1).exponential(2, 300).round(4)
    _, out, messages = arrivals(["gap", *gaps], "--json", "--report", "r.html")
    document = json.loads(out)
    assert "took 'gap' for gaps" in messages
    assert document["rate"] == pytest.approx(1 / gaps.mean())
    assert document["tests"]["passed"]
    assert len(document["waits"]["trace"]["mean"]) == len(document["waits"]["loads"])
    assert document["held_out"].keys() == {"model", "replay"}
    assert "independent gaps" in (tmp_path / "r.html").read_text()
    (tmp_path / "m.json").write_text(out)
    assert v.load("m.json") == v.PoissonProcess(rate=document["rate"])


def test_counts_come_with_their_times_or_with_an_interval(arrivals):
    counts = np.random.default_rng(2).poisson(30, 60)
    timed = ["start,calls", *(f"{5 * i},{count}" for i, count in enumerate(counts))]
    first = json.loads(arrivals(timed, "--counts", "calls", "--json")[1])
    options = "--counts", "calls", "--interval", "5", "--json", "--report", "r.html"
    second = json.loads(arrivals(["calls", *counts], *options)[1])
    assert first["rate"] == second["rate"] == pytest.approx(counts.mean() / 5)
    assert first["waits"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "at least 3 arrivals"),
        (("--save", "log.csv"), "is an input"),
        (("--holds", "both"), "--holds must be"),
        (("--interval", "5"), "--interval goes with --counts"),
    ],
)
def test_a_mistake_gets_one_line(arrivals, options, message):
    status, out, messages = arrivals(["t", 1, 2], *options)
    assert (status, out) == (1, "")
    assert message in messages
