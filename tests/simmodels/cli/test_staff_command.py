"""`simmodels staff`, from expressions and from a log."""

import json
from pathlib import Path

import numpy as np
import pytest

import variates as v
from validation.staffing_references import erlang_a, fewest

QUICK = "--customers 3000 --replications 10 --seed 1 --no-uncertainty"
ERLANG = "--arrival 'Exponential(rate=9)' --service 'Exponential(mean=1)'"
FROM_LOG = "--arrival log.csv:came --service log.csv:began,until=ended,fit=moments"


@pytest.fixture
def log(run):
    """Two weeks from 9:00 to 11:00, with a call a minute and then two, which take 3 minutes."""
    rng = np.random.default_rng(1)
    calls = v.PoissonProcess(rates=[0, 1, 2, 0], starts=[0, 540, 600, 660], period=1440)
    came = calls.arrivals(1).times(until=14 * 1440)
    minutes = np.column_stack([came, came, came + rng.exponential(3, came.size)])
    stamps = np.datetime64("2024-03-04") + (60_000 * minutes).astype("timedelta64[ms]")
    rows = [",".join(row) for row in stamps.astype(str)]
    Path("log.csv").write_text("\n".join(["came,began,ended", *rows]), encoding="utf-8")


def test_expressions_give_erlang_a(run):
    line = f"simmodels staff {ERLANG} --patience 'Exponential(mean=2)' --abandon-probability 0.02"
    found = json.loads(run(f"{line} {QUICK} --json").out)
    least = fewest(lambda servers: erlang_a(9, servers, 0.5, 0)["abandon_probability"] <= 0.02)
    assert found["servers"] == least
    assert found["exact"]["method"] == "erlang-a"


def by_erlang_c(load):
    return fewest(lambda servers: erlang_a(load, servers, 0, 1 / 9)["service_level"] >= 0.8)


def test_a_log_gives_the_same_hours_in_any_unit(run, log):
    line = f"simmodels staff {FROM_LOG} --target 0.8 {QUICK}"
    printed = run(f"{line} --within 20 --every 3600 --report plan.html").out
    in_minutes = json.loads(run(f"{line} --within 0.33333333 --every 60 --unit min --json").out)
    staffed = {row["name"]: row["servers"] for row in in_minutes["by_interval"] if row["servers"]}
    assert list(staffed) == ["9:00-10:00", "10:00-11:00"]
    for load, servers in zip((3, 6), staffed.values(), strict=True):
        assert abs(servers - by_erlang_c(load)) <= 1  # an hour is nearly a steady state
    assert f"{sum(staffed.values())} server-hours a day" in printed
    assert "replayed" in printed
    assert "10:00-11:00" in Path("plan.html").read_text(encoding="utf-8")


def test_plain_numbers_are_taken_to_be_in_the_unit_given(run):
    Path("took.txt").write_text("2\n3\n4\n" * 10, encoding="utf-8")
    shop = "'PoissonProcess(rates=[0, 1, 0], starts=[0, 540, 600], period=1440)'"
    line = f"--arrival {shop} --service took.txt,fit=empirical --unit min --mean-wait 1 --every 60"
    found = json.loads(run(f"simmodels staff {line} {QUICK} --json").out)
    assert [row["name"] for row in found["by_interval"] if row["servers"]] == ["9:00-10:00"]
    assert found["server_hours"] == found["by_interval"][9]["servers"] > 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (ERLANG, "say what to meet: --target with --within"),
        (f"{ERLANG} --target 1 --within 1", "unreachable"),
        (f"{ERLANG} --mean-wait 0.01 --most 10", "10 servers that --most allows"),
        (f"{ERLANG} --mean-wait 1 --period 24", "--period is for a log"),
        (f"{ERLANG} --mean-wait 1 --forecast 7", "--forecast is for a log"),
        (f"{FROM_LOG} --mean-wait 1 --holidays none.txt", "cannot read none.txt"),
        (f"{ERLANG} --sojourn 1 --percentile 99", "even with no wait"),
        (f"{FROM_LOG},unit=min --mean-wait 1", "--arrival is in s, and --service is in min"),
        (f"{FROM_LOG} --mean-wait 1 --report log.csv", "is an input of this command"),
        ("--arrival log.csv:went --service 1 --mean-wait 1", "--arrival: "),
    ],
)
def test_mistakes_are_errors_in_the_commands_own_words(run, log, options, message):
    assert message in run(f"simmodels staff {options}", status=1).err


def test_counts_give_next_weeks_plan_by_date_with_its_backtest(run):
    starts = np.datetime64("2024-03-04T09") + np.add.outer(24 * np.arange(28), [0, 1])
    counts = np.random.default_rng(1).poisson([60, 120], starts.shape)
    counts[[9, 17]] = 0
    rows = [f"{start}:00,{count}" for start, count in zip(starts.flat, counts.flat, strict=True)]
    Path("calls.csv").write_text("\n".join(["start,calls", *rows]), encoding="utf-8")
    Path("shut.txt").write_text("date\n2024-03-13\n2024-03-21\n2024-04-02\n", encoding="utf-8")
    ahead = "--forecast 3 --holidays shut.txt"
    line = f"--arrival calls.csv:counts=calls --service 180 {ahead} --target 0.8 --within 20"
    line += f" --every 3600 --overall --shrinkage 0.25 --max-utilisation 0.9 {QUICK}"
    found = json.loads(run(f"simmodels staff {line} --customers 500 --json").out)
    days = {row["name"][:14] for row in found["by_interval"] if row["servers"]}
    assert days == {"Mon 2024-04-01", "Wed 2024-04-03"}
    assert [day["arrivals"] for day in found["backtest"]["by_day"]] == counts[21:].sum(1).tolist()

    printed = run(f"variates arrivals calls.csv --counts calls {ahead} --save ahead.json").out
    assert "holiday, closed" in printed
    planned = sum(row["arrivals"] for row in found["by_interval"])
    assert v.load("ahead.json").expected(3 * 86_400) == pytest.approx(planned)
