"""How many agents does a bank need next week? Writes the README's picture.png here.

The plan aims to answer 80% of all calls within 20 seconds, from real hourly counts. Its backtest is
a plan made without the last four weeks, and run on their calls. The counts come with no talk times
or patience, so those are models of another bank's calls: see README.md in this folder.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import simmodels as sm
import variates as v

FOLDER = Path(__file__).parent
GOAL = {"target": 0.8, "within": 20, "every": 3600, "overall": True}
CALLERS = {
    "service": v.load(FOLDER / "bank_talk.json"),
    "patience": v.load(FOLDER / "bank_patience.json"),
}


def read_calls():
    """The start of each hour, and its calls."""
    columns = [("start", "datetime64[m]"), ("calls", int)]
    rows = np.loadtxt(FOLDER / "bank_calls.csv", columns, delimiter=",", skiprows=1)
    return rows["start"], rows["calls"]


def decide(starts, calls, **options):
    """Next week's plan, by date and hour."""
    fit = v.fit_arrivals(starts, counts=calls, holidays="US")
    return sm.staff(arrival=fit.forecast(days=7), **CALLERS, **GOAL, seed=1, **options)


def draw(plan):
    figure = Figure(figsize=(9, 3.1), layout="constrained")
    left, right = figure.subplots(1, 2)
    plan.plot(left)
    plan.backtest.plot(right)
    figure.savefig("picture.png", dpi=130)


if __name__ == "__main__":
    plan = decide(*read_calls())
    print(plan)
    draw(plan)
