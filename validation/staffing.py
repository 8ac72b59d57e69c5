"""From a bank's event log to agents by hour, and the plan on fresh seeds and on the real days."""

import io
import json
import os
import re
import shlex
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

import simmodels as sm
import variates as v
from validation import ResultsTable, at_least, at_most, between, equals, measurements
from validation.staffing_references import erlang_a, fewest, offered_waits, shares_by_run
from variates.support.arrays import Floats

GUIDE = Path(__file__).parents[1] / "docs" / "guides" / "staffing.md"
LOG = "bank_event_log_week.csv"
HOUR = 3600
WEEK = 168 * HOUR
TARGET = 0.8
WITHIN = 20
MOST_SECONDS = 60
WEEKS = 300  # of fresh arrivals; an hour's service level then has a standard error of about 0.01
REPLAYS = 40
SUNDAY_TO_THURSDAY = [6, 0, 1, 2, 3]
# A plan whose hours all meet the target has one below this many errors in under 1% of checks.
ERRORS = 3.8


def from_the_guide(language: str) -> str:
    blocks = re.findall(rf"```{language}\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.DOTALL)
    (block,) = (block for block in blocks if LOG in block)
    return block


def run_script() -> tuple[dict[str, Any], float]:
    """The variables of the guide's script, and its CPU time."""
    variables: dict[str, Any] = {}
    start = time.process_time()
    with chdir(measurements.path(LOG).parent), redirect_stdout(io.StringIO()):
        exec(from_the_guide("python"), variables)
    return variables, time.process_time() - start


def run_command() -> tuple[dict[str, Any], float]:
    """The JSON of the guide's command, and the CPU time of its whole process."""
    words = shlex.split(from_the_guide("sh").replace("\\\n", ""))
    words = [word.replace(LOG, str(measurements.path(LOG))) for word in words]
    before = os.times()
    done = subprocess.run([sys.executable, "-m", *words, "--json"], capture_output=True, check=True)
    after = os.times()
    seconds = after.children_user + after.children_system
    return json.loads(done.stdout), seconds - before.children_user - before.children_system


def in_time(plan: sm.Staffing, times: Floats, rng: np.random.Generator) -> Floats:
    """Who is served in time, by the recursion."""
    assert plan.queue.patience is not None
    services = plan.queue.service.ppf(rng.random(times.size))
    patiences = plan.queue.patience.ppf(rng.random(times.size))
    waits = offered_waits(times, services, patiences, plan.queue.servers.servers, HOUR)
    return waits <= np.minimum(patiences, WITHIN)


def on_fresh_weeks(plan: sm.Staffing) -> tuple[float, float, float]:
    """The service level, that of the worst interval, and the most errors by which one is short."""
    times = plan.queue.arrival.arrivals(2024).times(until=WEEKS * WEEK)
    is_good = in_time(plan, times, np.random.default_rng(1))
    starts = times % WEEK // HOUR * HOUR
    weeks = (times // WEEK).astype(int)
    levels = []
    for interval in plan.by_interval:
        if (own := np.isin(starts, interval.starts)).any():
            levels.append(shares_by_run(is_good[own], weeks[own]))
    shortfall = max((TARGET - level) / error for level, error in levels if error)
    return float(is_good.mean()), min(levels)[0], shortfall


def on_real_days(plan: sm.Staffing, trace: v.Trace) -> float:
    rng = np.random.default_rng(2)
    return float(np.mean([in_time(plan, np.cumsum(trace.gaps), rng) for _ in range(REPLAYS)]))


def weekday_hours(servers: Sequence[int]) -> float:
    """The agent-hours from 7:00 to 24:00 of one day, on average from Sunday to Thursday."""
    return float(np.reshape(servers, (7, 24))[SUNDAY_TO_THURSDAY, 7:].sum(axis=1).mean())


def add_plan(
    table: ResultsTable, name: str, plan: sm.Staffing, seconds: float, trace: v.Trace
) -> None:
    fresh, worst, shortfall = on_fresh_weeks(plan)
    real = on_real_days(plan, trace)
    criteria = [
        at_most("CPU s", seconds, MOST_SECONDS),
        at_least("fresh", fresh, TARGET),
        at_most("standard errors short in an hour", shortfall, ERRORS),
    ]
    reported = f"{plan['service_level'].value:.3f}"
    if plan.replayed:
        reported += f", {plan.replayed['service_level'].value:.3f}"
        criteria.append(at_least("real days", real, TARGET))
    hours = f"{weekday_hours(plan.queue.servers.servers):g}"
    levels = f"{fresh:.3f}", f"{worst:.3f}", f"{real:.3f}"
    table.add(name, f"{seconds:.0f}", hours, *levels, reported, holds_if=criteria)


def bank_week() -> ResultsTable:
    table = ResultsTable(
        "Agents by hour for the bank's week",
        ["Plan", "CPU s", "Hours a day", "Fresh", "Worst hour", "Real days", "Reported"],
        "80% within 20 s in every hour, by the guide's script and command, from the log to "
        "the plan. Poisson is the script's profile without its busyness, and its time is that of "
        "`staff` alone. Hours a day are the agent-hours from 7:00 to 24:00 of one day from Sunday "
        f"to Thursday. Fresh is the service level in {WEEKS} new weeks of the arrivals that were "
        "planned for, and Real days that with the logged arrival times, both by a recursion in "
        "plain Python. Reported are the result's own figures for those two.",
    )
    with table.needing_data("The script"), warnings.catch_warnings():
        warnings.simplefilter("ignore", v.VariatesWarning)
        script, seconds = run_script()
        fit = script["came"]
        add_plan(table, "The script", script["plan"], seconds, fit.trace)

        profile = {name: fit.process.parameters[name] for name in ("rates", "starts", "period")}
        inputs = {"service": script["talk"], "patience": script["stay"]}
        start = time.process_time()
        plan = sm.staff(
            arrival=v.PoissonProcess(**profile),
            **inputs,
            target=TARGET,
            within=WITHIN,
            every=HOUR,
            seed=1,
        )
        add_plan(table, "Poisson", plan, time.process_time() - start, fit.trace)
    with table.needing_data("The command"):
        found, seconds = run_command()
        fresh, real = (found[key]["service_level"]["value"] for key in ("estimates", "replayed"))
        hours = f"{weekday_hours(found['servers']['servers']):g}"
        criteria = [at_most("CPU s", seconds, MOST_SECONDS), at_least("real days", real, TARGET)]
        cells = f"{seconds:.0f}", hours, "", "", "", f"{fresh:.3f}, {real:.3f}"
        table.add("The command", *cells, holds_if=criteria)
    return table


def steady_states() -> ResultsTable:
    table = ResultsTable(
        "The fewest servers in a steady state",
        ["Load", "Hang-up rate", "By the chain", "By theory", "By search"],
        "80% within a tenth of the mean service, in M/M/c+M. The chain tries every number. A flat "
        "profile with a period makes `staff` search by simulation. That asks for a whole "
        "confidence interval above 80%, so it may take one server more, but never fewer.",
    )
    for load, rate in (2, 0), (9, 0), (9, 0.5), (48, 0), (48, 2), (200, 1):
        times: dict[str, Any] = {"service": v.Exponential(mean=1)}
        if rate:
            times["patience"] = v.Exponential(rate=rate)
        least = fewest(
            lambda c: erlang_a(load, c, rate, 0.1)["service_level"] >= TARGET,  # noqa: B023
            start=load // 2,
        )
        flat = v.PoissonProcess(rates=[load, load], starts=[0, 5], period=10)
        theory, search = (
            sm.staff(arrival=arrival, **times, target=TARGET, within=0.1, seed=1).queue.servers
            for arrival in (v.Exponential(rate=load), flat)
        )
        criteria = [equals("theory", theory, least), between("search", search, least, least + 1)]
        table.add(str(load), f"{rate:g}", least, theory, search, holds_if=criteria)
    return table


def tables() -> Iterator[ResultsTable]:
    yield bank_week()
    yield steady_states()
