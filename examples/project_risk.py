"""The risk in a project plan: when it will be done, what it will cost, and which task matters.

Each task has three estimates of its days. Hardware and software depend on the same specification,
so they tend to run late together.
"""

import numpy as np

import simmodels as sm
import variates as v

DAYS = {
    "design": v.Pert(low=5, mode=8, high=16),
    "hardware": v.Pert(low=12, mode=18, high=40),
    "software": v.Pert(low=10, mode=20, high=45),
    "manual": v.Pert(low=3, mode=5, high=12),
    "trials": v.Pert(low=4, mode=7, high=22),
    "approval": v.Pert(low=1, mode=2, high=9),
}
TASKS = v.Joint(DAYS, correlation={("hardware", "software"): 0.6})
DEADLINE = 55
DAILY_COST = 2_000
DAILY_PENALTY = 10_000


def project(design, hardware, software, manual, trials, approval):
    """Each argument is an array, with a value for each run."""
    built = np.maximum(hardware, software)
    days = design + np.maximum(built + trials, software + manual) + approval
    cost = DAILY_COST * days + DAILY_PENALTY * np.maximum(days - DEADLINE, 0)
    return {"days": days, "cost": cost}


if __name__ == "__main__":
    result = sm.monte_carlo(project, TASKS, 200_000, seed=1)
    print(result)
    likeliest = project(**{task: days.parameters["mode"] for task, days in DAYS.items()})["days"]
    overrun = result.probability(above=likeliest, measure="days")
    late = result.probability(above=DEADLINE, measure="days")
    promise = result.quantile(0.95, "days")
    print(f"\nChance of more than the {likeliest} days that the likeliest values give: {overrun}")
    print(f"Chance of missing day {DEADLINE}: {late}")
    print(f"The day to promise, to be 95% sure: {promise}")
