"""The commands on exports whose units, dates and counts are written in their authors' ways."""

import json
from pathlib import Path

import numpy as np
import pytest

import variates as v
from validation.staffing_references import erlang_a, fewest

STAFF = "--target 0.8 --customers 3000 --replications 10 --seed 1 --no-uncertainty --json"
MONDAY = np.datetime64("2024-03-04T00:00:00")


def write(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")


@pytest.fixture
def files(run):
    """A call a minute, which takes five minutes."""
    rng = np.random.default_rng(1)
    came = MONDAY + np.sort(rng.integers(0, 300 * 60, 300))
    talks = v.Exponential(mean=5).ppf((rng.permutation(300) + 0.5) / 300)
    rows = (f"{at},{x:.4f},{x / 60:.6f},{x * 60:.2f}" for at, x in zip(came, talks, strict=True))
    write("log.csv", "arrival,talk (min),talk_hrs,handle", *rows)
    write("gaps.csv", "gap [ms]", *(f"{x * 12_000:.1f}" for x in talks))


@pytest.mark.parametrize(
    ("arrival", "options"),
    [("log.csv:arrival", "--within 20"), ("gaps.csv", "--unit min --within 0.3333")],
)
def test_staff_converts_a_unit_in_a_header(run, files, arrival, options):
    line = f"--arrival {arrival} --service 'log.csv:talk (min),fit=moments' {options} {STAFF}"
    least = fewest(lambda servers: erlang_a(5, servers, 0, 20 / 300)["service_level"] >= 0.8)
    assert json.loads(run(f"simmodels staff {line}").out)["servers"] == least == 8


def load_of(run, arrival, service, options=""):
    line = f"--arrival '{arrival}' --service '{service}' --servers 8 --fit moments {options}"
    output = run(f"simmodels queue {line} --theory-only --json")
    return json.loads(output.out)["queue"]["load"], output.err


@pytest.mark.parametrize(
    ("arrival", "service"),
    [
        ("log.csv:arrival", "log.csv:talk (min)"),
        ("log.csv:arrival,unit=h", "log.csv:talk (min)"),
        ("log.csv:arrival,unit=h", "log.csv:talk_hrs"),
        ("gaps.csv", "log.csv:talk_hrs"),
    ],
)
def test_queue_converts_it_too(run, files, arrival, service):
    assert load_of(run, arrival, service)[0] == pytest.approx(5 / 8, rel=0.02)


def test_a_unit_is_kept_if_nothing_else_has_one(run, files):
    load, messages = load_of(run, "Exponential(mean=1)", "log.csv:talk")
    assert (load, messages) == (pytest.approx(5 / 8, rel=0.01), "")
    assert "converted" not in load_of(run, "log.csv:arrival", "log.csv:talk", "--load 0.5")[1]


def test_units_that_cannot_be_reconciled_are_named(run, files):
    assert "'handle' has no unit" in load_of(run, "log.csv:arrival", "log.csv:handle")[1]
    line = "simmodels queue --arrival log.csv:arrival --service log.csv:talk,unit=min"
    assert "--arrival is in s, and --service is in min" in run(line, status=1).err


def test_network_converts_it_too(run, files):
    nodes = '[nodes.desk]\nservice = "log.csv:talk (min)"\nservers = 8'
    write("net.toml", nodes, '[arrivals]\ndesk = "log.csv:arrival"')
    line = "simmodels network net.toml --fit moments --customers 2000 --replications 4 --seed 1"
    output = run(f"{line} --no-uncertainty --json")
    assert "nodes.desk.service: converted 'talk (min)' from min to s" in output.err
    assert json.loads(output.out)["loads"]["desk"] == pytest.approx(5 / 8, abs=0.01)


def test_a_log_with_a_date_and_a_time_is_staffed_by_the_clock(run):
    shop = v.PoissonProcess(rates=[0, 1 / 60, 0], starts=[0, 32_400, 61_200], period=86_400)
    stamps = MONDAY + shop.arrivals(1).times(until=4 * 86_400).astype("m8[s]")
    write("log.csv", "date,time,handle", *(f"{at},180".replace("T", ",") for at in stamps))
    line = "--arrival log.csv --service 'Exponential(mean=180)' --within 30 --every 3600"
    found = json.loads(run(f"simmodels staff {line} {STAFF}").out)["by_interval"]
    assert [hour for hour, row in enumerate(found) if row["servers"]] == list(range(9, 17))
    assert {row["servers"] for row in found[9:17]} <= {5, 6}


@pytest.mark.parametrize(("interval", "unit"), [(3600, "s"), (60, "min"), (1, "h")])
def test_an_interval_does_not_drop_the_timestamps(run, interval, unit):
    counts = np.random.default_rng(1).poisson(24, (14, 10))
    rows = (f"{MONDAY + 3600 * (24 * d + 8 + h)},{n}" for (d, h), n in np.ndenumerate(counts))
    write("counts.csv", "start,calls", *rows)
    line = f"variates arrivals counts.csv --counts calls --interval {interval} --json"
    found = json.loads(run(line).out)
    assert found["unit"] == unit
    assert found["rate"] * interval * 14 * 24 == pytest.approx(counts.sum(), rel=0.01)
    assert "taken to cover only 0.5" in run(f"{line} --interval 0.5 --unit h").err


def test_shifts_from_daily_counts_are_doubted(run):
    write("days.csv", "date,calls", *(f"2024-03-{d:02},{200 + 3 * d % 40}" for d in range(1, 22)))
    line = "--arrival days.csv,counts=calls --service 60 --within 30 --every 43200"
    assert "one rate round the clock" in run(f"simmodels staff {line} {STAFF}").err


def test_a_table_of_weekdays_leaves_the_weekend_closed(run):
    counts = np.random.default_rng(1).poisson(30, (9, 5))
    rows = (",".join(map(str, [f"{8 + h}:00", *row])) for h, row in enumerate(counts))
    write("week.csv", "hour,Mon,Tue,Wed,Thu,Fri", *rows)
    found = json.loads(run("variates arrivals week.csv --unit h --json").out)
    assert found["rate"] * 168 == pytest.approx(counts.sum(), rel=0.01)
