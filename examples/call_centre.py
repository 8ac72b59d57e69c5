"""How many agents does a bank need on Mondays? Writes the README's picture.png here.

Two plans aim to answer 80% of calls within 20 seconds. Both are made from the first 16 Mondays of
real hourly counts, and tried on the other 15. The counts come with no talk times or patience, so
those are models of another bank's calls: see README.md in this folder.

Erlang A takes every Monday for the average one. Erlang C does too, but it also ignores hang-ups,
and here those two errors happen to cancel.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import simmodels as sm
import variates as v

FOLDER = Path(__file__).parent
HOUR = 3600
OPENING = 7
FITTED_DAYS = 16
GOAL = {"target": 0.8, "within": 20}
CALLERS = {
    "service": v.load(FOLDER / "bank_talk.json"),
    "patience": v.load(FOLDER / "bank_patience.json"),
}


def read_mondays():
    """The start of each hour and its calls, with a row for each day."""
    columns = [("start", "datetime64[m]"), ("calls", int)]
    rows = np.loadtxt(FOLDER / "bank_monday_calls.csv", columns, delimiter=",", skiprows=1)
    days = np.unique(rows["start"].astype("datetime64[D]")).size
    return rows["start"].reshape(days, -1), rows["calls"].reshape(days, -1)


def erlang_a(calls):
    """The fewest agents for an hour of Poisson calls, with exponential talk and patience."""
    times = {name: v.Exponential(mean=time.mean()) for name, time in CALLERS.items()}
    plan = sm.staff(
        arrival=v.Exponential(mean=HOUR / calls), **times, **GOAL, customers=1000, seed=1
    )
    return plan.servers


def answered_in_time(agents, calls, seed):
    """The service level in each hour of one real day, whose calls come at random in their hours."""
    starts = HOUR * np.arange(calls.size)
    times = np.repeat(starts, calls) + v.Uniform(low=0, high=HOUR).sample(calls.sum(), seed)
    shifts = sm.Schedule(servers=agents, starts=starts)
    day = sm.Queue(arrival=v.Trace(times=np.sort(times)), servers=shifts, **CALLERS)
    run = {"until": HOUR * calls.size, "every": HOUR, "within": GOAL["within"], "percentiles": ()}
    result = day.simulate(**run, replications=2, engine="fast", seed=seed)
    return [estimate.value for estimate in result.by_interval["service_level"]]


def decide(starts, calls, **options):
    """The fit, each plan's agents by hour, and its service level by hour over the later days."""
    fit = v.fit_arrivals(starts[:FITTED_DAYS].ravel(), counts=calls[:FITTED_DAYS].ravel())
    plan = sm.staff(arrival=fit, **CALLERS, **GOAL, every=HOUR, seed=1, **options)
    agents = {
        "variates": [interval.servers for interval in plan.by_interval if interval.servers],
        "Erlang A": [erlang_a(mean) for mean in calls[:FITTED_DAYS].mean(axis=0)],
    }
    later = calls[FITTED_DAYS:]
    levels = {}
    for name, by_hour in agents.items():
        each_day = [answered_in_time(by_hour, day, seed) for seed, day in enumerate(later)]
        levels[name] = np.average(each_day, axis=0, weights=later)
    return fit, agents, levels


def draw(fit, agents, levels, later):
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    edges = HOUR * (OPENING + np.arange(later.shape[1] + 1))
    fit.plot(left)
    for name, colour in (("variates", "#c4461b"), ("Erlang A", "#555555")):
        overall = np.average(levels[name], weights=later.sum(axis=0))
        words = f"{name}: {sum(agents[name]):,} agent-hours, {overall:.0%} in all"
        right.stairs(levels[name], edges, baseline=None, color=colour, linewidth=1.8, label=words)
    right.axhline(GOAL["target"], color="#777777", linestyle="--", linewidth=1, label="target")
    right.set(ylabel=f"answered within {GOAL['within']} s", ylim=(0.3, 1))
    right.yaxis.set_major_formatter(PercentFormatter(1))
    right.spines[["top", "right"]].set_visible(False)

    titles = f"Fitted to {FITTED_DAYS} real Mondays", f"Two plans, tried on the next {len(later)}"
    for ax, title, corner in zip(
        (left, right), titles, ("upper right", "lower right"), strict=True
    ):
        ax.set(xlim=(edges[0] - HOUR / 2, edges[-1] + HOUR / 2), xlabel="")
        ax.set_xticks(edges[1::3], [f"{time // HOUR}:00" for time in edges[1::3]])
        ax.set_title(title, loc="left", fontsize="medium", weight="bold")
        ax.legend(frameon=False, fontsize="small", loc=corner)
    figure.savefig("picture.png", dpi=130)


if __name__ == "__main__":
    starts, calls = read_mondays()
    fit, agents, levels = decide(starts, calls, replications=60)
    for name in agents:
        print(f"{name}: {sum(agents[name]):,} agent-hours")
        print("  agents by hour  ", *(f"{count:4}" for count in agents[name]))
        print("  answered in time", *(f"{level:4.0%}" for level in levels[name]))
    draw(fit, agents, levels, calls[FITTED_DAYS:])
