"""The example of a project's risk, beside a simulation with NumPy and SciPy alone."""

import math
import runpy
from pathlib import Path

import numpy as np
from scipy import stats

SCRIPT = Path(__file__).parents[1] / "examples" / "project_risk.py"
FALSE_ALARM = 1e-4  # of each check
RUNS = 40_000


def reference_days(tasks):
    rng = np.random.default_rng(1)
    base = 2 * math.sin(math.pi * 0.6 / 6)
    levels = stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, base], [base, 1]], RUNS))
    tied = {"hardware": levels[:, 0], "software": levels[:, 1]}
    days = {}
    for name, task in tasks.items():
        low, high = task.support()
        a = 1 + 4 * (task.parameters["mode"] - low) / (high - low)
        beta = stats.beta(a, 6 - a, loc=low, scale=high - low)
        days[name] = beta.ppf(tied[name]) if name in tied else beta.rvs(RUNS, rng)
    paths = [("hardware", "trials"), ("software", "trials"), ("software", "manual")]
    longest = np.max([days[first] + days[second] for first, second in paths], axis=0)
    return days["design"] + longest + days["approval"]


def test_project_risk_agrees_with_a_plain_simulation(capsys):
    example = runpy.run_path(str(SCRIPT), run_name="__main__")
    printed = capsys.readouterr().out
    days = reference_days(example["DAYS"])
    result = example["result"]
    z = stats.norm.isf(FALSE_ALARM / 2)
    for estimate, reference in [
        (result.days, days),
        (result.cost, 2_000 * days + 10_000 * np.maximum(days - 55, 0)),
        (example["late"], days > 55),
        (example["overrun"], days > 37),
    ]:
        error = math.hypot(estimate.standard_error, stats.sem(reference))
        assert abs(estimate.value - reference.mean()) < z * error
    error = math.sqrt(0.95 * 0.05 * (1 / RUNS + 1 / result.count))
    assert abs(np.mean(days <= example["promise"].value) - 0.95) < z * error
    assert next(iter(result.sensitivity("days").total)) == "hardware & software"
    assert str(example["promise"]) in printed
